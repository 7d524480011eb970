"""Every lesson, in the order of a course."""

from qnlib.lessons import beyond, workloads
from qnlib.lessons.frame import Lesson

_ALL = (workloads.LESSON, *beyond.LESSONS)
_GROUPS = list(dict.fromkeys(lesson.group for lesson in _ALL))

LESSONS: tuple[Lesson, ...] = tuple(sorted(_ALL, key=lambda lesson: _GROUPS.index(lesson.group)))
