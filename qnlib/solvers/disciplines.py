"""Whether the discipline of center `k` changes the means at some loads (Lazowska et al., section 7.2).

Each test looks at the classes that have customers there, and counts page faults and swaps among their visits.
"""

import numpy as np

from qnlib.solvers.interpretation.interpreted import SteadyLoads
from qnlib.support.array_types import Flags, Floats


def has_unequal_times(steady: SteadyLoads, k: int) -> bool:
    """Whether the visits to the center differ in their mean service time."""
    interpretation, present = steady.interpretation, _visitors(steady, k)
    counts = interpretation.visits.counts[:, k]
    mean_times = interpretation.stated_network.demands[:, k] / np.where(counts > 0, counts, 1)
    times, made = [mean_times * steady.time_factors[..., k]], [present]
    for classes, time in _faults_and_swaps(steady, k):
        times.append(np.full(present.shape, time))
        made.append(classes & (steady.loads > 0))
    # Page faults shorten a class's CPU bursts, and waiting for a path lengthens a disk's service, by unequal amounts.
    altered = k in [faults.cpu for faults in interpretation.paging] + [disk.center for disk in interpretation.disks]
    return _differ(np.hstack(times), np.hstack(made)) or (altered and is_shared(steady, k))


def has_non_exponential_times(steady: SteadyLoads, k: int) -> bool:
    return bool((_visitors(steady, k) & (abs(steady.interpretation.visits.scv[:, k] - 1) > 1e-9)).any())


def has_unequal_shares(steady: SteadyLoads, k: int) -> bool:
    return _differ(np.array([workload.share for workload in steady.interpretation.workloads]), _users(steady, k))


def priority_center_matters(steady: SteadyLoads, k: int) -> bool:
    """With one priority, a priority center serves in order of arrival, and so has the same conditions as "fcfs"."""
    workloads = steady.interpretation.workloads
    return (
        _differ(np.array([workload.priority for workload in workloads]), _users(steady, k))
        or (any(workload.guaranteed_throughput for workload in workloads) and is_shared(steady, k))
        or has_unequal_times(steady, k)
        or has_non_exponential_times(steady, k)
    )


def is_shared(steady: SteadyLoads, k: int) -> bool:
    """Whether several classes use the center."""
    return bool(_users(steady, k).any(axis=0).sum() > 1)


def _visitors(steady: SteadyLoads, k: int) -> Flags:
    """Rows × classes: those that have customers, and a demand at the center."""
    return (steady.loads > 0) & (steady.interpretation.stated_network.demands[:, k] * steady.time_factors[..., k] > 0)


def _users(steady: SteadyLoads, k: int) -> Flags:
    """The visitors, and the classes that only page or swap there."""
    users = _visitors(steady, k)
    for classes, _ in _faults_and_swaps(steady, k):
        users |= classes & (steady.loads > 0)
    return users


def _faults_and_swaps(steady: SteadyLoads, k: int) -> list[tuple[Flags, float]]:
    """The visits to the center that are not among the demands: which classes make each kind, and its mean time."""
    interpretation, classes = steady.interpretation, np.arange(steady.loads.shape[1])
    faults = [(classes == faults.c, faults.fault_time) for faults in interpretation.paging if faults.center == k]
    swapping = [domain for domain in interpretation.domains if domain.swap_center == k and steady.can_fill(domain)]
    return faults + [(domain.members, domain.swap_time) for domain in swapping]


def _differ(values: Floats, present: Flags) -> bool:
    """Whether, in any row, the values that are present differ by more than rounding."""
    values = np.broadcast_to(values.astype(float), present.shape)
    most = values.max(axis=1, where=present, initial=-np.inf)
    least = values.min(axis=1, where=present, initial=np.inf)
    return bool((most - least > 1e-12 * np.minimum(abs(most), abs(least))).any())
