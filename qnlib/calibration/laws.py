"""Checks measurements against the operational laws (Lazowska et al., chapter 3 and section 12.2)."""

from collections.abc import Iterator

import numpy as np

from qnlib.calibration import levels
from qnlib.calibration.intervals import Intervals, ratio
from qnlib.support.errors import shown
from qnlib.support.wording import duration, figure

FLOW_TOLERANCE = 0.05
LITTLE_TOLERANCE = 0.1
ROUNDING = 0.02  # of a queue length, since monitors print two decimals
# A mean over n requests may also be off by chance, by this many times 1/√n. A level counts as at least a minute long.
CHANCE_DEVIATIONS, SHORTEST_LEVEL_SECONDS = 2.0, 60


def violations(intervals: Intervals, by_load: Intervals) -> Iterator[str]:
    """A warning for each law that the measurements break. `by_load` is the same intervals, pooled by load."""
    overall = intervals.pooled()
    for name in intervals.classes:
        yield from _flow_balance(overall, name)
        if name in by_load.classes and levels.is_closed(by_load, name):
            yield from _response_time_law(by_load, name)
    for center in intervals.centers:
        yield from _forced_flow_law(overall, center)
        yield from _littles_law_at_center(overall, center)
    if intervals.centers:
        yield from _littles_law_for_system(overall)


def _flow_balance(overall: Intervals, name: str) -> Iterator[str]:
    arrivals, completions = overall.get("arrival rate", name)[0], overall.get("throughput", name)[0]
    if abs(arrivals - completions) > FLOW_TOLERANCE * completions:
        yield (
            f"Flow balance fails for {shown(name)}: {figure(arrivals)} arrivals but {figure(completions)} "
            "completions in a second. The interval may be too short, or the system saturated or losing requests."
        )


def _forced_flow_law(overall: Intervals, center: str) -> Iterator[str]:
    visits = sum(overall.get("throughput", name, center)[0] for name in overall.classes)
    completions = overall.get("throughput", center=center)[0]
    if abs(visits - completions) > FLOW_TOLERANCE * completions:
        yield (
            f"The forced flow law fails at {shown(center)}: the classes make {figure(visits)} visits in a "
            f"second, but it completes {figure(completions)}."
        )


def _littles_law_at_center(overall: Intervals, center: str) -> Iterator[str]:
    in_service = overall.get("utilization", center=center)[0] * overall.servers.get(center, 1)
    queue_length = overall.get("queue length", center=center)[0]
    if queue_length < (1 - LITTLE_TOLERANCE) * in_service - ROUNDING:
        yield (
            f"Little's law fails at {shown(center)}: {figure(in_service)} are in service, but its queue length is "
            f"{figure(queue_length)}. A queue length must count those in service."
        )


def _littles_law_for_system(overall: Intervals) -> Iterator[str]:
    at_centers = sum(overall.get("queue length", center=center)[0] for center in overall.centers)
    in_system = sum(
        overall.get("throughput", name)[0] * levels.response_times(overall, name)[0] for name in overall.classes
    )
    if abs(at_centers - in_system) > LITTLE_TOLERANCE * in_system:
        explanation = (
            "The queues may hold other work."
            if at_centers > in_system
            else "Requests may wait elsewhere, as for memory."
        )
        yield (
            f"Little's law fails: throughput × response time is {figure(in_system)}, but the queue lengths add up to "
            f"{figure(at_centers)}. {explanation}"
        )


def _response_time_law(by_load: Intervals, name: str) -> Iterator[str]:
    """Check N / X = R + Z for a closed class, and report the level of load at which it fails most."""
    populations, throughputs = by_load.get("population", name), by_load.get("throughput", name)
    response_times, cycle_times = levels.response_times(by_load, name), ratio(populations, throughputs)
    measured_think_times = by_load.get("think time", name)
    fitted_think_time = max(levels.think_time(by_load, name), 0)
    think_times = np.where(np.isnan(measured_think_times), fitted_think_time, measured_think_times)
    errors = np.nan_to_num(ratio(abs(response_times + think_times - cycle_times), cycle_times))
    seconds = np.inf if by_load.durations is None else by_load.durations.clip(SHORTEST_LEVEL_SECONDS)
    by_chance = np.nan_to_num(ratio(np.full(len(by_load), CHANCE_DEVIATIONS), np.sqrt(throughputs * seconds)))
    excess = errors - LITTLE_TOLERANCE - by_chance
    if excess[worst := int(excess.argmax())] > 0:
        explanation = (
            "That leaves a negative think time: check the unit of the response time, and the population."
            if response_times[worst] > cycle_times[worst]
            else "Some users may have been idle, or the think time may have changed."
        )
        yield (
            f"Little's law fails for {shown(name)} at a population of {figure(populations[worst])}: population / "
            f"throughput is {duration(cycle_times[worst], 's')}, but response time + think time is "
            f"{duration(response_times[worst], 's')} + {duration(think_times[worst], 's')}. {explanation}"
        )
