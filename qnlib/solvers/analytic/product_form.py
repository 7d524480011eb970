"""Solves a product-form model by the most accurate routine of `separable/` that is quick, or by the one asked for."""

from collections.abc import Iterator

import numpy as np

from qnlib.solvers.analytic.large_errors import AT_THE_KNEE, large_error_warning
from qnlib.solvers.analytic.separable.approximate import irregular_centers
from qnlib.solvers.analytic.separable.cost import Cost, cost, lattice_size
from qnlib.solvers.analytic.separable.knee import PLAUSIBLY_LARGE, knee_errors
from qnlib.solvers.analytic.separable.like_classes import largest_merged, like_classes
from qnlib.solvers.analytic.separable.measures import measures
from qnlib.solvers.capabilities import PRODUCT_FORM
from qnlib.solvers.features import features_at
from qnlib.solvers.interpretation.interpreted import Interpretation, SteadyLoads
from qnlib.solvers.methods import METHOD_NAMES
from qnlib.solvers.network import Measures, Network
from qnlib.solvers.results import APPROXIMATE, Note, Overload, Resource, Results
from qnlib.support import limits
from qnlib.support.array_types import Floats
from qnlib.support.errors import UnsupportedError, shown
from qnlib.support.fair_use import room_for

Runs = list[tuple[Network, Floats]]


def solve_product_form(steady: SteadyLoads, method: str) -> Results:
    interpretation, runs = steady.interpretation, steady.runs()
    routine, estimate = most_accurate_quick_routine(runs) if method == "auto" else (method, _cost(runs, method))
    approximations = PRODUCT_FORM.with_routine(routine).approximations(steady, features_at(steady))
    quicker = [name for name in ("linearizer", "schweitzer") if routine not in (name, "schweitzer")]
    remedy = f"Use {' or '.join([*quicker, 'a smaller model' if len(steady.loads) == 1 else 'fewer points'])}."
    populations = _merged_populations(*runs[-1]) if routine == "mva" else None
    check_cost(estimate, f"The method {routine}", populations, remedy)
    with room_for(estimate.memory):
        means = Measures(*map(np.concatenate, zip(*(measures(*run, routine) for run in runs), strict=True)))
    warnings = tuple(_warnings(interpretation, method, routine)) if approximations else ()
    if approximations and routine != "mva":
        warnings += tuple(_knee_warning(steady, means, routine))
    return Results(means, routine, approximations, warnings, _overloads(interpretation, runs, means))


def check_cost(estimate: Cost, task: str, populations: Floats | None, remedy: str) -> None:
    """Refuses a task that would take too long or need too much memory. `populations` are those that it must visit."""
    if estimate.seconds > limits.SOLVER_SECONDS:
        need = f"about {estimate.seconds:.2g} seconds; the limit is {limits.SOLVER_SECONDS:g}"
    elif estimate.memory > limits.SOLVER_BYTES:
        need = f"about {estimate.memory / 1e9:.2g} GB of memory; the limit is {limits.SOLVER_BYTES / 1e9:g}"
    else:
        return
    size = "" if populations is None else f" passes {lattice_size(populations.max(axis=0)):.2g} populations, and"
    raise UnsupportedError(f"{task}{size} would need {need}.", remedy)


def _merged_populations(network: Network, loads: Floats) -> Floats:
    closed = ~network.is_open
    return largest_merged(loads[:, closed], like_classes(network, closed))[None]


def _cost(runs: Runs, routine: str) -> Cost:
    costs = [cost(*run, routine) for run in runs]
    return Cost(sum(run.seconds for run in costs), max(run.memory for run in costs))


def most_accurate_quick_routine(runs: Runs) -> tuple[str, Cost]:
    costs = {}
    for routine in METHOD_NAMES:
        costs[routine] = _cost(runs, routine)
        if costs[routine].seconds <= limits.QUICK_SECONDS and costs[routine].memory <= limits.SOLVER_BYTES:
            return routine, costs[routine]
    # Nothing is quick, so a little more time for accuracy will not be noticed.
    quickest = min(estimate.seconds for estimate in costs.values())
    return next((routine, estimate) for routine, estimate in costs.items() if estimate.seconds <= 2 * quickest)


def _warnings(interpretation: Interpretation, method: str, routine: str) -> Iterator[str]:
    """For results that are not exact."""
    if routine == "mva":
        yield "A fractional population is interpolated between the exact solutions at whole populations."
        return
    reason = " An exact solution would be slow." if method == "auto" else ""
    yield Note(f"These results are approximate ({METHOD_NAMES[routine]}).{reason}").about(APPROXIMATE, routine)
    for k in irregular_centers(interpretation.stated_network)[:1]:
        yield (
            f"Approximations can be off by tens of percent at center {shown(interpretation.center_names[k])}, whose "
            "speed falls, or rises faster than its queue."
        )


def _knee_warning(steady: SteadyLoads, means: Measures, routine: str) -> Iterator[str]:
    interpretation, throughput = steady.interpretation, np.nan_to_num(means.throughput)[..., None]
    queues = throughput * np.nan_to_num(means.residence_time)
    errors = knee_errors(interpretation.network, steady.loads, queues, throughput * steady.demands, routine)
    doubtful = errors.sum(axis=2) > PLAUSIBLY_LARGE * queues.sum(axis=2)
    if doubtful.any():
        center = shown(interpretation.center_names[errors[doubtful].sum(axis=0).argmax()])
        yield large_error_warning(interpretation, steady.loads, doubtful.any(axis=1), AT_THE_KNEE.format(center))


def _overloads(interpretation: Interpretation, runs: Runs, means: Measures) -> tuple[Overload | None, ...]:
    saturated = np.isnan(means.throughput[:, 0]).tolist()
    if not any(saturated):
        return (None,) * len(saturated)
    fullest = np.concatenate([network.offered(loads).argmax(axis=1) for network, loads in runs]).tolist()
    names = {k: interpretation.center_names[k] for k in set(fullest)}
    overloads = {
        k: Overload(Resource("center", name), f"center {shown(name)} is saturated") for k, name in names.items()
    }
    return tuple(overloads[k] if is_saturated else None for k, is_saturated in zip(fullest, saturated, strict=True))
