"""Seeded random models of today's sizes: pools of 50 to 500 threads, 8 to 64 cores, remote calls, 30 to 98% load."""

import numpy as np

from qnlib import Model
from tests.builders import document, domain, terminal, transaction, visits

DISCIPLINES = {
    "cores, preemptive priority": "priority",
    "cores, non-preemptive priority": "nonpreemptive_priority",
    "cores, biased sharing": "biased_ps",
    "cores, unequal times": "fcfs",
    "cores, variable times": "fcfs",
}
POOLS = ("pool, one class", "pool, shared", "pools, one for each class", "pool and scheduled cores")
KINDS = (*POOLS, *DISCIPLINES, "tandem")
SCVS = (0, 0.25, 0.5, 1, 2, 4, 8)


def random_service(kind, seed):
    random = np.random.default_rng([100 + KINDS.index(kind), seed])
    may_be_single = kind in ("cores, variable times", "tandem")
    count = 1 if kind == "pool, one class" else random.choice([1, 1, 2, 3] if may_be_single else [2, 2, 3])
    names = list("ABC"[:count])
    centers, demands = _tandem(random, names) if kind == "tandem" else _server(random, names)
    if kind in DISCIPLINES or kind == "pool and scheduled cores":
        discipline = DISCIPLINES.get(kind) or str(random.choice(list(DISCIPLINES.values())))
        centers["CPU"]["discipline"] = discipline
        if kind == "cores, variable times" or (kind != "cores, unequal times" and random.random() < 0.3):
            for row in demands.values():
                row["CPU"]["scv"] = float(random.choice([scv for scv in SCVS if scv != 1]))
    rates = arrival_rates(random, centers, demands)
    groups = [[name] for name in names] if "each class" in kind else [names] if kind in POOLS else []
    pools = [pool_with_remote_calls(random, centers, demands, rates, group) for group in groups]
    return Model.from_dict(document(workloads(random, centers, demands, rates), demands, centers, memory=pools))


def arrival_rates(random, centers, demands):
    """By class. They load the busiest center to between 30 and 98%, and to over 85% in a third of the models."""
    load = random.uniform(0.85, 0.98) if random.random() < 1 / 3 else random.uniform(0.3, 0.85)
    queueing = [name for name, center in centers.items() if center.get("type") != "delay"]
    per_server = np.array(
        [[_demand(row, name) / centers[name].get("servers", 1) for name in queueing] for row in demands.values()]
    )
    rates = random.dirichlet(np.full(len(demands), 3)) / per_server.max(axis=1)
    return dict(zip(demands, (load * rates / (rates @ per_server).max()).tolist(), strict=True))


def workloads(random, centers, demands, rates):
    """All open, all closed or mixed. A closed class has hundreds or thousands of users, and about the same rate."""
    chance_open, classes = random.choice([0, 0.5, 1]), []
    disciplines = " ".join(center.get("discipline", "") for center in centers.values())
    for (name, rate), priority in zip(rates.items(), [2, 1, int(random.integers(2))], strict=False):
        busy = sum(_demand(demands[name], center) for center in centers)
        users = max(int(random.choice([100, 200, 500, 1000, 3000])), int(2 * rate * busy))
        part = transaction(name, rate) if random.random() < chance_open else terminal(name, users, users / rate - busy)
        part |= {"priority": priority} if "priority" in disciplines else {}
        classes.append(part | ({"share": float(random.choice([1, 2, 4, 8]))} if "biased" in disciplines else {}))
    return classes


def pool_with_remote_calls(random, centers, demands, rates, group):
    """A pool for these classes, which is tight or never full. Their remote calls take up its spare threads."""
    occupancy = random.uniform(0.1, 0.5) if random.random() < 0.3 else random.uniform(0.65, 0.97)
    in_service = sum(rates[name] * _demand(demands[name], center) for name in group for center in centers)
    threads = max(int(random.choice([50, 50, 100, 200, 500])), int(1.1 * in_service / occupancy) + 1)
    centers["Remote"] = {"type": "delay"}
    for name, share in zip(group, random.dirichlet(np.ones(len(group))), strict=True):
        calls, time = int(random.choice([1, 1, 2, 3])), share * (occupancy * threads - in_service) / rates[name]
        demands[name]["Remote"] = visits(calls, time / calls) | {"scv": float(random.choice(SCVS))}
    return domain(threads, *group, name=f"pool {group[0]}")


def _server(random, names):
    """Many cores, and often a database. The classes' times are alike, or differ by up to a factor of 30."""
    cores = int(random.choice([8, 8, 16, 32, 64]))
    centers = {"CPU": {"servers": cores}}
    if random.random() < 0.6:
        centers["Database"] = {"servers": int(random.choice([1, 2, 4, 8, 16]))}
    spread, demands = random.choice([0.15, 0.75]), {}
    for name in names:
        time, queries = 0.03 * 10 ** random.uniform(-spread, spread), int(random.choice([1, 1, 2, 4]))
        bursts = queries + 1 if "Database" in centers and queries > 1 else 1
        demands[name] = {"CPU": visits(bursts, time / bursts)}
        if "Database" in centers:
            total = time * random.uniform(0.2, 1.1) * centers["Database"]["servers"] / cores
            demands[name]["Database"] = visits(queries, total / queries)
    return centers, demands


def _tandem(random, names):
    """Two to four first-come-first-served stages, each passed once."""
    stages = [f"Stage {k + 1}" for k in range(random.integers(2, 5))]
    centers = {name: {"servers": int(random.choice([1, 1, 2, 8, 16])), "discipline": "fcfs"} for name in stages}
    scvs, demands = random.choice(SCVS, len(stages)).tolist(), {}
    for name in names:
        scale = 0.01 * 10 ** random.uniform(-0.3, 0.3)
        demands[name] = {
            stage: visits(1, scale * random.uniform(0.6, 1) * centers[stage]["servers"]) | {"scv": scv}
            for stage, scv in zip(stages, scvs, strict=True)
        }
    return centers, demands


def _demand(row, center):
    return row[center]["visits"] * row[center]["service_time"] if center in row else 0
