"""Seeded random models with each subsystem, for measuring accuracy. Busy centers run at about 30 to 95%."""

import numpy as np

import qnlib
from qnlib import Model
from tests.builders import batch, document, terminal, transaction, visits

KINDS = (
    "preemptive priority",
    "non-preemptive priority",
    "biased sharing",
    "unequal service times",
    "variable service times",
    "guaranteed throughput",
    "memory, one class",
    "memory, independent domains",
    "memory, shared domain",
    "swapping",
    "paging",
    "held channel",
    "rotational sensing",
    "multipathing",
    "priority, memory and variable disks",
    "priority, memory and channels",
    "memory, unlike classes",
    "paths shared with other systems",
    "paths, short and long transfers",
)
ON_PATHS = ("held channel", "rotational sensing", "multipathing", *(kind for kind in KINDS if "paths" in kind))


def random_subsystem(kind, seed):
    random = np.random.default_rng([KINDS.index(kind), seed])
    single = kind in ("memory, one class", "paging")
    may_be_single = kind in ("variable service times", "swapping", *ON_PATHS)
    count = 1 if single else random.choice([1, 1, 2, 3] if may_be_single else [2, 2, 3])
    on_paths = kind in ON_PATHS or "channels" in kind
    content = _plain(random, count, disks=random.integers(3, 7) if on_paths else random.integers(1, 5), kind=kind)
    cpu, *disks = content["centers"]
    names = [part["name"] for part in content["classes"]]
    if kind in ("preemptive priority", "guaranteed throughput") or kind.startswith("priority,"):
        cpu["discipline"] = "priority"
    if kind in ("preemptive priority", "non-preemptive priority") and random.random() < 0.25:
        disks[0]["discipline"] = "priority" if kind == "preemptive priority" else "nonpreemptive_priority"
    others = {"non-preemptive priority": "nonpreemptive_priority", "biased sharing": "biased_ps"}
    cpu["discipline"] = others.get(kind, "fcfs" if "service times" in kind else cpu.get("discipline", "ps"))
    for part, priority in zip(content["classes"], [2, 1, int(random.integers(2))], strict=False):
        part |= {"priority": priority} if "priority" in cpu["discipline"] else {}
        part |= {"share": float(random.choice([1, 2, 4, 8]))} if kind == "biased sharing" else {}
    if kind == "variable service times":
        _vary(random, content, [cpu, *(disk for disk in disks if random.random() < 0.3)], [0, 0.3, 2, 4, 10, 30])
    if "variable disks" in kind:
        _vary(random, content, disks, [0.3, 2, 4, 8])
    if on_paths:
        _connect(random, content, disks, kind)
    if "other systems" in kind:
        content["path_elements"] = [{"name": "channel 1", "foreign": random.uniform(0.05, 0.3)}]
    if "long transfers" in kind:  # class A has the first disk to itself, and the others use the rest
        for name in names:
            for disk in disks[1:] if name == "A" else disks[:1]:
                del content["demands"][name][disk["name"]]
    if "unlike" in kind:
        content["centers"].append({"name": "Remote", "type": "delay"})
        total = sum(entry["visits"] * entry["service_time"] for entry in content["demands"]["B"].values())
        content["demands"]["B"]["Remote"] = visits(1, total * random.uniform(3, 30))
        content["demands"]["B"]["CPU"]["visits"] += content["demands"]["B"]["CPU"]["visits"] > 1
    if kind == "guaranteed throughput":
        _guarantee(random, content)
    if "memory" in kind or kind in ("swapping", "paging"):
        _limit(random, content, names, kind)
    return Model.from_dict(content)


def _plain(random, count, disks, kind):
    """A CPU and disks, as a central server or passed once each. Each class brings a part of the load."""
    centers = {"CPU": {"servers": int(random.choice([1, 1, 1, 2, 4]))}} | {f"Disk {d + 1}": {} for d in range(disks)}
    central, classes, demands = random.random() < 0.6, [], {}
    shares = random.uniform(0.45, 1) * random.dirichlet(np.full(count, 3))
    for name, share in zip("ABC", shares, strict=False):
        scale = 10 ** (random.uniform(-0.5, 0.5) - 1.3 * ("long transfers" in kind and name == "A"))
        counts = random.integers(1, 6, disks) if central else np.ones(disks)
        totals = scale * np.array(
            [random.uniform(0.6, 1.4) * centers["CPU"]["servers"], *random.uniform(0.2, 1, disks)]
        )
        if kind in ON_PATHS:  # the disks matter most
            totals = scale * np.array(
                [random.uniform(0.3, 1) * centers["CPU"]["servers"], *random.uniform(0.6, 1, disks)]
            )
        counts = [counts.sum() + 1 if central else 1, *counts]
        demands[name] = {k: visits(float(v), d / v) for k, v, d in zip(centers, counts, totals, strict=True)}
        rate = share / max(totals[0] / centers["CPU"]["servers"], *totals[1:])
        users = int(random.choice([2, 3, 5, 8, 12, 20, 40]))
        draw = random.random()
        if draw < 0.25 and not (kind == "guaranteed throughput" and name == "B"):
            classes.append(transaction(name, 0.75 * rate))
        elif draw < 0.45 and (name != "A" or count == 1) and kind != "memory, one class":
            classes.append(batch(name, int(random.integers(1, 7))))
        else:
            classes.append(terminal(name, users, max(users / rate - totals.sum(), 0.3 * users / rate)))
    return document(classes, demands, centers)


def _vary(random, content, centers, choices):
    for center in centers:
        center["discipline"] = "fcfs"
        for row in content["demands"].values():
            row[center["name"]]["scv"] = float(random.choice(choices))


def _connect(random, content, disks, kind):
    """The channels carry from a third to all of what the busiest disk does."""
    channels = 1 + int(random.random() < 0.4 or kind == "multipathing")
    reconnect, held = (
        str(random.choice(["static", "dynamic"])),
        min(random.uniform(0.5, 1.2) * channels / len(disks), 0.5),
    )
    times = [row[disk["name"]]["service_time"] for row in content["demands"].values() for disk in disks]
    rotation = 0.5 * (min(times) if "long transfers" in kind else np.mean(times))
    for d, disk in enumerate(disks):
        ways = range(channels) if kind == "multipathing" else [d % channels]
        string = [f"string {d % 2 + 1}"] if kind == "multipathing" and len(disks) > 4 else []
        disk["io"] = {"paths": [[f"channel {way + 1}", *string] for way in ways], "reconnect": reconnect}
        disk["io"] |= {} if kind == "held channel" else {"rotation": float(rotation)}
        for row in content["demands"].values():
            time = row[disk["name"]].pop("service_time")
            latency, transfer = (held / 2, held / 2) if kind == "held channel" else (0.25, held)
            parts = {"seek": 1 - latency - transfer, "latency": latency, "transfer": transfer}
            row[disk["name"]] |= {key: 0.8 * time * share for key, share in parts.items()}


def _without_subsystems(content):
    centers = [{key: row[key] for key in ("name", "servers", "type") if key in row} for row in content["centers"]]
    return qnlib.solve(Model.from_dict(content | {"centers": centers})).classes


def _guarantee(random, content):
    content["classes"][1]["guaranteed_throughput"] = random.uniform(0.9, 1.1) * _without_subsystems(content).iloc[1, 0]


def _limit(random, content, names, kind):
    """Capacities are near the numbers that would be active without them, and open classes get more room."""
    present = _without_subsystems(content)["number_in_system"]
    shared = "shared" in kind or "unlike" in kind
    groups = [[name] for name in names] if "independent" in kind else [names] if shared else [names[:1]]
    is_open = {part["name"]: part["type"] == "transaction" for part in content["classes"]}
    content["memory"] = []
    for number, group in enumerate(groups):
        room = random.uniform(1.2, 2) if any(is_open[name] for name in group) else random.uniform(0.6, 1.5)
        domain = {"name": f"domain {number + 1}", "classes": group, "capacity": int(room * present[group].sum()) + 1}
        content["memory"].append(domain)
    domain, work = (
        content["memory"][0],
        sum(e["visits"] * e.get("service_time", 0) for e in content["demands"]["A"].values()),
    )
    if shared and random.random() < 0.4:
        domain["order"] = "priority"
        content["classes"][0]["priority"] = 1
    if kind == "swapping":
        dedicated = bool(random.random() < 0.5)
        content["centers"] += [{"name": "Drum"}] if dedicated else []
        time = work * random.uniform(0.03, 0.15)
        domain["swap"] = {"center": "Drum" if dedicated else "Disk 1", "time": time, "dedicated": dedicated}
    if kind == "paging":
        cpu = content["demands"]["A"]["CPU"]
        sizes = 100 * np.array([0.4, 1, 2.5]) / domain["capacity"]
        lifetimes = cpu["visits"] * cpu["service_time"] / np.array([30, 6, 2])
        paging = {"class": "A", "cpu": "CPU", "center": "Pager", "frames": 100, "fault_time": work * 0.025}
        content["paging"] = [paging | {"lifetime": np.column_stack([sizes, lifetimes]).tolist()}]
        content["centers"].append({"name": "Pager"})
