"""A model's exact means from the probabilities of its states. Time and memory grow with the number of states."""

import math

import numpy as np

from qnlib.solvers.capabilities import GLOBAL_BALANCE
from qnlib.solvers.features import features_at
from qnlib.solvers.interpretation.interpreted import Interpretation
from qnlib.solvers.results import Results
from qnlib.solvers.solution import Solution, solution_from
from qnlib.solvers.stochastic.markov.balance import stationary_distribution
from qnlib.solvers.stochastic.markov.chain import chain_of
from qnlib.solvers.stochastic.markov.counting import count_states
from qnlib.solvers.stochastic.markov.stations import NO_DEPARTURE
from qnlib.solvers.stochastic.means import Means, results_of
from qnlib.solvers.stochastic.process import Process, level_weights, steady_processes
from qnlib.support import limits
from qnlib.support.array_types import Floats
from qnlib.support.errors import UnsupportedError, shown
from qnlib.support.executors import Progress

MOST_STAGES = 100
WIDEST_RATIO_OF_TIMES = 1e8
# The share of a progress bar that goes to building the chain. The rest is for solving it.
BUILDING = 0.6


def solve_markov(interpretation: Interpretation, progress: Progress, most_states: int = limits.STATES) -> Solution:
    interpretation.check_subsystems()
    steady = interpretation.at(interpretation.loads[None])
    approximations = GLOBAL_BALANCE.approximations(steady, features_at(steady))
    weighted = steady_processes(steady)
    chains = [(each.process, each.process.populations) for each in weighted]
    for process, _ in chains:
        _check_times(process)
    counts = [count_states(process, populations, most_states) for process, populations in chains]
    if (total := sum(count.states for count in counts)) > most_states:
        number = f"{total:,.0f}" if total < 1e15 else f"{total:.2g}"
        at_least = "" if all(count.complete for count in counts) else "at least "
        raise UnsupportedError(
            f"Global balance would need {at_least}{number} states; the limit is {most_states:,}.",
            "Use simulation, or fewer customers, classes or centers.",
        )
    by_chain = [_means(*chain, count.states, progress) for chain, count in zip(chains, counts, strict=True)]

    def results_with(weights: Floats, solved: Interpretation) -> Results:
        means = Means(*(np.tensordot(weights, np.array(values), 1) for values in zip(*by_chain, strict=True)))
        return results_of(solved, means, "markov", approximations)

    by_level = zip(level_weights(weighted), map(Interpretation, interpretation.level_models.values()), strict=False)
    average = results_with(np.array([each.weight for each in weighted]), interpretation)
    return solution_from(interpretation, average._replace(levels=tuple(results_with(*level) for level in by_level)))


def _check_times(process: Process) -> None:
    for (c, k), branches in process.times.items():
        if branches[-1].stages > MOST_STAGES:
            raise UnsupportedError(
                f"Class {shown(process.classes[c].name)} at center {shown(process.center_names[k])} has an scv below "
                f"{1 / MOST_STAGES:g}, which needs too many phases for global balance.",
                "Use simulation.",
            )
    times = [branch.mean for branches in process.times.values() for branch in branches]
    times += [workload.think_time for workload in process.classes if workload.think_time]
    if max(times) > WIDEST_RATIO_OF_TIMES * min(times):
        raise UnsupportedError(
            f"The model's times run from {min(times):.3g} to {max(times):.3g}. Past a ratio of "
            f"{WIDEST_RATIO_OF_TIMES:g}, rounding spoils global balance.",
            "Use MVA or simulation, or leave the shortest times out.",
        )


def _means(process: Process, populations: tuple[int, ...], states: float, progress: Progress) -> Means:
    chain = chain_of(process, populations, lambda built: progress and progress(BUILDING * built / states))
    solving = progress and (lambda share: progress(BUILDING + (1 - BUILDING) * math.sqrt(share)))
    probabilities = stationary_distribution(chain.rates, chain.width, solving)
    classes, centers = len(populations), len(process.stations)
    queues, departures, busy = np.zeros((classes, centers + 1)), np.zeros(classes), np.zeros(centers)
    for k, place in enumerate(chain.places):  # the centers, the terminals, and then the queue of each memory domain
        chances = np.bincount(chain.states[:, k], probabilities, len(place.states))
        present = place.populations(classes)
        if k > centers:
            queues[:, -1] += chances @ present
        elif k < centers:
            queues[:, k] = chances @ present
            busy[k] = chances @ np.minimum(present.sum(axis=1), process.stations[k].servers)
            for state in np.flatnonzero(chances).tolist():
                for rate, _, c in place.moves(state):
                    if c != NO_DEPARTURE:
                        departures[c] += chances[state] * rate
    throughput = departures / process.visits.sum(axis=1)
    return Means(throughput, queues, throughput[:, None] * process.demands, busy, np.zeros(0))
