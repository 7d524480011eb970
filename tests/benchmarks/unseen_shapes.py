"""Seeded random models of shapes that no solver or constant was developed on. They are only for measuring accuracy."""

import numpy as np

from qnlib import Model
from tests.benchmarks.random_services import SCVS, arrival_rates, pool_with_remote_calls, workloads
from tests.builders import batch, document, domain, visits

KINDS = (
    "three tiers, each with its own discipline",
    "four classes in two pools",
    "pool as small as its cores",
    "batch jobs behind a service",
    "pool by priority over a lock",
)


def random_shape(kind, seed):
    random = np.random.default_rng([200 + KINDS.index(kind), seed])

    def pick(*options):
        return options[random.integers(len(options))]

    names = list("ABCD"[: 4 if "four" in kind else pick(2, 2, 3)])
    cores = pick(8, 12, 24, 48)
    centers = {"CPU": {"servers": cores}}
    if "tiers" in kind:
        centers |= {"Web": {"servers": pick(2, 4, 8)}, "Database": {"servers": pick(1, 4, 16)}}
        for center in centers.values():
            center["discipline"] = pick("ps", "fcfs", "fcfs", "priority", "nonpreemptive_priority", "biased_ps")
    elif "batch" in kind:
        centers["CPU"]["discipline"] = pick("priority", "nonpreemptive_priority", "biased_ps")
        centers["Disks"] = {"servers": pick(1, 2, 6), "discipline": "fcfs"}
    elif "lock" in kind:
        centers["Lock"] = {"discipline": "fcfs"}
    else:
        centers["Disks"] = {"servers": pick(1, 2, 6)}
    demands = {}
    for name in names:
        scale, demands[name] = 0.002 * 10 ** random.uniform(-0.5, 0.5), {}
        for key, center in centers.items():
            count, total = pick(1, 1, 2, 3), scale * random.uniform(0.4, 1) * center.get("servers", 1)
            demands[name][key] = visits(count, total / count) | {"scv": float(pick(1, 1, 1, *SCVS))}
    rates, pools = arrival_rates(random, centers, demands), []
    if "two pools" in kind:
        pools = [pool_with_remote_calls(random, centers, demands, rates, group) for group in (names[:2], names[2:])]
    elif "lock" in kind:
        pools = [pool_with_remote_calls(random, centers, demands, rates, names) | {"order": "priority"}]
    elif "small" in kind:
        pools = [domain(int(cores * random.uniform(1.2, 2.5)) + 8, *names)]
    classes = [part for name in names for part in workloads(random, centers, demands, {name: rates[name]})]
    for number, part in enumerate(classes):
        part |= {"priority": len(names) - number} if "priority" in part or "lock" in kind else {}
    if "batch" in kind:
        classes[-1] = batch(names[-1], int(cores * random.uniform(0.25, 2)))
    return Model.from_dict(document(classes, demands, centers, memory=pools))
