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
    """Graphviz source for a class's path. Arrows follow its routing or, without one, what its visit counts imply."""
    model = solution.model
    customer_class = model.classes[class_index(model, class_name)]
    class_services = services(model, class_name)
    routed = class_name in model.routing
    nodes = {
        center.name: f"center{k}"
        for k, center in enumerate(model.centers)
        if center.name in class_services
        and (class_services[center.name].visits if routed else class_services[center.name].demand)
    }
    end = END if customer_class.is_open else START
    if routing := model.routing.get(class_name) or central_server(visited(model, class_name)):
        arrows = _routed_arrows(routing, nodes, end)
    else:
        arrows = [(tail, head, "") for tail, head in itertools.pairwise([START, *nodes.values(), end])]
    if len(nodes) > MOST_CENTERS or len(arrows) > MOST_ARROWS:
        raise ModelError(
            f"There is no diagram, because it would have more than {MOST_CENTERS} centers or {MOST_ARROWS} arrows.",
            "See the tables for each center's results.",
        )

    if customer_class.is_open:
        source = ["arrivals", wording.rate(customer_class.load, model.time_unit)]
    else:
        thinking = (
            [f"think {wording.duration(customer_class.think_time, model.time_unit)}"]
            if customer_class.think_time
            else []
        )
        source = [count_of_customers(customer_class.load, customer_class), *thinking]
    lines = [
        f"graph [rankdir={'LR' if len(nodes) <= 8 else 'TB'}, bgcolor=transparent, nodesep=0.3, ranksep=0.4]",
        f'node [fontname=Helvetica, fontsize=11, style=filled, fillcolor="#f1f3f6", fontcolor="{INK}", penwidth=2]',
        f'edge [fontname=Helvetica, fontsize=11, color="{style.GREY}", fontcolor="{style.GREY}"]',
        f'{START} [label={dot_label(customer_class.name, *source)}, color="{style.GREY}", '
        'shape=cds, margin="0.25,0.2"]',
        *([f'{END} [label="done", color="{style.GREY}", shape=box]'] if customer_class.is_open else []),
        *(
            _center_node(solution, k, center, class_services[center.name])
            for k, center in enumerate(model.centers)
            if center.name in nodes
        ),
        # A low weight on the arrows back to the start lets Graphviz put the other nodes in a straight line.
        *(f'{tail} -> {head} [label="{label}", weight={1 if head == START else 9}]' for tail, head, label in arrows),
    ]
    return "digraph network {\n" + "\n".join(lines) + "\n}"


def _routed_arrows(routing: Routing, nodes: dict[str, str], end: str) -> list[tuple[str, str, str]]:
    """The tail, head and label of each arrow. What a center's probabilities leave of 1 goes to the node `end`."""
    rows = {START: routing.enter} | {node: routing.next.get(name, {}) for name, node in nodes.items()}
    arrows = []
    for tail, row in rows.items():
        heads = {nodes[name]: p for name, p in row.items() if name in nodes} | {end: 1 - sum(row.values())}
        arrows += [(tail, head, wording.figure(p, 3) if p < 1 else "") for head, p in heads.items() if p > 1e-9]
    return arrows


def _center_node(solution: Solution, k: int, center: Center, service: Service) -> str:
    time = wording.duration(service.time, solution.model.time_unit)
    lines = [center.name, time if service.visits == 1 else f"{wording.figure(service.visits)} visits × {time}"]
    busy = f"{wording.percentage(solution.centers['utilization'].iloc[k])} busy"
    if center.type == "delay":
        lines.append("delay")
    elif center.type == "load_dependent":
        lines.append(f"load-dependent, {busy}")
    else:
        lines.append(busy if center.servers == 1 else f"{center.servers} servers, {busy}")
    shape = "ellipse" if center.type == "delay" else 'box, style="filled,rounded"'
    return f'center{k} [label={dot_label(*lines)}, color="{style.center_colour(k)}", shape={shape}]'


def dot_label(*lines: str) -> str:
    """A quoted Graphviz label. The text is escaped, since Graphviz reads backslashes and HTML entities in it."""
    escaped = (style.label(line).replace("\\", "\\\\").replace('"', '\\"') for line in lines)
    return '"' + "\\n".join(escaped) + '"'
