"""Checks measurements against the operational laws (Lazowska et al., chapter 3 and section 12.2)."""

from collections.abc import Iterator

import numpy as np

from qnlib.calibration import levels
from qnlib.calibration.intervals import Intervals, ratio
from qnlib.support.errors import shown
from qnlib.support.wording import duration, figure

FLOW_TOLERANCE = 0.05
LITTLE_TOLERANCE = 0.1
ROUNDING = 0.02  # monitors print two decimals


def breaches(intervals: Intervals, found: Intervals) -> Iterator[str]:
    """`found` is the same intervals, pooled into levels."""
    whole = intervals.pooled()
    for name in intervals.classes:
        arrivals, completions = whole.get("arrival rate", name)[0], whole.get("throughput", name)[0]
        if abs(arrivals - completions) > FLOW_TOLERANCE * completions:
            yield (
                f"Flow balance fails for {shown(name)}: {figure(arrivals)} arrivals but {figure(completions)} "
                "completions in a second. The interval may be too short, or the system saturated or losing requests."
            )
        if name in found.classes and levels.is_closed(found, name):
            yield from _response_time_law(found, name)
    for center in intervals.centers:
        visits = sum(whole.get("throughput", name, center)[0] for name in intervals.classes)
        if abs(visits - (total := whole.get("throughput", center=center)[0])) > FLOW_TOLERANCE * total:
            yield (
                f"The forced flow law fails at {shown(center)}: the classes make {figure(visits)} visits in a "
                f"second, but it completes {figure(total)}."
            )
        serving = whole.get("utilization", center=center)[0] * intervals.servers.get(center, 1)
        if (present := whole.get("queue length", center=center)[0]) < (1 - LITTLE_TOLERANCE) * serving - ROUNDING:
            yield (
                f"Little's law fails at {shown(center)}: {figure(serving)} are in service, but its queue length is "
                f"{figure(present)}. A queue length must count those in service."
            )
    queued = sum(whole.get("queue length", center=center)[0] for center in intervals.centers)
    inside = sum(whole.get("throughput", name)[0] * levels.response_times(whole, name)[0] for name in whole.classes)
    if intervals.centers and abs(queued - inside) > LITTLE_TOLERANCE * inside:
        cause = "The queues may hold other work." if queued > inside else "Requests may wait elsewhere, as for memory."
        yield (
            f"Little's law fails: throughput × response time is {figure(inside)}, but the queue lengths add up to "
            f"{figure(queued)}. {cause}"
        )


def _response_time_law(found: Intervals, name: str) -> Iterator[str]:
    users, times = found.get("population", name), levels.response_times(found, name)
    cycles, think = ratio(users, found.get("throughput", name)), max(levels.think_time(found, name), 0)
    stated = found.get("think time", name)
    thinks = np.where(np.isnan(stated), think, stated)
    errors = np.nan_to_num(ratio(abs(times + thinks - cycles), cycles))
    # A level of a few dozen requests strays by chance.
    completions = found.get("throughput", name) * (np.inf if found.durations is None else found.durations.clip(60))
    excess = errors - LITTLE_TOLERANCE - np.nan_to_num(ratio(np.full(len(found), 2.0), np.sqrt(completions)))
    if excess[worst := int(excess.argmax())] > 0:
        cause = (
            "That leaves a negative think time: check the unit of the response time, and the population."
            if times[worst] > cycles[worst]
            else "Some users may have been idle, or the think time may have changed."
        )
        yield (
            f"Little's law fails for {shown(name)} at a population of {figure(users[worst])}: population / throughput "
            f"is {duration(cycles[worst], 's')}, but response time + think time is {duration(times[worst], 's')} + "
            f"{duration(thinks[worst], 's')}. {cause}"
        )
