"""Shares busy time and physical I/Os among classes, from what monitors attribute to each (Lazowska et al., 12.5)."""

import numpy as np

from qnlib.calibration.intervals import Intervals
from qnlib.calibration.regression import independence, regress
from qnlib.formats.sheet import some
from qnlib.support.array_types import Floats
from qnlib.support.errors import ModelError, shown

LEAST_INDEPENDENCE = 0.02  # of the classes' columns, for a regression to give each class a ratio of its own
TOLERANCE = 0.05  # by which the classes' amounts may miss their total without a warning
ALL_ATTRIBUTED = 1.001  # a total within this factor of the attributed time differs only by rounding
PROCESSOR_WORDS = ("cpu", "processor", "core")  # in a heading, they show that its completions are not I/Os
FITTING_ROUNDS = 500


def busy_shares(intervals: Intervals, center: str, notes: list[str]) -> Floats | None:
    """Each class's share of a center's busy time, or None if none of it is attributed to a class.

    The unattributed time is shared out by capture ratios (attributed time / true time), or by the classes' overhead.
    """
    classes, overall = intervals.classes, intervals.pooled()
    attributed = _by_class(overall, "utilization", center)[0]
    if not np.nansum(attributed):
        return None
    if absent := [name for name, time in zip(classes, attributed, strict=True) if np.isnan(time)]:
        notes.append(f"No time at {shown(center)} is attributed to {some(map(shown, absent))}, so it gets none there.")
    attributed, total = np.nan_to_num(attributed), overall.get("utilization", center=center)[0]
    capture_ratios = _by_class(overall, "capture ratio", center)[0]
    capture_ratios = np.where(np.isnan(capture_ratios), _by_class(overall, "capture ratio")[0], capture_ratios)
    overheads = np.nan_to_num(_by_class(overall, "overhead")[0])
    if (capture_ratios == 0).any():
        raise ModelError(f"A capture ratio at {shown(center)} is 0.", "It must be above 0, and at most 1.")
    if attributed.sum() > (1 + TOLERANCE) * total:
        notes.append(f"More time at {shown(center)} is attributed to classes than it was busy. Check the units.")
    if overheads.any() and np.isnan(capture_ratios).all() and attributed.sum() <= total:
        busy = attributed + (total - attributed.sum()) * overheads / overheads.sum()
        method = "in proportion to overhead"
    else:
        by_interval = np.nan_to_num(_by_class(intervals, "utilization", center))
        totals = intervals.get("utilization", center=center)
        factors, method = _scale_factors(intervals, by_interval, totals, 1 / capture_ratios, notes)
        busy = attributed * factors
    if not busy.any():
        return None
    busy *= total / busy.sum()
    if len(classes) > 1 and total > ALL_ATTRIBUTED * attributed.sum():
        ratios = [f"{name} {attributed[c] / busy[c]:.3g}" for c, name in enumerate(classes) if busy[c]]
        notes.append(
            f"{1 - attributed.sum() / total:.0%} of the busy time of {shown(center)} is not attributed. It was shared "
            f"out {method}; the capture ratios come to {some(ratios)}."
        )
    return np.asarray(busy / (busy.sum() or 1), float)


def visit_rates(intervals: Intervals, notes: list[str]) -> dict[str, Floats]:
    """Each class's visits per second, for the centers where they were measured or follow from logical I/Os."""
    overall, rates, disks_to_share = intervals.pooled(), {}, []
    for center in intervals.centers:
        measured, total = _by_class(overall, "throughput", center)[0], overall.get("throughput", center=center)[0]
        if np.isnan(measured).sum() == 1 and total >= np.nansum(measured):  # the one other class has the rest
            measured = np.nan_to_num(measured, nan=total - np.nansum(measured))
        if not np.isnan(measured).any():
            rates[center] = measured
        elif total > 0 and not _is_processor(center):
            disks_to_share.append(center)
    if not disks_to_share or np.isnan(_by_class(intervals, "logical i/os")).all():
        return rates
    return rates | _shared_by_logical_ios(intervals, disks_to_share, rates, notes)


def _shared_by_logical_ios(
    intervals: Intervals, disks: list[str], known_rates: dict[str, Floats], notes: list[str]
) -> dict[str, Floats]:
    """Each class's physical I/Os per second at these disks, whose totals alone were measured."""
    overall = intervals.pooled()
    # Logical I/Os cover every disk, also those whose visits are known.
    all_disks = [*disks, *(center for center in known_rates if not _is_processor(center))]
    known = np.array([known_rates.get(disk, _by_class(overall, "throughput", disk)[0]) for disk in all_disks]).T
    disk_rates = [intervals.get("throughput", center=disk) for disk in all_disks]
    physical = np.sum(
        [np.where(np.isnan(rate), np.nansum(known[:, k]), rate) for k, rate in enumerate(disk_rates)], axis=0
    )
    logical = np.nan_to_num(_by_class(intervals, "logical i/os"))
    factors, method = _scale_factors(intervals, logical, physical, _by_class(overall, "io ratio")[0], notes)
    by_class = np.nan_to_num(_by_class(overall, "logical i/os")[0]) * factors
    by_class *= np.average(physical, weights=intervals.weights) / (by_class.sum() or 1)
    by_disk = np.array([overall.get("throughput", center=disk)[0] for disk in disks])
    at_other_disks = known[:, len(disks) :].sum(axis=1)
    table = _filled(known[:, : len(disks)], by_class - at_other_disks, by_disk)
    notes.append(
        f"The physical I/Os at {some(map(shown, disks))} were shared out by logical I/Os, {method}. "
        "Classes are taken to use those disks in the same proportions, with the same service times."
    )
    return dict(zip(disks, table.T, strict=True))


def _is_processor(center: str) -> bool:
    return any(word in center.lower() for word in PROCESSOR_WORDS)


def _by_class(intervals: Intervals, quantity: str, center: str = "") -> Floats:
    """A quantity as an array of intervals × classes."""
    return np.column_stack([intervals.get(quantity, name, center) for name in intervals.classes])


def _scale_factors(
    intervals: Intervals, amounts: Floats, totals: Floats, stated_factors: Floats, notes: list[str]
) -> tuple[Floats, str]:
    """A factor for each class that makes the classes' `amounts` add up to `totals`, and a phrase for the method.

    The factors are as stated (NaN where they are not), or else from a regression, or else all equal.
    """
    rows, active = ~np.isnan(totals), amounts.any(axis=0)
    weights = intervals.weights[rows]
    means, total = np.average(amounts[rows], 0, weights), np.average(totals[rows], weights=weights)
    unstated = np.isnan(stated_factors)
    if not unstated[active].all():
        explained, rest = (means * stated_factors)[~unstated].sum(), means[unstated].sum()
        if explained > (1 + TOLERANCE) * total or (not rest and explained < (1 - TOLERANCE) * total):
            notes.append(f"The ratios given account for {explained / (total or 1):.0%} of the total, and were scaled.")
        return np.where(unstated, max(total - explained, 0) / (rest or 1), stated_factors), "by the ratios given"
    factors = np.ones(amounts.shape[1])
    if active.sum() > 1 and independence(amounts[rows][:, active]) > LEAST_INDEPENDENCE:
        regression = regress(amounts[rows][:, active], totals[rows], weights)
        # A ratio whose confidence interval is wider than the ratio itself is no better than equal ratios.
        if regression.coefficients.all() and not (regression.high - regression.low > regression.coefficients).any():
            factors[active] = regression.coefficients
            return factors, "with a ratio for each class, by regression"
    return factors, "with the same ratio for every class"


def _filled(known: Floats, row_sums: Floats, column_sums: Floats) -> Floats:
    """Fill the NaN cells of a table of classes × disks (Table 12.2), by iterative proportional fitting.

    The columns add up exactly, and the rows as nearly as they can.
    """
    fixed, unknown = np.nan_to_num(known), np.isnan(known).astype(float)
    row_rests, column_rests = (row_sums - fixed.sum(axis=1)).clip(0), (column_sums - fixed.sum(axis=0)).clip(0)
    for _ in range(FITTING_ROUNDS):
        unknown *= (row_rests / unknown.sum(axis=1).clip(1e-100))[:, None]
        unknown *= column_rests / unknown.sum(axis=0).clip(1e-100)
    table: Floats = fixed + unknown
    return table
