"""Shares busy time and physical I/Os among classes, from what monitors attribute to each (Lazowska et al., 12.5)."""

import numpy as np

from qnlib.calibration.intervals import Intervals
from qnlib.calibration.regression import independence, regress
from qnlib.formats.sheet import some
from qnlib.support.array_types import Floats
from qnlib.support.errors import ModelError, shown

VARIED = 0.02
DISAGREEMENT = 0.05
PROCESSOR_WORDS = ("cpu", "processor", "core")


def busy_shares(intervals: Intervals, center: str, notes: list[str]) -> Floats | None:
    """Each class's share of a center's busy time, or None if none of it is attributed."""
    classes, whole = intervals.classes, intervals.pooled()
    attributed = _by_class(whole, "utilization", center)[0]
    if not np.nansum(attributed):
        return None
    if absent := [name for name, own in zip(classes, attributed, strict=True) if np.isnan(own)]:
        notes.append(f"No time at {shown(center)} is attributed to {some(map(shown, absent))}, so it gets none there.")
    attributed, total = np.nan_to_num(attributed), whole.get("utilization", center=center)[0]
    ratios = _by_class(whole, "capture ratio", center)[0]
    ratios = np.where(np.isnan(ratios), _by_class(whole, "capture ratio")[0], ratios)
    overheads = np.nan_to_num(_by_class(whole, "overhead")[0])
    if (ratios == 0).any():
        raise ModelError(f"A capture ratio at {shown(center)} is 0. It must be above 0, and at most 1.")
    if attributed.sum() > (1 + DISAGREEMENT) * total:
        notes.append(f"More time at {shown(center)} is attributed to classes than it was busy. Check the units.")
    if overheads.any() and np.isnan(ratios).all() and attributed.sum() <= total:
        busy, way = attributed + (total - attributed.sum()) * overheads / overheads.sum(), "in proportion to overhead"
    else:
        rows = np.nan_to_num(_by_class(intervals, "utilization", center))
        factors, way = _factors(intervals, rows, intervals.get("utilization", center=center), 1 / ratios, notes)
        busy = attributed * factors
    if not busy.any():
        return None
    busy *= total / busy.sum()
    if len(classes) > 1 and total > 1.001 * attributed.sum():
        used = [f"{name} {own / all_:.3g}" for name, own, all_ in zip(classes, attributed, busy, strict=True) if all_]
        notes.append(
            f"{1 - attributed.sum() / total:.0%} of the busy time of {shown(center)} is not attributed. It was shared "
            f"out {way}; the capture ratios come to {some(used)}."
        )
    return np.asarray(busy / (busy.sum() or 1), float)


def visit_rates(intervals: Intervals, notes: list[str]) -> dict[str, Floats]:
    """By center, the visits of each class in a second, where those can be known."""
    whole, found, disks = intervals.pooled(), {}, []
    for center in intervals.centers:
        known, total = _by_class(whole, "throughput", center)[0], whole.get("throughput", center=center)[0]
        if np.isnan(known).sum() == 1 and total >= np.nansum(known):
            known = np.nan_to_num(known, nan=total - np.nansum(known))
        if not np.isnan(known).any():
            found[center] = known
        elif total > 0 and not any(word in center.lower() for word in PROCESSOR_WORDS):
            disks.append(center)
    logical = _by_class(intervals, "logical i/os")
    if not disks or np.isnan(logical).all():
        return found
    # Logical I/Os cover every disk, also those whose visits are known.
    every = [*disks, *(center for center in found if not any(word in center.lower() for word in PROCESSOR_WORDS))]
    known = np.array([found.get(center, _by_class(whole, "throughput", center)[0]) for center in every]).T
    rates = [intervals.get("throughput", center=center) for center in every]
    physical = np.sum([np.where(np.isnan(own), np.nansum(known[:, k]), own) for k, own in enumerate(rates)], axis=0)
    factors, way = _factors(intervals, np.nan_to_num(logical), physical, _by_class(whole, "io ratio")[0], notes)
    by_class = np.nan_to_num(_by_class(whole, "logical i/os")[0]) * factors
    by_class *= np.average(physical, weights=intervals.weights) / (by_class.sum() or 1)
    by_disk = np.array([whole.get("throughput", center=center)[0] for center in disks])
    table = _filled(known[:, : len(disks)], by_class - known[:, len(disks) :].sum(axis=1), by_disk)
    notes.append(
        f"The physical I/Os at {some(map(shown, disks))} were shared out by logical I/Os, {way}. "
        "Classes are taken to use those disks in the same proportions, with the same service times."
    )
    return found | dict(zip(disks, table.T, strict=True))


def _by_class(intervals: Intervals, quantity: str, center: str = "") -> Floats:
    return np.column_stack([intervals.get(quantity, name, center) for name in intervals.classes])


def _factors(
    intervals: Intervals, parts: Floats, totals: Floats, given: Floats, notes: list[str]
) -> tuple[Floats, str]:
    """What to multiply each class's part by, so that the parts add up to the total in each interval."""
    rows, used = ~np.isnan(totals), parts.any(axis=0)
    weights = intervals.weights[rows]
    means, total = np.average(parts[rows], 0, weights), np.average(totals[rows], weights=weights)
    if not (free := np.isnan(given))[used].all():
        explained, rest = (means * given)[~free].sum(), means[free].sum()
        if explained > (1 + DISAGREEMENT) * total or (not rest and explained < (1 - DISAGREEMENT) * total):
            notes.append(f"The ratios given account for {explained / (total or 1):.0%} of the total, and were scaled.")
        return np.where(free, max(total - explained, 0) / (rest or 1), given), "by the ratios given"
    factors = np.ones(parts.shape[1])
    if used.sum() > 1 and independence(parts[rows][:, used]) > VARIED:
        found = regress(parts[rows][:, used], totals[rows], weights)
        # Ratios that the rows leave in doubt are no better than equal ones.
        if found.coefficients.all() and not (found.high - found.low > found.coefficients).any():
            factors[used] = found.coefficients
            return factors, "with a ratio for each class, by regression"
    return factors, "with the same ratio for every class"


def _filled(known: Floats, row_sums: Floats, column_sums: Floats) -> Floats:
    """Table 12.2, by iterative proportional fitting of its unknown cells. The columns add up exactly."""
    fixed, table = np.nan_to_num(known), np.isnan(known).astype(float)
    rows, columns = (row_sums - fixed.sum(axis=1)).clip(0), (column_sums - fixed.sum(axis=0)).clip(0)
    for _ in range(500):
        table *= (rows / table.sum(axis=1).clip(1e-100))[:, None]
        table *= columns / table.sum(axis=0).clip(1e-100)
    result: Floats = fixed + table
    return result
