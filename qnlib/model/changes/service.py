"""Changes to how fast a center serves."""

import math
from collections.abc import Collection, Iterator
from typing import Literal

from qnlib.model.changes.base import Change, ClassChange, MenuContext, MenuEntry, UpgradeOption
from qnlib.model.changes.form import PERCENT_LESS, SIGNED, Control, NumberBox, Row, center_select
from qnlib.model.changes.moves import faster
from qnlib.model.changes.wording import added_or_taken, more_or_fewer, more_or_less
from qnlib.model.fields import Document, NonNegative, Positive, SignedCount
from qnlib.model.keys import CenterName
from qnlib.model.system import System, index_of
from qnlib.support.errors import ModelError, shown
from qnlib.support.wording import figure, percentage

FACTORS_IN_WORDS = {0.5: "half", 2: "twice", 3: "three times", 4: "four times", 5: "five times", 10: "ten times"}


class SpeedUp(ClassChange):
    """Divides the service times at a center by a factor."""

    amount_key = "factor"
    upgrade_option = UpgradeOption("{} faster (×)")

    op: Literal["speed_up"]
    center: CenterName
    factor: Positive

    def apply(self, system: System, document: Document) -> None:
        classes = self.class_names(system)
        _divide_service_times(document, self.center, classes, self.factor)
        for paging in document.get("paging", []):
            # A faster CPU runs the same instructions, and so meets the same faults sooner.
            if paging["class"] in classes and paging["cpu"] == self.center:
                paging["lifetime"] = [[frames, time / self.factor] for frames, time in paging["lifetime"]]
        disk = document["centers"][index_of("center", self.center, system.centers)].get("io", {})
        if "rotation" in disk and self.classes is None:
            disk["rotation"] /= self.factor

    def sentence(self, unit: str) -> str:
        return f"Speed up {self.center} by a factor of {figure(self.factor)}"

    def title(self, unit: str) -> str:
        # "Disk 1 1.5× as fast" would put two numbers side by side.
        times = FACTORS_IN_WORDS.get(self.factor)
        return f"{self.center} {times} as fast" if times else f"{self.center} at {figure(self.factor)}× speed"

    def form(self, system: System) -> Iterator[Control]:
        yield Row([center_select(system), NumberBox("Times as fast", "factor")])
        yield from self.class_filter(system)

    @classmethod
    def menu(cls, context: MenuContext) -> Iterator[MenuEntry]:
        yield MenuEntry(10, "A faster center", {"center": context.bottleneck, "factor": 2})


class ScaleDemand(ClassChange):
    """Multiplies the service times at a center by a factor."""

    amount_key = "factor"

    op: Literal["scale_demand"]
    center: CenterName
    factor: NonNegative

    def apply(self, system: System, document: Document) -> None:
        speed = 1 / self.factor if self.factor else math.inf
        _divide_service_times(document, self.center, self.class_names(system), speed)

    def sentence(self, unit: str) -> str:
        verb = "Raise" if self.factor > 1 else "Cut"
        return f"{verb} the demand at {self.center} by {percentage(abs(self.factor - 1))}"

    def title(self, unit: str) -> str:
        return f"{more_or_less(self.factor)} demand at {self.center}"

    def form(self, system: System) -> Iterator[Control]:
        yield Row([center_select(system), NumberBox("Cut by (%)", "factor", PERCENT_LESS)])
        yield from self.class_filter(system)

    @classmethod
    def menu(cls, context: MenuContext) -> Iterator[MenuEntry]:
        yield MenuEntry(60, "A demand cut by a percentage", {"center": context.bottleneck, "factor": 0.75})


class AddServers(Change):
    """Adds servers to a queueing center. A negative count takes servers away."""

    amount_key = "count"
    upgrade_option = UpgradeOption("More servers at {}", center_type="queueing")

    op: Literal["add_servers"]
    center: CenterName
    count: SignedCount

    def apply(self, system: System, document: Document) -> None:
        k = index_of("center", self.center, system.centers)
        servers = system.centers[k].servers
        if servers + self.count < 1:
            raise ModelError(
                f"Center {shown(self.center)} would have no server left: it has {servers:,}.",
                f"Take away at most {servers - 1:,}." if servers > 1 else "Slow it down, or remove the center.",
            )
        document["centers"][k]["servers"] = servers + self.count

    def sentence(self, unit: str) -> str:
        return added_or_taken(self.count, "server", self.center)

    def title(self, unit: str) -> str:
        return f"{more_or_fewer(self.count, 'server')} at {self.center}"

    def form(self, system: System) -> Iterator[Control]:
        yield Row([center_select(system), NumberBox("Servers to add (− to take away)", "count", SIGNED)])

    @classmethod
    def menu(cls, context: MenuContext) -> Iterator[MenuEntry]:
        if queueing := [center.name for center in context.system.centers if center.type == "queueing"]:
            center = context.bottleneck if context.bottleneck in queueing else queueing[0]
            yield MenuEntry(20, "More servers", {"center": center, "count": 1})
        servers = {center.name: center.servers for center in context.system.centers}
        if several := [name for name in context.ranked_centers if servers[name] > 1]:
            yield MenuEntry(25, "Fewer servers", {"center": several[0], "count": -1})


def _divide_service_times(document: Document, center: str, classes: Collection[str], speed: float) -> None:
    """Divide every time that these classes spend in service at a center: their demands, page faults and swaps."""
    for name in classes:
        demands = document["demands"][name]
        if center in demands:
            demands[center] = faster(demands[center], speed)
    for paging in document.get("paging", []):
        if paging["class"] in classes and paging["center"] == center:
            paging["fault_time"] /= speed
    for domain in document.get("memory", []):
        if domain.get("swap", {}).get("center") == center and set(domain["classes"]) <= set(classes):
            domain["swap"]["time"] /= speed
