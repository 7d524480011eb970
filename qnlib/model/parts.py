"""Classes, centers, demands, routing and goals. Docstrings and descriptions here go into the JSON Schema."""

from typing import Annotated, Literal, Self

from pydantic import Discriminator, Field, StrictBool, Tag, model_validator

from qnlib.model.fields import Growth, Name, NonNegative, Number, Part, Population, Positive, Probability, Servers
from qnlib.model.keys import (
    UNIT_OF_MEASURE,
    ByCenter,
    CenterName,
    ClassName,
    Input,
    PositiveLoad,
    PositiveRate,
    Rate,
    Rows,
    TableColumn,
    Time,
    never,
)
from qnlib.model.subsystems import InputOutput
from qnlib.support import limits
from qnlib.support.errors import ModelError

# The keys that belong to each type of class (its load first), and to each type of center.
LOAD_FIELDS = {
    "terminal": ("population", "think_time"),
    "batch": ("population",),
    "transaction": ("arrival_rate",),
}
ALL_LOAD_FIELDS = ("population", "think_time", "arrival_rate")
CENTER_FIELDS = {"queueing": ("servers",), "delay": (), "load_dependent": ("rate_multipliers",)}
# The keys of a demand that make up the time of one visit.
DISK_TIMES = ("seek", "latency", "transfer")
SERVICE_TIMES = ("service_time", *DISK_TIMES)
DISCIPLINES = {
    "ps": "processor sharing",
    "fcfs": "first come, first served",
    "priority": "preemptive priority",
    "nonpreemptive_priority": "non-preemptive priority",
    "biased_ps": "biased sharing",
}
# A steep overhead line reaches zero at a light load, but a class must keep some demand.
LEAST_OVERHEAD_FACTOR = 1e-6


class CustomerClass(Part):
    """A workload: customers that make the same demands."""

    name: Name
    type: Annotated[Literal["terminal", "batch", "transaction"], Input(settable=False)]
    population: Annotated[Population | None, Input(offered=lambda customers: not customers.is_open)] = Field(
        None, description="Customers of a terminal or batch class."
    )
    think_time: Annotated[Time | None, Input(offered=lambda customers: customers.type == "terminal")] = Field(
        None, description="A terminal class's pause between requests."
    )
    arrival_rate: Annotated[Rate | None, Input(offered=lambda customers: customers.is_open)] = Field(
        None, description="A transaction class's arrivals per time unit."
    )
    priority: Annotated[
        Number, Input(signed=True, column=TableColumn("Priority", "Higher is served first. Empty means 0."))
    ] = Field(0, description="Higher is served first at a priority center.")
    share: Annotated[
        Positive, Input(column=TableColumn("Share", "Its weight under biased sharing. Empty means 1."))
    ] = Field(1, description="Weight at a biased_ps center.")
    guaranteed_throughput: Annotated[
        PositiveRate | None,
        Input(
            offered=lambda customers: not customers.is_open,
            zero_clears=True,
            column=TableColumn(
                "Guaranteed",
                "Goal-oriented scheduling: whenever a closed class falls behind this throughput, it gets top priority.",
            ),
        ),
    ] = Field(None, description="Whenever the class falls behind this, it gets the highest priority.")
    growth: Annotated[Growth, Input(offered=never)] = Field(
        0, description="For forecasts: the fraction by which the load grows in each period."
    )
    fixed_load: Annotated[StrictBool, Input(settable=False)] = Field(
        False, description="Whether its load stays as it is when the loads of all classes are scaled."
    )

    @property
    def is_open(self) -> bool:
        return self.type == "transaction"

    @property
    def load_field(self) -> str:
        """The key that holds the class's load: "population" or "arrival_rate"."""
        return LOAD_FIELDS[self.type][0]

    @property
    def load(self) -> float:
        """The arrival rate of an open class, or the population of a closed one."""
        return float(getattr(self, self.load_field))

    @model_validator(mode="after")
    def _check_fields_of_type(self) -> Self:
        needed = LOAD_FIELDS[self.type]
        if missing := [field.replace("_", " ") for field in needed if getattr(self, field) is None]:
            raise ModelError(f"A {self.type} class needs its {' and '.join(missing)}.", "Fill it in.")
        for field in ALL_LOAD_FIELDS:
            if field not in needed and (value := getattr(self, field)):
                raise ModelError(
                    f"A {self.type} class has no {field.replace('_', ' ')}, but {value:g} is given.",
                    "Remove it or change the type.",
                )
        return self


def _can_have_servers(center: "Center") -> bool:
    return center.type == "queueing" and not center.io


class Center(Part):
    """A resource that customers use."""

    name: Name
    type: Annotated[Literal["queueing", "delay", "load_dependent"], Input(offered=never, listed="always")] = "queueing"
    servers: Annotated[Servers, Input(offered=_can_have_servers)] = Field(
        1, description="Identical servers that share one queue."
    )
    interference: Annotated[
        Probability,
        Input(
            offered=_can_have_servers,
            column=TableColumn(
                "Interference",
                "n busy servers do the work of n / (1 + interference × (n − 1)). "
                "If two servers do 1.7 times the work of one, it is 0.176.",
                needed_by=lambda center: center.get("servers", 1) != 1,
            ),
        ),
    ] = Field(0, description="n busy servers do the work of n / (1 + interference × (n − 1)).")
    rate_multipliers: Annotated[tuple[Positive, ...] | None, Rows("rate multiplier"), Input(offered=never)] = Field(
        None,
        max_length=limits.SERVERS,
        description="Speed with 1, 2, … customers present. The last holds for every longer queue.",
    )
    discipline: Annotated[
        Literal["ps", "fcfs", "priority", "nonpreemptive_priority", "biased_ps"], Input(choices=DISCIPLINES)
    ] = "ps"
    io: InputOutput | None = None

    @property
    def speeds(self) -> tuple[float, ...]:
        """Its speed with 1, 2, … customers present; the last holds for longer queues. Not for a delay center."""
        if self.servers == 1:
            return self.rate_multipliers or (1.0,)
        return tuple((n + 1) / (1 + self.interference * n) for n in range(self.servers))

    @model_validator(mode="after")
    def _check_fields_of_type(self) -> Self:
        if self.type == "load_dependent" and not self.rate_multipliers:
            raise ModelError("A load-dependent center needs its rate multipliers.", "Give a list such as 1, 1.7, 2.2.")
        if self.type != "load_dependent" and self.rate_multipliers:
            raise ModelError(f"A {self.type} center has no rate multipliers.", "Remove them or make it load_dependent.")
        if self.type != "queueing" and self.servers != 1:
            raise ModelError(
                f"A {self.type} center has no servers, but {self.servers} are given.",
                "Remove them or make it queueing.",
            )
        return self


def _is_hyperexponential(demand: dict[str, object]) -> bool:
    scv = demand.get("scv")
    return isinstance(scv, int | float) and scv > 1


DiskTime = Annotated[Time | None, Input(offered=lambda demand: demand.disk_times)]


class Demand(Part):
    """A demand given as a number of visits and the service time of each."""

    visits: Annotated[NonNegative | None, Input(default=1)] = Field(
        None, description="1 if absent, or what the class's routing gives."
    )
    service_time: Annotated[Time | None, Input(listed="never")] = None
    scv: Annotated[
        NonNegative,
        Input(
            column=TableColumn(
                "Scv",
                "The variance of one visit's time over its squared mean: 1 (or empty) is exponential, and 0 is "
                "constant. Percentiles depend on it at every center.",
            )
        ),
    ] = Field(1, description="Squared coefficient of variation of one visit's service time.")
    branch_probability: Annotated[
        Probability | None,
        Input(
            offered=never,
            column=TableColumn(
                "Short branch",
                "With an scv above 1, the probability of the hyperexponential's short branch. "
                "Empty means that both branches contribute equally to the mean.",
                needed_by=_is_hyperexponential,
            ),
        ),
    ] = None
    seek: DiskTime = None
    latency: DiskTime = None
    transfer: DiskTime = None

    @property
    def disk_times(self) -> list[float]:
        """Those of seek, latency and transfer that are given."""
        return [time for time in (self.seek, self.latency, self.transfer) if time is not None]

    @property
    def time_per_visit(self) -> float:
        return sum(self.disk_times) if self.service_time is None else self.service_time

    @model_validator(mode="after")
    def _check_one_kind_of_time(self) -> Self:
        if self.service_time is None and not self.disk_times:
            raise ModelError("The service time is missing.", "Give the time of one visit.")
        if self.service_time is not None and self.disk_times:
            raise ModelError(
                "It has both a service time and disk times.",
                "Give either a service time, or seek, latency and transfer, but not both.",
            )
        return self


# A bare number is the total demand, or the time of one visit if the class has a routing.
DemandEntry = Annotated[
    Annotated[Time, Tag("number")] | Annotated[Demand, Tag("visits")],
    Discriminator(lambda value: "visits" if isinstance(value, dict | Demand) else "number"),
]


class Routing(Part):
    """Where a class's customers start and go next. 1 minus the sum of a row is the probability of completing there."""

    enter: ByCenter[Probability]
    next: ByCenter[ByCenter[Probability]] = Field({}, validate_default=True)


class Overhead(Part):
    """A demand that grows with its class's load: it is multiplied by 1 + slope × (the class's load / `load` − 1)."""

    class_name: ClassName = Field(alias="class")
    center: CenterName
    load: PositiveLoad = Field(description="The population or arrival rate at which the demand is as stated.")
    slope: NonNegative

    def factor(self, load: float) -> float:
        """The factor by which the stated demand is multiplied when the class has this load."""
        return max(1 + self.slope * (load / self.load - 1), LEAST_OVERHEAD_FACTOR)


class Goal(Part):
    """An upper limit on a class's response time or a center's utilization, or a lower limit on a class's throughput."""

    measure: Literal["response_time", "throughput", "utilization"]
    class_name: ClassName | None = Field(None, alias="class")
    center: CenterName | None = None
    limit: Annotated[Positive, UNIT_OF_MEASURE]
    percentile: Positive | None = Field(
        None, description="With 95, the limit is on 95% of response times, not the mean."
    )
    over: Literal["peak", "average"] = Field(
        "peak", description="With load levels: whether it must hold at every level, or only on average."
    )

    @property
    def subject(self) -> str:
        """The name of the class or center that the goal is about."""
        return str(self.center if self.measure == "utilization" else self.class_name)

    @model_validator(mode="after")
    def _check_subject_and_limit(self) -> Self:
        of_center = self.measure == "utilization"
        needed, unwanted = (self.center, self.class_name) if of_center else (self.class_name, self.center)
        if needed is None or unwanted is not None:
            key, other_key = ("center", "class") if of_center else ("class", "center")
            raise ModelError(f'A goal for {self.measure} needs a "{key}".', f'Give one, and no "{other_key}".')
        if self.percentile is not None and (self.measure != "response_time" or not 1 <= self.percentile <= 99.99):
            raise ModelError(
                f"The goal is on percentile {self.percentile:g} of {self.measure}.",
                "A percentile is from 1 to 99.99, and of a response time.",
            )
        if of_center and self.limit > 1:
            raise ModelError(f"A utilization of {self.limit:g} is above 1.", "For 70%, write 0.7.")
        return self
