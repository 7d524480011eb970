"""Hybrid modelling (Lazowska et al., section 8.5.2): an aggregate's rates, from simulating its centers alone."""

import functools

import numpy as np

from qnlib.model.model import Model
from qnlib.model.parts import Routing
from qnlib.model.routing import bypassing
from qnlib.model.subsystems import Aggregate
from qnlib.model.system import routing_of, visited
from qnlib.solvers.analytic.subsystems.batch import NOTHING, Batch, Outcome
from qnlib.solvers.solution import Solution
from qnlib.support.array_types import Floats
from qnlib.support.errors import SIMULATE, ModelError, shown

PRECISION, SECONDS = 0.01, 10.0
MOST_RUNS = 100
POPULATIONS = (1, 2, 3, 4, 6, 8, 12, 16, 24, 32, 48, 64, 96, 128, 192, 256)
FLAT = 0.004


def visitors(model: Model, aggregate: Aggregate) -> list[str]:
    return [part.name for part in model.classes if set(visited(model, part.name)) & set(aggregate.centers)]


def simulated_throughputs(model: Model, aggregate: Aggregate, name: str) -> Floats:
    """Of one class, with 1, 2, … customers inside: simulated at growing steps until they level off, and joined up."""
    inside, found = _submodel(model, aggregate), list[float]()
    for population in POPULATIONS:
        found.append(float(_run(inside, ((name, population, False),)).classes["throughput"][name]))
        if len(found) > 1 and found[-1] < found[-2] * (1 + FLAT):
            break
    return np.interp(np.arange(1, POPULATIONS[len(found) - 1] + 1), POPULATIONS[: len(found)], found)


def by_simulation(model: Model, aggregate: Aggregate, batch: Batch) -> Outcome:
    """A solver for the aggregate alone, at whole populations."""
    if len(batch.loads) > MOST_RUNS:
        raise ModelError(
            f"Aggregate {shown(aggregate.name)} would be simulated for {len(batch.loads):,} mixes of its classes; "
            f"the limit is {MOST_RUNS}. Use fewer customers, or solve it instead. Or: {SIMULATE}"
        )
    inside, shape = _submodel(model, aggregate), batch.work.demands.shape
    names = [part.name for part in model.classes]
    rows = [names.index(part.name) for part in inside.classes]
    cells = np.ix_(rows, [k for k, center in enumerate(model.centers) if center.name in aggregate.centers])
    throughput, queues, utilization = batch.loads * batch.network.is_open, np.zeros(shape), np.zeros(shape)
    for point, loads in enumerate(batch.loads):
        if loads[rows].any():
            solution = _run(inside, tuple((names[c], loads[c], batch.network.is_open[c]) for c in rows))
            throughput[point, rows] = np.where(batch.network.is_open[rows], loads[rows], solution._measures.throughput)
            queues[point][cells], utilization[point][cells] = solution._queues(), solution._measures.utilization
    paths = np.zeros((*throughput.shape, 0))
    return Outcome(throughput, queues, utilization, np.zeros_like(throughput), paths, np.full(len(queues), NOTHING))


def _submodel(model: Model, aggregate: Aggregate) -> Model:
    """Its loads are placeholders, so that the runs are remembered whatever the model's own are."""
    errands = [own.center for own in model.paging] + [own.swap.center for own in model.memory if own.swap]
    if clash := [name for name in errands if name in aggregate.centers]:
        raise ModelError(
            f"Aggregate {shown(aggregate.name)} is simulated alone, so {shown(clash[0])} cannot page or swap inside "
            f"it. Leave that center out. Or: {SIMULATE}"
        )
    document, names = model.to_dict(), visitors(model, aggregate)
    routings = {name: routing_of(model, name) for name in names}
    for center in (center.name for center in model.centers if center.name not in aggregate.centers):
        routings = {name: Routing.model_validate(bypassing(routing, center)) for name, routing in routings.items()}
    return Model.from_dict(
        {
            "classes": [
                {"name": part.name, "type": "batch", "population": 1, "priority": part.priority, "share": part.share}
                for part in model.classes
                if part.name in names
            ],
            "centers": [row for row in document["centers"] if row["name"] in aggregate.centers],
            "demands": {
                name: {k: own for k, own in document["demands"][name].items() if k in aggregate.centers}
                for name in names
            },
            "routing": {name: routing.model_dump() for name, routing in routings.items()},
            "path_elements": document.get("path_elements", []),
        }
    )


@functools.lru_cache(4 * MOST_RUNS)
def _run(inside: Model, loads: tuple[tuple[str, float, bool], ...]) -> Solution:
    from qnlib.solvers.stochastic.simulation.solve import simulate

    document, given = inside.to_dict(), {name: (float(load), is_open) for name, load, is_open in loads}
    for row in document["classes"]:
        load, is_open = given.get(row["name"], (0, False))
        row.update(
            {"type": "transaction", "arrival_rate": load, "population": None} if is_open else {"population": load}
        )
    return simulate(Model.from_dict(document), 1, PRECISION, SECONDS, None, None)
