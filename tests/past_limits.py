"""Asks for too much in every way, under caps on memory and processor time. Prints each refusal as a line of JSON."""

import base64
import itertools
import json
import resource
import zlib

import qnlib
from qnlib.formats import links
from qnlib.formats.files import from_bytes, to_bytes
from qnlib.support import limits
from tests.builders import batch, domain, model, one_class, terminal

MEMORY, SECONDS = 3_000_000_000, 60
SMALL = one_class(terminal("users", 5, 1), {"CPU": 0.1, "Disk": 0.2})


def wide(classes, centers, population=5, **center):
    """Each class uses one center, so that the file is small."""
    return model(
        [batch(f"c{c}", population) for c in range(classes)],
        {f"c{c}": {f"k{c % centers}": 1} for c in range(classes)},
        {f"k{k}": center for k in range(centers)},
    )


def token(data):
    return base64.urlsafe_b64encode(zlib.compress(data)).decode()


def upgradable(repeat):
    upgrade = {"name": "u", "cost": 1, "repeat": repeat, "changes": [{"op": "speed_up", "center": "CPU", "factor": 2}]}
    goal = {"measure": "response_time", "class": "users", "limit": 0.01}
    return qnlib.Model.from_dict(SMALL.to_dict() | {"upgrades": [upgrade], "goals": [goal]})


REQUESTS = {
    "file size": lambda: from_bytes(b" " * (limits.FILE_BYTES + 1), "model.json"),
    "link size": lambda: links.decode("A" * (limits.LINK_CHARACTERS + 1)),
    "unpacked link": lambda: links.decode(token(b" " * 40_000_000)),
    "nesting": lambda: from_bytes(b"[" * 10_000_000, "model.json"),
    "nesting in a link": lambda: links.decode(token(b'{"a":' * 500_000)),
    "nesting in XML": lambda: from_bytes(b"<model>" * 1_000_000 + b"</model>" * 1_000_000, "model.jmva"),
    "table of demands": lambda: to_bytes(wide(1000, 10_000), ".csv"),
    "classes": lambda: wide(limits.CLASSES + 1, 1),
    "centers": lambda: wide(1, limits.CENTERS + 1),
    "servers": lambda: wide(1, 1, servers=limits.SERVERS + 1),
    "servers in all": lambda: qnlib.solve(wide(1, limits.CENTERS, servers=limits.SERVERS)),
    "population": lambda: wide(1, 1, limits.POPULATION + 1),
    "lattice": lambda: qnlib.solve(wide(5, 5, 1000), "mva"),
    "slab": lambda: qnlib.solve(wide(28, 28, 1), "mva"),
    "lattice with servers": lambda: qnlib.solve(wide(3, 3, 500, servers=4), "mva"),
    "fractional populations": lambda: qnlib.solve(wide(60, 2, 0.5), "mva"),
    "linearizer": lambda: qnlib.solve(wide(1000, 1000), "linearizer"),
    "distribution": lambda: qnlib.queue_distribution(wide(1, 1, limits.POPULATION), "k0"),
    "states": lambda: qnlib.solve(model([batch("jobs", 200)], {"jobs": {f"k{k}": 1 for k in range(8)}}), "markov"),
    "simulated customers": lambda: qnlib.solve(wide(1, 1, limits.POPULATION), "simulation"),
    "simulated centers": lambda: qnlib.solve(wide(100, limits.CENTERS), "simulation"),
    "customers of a domain": lambda: qnlib.solve(
        one_class(terminal("users", 1e9, 1), {"CPU": 1}, memory=[domain(5, "users")])
    ),
    "subsystems": lambda: qnlib.solve(
        model(
            [batch(f"c{c}", 5) | {"priority": c} for c in range(1000)],
            {f"c{c}": {"CPU": 1} for c in range(1000)},
            {"CPU": {"discipline": "priority"}} | {f"k{k}": {} for k in range(5000)},
        )
    ),
    "curve points": lambda: qnlib.curve(SMALL, at=itertools.count()),
    "curve cells": lambda: qnlib.curve(wide(1000, 10_000)),
    "sweep points": lambda: qnlib.sweep(SMALL, ({"op": "speed_up", "center": "CPU"}, itertools.count(1))),
    "draws": lambda: qnlib.uncertainty(SMALL, draws=10**9),
    "periods": lambda: qnlib.forecast(upgradable(1), 10**9),
    "purchases": lambda: qnlib.cheapest_plan(upgradable(100_000)),
}

if __name__ == "__main__":
    resource.setrlimit(resource.RLIMIT_DATA, (MEMORY, MEMORY))
    resource.setrlimit(resource.RLIMIT_CPU, (SECONDS, SECONDS))
    for name, request in REQUESTS.items():
        try:
            request()
        except qnlib.ModelError as error:
            print(json.dumps([name, str(error)]), flush=True)
