"""Picks a method, and returns a Solution that says what was used."""

import math
import numbers
from concurrent.futures import Executor
from typing import NamedTuple

import numpy as np
import pandas as pd

from qnlib import limits
from qnlib.arrays import loads_of, network_of, networks_at, plain_network, remarks
from qnlib.errors import ModelError, SaturationError, shown, unknown
from qnlib.executors import Progress
from qnlib.model.model import Model, index_of, takes_model
from qnlib.separable.approximate import irregular_centers
from qnlib.separable.cost import Cost, cost, lattice_size
from qnlib.separable.measures import measures
from qnlib.separable.network import Floats, Measures, Network
from qnlib.solution import Solution

# From the most accurate to the quickest.
METHOD_NAMES = {"mva": "exact MVA", "linearizer": "Linearizer", "schweitzer": "Schweitzer"}
PROCESS_METHODS = {"markov": "global balance", "simulation": "simulation"}
UNAVAILABLE_VARIABILITY = (
    "standard",
    "simple_interpolation",
    "interpolation",
    "decomposition",
    "amva_decomp",
    "amva_decomp_bursty",
)
INTERPOLATED = "A fractional population is interpolated between the exact solutions at whole populations."


class Results(NamedTuple):
    """Measures at several loads, with how they were found."""

    measures: Measures
    method: str
    exact: bool
    warnings: tuple[str, ...]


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
    Raises ModelError if open classes saturate a center, or if the model has a part that the method cannot solve.
    """
    _check_choice("variability technique", variability, ["auto"], UNAVAILABLE_VARIABILITY)
    _check_choice("method", method, ["auto", *METHOD_NAMES, *PROCESS_METHODS], ())
    if method == "markov":
        from qnlib.markov.solve import solve_markov

        return solve_markov(model, progress)
    network, loads = (plain_network if method == "simulation" else network_of)(model), loads_of(model)
    check_capacity(model, network, loads)
    if method == "simulation":
        from qnlib.simulation.solve import simulate

        for name, value in (("precision", precision), ("time budget", seconds)):
            if isinstance(value, bool) or not isinstance(value, numbers.Real) or not 0 < float(value) < math.inf:
                raise ModelError(f"The {name} is {shown(value)}. It must be a number above 0.")
        return simulate(model, checked_seed(seed), precision, seconds, executor, progress)
    found = solve_at(model, network, loads[None], method)
    return Solution(model, found.method, found.exact, found.warnings, Measures(*(part[0] for part in found.measures)))


def checked_seed(seed: object) -> int:
    if isinstance(seed, bool) or not isinstance(seed, numbers.Integral) or int(seed) < 0:
        raise ModelError(f"The seed is {shown(seed)}. It must be a whole number, 0 or more.")
    return int(seed)


def solve_at(model: Model, network: Network, loads: Floats, method: str) -> Results:
    """Solve at each row of `loads`, all by one method."""
    if method in tuple(PROCESS_METHODS):
        raise ModelError(f"The method {shown(method)} goes only with solve and verify. Here, use an MVA method.")
    _check_choice("method", method, ["auto", *METHOD_NAMES], ())
    populations = loads[:, ~network.is_open]
    warnings = list(remarks(model))
    runs = networks_at(model, network, loads)
    used = _most_accurate_quick_method(runs) if method == "auto" else method
    others = [name for name in ("linearizer", "schweitzer") if used not in (name, "schweitzer")]
    mend = "Use " + " or ".join([*others, "a smaller model"] if len(loads) == 1 else [*others, "fewer points"]) + "."
    _check_cost(_cost(runs, used), f"The method {used}", populations if used == "mva" else None, mend)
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
    found = Measures(*map(np.concatenate, zip(*(measures(*run, used) for run in runs), strict=True)))
    return Results(found, used, exact, tuple(warnings))


@takes_model
def queue_distribution(model: Model, center: str) -> "pd.Series[float]":
    """The exact probability of each number of customers at a center, waiting or in service."""
    from qnlib.separable import distribution

    k = index_of("center", center, model.centers)
    network, loads = network_of(model), loads_of(model)
    check_capacity(model, network, loads)
    populations = loads[None, ~network.is_open]
    _check_cost(distribution.cost(network, loads), "The distribution", populations, "Use fewer customers or classes.")
    return pd.Series(distribution.probabilities(network, loads, k), name="probability").rename_axis("customers")


def check_capacity(model: Model, network: Network, loads: Floats) -> None:
    """Raise if open classes saturate a center, naming it and the highest rate that fits."""
    if not network.saturated(loads).any():
        return
    offered = network.offered(loads)
    k, busiest = int(offered.argmax()), offered.max()
    scale = saturation(model, network, loads * ~network.is_open, loads * network.is_open) or 0.0
    arriving = np.flatnonzero(network.is_open & (loads > 0))
    fits = " and ".join(
        f"{_rounded_down(loads[c] * scale)} per {model.time_unit} for {shown(model.classes[c].name)} "
        f"(now {loads[c]:.6g})"
        for c in arriving[:4]
    )
    if len(arriving) > 1:
        fits = f"{_rounded_down(100 * scale)}% of the present rates, such as {fits}"
    raise SaturationError(
        f"Center {shown(model.centers[k].name)} is saturated: arrivals bring it {100 * busiest:.4g}% of the work that "
        f"it can do. The arrival rate must stay below {fits}. Lower it, or give the center more speed or servers."
    )


def saturation(model: Model, network: Network, start: Floats, direction: Floats) -> float | None:
    """The t at which the loads `start + t × direction` first fill a center with open work, if there is one above 0."""

    def room(t: float) -> float:
        ((grown, loads),) = networks_at(model, network, (start + t * direction)[None])
        return 1 - float(grown.offered(loads[0]).max())

    added = network.open_work(direction)
    if not added[~network.is_delay].any() or room(0) <= 0:
        return None
    t = float(((network.capacities - network.open_work(start))[added > 0] / added[added > 0]).min())
    if not model.overhead:
        return t
    from scipy.optimize import brentq

    t = abs(t) or 1.0
    while room(t) > 0:
        t *= 2
    return float(brentq(room, 0, t, xtol=1e-300, rtol=1e-14, maxiter=500))


def _rounded_down(value: float) -> str:
    """Five digits, never above the value, so that the advice holds."""
    unit = 10.0 ** (math.floor(math.log10(value)) - 4)
    return f"{math.floor(value / unit + 1e-9) * unit:.10g}"


def _cost(runs: list[tuple[Network, Floats]], method: str) -> Cost:
    each = [cost(*run, method) for run in runs]
    return Cost(sum(part.seconds for part in each), max(part.memory for part in each))


def _most_accurate_quick_method(runs: list[tuple[Network, Floats]]) -> str:
    costs = {}
    for method in METHOD_NAMES:
        costs[method] = _cost(runs, method)
        if costs[method].seconds <= limits.QUICK_SECONDS and costs[method].memory <= limits.SOLVER_BYTES:
            return method
    # Nothing is quick, so a little more time for accuracy will not be noticed.
    quickest = min(estimate.seconds for estimate in costs.values())
    return next(method for method, estimate in costs.items() if estimate.seconds <= 2 * quickest)


def _check_cost(estimate: Cost, task: str, populations: Floats | None, mend: str) -> None:
    if estimate.seconds > limits.SOLVER_SECONDS:
        need = f"about {estimate.seconds:.2g} seconds; the limit is {limits.SOLVER_SECONDS:g}"
    elif estimate.memory > limits.SOLVER_BYTES:
        need = f"about {estimate.memory / 1e9:.2g} GB of memory; the limit is {limits.SOLVER_BYTES / 1e9:g}"
    else:
        return
    size = "" if populations is None else f" passes {lattice_size(populations.max(axis=0)):.2g} populations, and"
    raise ModelError(f"{task}{size} would need {need}. {mend}")


def _check_choice(kind: str, choice: str, available: list[str], unavailable: tuple[str, ...]) -> None:
    if choice in unavailable:
        raise ModelError(f"This qnlib does not have the {kind} {shown(choice)}. Use {', '.join(available)}.")
    if choice not in available:
        raise ModelError(unknown(kind, choice, available))
