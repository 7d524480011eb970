"""A Markov chain as Graphviz source."""

import numpy as np

from qnlib.charts import style
from qnlib.charts.diagram import INK, _label
from qnlib.separable.network import Floats
from qnlib.theory.markov_chains import Chain
from qnlib.wording import figure, percentage

MOST_STATES, MOST_ARROWS = 15, 30


def chain_diagram(chain: Chain, steady: Floats, colours: list[str]) -> str | None:
    """States with their long-run shares, and arrows with their rates. None if it would be too dense to read."""
    arrows = np.argwhere(chain.rates).tolist()
    if len(chain.states) > MOST_STATES or len(arrows) > MOST_ARROWS:
        return None
    lines = [
        'graph [layout=neato, bgcolor=transparent, size="3.3,2.75", splines=true, overlap=scale]',
        f'node [fontname=Helvetica, fontsize=13, shape=box, style="filled,rounded", fillcolor="#f1f3f6", '
        f'fontcolor="{INK}", penwidth=2, margin="0.06,0.03", width=0.3, height=0.3]',
        f'edge [fontname=Helvetica, fontsize=13, color="{style.GREY}", fontcolor="{style.GREY}"]',
        "edge [len=1.3, arrowsize=0.7]",
        *(
            f'{i} [label={_label(state, percentage(share))}, color="{colour}"]'
            for i, (state, share, colour) in enumerate(zip(chain.states, steady, colours, strict=True))
        ),
        *(f'{i} -> {j} [label=" {figure(chain.rates[i, j], 3)} "]' for i, j in arrows),
    ]
    return "digraph chain {\n" + "\n".join(lines) + "\n}"
