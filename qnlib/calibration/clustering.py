"""Groups requests by k-means on standardized logarithms (Heidelberger and Lavenberg, 1984, section II-C).

The centroids are found on a seeded sample, so the cost is linear in the requests. The number of clusters is the one
with the highest mean silhouette (Rousseeuw, 1987). There is only one cluster unless that silhouette clearly beats
the one that k-means reaches on a single normal distribution with the same covariance.
"""

import warnings
from typing import NamedTuple

import numpy as np

from qnlib.support.array_types import Flags, Floats, Integers

MOST_CLUSTERS = 8
FEWEST_PER_CLUSTER = 5  # requests, on average
SAMPLE_SIZE = 10_000
SILHOUETTE_SAMPLE_SIZE = 1_500  # smaller, since the silhouette's cost is quadratic
RESTARTS, ITERATIONS = 6, 20  # of k-means
CLEARLY_BETTER = 0.1  # in silhouette
OUTLIER_DISTANCE = 4.0  # from the centroid, as a multiple of the cluster's root mean square distance
OFFSET_QUANTILE = 0.1


class Clusters(NamedTuple):
    labels: Integers  # each request's cluster, numbered from 0 by rising use of resources
    silhouette: float  # NaN for one cluster
    outliers: Flags


def clusters(usage: Floats, count: int | None) -> Clusters:
    """Cluster requests by `usage`, a non-negative array of requests × resources, into `count` clusters if given."""
    from scipy.cluster.vq import vq

    random = np.random.default_rng(1)
    points = _standardized_logarithms(usage)
    sample = points[random.permutation(len(points))[:SAMPLE_SIZE]]
    most = min(len(np.unique(sample, axis=0)), count or min(MOST_CLUSTERS, len(sample) // FEWEST_PER_CLUSTER))
    centroids, silhouette = sample.mean(axis=0, keepdims=True), np.nan
    if most > 1:
        candidates = [_k_means(sample, k, random) for k in ([most] if count else range(2, most + 1))]
        silhouettes = [_silhouette(sample[:SILHOUETTE_SAMPLE_SIZE], candidate) for candidate in candidates]
        best = int(np.argmax(silhouettes))
        if count or silhouettes[best] > _chance_silhouette(sample, len(candidates[best]), random) + CLEARLY_BETTER:
            centroids, silhouette = candidates[best], silhouettes[best]
    labels, distances = vq(points, centroids[centroids.sum(axis=1).argsort()])
    labels = np.unique(labels, return_inverse=True)[1]
    typical_distances = np.sqrt(np.bincount(labels, distances**2) / np.bincount(labels))
    return Clusters(labels, silhouette, distances > OUTLIER_DISTANCE * typical_distances[labels] + 1e-9)


def _standardized_logarithms(usage: Floats) -> Floats:
    # The offset keeps the logarithm of 0 finite, and stops very small amounts from looking far apart.
    offsets = [np.quantile(column[column > 0], OFFSET_QUANTILE) if column.any() else 1 for column in usage.T]
    logarithms = np.log(usage + np.array(offsets))
    deviations = logarithms.std(axis=0)
    points: Floats = (logarithms - logarithms.mean(axis=0)) / np.where(deviations > 1e-9, deviations, np.inf)
    return points


def _chance_silhouette(sample: Floats, count: int, random: np.random.Generator) -> float:
    """The silhouette of `count` clusters in normal data like the sample, which have no real clusters."""
    normal = random.multivariate_normal(sample.mean(axis=0), np.atleast_2d(np.cov(sample.T)), SILHOUETTE_SAMPLE_SIZE)
    return _silhouette(normal, _k_means(normal, count, random))


def _k_means(points: Floats, count: int, random: np.random.Generator) -> Floats:
    """The centroids with the least sum of squared distances, out of several random starts."""
    from scipy.cluster.vq import kmeans2, vq

    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # a start that leaves a cluster empty warns, and loses to another
        candidates = [kmeans2(points, count, ITERATIONS, minit="++", rng=random)[0] for _ in range(RESTARTS)]
    best: Floats = min(candidates, key=lambda centroids: float((vq(points, centroids)[1] ** 2).sum()))
    return best


def _silhouette(points: Floats, centroids: Floats) -> float:
    """The mean of (b − a) / max(a, b), for a point's mean distances a to its own cluster and b to the nearest other."""
    from scipy.cluster.vq import vq
    from scipy.spatial.distance import cdist

    labels = np.unique(vq(points, centroids)[0], return_inverse=True)[1]
    membership = np.eye(labels.max() + 1)[labels]
    if membership.shape[1] == 1:
        return 0.0
    distance_sums, sizes = cdist(points, points) @ membership, membership.sum(axis=0)
    a = (distance_sums * membership).sum(axis=1) / np.maximum(sizes[labels] - 1, 1)
    b = np.where(membership == 1, np.inf, distance_sums / sizes).min(axis=1)
    return float(np.where(sizes[labels] > 1, (b - a) / np.maximum(a, b).clip(1e-100), 0).mean())
