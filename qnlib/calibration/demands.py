"""Each class's demand at each center: by the utilization law where busy time can be attributed, or by regression."""

import itertools
from collections.abc import Iterator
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
# Below these values of `independence`, the mix or the load differs between intervals by no more than rounding does.
VARIED_MIX, VARIED_LOAD = 0.01, 0.04
# Above these values of `dispersion`, the mix or the load varied by more than chance.
MIX_DISPERSION, LOAD_DISPERSION = 1.5, 3.0
LEAST_BACKGROUND = 0.005  # as a share of the mean utilization
WIDE_INTERVAL = 0.25  # half the width of a confidence interval, as a share of the demand
POOR_FIT, CLOSE_FIT = 0.7, 0.9  # in R²
NEARLY_IDLE = 0.05  # uncertain demands at a center with less utilization than this are no reason to merge classes
# An interval is an outlier if it misses the fit by this many times the median miss, and by this much utilization.
OUTLIER_FACTOR, OUTLIER_UTILIZATION = 8, 0.1


class MixError(Exception):
    """The intervals cannot tell the classes' demands apart. The arguments are the two most alike classes."""


@dataclass
class Demands:
    """The estimated demands, with what a Fit reports about them."""

    estimates: list[Estimate] = field(default_factory=list)
    background: dict[str, float] = field(default_factory=dict)  # by center, the utilization that no class explains
    centers: list[dict[str, object]] = field(default_factory=list)  # the rows of Fit.centers
    residuals: list[pd.DataFrame] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)


def estimate_demands(intervals: Intervals) -> Demands:
    """The demands at each center, from attributed busy time, or else from visits, or else by regression.

    Raises MixError if a regression is needed and the class mix never varied enough.
    """
    result, overall, classes = Demands(), intervals.pooled(), intervals.classes
    visit_rates = apportioning.visit_rates(intervals, result.notes)
    throughputs, without_visits = overall.throughputs[0], []
    for center in intervals.centers:
        utilization, rates = overall.get("utilization", center=center)[0], visit_rates.get(center)
        shares = apportioning.busy_shares(intervals, center, result.notes) if len(classes) > 1 else None
        source = "attributed time"
        if shares is None and rates is not None and rates.any() and len(classes) > 1:
            shares, source = rates / rates.sum(), "share of visits"
        if shares is None:
            per_server, low, high, source = _by_regression(intervals, center, result)
        else:
            per_server = shares * utilization / throughputs
            low = high = np.full(len(classes), np.nan)
        visits = np.full(len(classes), np.nan) if rates is None else rates / throughputs
        if rates is None and intervals.has("throughput", center=center):
            without_visits.append(center)
        if center in result.background:  # some of the visits are the background's
            visits = visits * (1 - result.background[center] / utilization)
        servers = intervals.servers.get(center, 1)
        result.estimates += [
            Estimate(name, center, per_server[c] * servers, source, low[c] * servers, high[c] * servers, visits[c])
            for c, name in enumerate(classes)
        ]
    if without_visits:
        result.notes.append(
            f"The completions at {some(map(shown, without_visits))} are not by class, so the model has demands there "
            "but no visits."
        )
    return result


def _by_regression(intervals: Intervals, center: str, result: Demands) -> tuple[Floats, Floats, Floats, str]:
    """Each class's demand per server, its lower and upper confidence limits, and the name of the method.

    The center's background load, residuals and warnings are added to `result`.
    """
    rows = ~np.isnan(intervals.get("utilization", center=center))
    utilizations = intervals.get("utilization", center=center)[rows]
    throughputs, weights = intervals.throughputs[rows], intervals.weights[rows]
    row_count, class_count = throughputs.shape
    mean_utilization = float(np.average(utilizations, weights=weights))
    if not throughputs.any() or not mean_utilization:
        return np.zeros(class_count), np.full(class_count, np.nan), np.full(class_count, np.nan), LAWS
    if independence(throughputs) < VARIED_MIX:
        raise MixError(*_most_alike(intervals.classes, throughputs))
    mix_varied, load_varied = _varied_beyond_chance(intervals, rows)
    fit = regress(throughputs, utilizations, weights)
    low, high = fit.low, fit.high
    background, background_low, background_high = np.nan, np.nan, np.nan
    if with_constant := _regression_with_constant(throughputs, utilizations, weights, load_varied=load_varied):
        constant, background_low, background_high = (
            with_constant.coefficients[-1],
            with_constant.low[-1],
            with_constant.high[-1],
        )
        if background_low > 0 and constant > LEAST_BACKGROUND * mean_utilization:
            fit, result.background[center] = with_constant, float(constant)
        background = result.background.get(center, 0.0)
        low = np.minimum(with_constant.low[:-1], fit.low[:class_count])
        high = np.maximum(with_constant.high[:-1], fit.high[:class_count])
    demands, source = fit.coefficients[:class_count], REGRESSION
    mean_demand = mean_utilization / np.average(throughputs.sum(axis=1), weights=weights)
    if class_count == 1 and with_constant is None:  # the utilization law, D = U / X
        demands, source = np.array([mean_demand]), LAWS
        low, high = np.minimum(low, demands), np.maximum(high, demands)
    uncertain = (high - low) / 2 > WIDE_INTERVAL * np.maximum(demands, mean_demand)
    in_doubt = uncertain.any() or row_count == class_count
    if class_count > 1 and not mix_varied and in_doubt and mean_utilization > NEARLY_IDLE:
        raise MixError(*_most_alike(intervals.classes, throughputs))
    if row_count > 1:
        uncertain_classes = list(itertools.compress(intervals.classes, uncertain))
        result.notes += _warnings(
            center, fit, uncertain_classes, mix_varied=mix_varied, background_known=with_constant is not None
        )
        fitted = throughputs @ demands + result.background.get(center, 0)
        residuals = pd.DataFrame(
            {"interval": intervals.rows[rows], "center": center, "measured": utilizations, "fitted": fitted}
        )
        result.notes += _outlier_warnings(center, residuals)
        result.residuals.append(residuals)
        result.centers.append(
            {
                "center": center,
                "utilization": mean_utilization,
                "background": background,
                "low": background_low,
                "high": background_high,
                "r_squared": fit.r_squared if source == REGRESSION else np.nan,
            }
        )
    return demands, low, high, source


def _regression_with_constant(
    throughputs: Floats, utilizations: Floats, weights: Floats, *, load_varied: bool
) -> Regression | None:
    """The regression with a last, constant term for background load; None if the intervals cannot determine it."""
    predictors = np.column_stack([throughputs, np.ones(len(throughputs))])
    if len(predictors) <= predictors.shape[1] or not independence(predictors) > VARIED_LOAD:
        return None
    regression = regress(predictors, utilizations, weights)
    # If the load varied only by chance, a closed system's utilization hardly follows it, and would look like
    # background load.
    return regression if load_varied or regression.r_squared > CLOSE_FIT else None


def _varied_beyond_chance(intervals: Intervals, rows: Flags) -> tuple[bool, bool]:
    """Whether the mix, and whether the total load, differ between intervals by more than chance would make them."""
    if intervals.durations is None:
        return True, True
    durations = intervals.durations[rows]
    counts = intervals.throughputs[rows] * durations[:, None]
    totals, (row_count, class_count) = counts.sum(axis=1), counts.shape
    at_constant_mix = np.outer(totals, counts.sum(axis=0)) / totals.sum()
    at_constant_load = durations * totals.sum() / durations.sum()
    mix = dispersion(counts, at_constant_mix, (row_count - 1) * (class_count - 1))
    load = dispersion(totals, at_constant_load, row_count - 1)
    return class_count == 1 or mix > MIX_DISPERSION, load > LOAD_DISPERSION


def _most_alike(classes: list[str], throughputs: Floats) -> tuple[str, str]:
    """The two classes whose throughputs are most nearly proportional."""
    lengths = np.linalg.norm(throughputs, axis=0).clip(1e-100)
    cosines = throughputs.T @ throughputs / np.outer(lengths, lengths)
    first, second = max(itertools.combinations(range(len(classes)), 2), key=lambda pair: float(cosines[pair]))
    return classes[first], classes[second]


def _warnings(
    center: str, fit: Regression, uncertain_classes: list[str], *, mix_varied: bool, background_known: bool
) -> Iterator[str]:
    if np.isnan(fit.low).all():
        yield "There are only as many intervals as classes, so nothing checks the demands. Measure more."
    elif not background_known:
        yield (
            "The intervals are too few or too alike to tell background load from the classes' work, so all busy "
            "time counts as theirs."
        )
    elif fit.r_squared < POOR_FIT:
        yield (
            f"Throughput explains only {wording.percentage(max(fit.r_squared, 0))} of how the utilization of "
            f"{shown(center)} varies. Other work may use it, or the intervals may be too short."
        )
    if not mix_varied:
        yield "The class mix varied little more than by chance. Check the demands with a different mix."
    if uncertain_classes:
        yield (
            f"The demand at {shown(center)} is uncertain by more than {WIDE_INTERVAL:.0%} for "
            f"{some(map(shown, uncertain_classes))}. Measure more intervals, with more varied loads."
        )


def _outlier_warnings(center: str, residuals: pd.DataFrame) -> Iterator[str]:
    errors = (residuals["measured"] - residuals["fitted"]).to_numpy()
    misses = abs(errors - np.median(errors))
    if (outliers := misses > max(OUTLIER_FACTOR * np.median(misses), OUTLIER_UTILIZATION)).any():
        yield (
            f"Some intervals are far from the fit at {shown(center)}, and pull its demands: "
            f"{some(map(str, residuals['interval'][outliers]))}. If other work ran then, such as a backup, remove them."
        )
