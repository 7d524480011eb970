"""Builds the Markov chain of a closed process by following every move from a starting state."""

from array import array
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
from scipy import sparse

from qnlib.solvers.stochastic.markov import stations as local
from qnlib.solvers.stochastic.markov.stations import Automaton, State
from qnlib.solvers.stochastic.process import Process, Station
from qnlib.support.array_types import Floats
from qnlib.support.distributions import Branch

KINDS = {"fcfs": local.InTurn, "nonpreemptive_priority": local.InTurn, "priority": local.Preemptive}
Outcomes = list[tuple[float, list[int]]]


class Chain(NamedTuple):
    rates: sparse.csr_array  # from row to column
    states: np.ndarray  # states × (centers, think time, then domains): each one's local state, by number
    places: list["Place"]
    widest: int  # the most states at one distance from the start


class Place:
    """A station or a domain, with its states numbered as they turn up."""

    def __init__(self, empty: State, automaton: Automaton | None = None) -> None:
        self.automaton, self.states, self._numbers = automaton, [empty], {empty: 0}
        self._arrivals: dict[tuple[int, int], list[tuple[float, int]]] = {}
        self._moves: dict[int, list[tuple[float, int, int]]] = {}

    def number(self, state: State) -> int:
        if (found := self._numbers.setdefault(state, len(self.states))) == len(self.states):
            self.states.append(state)
        return found

    def arrivals(self, number: int, c: int) -> list[tuple[float, int]]:
        if (number, c) not in self._arrivals and self.automaton:
            found = self.automaton.arrivals(self.states[number], c)
            self._arrivals[number, c] = [(p, self.number(state)) for p, state in found]
        return self._arrivals[number, c]

    def moves(self, number: int) -> list[tuple[float, int, int]]:
        if number not in self._moves and self.automaton:
            found = self.automaton.moves(self.states[number]) if number else []
            self._moves[number] = [(rate, self.number(state), c) for rate, state, c in found]
        return self._moves[number]

    def populations(self, classes: int) -> Floats:
        """Local states × classes. A domain counts those who wait for it."""
        counts = (self.automaton.population(s) if self.automaton else local.line_population(s[1]) for s in self.states)
        return np.array([[count[c] for c in range(classes)] for count in counts], float)


def levels_of(process: Process, by_priority: bool) -> list[int]:
    order = sorted({part.priority for part in process.classes}, reverse=True)
    return [order.index(part.priority) * by_priority for part in process.classes]


def automata(process: Process) -> list[Automaton]:
    """The centers, and then think time."""
    think = len(process.stations)
    times = process.times | {
        (c, think): (Branch(1, 1, p.think_time),) for c, p in enumerate(process.classes) if p.think_time
    }
    return [
        KINDS.get(station.discipline, local.Sharing)(
            station,
            {c: local.phases_of(branches) for (c, own), branches in times.items() if own == k},
            levels_of(process, station.discipline.endswith("priority")),
            [part.share if station.discipline == "biased_ps" else 1.0 for part in process.classes],
        )
        for k, station in enumerate([*process.stations, Station("delay", 1, None)])
    ]


class _Builder:
    def __init__(self, process: Process) -> None:
        self.process, self.think = process, len(process.stations)
        self.places = [Place(own.empty, own) for own in automata(process)] + [Place((0, ())) for _ in process.domains]
        self.levels = [levels_of(process, domain.by_priority) for domain in process.domains]
        self.routes = [[[(row[k], int(k)) for k in np.flatnonzero(row)] for row in rows] for rows in process.routes]
        self.exits = np.where((exits := 1 - process.routes.sum(axis=2)) > 1e-13, exits, 0).tolist()

    def successors(self, state: tuple[int, ...]) -> Iterator[tuple[float, list[int]]]:
        for k in range(self.think + 1):
            for rate, number, c in self.places[k].moves(state[k]):
                after = list(state)
                after[k] = number
                if c == local.STAYS:
                    yield rate, after
                elif k == self.think:  # a request that visits nothing leaves its user thinking
                    yield from self.begun(after, c, rate * (1 - self.exits[c][k]))
                else:
                    for p, target in self.routes[c][k]:
                        yield from self.entered(after, target, c, rate * p)
                    if self.exits[c][k]:
                        for weight, freed in self.released(after, c, rate * self.exits[c][k]):
                            yield from self.restarted(freed, c, weight)

    def entered(self, state: list[int], k: int, c: int, weight: float) -> Outcomes:
        return [
            (weight * p, [*state[:k], number, *state[k + 1 :]]) for p, number in self.places[k].arrivals(state[k], c)
        ]

    def restarted(self, state: list[int], c: int, weight: float) -> Outcomes:
        thinks = self.process.classes[c].think_time
        return self.entered(state, self.think, c, weight) if thinks else self.begun(state, c, weight)

    def begun(self, state: list[int], c: int, weight: float) -> Outcomes:
        if (d := self.process.domain_of[c]) < 0:
            return self.admitted(state, c, weight)
        active, line = self.places[self.think + 1 + d].states[state[self.think + 1 + d]]
        if active < self.process.domains[d].capacity:
            return self.admitted(self.with_domain(state, d, (active + 1, line)), c, weight)
        return [(weight, self.with_domain(state, d, (active, local.joined(line, c, self.levels[d]))))]

    def admitted(self, state: list[int], c: int, weight: float) -> Outcomes:
        weight /= 1 - self.exits[c][self.think]
        return [outcome for p, k in self.routes[c][self.think] for outcome in self.entered(state, k, c, weight * p)]

    def released(self, state: list[int], c: int, weight: float) -> Outcomes:
        if (d := self.process.domain_of[c]) < 0:
            return [(weight, state)]
        active, line = self.places[self.think + 1 + d].states[state[self.think + 1 + d]]
        if not line:
            return [(weight, self.with_domain(state, d, (active - 1, line)))]
        following, rest = local.shortened(line)
        return self.admitted(self.with_domain(state, d, (active, rest)), following, weight)

    def with_domain(self, state: list[int], d: int, content: State) -> list[int]:
        place = self.think + 1 + d
        return [*state[:place], self.places[place].number(content), *state[place + 1 :]]


def chain_of(process: Process, populations: tuple[int, ...], step: Callable[[int], object]) -> Chain:
    """`step` is told now and then how many states are done."""
    builder = _Builder(process)
    first = [0] * len(builder.places)
    for c in np.repeat(np.arange(len(populations)), populations).tolist():
        first = builder.restarted(first, c, 1)[0][1]
    states, numbers = [tuple(first)], {tuple(first): 0}
    targets, rates, ends = array("i"), array("d"), array("i", [0])
    widest = level_end = 1
    for number, state in enumerate(states):
        if number == level_end:
            widest, level_end = max(widest, len(states) - number), len(states)
        if not number % 4096:
            step(number)
        for rate, after in builder.successors(state):
            if (target := numbers.setdefault(key := tuple(after), len(states))) == len(states):
                states.append(key)
            if target != number:
                targets.append(target)
                rates.append(rate)
        ends.append(len(targets))
    matrix = sparse.csr_array((np.array(rates), np.array(targets), np.array(ends)), shape=(len(states), len(states)))
    matrix.sum_duplicates()
    return Chain(matrix, np.array(states), builder.places, widest)
