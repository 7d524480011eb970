"""What every kind of change declares: its keys, its effect, its sentence and title, its form and its menu entries.

To add a kind, subclass `Change` (or `ClassChange`) in the module of its topic, with an `op` of its own. Model files,
the schema, `modify`, sweeps, reports and the What if page then all know it. Annotate its keys with the types of
`qnlib.model.keys`, such as `CenterName` and `Time`, so that they are checked, renamed and converted.
"""

import itertools
from abc import abstractmethod
from collections.abc import Collection, Iterable, Iterator
from typing import Any, ClassVar, Literal, NamedTuple, get_args

from pydantic import Field, StrictBool

from qnlib.model.changes.form import Control, MultiSelect, names
from qnlib.model.fields import Document, Part
from qnlib.model.keys import ClassName
from qnlib.model.parts import CustomerClass
from qnlib.model.system import System, services
from qnlib.support import limits

NUMBER_SUFFIX_LENGTH = 5  # room that `free_name` leaves for a space and a number


class MenuEntry(NamedTuple):
    """One item of the What if page's menu of changes."""

    position: int  # lower is nearer the top
    label: str
    keys: Document  # the starting values of the change, without its "op"


class MenuContext(NamedTuple):
    """What the starting values of a new change are chosen from."""

    system: System
    ranked_centers: list[str]  # every center, the bottleneck first
    background_classes: Collection[str] = ()  # of an older file, in which they have no `fixed_load`

    @property
    def bottleneck(self) -> str:
        return self.ranked_centers[0]

    @property
    def other_centers(self) -> list[str]:
        return self.ranked_centers[1:]

    @property
    def first_class(self) -> CustomerClass:
        return self.system.classes[0]

    @property
    def demands(self) -> dict[str, float]:
        """The first class's demands by center, rounded for a form."""
        first_services = services(self.system, self.first_class.name)
        return {center: float(f"{service.demand:.6g}") for center, service in first_services.items()}

    @property
    def bottleneck_demand(self) -> float:
        return self.demands.get(self.bottleneck, 0)


class UpgradeOption(NamedTuple):
    """How the Plan page's table of upgrades offers a change that needs only a target and an amount."""

    label: str  # with {} for the target
    center_type: str | None = None  # if it suits only one type of center
    target_key: Literal["center", "domain"] = "center"


class Change(Part):
    """The base of every kind of change."""

    # The key that says how much it changes, if one does. Sweeps and goal seeks vary it.
    amount_key: ClassVar[str | None] = None
    # Whether it moves work between centers, which then takes its overhead along.
    moves_work: ClassVar[bool] = False
    upgrade_option: ClassVar[UpgradeOption | None] = None

    op: str
    enabled: StrictBool = Field(True, description="A change that is switched off is kept, and skipped.")

    @abstractmethod
    def apply(self, system: System, document: Document) -> None:
        """Make the change in `document`, the content of `system`. Raises ModelError if it does not fit.

        The classes and centers that it names are known to exist, and the result is validated afterwards.
        """

    @abstractmethod
    def sentence(self, unit: str) -> str:
        """The change in words, without the list of its "classes", which `change_sentence` adds."""

    def title(self, unit: str) -> str:
        """The change in a few words, without its "classes". A scenario is named from the titles of its changes."""
        return self.sentence(unit)

    @abstractmethod
    def form(self, system: System) -> Iterator[Control]:
        """The controls that edit the change, from top to bottom, where it acts on `system`."""

    @classmethod
    @abstractmethod
    def menu(cls, context: MenuContext) -> Iterator[MenuEntry]:
        """The entries that start a change of this kind; none if it cannot apply to the system."""

    @classmethod
    def declared_op(cls) -> str | None:
        """The op of this kind of change, or None for a base class that several kinds share."""
        return next(iter(get_args(cls.model_fields["op"].annotation)), None)

    @classmethod
    def __pydantic_init_subclass__(cls, **options: Any) -> None:
        if cls.declared_op() and cls.__abstractmethods__:
            raise TypeError(f"The change {cls.__name__} must define {', '.join(sorted(cls.__abstractmethods__))}.")

    def as_row(self) -> Document:
        """For a change that adds a part: the content of that part."""
        return self.model_dump(mode="json", exclude={"op", "enabled"}, exclude_unset=True, exclude_none=True)


class ClassChange(Change):
    """A change that can be confined to some classes."""

    classes: tuple[ClassName, ...] | None = Field(
        None, min_length=1, description="The classes to change; all if absent."
    )

    def class_names(self, system: System) -> list[str]:
        """The classes that it acts on, each once."""
        return list(dict.fromkeys(self.classes or names(system.classes)))

    def class_filter(self, system: System) -> Iterator[Control]:
        """The control that confines it to some classes, if there is a choice."""
        if len(system.classes) > 1 or self.classes:
            yield MultiSelect("Only for", "classes", names(system.classes), "All classes")


def free_name(wanted: str, taken: Iterable[str]) -> str:
    """The wanted name, followed by a number if it is taken, and short enough to be valid."""
    wanted, used = wanted[: limits.NAME_LENGTH - NUMBER_SUFFIX_LENGTH], set(taken)
    candidates = itertools.chain([wanted], (f"{wanted} {number}" for number in itertools.count(2)))
    return next(name for name in candidates if name not in used)
