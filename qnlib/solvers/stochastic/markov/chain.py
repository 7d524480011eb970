"""Builds the Markov chain of a closed process, by a breadth-first search of the states that its start leads to.

A place is a station or a memory domain. Each place numbers its own local states, and a state of the chain is the tuple
of those numbers. Time and memory grow with the number of transitions.
"""

from array import array
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
from scipy import sparse

from qnlib.solvers.stochastic.markov.stations import (
    NO_DEPARTURE,
    State,
    StationRules,
    priority_levels_of,
    station_rules,
)
from qnlib.solvers.stochastic.markov.waiting_lines import line_population, split_first, with_arrival
from qnlib.solvers.stochastic.process import Process
from qnlib.support.array_types import Floats

EMPTY = 0  # the number of each place's local state with no jobs in it
EMPTY_DOMAIN: State = (0, ())  # a domain's local state is (jobs admitted, waiting line)
ROUNDING = 1e-13  # routing probabilities that fall short of 1 by no more than this leave no chance of completing
STATES_BETWEEN_REPORTS = 4096

# The states that can follow, each with a weight: a rate, multiplied by the probability of every choice made so far.
Outcomes = list[tuple[float, list[int]]]


class Place:
    """A station, which has rules, or a memory domain, which has none. It numbers its local states as they are found."""

    def __init__(self, empty: State, rules: StationRules | None = None) -> None:
        self.rules, self.states, self._numbers = rules, [empty], {empty: EMPTY}
        self._arrivals: dict[tuple[int, int], list[tuple[float, int]]] = {}
        self._moves: dict[int, list[tuple[float, int, int]]] = {}

    def number(self, state: State) -> int:
        """Return the number of a local state, giving it the next one if it is new."""
        number = self._numbers.setdefault(state, len(self.states))
        if number == len(self.states):
            self.states.append(state)
        return number

    def arrivals(self, number: int, c: int) -> list[tuple[float, int]]:
        """Return the probability and number of each local state that an arrival of class `c` can lead to."""
        if (number, c) not in self._arrivals and self.rules:
            arrivals = self.rules.arrivals(self.states[number], c)
            self._arrivals[number, c] = [(p, self.number(state)) for p, state in arrivals]
        return self._arrivals[number, c]

    def moves(self, number: int) -> list[tuple[float, int, int]]:
        """Return each move out of a local state: its rate, the new number, and the class leaving or NO_DEPARTURE."""
        if number not in self._moves and self.rules:
            moves = [] if number == EMPTY else self.rules.moves(self.states[number])
            self._moves[number] = [(rate, self.number(state), c) for rate, state, c in moves]
        return self._moves[number]

    def populations(self, classes: int) -> Floats:
        """Return the jobs present, as local states × classes. A domain counts only those that wait for it."""
        counts = (self.rules.population(state) if self.rules else line_population(state[1]) for state in self.states)
        return np.array([[count[c] for c in range(classes)] for count in counts], float)


class Chain(NamedTuple):
    """A continuous-time Markov chain, with what each of its states means."""

    rates: sparse.csr_array  # from row to column
    states: np.ndarray  # states × places: the number of each place's local state
    places: list[Place]  # the centers, think time, and then the memory domains
    width: int  # the most states at any one distance from the start


class _Transitions:
    """Finds the transitions out of a state, by following a job from the end of its service to where it next stays."""

    def __init__(self, process: Process) -> None:
        self.process, self.think_station = process, len(process.stations)
        self.places = [Place(rules.empty, rules) for rules in station_rules(process)]
        self.first_domain = len(self.places)
        self.places += [Place(EMPTY_DOMAIN) for _ in process.domains]
        self.domain_levels = [priority_levels_of(process, domain.by_priority) for domain in process.domains]
        # Both by class and station: the (probability, center) of each route, and the probability of completing instead.
        self.routes = [[[(row[k], int(k)) for k in np.flatnonzero(row)] for row in rows] for rows in process.routes]
        shortfalls = 1 - process.routes.sum(axis=2)
        self.completes = np.where(shortfalls > ROUNDING, shortfalls, 0).tolist()

    def out_of(self, state: tuple[int, ...]) -> Iterator[tuple[float, list[int]]]:
        """Yield the rate and the new state of each transition. A new state may come more than once."""
        for k in range(self.think_station + 1):
            for rate, number, c in self.places[k].moves(state[k]):
                after = list(state)
                after[k] = number
                if c == NO_DEPARTURE:
                    yield rate, after
                elif k == self.think_station:  # a request that visits nothing leaves its user thinking, as before
                    yield from self._begin_request(after, c, rate * (1 - self.completes[c][k]))
                else:
                    for p, center in self.routes[c][k]:
                        yield from self._arrive(after, center, c, rate * p)
                    if self.completes[c][k]:
                        for weight, released in self._release_memory(after, c, rate * self.completes[c][k]):
                            yield from self.begin_cycle(released, c, weight)

    def begin_cycle(self, state: list[int], c: int, weight: float) -> Outcomes:
        """A customer of class `c` starts to think, or begins a request if the class has no think time."""
        if self.process.classes[c].think_time:
            return self._arrive(state, self.think_station, c, weight)
        return self._begin_request(state, c, weight)

    def _begin_request(self, state: list[int], c: int, weight: float) -> Outcomes:
        """A request goes to its first center, unless it must wait for memory."""
        d = self.process.domain_of[c]
        if d < 0:
            return self._go_to_first_center(state, c, weight)
        admitted, line = self._domain_state(state, d)
        if admitted < self.process.domains[d].capacity:
            return self._go_to_first_center(self._with_domain_state(state, d, (admitted + 1, line)), c, weight)
        longer_line = with_arrival(line, c, self.domain_levels[d])
        return [(weight, self._with_domain_state(state, d, (admitted, longer_line)))]

    def _go_to_first_center(self, state: list[int], c: int, weight: float) -> Outcomes:
        """A request picks its first center, given that it visits any."""
        weight /= 1 - self.completes[c][self.think_station]
        first_centers = self.routes[c][self.think_station]
        return [outcome for p, k in first_centers for outcome in self._arrive(state, k, c, weight * p)]

    def _arrive(self, state: list[int], k: int, c: int, weight: float) -> Outcomes:
        """A job of class `c` arrives at station `k`."""
        arrivals = self.places[k].arrivals(state[k], c)
        return [(weight * p, [*state[:k], number, *state[k + 1 :]]) for p, number in arrivals]

    def _release_memory(self, state: list[int], c: int, weight: float) -> Outcomes:
        """A completed request gives up any memory that it holds, to the first in line if there is one."""
        d = self.process.domain_of[c]
        if d < 0:
            return [(weight, state)]
        admitted, line = self._domain_state(state, d)
        if not line:
            return [(weight, self._with_domain_state(state, d, (admitted - 1, line)))]
        next_class, rest = split_first(line)
        return self._go_to_first_center(self._with_domain_state(state, d, (admitted, rest)), next_class, weight)

    def _domain_state(self, state: list[int], d: int) -> State:
        place = self.first_domain + d
        return self.places[place].states[state[place]]

    def _with_domain_state(self, state: list[int], d: int, local_state: State) -> list[int]:
        place = self.first_domain + d
        return [*state[:place], self.places[place].number(local_state), *state[place + 1 :]]


def chain_of(process: Process, populations: tuple[int, ...], report: Callable[[int], object]) -> Chain:
    """Return the chain of the process with these populations. `report` is told now and then how many states are done.

    The first state is reached by starting the customers one by one, in the order of their classes.
    """
    transitions = _Transitions(process)
    start = [EMPTY] * len(transitions.places)
    for c in np.repeat(np.arange(len(populations)), populations).tolist():
        _, start = transitions.begin_cycle(start, c, 1)[0]
    states, numbers = [tuple(start)], {tuple(start): 0}
    # The matrix, in compressed sparse row form.
    targets, rates, row_ends = array("i"), array("d"), array("i", [0])
    # A layer is the states at one distance from the start.
    widest = layer_end = 1
    for source, state in enumerate(states):  # the list grows as new states are found
        if source == layer_end:
            widest, layer_end = max(widest, len(states) - source), len(states)
        if not source % STATES_BETWEEN_REPORTS:
            report(source)
        for rate, after in transitions.out_of(state):
            next_state = tuple(after)
            target = numbers.setdefault(next_state, len(states))
            if target == len(states):
                states.append(next_state)
            if target != source:
                targets.append(target)
                rates.append(rate)
        row_ends.append(len(targets))
    size = len(states)
    matrix = sparse.csr_array((np.array(rates), np.array(targets), np.array(row_ends)), shape=(size, size))
    matrix.sum_duplicates()
    return Chain(matrix, np.array(states), transitions.places, widest)
