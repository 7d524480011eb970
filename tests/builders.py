"""Model files' content for tests: by hand, or at random from a seed."""

from pathlib import Path

import numpy as np

from qnlib import Model

ROOT = Path(__file__).parents[1]
DATA = Path(__file__).parent / "data"
SAMPLES = sorted((ROOT / "sample_models").glob("*.json"))
# An exponent, a rate per less than a second, or a number with too many digits.
UNREADABLE = r".*(?:\de[-+]\d|10\^|(?:/|per )(?:ms|µs|ns)\b|\d{10}|\.\d{9}).*"


def terminal(name, population, think_time):
    return {"name": name, "type": "terminal", "population": population, "think_time": think_time}


def batch(name, population):
    return {"name": name, "type": "batch", "population": population}


def transaction(name, arrival_rate):
    return {"name": name, "type": "transaction", "arrival_rate": arrival_rate}


def visits(count, service_time):
    return {"visits": count, "service_time": service_time}


def document(classes, demands, centers=None, **rest):
    """`centers` gives the fields of those that are not plain single servers."""
    centers = centers or {}
    names = dict.fromkeys([*(center for row in demands.values() for center in row), *centers])
    rows = [{"name": name} | centers.get(name, {}) for name in names]
    return {"format": 1, "classes": classes, "centers": rows, "demands": demands} | rest


def model(classes, demands, centers=None, **rest):
    return Model.from_dict(document(classes, demands, centers, **rest))


def one_class(part, demands, centers=None, **rest):
    return model([part], {part["name"]: demands}, centers, **rest)


def random_document(seed, *, most_population=3, most_classes=3, most_centers=3, fractions=False, irregular=True):
    """Any mix of classes and centers, with open classes filling at most 60% of any center."""
    random = np.random.default_rng(seed)
    centers = []
    for k in range(random.integers(1, most_centers + 1)):
        speeds = random.uniform(0.5, 2.5, random.integers(1, 5))
        if not irregular:
            speeds = np.cumsum(np.sort(speeds)[::-1])
        elif random.random() < 0.6:
            speeds = np.sort(speeds)
        kinds = [
            {},
            {},
            {"servers": int(random.integers(2, 7))},
            {"type": "delay"},
            {"type": "load_dependent", "rate_multipliers": speeds.tolist()},
        ]
        centers.append({"name": f"k{k}"} | kinds[random.integers(len(kinds))])
    classes, demands = [], {}
    count = random.integers(1, most_classes + 1)
    for name in (f"c{c}" for c in range(count)):
        row = random.uniform(0.1, 2, len(centers)) * (random.random(len(centers)) < 0.8)
        row[random.integers(len(centers))] += 0.1
        demands[name] = {center["name"]: demand for center, demand in zip(centers, row.tolist(), strict=True) if demand}
        population = int(random.integers(0, most_population + 1))
        population += random.random() if fractions and random.random() < 0.5 else 0
        capacities = [center.get("rate_multipliers", [center.get("servers", 1)])[-1] for center in centers]
        rate = random.uniform(0, 0.6) / count / (row / capacities).max()
        kinds = [terminal(name, population, random.uniform(0, 8)), batch(name, population), transaction(name, rate)]
        classes.append(kinds[random.integers(3)])
    return {"format": 1, "classes": classes, "centers": centers, "demands": demands}


def random_model(seed, **sizes):
    return Model.from_dict(random_document(seed, **sizes))


def random_routing(seed, centers):
    random = np.random.default_rng(seed)

    def row(total):
        return dict(zip(centers, (total * random.dirichlet(np.ones(len(centers)))).tolist(), strict=True))

    return {"enter": row(1), "next": {center: row(random.uniform(0.3, 0.95)) for center in centers}}


def random_closed(seed):
    """Separable, but with all that cannot matter: visits, routing, disciplines, and the scv under sharing."""
    random, content = np.random.default_rng(seed), random_document(seed, most_classes=2, fractions=seed % 5 == 0)
    content["classes"] = [batch(p["name"], 2) if p["type"] == "transaction" else p for p in content["classes"]]
    for center in content["centers"]:
        in_turn = random.random() < 0.4
        center["discipline"] = "fcfs" if in_turn else "ps"
        for row in content["demands"].values():
            if demand := row.get(center["name"]):
                scv = 1 if in_turn else random.choice([0.4, 0.5, 1, 4])
                row[center["name"]] = visits(demand / 0.6, 0.6) | {"scv": scv}
    if seed % 3 == 0:
        row = content["demands"]["c0"]
        content["routing"] = {"c0": random_routing(seed, [center["name"] for center in content["centers"]])}
        row.update({center: entry | {"visits": None} for center, entry in row.items()})
    return Model.from_dict(content)


def random_unseparable(seed):
    """Two small closed classes, at centers of any discipline, perhaps in a memory domain."""
    random = np.random.default_rng(seed)
    disciplines = ["ps", "fcfs", "priority", "nonpreemptive_priority", "biased_ps"]
    speeds = [{}, {}, {"servers": 2}, {"type": "load_dependent", "rate_multipliers": [1, 1.6, 1.2]}]
    centers = {"x": {"discipline": disciplines[seed % 5]}, "y": {"discipline": str(random.choice(disciplines))}}
    centers = {name: center | random.choice(speeds) for name, center in centers.items()}
    classes = [terminal("a", 3, 4) | {"priority": int(random.integers(2)), "share": 3}, terminal("b", 2, seed % 2)]
    demands = {
        name: {
            "x": visits(random.uniform(1.5, 3), random.uniform(0.2, 0.6)) | {"scv": random.choice([0.4, 1, 5])},
            "y": visits(random.uniform(0.3, 0.9), random.uniform(0.3, 1)),
        }
        for name in "ab"
    }
    domain = {
        "name": "m",
        "capacity": 2,
        "classes": ["a", "b"][: 1 + seed % 2],
        "order": ["fcfs", "priority"][seed // 2 % 2],
    }
    return model(classes, demands, centers, memory=[domain] if seed % 3 == 0 else [])


def disk(count, seek, latency, transfer):
    return {"visits": count, "seek": seek, "latency": latency, "transfer": transfer}


def domain(capacity, *classes, name="main", **rest):
    return {"name": name, "capacity": capacity, "classes": list(classes)} | rest


def random_with_everything(seed, most_population=12):
    """Any subsystems together, at any load: starved classes, full domains and busy channels too."""
    random = np.random.default_rng(seed)

    def chance(p):
        return random.random() < p

    def pick(*options):
        return options[random.integers(len(options))]

    disciplines = ("ps", "fcfs", "priority", "nonpreemptive_priority", "biased_ps")
    speeds = ({}, {}, {"servers": 3}, {"servers": 2, "interference": 0.2}, {"type": "delay"})
    speeds += ({"type": "load_dependent", "rate_multipliers": [1, 1.6, 2]},)
    centers = {name: {"discipline": pick(*disciplines)} | pick(*speeds) for name in ("CPU", "Other")}
    paths = pick([["a"]], [["a"], ["b"]], [["a", "s"], ["b", "s"]])
    for name in ("Disk 1", "Disk 2", "Disk 3")[: pick(0, 0, 2, 3)]:
        io = {"paths": paths, "rotation": pick(None, 0.05), "reconnect": pick("static", "dynamic")}
        centers[name] = {"io": io | pick({}, {}, {"hit_ratio": 0.5}, {"foreign": 0.2})}
    classes, demands = [], {}
    for name in "ABC"[: random.integers(1, 4)]:
        scale, count = 10 ** random.uniform(-1, 0.5), pick(0, 1, 2.5, *random.integers(1, most_population, 6).tolist())
        part = pick(
            terminal(name, count, random.uniform(0, 3 * count + 1)),
            batch(name, count),
            transaction(name, random.uniform(0, 0.2) / scale),
        )
        guarantee = {"guaranteed_throughput": 0.05 / scale} if "population" in part and chance(0.1) else {}
        classes.append(part | {"priority": pick(0, 1, 2), "share": pick(1, 1, 5)} | guarantee)
        demands[name] = {
            key: disk(pick(1, 4), *(scale * random.uniform(0, 0.15, 3)))
            if "io" in center
            else visits(count := pick(0.5, 1, 6), scale * random.uniform(0.2, 2) / count)
            | {"scv": pick(1, 1, 0, 0.5, 4, 30)}
            for key, center in centers.items()
            if key == "CPU" or chance(0.85)
        }
    names, rest = list(demands), {}
    if chance(0.5):
        groups = pick([names], [names[:1]], [[name] for name in names])
        rest["memory"] = [domain(pick(1, 2, 5), *own, name=own[0], order=pick("fcfs", "priority")) for own in groups]
        if chance(0.3):
            centers["Drum"] = {}
            rest["memory"][0]["swap"] = pick({"center": "Other"}, {"center": "Drum", "dedicated": True}) | {"time": 0.2}
    if chance(0.2):
        lifetime = [[10, 0.05], [50, 0.5], [100, 2]]
        rest["paging"] = [
            {"class": "A", "cpu": "CPU", "center": "Other", "frames": 100, "fault_time": 0.05, "lifetime": lifetime}
        ]
    if chance(0.2):
        rest["aggregates"] = [
            {"name": "inside", "centers": list(centers)[1:3]} | pick({}, {}, {"throughputs": [0.2, 0.3]})
        ]
        rest["aggregates"][0]["centers"] = [name for name in rest["aggregates"][0]["centers"] if name != "Drum"]
    if chance(0.15):
        rest["load_levels"] = [{"weight": 1, "loads": [{"class": "A", "load": load}]} for load in (pick(0, 1), 3)]
    return model(classes, demands, centers, **rest)


def misjudged(**rest):
    """Quick requests wait out the long busy periods of a higher priority. MVA sees only means, and is 56% too low."""
    classes = [terminal("quick", 3, 2), batch("urgent", 2) | {"priority": 1}]
    demands = {"quick": {"CPU": 0.1, "Disk": 0.1}, "urgent": {"CPU": 1, "Disk": 1}}
    return model(classes, demands, {name: {"discipline": "priority"} for name in ("CPU", "Disk")}, **rest)
