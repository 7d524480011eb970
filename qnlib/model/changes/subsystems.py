"""Changes to disk paths, memory domains and aggregates."""

import math
from collections.abc import Iterator
from typing import Literal

from pydantic import Field, StrictBool

from qnlib.model.changes.base import Change, MenuContext, MenuEntry, UpgradeOption, free_name
from qnlib.model.changes.form import SIGNED, Caption, Control, MultiSelect, NumberBox, Row, Select, TextBox, names
from qnlib.model.changes.wording import added_or_taken, more_or_fewer
from qnlib.model.fields import Document, Name, SignedCount
from qnlib.model.keys import CenterName
from qnlib.model.subsystems import (
    PATHS_HELP,
    RATE_SOURCES,
    RECONNECTIONS,
    Aggregate,
    MemoryDomain,
    Paths,
    written_paths,
)
from qnlib.model.system import System, index_of, path_elements
from qnlib.support import limits
from qnlib.support.errors import ModelError, shown, unknown
from qnlib.support.wording import figure, listed, with_unit


class SetPaths(Change):
    """Replaces the paths of some disks."""

    op: Literal["set_paths"]
    centers: tuple[CenterName, ...] = Field(min_length=1)
    paths: Paths
    reconnect: Literal["static", "dynamic"] | None = None

    def apply(self, system: System, document: Document) -> None:
        reconnect = {"reconnect": self.reconnect} if self.reconnect else {}
        for name in self.centers:
            row = document["centers"][index_of("center", name, system.centers)]
            row["io"] = row.get("io", {}) | {"paths": self.paths} | reconnect

    def sentence(self, unit: str) -> str:
        reconnection = f", with {self.reconnect} reconnection" if self.reconnect else ""
        return f"Connect {listed(list(self.centers))} through {written_paths(self.paths) or 'no path'}{reconnection}"

    def title(self, unit: str) -> str:
        return f"Other paths to {listed(list(self.centers))}"

    def form(self, system: System) -> Iterator[Control]:
        yield MultiSelect("Disks", "centers", _paths_by_disk(system))
        yield TextBox("Paths", "paths", holds="paths", help=PATHS_HELP)
        yield Select("Reconnect", "reconnect", {None: "as before"} | RECONNECTIONS)

    @classmethod
    def menu(cls, context: MenuContext) -> Iterator[MenuEntry]:
        if disks := _paths_by_disk(context.system):
            disk, paths = next(iter(disks.items()))
            yield MenuEntry(210, "Other disk paths", {"centers": [disk], "paths": [list(path) for path in paths]})


class AddPathElement(Change):
    """Adds a channel, controller or string, connected as an existing one is."""

    op: Literal["add_path_element"]
    name: Name
    like: Name
    centers: tuple[CenterName, ...] | None = Field(
        None, min_length=1, description="The disks that use it; all if absent."
    )
    instead: StrictBool = Field(False, description="Whether they use it instead of the existing one, or as well.")

    def apply(self, system: System, document: Document) -> None:
        if self.like not in (elements := path_elements(system)):
            raise unknown("path element", self.like, elements)
        if self.name in elements:
            raise ModelError(f"There is already a path element {shown(self.name)}.", "Give the new one another name.")
        connected = [disk for disk, paths in _paths_by_disk(system).items() if any(self.like in path for path in paths)]
        for disk in dict.fromkeys(self.centers or connected):
            if disk not in connected:
                raise ModelError(
                    f"No path of {shown(disk)} passes through {shown(self.like)}.", "Name disks whose paths do."
                )
            io = document["centers"][index_of("center", disk, system.centers)]["io"]
            old = io["paths"]
            new = [[self.name if element == self.like else element for element in path] for path in old]
            io["paths"] = new if self.instead else old + [path for path in new if path not in old]

    def sentence(self, unit: str) -> str:
        disks = f", for {listed(list(self.centers))}" if self.centers else ""
        return f"Add {self.name} {'in place of' if self.instead else 'beside'} {self.like}{disks}"

    def form(self, system: System) -> Iterator[Control]:
        yield TextBox("Name of the new element", "name")
        like = Select("Connected like", "like", {name: name for name in path_elements(system)})
        use = Select("The disks use it", "instead", {False: "as well as that one", True: "instead of that one"})
        yield Row([like, use])
        yield MultiSelect("Only for", "centers", _paths_by_disk(system), "All the disks behind it")
        yield Caption("Disks with several paths gain most with dynamic reconnection: see “Another disk setting”.")

    @classmethod
    def menu(cls, context: MenuContext) -> Iterator[MenuEntry]:
        paths = next(iter(_paths_by_disk(context.system).values()), ())
        if paths and (path := paths[0]):
            # The element below the channel, if there is one, is the likeliest to be doubled.
            like = path[1] if len(path) > 1 else path[0]
            name = free_name(f"New {like}", path_elements(context.system))
            yield MenuEntry(200, "Add a controller or channel", {"name": name, "like": like})


class LimitMemory(MemoryDomain, Change):
    """Adds a memory domain, or replaces the one of that name."""

    op: Literal["limit_memory"]

    def apply(self, system: System, document: Document) -> None:
        _add_or_replace(document, "memory", self.as_row())

    def sentence(self, unit: str) -> str:
        return f"Admit at most {figure(self.capacity)} at once to {self.name}"

    def title(self, unit: str) -> str:
        return f"At most {figure(self.capacity)} in {self.name}"

    def form(self, system: System) -> Iterator[Control]:
        yield Row([NumberBox("Capacity", "capacity"), MultiSelect("Classes", "classes", names(system.classes))])
        yield TextBox("Name of the new domain", "name")

    @classmethod
    def menu(cls, context: MenuContext) -> Iterator[MenuEntry]:
        system = context.system
        limited = {name for domain in system.memory for name in domain.classes}
        member = next((name for name in names(system.classes) if name not in limited), context.first_class.name)
        keys = {"name": free_name("Pool", names(system.memory)), "capacity": 5, "classes": [member]}
        yield MenuEntry(180, "A memory domain or pool", keys)


class AddPlaces(Change):
    """Adds places, such as threads or connections, to a memory domain. A negative count takes places away."""

    amount_key = "count"
    upgrade_option = UpgradeOption("More places in {}", target_key="domain")

    op: Literal["add_places"]
    domain: Name
    count: SignedCount

    def apply(self, system: System, document: Document) -> None:
        d = index_of("memory domain", self.domain, system.memory)
        capacity = system.memory[d].capacity
        if capacity + self.count <= 0:
            raise ModelError(
                f"Memory domain {shown(self.domain)} would have no place left: it has {figure(capacity)}.",
                "Take fewer away.",
            )
        document["memory"][d]["capacity"] = capacity + self.count

    def sentence(self, unit: str) -> str:
        return added_or_taken(self.count, "place", self.domain)

    def title(self, unit: str) -> str:
        return f"{more_or_fewer(self.count, 'place')} in {self.domain}"

    def form(self, system: System) -> Iterator[Control]:
        domain = Select("Domain", "domain", names(system.memory))
        yield Row([domain, NumberBox("Places to add (− to take away)", "count", SIGNED)])

    @classmethod
    def menu(cls, context: MenuContext) -> Iterator[MenuEntry]:
        for domain in context.system.memory[:1]:
            count = min(math.ceil(domain.capacity / 4), limits.SERVERS)
            yield MenuEntry(165, "More threads or places in a pool", {"domain": domain.name, "count": count})


class AddAggregate(Aggregate, Change):
    """Adds an aggregate, or replaces the one of that name."""

    op: Literal["aggregate"]

    def apply(self, system: System, document: Document) -> None:
        _add_or_replace(document, "aggregates", self.as_row())

    def sentence(self, unit: str) -> str:
        return f"Solve {listed(list(self.centers))} as the one center {self.name}"

    def title(self, unit: str) -> str:
        return f"{listed(list(self.centers))} as one center"

    def form(self, system: System) -> Iterator[Control]:
        yield TextBox("Name of the new aggregate", "name")
        yield MultiSelect("Centers", "centers", names(system.centers))
        yield Select("Rates", "simulate", RATE_SOURCES)
        label = with_unit("Or measured rates", "rate", system.time_unit)
        yield TextBox(label, "throughputs", "rates", placeholder="With 1, 2, … customers inside", unit=system.time_unit)

    @classmethod
    def menu(cls, context: MenuContext) -> Iterator[MenuEntry]:
        name = free_name("Aggregate", names(context.system.aggregates))
        yield MenuEntry(230, "A flow-equivalent center", {"name": name, "centers": [context.bottleneck]})


def _paths_by_disk(system: System) -> dict[str, Paths]:
    return {center.name: center.io.paths for center in system.centers if center.io}


def _add_or_replace(document: Document, section: str, new_row: Document) -> None:
    rows = {row["name"]: row for row in document.get(section, [])}
    document[section] = list((rows | {new_row["name"]: new_row}).values())
