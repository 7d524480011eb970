"""A model from a log of requests: similar requests form an open class, whose demands are their mean times."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from qnlib.calibration.clustering import Clusters, clusters
from qnlib.calibration.result import Estimate, Fit, center_row, demand_table, demands_of, rounded
from qnlib.formats.sheet import some
from qnlib.model.fields import CONTROL_CHARACTERS, Document
from qnlib.model.model import Model
from qnlib.support import wording
from qnlib.support.array_types import Integers
from qnlib.support.errors import ModelError, shown

SOURCE = "mean of the log"
ASSUMED_UTILIZATION = 0.5  # of the bottleneck, if the log does not say how long it covers
NORMAL_QUANTILE = 1.96  # for a 95% confidence interval
WEAK_SILHOUETTE = 0.5  # below this, the classes are reported to overlap
LABEL_MAJORITY = 0.6  # a class is named after a label that more than this share of its requests have
LABEL_LENGTH = 100
MOST_CHARTED_REQUESTS = 2_000


class RequestLog(NamedTuple):
    """Logged requests. `usage` has a column of seconds for each center, and then columns of amounts such as I/Os."""

    centers: list[str]
    usage: pd.DataFrame
    duration: float | None  # the seconds that the log covers
    labels: "pd.Series[str] | None"
    response_times: "pd.Series[float] | None"


def fit_log(
    log: RequestLog, servers: Mapping[str, int], class_count: int | None, notes: list[str], last_notes: Sequence[str]
) -> Fit:
    """Cluster the requests by all of their usage, and take each cluster's mean times as a class's demands.

    The result's warnings are `notes`, to which this adds its own, and then `last_notes`.
    """
    clustering = clusters(log.usage.to_numpy(), class_count)
    class_names = _class_names(log.labels, clustering.labels)
    by_class = log.usage.iloc[:, : len(log.centers)].groupby(clustering.labels)
    means, sizes = by_class.mean().to_numpy(), by_class.size().to_numpy()
    margins = NORMAL_QUANTILE * by_class.sem().to_numpy()
    if not (duration := log.duration):
        busy_times = sizes @ means / [servers.get(center, 1) for center in log.centers]
        duration = busy_times.max() / ASSUMED_UTILIZATION or 1
        notes.insert(
            0,
            "The log has no times, so the arrival rates are not known. They keep the log's mix, and make the "
            f"bottleneck {ASSUMED_UTILIZATION:.0%} busy. Set them to the real rates.",
        )
    estimates = [
        Estimate(name, center, mean, SOURCE, max(mean - margin, 0), mean + margin)
        for name, class_means, class_margins in zip(class_names, means, margins, strict=True)
        for center, mean, margin in zip(log.centers, class_means, class_margins, strict=True)
    ]
    demands = {name: class_demands for name, class_demands in demands_of(estimates).items() if class_demands}
    if not demands:
        raise ModelError("Every time in the log is 0, so there is nothing to fit.", "Log the times more precisely.")
    if idle := [name for name in class_names if name not in demands]:
        notes.append(f"Requests that took no time at any center are not in the model: {some(map(shown, idle))}.")
    rates = {name: rounded(size / duration) for name, size in zip(class_names, sizes, strict=True) if name in demands}
    summary = _summary(class_names, sizes.tolist())
    document: Document = {
        "name": "Fitted model",
        "description": summary,
        "time_unit": "s",
        "classes": [{"name": name, "type": "transaction", "arrival_rate": rate} for name, rate in rates.items()],
        "centers": [center_row(center, servers.get(center, 1)) for center in log.centers],
        "demands": demands,
    }
    if log.response_times is not None:
        mean_times = log.response_times.groupby(clustering.labels).mean()
        loads = [{"class": name, "load": rate} for name, rate in rates.items()]
        document["measured"] = [
            {"measure": "response_time", "class": name, "value": rounded(time), "at": loads}
            for name, time in zip(class_names, mean_times, strict=True)
            if time > 0 and name in rates
        ]
    warnings = tuple(dict.fromkeys([*notes, *_cluster_warnings(log, clustering), *last_notes]))
    requests = log.usage.set_axis(pd.Index(np.array(class_names)[clustering.labels], name="class"))
    sample = requests.iloc[:: -(-len(requests) // MOST_CHARTED_REQUESTS)]
    return Fit(Model.from_dict(document), summary, warnings, demand_table(estimates), _requests=sample)


def _summary(class_names: list[str], sizes: list[int]) -> str:
    total = sum(sizes)
    if len(class_names) == 1:
        return f"{total:,} logged requests form one class."
    shares = [f"{name} {wording.percentage(size / total)}" for name, size in zip(class_names, sizes, strict=True)]
    return f"{total:,} logged requests fall into {len(class_names)} classes: {some(shares, 8)}."


def _cluster_warnings(log: RequestLog, clustering: Clusters) -> list[str]:
    warnings = []
    if clustering.silhouette < WEAK_SILHOUETTE:
        warnings.append(
            f"The classes overlap (silhouette {clustering.silhouette:.2f}); another number may serve as well."
        )
    if clustering.outliers.any():
        rows = some(map(str, log.usage.index[clustering.outliers]))
        warnings.append(f"Rows far from their class, but counted in it: {rows}.")
    return warnings


def _class_names(labels: "pd.Series[str] | None", cluster_of_request: Integers) -> list[str]:
    """A distinct name for each cluster: the label that most of its requests have, or else its number."""
    names: list[str] = []
    for c in range(cluster_of_request.max() + 1):
        name = f"class {c + 1}"
        if labels is not None:
            shares = labels[cluster_of_request == c].value_counts(normalize=True)
            commonest = CONTROL_CHARACTERS.sub(" ", str(shares.index[0]))[:LABEL_LENGTH]
            name = commonest if commonest and shares.iloc[0] > LABEL_MAJORITY else name
        names.append(f"{name} ({c + 1})" if name in names else name)
    return names
