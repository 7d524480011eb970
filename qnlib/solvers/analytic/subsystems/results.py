"""From the outcome of a stack of layers to results, with what they are worth."""

from collections.abc import Iterator

import numpy as np

from qnlib.model.levels import ROUNDING, stated_levels
from qnlib.model.model import Model
from qnlib.model.system import path_elements
from qnlib.solvers.analytic.scheduling import rules
from qnlib.solvers.analytic.subsystems.batch import NOTHING, Outcome, whole_populations
from qnlib.solvers.analytic.subsystems.cautions import approximations, cautions
from qnlib.solvers.analytic.subsystems.layers import Stack
from qnlib.solvers.analytic.subsystems.memory import Admission
from qnlib.solvers.analytic.subsystems.table import Table
from qnlib.solvers.arrays import loads_of, network_of
from qnlib.solvers.network import Measures, Network
from qnlib.solvers.solution import Results
from qnlib.support import limits
from qnlib.support.array_types import Flags, Floats
from qnlib.support.errors import ModelError, shown

# A class that gets less than this share of what it would alone has been starved, but for rounding.
STARVED = 1e-7


def solve_subsystems(model: Model, network: Network, loads: Floats, method: str, technique: str) -> Results:
    stack = Stack(model, network, loads, method, technique)
    found, is_open = stack.outcome(), network.is_open
    solved, starved = found.overloaded == NOTHING, _starved(stack, found)
    flows = np.where(found.throughput > 0, found.throughput, np.nan)
    lengths = np.concatenate([found.queues, found.waiting[..., None]], axis=2)
    times = lengths / flows[..., None]
    times[starved] = np.where(lengths[starved] > 1e-6, np.inf, 0)
    real = (loads > 0) & ~starved
    paths = (found.paths * real[..., None]).sum(axis=1) + (stack.disks.foreign_paths if stack.disks else 0)
    measures = Measures(
        np.where(is_open, loads, found.throughput * real),
        times[..., :-1],
        found.utilization * real[..., None],
        times[..., -1],
        paths,
    )
    for part in measures:
        part[~solved] = np.nan
    reasons = list(approximations(stack))
    warnings = [f"These results are approximate. They rest on {'; '.join(reasons)}."] if reasons else []
    warnings += [
        f"Class {shown(model.classes[c].name)} is starved{' at some loads' if len(loads) > 1 else ''}: classes of "
        "higher priority leave it no time, so it completes nothing."
        for c in np.flatnonzero((starved & solved[:, None]).any(axis=0))
    ]
    warnings += [*cautions(stack, found.rows(solved), stack.stated.rows(solved)), *_remarks(model)]
    blamed = tuple(
        None if code == NOTHING else _overloaded(stack, found, point) for point, code in enumerate(found.overloaded)
    )
    return Results(measures, stack.core, not reasons, tuple(warnings), blamed, lengths * (loads > 0)[..., None])


def ready_distribution(model: Model, name: str) -> Floats:
    """The chance of 0, 1, … customers being active in a domain or waiting for it, at the model's own load."""
    stack = Stack(model, network_of(model), loads_of(model)[None], "auto", "auto", keep=name)
    if stack.guarantees or name not in stack.domains:
        raise ModelError(
            f"No distribution is known for {shown(name)}: it has no classes, or throughputs are guaranteed."
        )
    domains, batch = list(stack.domains.values()), stack.batch
    points, loads, weights = whole_populations(batch)
    table = Table(
        stack.active_solver(stack.core),
        np.any([own.members for own in domains], axis=0),
        whole=True,
        every_level=stack.every_level,
    )
    admission = Admission(domains, False, table, stack.active_solver(stack.core), batch.rows(points, loads))
    pool = admission.solved(np.arange(len(points)), admission.values)[2][list(stack.domains).index(name)]
    found: Floats = np.zeros(1)
    for weight, chances, present, excess in zip(
        stack.mixing.toarray()[0, points] * weights, pool.chances, pool.present, pool.excess, strict=True
    ):
        fall = excess / (chances[-1] + excess) if excess > 1e-12 else 0.0
        steps = np.arange(min(int(-15 / np.log(fall)) + 1, limits.DISTRIBUTION_LENGTH) if fall else 1)
        counts = np.append(present[:-1], present[-1] + steps).round().astype(int)
        shares = weight * np.append(chances[:-1], chances[-1] * (1 - fall) * fall**steps)
        own = np.bincount(counts, shares, len(found)).astype(float)
        found = own + np.pad(found, (0, len(own) - len(found)))
    return found


def _starved(stack: Stack, found: Outcome) -> Flags:
    network, batch = stack.stated.network, stack.stated
    unhindered = batch.loads / (network.think_times + batch.work.demands.sum(axis=2))
    alone = unhindered / np.maximum(unhindered * (batch.work.demands / network.capacities).max(axis=2), 1)
    outranked = batch.scheduling.priorities < batch.scheduling.priorities.max() + bool(stack.guarantees)
    ranked = (batch.scheduling.kinds >= rules.NONPREEMPTIVE).any() or any(
        own.by_priority for own in stack.domains.values()
    )
    return np.asarray((found.throughput < STARVED * alone) & ~network.is_open & outranked & ranked)


def _overloaded(stack: Stack, found: Outcome, point: int) -> tuple[str, str]:
    """The name of what is overloaded, and a clause that says how."""
    model, k = stack.model, int(found.overloaded[point])
    if k >= len(model.centers):
        name, domain = list(stack.domains.items())[k - len(model.centers)]
        if np.isinf(domain.capacity):
            return (
                name,
                f"paging collapses: the more customers share {name}, the slower they get, and no domain limits them",
            )
        return name, f"memory domain {shown(name)} is saturated: even when full, it completes less than arrives"
    name, plan = model.centers[k].name, stack.stated.scheduling
    for aggregate in stack.aggregates:
        if name in aggregate.centers and (aggregate.throughputs or aggregate.simulate):
            return aggregate.name, f"aggregate {shown(aggregate.name)} is saturated"
    if stack.disks and model.centers[k].io and found.paths[point].size:
        used = found.paths[point].sum(axis=0) + stack.disks.foreign_paths
        own = stack.disks.elements[stack.disks.centers[stack.disks.owners] == k]
        if (own := own[own >= 0]).size:
            element = path_elements(model)[own[used[own].argmax()]]
            return name, f"center {shown(name)} is saturated, counting the time that it waits for {shown(element)}"
    arriving = np.flatnonzero(stack.stated.network.is_open & (found.queues[point, :, k] > 0))
    others = found.utilization[point, ~stack.stated.network.is_open, k].sum()
    if plan.kinds[k] >= rules.NONPREEMPTIVE and len(arriving) and others > 1e-6:
        lowest = model.classes[arriving[plan.priorities[arriving].argmin()]].name
        return (
            name,
            f"class {shown(lowest)} is starved at center {shown(name)}, where higher priorities leave too little time",
        )
    return name, f"center {shown(name)} is saturated{' at the highest load level' if model.load_levels else ''}"


def _remarks(model: Model) -> Iterator[str]:
    weights, levels = stated_levels(model)
    for part, mean, own in zip(model.classes, weights @ levels, levels.T, strict=True):
        if abs(part.load - mean) >= ROUNDING * mean and (own != own[0]).any():
            yield (
                f"The load levels of class {shown(part.name)} have a mean of {mean:.4g}. They are scaled so that it "
                "is the class's own load."
            )
        elif (own == own[0]).all() and own[0] != part.load:
            yield f"Class {shown(part.name)} has the same load at every level, so its own load is used."
