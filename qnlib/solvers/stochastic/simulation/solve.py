"""A simulated Solution: means with confidence intervals, percentiles, histograms, and warnings."""

from collections.abc import Callable, Collection, Iterator
from dataclasses import replace

import numpy as np
import pandas as pd

from qnlib.solvers.capabilities import SIMULATION
from qnlib.solvers.features import features_at
from qnlib.solvers.interpretation.interpreted import Interpretation
from qnlib.solvers.solution import Simulation, Solution, solution_from
from qnlib.solvers.stochastic.budget import Budget
from qnlib.solvers.stochastic.means import Means, results_of
from qnlib.solvers.stochastic.process import Process, SteadyProcess, process_of, steady_processes
from qnlib.solvers.stochastic.simulation.experiment import (
    REPLICATIONS,
    WARM_UP,
    Experiment,
    experiment,
    half_width,
    without_each,
)
from qnlib.solvers.stochastic.simulation.foreign import with_foreign_work
from qnlib.solvers.stochastic.simulation.measurements import bin_edges
from qnlib.solvers.stochastic.simulation.replication import Totals
from qnlib.support import limits
from qnlib.support.array_types import Floats
from qnlib.support.errors import UnsupportedError, shown

PERCENTILES = (50.0, 90.0, 95.0, 99.0)
MOST_QUEUES_NAMED = 3


def simulate(
    interpretation: Interpretation,
    percentiles: Collection[tuple[str, float]],
    budget: Budget,
    answered: Callable[[Solution], bool] | None = None,
) -> Solution:
    """`percentiles` are the class names and percents that are wanted besides the usual ones.

    `answered` is shown the solution so far. If it is given, the run ends once it has said yes twice in a row, and
    not at the budget's precision.
    """
    if (classes := len(interpretation.workloads)) > limits.SIMULATED_CLASSES:
        raise UnsupportedError(
            f"The model has {classes:,} classes; the simulator's limit is {limits.SIMULATED_CLASSES}.", "Merge some."
        )
    steady = interpretation.at(interpretation.loads[None])
    approximations = SIMULATION.approximations(steady, features_at(steady))
    subjects = [interpretation, *map(Interpretation, interpretation.level_models.values())]
    processes = [
        with_foreign_work(process_of(each, each.loads, each.without_levels(each.loads[None]).time_factors[0]))
        for each in subjects
    ]
    weighted = [each._replace(process=with_foreign_work(each.process)) for each in steady_processes(steady)]

    def solution_of(runs: list[Experiment]) -> Solution:
        average, *levels = (
            _solution(subject, processes[0], run, approximations, percentiles, budget)
            for subject, run in zip(subjects, runs, strict=True)
        )
        return replace(average, levels=dict(zip(interpretation.level_models, levels, strict=True)))

    def is_answered(runs: list[Experiment]) -> bool:
        return answered is not None and any(run.warmed_up for run in runs) and answered(solution_of(runs))

    return solution_of(experiment(processes[0], processes[1:], weighted, budget, is_answered if answered else None))


def _solution(
    interpretation: Interpretation,
    process: Process,
    run: Experiment,
    approximations: tuple[str, ...],
    percentiles: Collection[tuple[str, float]],
    budget: Budget,
) -> Solution:
    """The solution of the whole model, or of one load level. `process` is the whole model at its mean load."""

    def solution_of(totals: Totals) -> Solution:
        means = _means(totals).of_first(len(interpretation.workloads), len(interpretation.stations))
        return solution_from(interpretation, results_of(interpretation, means, "simulation", approximations))

    pooled = _pooled(run)
    leaving_one_out = [Totals(*fields) for fields in zip(*map(without_each, run.rates), strict=True)]
    solution = solution_of(pooled)
    intervals = solution._long_table()
    spread = half_width(np.array([solution_of(totals)._all_means() for totals in leaving_one_out]))
    intervals["low"], intervals["high"] = (intervals["value"] - spread).clip(lower=0), intervals["value"] + spread

    percentile_rows, bins = [], []
    for c, (workload, scale) in enumerate(zip(interpretation.workloads, process.demands.sum(axis=1), strict=False)):
        if not pooled.completions[c]:
            continue
        edges = bin_edges(scale).clip(*run.extremes[c])
        percents = sorted({*PERCENTILES, *(percent for name, percent in percentiles if name == workload.name)})
        values, binning_errors = _percentiles(pooled.histogram[c], edges, percents)
        estimates = [_percentiles(totals.histogram[c], edges, percents)[0] for totals in leaving_one_out]
        widths = half_width(np.array(estimates)) + binning_errors
        for percent, value, width in zip(percents, values, widths, strict=True):
            percentile_rows.append((workload.name, percent, value, max(value - width, 0), value + width))
        shares = pooled.histogram[c] / pooled.histogram[c].sum()
        bins += [(workload.name, edges[b], edges[b + 1], shares[b]) for b in np.flatnonzero(shares)]
    details = Simulation(
        seed=budget.seed,
        precision=run.precision,
        settled=run.settled and not run.overflowed,
        converged=run.settled and run.precision <= budget.precision and not run.overflowed,
        replications=REPLICATIONS,
        simulated_time=run.simulated_time,
        events=run.events,
        intervals=intervals,
        percentiles=pd.DataFrame(percentile_rows, columns=["class", "percentile", "value", "low", "high"]),
        histogram=pd.DataFrame(bins, columns=["class", "low", "high", "share"]),
        warmed_up=run.warmed_up or run.overflowed,
    )
    warnings = () if details.converged else tuple(_warnings(process, run, budget.precision, budget.seconds))
    return replace(solution, exact=False, simulation=details, warnings=(*warnings, *solution.warnings))


def simulated_means(process: Process, seed: int, precision: float, seconds: float) -> Means:
    """Only the means, of a process whose populations are whole."""
    whole = with_foreign_work(process)
    (run,) = experiment(whole, [], [SteadyProcess(1.0, whole)], Budget(seed, precision, seconds))
    return _means(_pooled(run)).of_first(len(process.classes), len(process.stations))


def _pooled(run: Experiment) -> Totals:
    return Totals(*(values.mean(axis=0) for values in run.rates))


def _means(rates: Totals) -> Means:
    return Means(rates.completions, rates.areas, rates.work, rates.busy, rates.paths)


def _percentiles(histogram: Floats, edges: Floats, percents: list[float]) -> tuple[Floats, Floats]:
    """The percentiles, interpolated linearly within a bin, and a bound on the error of that.

    The bound is up to the bin's width where the bin stands out from its neighbours, as at a constant time.
    """
    cumulative, padded = np.concatenate([[0], histogram.cumsum()]), np.pad(histogram, 1)
    if not cumulative[-1] > 0:
        return np.full(len(percents), np.nan), np.zeros(len(percents))
    targets = np.array(percents) / 100 * cumulative[-1]
    b = np.searchsorted(cumulative, targets) - 1
    widths, curvature = edges[b + 1] - edges[b], abs(1 - (padded[b] + padded[b + 2]) / 2 / histogram[b])
    return edges[b] + widths * (targets - cumulative[b]) / histogram[b], widths * np.minimum(2 * curvature, 1)


def _warnings(process: Process, run: Experiment, precision: float, seconds: float) -> Iterator[str]:
    """For a run that did not reach its precision."""
    places = [*(f"at {shown(name)}" for name in process.center_names), "for memory"]
    growing = [f"of class {shown(process.classes[c].name)} {places[k]}" for c, k in run.drifting[:MOST_QUEUES_NAMED]]
    if growing or run.overflowed:
        yield (
            f"The queue {' and '.join(growing) or 'of open customers'} keeps growing, so these are not long-run means. "
            f"The load may be more than the system can carry, or the warm-up ({WARM_UP:.0%} of the run) too short."
        )
    if run.settled and not run.overflowed:
        yield f"The simulation ran out of its {seconds:.3g} seconds at ±{run.precision:.2%}, not ±{precision:.2%}."
    elif not run.overflowed:
        yield f"The simulation ran out of its {seconds:.3g} seconds before it settled. Do not trust its intervals."
