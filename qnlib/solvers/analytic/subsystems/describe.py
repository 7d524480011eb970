"""Turns a Model's subsystems into the arrays that the layers take."""

import math
from collections.abc import Iterator

import numpy as np

from qnlib.model.model import Model
from qnlib.model.parts import Center, Demand
from qnlib.model.routing import routing_arrays
from qnlib.model.subsystems import Aggregate
from qnlib.model.system import index_of, path_elements, routing_of, services
from qnlib.solvers.analytic.scheduling import rules
from qnlib.solvers.analytic.scheduling.rules import Scheduling, Work
from qnlib.solvers.analytic.subsystems.batch import Batch, ratio
from qnlib.solvers.analytic.subsystems.contention import Disks
from qnlib.solvers.analytic.subsystems.paging import Pager
from qnlib.solvers.analytic.subsystems.pool import Domain
from qnlib.solvers.network import Network
from qnlib.support.array_types import Flags, Floats
from qnlib.support.errors import ModelError

MOST_PATHS = 2_000
# Past this many centers the routing is not inverted: each visit is taken as unrelated to the others.
MOST_FOLLOWED_CENTERS = 500


class Description:
    """`network` has the demands, which may differ from the model's by a factor each."""

    def __init__(self, model: Model, network: Network, textbook: bool) -> None:
        self.model, self.network, self.textbook = model, network, textbook
        given = [services(model, part.name) for part in model.classes]
        self.visits = np.array([[row[c.name].visits if c.name in row else 0 for c in model.centers] for row in given])
        self.visits = self.visits * (network.demands > 0)
        self.scv, self.branches = self._of_demands("scv", 1), self._of_demands("branch_probability", 0)
        self.followed = len(model.centers) <= MOST_FOLLOWED_CENTERS
        names = [center.name for center in model.centers]
        self.routes = [routing_arrays(routing_of(model, part.name), names) for part in model.classes if self.followed]
        # From each center, the expected visits to each. Centers that are never reached may form closed loops.
        self.returns = [
            np.linalg.inv(
                np.eye(len(names)) - following * np.array([[name in row and row[name].visits > 0] for name in names])
            )
            for (_, following), row in zip(self.routes, given, strict=False)
        ]

    def batch(self, runs: list[tuple[Network, Floats]]) -> Batch:
        demands = np.concatenate([np.tile(network.demands, (len(loads), 1, 1)) for network, loads in runs])
        visits = np.tile(self.visits, (len(demands), 1, 1))
        work = Work(demands, visits, (1 + self.scv) * ratio(demands**2, visits))
        return Batch(self.network, self._scheduling(), np.concatenate([loads for _, loads in runs]), work)

    def members(self, aggregate: Aggregate) -> Flags:
        return np.array([center.name in aggregate.centers for center in self.model.centers])

    def crossings(self, centers: Flags) -> Floats:
        """By class: how often a request enters these centers. The book takes it to be once."""
        if self.textbook or not self.followed:
            return np.ones(len(self.visits))
        stays = [
            ((enter @ back) * centers) @ following @ centers
            for (enter, following), back in zip(self.routes, self.returns, strict=True)
        ]
        entries = np.array(
            [(enter @ back) @ centers for (enter, _), back in zip(self.routes, self.returns, strict=True)]
        )
        return np.asarray(np.maximum(entries - stays, 1e-9))

    def pagers(self) -> list[Pager]:
        return [
            Pager(
                index_of("class", own.class_name, self.model.classes),
                index_of("center", own.cpu, self.model.centers),
                index_of("center", own.center, self.model.centers),
                own.frames,
                own.fault_time,
                np.array(sorted(own.lifetime)),
            )
            for own in self.model.paging
            if own.fault_time
        ]

    def domains(self, loads: Floats, keep: str | None) -> Iterator[tuple[str, Domain]]:
        """By name: those that can fill at these loads, and `keep`. A class that pages needs a chain too."""
        names, placed = np.array([part.name for part in self.model.classes]), np.zeros(len(self.visits), bool)
        most = np.where(self.network.is_open & loads.any(axis=0), math.inf, np.ceil(loads))
        for own in self.model.memory:
            members = np.isin(names, own.classes)
            if most[:, members].sum(axis=1).max() > (0 if own.name == keep else own.capacity):
                placed |= members
                swap = own.swap if own.swap and own.swap.time else None
                center = index_of("center", swap.center, self.model.centers) if swap else -1
                swapping = (swap.time, swap.dedicated) if swap else (0.0, False)
                yield (
                    own.name,
                    Domain(members, own.capacity, own.order == "priority", center, *swapping, self._spreads()),
                )
        for pager in self.pagers():
            if not placed[pager.c] and (self.network.is_open[pager.c] or self.network.think_times[pager.c]):
                yield f"the frames of {names[pager.c]}", Domain(names == names[pager.c], math.inf)

    def disks(self) -> Disks | None:
        found = {k: center.io for k, center in enumerate(self.model.centers) if center.io}
        if not found:
            return None
        names, centers, ios = path_elements(self.model), np.array(list(found)), list(found.values())
        paths = []
        for d, io in enumerate(ios):
            own = list(dict.fromkeys(tuple(dict.fromkeys(reversed(path))) for path in io.paths)) or [()]
            shared = set(own[0]).intersection(*own)
            paths += [(d, sorted(path, key=lambda name: name not in shared), shared) for path in own]
        if len(paths) > MOST_PATHS:
            raise ModelError(f"The disks have {len(paths):,} paths; the limit is {MOST_PATHS:,}. Merge some disks.")
        depth = max(len(path) for _, path, _ in paths) or 1
        elements = np.array([[*map(names.index, path), *[-1] * (depth - len(path))] for _, path, _ in paths])

        seek, latency, transfer = (self._of_demands(key, 0)[:, centers] for key in ("seek", "latency", "transfer"))
        rotations, misses = np.array([io.rotation or 0.0 for io in ios]), np.array([io.miss_ratio for io in ios])
        # Overhead and uncertain inputs scale the parts of a demand alike.
        scale = ratio(self.network.demands[:, centers], misses * (seek + latency) + transfer)
        held = latency * (rotations == 0)
        holds, visits = scale * (transfer + misses * held), self.visits[:, centers]
        squares = (1 + self.scv[:, centers]) * ((1 - misses) * transfer**2 + misses * (transfer + held) ** 2)
        foreign = {element.name: element.foreign for element in self.model.path_elements}
        simulated = {name for aggregate in self.model.aggregates if aggregate.simulate for name in aggregate.centers}
        return Disks(
            centers=centers,
            rotations=rotations,
            dynamic=np.array([io.reconnect == "dynamic" for io in ios]),
            foreign=np.array([io.foreign * (self.model.centers[k].name not in simulated) for k, io in found.items()]),
            requests=visits * (holds > 0),
            holds=holds,
            residuals=ratio(squares * ratio(scale, visits), 2 * (transfer + misses * held)),
            owners=np.array([d for d, _, _ in paths]),
            elements=elements,
            common=np.arange(depth) < np.array([[len(shared)] for _, _, shared in paths]),
            foreign_paths=np.array([foreign.get(name, 0.0) for name in names]),
        )

    def _of_demands(self, field: str, default: float) -> Floats:
        def value(entry: Demand | float | None) -> float:
            return default if (found := getattr(entry, field, None)) is None else float(found)

        rows = (self.model.demands[part.name] for part in self.model.classes)
        return np.array([[value(row.get(center.name)) for center in self.model.centers] for row in rows], float)

    def _kind(self, center: Center) -> int:
        if center.type == "delay":
            return rules.DELAY
        in_turn = center.io and center.discipline == "ps" and not self.textbook
        return rules.FCFS if in_turn else rules.DISCIPLINES[center.discipline]

    def _scheduling(self) -> Scheduling:
        model, shape = self.model, self.visits.shape
        kinds = np.array([self._kind(center) for center in model.centers])
        servers = np.array([center.servers for center in model.centers])
        in_turn = (kinds >= rules.FCFS) & (servers == 1) & (self.scv != 1).any(axis=0) & self.followed
        firsts, repeats, onward = np.ones(shape), np.zeros(shape), np.zeros((shape[0], in_turn.sum(), shape[1]))
        for c, ((_, following), back) in enumerate(zip(self.routes, self.returns, strict=True)):
            firsts[c], onward[c] = 1 / back.diagonal(), following[in_turn]
            repeats[c] = following.diagonal() * (self.visits[c] > 0)
        return Scheduling(
            kinds=kinds,
            servers=servers,
            priorities=np.array([part.priority for part in model.classes], float),
            shares=np.array([part.share for part in model.classes], float),
            branches=self.branches,
            firsts=firsts,
            repeats=repeats,
            sources=np.flatnonzero(in_turn),
            onward=onward,
        )

    def _spreads(self) -> Floats | None:
        """The second moments of visit counts are those of an absorbing Markov chain."""
        if not self.followed:
            return None
        spreads = []
        for visits, scv, back in zip(self.visits, self.scv, self.returns, strict=True):
            used, pairs = visits > 0, ratio(back, visits)
            counted = (pairs + pairs.T - 1) * np.outer(used, used)
            spreads.append(counted + np.diag(np.where(used, ratio(scv - 1, visits), 1)))
        return np.array(spreads)
