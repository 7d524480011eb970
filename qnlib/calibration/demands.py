"""Each class's demand at each center: by the utilization law where busy time can be attributed, or by regression."""

import itertools
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from qnlib.calibration import apportioning
from qnlib.calibration.intervals import Intervals
from qnlib.calibration.regression import Regression, dispersion, independence, regress
from qnlib.calibration.result import Estimate
from qnlib.formats.sheet import some
from qnlib.support import wording
from qnlib.support.array_types import Flags, Floats
from qnlib.support.errors import shown

LAWS, REGRESSION = "operational laws", "regression"
# Below these, the mix or the load differs between intervals by no more than rounding does.
VARIED_MIX, VARIED_LOAD = 0.01, 0.04
BEYOND_CHANCE = 3.0
LEAST_BACKGROUND = 0.005
WIDE = 0.25
POOR_FIT = 0.7
# A stray interval misses by this many times the median miss, and by this much utilization.
STRAY_FACTOR, STRAY_UTILIZATION = 8, 0.1


class MixError(Exception):
    """Two classes, the most alike, whose demands the intervals cannot tell apart."""


@dataclass
class Demands:
    estimates: list[Estimate] = field(default_factory=list)
    background: dict[str, float] = field(default_factory=dict)  # utilization that no class explains
    centers: list[dict[str, object]] = field(default_factory=list)
    residuals: list[pd.DataFrame] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)


def demands(intervals: Intervals) -> Demands:
    """Raises MixError if the class mix never varied enough."""
    found, whole, classes = Demands(), intervals.pooled(), intervals.classes
    visit_rates = apportioning.visit_rates(intervals, found.notes)
    throughputs, uncounted = whole.throughputs[0], []
    for center in intervals.centers:
        servers, rates = intervals.servers.get(center, 1), visit_rates.get(center)
        shares = apportioning.busy_shares(intervals, center, found.notes) if len(classes) > 1 else None
        source = "attributed time"
        if shares is None and rates is not None and rates.any() and len(classes) > 1:
            shares, source = rates / rates.sum(), "share of visits"
        if shares is None:
            own, low, high, source = _regressed(intervals, center, found)
        else:
            own = shares * whole.get("utilization", center=center)[0] / throughputs
            low = high = np.full(len(classes), np.nan)
        visits = np.full(len(classes), np.nan) if rates is None else rates / throughputs
        if rates is None and intervals.has("throughput", center=center):
            uncounted.append(center)
        if center in found.background:  # some of the visits are the background's
            visits = visits * (1 - found.background[center] / whole.get("utilization", center=center)[0])
        found.estimates += [
            Estimate(name, center, own[c] * servers, source, low[c] * servers, high[c] * servers, visits[c])
            for c, name in enumerate(classes)
        ]
    if uncounted:
        found.notes.append(
            f"The completions at {some(map(shown, uncounted))} are not by class, so the model has demands there "
            "but no visits."
        )
    return found


def _regressed(intervals: Intervals, center: str, found: Demands) -> tuple[Floats, Floats, Floats, str]:
    """The utilization that one request in a second brings, with its interval."""
    utilization = intervals.get("utilization", center=center)
    rows = ~np.isnan(utilization)
    x, y, weights = intervals.throughputs[rows], utilization[rows], intervals.weights[rows]
    count, mean = x.shape[1], float(np.average(y, weights=weights))
    nothing = np.full(count, np.nan)
    if not x.any() or not mean:
        return np.zeros(count), nothing, nothing, LAWS
    if independence(x) < VARIED_MIX:
        raise MixError(*_most_alike(intervals.classes, x))
    mix_varied, load_varied = _varied(intervals, rows)
    plain = fit = regress(x, y, weights)
    low, high, background = plain.low, plain.high, (np.nan,) * 3
    with_constant = np.column_stack([x, np.ones(len(x))])
    if len(x) > count + 1 and independence(with_constant) > VARIED_LOAD:
        full = regress(with_constant, y, weights)
        # Where only chance moved the load, a closed system's utilization hardly follows it, and would pass for
        # background.
        if load_varied or full.r_squared > 0.9:
            if full.low[-1] > 0 and full.coefficients[-1] > LEAST_BACKGROUND * mean:
                fit, found.background[center] = full, float(full.coefficients[-1])
            low, high = np.minimum(full.low[:-1], fit.low[:count]), np.maximum(full.high[:-1], fit.high[:count])
            background = (found.background.get(center, 0.0), full.low[-1], full.high[-1])
    own, source = fit.coefficients[:count], REGRESSION
    average = mean / np.average(x.sum(axis=1), weights=weights)
    if count == 1 and np.isnan(background[0]):
        own, source = np.array([average]), LAWS
        low, high = np.minimum(low, own), np.maximum(high, own)
    wide = (high - low) / 2 > WIDE * np.maximum(own, average)
    if count > 1 and not mix_varied and (wide.any() or len(x) == count) and mean > 0.05:
        raise MixError(*_most_alike(intervals.classes, x))
    if len(x) > 1:
        names = [name for name, doubtful in zip(intervals.classes, wide, strict=True) if doubtful]
        _remark(found.notes, center, fit, names, mix_varied=mix_varied, constant=not np.isnan(background[0]))
        fitted = x @ own + found.background.get(center, 0)
        misses = abs(y - fitted - np.median(y - fitted))
        if (stray := misses > max(STRAY_FACTOR * np.median(misses), STRAY_UTILIZATION)).any():
            found.notes.append(
                f"Some intervals are far from the fit at {shown(center)}, and pull its demands: "
                f"{some(map(str, intervals.rows[rows][stray]))}. If other work ran then, such as a backup, remove them."
            )
        columns = {"interval": intervals.rows[rows], "center": center, "measured": y, "fitted": fitted}
        found.residuals.append(pd.DataFrame(columns))
        r_squared = fit.r_squared if source == REGRESSION else np.nan
        names = ["center", "utilization", "background", "low", "high", "r_squared"]
        found.centers.append(dict(zip(names, (center, mean, *background, r_squared), strict=True)))
    return own, low, high, source


def _varied(intervals: Intervals, rows: Flags) -> tuple[bool, bool]:
    """Whether the mix, and the total load, differ between intervals by more than chance would make them."""
    if intervals.durations is None:
        return True, True
    durations = intervals.durations[rows]
    counts = intervals.throughputs[rows] * durations[:, None]
    totals, (length, classes) = counts.sum(axis=1), counts.shape
    mix = dispersion(counts, np.outer(totals, counts.sum(axis=0)) / totals.sum(), (length - 1) * (classes - 1))
    load = dispersion(totals, durations * totals.sum() / durations.sum(), length - 1)
    return classes == 1 or mix > BEYOND_CHANCE / 2, load > BEYOND_CHANCE


def _most_alike(classes: list[str], throughputs: Floats) -> tuple[str, str]:
    lengths = np.linalg.norm(throughputs, axis=0).clip(1e-100)
    cosines = throughputs.T @ throughputs / np.outer(lengths, lengths)
    first, second = max(itertools.combinations(range(len(classes)), 2), key=lambda pair: float(cosines[pair]))
    return classes[first], classes[second]


def _remark(
    notes: list[str], center: str, fit: Regression, wide: list[str], *, mix_varied: bool, constant: bool
) -> None:
    if np.isnan(fit.low).all():
        notes.append("There are only as many intervals as classes, so nothing checks the demands. Measure more.")
    elif not constant:
        notes.append(
            "The intervals are too few or too alike to tell background load from the classes' work, so all busy "
            "time counts as theirs."
        )
    elif fit.r_squared < POOR_FIT:
        notes.append(
            f"Throughput explains only {wording.percentage(max(fit.r_squared, 0))} of how the utilization of "
            f"{shown(center)} varies. Other work may use it, or the intervals may be too short."
        )
    if not mix_varied:
        notes.append("The class mix varied little more than by chance. Check the demands with a different mix.")
    if wide:
        notes.append(
            f"The demand at {shown(center)} is uncertain by more than {WIDE:.0%} for {some(map(shown, wide))}. "
            "Measure more intervals, with more varied loads."
        )
