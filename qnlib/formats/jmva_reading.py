"""Reads the model files of JMVA, the MVA solver of Java Modelling Tools."""

import math
import re
from xml.etree.ElementTree import Element, ParseError

from qnlib.formats.jmva_what_if import DEMANDS, SPELLINGS, WhatIf
from qnlib.formats.text import table_text
from qnlib.model.fields import Document, non_negative
from qnlib.model.model import Model
from qnlib.support import limits
from qnlib.support.errors import ModelError, shown, unknown

THINK_STATION = "Think time"  # JMVA has no think time, so a delay station of this name stands for it
# For each kind of class: its type, its load's key in the model file, and its load's attribute in JMVA's.
CLASSES = {"closedclass": ("batch", "population", "population"), "openclass": ("transaction", "arrival_rate", "rate")}
STATIONS: dict[str, Document] = {
    "listation": {"type": "queueing"},
    "delaystation": {"type": "delay"},
    "ldstation": {"type": "load_dependent"},
    "prsstation": {"type": "queueing", "discipline": "priority"},
    "holstation": {"type": "queueing", "discipline": "nonpreemptive_priority"},
}
DECLARED_ENCODING = re.compile(rb"""<\?xml[^>]*encoding=["'](?!utf)([\w-]+)""", re.IGNORECASE)


def read(data: bytes) -> tuple[Model, list[str]]:
    """Return the model in a JMVA file, and notes on how it was read. A what-if range becomes scenarios."""
    if (tags := data.count(b"<")) > limits.XML_TAGS:
        raise ModelError(
            f"The file has {tags:,} tags; the limit is {limits.XML_TAGS:,}.", "Save it without its solution."
        )
    root, notes = _parsed(data)
    if root.tag != "model" or root.find("parameters/stations") is None:
        raise ModelError(
            "This is not a JMVA model: it has no <model> with <parameters> and <stations>.", "Save the model from JMVA."
        )
    if root.find("blockingRegion") is not None:
        raise ModelError("The model has a blocking region, which JMVA does not solve either.", "Remove it.")
    classes = [_class(element) for element in root.iterfind("parameters/classes/*")]
    document: Document = {"format": 1, "classes": classes, "centers": []}
    document["demands"] = {row["name"]: {} for row in classes}
    if description := (root.findtext("description") or "").strip():
        document["description"] = description
    reference_visits = _reference_visits(root, classes, notes)
    for station in root.iterfind("parameters/stations/*"):
        _add_station(document, station, reference_visits)
    model = Model.from_dict(document)
    if (element := root.find("whatIf")) is not None:
        model = Model.from_dict(document | {"scenarios": _scenarios(model, element, reference_visits)})
        notes.append(f"The what-if range became {len(model.scenarios)} scenarios.")
    return model, notes


def _parsed(data: bytes) -> tuple[Element, list[str]]:
    from defusedxml import DefusedXmlException, ElementTree

    declared = DECLARED_ENCODING.match(data)
    text, notes = table_text(data, declared[1].decode() if declared else None)
    try:
        return ElementTree.fromstring(text.strip(), forbid_dtd=True), notes
    except DefusedXmlException:
        raise ModelError("The file declares XML entities or a DTD, which JMVA never writes.", "Remove them.") from None
    except ParseError as error:
        raise ModelError(f"The file is not sound XML ({error}).", "Save it again from JMVA.") from None


def _number(text: str | None, place: str) -> float:
    try:
        return non_negative(float(text or ""))
    except ValueError:
        raise ModelError(f"{place} is {shown(text or '')}.", "It must be a number, 0 or more.") from None


def _class(element: Element) -> Document:
    name = element.get("name", "")
    if element.tag not in CLASSES:
        raise unknown("kind of class", element.tag, CLASSES)
    class_type, load_field, attribute = CLASSES[element.tag]
    load = _number(element.get(attribute), f"The {attribute} of class {shown(name)}")
    row = {"name": name, "type": class_type, load_field: load}
    priority = element.get("priority", "0").strip()
    value = _number(priority.removeprefix("-"), f"The priority of class {shown(name)}")
    return row | ({"priority": -value if priority.startswith("-") else value} if value else {})


def _by_class(station: Element, path: str, names: list[str]) -> dict[str, str]:
    """The text of a station's elements at `path`, by class."""
    texts = {element.get("customerclass", ""): element.text or "" for element in station.iterfind(path)}
    for name in texts.keys() - set(names):
        raise unknown("class", name, names).at(f"Station {shown(station.get('name'))}")
    return texts


def _reference_visits(root: Element, classes: list[Document], notes: list[str]) -> dict[str, float]:
    """The visits of each class to its reference station, where JMVA counts its throughput."""
    names = [row["name"] for row in classes]
    stations = {station.get("name"): station for station in root.iterfind("parameters/stations/*")}
    closed = {row["name"] for row in classes if row["type"] == "batch"}
    reference_visits = dict.fromkeys(names, 1.0)
    for reference in root.iterfind("parameters/ReferenceStation/*"):
        name, station = reference.get("name", ""), stations.get(reference.get("refStation"))
        if name in closed and station is not None:
            place = f"class {shown(name)} at its reference station {shown(station.get('name'))}"
            visits = _number(_by_class(station, "visits/*", names).get(name, "1"), f"The visit count of {place}")
            if visits not in (0, 1):
                reference_visits[name] = visits
                notes.append(f"A request is one visit of {place}, so its visits were divided by {visits:g}.")
    return reference_visits


def _add_station(document: Document, station: Element, reference_visits: dict[str, float]) -> None:
    """Add a station to the document as a center with its demands, or as think times if it stands for those."""
    name, class_names = station.get("name", ""), list(reference_visits)
    if station.tag not in STATIONS:
        raise unknown("kind of station", station.tag, STATIONS)
    center = {"name": name} | STATIONS[station.tag]
    servers = _number(station.get("servers", "1"), f"The number of servers of station {shown(name)}")
    center |= {"servers": servers} if servers != 1 and station.tag != "delaystation" else {}
    visit_texts, demands, speeds = _by_class(station, "visits/*", class_names), {}, {}
    for class_name, text in _by_class(station, "servicetimes/*", class_names).items():
        place = f"of class {shown(class_name)} at station {shown(name)}"
        items = text.strip().rstrip(";").split(";") if station.tag == "ldstation" else [text]
        times = [_number(item, f"The service time {place}") for item in items]
        visits = _number(visit_texts.get(class_name), f"The visit count {place}") / reference_visits[class_name]
        if visits and any(times):
            if not all(times):
                raise ModelError(f"Some load-dependent service times {place} are 0.", "Make them all more than 0.")
            demands[class_name] = times[0] if visits == 1 else {"visits": visits, "service_time": times[0]}
            speeds[class_name] = [times[0] / time for time in times]
    if station.tag == "ldstation":
        center["rate_multipliers"] = _multipliers(name, speeds)
    classes = {row["name"]: row for row in document["classes"]}
    visited_once_by_closed_classes = all(
        classes[class_name]["type"] == "batch" and not isinstance(demand, dict)
        for class_name, demand in demands.items()
    )
    if name.casefold() == THINK_STATION.casefold() and station.tag == "delaystation" and visited_once_by_closed_classes:
        for class_name, time in demands.items():
            classes[class_name].update(type="terminal", think_time=time)
        return
    document["centers"].append(center)
    for class_name, demand in demands.items():
        document["demands"][class_name][name] = demand


def _multipliers(station: str, speeds: dict[str, list[float]]) -> list[float]:
    """A station's rate multipliers, from each class's relative speeds with 1, 2, … customers, which must agree."""
    longest_class = max(speeds, key=lambda name: len(speeds[name]), default="")
    multipliers = speeds.get(longest_class, [1.0])
    for name, class_speeds in speeds.items():
        for count, multiplier in enumerate(multipliers, start=1):
            speed = class_speeds[min(count, len(class_speeds)) - 1]
            if not math.isclose(speed, multiplier, rel_tol=1e-6):
                raise ModelError(
                    f"With {count} customers, station {shown(station)} runs at {multiplier:.4g} of its first speed for "
                    f"class {shown(longest_class)}, but at {speed:.4g} for {shown(name)}. Load dependence that differs "
                    "by class is not separable, and MVA's answer would be wrong.",
                    "Give the classes times in the same proportions.",
                )
    while len(multipliers) > 1 and multipliers[-1] == multipliers[-2]:
        multipliers.pop()
    return multipliers


def _scenarios(model: Model, element: Element, reference_visits: dict[str, float]) -> list[Document]:
    """A scenario for each value of the file's what-if range."""
    kind, name, station = element.get("type", ""), element.get("className") or None, element.get("stationName")
    kind = SPELLINGS.get(kind.lower(), kind)
    if kind == DEMANDS and not station:
        raise ModelError("The what-if on service demands names no station.", "Choose one in JMVA.")
    is_center = any(center.name == station for center in model.centers)
    is_think_time = not is_center and (station or "").casefold() == THINK_STATION.casefold()
    what_if = WhatIf(kind, name, None if is_think_time else station)
    items = element.get("values", "").strip().rstrip(";").split(";")
    if len(items) > limits.WHAT_IF_STEPS:
        raise ModelError(f"The what-if has {len(items):,} values; the limit is {limits.WHAT_IF_STEPS:,}.", "Use fewer.")
    scale = reference_visits.get(name or "", 1) if kind == DEMANDS else 1
    scenarios: dict[str, Document] = {}
    for step, item in enumerate(items, start=1):
        scenario = what_if.scenario(model, _number(item, f"Value {step} of the what-if") / scale)
        title = scenario["name"] + (f" ({step})" if scenario["name"] in scenarios else "")
        scenarios[title] = scenario | {"name": title}
    return list(scenarios.values())
