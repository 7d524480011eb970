"""k-means on standardized logarithms (Heidelberger and Lavenberg, 1984, section II-C).

The centres are found on a seeded sample, so the cost is linear in the requests. The number of clusters is the one
whose mean silhouette (Rousseeuw, 1987) is highest, if that beats cutting up one cloud of the same shape.
"""

import warnings
from typing import NamedTuple

import numpy as np

from qnlib.calibration.intervals import Whole
from qnlib.support.array_types import Flags, Floats

MOST_CLUSTERS = 8
SAMPLE, JUDGED, RESTARTS = 10_000, 1_500, 6
CLEARLY_BETTER = 0.1
OUTLYING = 4.0  # root mean square distances from the centre


class Clusters(NamedTuple):
    labels: Whole  # from 0, by rising use of resources
    silhouette: float  # NaN for one cluster
    outliers: Flags


def clusters(uses: Floats, count: int | None) -> Clusters:
    """`uses` is requests × resources, none of them negative."""
    from scipy.cluster.vq import vq

    random = np.random.default_rng(1)
    # The offset keeps zeros finite, and stops trifling amounts from looking far apart.
    logs = np.log(uses + np.array([np.quantile(own[own > 0], 0.1) if own.any() else 1 for own in uses.T]))
    spread = logs.std(axis=0)
    points = (logs - logs.mean(axis=0)) / np.where(spread > 1e-9, spread, np.inf)
    sample = points[random.permutation(len(points))[:SAMPLE]]
    most = min(len(np.unique(sample, axis=0)), count or min(MOST_CLUSTERS, len(sample) // 5))
    centres, score = sample.mean(axis=0, keepdims=True), np.nan
    if most > 1:
        tried = [_k_means(sample, k, random) for k in ([most] if count else range(2, most + 1))]
        scores = [_silhouette(sample[:JUDGED], own) for own in tried]
        best = int(np.argmax(scores))
        cloud = random.multivariate_normal(sample.mean(axis=0), np.atleast_2d(np.cov(sample.T)), JUDGED)
        if count or scores[best] > _silhouette(cloud, _k_means(cloud, len(tried[best]), random)) + CLEARLY_BETTER:
            centres, score = tried[best], scores[best]
    labels, distances = vq(points, centres[centres.sum(axis=1).argsort()])
    labels = np.unique(labels, return_inverse=True)[1]
    usual = np.sqrt(np.bincount(labels, distances**2) / np.bincount(labels))
    return Clusters(labels, score, distances > OUTLYING * usual[labels] + 1e-9)


def _k_means(points: Floats, count: int, random: np.random.Generator) -> Floats:
    from scipy.cluster.vq import kmeans2, vq

    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # of an empty cluster, whose start then loses to another
        tried = [kmeans2(points, count, 20, minit="++", rng=random)[0] for _ in range(RESTARTS)]
    best: Floats = min(tried, key=lambda centres: float((vq(points, centres)[1] ** 2).sum()))
    return best


def _silhouette(points: Floats, centres: Floats) -> float:
    from scipy.cluster.vq import vq
    from scipy.spatial.distance import cdist

    labels = np.unique(vq(points, centres)[0], return_inverse=True)[1]
    member = np.eye(labels.max() + 1)[labels]
    if member.shape[1] == 1:
        return 0.0
    sums, sizes = cdist(points, points) @ member, member.sum(axis=0)
    own = (sums * member).sum(axis=1) / np.maximum(sizes[labels] - 1, 1)
    nearest = np.where(member == 1, np.inf, sums / sizes).min(axis=1)
    return float(np.where(sizes[labels] > 1, (nearest - own) / np.maximum(own, nearest).clip(1e-100), 0).mean())
