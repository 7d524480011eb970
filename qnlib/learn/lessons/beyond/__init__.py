"""Lessons on topics beyond separable networks."""

from qnlib.learn.lessons.beyond import (
    aborts,
    background,
    ethernet,
    locks,
    markov_chains,
    scaling,
    thrashing,
    transients,
    window,
)
from qnlib.learn.lessons.frame import Lesson

LESSONS: tuple[Lesson, ...] = tuple(
    module.LESSON
    for module in (thrashing, transients, markov_chains, scaling, window, ethernet, locks, aborts, background)
)
