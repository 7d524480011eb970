"""Classes, centers, demands, routing and goals. The descriptions go into the JSON Schema."""

from typing import Annotated, Literal, Self

from pydantic import Discriminator, Field, Tag, model_validator

from qnlib.model.fields import (
    ByName,
    Growth,
    Name,
    NonNegative,
    Number,
    Part,
    Population,
    Positive,
    Probability,
    Servers,
)
from qnlib.model.subsystems import InputOutput
from qnlib.support import limits

LOAD_FIELDS = {
    "terminal": ("population", "think_time"),
    "batch": ("population",),
    "transaction": ("arrival_rate",),
}
CENTER_FIELDS = {"queueing": ("servers",), "delay": (), "load_dependent": ("rate_multipliers",)}


class CustomerClass(Part):
    """A workload: customers that make the same demands."""

    name: Name
    type: Literal["terminal", "batch", "transaction"]
    population: Population | None = Field(None, description="Customers of a terminal or batch class.")
    think_time: NonNegative | None = Field(None, description="A terminal class's pause between requests.")
    arrival_rate: NonNegative | None = Field(None, description="A transaction class's arrivals per time unit.")
    priority: Number = Field(0, description="Higher is served first at a priority center.")
    share: Positive = Field(1, description="Weight at a biased_ps center.")
    guaranteed_throughput: Positive | None = Field(
        None, description="Whenever the class falls behind this, it gets the highest priority."
    )
    growth: Growth = Field(0, description="For forecasts: the share by which the load grows in each period.")

    @property
    def is_open(self) -> bool:
        return self.type == "transaction"

    @property
    def load_field(self) -> str:
        return LOAD_FIELDS[self.type][0]

    @property
    def load(self) -> float:
        """The arrival rate of an open class, or the population of a closed one."""
        return float(getattr(self, self.load_field))

    @model_validator(mode="after")
    def _fields_suit_the_type(self) -> Self:
        needed = LOAD_FIELDS[self.type]
        if missing := [field for field in needed if getattr(self, field) is None]:
            raise ValueError(f"A {self.type} class needs its {' and '.join(missing).replace('_', ' ')}. Fill it in.")
        for field in ("population", "think_time", "arrival_rate"):
            if field not in needed and (value := getattr(self, field)):
                raise ValueError(
                    f"A {self.type} class has no {field.replace('_', ' ')}, but {value:g} is given. "
                    "Remove it or change the type."
                )
        return self


class Center(Part):
    """A resource that customers use."""

    name: Name
    type: Literal["queueing", "delay", "load_dependent"] = "queueing"
    servers: Servers = Field(1, description="Like servers that share one queue.")
    interference: Probability = Field(0, description="n busy servers do the work of n / (1 + interference × (n − 1)).")
    rate_multipliers: tuple[Positive, ...] | None = Field(
        None,
        max_length=limits.SERVERS,
        description="Speed with 1, 2, … customers present. The last holds for every longer queue.",
    )
    discipline: Literal["ps", "fcfs", "priority", "nonpreemptive_priority", "biased_ps"] = "ps"
    io: InputOutput | None = None

    @property
    def speeds(self) -> tuple[float, ...]:
        """With 1, 2, … customers present. The last holds for every longer queue. Not for a delay center."""
        if self.servers == 1:
            return self.rate_multipliers or (1.0,)
        return tuple((n + 1) / (1 + self.interference * n) for n in range(self.servers))

    @model_validator(mode="after")
    def _fields_suit_the_type(self) -> Self:
        if self.type == "load_dependent" and not self.rate_multipliers:
            raise ValueError("A load-dependent center needs its rate multipliers, such as 1, 1.7, 2.2.")
        if self.type != "load_dependent" and self.rate_multipliers:
            raise ValueError(f"A {self.type} center has no rate multipliers. Remove them or make it load_dependent.")
        if self.type != "queueing" and self.servers != 1:
            raise ValueError(
                f"A {self.type} center has no servers, but {self.servers} are given. Remove them or make it queueing."
            )
        return self


class Demand(Part):
    """A demand given as visits and the time of each."""

    visits: NonNegative | None = Field(None, description="1 if absent, or what the class's routing gives.")
    service_time: NonNegative | None = None
    scv: NonNegative = Field(1, description="Squared coefficient of variation of one visit's service time.")
    branch_probability: Probability | None = None
    seek: NonNegative | None = None
    latency: NonNegative | None = None
    transfer: NonNegative | None = None

    @property
    def disk_times(self) -> list[float]:
        return [time for time in (self.seek, self.latency, self.transfer) if time is not None]

    @property
    def time_per_visit(self) -> float:
        return sum(self.disk_times) if self.service_time is None else self.service_time

    @model_validator(mode="after")
    def _has_one_kind_of_time(self) -> Self:
        if self.service_time is None and not self.disk_times:
            raise ValueError("The service time is missing. Give the time of one visit.")
        if self.service_time is not None and self.disk_times:
            raise ValueError("Give either a service time, or seek, latency and transfer, but not both.")
        return self


DemandEntry = Annotated[
    Annotated[NonNegative, Tag("number")] | Annotated[Demand, Tag("visits")],
    Discriminator(lambda value: "visits" if isinstance(value, dict | Demand) else "number"),
]


class Routing(Part):
    """Where a class's customers start and go next. What a row leaves short of 1 completes."""

    enter: ByName[Probability]
    next: ByName[ByName[Probability]] = Field({}, validate_default=True)


class Overhead(Part):
    """A demand that grows with its class's load: it is multiplied by 1 + slope × (the class's load / `load` − 1)."""

    class_name: Name = Field(alias="class")
    center: Name
    load: Positive = Field(description="The population or arrival rate at which the demand is as stated.")
    slope: NonNegative

    def factor(self, load: float) -> float:
        # A steep line reaches zero at a light load, and a class must keep some demand.
        return max(1 + self.slope * (load / self.load - 1), 1e-6)


class Goal(Part):
    """The most response time or least throughput of a class, or the most utilization of a center."""

    measure: Literal["response_time", "throughput", "utilization"]
    class_name: Name | None = Field(None, alias="class")
    center: Name | None = None
    limit: Positive
    percentile: Positive | None = Field(
        None, description="With 95, the limit is on 95% of response times, not the mean."
    )

    @property
    def subject(self) -> str:
        return str(self.center if self.measure == "utilization" else self.class_name)

    @model_validator(mode="after")
    def _has_its_subject(self) -> Self:
        of_center = self.measure == "utilization"
        if (self.center is None, self.class_name is None) != (not of_center, of_center):
            raise ValueError(
                f'A goal for {self.measure} needs a "{"center" if of_center else "class"}", and only that.'
            )
        if self.percentile is not None and (self.measure != "response_time" or not 1 <= self.percentile <= 99.99):
            raise ValueError(
                f"A percentile is from 1 to 99.99, and of a response time, not {self.percentile:g} of {self.measure}."
            )
        if of_center and self.limit > 1:
            raise ValueError(f"A utilization of {self.limit:g} is above 1. For 70%, write 0.7.")
        return self
