"""A model's exact means from the probabilities of its states. Time and memory grow with the number of states."""

import math
from collections.abc import Iterator

import numpy as np

from qnlib.model.model import Model
from qnlib.solvers.solution import Solution
from qnlib.solvers.stochastic.markov.balance import stationary
from qnlib.solvers.stochastic.markov.chain import chain_of
from qnlib.solvers.stochastic.markov.counting import count_states
from qnlib.solvers.stochastic.process import Process, populations_of, process_of, steady_loads
from qnlib.solvers.stochastic.process_solution import Means, solution_of
from qnlib.support import limits
from qnlib.support.errors import ModelError, shown
from qnlib.support.executors import Progress

MOST_STAGES = 100
WIDEST_TIMES = 1e8


def solve_markov(model: Model, progress: Progress, most_states: int = limits.STATES) -> Solution:
    process = process_of(model, "global balance")
    if parts := list(_beyond_the_chain(model)):
        raise ModelError(f"Global balance cannot represent {', '.join(parts[:4])}. Use simulation.")
    if arriving := [part.name for part in model.classes if part.is_open and part.load]:
        raise ModelError(f"Class {shown(arriving[0])} is open, so the states are endless. Use simulation.")
    for (c, k), branches in process.times.items():
        if branches[-1].stages > MOST_STAGES:
            raise ModelError(
                f"Class {shown(model.classes[c].name)} at center {shown(model.centers[k].name)} has an scv below "
                f"{1 / MOST_STAGES:g}, which needs too many phases for global balance. Use simulation."
            )
    times = [branch.mean for branches in process.times.values() for branch in branches]
    times += [part.think_time for part in model.classes if part.think_time]
    if max(times) > WIDEST_TIMES * min(times):
        raise ModelError(
            f"Its times run from {min(times):.3g} to {max(times):.3g}. Past a ratio of {WIDEST_TIMES:g}, rounding "
            "spoils global balance. Use MVA or simulation, or leave the shortest out."
        )
    corners = [(weight, populations_of(process, loads)) for weight, loads in steady_loads(process)]
    counts = [count_states(process, populations, most_states) for _, populations in corners]
    if (total := sum(count.states for count in counts)) > most_states:
        number = f"{total:,.0f}" if total < 1e15 else f"{total:.2g}"
        raise ModelError(
            f"Global balance would need {'' if all(count.whole for count in counts) else 'at least '}{number} states; "
            f"the limit is {most_states:,}. Use simulation, or fewer customers, classes or centers."
        )
    each = [
        _means(process, populations, count.states, progress)
        for (_, populations), count in zip(corners, counts, strict=True)
    ]
    weights = [weight for weight, _ in corners]
    means = Means(*(np.tensordot(weights, np.array(parts), 1) for parts in zip(*each, strict=True)))
    return solution_of(model, means, "markov", exact=len(corners) == len(process.levels[0]))


def _beyond_the_chain(model: Model) -> Iterator[str]:
    yield from (f"the paging of {shown(paging.class_name)}" for paging in model.paging)
    yield from (f"the paths of {shown(center.name)}" for center in model.centers if center.io)
    yield from (f"the swapping of {shown(domain.name)}" for domain in model.memory if domain.swap)
    yield from (f"the guaranteed throughput of {shown(own.name)}" for own in model.classes if own.guaranteed_throughput)


def _means(process: Process, populations: tuple[int, ...], count: float, progress: Progress) -> Means:
    chain = chain_of(process, populations, lambda done: progress and progress(0.6 * done / count))
    probabilities = stationary(
        chain.rates, chain.widest, progress and (lambda share: progress(0.6 + 0.4 * math.sqrt(share)))
    )
    classes, centers = len(populations), len(process.stations)
    queues, flows, busy = np.zeros((classes, centers + 1)), np.zeros(classes), np.zeros(centers)
    for k, place in enumerate(chain.places):
        chances = np.bincount(chain.states[:, k], probabilities, len(place.states))
        present = place.populations(classes)
        if k > centers:
            queues[:, -1] += chances @ present
        elif k < centers:
            queues[:, k] = chances @ present
            busy[k] = chances @ np.minimum(present.sum(axis=1), process.stations[k].servers)
            for number in np.flatnonzero(chances).tolist():
                for rate, _, c in place.moves(number):
                    flows[c] += chances[number] * rate if c >= 0 else 0
    throughput = flows / process.visits.sum(axis=1)
    return Means(throughput, queues, throughput[:, None] * process.demands, busy, np.zeros(0))
