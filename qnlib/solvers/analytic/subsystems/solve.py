"""Solves a model that is not product-form, and turns the outcome of its layers into results and warnings."""

import numpy as np

from qnlib.solvers.analytic.subsystems.batch import NOT_OVERLOADED, Batch, Outcome, whole_populations
from qnlib.solvers.analytic.subsystems.cautions import cautions
from qnlib.solvers.analytic.subsystems.doubt import large_error_warnings
from qnlib.solvers.analytic.subsystems.layers import Stack
from qnlib.solvers.analytic.subsystems.memory import DomainChains
from qnlib.solvers.analytic.subsystems.outcome_cache import OutcomeCache
from qnlib.solvers.analytic.subsystems.overloads import at_heaviest_levels, overloads_by_row
from qnlib.solvers.interpretation.interpreted import Interpretation
from qnlib.solvers.network import Measures
from qnlib.solvers.results import APPROXIMATE, Note, Overload, Resource, Results
from qnlib.support import limits
from qnlib.support.array_types import Flags, Floats
from qnlib.support.errors import UnsupportedError, shown

# A class that gets less than this share of the throughput that it would have alone is starved: the rest is rounding.
STARVED = 1e-7


def solve_subsystems(interpretation: Interpretation, loads: Floats, method: str, technique: str) -> Results:
    stack = Stack(interpretation, loads, method, technique)
    by_level = stack.outcome()
    outcome = by_level.mixed(stack.level_weights)
    stable, starved = outcome.overloaded == NOT_OVERLOADED, _starved(stack, outcome, stack.at_mean_loads)
    levels, overloads = [], overloads_by_row(stack, by_level)
    if interpretation.load_levels:
        count, level_loads = len(stack.steady.weights), interpretation.at(loads).loads
        for rows in np.arange(len(level_loads)).reshape(-1, count).T:
            at_level = by_level.rows(rows)
            starved_there = _starved(stack, at_level, stack.batch.rows(rows))
            levels.append(_results(stack, at_level, level_loads[rows], starved_there, [overloads[r] for r in rows]))

    warnings: list[str] = []
    if stack.approximations:
        rest_on = "; ".join(stack.approximations)
        warnings.append(Note(f"These results are approximate. They rest on {rest_on}.").about(APPROXIMATE))
    for c in np.flatnonzero((starved & stable[:, None]).any(axis=0)).tolist():
        warning = (
            f"Class {shown(interpretation.workloads[c].name)} is starved{' at some loads' if len(loads) > 1 else ''}: "
            "classes of higher priority leave it no time, so it completes nothing."
        )
        warnings.append(Note(warning).about("starved", c))
    warnings += cautions(stack, outcome.rows(stable), stack.at_mean_loads.rows(stable))
    warnings += large_error_warnings(stack, by_level)
    average = _results(stack, outcome, loads, starved, at_heaviest_levels(stack, overloads))
    return average._replace(warnings=tuple(warnings), levels=tuple(levels))


def subsystem_overloads(interpretation: Interpretation, loads: Floats, method: str) -> tuple[Overload | None, ...]:
    """What is overloaded at each row of `loads`, if anything."""
    stack = Stack(interpretation, loads, method, "auto", only_overloads=True)
    return tuple(at_heaviest_levels(stack, overloads_by_row(stack, stack.outcome())))


def _results(
    stack: Stack, outcome: Outcome, loads: Floats, starved: Flags, overloads: list[Overload | None]
) -> Results:
    """An outcome as results, with no warnings. Times follow from Little's law."""
    interpretation, stable = stack.interpretation, outcome.overloaded == NOT_OVERLOADED
    lengths = np.concatenate([outcome.queues, outcome.waiting[..., None]], axis=2)
    times = lengths / np.where(outcome.throughput > 0, outcome.throughput, np.nan)[..., None]
    times[starved] = np.where(lengths[starved] > 1e-6, np.inf, 0)
    served = (loads > 0) & ~starved
    measures = Measures(
        throughput=np.where(interpretation.is_open, loads, outcome.throughput * served),
        residence_time=times[..., :-1],
        utilization=outcome.utilization * served[..., None],
        memory_wait=times[..., -1],
        path_utilization=(outcome.paths * served[..., None]).sum(axis=1) + interpretation.foreign_path_use,
    )
    for values in measures:
        values[~stable] = np.nan
    return Results(
        measures, stack.routine, stack.approximations, (), tuple(overloads), lengths * (loads > 0)[..., None]
    )


def ready_distribution(interpretation: Interpretation, d: int) -> Floats:
    """The probability that 0, 1, … customers are active in domain number `d` or wait for it, at the model's load."""
    stack = Stack(interpretation, interpretation.loads[None], "auto", "auto", keep=d)
    resource = Resource("memory domain", interpretation.domains[d].name)
    if stack.guarantees or resource not in stack.domains:
        raise UnsupportedError(
            f"No distribution is known for {shown(resource.name)}: it has no customers, or throughputs are guaranteed.",
            "Choose a domain with customers, in a model without guaranteed throughputs.",
        )
    distribution = np.zeros(1)
    for levels, time_factors in stack.rows_by_service_times():
        points, loads, weights = whole_populations(stack.batch.rows(levels))
        chains = _chains(stack, time_factors, stack.batch.rows(levels[points], loads), resource)
        for weight, chain in zip(weights * stack.steady.weights[levels[points]], chains, strict=True):
            counts, probabilities = _with_geometric_tail(*chain)
            added = np.bincount(counts, weight * probabilities, len(distribution)).astype(float)
            distribution = added + np.pad(distribution, (0, len(added) - len(distribution)))
    return distribution


def _chains(stack: Stack, time_factors: Floats, batch: Batch, resource: Resource) -> list[tuple[Floats, Floats, float]]:
    """By point: the numbers ready in the states of a domain's chain, their chances, and the mean beyond the last."""
    d, domains = list(stack.domains).index(resource), list(stack.domains.values())
    if stack.uses_pools:
        return stack.pools(time_factors).distributions(batch, d)
    limited = np.any([domain.members for domain in domains], axis=0)
    solver = stack.active_solver(stack.routine, time_factors)
    cache = OutcomeCache(solver, limited, whole=True, every_level=stack.solved_in_full)
    chains = DomainChains(domains, False, cache, solver, batch)
    chain = chains.solve_chains(np.arange(len(batch.loads)), chains.unknowns)[2][d]
    return list(zip(chain.ready, chain.probabilities, chain.excess, strict=True))


def _with_geometric_tail(counts: Floats, chances: Floats, excess: float) -> tuple[np.ndarray, Floats]:
    """Spreads the last chance over all larger counts, so that they pass the last count by `excess` on average."""
    decay = excess / (chances[-1] + excess) if excess > 1e-12 else 0.0
    steps = np.arange(min(int(-15 / np.log(decay)) + 1, limits.DISTRIBUTION_LENGTH) if decay else 1)
    all_counts = np.append(counts[:-1], counts[-1] + steps).round().astype(int)
    return all_counts, np.append(chances[:-1], chances[-1] * (1 - decay) * decay**steps)


def _starved(stack: Stack, outcome: Outcome, batch: Batch) -> Flags:
    """Points × classes: the closed classes to which higher priorities leave no time."""
    network = batch.network
    without_queueing = batch.loads / (network.think_times + batch.work.demands.sum(axis=2))
    alone = without_queueing / np.maximum(without_queueing * (batch.work.demands / network.capacities).max(axis=2), 1)
    outranked = batch.scheduling.priorities < batch.scheduling.priorities.max() + bool(stack.guarantees)
    nothing_done = outcome.throughput < STARVED * alone
    return np.asarray(nothing_done & ~network.is_open & outranked & stack.interpretation.uses_priorities)
