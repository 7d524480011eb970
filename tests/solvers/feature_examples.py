"""For each declared feature, a way to add it to one small model. A new feature needs an example here.

They all act on the same classes and centers, so that any two of them really meet.
"""

from qnlib.solvers import features
from tests.builders import batch, disk, document, domain, terminal, transaction, visits

DISKS = ("Disk 1", "Disk 2")
EXAMPLES = {}


def plain_model(discipline=None):
    """It is separable under any discipline, since every visit to a center takes the same time."""
    demands = {name: {"CPU": visits(3, 0.3)} | {center: visits(1, 0.6) for center in DISKS} for name in "ab"}
    centers = {name: {"discipline": discipline} for name in ("CPU", "Disk 2") if discipline}
    return document([terminal("a", 3, 5), terminal("b", 2, 4)], demands, centers)


def example(feature):
    return lambda function: EXAMPLES.setdefault(feature, function)


def center_without(content, *keys):
    """The first center that the other feature of a pair has not given any of these keys."""
    return next(center for center in content["centers"] if not center.keys() & keys)


def with_discipline(content, discipline):
    center = center_without(content, "discipline")
    center["discipline"] = discipline
    return center["name"]


@example(features.open_classes)
def open_classes(content):
    content["classes"][1] = transaction("b", 0.25)


@example(features.closed_classes)
def closed_classes(content):
    content["classes"][0] = batch("a", 3)


@example(features.fractional_populations)
def fractional_populations(content):
    content["classes"][0]["population"] += 0.5


@example(features.load_levels)
def load_levels(content):
    content["load_levels"] = [{"weight": 1, "loads": [{"class": "a", "load": load}]} for load in (1, 5)]


@example(features.overhead)
def overhead(content):
    slopes = {"CPU": 0.8, "Disk 1": 0.5}
    content["overhead"] = [
        {"class": "a", "center": name, "load": 1.5, "slope": slope} for name, slope in slopes.items()
    ]


@example(features.routing)
def routing(content):
    following = {"CPU": {"CPU": 0.2, "Disk 1": 0.3}, "Disk 1": {"Disk 2": 0.6, "CPU": 0.4}, "Disk 2": {"CPU": 0.5}}
    content["routing"] = {"a": {"enter": {"Disk 1": 1}, "next": following}}
    for entry in content["demands"]["a"].values():
        del entry["visits"]


@example(features.several_servers)
def several_servers(content):
    content["centers"][0] |= {"servers": 2, "interference": 0.2}


@example(features.load_dependent_centers)
def load_dependent_centers(content):
    center_without(content, "servers").update(type="load_dependent", rate_multipliers=[1, 1.5, 1.8])


@example(features.unequal_times)
def unequal_times(content):
    content["demands"]["b"][with_discipline(content, "fcfs")] = visits(1, 1.2)


@example(features.non_exponential_times)
def non_exponential_times(content):
    content["demands"]["a"][with_discipline(content, "fcfs")] |= {"scv": 5, "branch_probability": 0.9}


@example(features.preemptive_priority)
def preemptive_priority(content):
    with_discipline(content, "priority")
    content["classes"][1]["priority"] = 1


@example(features.nonpreemptive_priority)
def nonpreemptive_priority(content):
    with_discipline(content, "nonpreemptive_priority")
    content["classes"][1]["priority"] = 1


@example(features.biased_sharing)
def biased_sharing(content):
    with_discipline(content, "biased_ps")
    content["classes"][1]["share"] = 6


@example(features.guaranteed_throughput)
def guaranteed_throughput(content):
    content["centers"][0].setdefault("discipline", "priority")
    if "priority" not in content["centers"][0]["discipline"]:
        with_discipline(content, "priority")
    content["classes"][1]["priority"] = 1
    content["classes"][0]["guaranteed_throughput"] = 0.37


@example(features.memory_domains)
def memory_domains(content):
    content["memory"] = [domain(2, "a", "b")]


@example(features.swapping)
def swapping(content):
    content.setdefault("memory", [domain(2, "a")])[0]["swap"] = {"center": "Disk 2", "time": 0.4}


@example(features.paging)
def paging(content):
    lifetime = [[10, 0.4], [100, 2]]
    content["paging"] = [
        {"class": "a", "cpu": "CPU", "center": "Disk 2", "frames": 100, "fault_time": 0.3, "lifetime": lifetime}
    ]


@example(features.disk_paths)
def disk_paths(content):
    for center in content["centers"][1:]:
        center.setdefault("io", {"paths": [["channel", f"string of {center['name']}"]]})
        for row in content["demands"].values():
            if row[center["name"]].pop("service_time", None):
                row[center["name"]] = disk(None, 0.2, 0.15, 0.25) | row[center["name"]]


@example(features.disk_caches)
def disk_caches(content):
    disk_paths(content)
    content["centers"][1]["io"] |= {"hit_ratio": 0.9, "read_ratio": 0.9}


@example(features.foreign_use)
def foreign_use(content):
    disk_paths(content)
    content["centers"][1]["io"]["foreign"] = 0.15
    content["path_elements"] = [{"name": "string of Disk 2", "foreign": 0.15}]


def with_aggregate(content, **rates):
    """Of the disks; or of the CPU, if the other feature of the pair has made one of them."""
    centers = ["CPU"] if "aggregates" in content else list(DISKS)
    content.setdefault("aggregates", []).append({"name": " and ".join(centers), "centers": centers} | rates)


@example(features.solved_aggregates)
def solved_aggregates(content):
    with_aggregate(content)


@example(features.measured_aggregates)
def measured_aggregates(content):
    """The rates that the centers really have, since the simulator, which gives the answer, cannot use others."""
    centers = 1 if "aggregates" in content else len(DISKS)
    with_aggregate(content, throughputs=[n / (n + centers - 1) for n in range(1, 30)])


@example(features.simulated_aggregates)
def simulated_aggregates(content):
    with_aggregate(content, simulate=True)
