"""Writes a model for JMVA, which has no units, think times or fractional populations."""

import re
from collections.abc import Iterable
from xml.etree import ElementTree
from xml.etree.ElementTree import Element, SubElement

from qnlib.formats.jmva_reading import THINK_STATION
from qnlib.formats.jmva_what_if import DEMANDS, range_of
from qnlib.model.model import Model, without_alternatives
from qnlib.model.parts import Center, CustomerClass
from qnlib.model.system import Service, services
from qnlib.support import limits
from qnlib.support.errors import ModelError, shown

SCHEMA = {"xmlns:xsi": "http://www.w3.org/2001/XMLSchema-instance", "xsi:noNamespaceSchemaLocation": "JMTmodel.xsd"}
TAGS = {"delay": "delaystation", "load_dependent": "ldstation"}
PRIORITY_TAGS = {"priority": "prsstation", "nonpreemptive_priority": "holstation"}
NOT_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ufffe\uffff]")


def write(model: Model) -> tuple[bytes, list[str]]:
    """Return the file's content, and the names of the scenarios that it holds as its what-if range."""
    root = Element("model", SCHEMA)
    if model.description:
        SubElement(root, "description").text = model.description
    parameters = SubElement(root, "parameters")
    classes = SubElement(parameters, "classes", number=str(len(model.classes)))
    classes.extend([_class(customer_class) for customer_class in model.classes])
    class_services = {customer_class.name: services(model, customer_class.name) for customer_class in model.classes}
    think_station = THINK_STATION
    while any(center.name.casefold() == think_station.casefold() for center in model.centers):
        think_station += "'"
    references = {}
    for customer_class in model.classes:
        name, by_center = customer_class.name, class_services[customer_class.name]
        # Throughput is counted at the reference station, so that must be visited once.
        visited_once = [center for center, service in by_center.items() if service.visits == 1 and service.time]
        if customer_class.is_open:
            references[name] = "Arrival Process"
        elif visited_once and not customer_class.think_time:
            references[name] = visited_once[0]
        else:
            references[name], by_center[think_station] = think_station, Service(1, customer_class.think_time or 0)
    centers = [
        *([Center(name=think_station, type="delay")] if think_station in references.values() else []),
        *model.centers,
    ]
    stations = SubElement(parameters, "stations", number=str(len(centers)))
    customers = sum(_whole(entry.load) for entry in model.classes if not entry.is_open)
    for center in centers:
        row = {name: by_center.get(center.name, Service(0, 0)) for name, by_center in class_services.items()}
        stations.append(_station(center, row, customers))
    table = SubElement(parameters, "ReferenceStation", number=str(len(references)))
    for name, station in references.items():
        SubElement(table, "Class", name=name, refStation=station)
    algorithm = SubElement(root, "algParams")
    SubElement(algorithm, "algType", maxSamples="10000", name="MVA", tolerance="1.0E-7")
    SubElement(algorithm, "compareAlgs", value="false")
    what_if_scenarios = _add_what_if(root, model, think_station)
    ElementTree.indent(root)
    text = NOT_XML.sub("\ufffd", ElementTree.tostring(root, encoding="unicode"))
    return f'<?xml version="1.0" encoding="UTF-8"?>\n{text}\n'.encode(), what_if_scenarios


def _class(customer_class: CustomerClass) -> Element:
    load = customer_class.load
    attributes = {"name": customer_class.name}
    attributes |= {"rate": repr(load)} if customer_class.is_open else {"population": str(_whole(load))}
    attributes |= {"priority": str(round(customer_class.priority))} if customer_class.priority else {}
    return Element("openclass" if customer_class.is_open else "closedclass", attributes)


def _whole(population: float) -> int:
    """Round a population, but not down to 0."""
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
                f"the limit is {limits.SERVERS:,}.",
                "Use fewer, or another format.",
            )
        speeds += speeds[-1:] * (customers - len(speeds))
    times, visits = SubElement(station, "servicetimes"), SubElement(station, "visits")
    for name, service in row.items():
        inner = "servicetimes" if center.rate_multipliers else "servicetime"
        SubElement(times, inner, customerclass=name).text = _listed(service.time / speed for speed in speeds)
        SubElement(visits, "visit", customerclass=name).text = _listed([service.visits])
    return station


def _add_what_if(root: Element, model: Model, think_station: str) -> list[str]:
    """Add the what-if range that holds the most scenarios, and return their names."""
    if not (best_range := range_of(model)):
        return []
    what_if, by_scenario = best_range
    values = list(by_scenario.values())
    if len(values) == 1:  # a range needs two ends
        values.insert(0, what_if.value(without_alternatives(model), model))
    element = SubElement(root, "whatIf", type=what_if.kind, values=_listed(values))
    if what_if.class_name:
        element.set("className", what_if.class_name)
    if what_if.kind == DEMANDS:
        element.set("stationName", what_if.station or think_station)
    return list(by_scenario)
