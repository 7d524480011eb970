"""Writes a model for JMVA, which has no units, think times or fractional populations."""

import re
from collections.abc import Iterable
from xml.etree import ElementTree
from xml.etree.ElementTree import Element, SubElement

from qnlib.formats.jmva_reading import THINK_STATION
from qnlib.formats.jmva_what_if import DEMANDS, range_of
from qnlib.model.model import Model, without_alternatives
from qnlib.model.parts import Center
from qnlib.model.system import Service, services
from qnlib.support import limits
from qnlib.support.errors import ModelError, shown

SCHEMA = {"xmlns:xsi": "http://www.w3.org/2001/XMLSchema-instance", "xsi:noNamespaceSchemaLocation": "JMTmodel.xsd"}
TAGS = {"delay": "delaystation", "load_dependent": "ldstation"}
PRIORITY_TAGS = {"priority": "prsstation", "nonpreemptive_priority": "holstation"}
NOT_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ufffe\uffff]")


def write(model: Model) -> tuple[bytes, list[str]]:
    """The file, and the names of the scenarios that it holds as its what-if range."""
    root = Element("model", SCHEMA)
    if model.description:
        SubElement(root, "description").text = model.description
    parameters = SubElement(root, "parameters")
    classes = SubElement(parameters, "classes", number=str(len(model.classes)))
    for part in model.classes:
        load = {"rate": repr(part.load)} if part.is_open else {"population": str(_whole(part.load))}
        priority = {"priority": str(round(part.priority))} if part.priority else {}
        SubElement(classes, "openclass" if part.is_open else "closedclass", {"name": part.name} | load | priority)
    given = {part.name: services(model, part.name) for part in model.classes}
    think = THINK_STATION
    while any(center.name.casefold() == think.casefold() for center in model.centers):
        think += "'"
    references = {}
    for part in model.classes:
        # Throughput is counted at the reference station, so that must be visited once.
        once = [center for center, service in given[part.name].items() if service.visits == 1 and service.time]
        references[part.name] = (
            "Arrival Process" if part.is_open else once[0] if once and not part.think_time else think
        )
        if references[part.name] == think:
            given[part.name][think] = Service(1, part.think_time or 0)
    centers = [*([Center(name=think, type="delay")] if think in references.values() else []), *model.centers]
    stations = SubElement(parameters, "stations", number=str(len(centers)))
    customers = sum(_whole(part.load) for part in model.classes if not part.is_open)
    for center in centers:
        row = {name: own.get(center.name, Service(0, 0)) for name, own in given.items()}
        stations.append(_station(center, row, customers))
    table = SubElement(parameters, "ReferenceStation", number=str(len(references)))
    for name, station in references.items():
        SubElement(table, "Class", name=name, refStation=station)
    algorithm = SubElement(root, "algParams")
    SubElement(algorithm, "algType", maxSamples="10000", name="MVA", tolerance="1.0E-7")
    SubElement(algorithm, "compareAlgs", value="false")
    kept = _add_what_if(root, model, think)
    ElementTree.indent(root)
    text = NOT_XML.sub("\ufffd", ElementTree.tostring(root, encoding="unicode"))
    return f'<?xml version="1.0" encoding="UTF-8"?>\n{text}\n'.encode(), kept


def _whole(population: float) -> int:
    return max(round(population), 1) if population else 0


def _listed(values: Iterable[float]) -> str:
    return ";".join(repr(float(value)) for value in values)


def _station(center: Center, row: dict[str, Service], customers: int) -> Element:
    tag = TAGS.get(center.type) or PRIORITY_TAGS.get(center.discipline, "listation")
    station = Element(tag, {"name": center.name} | ({} if center.type == "delay" else {"servers": str(center.servers)}))
    speeds = list(center.rate_multipliers or [1.0])
    if center.rate_multipliers:
        if customers > limits.SERVERS:
            raise ModelError(
                f"JMVA needs a service time at {shown(center.name)} for each of {customers:,} customers; "
                f"the limit is {limits.SERVERS:,}. Use fewer, or another format."
            )
        speeds += speeds[-1:] * (customers - len(speeds))
    times, visits = SubElement(station, "servicetimes"), SubElement(station, "visits")
    for name, service in row.items():
        inner = "servicetimes" if center.rate_multipliers else "servicetime"
        SubElement(times, inner, customerclass=name).text = _listed(service.time / speed for speed in speeds)
        SubElement(visits, "visit", customerclass=name).text = _listed([service.visits])
    return station


def _add_what_if(root: Element, model: Model, think: str) -> list[str]:
    if not (found := range_of(model)):
        return []
    what_if, by_scenario = found
    values = list(by_scenario.values())
    if len(values) == 1:  # a range needs two ends
        values.insert(0, what_if.value(without_alternatives(model), model))
    element = SubElement(root, "whatIf", type=what_if.kind, values=_listed(values))
    if what_if.class_name:
        element.set("className", what_if.class_name)
    if what_if.kind == DEMANDS:
        element.set("stationName", what_if.station or think)
    return list(by_scenario)
