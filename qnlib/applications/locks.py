"""Software locks, by a two-level model: queueing for the locks above, and queueing for the hardware below.

A module is a piece of a request's code: either all that runs outside any lock, or what one lock protects.
"""

import itertools
import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from qnlib.applications.hardware import Hardware
from qnlib.applications.states import State, Transitions, check_state_count, steady_state
from qnlib.model.model import Model, takes_model
from qnlib.support.array_types import Floats
from qnlib.support.errors import ModelError, shown

MAX_LOCKS = 8
APPROXIMATE = "These results are approximate: the hardware is treated as one flow-equivalent center."


@dataclass(frozen=True, eq=False)
class Locking:
    """The result of `software_locks`. Times are in the model's time unit.

    Attributes:
        throughput: Requests completed per time unit.
        response_time: The mean time of a request, waiting for locks included.
        locks: A row for each lock, indexed by its name. `utilization` is the fraction of time for which it is held, and
            `waiting_time` and `holding_time` are the mean times for which a request waits for it and holds it.
        utilization: The utilization of each center, indexed by center name.
        warnings: The approximation that was made.
        exact: Always False.
    """

    throughput: float
    response_time: float
    locks: pd.DataFrame
    utilization: "pd.Series[float]"
    warnings: tuple[str, ...] = (APPROXIMATE,)
    exact: bool = False


@takes_model
def software_locks(model: Model, locks: Mapping[str, Mapping[str, float]]) -> Locking:
    """Solve a closed model in which part of each request's work is done while it holds a lock.

    A request runs its unlocked code, and then takes each lock once, one at a time. It uses no hardware while it waits
    for a lock. The two levels are those of Lazowska et al., section 15.4. The book iterates on mean populations, which
    makes even a lone user compete with itself. Here, exact MVA gives the throughput of each piece of code for every mix
    of pieces that can run at once, and global balance solves the software level with those rates (section 8.5).
    N users and L locks make C(N + L + 1, N) states, and the limit is 150,000.

    Args:
        model: A separable model with one terminal or batch class. Its demands include the work done under locks.
        locks: For each of 1 to 8 lock names, the part of the class's demand that is served while that lock is held, by
            center name. For example, `{"log": {"Disk": 0.01}}`.

    Returns:
        The throughput and response time of requests, and the utilization of each lock and center.

    Raises:
        ModelError: The model is not of the kind described, the locks cover more demand than the class has, or there
            are too many states.
    """
    hardware = Hardware(model, "software_locks")
    module_demands, users = _module_demands(hardware, locks), hardware.population
    module_count = len(module_demands)
    first_lock = module_count - len(locks)  # 1 if there is unlocked code, or else 0
    # A state counts the users at each stage of their cycle: the modules in order, and then thinking, if they think.
    stage_count = module_count + (1 if hardware.think_time else 0)
    check_state_count(math.comb(users + stage_count - 1, users), "Use fewer users or locks.")

    # A mix counts the users who are running in each module. Only the holder of a lock can run in its module.
    max_running = [users] * first_lock + [1] * len(locks)
    mixes = [mix for mix in itertools.product(*(range(limit + 1) for limit in max_running)) if sum(mix) <= users]
    mix_indices = {mix: i for i, mix in enumerate(mixes)}
    by_mix = hardware.solve(module_demands, np.zeros(module_count), np.array(mixes, float))
    module_rates = by_mix.throughput.tolist()

    def mix_index(state: State) -> int:
        return mix_indices[tuple(map(min, state, max_running))]

    def transitions(state: State) -> Transitions:
        thinking_rate = [state[-1] / hardware.think_time] if hardware.think_time else []
        for stage, rate in enumerate(module_rates[mix_index(state)] + thinking_rate):
            if state[stage]:
                next_state = list(state)
                next_state[stage] -= 1
                next_state[(stage + 1) % stage_count] += 1
                yield rate, tuple(next_state)

    states, probabilities = steady_state((0,) * (stage_count - 1) + (users,), transitions)
    mix_probabilities = np.bincount([mix_index(state) for state in states.tolist()], probabilities, len(mixes))
    throughput = float(mix_probabilities @ by_mix.throughput[:, 0])
    number_in_system = float(probabilities @ states[:, :module_count].sum(axis=1))
    at_locks = states[:, first_lock:module_count]
    lock_utilization = np.minimum(probabilities @ (at_locks > 0), 1)
    number_waiting = probabilities @ np.maximum(at_locks - 1, 0)
    columns = {
        "utilization": lock_utilization,
        "waiting_time": number_waiting / throughput,
        "holding_time": lock_utilization / throughput,
    }
    return Locking(
        throughput=throughput,
        response_time=number_in_system / throughput,
        locks=pd.DataFrame(columns, pd.Index(list(locks), name="lock")),
        utilization=hardware.utilization_series(mix_probabilities @ by_mix.utilization.sum(axis=1)),
    )


def _module_demands(hardware: Hardware, locks: Mapping[str, Mapping[str, float]]) -> Floats:
    """The demands as modules × centers: a row for the unlocked code, if there is any, and then one for each lock."""
    if not isinstance(locks, Mapping) or not 1 <= len(locks) <= MAX_LOCKS:
        raise ModelError(
            f"The locks are {shown(locks)}.",
            f'Give a dict of 1 to {MAX_LOCKS} locks, such as {{"log": {{"Disk": 0.01}}}}.',
        )
    lock_demands = np.array([hardware.demand_vector(f"lock {shown(name)}", demands) for name, demands in locks.items()])
    for name, demands in zip(locks, lock_demands, strict=True):
        if not demands.any():
            raise ModelError(f"Lock {shown(name)} is held for no time.", "Give it a demand, or remove it.")
    locked = lock_demands.sum(axis=0)
    unlocked = np.where(np.isclose(locked, hardware.demands, rtol=1e-9, atol=0), 0, hardware.demands - locked)
    k = unlocked.argmin()
    if unlocked[k] < 0:
        raise ModelError(
            f"The locks cover {locked[k]:g} of demand at {shown(hardware.model.centers[k].name)}, but the class has "
            f"only {hardware.demands[k]:g} there.",
            "Include the locked work in the class's demands.",
        )
    return np.vstack([unlocked, lock_demands]) if unlocked.any() else lock_demands
