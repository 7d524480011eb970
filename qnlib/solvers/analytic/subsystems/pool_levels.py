"""Solves the centers for each number of customers that are active in a pool (the low-level model of its chain)."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace

import numpy as np

from qnlib.solvers.analytic.subsystems.batch import Batch, Outcome, Solver
from qnlib.solvers.analytic.subsystems.effort import Effort
from qnlib.support.array_types import Flags, Floats

# These trade accuracy against time. Where not every number is solved, each is this factor above the one before.
LEVEL_GROWTH = 1.07
ALL_LEVELS_UP_TO = 1000  # with exact MVA, whose one pass yields them all


class LevelSolver:
    """Solves a network at many populations of one class: at every one, or else at geometrically spaced ones."""

    def __init__(self, solver: Solver, *, every_level: bool) -> None:
        self._solver, self._every_level = solver, every_level
        self._kept: dict[bytes, tuple[Floats, Outcome]] = {}  # the last, which the next point or sweep may need

    def __call__(self, batch: Batch, c: int, most: int, *, is_limit: bool) -> tuple[Floats, Outcome]:
        """Returns populations of class `c` from 0 to at least `most`, and the outcome of `batch`'s one point at each.

        If `most` `is_limit` of a pool, it and the number before it are among them. Otherwise they do not depend on
        `most` except for where they end, so that one solution serves all the points of a curve.
        """
        arrays = np.array([c, most * is_limit]), batch.loads, batch.network.think_times, batch.scheduling.priorities
        key = b"".join(array.tobytes() for array in (*arrays, *batch.work))
        if key not in self._kept or self._kept[key][0][-1] < most:
            if self._every_level and most <= ALL_LEVELS_UP_TO:
                levels = np.arange(most + 1.0)
            else:
                spaced = _spaced(most) if is_limit else _geometric(most, extra=1)
                levels = np.union1d(spaced, np.arange(ALL_LEVELS_UP_TO * self._every_level))
            self._kept = {key: (levels, self._solver(_at_levels(batch, c, levels)))}
        return self._kept[key]


@dataclass(frozen=True)
class LevelSolvers:
    """Chooses the most accurate routine that solves a pool's levels in at most `seconds`."""

    solver_by: Callable[[str], Solver]  # gives the solver with that core routine
    routines: tuple[str, ...]  # those that may be used, from the most accurate
    effort: Effort
    seconds: float
    _made: dict[tuple[str, bytes], LevelSolver] = field(default_factory=dict)  # by routine and members

    def suited_to(self, batch: Batch, members: Flags, most: float) -> LevelSolver:
        """Returns a solver for up to `most` active `members`, at the one point of `batch`."""
        others = batch.as_batch_classes(members).rows(np.zeros(1, int), batch.loads * ~members)
        routine = self.routines[0]
        if self.effort.scheduled.any() or self.effort.has_disks or others.loads[:, ~others.network.is_open].any():
            at_levels = _at_levels(others, int(members.argmax()), _spaced(most))
            seconds = replace(self.effort, batch=at_levels, guarantees=0).seconds([])
            allowed = max(self.seconds, 2 * min(seconds[name] for name in self.routines))
            routine = next(name for name in self.routines if seconds[name] <= allowed)
        solver = LevelSolver(self.solver_by(routine), every_level=routine == "mva" and not self.effort.has_disks)
        return self._made.setdefault((routine, members.tobytes()), solver)


def _spaced(most: float) -> Floats:
    return np.union1d(_geometric(most), [most - 1, most])


def _geometric(most: float, extra: int = 0) -> Floats:
    """Returns 0, and the powers of LEVEL_GROWTH below `most` and `extra` more, as whole numbers."""
    return np.append(0, (LEVEL_GROWTH ** np.arange(np.log(most) / np.log(LEVEL_GROWTH) + extra)).round())


def _at_levels(batch: Batch, c: int, levels: Floats) -> Batch:
    loads = np.where(np.arange(batch.loads.shape[1]) == c, levels[:, None], batch.loads)
    return batch.rows(np.zeros(len(levels), int), loads)
