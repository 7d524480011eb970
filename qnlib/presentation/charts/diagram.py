"""The path of one class through the network, as Graphviz source."""

import itertools

from qnlib.model.parts import Center, Routing
from qnlib.model.routing import central_server
from qnlib.model.system import Service, services, visited
from qnlib.model.wording import count_of_customers
from qnlib.presentation.charts import style
from qnlib.solvers.solution import Solution
from qnlib.studies.bottlenecks import class_index
from qnlib.support import wording
from qnlib.support.errors import ModelError

MOST_CENTERS = 30
MOST_ARROWS = 200
START, END = "start", "end"
INK = "#1c222b"


def diagram(solution: Solution, class_name: str) -> str:
    """Arrows follow the class's routing. Without one, they follow what its visit counts imply."""
    model = solution.model
    part, given = model.classes[class_index(model, class_name)], services(model, class_name)
    routed = class_name in model.routing
    nodes = {
        center.name: f"center{k}"
        for k, center in enumerate(model.centers)
        if center.name in given and (given[center.name].visits if routed else given[center.name].demand)
    }
    end = END if part.is_open else START
    if routing := model.routing.get(class_name) or central_server(visited(model, class_name)):
        arrows = _routed_arrows(routing, nodes, end)
    else:
        arrows = [(tail, head, "") for tail, head in itertools.pairwise([START, *nodes.values(), end])]
    if len(nodes) > MOST_CENTERS or len(arrows) > MOST_ARROWS:
        raise ModelError(f"A diagram of more than {MOST_CENTERS} centers or {MOST_ARROWS} arrows could not be read.")

    if part.is_open:
        source = ["arrivals", wording.rate(part.load, model.time_unit)]
    else:
        thinking = [f"think {wording.duration(part.think_time, model.time_unit)}"] if part.think_time else []
        source = [count_of_customers(part.load, part), *thinking]
    lines = [
        f"graph [rankdir={'LR' if len(nodes) <= 8 else 'TB'}, bgcolor=transparent, nodesep=0.3, ranksep=0.4]",
        f'node [fontname=Helvetica, fontsize=11, style=filled, fillcolor="#f1f3f6", fontcolor="{INK}", penwidth=2]',
        f'edge [fontname=Helvetica, fontsize=11, color="{style.GREY}", fontcolor="{style.GREY}"]',
        f'{START} [label={_label(part.name, *source)}, color="{style.GREY}", shape=cds, margin="0.25,0.2"]',
        *([f'{END} [label="done", color="{style.GREY}", shape=box]'] if part.is_open else []),
        *(
            _center(solution, k, center, given[center.name])
            for k, center in enumerate(model.centers)
            if center.name in nodes
        ),
        # Light arrows back to the start leave the rest in a straight line.
        *(f'{tail} -> {head} [label="{words}", weight={1 if head == START else 9}]' for tail, head, words in arrows),
    ]
    return "digraph network {\n" + "\n".join(lines) + "\n}"


def _routed_arrows(routing: Routing, nodes: dict[str, str], end: str) -> list[tuple[str, str, str]]:
    rows = {START: routing.enter} | {node: routing.next.get(name, {}) for name, node in nodes.items()}
    arrows = []
    for tail, row in rows.items():
        heads = {nodes[name]: p for name, p in row.items() if name in nodes} | {end: 1 - sum(row.values())}
        arrows += [(tail, head, wording.figure(p, 3) if p < 1 else "") for head, p in heads.items() if p > 1e-9]
    return arrows


def _center(solution: Solution, k: int, center: Center, service: Service) -> str:
    time = wording.duration(service.time, solution.model.time_unit)
    lines = [center.name, time if service.visits == 1 else f"{wording.figure(service.visits)} visits × {time}"]
    if center.type == "delay":
        lines.append("delay")
    else:
        kind = "load-dependent, " if center.type == "load_dependent" else f"{center.servers} servers, "
        busy = wording.percentage(solution.centers["utilization"].iloc[k])
        lines.append(f"{'' if kind == '1 servers, ' else kind}{busy} busy")
    shape = "ellipse" if center.type == "delay" else 'box, style="filled,rounded"'
    return f'center{k} [label={_label(*lines)}, color="{style.center_colour(k)}", shape={shape}]'


def _label(*lines: str) -> str:
    """Graphviz reads backslash escapes and HTML entities inside quotes."""
    escaped = (style.label(line).replace("\\", "\\\\").replace('"', '\\"') for line in lines)
    return '"' + "\\n".join(escaped) + '"'
