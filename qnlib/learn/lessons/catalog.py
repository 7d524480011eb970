"""Every lesson, in teaching order, with the lessons of a group together."""

from qnlib.learn.lessons import (
    beyond,
    bounds,
    flow_equivalence,
    laws,
    mva,
    one_queue,
    simulation,
    variability,
    workloads,
)
from qnlib.learn.lessons.frame import Lesson

_ALL = (
    laws.LESSON,
    bounds.LESSON,
    mva.LESSON,
    one_queue.LESSON,
    variability.LESSON,
    workloads.LESSON,
    flow_equivalence.LESSON,
    *beyond.LESSONS,
    simulation.LESSON,
)
_GROUPS = list(dict.fromkeys(lesson.group for lesson in _ALL))

LESSONS: tuple[Lesson, ...] = tuple(sorted(_ALL, key=lambda lesson: _GROUPS.index(lesson.group)))
