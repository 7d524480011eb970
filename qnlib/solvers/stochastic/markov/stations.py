"""What one station can hold, and how that changes, under each discipline.

A job is (class, phase). A service time is a chain of exponential phases, entered at random. A station's state is a
tuple, and its moves are worked out once for each state and remembered.
"""

import functools
from collections import Counter
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

from qnlib.solvers.stochastic.process import Station
from qnlib.support.distributions import Branch

Job = tuple[int, int]
State = tuple[Any, ...]
STAYS = -1


class Phases(NamedTuple):
    starts: tuple[tuple[float, int], ...]  # probability, phase
    rates: tuple[float, ...]
    last: tuple[bool, ...]


def phases_of(branches: Sequence[Branch]) -> Phases:
    """Erlang branches with one rate share their stages: the shorter starts further along."""
    rates = [branch.stages / branch.mean for branch in branches]
    if all(branch.stages == 1 for branch in branches):
        return Phases(tuple((b.probability, i) for i, b in enumerate(branches)), tuple(rates), (True,) * len(rates))
    count = int(branches[-1].stages)
    starts = tuple((branch.probability, count - int(branch.stages)) for branch in branches)
    return Phases(starts, (rates[-1],) * count, (False,) * (count - 1) + (True,))


class Automaton:
    """A station. `levels` gives each class's place in the order of service, from 0, and `shares` its weight."""

    def __init__(
        self, station: Station, phases: dict[int, Phases], levels: Sequence[int], shares: Sequence[float]
    ) -> None:
        self.station, self.phases, self.levels, self.shares = station, phases, levels, shares
        self.arrivals, self.moves = functools.cache(self._arrivals), functools.cache(self._moves)

    empty: State = ()

    def population(self, state: State) -> Counter[int]:
        raise NotImplementedError

    def _arrivals(self, state: State, c: int) -> list[tuple[float, State]]:
        """Each state that an arrival of class `c` can lead to, with its probability."""
        raise NotImplementedError

    def _moves(self, state: State) -> list[tuple[float, State, int]]:
        """Each rate out of the state, the new state, and the class that leaves, or STAYS."""
        raise NotImplementedError


class Sharing(Automaton):
    """Everyone is in service: processor sharing, biased or not, and delay. A state is sorted (job, count) pairs."""

    def population(self, state: State) -> Counter[int]:
        found: Counter[int] = Counter()
        for (c, _), count in state:
            found[c] += count
        return found

    def _arrivals(self, state: State, c: int) -> list[tuple[float, State]]:
        return [(p, _recounted(state, None, (c, phase))) for p, phase in self.phases[c].starts]

    def _moves(self, state: State) -> list[tuple[float, State, int]]:
        speeds, found = self._speeds(self.population(state)), []
        for (c, phase), count in state:
            last, rate = self.phases[c].last[phase], count * speeds[c] * self.phases[c].rates[phase]
            found.append((rate, _recounted(state, (c, phase), None if last else (c, phase + 1)), c if last else STAYS))
        return found

    def _speeds(self, present: Counter[int]) -> dict[int, float]:
        discipline, servers, multipliers, _ = self.station
        if discipline == "delay":
            return dict.fromkeys(present, 1.0)
        left = multipliers[min(present.total(), len(multipliers)) - 1] if multipliers else float(servers)
        speeds, order = {}, sorted(present, key=self.shares.__getitem__, reverse=True)
        for position, c in enumerate(order):  # no job can use more than one server
            speed = left * self.shares[c] / sum(self.shares[other] * present[other] for other in order[position:])
            speeds[c] = speed if multipliers else min(speed, 1.0)
            left -= speeds[c] * present[c]
        return {c: speed * self.station.pace(present.total()) for c, speed in speeds.items()}


class InTurn(Automaton):
    """First come, first served, or priority without preemption. A state is (sorted jobs in service, a line)."""

    empty = ((), ())

    def population(self, state: State) -> Counter[int]:
        return Counter(c for c, _ in state[0]) + line_population(state[1])

    def _arrivals(self, state: State, c: int) -> list[tuple[float, State]]:
        serving, line = state
        if len(serving) == self.station.servers:
            return [(1.0, (serving, joined(line, c, self.levels)))]
        return [(p, (tuple(sorted((*serving, (c, phase)))), line)) for p, phase in self.phases[c].starts]

    def _moves(self, state: State) -> list[tuple[float, State, int]]:
        (serving, line), found = state, list[tuple[float, State, int]]()
        speed = _speed(self.station, self.population(state).total())
        for (c, phase), count in Counter[Job](serving).items():
            rate, others = count * speed * self.phases[c].rates[phase], list(serving)
            others.remove((c, phase))
            if not self.phases[c].last[phase]:
                found.append((rate, (tuple(sorted((*others, (c, phase + 1)))), line), STAYS))
            elif line:
                following, rest = shortened(line)
                found += [(rate * p, after, c) for p, after in self.arrivals((tuple(others), rest), following)]
            else:
                found.append((rate, (tuple(others), line), c))
        return found


class Preemptive(Automaton):
    """A state has, for each priority level, the jobs that could be in service, in order of arrival, and a line."""

    def __init__(
        self, station: Station, phases: dict[int, Phases], levels: Sequence[int], shares: Sequence[float]
    ) -> None:
        super().__init__(station, phases, levels, shares)
        self.empty = (((), ()),) * (max(levels) + 1)

    def population(self, state: State) -> Counter[int]:
        return sum((Counter(c for c, _ in front) + line_population(line) for front, line in state), Counter())

    def _arrivals(self, state: State, c: int) -> list[tuple[float, State]]:
        front, line = state[level := self.levels[c]]
        if len(front) == self.station.servers:
            return [(1.0, _replaced(state, level, (front, joined(line, c, self.levels))))]
        return [(p, _replaced(state, level, ((*front, (c, phase)), line))) for p, phase in self.phases[c].starts]

    def _moves(self, state: State) -> list[tuple[float, State, int]]:
        speed, found = _speed(self.station, self.population(state).total()), list[tuple[float, State, int]]()
        for level, position, (c, phase) in list(self._in_order(state))[: self.station.servers]:
            rate, (front, line) = speed * self.phases[c].rates[phase], state[level]
            others = front[:position] + front[position + 1 :]
            if not self.phases[c].last[phase]:
                found.append((rate, _replaced(state, level, (_replaced(front, position, (c, phase + 1)), line)), STAYS))
            elif line:
                following, rest = shortened(line)
                found += [
                    (rate * p, after, c)
                    for p, after in self.arrivals(_replaced(state, level, (others, rest)), following)
                ]
            else:
                found.append((rate, _replaced(state, level, (others, line)), c))
        return found

    def _in_order(self, state: State) -> Iterator[tuple[int, int, Job]]:
        return ((level, position, job) for level, (front, _) in enumerate(state) for position, job in enumerate(front))


def joined(line: State, c: int, levels: Sequence[int]) -> State:
    """A line is runs of (class, count), so a long line of one class stays small. A class joins behind its level."""
    ahead = tuple(run for run in line if levels[run[0]] <= levels[c])
    if ahead and ahead[-1][0] == c:
        return _replaced(line, len(ahead) - 1, (c, ahead[-1][1] + 1))
    return (*ahead, (c, 1), *line[len(ahead) :])


def shortened(line: State) -> tuple[int, State]:
    (c, count), *rest = line
    return c, ((c, count - 1), *rest) if count > 1 else tuple(rest)


def line_population(line: State) -> Counter[int]:
    return sum((Counter({c: count}) for c, count in line), Counter())


def _speed(station: Station, present: int) -> float:
    return (
        station.multipliers[min(present, len(station.multipliers)) - 1]
        if station.multipliers
        else station.pace(present)
    )


def _replaced(items: State, position: int, item: object) -> State:
    return (*items[:position], item, *items[position + 1 :])


def _recounted(state: State, gone: Job | None, new: Job | None) -> State:
    counts = dict(state)
    for job, change in ((gone, -1), (new, 1)):
        if job is not None:
            counts[job] = counts.get(job, 0) + change
    return tuple(sorted(pair for pair in counts.items() if pair[1]))
