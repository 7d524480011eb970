"""What a solver returns for several loads at once, before it is given names and tables."""

from typing import Literal, NamedTuple, Self

from qnlib.solvers.network import Measures
from qnlib.support.array_types import Floats
from qnlib.support.errors import shown

# A limit that is at least this share of another ties with it. A center is then named, and not the domain around it.
TIED = 0.99


class Resource(NamedTuple):
    """Something that can limit throughput. Parts of different kinds may share a name, so the kind goes with it."""

    kind: Literal["center", "path element", "memory domain", "aggregate", "paging"]
    name: str  # for paging, that of the class

    @property
    def label(self) -> str:
        """What to call it in a sentence."""
        return f"the frames of {self.name}" if self.kind == "paging" else self.name


class Overload(NamedTuple):
    """Why there is no steady state at some load."""

    resource: Resource
    cause: str  # a clause, such as 'center "CPU" is saturated'
    level: str | None = None  # the name of the load level at which it happens, if the model has levels

    def at_level(self, level: str | None) -> "Overload":
        """The overload of a steady load, as that of a model in which that load is the named level."""
        if level is None:
            return self
        return Overload(self.resource, f"at the load level {shown(level)}, {self.cause}", level)


APPROXIMATE = "approximate"  # the topic of the warning that results are not exact
LARGE_ERRORS = "large errors"  # the topic of the warning that they can be off by more than 15%
INHERENT = "inherent"  # the topic of an approximation that is part of the model's meaning, which no method avoids


class Note(str):
    """A warning that a curve and a single solution word differently. Both have one `topic`, so a page can show one."""

    topic: tuple[object, ...]

    def about(self, *topic: object) -> Self:
        self.topic = topic
        return self


def topic_of(warning: str) -> object:
    return warning.topic if isinstance(warning, Note) else warning


class Results(NamedTuple):
    """Means at several loads, and how they were found."""

    measures: Measures
    method: str
    approximations: tuple[str, ...]  # what they rest on, from the table in capabilities.py
    warnings: tuple[str, ...]
    overloaded: tuple[Overload | None, ...]  # by point
    # Points × classes × (centers, then the wait for memory). Without them, queue lengths follow from Little's law,
    # which fails only for a starved class: it has customers but no throughput.
    queue_lengths: Floats | None = None
    levels: tuple["Results", ...] = ()  # by load level: the results at the same points, of which these are the average

    @property
    def exact(self) -> bool:
        return not self.approximations

    @property
    def needs_check(self) -> bool:
        """Whether they rest on an approximation that a simulation of the same model would not make."""
        return any(topic_of(approximation) != (INHERENT,) for approximation in self.approximations)
