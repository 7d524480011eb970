"""The states of one station, and the transitions between them, under each discipline.

A service time is a series of exponential phases, and a job in service is a pair (class, phase). A station's state is a
tuple whose form depends on the discipline. Its transitions are worked out once for each state, and cached.
"""

import functools
from collections import Counter
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

from qnlib.solvers.interpretation.parts import Station
from qnlib.solvers.stochastic.markov.waiting_lines import line_population, split_first, with_arrival
from qnlib.solvers.stochastic.process import Process
from qnlib.support.distributions import Branch

Job = tuple[int, int]
State = tuple[Any, ...]
Arrival = tuple[float, State]  # a probability, and the state after the arrival
Move = tuple[float, State, int]  # a rate, the new state, and the class of the job that leaves, or NO_DEPARTURE
NO_DEPARTURE = -1


class Phases(NamedTuple):
    """A service time. A job starts in a random phase, and goes from each to the next until it ends a final one."""

    starts: tuple[tuple[float, int], ...]  # probability, phase
    rates: tuple[float, ...]  # by phase
    is_final: tuple[bool, ...]  # by phase


def phases_of(branches: Sequence[Branch]) -> Phases:
    """Return the phases of a fitted distribution. Erlang branches share theirs: the shorter starts further along."""
    rates = [branch.stages / branch.mean for branch in branches]
    if all(branch.stages == 1 for branch in branches):
        starts = tuple((branch.probability, phase) for phase, branch in enumerate(branches))
        return Phases(starts, tuple(rates), (True,) * len(rates))
    count = int(branches[-1].stages)
    starts = tuple((branch.probability, count - int(branch.stages)) for branch in branches)
    return Phases(starts, (rates[-1],) * count, (False,) * (count - 1) + (True,))


class StationRules:
    """How one station's state changes. There is a subclass for each kind of discipline.

    Attributes:
        phases: The service time of each class that visits the station.
        priority_levels: By class, its place in the order of service, from 0.
        shares: By class, its weight under processor sharing.
        empty: The state with no jobs present.
        arrivals, moves: `_arrivals` and `_moves`, cached.
    """

    empty: State = ()

    def __init__(
        self, station: Station, phases: dict[int, Phases], priority_levels: Sequence[int], shares: Sequence[float]
    ) -> None:
        self.station, self.phases, self.priority_levels, self.shares = station, phases, priority_levels, shares
        self.arrivals, self.moves = functools.cache(self._arrivals), functools.cache(self._moves)

    def population(self, state: State) -> Counter[int]:
        """Return the number of jobs of each class that are present."""
        raise NotImplementedError

    def _arrivals(self, state: State, c: int) -> list[Arrival]:
        """Return each state that an arrival of class `c` can lead to, with its probability."""
        raise NotImplementedError

    def _moves(self, state: State) -> list[Move]:
        """Return each transition that the end of a phase can cause."""
        raise NotImplementedError


class Sharing(StationRules):
    """Processor sharing, biased or not, and delay. All jobs are in service. A state is sorted (job, count) pairs."""

    def population(self, state: State) -> Counter[int]:
        present: Counter[int] = Counter()
        for (c, _), count in state:
            present[c] += count
        return present

    def _arrivals(self, state: State, c: int) -> list[Arrival]:
        return [(p, _recounted(state, removed=None, added=(c, phase))) for p, phase in self.phases[c].starts]

    def _moves(self, state: State) -> list[Move]:
        speeds, moves = self._speeds(self.population(state)), []
        for (c, phase), count in state:
            rate = count * speeds[c] * self.phases[c].rates[phase]
            if self.phases[c].is_final[phase]:
                moves.append((rate, _recounted(state, removed=(c, phase), added=None), c))
            else:
                moves.append((rate, _recounted(state, removed=(c, phase), added=(c, phase + 1)), NO_DEPARTURE))
        return moves

    def _speeds(self, present: Counter[int]) -> dict[int, float]:
        """Return the speed of one job of each class: in proportion to its share, up to one whole server."""
        station, multipliers = self.station, self.station.multipliers
        if station.discipline == "delay":
            return dict.fromkeys(present, 1.0)
        capacity_left = _server_speed(station, present.total()) if multipliers else float(station.servers)
        speeds, largest_share_first = {}, sorted(present, key=self.shares.__getitem__, reverse=True)
        for position, c in enumerate(largest_share_first):
            shares_left = sum(self.shares[other] * present[other] for other in largest_share_first[position:])
            speed = capacity_left * self.shares[c] / shares_left
            speeds[c] = speed if multipliers else min(speed, 1.0)
            capacity_left -= speeds[c] * present[c]
        return {c: speed * station.pace(present.total()) for c, speed in speeds.items()}


class Nonpreemptive(StationRules):
    """First come first served, or priority without preemption. A state is (sorted jobs in service, waiting line)."""

    empty = ((), ())

    def population(self, state: State) -> Counter[int]:
        in_service, line = state
        return Counter(c for c, _ in in_service) + line_population(line)

    def _arrivals(self, state: State, c: int) -> list[Arrival]:
        in_service, line = state
        if len(in_service) == self.station.servers:
            return [(1.0, (in_service, with_arrival(line, c, self.priority_levels)))]
        return [(p, (tuple(sorted((*in_service, (c, phase)))), line)) for p, phase in self.phases[c].starts]

    def _moves(self, state: State) -> list[Move]:
        (in_service, line), moves = state, list[Move]()
        speed = _server_speed(self.station, self.population(state).total())
        for (c, phase), count in Counter[Job](in_service).items():
            rate, others = count * speed * self.phases[c].rates[phase], list(in_service)
            others.remove((c, phase))
            if not self.phases[c].is_final[phase]:
                moves.append((rate, (tuple(sorted((*others, (c, phase + 1)))), line), NO_DEPARTURE))
            elif line:
                next_class, rest = split_first(line)
                moves += [(rate * p, after, c) for p, after in self.arrivals((tuple(others), rest), next_class)]
            else:
                moves.append((rate, (tuple(others), line), c))
        return moves


class Preemptive(StationRules):
    """Priority with preemption. A state has a pair (front, waiting line) for each priority level.

    The front is the level's first jobs in order of arrival, one for each server. Only they can be in service or have
    been preempted, so only they have a phase.
    """

    def __init__(
        self, station: Station, phases: dict[int, Phases], priority_levels: Sequence[int], shares: Sequence[float]
    ) -> None:
        super().__init__(station, phases, priority_levels, shares)
        self.empty = (((), ()),) * (max(priority_levels) + 1)

    def population(self, state: State) -> Counter[int]:
        return sum((Counter(c for c, _ in front) + line_population(line) for front, line in state), Counter())

    def _arrivals(self, state: State, c: int) -> list[Arrival]:
        level = self.priority_levels[c]
        front, line = state[level]
        if len(front) == self.station.servers:
            return [(1.0, _replaced(state, level, (front, with_arrival(line, c, self.priority_levels))))]
        return [(p, _replaced(state, level, ((*front, (c, phase)), line))) for p, phase in self.phases[c].starts]

    def _moves(self, state: State) -> list[Move]:
        speed, moves = _server_speed(self.station, self.population(state).total()), list[Move]()
        in_service = list(self._fronts_by_priority(state))[: self.station.servers]
        for level, position, (c, phase) in in_service:
            rate, (front, line) = speed * self.phases[c].rates[phase], state[level]
            others = front[:position] + front[position + 1 :]
            if not self.phases[c].is_final[phase]:
                new_front = _replaced(front, position, (c, phase + 1))
                moves.append((rate, _replaced(state, level, (new_front, line)), NO_DEPARTURE))
            elif line:
                next_class, rest = split_first(line)
                outcomes = self.arrivals(_replaced(state, level, (others, rest)), next_class)
                moves += [(rate * p, after, c) for p, after in outcomes]
            else:
                moves.append((rate, _replaced(state, level, (others, line)), c))
        return moves

    def _fronts_by_priority(self, state: State) -> Iterator[tuple[int, int, Job]]:
        """Yield the level, the position in its front, and the job, in the order in which jobs get servers."""
        return ((level, position, job) for level, (front, _) in enumerate(state) for position, job in enumerate(front))


RULES_BY_DISCIPLINE: dict[str, type[StationRules]] = {
    "delay": Sharing,
    "ps": Sharing,
    "biased_ps": Sharing,
    "fcfs": Nonpreemptive,
    "nonpreemptive_priority": Nonpreemptive,
    "priority": Preemptive,
}


def station_rules(process: Process) -> list[StationRules]:
    """Return the rules of each center, and then those of a delay station for think time."""
    think_station = len(process.stations)
    think_times = {
        (c, think_station): (Branch(1, 1, customer_class.think_time),)
        for c, customer_class in enumerate(process.classes)
        if customer_class.think_time
    }
    times, rules = process.times | think_times, []
    for k, station in enumerate([*process.stations, Station("delay", 1, None)]):
        phases = {c: phases_of(branches) for (c, visited), branches in times.items() if visited == k}
        levels = priority_levels_of(process, station.discipline in ("priority", "nonpreemptive_priority"))
        is_biased = station.discipline == "biased_ps"
        shares = [customer_class.share if is_biased else 1.0 for customer_class in process.classes]
        rules.append(RULES_BY_DISCIPLINE[station.discipline](station, phases, levels, shares))
    return rules


def priority_levels_of(process: Process, by_priority: bool) -> list[int]:
    """Return each class's place in the order of service, from 0. All are 0 at a queue that ignores priorities."""
    priorities = [customer_class.priority for customer_class in process.classes]
    highest_first = sorted(set(priorities), reverse=True)
    return [highest_first.index(priority) if by_priority else 0 for priority in priorities]


def _server_speed(station: Station, present: int) -> float:
    """Return the speed of each busy server. A load-dependent center counts as one server."""
    if station.multipliers:
        return station.multipliers[min(present, len(station.multipliers)) - 1]
    return station.pace(present)


def _replaced(items: State, position: int, item: object) -> State:
    return (*items[:position], item, *items[position + 1 :])


def _recounted(state: State, removed: Job | None, added: Job | None) -> State:
    """Return the state of a sharing station with one job fewer, one more, or both."""
    counts = dict(state)
    for job, change in ((removed, -1), (added, 1)):
        if job is not None:
            counts[job] = counts.get(job, 0) + change
    return tuple(sorted((job, count) for job, count in counts.items() if count))
