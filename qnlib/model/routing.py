"""Visit counts from routing probabilities, routings from visit counts, and the rerouting that changes need."""

from collections.abc import Mapping, Sequence

import numpy as np

from qnlib.model.fields import Document
from qnlib.model.parts import Routing
from qnlib.support import limits
from qnlib.support.array_types import Floats
from qnlib.support.errors import ModelError, shown

# A row such as 0.333333, 0.333333, 0.333334 may exceed 1 by rounding, but by no more than this.
ROW_EXCESS = 1e-9
# A row this close to 1 is meant to be 1: 0.1 + 0.2 + 0.7 must not let customers complete.
ROW_ROUNDING = 1e-13
# The relative rounding allowed in visit counts that are meant to fit a central server.
VISIT_ROUNDING = 1e-9
MOST_ROUTED_CENTERS = 2_000


def routed_visits(routing: Routing) -> dict[str, float]:
    """Solve the traffic equations V = enter + V·P over the centers that customers can reach.

    The cost is the cube of the number of those centers. Raises ModelError if a row's sum exceeds 1, or if customers
    can never complete.
    """
    rows = {"the start": routing.enter} | {shown(name): row for name, row in routing.next.items()}
    for place, row in rows.items():
        if (total := sum(row.values())) > 1 + ROW_EXCESS:
            raise ModelError(f"The probabilities from {place} add up to {total:.10g}.", "They must not exceed 1.")
    names = _reachable([name for name, p in routing.enter.items() if p], routing.next)
    if not names:
        raise ModelError("Customers enter nowhere.", "Give the center where they start a probability.")
    if len(names) > MOST_ROUTED_CENTERS:
        raise ModelError(
            f"It reaches {len(names):,} centers; the limit is {MOST_ROUTED_CENTERS:,}.", "Give visit counts instead."
        )
    enter, matrix = routing_arrays(routing, names)
    exits = [name for name, total in zip(names, matrix.sum(axis=1), strict=True) if total < 1 - ROW_ROUNDING]
    can_leave = set(_reachable(exits, _rows(matrix.T, names)))
    if trapped := [name for name in names if name not in can_leave]:
        raise ModelError(
            f"Customers that reach {shown(trapped[0])} never complete.",
            "Make a row on their way add up to less than 1: the remainder is the probability of completing.",
        )
    visits = np.linalg.solve(np.eye(len(names)) - matrix.T, enter)
    return dict(zip(names, np.maximum(visits, 0).tolist(), strict=True))


def central_server(visits: Mapping[str, float]) -> Routing | None:
    """The routing that returns to the first center between all other visits, or None if the counts do not allow it."""
    hub = next(iter(visits))
    others = {name: count for name, count in visits.items() if name != hub}
    total, slack = sum(others.values()), VISIT_ROUNDING * visits[hub]
    if visits[hub] <= 1 or not others or not visits[hub] - 1 - slack <= total <= visits[hub] + slack:
        return None
    from_hub = {name: min(count / visits[hub], 1) for name, count in others.items()}
    to_hub = {hub: min((visits[hub] - 1) / total, 1)}
    return Routing.model_construct(enter={hub: 1}, next={hub: from_hub} | dict.fromkeys(others, to_hub))


def in_order(visits: Mapping[str, float]) -> Routing:
    """The routing that takes each center in turn, and gives any visit counts.

    A center with less than one visit is skipped at random, and one with more is repeated at random.
    """
    rows: dict[str, dict[str, float]] = {}
    next_stop: dict[str, float] = {}  # the probability that each later center is the next one visited
    for name, count in reversed(list(visits.items())):
        p_visit, p_leave = min(count, 1), 1 / max(count, 1)
        rows[name] = {name: 1 - p_leave} | {later: p_leave * p for later, p in next_stop.items()}
        next_stop = {name: p_visit} | {later: (1 - p_visit) * p for later, p in next_stop.items() if p_visit < 1}
    return Routing.model_construct(enter=next_stop, next=rows)


def rerouted(routing: Routing, shares: Mapping[str, Mapping[str, float]]) -> Document:
    """The routing after the fraction `shares[old][new]` of the visits to each center `old` has moved to `new`.

    A moved visit is followed by what followed it before, so the visits to all other centers stay as they are.
    """
    visits = routed_visits(routing)
    names = list(dict.fromkeys([*visits, *(name for row in shares.values() for name in row)]))
    enter, matrix = routing_arrays(routing, names)
    counts = np.array([visits.get(name, 0.0) for name in names])
    moves = np.array([[shares.get(old, {old: 1.0}).get(new, 0.0) for new in names] for old in names])
    flows, new_counts = moves.T @ (counts[:, None] * matrix) @ moves, counts @ moves
    new_matrix = np.divide(flows, new_counts[:, None], out=np.zeros_like(flows), where=new_counts[:, None] > 0)
    return {"enter": _row(enter @ moves, names), "next": _rows(new_matrix, names)}


def bypassing(routing: Routing, center: str) -> Document:
    """The routing in which a visit to `center` goes straight on to what followed it. Other visit counts are kept."""
    names = list(dict.fromkeys([center, *routed_visits(routing)]))
    # Row 0 is the start. Row 1 and column 0 are the bypassed center, which may route to itself.
    table = np.vstack(routing_arrays(routing, names))
    table += np.outer(table[:, 0], table[1]) / (1 - table[1, 0])
    return {"enter": _row(table[0, 1:], names[1:]), "next": _rows(table[2:, 1:], names[1:])}


def routing_arrays(routing: Routing, names: Sequence[str]) -> tuple[Floats, Floats]:
    """The probabilities of entering at each of these centers, and the matrix of those of going from each to each."""
    rows = [routing.enter, *(routing.next.get(name, {}) for name in names)]
    table = np.array([[row.get(name, 0.0) for name in names] for row in rows])
    table /= np.maximum(table.sum(axis=1, keepdims=True), 1)
    return table[0], table[1:]


def _reachable(start: Sequence[str], links: Mapping[str, Mapping[str, float]]) -> list[str]:
    """The centers that can be reached from `start`, in breadth-first order."""
    order, reached = list(start), set(start)
    for name in order:
        new = [target for target, p in links.get(name, {}).items() if p and target not in reached]
        order += new
        reached.update(new)
    return order


def _row(values: Floats, names: Sequence[str]) -> dict[str, float]:
    return {names[k]: min(float(values[k]), 1.0) for k in np.flatnonzero(values >= limits.SMALLEST_NUMBER).tolist()}


def _rows(matrix: Floats, names: Sequence[str]) -> dict[str, dict[str, float]]:
    return {name: _row(values, names) for name, values in zip(names, matrix, strict=True) if values.any()}
