"""Demands of a system that is not yet built, from its design (Lazowska et al., chapter 14).

A class calls modules, modules call modules, and each module runs instructions and does I/Os. Summing these up the
tree of calls, and dividing by the devices' speeds, gives the demands. The cost is classes × rows.
"""

import graphlib
import math
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence

import numpy as np
import pandas as pd

from qnlib.calibration.result import Estimate, Fit, center_row, demand_table, demands_of, rounded
from qnlib.formats.numbers import numbers, unit_factor, without_unit
from qnlib.formats.sheet import Table, folded, some
from qnlib.model.fields import Document
from qnlib.model.model import Model
from qnlib.support.array_types import Floats
from qnlib.support.errors import ModelError, shown, unknown

SOURCE = "design"
# The first columns of each table hold names, and tell the tables apart.
NAMES = {
    "calls": ("caller", "module"),
    "modules": ("module", "device"),
    "workloads": ("class",),
    "devices": ("device",),
}
AMOUNTS = {
    "calls": {"calls": "count", "best": "count", "worst": "count"},
    "modules": {"instructions": "whole", "I/Os": "count", "best": "count", "worst": "count"},
    "workloads": {"population": "count", "think time": "time", "arrival rate": "rate"},
    "devices": {"MIPS": "count", "I/O time": "time", "servers": "whole"},
}
CASES = {"Best case": "low", "Worst case": "high"}


def role(row: Sequence[str]) -> str | None:
    words = {folded(without_unit(cell)[0]) for cell in row}
    fitting = (kind for kind in NAMES if words >= set(NAMES[kind]) and words & set(map(folded, AMOUNTS[kind])))
    return next(fitting, None)


def header_score(row: list[str]) -> int:
    return 10 * (role(row) is not None)


def fit_design(tables: Sequence[Table], notes: list[str]) -> Fit:
    """The model has the expected demands, and a scenario each for the best case and the worst."""
    parts = {str(role(table.headings)): table for table in tables}
    if len(parts) < len(tables) or not parts.keys() >= {"workloads", "modules", "devices"}:
        raise ModelError(
            f"A design has one table each of workloads, modules and devices, and perhaps one of calls, but here are: "
            f"{', '.join(str(role(table.headings)) for table in tables)}. Start from the template."
        )
    frames = {kind: _frame(table, kind) for kind, table in parts.items()}
    notes += [note for table in tables for note in table.notes]
    devices = _devices(parts["devices"], frames["devices"])
    classes = list(_classes(parts["workloads"], frames["workloads"]))
    work = _work(parts["modules"], frames["modules"], devices, [part["name"] for part in classes])
    calls = (
        _calls(parts["calls"], frames["calls"], [*work, *(part["name"] for part in classes)])
        if "calls" in parts
        else {}
    )
    try:
        order = list(graphlib.TopologicalSorter(calls).static_order())[::-1]
    except graphlib.CycleError as error:
        circle = " calls ".join(map(shown, error.args[1][::-1]))
        raise ModelError(f"The calls go in a circle: {circle}. Give a loop as a number of calls instead.") from None
    estimates: list[Estimate] = []
    reached: set[str] = set()
    for name in (part["name"] for part in classes):
        runs: dict[str, Floats] = defaultdict(lambda: np.zeros(3), {name: np.ones(3)})
        for caller in (caller for caller in order if caller in runs):
            for module, times in calls.get(caller, {}).items():
                runs[module] = runs[module] + runs[caller] * times
        reached |= runs.keys()
        for device, (is_disk, each, _) in devices.items():
            best, expected, worst = sum((runs[m] * work[m].get(device, 0) for m in runs if m in work), np.zeros(3))
            if worst:
                visits = expected if is_disk and expected else math.nan
                estimates.append(Estimate(name, device, expected * each, SOURCE, best * each, worst * each, visits))
        if not any(own.class_name == name and own.demand for own in estimates):
            raise ModelError(f"The class {shown(name)} does no work. Let it call a module, or name a module after it.")
    if unused := [module for module in work if module not in reached]:
        notes.append(f"Modules that no class calls: {some(map(shown, unused))}.")
    summary = "Demands estimated from a design."
    document: Document = {"name": "Proposed system", "description": summary, "time_unit": "s", "classes": classes}
    document["centers"] = [center_row(device, servers) for device, (_, _, servers) in devices.items()]
    document["demands"] = demands_of(estimates)
    changes = {title: list(_changes(estimates, side)) for title, side in CASES.items()}
    if any(changes.values()):
        document["scenarios"] = [{"name": title, "changes": own} for title, own in changes.items()]
    return Fit(Model.from_dict(document), summary, tuple(dict.fromkeys(notes)), demand_table(estimates))


def as_text(table: Table) -> pd.DataFrame:
    """Under the usual headings, and with plain numbers in seconds."""
    kind = str(role(table.headings))
    suffixes = {word: {"time": " s", "rate": "/s"}.get(amount, "") for word, amount in AMOUNTS[kind].items()}

    def cell(word: str, value: str | float) -> str:
        return value if isinstance(value, str) else f"{value:.12g}{suffixes[word]}"

    rows = [{word: cell(word, value) for word, value in cells.items()} for _, cells in _rows(_frame(table, kind))]
    return pd.DataFrame(rows, columns=[*NAMES[kind], *AMOUNTS[kind]], dtype="string")


def _frame(table: Table, kind: str) -> pd.DataFrame:
    """The table's names and numbers, under their usual headings. `attrs` has the place of each column."""
    places = {folded(without_unit(heading)[0]): i for i, heading in enumerate(table.headings)}
    frame = pd.DataFrame(index=table.body.index)
    for word in NAMES[kind]:
        frame[word] = table.body[places[word]]
        if (blank := frame[word] == "").any():
            raise table.fault(blank.idxmax(), places[word], "Fill it in, or remove the row.")
    for word, amount in AMOUNTS[kind].items():
        if (i := places.get(folded(word))) is None:
            frame[word] = math.nan
            continue
        unit = without_unit(table.headings[i])[1]
        if (bare := unit_factor(unit, amount) if unit else 1) is None:
            raise ModelError(f"The unit of the column {shown(table.headings[i])} is not known. Leave it out.")
        if bare != 1 and places.keys() & {"best", "worst"}:
            raise ModelError(
                f"The unit of {shown(table.headings[i])} leaves best and worst in doubt. Write all in full."
            )
        frame[word] = numbers(table, i, amount, bare=bare)
    table.note_unused(i for word, i in places.items() if word not in map(folded, frame.columns))
    frame.attrs = {word: places.get(folded(word), places[NAMES[kind][0]]) for word in frame.columns}
    return frame


def _rows(frame: pd.DataFrame) -> Iterator[tuple[int, Document]]:
    for row, cells in zip(frame.index, frame.to_dict("records"), strict=True):
        yield row, {str(word): cell for word, cell in cells.items() if not pd.isna(cell)}


def _cases(table: Table, frame: pd.DataFrame, row: int, cells: Document, expected: float) -> Floats:
    best, worst = cells.get("best", expected), cells.get("worst", expected)
    for word, wrong, side in (("best", best > expected, "more"), ("worst", worst < expected, "less")):
        if wrong:
            raise table.fault(
                row, frame.attrs[word], f"The {word} case cannot be {side} than the expected {expected:g}."
            )
    return np.array([best, expected, worst])


def _named(table: Table, row: int, column: int, kind: str, names: Sequence[str]) -> str:
    cell = table.body[column][row]
    found = cell if cell in names else next((name for name in names if folded(name) == folded(cell)), None)
    if found is None:
        raise table.fault(row, column, str(unknown(kind, cell, names)))
    return found


def _devices(table: Table, frame: pd.DataFrame) -> dict[str, tuple[bool, float, int]]:
    """Whether each is a disk, the seconds of one I/O or instruction, and its servers."""
    found = {}
    for row, cells in _rows(frame):
        if bool(cells.get("MIPS")) == bool(cells.get("I/O time")) or cells["device"] in found:
            raise table.fault(row, frame.attrs["device"], "List it once, with either its MIPS or its I/O time.")
        each = cells.get("I/O time") or 1e-6 / cells["MIPS"]
        found[cells["device"]] = (not cells.get("MIPS"), each, cells.get("servers", 1))
    return found


def _work(
    table: Table, frame: pd.DataFrame, devices: Mapping[str, tuple[bool, float, int]], classes: list[str]
) -> dict[str, dict[str, Floats]]:
    found: dict[str, dict[str, Floats]] = {}
    spelt = {folded(name): name for name in classes}
    for row, cells in _rows(frame):
        device = _named(table, row, frame.attrs["device"], "device", list(devices))
        right, wrong = ("I/Os", "instructions") if devices[device][0] else ("instructions", "I/Os")
        if cells.get(wrong) or right not in cells:
            raise table.fault(row, frame.attrs["device"], f"Give its {right}, and the {wrong} in a row of their own.")
        module = cells["module"]
        own = found.setdefault(module if module in classes else spelt.setdefault(folded(module), module), {})
        own[device] = own.get(device, 0) + _cases(table, frame, row, cells, cells[right])
    return found


def _calls(table: Table, frame: pd.DataFrame, known: list[str]) -> dict[str, dict[str, Floats]]:
    spelt: dict[str, str] = {}
    for name in (*known, *frame["caller"]):
        spelt.setdefault(folded(name), name)
    names = list(dict.fromkeys([*known, *spelt.values()]))
    found: dict[str, dict[str, Floats]] = {}
    for row, cells in _rows(frame):
        caller, module = (_named(table, row, frame.attrs[word], "module", names) for word in NAMES["calls"])
        if caller not in known and folded(caller) not in map(folded, frame["module"]):
            raise table.fault(row, frame.attrs["caller"], str(unknown("class or module", caller, known)))
        own = found.setdefault(caller, {})
        own[module] = own.get(module, 0) + _cases(table, frame, row, cells, cells.get("calls", 1))
    return found


def _classes(table: Table, frame: pd.DataFrame) -> Iterator[Document]:
    for row, cells in _rows(frame):
        if bool(cells.get("population")) == bool(cells.get("arrival rate")):
            raise table.fault(row, frame.attrs["class"], "Give it either a population or an arrival rate.")
        kind = "transaction" if cells.get("arrival rate") else "terminal" if cells.get("think time") else "batch"
        loads = {word.replace(" ", "_"): cells[word] for word in AMOUNTS["workloads"] if cells.get(word)}
        yield {"name": cells["class"], "type": kind} | loads


def _changes(estimates: Sequence[Estimate], side: str) -> Iterator[Document]:
    for own in estimates:
        if (demand := getattr(own, side)) != own.demand:
            field, value = ("visits", own.visits * demand / own.demand) if own.visits > 0 else ("demand", demand)
            yield {"op": "set", "class": own.class_name, "center": own.center, "field": field, "value": rounded(value)}
