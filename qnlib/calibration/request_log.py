"""A log with a row for each request, to a model whose classes are clusters of requests."""

import re
from collections.abc import Mapping

import numpy as np
import pandas as pd

from qnlib.calibration.clustering import clusters
from qnlib.calibration.headings import split_unit
from qnlib.calibration.intervals import Whole
from qnlib.calibration.readers.table_source import matched
from qnlib.calibration.result import Estimate, Fit, center_row, demand_table, demands_of, rounded
from qnlib.formats import dates
from qnlib.formats.numbers import is_numeric, numbers, unit_factor
from qnlib.formats.sheet import Table, folded, some
from qnlib.model.fields import CONTROL_CHARACTERS, Document
from qnlib.model.model import Model
from qnlib.support import wording
from qnlib.support.errors import ModelError, shown, unknown

SOURCE = "mean of the log"
RESPONSE_TIME = re.compile(
    r"(response|elapsed|latency|duration|total|wall( ?clock)?|real)( time)?|request (time|duration)"
)
CPU_PART = re.compile(r"(cpu )?(user|sys|system)( cpu)?")
NOT_CENTERS = re.compile(r"(.* )?(think|busy|response|start|end|date|arrival|wait|waiting|queue|interval)|")
AMOUNTS = re.compile(r".*\b(i/?os?|reads|writes|bytes|[kmg]i?b|memory|pages|rows|queries|calls|instructions)\b.*")
LABELS = ("name", "label", "type", "request", "url", "path", "endpoint", "operation", "transaction")
ASSUMED_UTILIZATION = 0.5
DRAWN = 2_000


def center_of(heading: str) -> tuple[str, float] | None:
    """The center and the unit's worth, of "CPU time", "Disk demand" or "cpu_ms"."""
    words, unit = split_unit(heading)
    factor = unit_factor(unit, "time") if unit else 1.0
    name = re.sub(r"(?i)[ _](service[ _])?(time|demand)$", "", words).strip()
    timing = RESPONSE_TIME.fullmatch(folded(words)) or folded(words) in dates.TIME_HEADINGS
    other = timing or NOT_CENTERS.fullmatch(folded(name))
    return None if factor is None or other or not (unit or name != words) else (name, factor)


def header_score(row: list[str]) -> int:
    return sum(center_of(cell) is not None for cell in row if cell)


def fit_log(table: Table, servers: Mapping[str, int], count: int | None, duration: float | None) -> Fit:
    """Times at centers give the demands. They, and amounts such as I/Os and bytes, tell the requests apart."""
    if table.body.empty:
        raise ModelError("The table has headings but no rows. Add a row for each request.")
    centers = {i: own for i, heading in enumerate(table.headings) if (own := center_of(heading))}
    uses = _times(table, centers)
    names = list(uses)
    for name in [name for name in servers if not matched({name: 1}, names)]:
        raise ModelError(f"Servers: {unknown('center', name, names)}")
    amounts = [i for i, own in enumerate(table.headings) if AMOUNTS.fullmatch(folded(own)) and i not in centers]
    amounts = [i for i in amounts if is_numeric(table, i)]
    frame = pd.DataFrame(
        {f"{name} (s)": own for name, own in uses.items()} | {table.headings[i]: numbers(table, i) for i in amounts}
    )
    clock, label = dates.time_column(table), table.find(*LABELS)
    timed = next(
        (i for i, own in enumerate(table.headings) if RESPONSE_TIME.fullmatch(folded(split_unit(own)[0]))), None
    )
    table.note_unused(i for i in range(len(table.headings)) if i not in (*centers, *amounts, clock, label, timed))
    notes = table.notes
    if (gaps := frame.isna().any(axis=1)).any():
        notes.append(f"Empty cells count as 0, in rows {some(map(str, frame.index[gaps]))}.")
    frame = frame.fillna(0)
    found = clusters(frame.to_numpy(), count)
    titles = _titles(table, label, found.labels)
    groups = frame.iloc[:, : len(names)].groupby(found.labels)
    means, margins, sizes = groups.mean().to_numpy(), 1.96 * groups.sem().to_numpy(), groups.size().to_numpy()
    counts = matched(servers, names)
    if duration is None and clock is not None and len(frame) > 1:
        duration = float(np.ptp(dates.instants(table, clock, spans_only=True))) * len(frame) / (len(frame) - 1)
    known_load = bool(duration)
    if not duration:
        duration = (sizes @ means / [counts.get(name, 1) for name in names]).max() / ASSUMED_UTILIZATION or 1
        notes.insert(0, "The log has no times, so the arrival rates only keep the mix, at half of what fits. Set them.")
    estimates = [
        Estimate(title, name, mean, SOURCE, max(mean - margin, 0), mean + margin)
        for title, *row in zip(titles, means, margins, strict=True)
        for name, mean, margin in zip(names, *row, strict=True)
    ]
    demands = {title: row for title, row in demands_of(estimates).items() if row}
    if not demands:
        raise ModelError("Every time in the log is 0, so there is nothing to fit.")
    if idle := [title for title in titles if title not in demands]:
        notes.append(f"Requests that took no time at any center are not in the model: {some(map(shown, idle))}.")
    rates = {title: rounded(size / duration) for title, size in zip(titles, sizes, strict=True) if title in demands}
    shares = some(
        (f"{title} {wording.percentage(size / len(frame))}" for title, size in zip(titles, sizes, strict=True)), 8
    )
    kinds = f"fall into {len(titles)} classes: {shares}" if len(titles) > 1 else "form one class"
    summary = f"{len(frame):,} logged requests {kinds}."
    document: Document = {
        "name": "Fitted model",
        "description": summary,
        "time_unit": "s",
        "classes": [{"name": title, "type": "transaction", "arrival_rate": rate} for title, rate in rates.items()],
        "centers": [center_row(name, counts.get(name, 1)) for name in names],
        "demands": demands,
    }
    if timed is not None and known_load:
        bare = unit_factor(split_unit(table.headings[timed])[1] or "s", "time") or 1
        times = numbers(table, timed, "time", bare=bare).groupby(found.labels).mean()
        at = [{"class": title, "load": rate} for title, rate in rates.items()]
        document["measured"] = [
            {"measure": "response_time", "class": title, "value": rounded(time), "at": at}
            for title, time in zip(titles, times, strict=True)
            if time > 0 and title in rates
        ]
    if found.silhouette < 0.5:
        notes.append(f"The classes overlap (silhouette {found.silhouette:.2f}); another number may serve as well.")
    if found.outliers.any():
        notes.append(f"Rows far from their class, but counted in it: {some(map(str, frame.index[found.outliers]))}.")
    drawn = frame.set_axis(pd.Index(np.array(titles)[found.labels], name="class")).iloc[:: -(-len(frame) // DRAWN)]
    return Fit(
        Model.from_dict(document), summary, tuple(dict.fromkeys(notes)), demand_table(estimates), _requests=drawn
    )


def _times(table: Table, centers: dict[int, tuple[str, float]]) -> dict[str, "pd.Series[float]"]:
    """By center. User time and system time are spent on the same processor."""
    times = {name: numbers(table, i, "time", bare=factor) for i, (name, factor) in centers.items()}
    if len(times) < len(centers):
        raise ModelError("Two columns hold the time at the same center. Keep one.")
    if len(parts := [name for name in times if CPU_PART.fullmatch(folded(name))]) < 2:
        return times
    total = pd.concat([times.pop(name) for name in parts], axis=1).sum(axis=1, min_count=1)
    whole = next((name for name in times if folded(name) == "cpu"), None)
    way = f"are part of {shown(whole)}, and were not counted again" if whole else 'were added up, as the center "CPU"'
    table.notes.append(f"The times of {some(map(shown, parts))} {way}.")
    return times if whole else {"CPU": total} | times


def _titles(table: Table, label: int | None, labels: Whole) -> list[str]:
    """A cluster takes the label that most of its requests have, if there is one."""
    titles: list[str] = []
    for c in range(labels.max() + 1):
        title = f"class {c + 1}"
        if label is not None:
            shares = table.body[label][labels == c].value_counts(normalize=True)
            commonest = CONTROL_CHARACTERS.sub(" ", str(shares.index[0]))[:100]
            title = commonest if commonest and shares.iloc[0] > 0.6 else title
        titles.append(f"{title} ({c + 1})" if title in titles else title)
    return titles
