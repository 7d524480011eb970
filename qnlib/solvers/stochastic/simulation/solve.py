"""A simulated Solution: means with intervals, percentiles, histograms, and what went wrong."""

from collections.abc import Iterator
from concurrent.futures import Executor
from dataclasses import replace

import numpy as np
import pandas as pd

from qnlib.model.model import Model
from qnlib.solvers.solution import Simulation, Solution
from qnlib.solvers.stochastic.process import process_of
from qnlib.solvers.stochastic.process_solution import Means, solution_of
from qnlib.solvers.stochastic.simulation.experiment import (
    REPLICATIONS,
    WARM_UP,
    Experiment,
    experiment,
    half_width,
    without_each,
)
from qnlib.solvers.stochastic.simulation.foreign import with_foreign_work
from qnlib.solvers.stochastic.simulation.replication import Totals, bin_edges
from qnlib.support import limits
from qnlib.support.array_types import Floats
from qnlib.support.errors import ModelError, shown
from qnlib.support.executors import Progress

PERCENTILES = (50.0, 90.0, 95.0, 99.0)


def simulate(
    model: Model, seed: int, precision: float, seconds: float, executor: Executor | None, progress: Progress
) -> Solution:
    if len(model.classes) > limits.SIMULATED_CLASSES:
        raise ModelError(
            f"The model has {len(model.classes):,} classes; the simulator's limit is "
            f"{limits.SIMULATED_CLASSES}. Merge some."
        )
    whole = with_foreign_work(model)
    process = process_of(whole, "the simulator")
    found = experiment(process, seed, precision, seconds, executor, progress)
    pooled = Totals(*(values.mean(axis=0) for values in found.rates))
    others = [Totals(*parts) for parts in zip(*map(without_each, found.rates), strict=True)]
    solution, *partial = (
        solution_of(model, Means(*totals[:5]), "simulation", exact=False) for totals in (pooled, *others)
    )

    intervals = solution._tidy()
    spread = half_width(np.array([own._values() for own in partial]))
    intervals["low"], intervals["high"] = (intervals["value"] - spread).clip(lower=0), intervals["value"] + spread
    percentiles, bins = [], []
    for c, (part, scale) in enumerate(zip(model.classes, process.demands.sum(axis=1), strict=False)):
        if not pooled.completions[c]:
            continue
        edges = bin_edges(scale).clip(*found.extremes[c])
        wanted = sorted(
            {*PERCENTILES, *(g.percentile for g in model.goals if g.percentile and g.class_name == part.name)}
        )
        (values, errors), *others_found = (
            _percentiles(totals.histogram[c], edges, wanted) for totals in (pooled, *others)
        )
        widths = half_width(np.array([estimates for estimates, _ in others_found])) + errors
        for percent, value, width in zip(wanted, values, widths, strict=True):
            percentiles.append((part.name, percent, value, max(value - width, 0), value + width))
        shares = pooled.histogram[c] / pooled.histogram[c].sum()
        bins += [(part.name, edges[b], edges[b + 1], shares[b]) for b in np.flatnonzero(shares)]
    details = Simulation(
        seed=seed,
        precision=found.precision,
        settled=found.settled and not found.overflowed,
        converged=found.settled and found.precision <= precision and not found.overflowed,
        replications=REPLICATIONS,
        simulated_time=found.simulated_time,
        events=found.events,
        intervals=intervals,
        percentiles=pd.DataFrame(percentiles, columns=["class", "percentile", "value", "low", "high"]),
        histogram=pd.DataFrame(bins, columns=["class", "low", "high", "share"]),
    )
    warnings = (*_warnings(whole, found, details, precision, seconds), *solution.warnings)
    return replace(solution, simulation=details, warnings=warnings)


def _percentiles(histogram: Floats, edges: Floats, percents: list[float]) -> tuple[Floats, Floats]:
    """Linear within a bin, with the error of that: up to the bin's width where it stands out as a spike."""
    cumulative, padded = np.concatenate([[0], histogram.cumsum()]), np.pad(histogram, 1)
    if not cumulative[-1] > 0:
        return np.full(len(percents), np.nan), np.zeros(len(percents))
    targets = np.array(percents) / 100 * cumulative[-1]
    b = np.searchsorted(cumulative, targets) - 1
    widths, bend = edges[b + 1] - edges[b], abs(1 - (padded[b] + padded[b + 2]) / 2 / histogram[b])
    return edges[b] + widths * (targets - cumulative[b]) / histogram[b], widths * np.minimum(2 * bend, 1)


def _warnings(model: Model, found: Experiment, details: Simulation, precision: float, seconds: float) -> Iterator[str]:
    if details.converged:
        return
    places = [*(f"at {shown(center.name)}" for center in model.centers), "for memory"]
    growing = [f"of class {shown(model.classes[c].name)} {places[k]}" for c, k in found.drifting[:3]]
    if growing or found.overflowed:
        yield (
            f"The queue {' and '.join(growing) or 'of open customers'} keeps growing, so these are not long-run means. "
            f"The load may be more than the system can carry, or the warm-up ({WARM_UP:.0%} of the run) too short."
        )
    if found.settled and not found.overflowed:
        yield f"The simulation ran out of its {seconds:g} seconds at ±{found.precision:.2%}, not ±{precision:.2%}."
    elif not found.overflowed:
        yield f"The simulation ran out of its {seconds:g} seconds before it settled. Do not trust its intervals."
