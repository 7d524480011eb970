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

THINK_STATION = "Think time"
STATIONS: dict[str, Document] = {
    "listation": {"type": "queueing"},
    "delaystation": {"type": "delay"},
    "ldstation": {"type": "load_dependent"},
    "prsstation": {"type": "queueing", "discipline": "priority"},
    "holstation": {"type": "queueing", "discipline": "nonpreemptive_priority"},
}
DECLARED_ENCODING = re.compile(rb"""<\?xml[^>]*encoding=["'](?!utf)([\w-]+)""", re.IGNORECASE)


def read(data: bytes) -> tuple[Model, list[str]]:
    if (tags := data.count(b"<")) > limits.XML_TAGS:
        raise ModelError(f"The file has {tags:,} tags; the limit is {limits.XML_TAGS:,}. Save it without its solution.")
    root, notes = _parsed(data)
    if root.tag != "model" or root.find("parameters/stations") is None:
        raise ModelError("This is not a JMVA model: it has no <model> with <parameters> and <stations>.")
    if root.find("blockingRegion") is not None:
        raise ModelError("The model has a blocking region, which JMVA does not solve either. Remove it.")
    classes = [_class(element) for element in root.iterfind("parameters/classes/*")]
    document: Document = {"format": 1, "classes": classes, "centers": []}
    document["demands"] = {part["name"]: {} for part in classes}
    if description := (root.findtext("description") or "").strip():
        document["description"] = description
    cycles = _cycles(root, classes, notes)
    for station in root.iterfind("parameters/stations/*"):
        _add_station(document, station, cycles)
    model = Model.from_dict(document)
    if (element := root.find("whatIf")) is not None:
        model = Model.from_dict(document | {"scenarios": _scenarios(model, element, cycles)})
        notes.append(f"The what-if range became {len(model.scenarios)} scenarios.")
    return model, notes


def _parsed(data: bytes) -> tuple[Element, list[str]]:
    from defusedxml import DefusedXmlException, ElementTree

    declared = DECLARED_ENCODING.match(data)
    text, notes = table_text(data, declared[1].decode() if declared else None)
    try:
        return ElementTree.fromstring(text.strip(), forbid_dtd=True), notes
    except DefusedXmlException:
        raise ModelError("The file declares XML entities or a DTD, which JMVA never writes. Remove them.") from None
    except ParseError as error:
        raise ModelError(f"The file is not sound XML ({error}). Save it again from JMVA.") from None


def _number(text: str | None, place: str) -> float:
    try:
        return non_negative(float(text or ""))
    except ValueError:
        raise ModelError(f"{place} is {shown(text or '')}. It must be a number, 0 or more.") from None


def _class(element: Element) -> Document:
    name = element.get("name", "")
    if element.tag not in ("closedclass", "openclass"):
        raise unknown("kind of class", element.tag, ("closedclass", "openclass"))
    kind, field, key = (
        ("batch", "population", "population")
        if element.tag == "closedclass"
        else ("transaction", "arrival_rate", "rate")
    )
    part = {"name": name, "type": kind, field: _number(element.get(key), f"The {key} of class {shown(name)}")}
    priority = element.get("priority", "0").strip()
    value = _number(priority.removeprefix("-"), f"The priority of class {shown(name)}")
    return part | ({"priority": -value if priority.startswith("-") else value} if value else {})


def _by_class(station: Element, path: str, names: list[str]) -> dict[str, str]:
    found = {element.get("customerclass", ""): element.text or "" for element in station.iterfind(path)}
    for name in found.keys() - set(names):
        raise ModelError(f"Station {shown(station.get('name'))}: {unknown('class', name, names)}")
    return found


def _cycles(root: Element, classes: list[Document], notes: list[str]) -> dict[str, float]:
    """The visits of each class to its reference station, where JMVA counts its throughput."""
    names = [part["name"] for part in classes]
    stations = {station.get("name"): station for station in root.iterfind("parameters/stations/*")}
    closed = {part["name"] for part in classes if part["type"] == "batch"}
    cycles = dict.fromkeys(names, 1.0)
    for reference in root.iterfind("parameters/ReferenceStation/*"):
        name, station = reference.get("name", ""), stations.get(reference.get("refStation"))
        if name in closed and station is not None:
            place = f"class {shown(name)} at its reference station {shown(station.get('name'))}"
            visits = _number(_by_class(station, "visits/*", names).get(name, "1"), f"The visit count of {place}")
            if visits not in (0, 1):
                cycles[name] = visits
                notes.append(f"A request is one visit of {place}, so its visits were divided by {visits:g}.")
    return cycles


def _add_station(document: Document, station: Element, cycles: dict[str, float]) -> None:
    name, names = station.get("name", ""), list(cycles)
    if station.tag not in STATIONS:
        raise unknown("kind of station", station.tag, STATIONS)
    center = {"name": name} | STATIONS[station.tag]
    servers = _number(station.get("servers", "1"), f"The number of servers of station {shown(name)}")
    center |= {"servers": servers} if servers != 1 and station.tag != "delaystation" else {}
    visit_texts, row, shapes = _by_class(station, "visits/*", names), {}, {}
    for own, text in _by_class(station, "servicetimes/*", names).items():
        place = f"of class {shown(own)} at station {shown(name)}"
        items = text.strip().rstrip(";").split(";") if station.tag == "ldstation" else [text]
        times = [_number(item, f"The service time {place}") for item in items]
        visits = _number(visit_texts.get(own), f"The visit count {place}") / cycles[own]
        if visits and any(times):
            if not all(times):
                raise ModelError(f"Some load-dependent service times {place} are 0. Make them all more than 0.")
            row[own] = times[0] if visits == 1 else {"visits": visits, "service_time": times[0]}
            shapes[own] = [times[0] / time for time in times]
    if station.tag == "ldstation":
        center["rate_multipliers"] = _multipliers(name, shapes)
    parts = {part["name"]: part for part in document["classes"]}
    closed_once = all(parts[own]["type"] == "batch" and not isinstance(row[own], dict) for own in row)
    if name.casefold() == THINK_STATION.casefold() and station.tag == "delaystation" and closed_once:
        for own, time in row.items():
            parts[own].update(type="terminal", think_time=time)
        return
    document["centers"].append(center)
    for own, entry in row.items():
        document["demands"][own][name] = entry


def _multipliers(station: str, shapes: dict[str, list[float]]) -> list[float]:
    first = max(shapes, key=lambda name: len(shapes[name]), default="")
    longest = shapes.get(first, [1.0])
    for name, shape in shapes.items():
        for count, speed in enumerate(longest, start=1):
            if not math.isclose(own := shape[min(count, len(shape)) - 1], speed, rel_tol=1e-6):
                raise ModelError(
                    f"With {count} customers, station {shown(station)} runs at {speed:.4g} of its first speed for "
                    f"class {shown(first)}, but at {own:.4g} for {shown(name)}. Load dependence that differs by class "
                    "is not separable, and MVA's answer would be wrong. Give the classes times in the same proportions."
                )
    while len(longest) > 1 and longest[-1] == longest[-2]:
        longest.pop()
    return longest


def _scenarios(model: Model, element: Element, cycles: dict[str, float]) -> list[Document]:
    kind, name, station = element.get("type", ""), element.get("className") or None, element.get("stationName")
    kind = SPELLINGS.get(kind.lower(), kind)
    if kind == DEMANDS and not station:
        raise ModelError("The what-if on service demands names no station. Choose one in JMVA.")
    is_center = any(center.name == station for center in model.centers)
    thinking = not is_center and (station or "").casefold() == THINK_STATION.casefold()
    what_if = WhatIf(kind, name, None if thinking else station)
    items = element.get("values", "").strip().rstrip(";").split(";")
    if len(items) > limits.WHAT_IF_STEPS:
        raise ModelError(f"The what-if has {len(items):,} values; the limit is {limits.WHAT_IF_STEPS:,}. Use fewer.")
    scale = cycles.get(name or "", 1) if kind == DEMANDS else 1
    scenarios: dict[str, Document] = {}
    for step, item in enumerate(items, start=1):
        scenario = what_if.scenario(model, _number(item, f"Value {step} of the what-if") / scale)
        title = scenario["name"] + (f" ({step})" if scenario["name"] in scenarios else "")
        scenarios[title] = scenario | {"name": title}
    return list(scenarios.values())
