"""Lessons that reach beyond separable networks."""

from qnlib.lessons.frame import Lesson

LESSONS: tuple[Lesson, ...] = ()
