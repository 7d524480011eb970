"""A Markov chain as Graphviz source, small enough to stand beside a chart."""

from collections.abc import Iterable

import numpy as np

from qnlib.learn.theory.markov_chains import Chain
from qnlib.presentation.charts import style
from qnlib.presentation.charts.diagram import INK, _label
from qnlib.support.array_types import Floats, Integers
from qnlib.support.wording import figure, percentage

MOST_STATES, MOST_ARROWS = 7, 14
WIDTH, HEIGHT = 3.3, 2.8  # inches


def chain_diagram(chain: Chain, steady: Floats, colours: list[str]) -> str | None:
    """States with their long-run shares, and arrows with their rates. None if it would be too dense to read."""
    arrows = np.argwhere(chain.rates).tolist()
    if len(chain.states) > MOST_STATES or len(arrows) > MOST_ARROWS:
        return None
    return _graph(
        "ranksep=0.12, nodesep=0.3",
        (
            f'{i} [label={_label(f"{percentage(share)}: {state}")}, color="{colour}", penwidth=2]'
            for i, (state, share, colour) in enumerate(zip(chain.states, steady, colours, strict=True))
        ),
        (f'{i} -> {j} [label=" {figure(chain.rates[i, j], 3)} "]' for i, j in arrows),
    )


def ring_diagram(chain: Chain, steady: Floats, counts: Integers) -> str:
    """The states of three centers as a triangle. Rates would not fit, so an arrow has its center's colour."""
    corners = np.array([[0.5, 1], [1, 0], [0, 0]]) * [WIDTH - 0.5, HEIGHT - 0.4]
    places = counts @ corners / counts[0].sum()
    return _graph(
        "layout=neato",
        (
            f'{i} [label={_label(state, percentage(share))}, pos="{x:.3f},{y:.3f}!", fontsize=9]'
            for i, (state, share, (x, y)) in enumerate(zip(chain.states, steady, places, strict=True))
        ),
        (
            f'{i} -> {j} [color="{style.center_colour(int((counts[j] - counts[i]).argmin()))}", penwidth=1.5]'
            for i, j in np.argwhere(chain.rates).tolist()
        ),
    )


def _graph(settings: str, nodes: Iterable[str], edges: Iterable[str]) -> str:
    lines = [
        f'graph [bgcolor=transparent, size="{WIDTH},{HEIGHT}", {settings}]',
        f'node [fontname=Helvetica, fontsize=11, fontcolor="{INK}", color="{style.GREY}", fillcolor="#f1f3f6"]',
        'node [shape=box, style="filled,rounded", margin="0.06,0.02", width=0.3, height=0.25]',
        f'edge [fontname=Helvetica, fontsize=11, color="{style.GREY}", fontcolor="{style.GREY}", arrowsize=0.6]',
        *nodes,
        *edges,
    ]
    return "digraph chain {\n" + "\n".join(lines) + "\n}"
