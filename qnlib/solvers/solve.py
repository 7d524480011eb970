"""The public ways to solve one model at its own load."""

from concurrent.futures import Executor

import pandas as pd

from qnlib.model.model import Model, takes_model
from qnlib.model.system import index_of
from qnlib.solvers.analytic.product_form import check_cost
from qnlib.solvers.analytic.scheduling.rules import TECHNIQUES
from qnlib.solvers.analytic.solve import solve_at
from qnlib.solvers.capabilities import PRODUCT_FORM
from qnlib.solvers.checking import checked, simulated
from qnlib.solvers.features import features_at
from qnlib.solvers.interpretation.interpreted import Interpretation
from qnlib.solvers.methods import CHECKED, METHOD_NAMES, PROCESS_METHODS, check_choice
from qnlib.solvers.saturation import check_center_capacity, overload_error
from qnlib.solvers.solution import Solution, solution_from
from qnlib.solvers.stochastic.budget import Budget
from qnlib.support.executors import Progress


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

    Args:
        model: The model to solve.
        method: "mva" (exact mean value analysis), "linearizer", "schweitzer", "auto" for the most accurate of those
            that is quick, "markov" (global balance), "simulation" or "checked". On a model with subsystems, the three
            named MVA methods use the textbook's algorithms, and "auto" uses more accurate ones. "checked" gives the
            answer of "auto" if that is exact, and otherwise a simulation, whose `check` says how far off "auto" was.
        variability: "auto", or a technique of Eager, Sorin and Vernon for first-come-first-served centers: "standard",
            "simple_interpolation", "interpolation", "decomposition", "amva_decomp" or "amva_decomp_bursty".
        seed: The seed of a simulation's random numbers.
        precision: A simulation stops once each class's 95% intervals are within ± this share of its values.
        seconds: A simulation stops after this long, even if it is less precise.
        executor: Where a simulation's replications run; by default, on this machine's cores.
        progress: Called now and then with the share of a simulation or global balance that is done.

    Returns:
        Mean throughputs, times, queue lengths and utilizations, with the method used and whether they are exact.

    Raises:
        ModelError: Open classes saturate a center or a memory domain, or the method cannot solve this model.
    """
    check_choice("variability technique", variability, TECHNIQUES)
    check_choice("method", method, ["auto", *METHOD_NAMES, *PROCESS_METHODS, CHECKED])
    interpretation = Interpretation(model)
    # The stochastic solvers are imported when they are used, since SciPy and Numba are slow to load.
    if method == "markov":
        from qnlib.solvers.stochastic.markov.solve import solve_markov

        return solve_markov(interpretation, progress)
    if method == "simulation":
        return simulated(interpretation, Budget(seed, precision, seconds, executor, progress))
    if method == CHECKED:
        budget = Budget(seed, precision, seconds, executor, progress, every_level=True)
        return checked(interpretation, variability, budget)
    results = solve_at(interpretation, interpretation.loads[None], method, variability)
    if overload := results.overloaded[0]:
        raise overload_error(interpretation, method, overload)
    return solution_from(interpretation, results)


@takes_model
def queue_distribution(model: Model, center: str) -> "pd.Series[float]":
    """The distribution of the number of customers at a center, or in a memory domain.

    Args:
        model: The model to solve. For a center's distribution it must be separable.
        center: The name of a center, whose customers are counted whether they wait or are in service; that is exact.
            Or the name of a memory domain, whose customers are counted whether they are active or wait for a place;
            that is approximate.

    Returns:
        The probability of 0, 1, 2, … customers, indexed by their number.

    Raises:
        ModelError: The name is unknown, the model is saturated or too large, or it is not separable.
    """
    from qnlib.solvers.analytic.separable import distribution

    interpretation, domains = Interpretation(model), [domain.name for domain in model.memory]
    if center in domains and center not in interpretation.center_names:
        from qnlib.solvers.analytic.subsystems.solve import ready_distribution

        solve(model)  # raises if the model is saturated
        probabilities = ready_distribution(interpretation, domains.index(center))
    else:
        k, loads = index_of("center", center, model.centers), interpretation.loads
        steady = interpretation.at(loads[None])
        alone = PRODUCT_FORM._replace(
            name="The method for a center's queue distribution", alternative="It needs a separable model."
        )
        alone.approximations(steady, features_at(steady))
        check_center_capacity(interpretation)
        estimate, populations = distribution.cost(interpretation.network, loads), loads[None, ~interpretation.is_open]
        check_cost(estimate, "The distribution", populations, "Use fewer customers or classes.")
        probabilities = distribution.probabilities(interpretation.network, loads, k)
    return pd.Series(probabilities, name="probability").rename_axis("customers")
