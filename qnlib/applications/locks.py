"""Software locks over hardware, in two levels."""

import itertools
import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from qnlib.applications.hardware import Hardware
from qnlib.applications.states import Moves, State, check_size, long_run
from qnlib.model.model import Model, takes_model
from qnlib.support.array_types import Floats
from qnlib.support.errors import ModelError, shown

MOST_LOCKS = 8
APPROXIMATE = "These results are approximate: the software sees the hardware as one flow-equivalent center."


@dataclass(frozen=True, eq=False)
class Locking:
    throughput: float
    response_time: float
    locks: pd.DataFrame
    """By lock: `utilization`, the share of time held, and each request's `waiting_time` and `holding_time`."""
    utilization: "pd.Series[float]"
    warnings: tuple[str, ...] = (APPROXIMATE,)
    exact: bool = False


@takes_model
def software_locks(model: Model, locks: Mapping[str, Mapping[str, float]]) -> Locking:
    """One closed class, part of whose demands is served while a lock is held: `locks` gives those parts by center.

    A request runs its unlocked code, and then takes each lock once, one at a time. Those who wait use no hardware.
    The levels are those of Lazowska et al., section 15.4. They iterate on mean populations, which makes even a lone
    user compete with itself. Here exact MVA gives each module's rate for every mix of running modules, and global
    balance solves the software level with those rates (section 8.5). N users and L locks make C(N + L + 1, N) states.
    """
    hardware = Hardware(model, "software_locks")
    demands, users = _modules(hardware, locks), hardware.population
    unlocked, thinks = int(len(demands) > len(locks)), int(hardware.think_time > 0)
    stages = len(demands) + thinks
    check_size(math.comb(users + stages - 1, users), "Use fewer users or locks.")

    most_running = [users] * unlocked + [1] * len(locks)
    mixes = [mix for mix in itertools.product(*(range(most + 1) for most in most_running)) if sum(mix) <= users]
    low_level = hardware.solved(demands, np.zeros(len(demands)), np.array(mixes, float))
    numbers, rates = {mix: i for i, mix in enumerate(mixes)}, low_level.throughput.tolist()

    def running(state: State) -> int:
        return numbers[tuple(map(min, state, most_running))]

    def moves(state: State) -> Moves:
        for stage, rate in enumerate(rates[running(state)] + [state[-1] / (hardware.think_time or 1)] * thinks):
            if state[stage]:
                after = list(state)
                after[stage] -= 1
                after[(stage + 1) % stages] += 1
                yield rate, tuple(after)

    states, probabilities = long_run((0,) * (stages - 1) + (users,), moves)
    chances = np.bincount([running(state) for state in states.tolist()], probabilities, len(mixes))
    throughput = float(chances @ low_level.throughput[:, 0])
    present = states[:, unlocked : len(demands)]
    held, waiting = np.minimum(probabilities @ (present > 0), 1), probabilities @ np.maximum(present - 1, 0)
    table = {"utilization": held, "waiting_time": waiting / throughput, "holding_time": held / throughput}
    return Locking(
        throughput,
        float(probabilities @ states[:, : len(demands)].sum(axis=1)) / throughput,
        pd.DataFrame(table, pd.Index(list(locks), name="lock")),
        hardware.by_center(chances @ low_level.utilization.sum(axis=1)),
    )


def _modules(hardware: Hardware, locks: Mapping[str, Mapping[str, float]]) -> Floats:
    """Modules × centers: the unlocked code if there is any, and then what each lock covers."""
    if not isinstance(locks, Mapping) or not 1 <= len(locks) <= MOST_LOCKS:
        raise ModelError(
            f'The locks are {shown(locks)}. Give a dict of 1 to {MOST_LOCKS}, such as {{"log": {{"Disk": 0.01}}}}.'
        )
    rows = np.array([hardware.demands_of(f"lock {shown(name)}", given) for name, given in locks.items()])
    if idle := [name for name, row in zip(locks, rows, strict=True) if not row.any()]:
        raise ModelError(f"Lock {shown(idle[0])} is held for no time. Give it a demand, or remove it.")
    locked = rows.sum(axis=0)
    rest = np.where(np.isclose(locked, hardware.demands, rtol=1e-9, atol=0), 0, hardware.demands - locked)
    if rest[k := rest.argmin()] < 0:
        raise ModelError(
            f"The locks cover {locked[k]:g} of demand at {shown(hardware.model.centers[k].name)}, but the class has "
            f"only {hardware.demands[k]:g} there. Its demands must include the locked parts."
        )
    return np.vstack([rest, rows]) if rest.any() else rows
