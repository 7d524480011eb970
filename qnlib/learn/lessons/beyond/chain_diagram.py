"""A Markov chain as Graphviz source, small enough to stand beside a chart."""

from collections.abc import Iterable

import numpy as np

from qnlib.learn.theory.markov_chains import Chain
from qnlib.presentation.charts import style
from qnlib.presentation.charts.diagram import INK, dot_label
from qnlib.support.array_types import Floats, Integers
from qnlib.support.wording import figure, percentage

MAX_STATES, MAX_ARROWS = 7, 14
WIDTH, HEIGHT = 3.3, 2.8  # inches


def chain_diagram(chain: Chain, probabilities: Floats, colours: list[str]) -> str | None:
    """Draw the states with their steady-state probabilities, and the rates. Returns None if it would be too dense."""
    arrows = np.argwhere(chain.rates).tolist()
    if len(chain.states) > MAX_STATES or len(arrows) > MAX_ARROWS:
        return None
    return _graph(
        "ranksep=0.12, nodesep=0.3",
        (
            f'{i} [label={dot_label(f"{percentage(probability)}: {state}")}, color="{colour}", penwidth=2]'
            for i, (state, probability, colour) in enumerate(zip(chain.states, probabilities, colours, strict=True))
        ),
        (f'{i} -> {j} [label=" {figure(chain.rates[i, j], 3)} "]' for i, j in arrows),
    )


def ring_diagram(chain: Chain, probabilities: Floats, counts: Integers) -> str:
    """Draw the states of a three-center ring as a triangle. `counts` holds each state's jobs at each center.

    There is no room for rates, so each arrow has the colour of the center that completes a job.
    """
    corners = np.array([[0.5, 1], [1, 0], [0, 0]]) * [WIDTH - 0.5, HEIGHT - 0.4]
    positions = counts @ corners / counts[0].sum()
    return _graph(
        "layout=neato",
        (
            f'{i} [label={dot_label(state, percentage(probability))}, pos="{x:.3f},{y:.3f}!", fontsize=9]'
            for i, (state, probability, (x, y)) in enumerate(zip(chain.states, probabilities, positions, strict=True))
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
