"""Changes to the size of the load, and to how much it varies."""

from collections.abc import Iterator
from typing import Literal

from qnlib.model.changes.base import Change, ClassChange, MenuContext, MenuEntry
from qnlib.model.changes.form import PERCENT_LESS, PERCENT_MORE, Caption, Control, NumberBox, Row
from qnlib.model.changes.wording import more_or_less
from qnlib.model.fields import Document, NonNegative
from qnlib.model.levels import stated_levels
from qnlib.model.system import System, scaled_classes
from qnlib.support.errors import ModelError
from qnlib.support.wording import figure, listed, percentage

# A level that falls below zero by less than this fraction of the mean load is a rounded 0.
ROUNDING = 1e-12


class ScaleLoad(ClassChange):
    """Multiplies populations and arrival rates by a factor. A class with a fixed load is scaled only if named."""

    amount_key = "factor"

    op: Literal["scale_load"]
    factor: NonNegative

    def apply(self, system: System, document: Document) -> None:
        scaled = set(self.classes or scaled_classes(system))
        for customer_class, row in zip(system.classes, document["classes"], strict=True):
            if customer_class.name in scaled:
                # Rounded so that 50 × 1.1 is the whole population 55, which has an exact solution.
                row[customer_class.load_field] = float(f"{customer_class.load * self.factor:.15g}")

    def sentence(self, unit: str) -> str:
        return f"{'Raise' if self.factor >= 1 else 'Cut'} the load by {percentage(abs(self.factor - 1))}"

    def title(self, unit: str) -> str:
        return f"{more_or_less(self.factor)} load"

    def form(self, system: System) -> Iterator[Control]:
        yield Row([NumberBox("More load (%)", "factor", PERCENT_MORE)])
        yield from self.class_filter(system)
        if not self.classes and (fixed := [row.name for row in system.classes if row.fixed_load]):
            yield Caption(f"The load of {listed(fixed)} is fixed. To scale it, name it above.")

    @classmethod
    def menu(cls, context: MenuContext) -> Iterator[MenuEntry]:
        scaled = [row.name for row in context.system.classes if not row.fixed_load]
        growing = [name for name in scaled if name not in context.background_classes] or [context.first_class.name]
        only_for = {} if growing == scaled else {"classes": growing}
        yield MenuEntry(30, "More load", {"factor": 1.2, **only_for})


class SpreadLoad(Change):
    """Multiplies each load level's distance from the mean by a factor. 0 makes the load steady."""

    amount_key = "factor"

    op: Literal["spread_load"]
    factor: NonNegative

    def apply(self, system: System, document: Document) -> None:
        if not system.load_levels:
            raise ModelError("The model has no load levels.", "Give it some first.")
        weights, stated = stated_levels(system)
        means = weights @ stated
        loads = means + self.factor * (stated - means)
        if (loads < -ROUNDING * means).any():
            raise ModelError(f"A factor of {self.factor:g} would make a load negative.", "Use a smaller one.")
        varying = (stated != stated[0]).any(axis=0)
        for level, level_loads in zip(document["load_levels"], loads.clip(0).tolist(), strict=True):
            level["loads"] = [
                {"class": customer_class.name, "load": float(f"{load:.15g}")}
                for customer_class, load, varies in zip(system.classes, level_loads, varying, strict=True)
                if varies
            ]

    def sentence(self, unit: str) -> str:
        return f"Multiply the swings of the load by {figure(self.factor)}" if self.factor else "Steady the load"

    def title(self, unit: str) -> str:
        return f"{more_or_less(self.factor)} swing in the load" if self.factor else "Steady load"

    def form(self, system: System) -> Iterator[Control]:
        yield Row([NumberBox("Cut the swings by (%)", "factor", PERCENT_LESS)])

    @classmethod
    def menu(cls, context: MenuContext) -> Iterator[MenuEntry]:
        if context.system.load_levels:
            yield MenuEntry(240, "A steadier load", {"factor": 0.5})
