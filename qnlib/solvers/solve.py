"""Picks a method, and returns a Solution that says what was used."""

import math
import numbers
from collections.abc import Sequence
from concurrent.futures import Executor

import numpy as np
import pandas as pd

from qnlib.model.conflicts import check_subsystems
from qnlib.model.model import Model, takes_model
from qnlib.model.system import index_of
from qnlib.solvers.analytic.scheduling.rules import TECHNIQUES
from qnlib.solvers.analytic.separable.approximate import irregular_centers
from qnlib.solvers.analytic.separable.cost import Cost, cost, lattice_size
from qnlib.solvers.analytic.separable.measures import measures
from qnlib.solvers.arrays import is_separable, loads_of, network_of, networks_at, remarks
from qnlib.solvers.capacity import check_capacity, check_subsystem_capacity
from qnlib.solvers.methods import METHOD_NAMES, PROCESS_METHODS
from qnlib.solvers.network import Measures, Network
from qnlib.solvers.solution import Results, Solution
from qnlib.support import limits
from qnlib.support.array_types import Floats
from qnlib.support.errors import ModelError, shown, unknown
from qnlib.support.executors import Progress
from qnlib.support.fair_use import room_for

INTERPOLATED = "A fractional population is interpolated between the exact solutions at whole populations."


@takes_model
def solve(
    model: Model,
    method: str = "auto",
    *,
    variability: str = "auto",
    seed: int = 1,
    precision: float = 0.01,
    seconds: float = 30.0,
    executor: Executor | None = None,
    progress: Progress = None,
) -> Solution:
    """Solve a model at its own load.

    `method` is "mva" (exact), "linearizer", "schweitzer", "auto" for the most accurate of those that is quick,
    "markov" (global balance) or "simulation". A simulation runs from `seed`, on `executor`, until its intervals are
    within ± `precision` or `seconds` have passed.
    With subsystems, the three MVA methods run under the textbook's transformations and "auto" under more accurate ones.
    `variability` names a technique of Eager, Sorin and Vernon for first-come-first-served centers.
    Raises ModelError if open classes saturate a center or a domain, or if the method cannot solve a part of the model.
    """
    _check_choice("variability technique", variability, TECHNIQUES)
    _check_choice("method", method, ["auto", *METHOD_NAMES, *PROCESS_METHODS])
    if method == "markov":
        from qnlib.solvers.stochastic.markov.solve import solve_markov

        return solve_markov(model, progress)
    network, loads = network_of(model), loads_of(model)
    if method == "simulation" or is_separable(model):
        check_capacity(model, network, loads)
    if method == "simulation":
        from qnlib.solvers.stochastic.simulation.solve import simulate

        for name, value in (("precision", precision), ("time budget", seconds)):
            if isinstance(value, bool) or not isinstance(value, numbers.Real) or not 0 < float(value) < math.inf:
                raise ModelError(f"The {name} is {shown(value)}. It must be a number above 0.")
        return simulate(model, checked_seed(seed), precision, seconds, executor, progress)
    found = solve_at(model, network, loads[None], method, variability)
    if found.overloaded[0]:
        check_subsystem_capacity(model, method, found.overloaded[0][1])
    means = Measures(*(part[0] for part in found.measures))
    return Solution(
        model, found.method, found.exact, found.warnings, means, None if found.lengths is None else found.lengths[0]
    )


def checked_seed(seed: object) -> int:
    if isinstance(seed, bool) or not isinstance(seed, numbers.Integral) or int(seed) < 0:
        raise ModelError(f"The seed is {shown(seed)}. It must be a whole number, 0 or more.")
    return int(seed)


def solve_at(model: Model, network: Network, loads: Floats, method: str, variability: str = "auto") -> Results:
    """Solve at each row of `loads`, all by one method."""
    if method in tuple(PROCESS_METHODS):
        raise ModelError(f"The method {shown(method)} goes only with solve and verify. Here, use an MVA method.")
    _check_choice("method", method, ["auto", *METHOD_NAMES])
    _check_choice("variability technique", variability, TECHNIQUES)
    separable = is_separable(model)
    if model.aggregates or not separable:
        check_subsystems(model)
    if not separable:
        from qnlib.solvers.analytic.subsystems.results import solve_subsystems

        results = solve_subsystems(model, network, loads, method, variability)
        return results._replace(warnings=(*results.warnings, *remarks(model)))
    populations = loads[:, ~network.is_open]
    warnings = list(remarks(model))
    runs = networks_at(model, network, loads)
    used, estimate = _most_accurate_quick_method(runs) if method == "auto" else (method, _cost(runs, method))
    others = [name for name in ("linearizer", "schweitzer") if used not in (name, "schweitzer")]
    mend = "Use " + " or ".join([*others, "a smaller model"] if len(loads) == 1 else [*others, "fewer points"]) + "."
    _check_cost(estimate, f"The method {used}", populations if used == "mva" else None, mend)
    exact = not populations.any()
    if used == "mva":
        exact = not (populations % 1).any()
        warnings += [] if exact else [INTERPOLATED]
    elif not exact:
        reason = " An exact solution would be slow." if method == "auto" else ""
        warnings.append(f"These results are approximate ({METHOD_NAMES[used]}).{reason}")
        warnings += [
            f"Approximations can be off by tens of percent at center {shown(model.centers[k].name)}, whose speed "
            "falls, or rises faster than its queue."
            for k in irregular_centers(network)[:1]
        ]
    with room_for(estimate.memory):
        found = Measures(*map(np.concatenate, zip(*(measures(*run, used) for run in runs), strict=True)))
    fullest = np.concatenate([own.offered(rows).argmax(axis=1) for own, rows in runs]).tolist()
    saturated = np.isnan(found.throughput[:, 0]).tolist()
    names = {k: model.centers[k].name for k in set(fullest)}
    blame = {k: (name, f"center {shown(name)} is saturated") for k, name in names.items()}
    return Results(
        found,
        used,
        exact,
        tuple(warnings),
        tuple(blame[k] if full else None for k, full in zip(fullest, saturated, strict=True)),
    )


def repeatable(model: Model, method: str, used: str) -> str:
    """The method that solves a slightly changed model in the same way. With subsystems, auto is one of its own."""
    return used if is_separable(model) else method


@takes_model
def queue_distribution(model: Model, center: str) -> "pd.Series[float]":
    """The probability of each number of customers at a center, waiting or in service. Exact; for separable models.

    With the name of a memory domain instead: of the customers that are active or wait for it. That is approximate.
    """
    from qnlib.solvers.analytic.separable import distribution

    if center in [domain.name for domain in model.memory] and center not in [part.name for part in model.centers]:
        from qnlib.solvers.analytic.subsystems.results import ready_distribution

        solve(model)
        return pd.Series(ready_distribution(model, center), name="probability").rename_axis("customers")
    k = index_of("center", center, model.centers)
    if not is_separable(model):
        raise ModelError("The distribution of a center's queue is known only for a separable model, which this is not.")
    network, loads = network_of(model), loads_of(model)
    check_capacity(model, network, loads)
    populations = loads[None, ~network.is_open]
    _check_cost(distribution.cost(network, loads), "The distribution", populations, "Use fewer customers or classes.")
    return pd.Series(distribution.probabilities(network, loads, k), name="probability").rename_axis("customers")


def _cost(runs: list[tuple[Network, Floats]], method: str) -> Cost:
    each = [cost(*run, method) for run in runs]
    return Cost(sum(part.seconds for part in each), max(part.memory for part in each))


def _most_accurate_quick_method(runs: list[tuple[Network, Floats]]) -> tuple[str, Cost]:
    costs = {}
    for method in METHOD_NAMES:
        costs[method] = _cost(runs, method)
        if costs[method].seconds <= limits.QUICK_SECONDS and costs[method].memory <= limits.SOLVER_BYTES:
            return method, costs[method]
    # Nothing is quick, so a little more time for accuracy will not be noticed.
    quickest = min(estimate.seconds for estimate in costs.values())
    return next((method, estimate) for method, estimate in costs.items() if estimate.seconds <= 2 * quickest)


def _check_cost(estimate: Cost, task: str, populations: Floats | None, mend: str) -> None:
    if estimate.seconds > limits.SOLVER_SECONDS:
        need = f"about {estimate.seconds:.2g} seconds; the limit is {limits.SOLVER_SECONDS:g}"
    elif estimate.memory > limits.SOLVER_BYTES:
        need = f"about {estimate.memory / 1e9:.2g} GB of memory; the limit is {limits.SOLVER_BYTES / 1e9:g}"
    else:
        return
    size = "" if populations is None else f" passes {lattice_size(populations.max(axis=0)):.2g} populations, and"
    raise ModelError(f"{task}{size} would need {need}. {mend}")


def _check_choice(kind: str, choice: str, available: Sequence[str]) -> None:
    if choice not in available:
        raise unknown(kind, choice, available)
