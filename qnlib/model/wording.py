"""A model's loads, goals and inputs in words."""

from qnlib.model.inputs import input_named
from qnlib.model.keys import dimension_of
from qnlib.model.parts import CustomerClass, Goal
from qnlib.support.wording import MISSING, duration, figure, percentage, rate, rate_factor, unit_factor, with_unit

MEASURE_NAMES = {"response_time": "Response time", "throughput": "Throughput"}
CUSTOMER_NOUNS = {"terminal": "user", "batch": "job"}


def count_of_customers(count: float, customer_class: CustomerClass, digits: int = 4) -> str:
    """A population of a closed class, such as "1 job" or "25 users"."""
    number = figure(count, digits)
    return f"{number} {CUSTOMER_NOUNS[customer_class.type]}{'' if number == '1' else 's'}"


def load_factor(customer_class: CustomerClass, unit: str) -> float:
    """What a class's load is multiplied by to be shown."""
    return rate_factor(unit) if customer_class.is_open else 1.0


def load_value(load: float, customer_class: CustomerClass, unit: str, digits: int = 4) -> str:
    """A load of a class: a population such as "25", or an arrival rate such as "2/s"."""
    return rate(load, unit, digits) if customer_class.is_open else figure(load, digits)


def measure_title(measure: str, unit: str) -> str:
    """The heading of an axis or column, such as "Throughput (/s)"."""
    return with_unit(MEASURE_NAMES.get(measure, "Utilization"), dimension_of(measure), unit)


def measure_factor(measure: str, unit: str) -> float:
    """What a measure's values are multiplied by to be in the unit of `measure_title`."""
    return unit_factor(dimension_of(measure), unit)


def goal_name(measure: str, subject: str, percentile: float | None = None) -> str:
    """A goal without its limit, such as "Utilization of CPU at most"."""
    if percentile:
        return f"{percentile:g}% of response times of {subject} under"
    direction = "at least" if measure == "throughput" else "at most"
    return f"{measure.replace('_', ' ').capitalize()} of {subject} {direction}"


def goal_sentence(goal: Goal, unit: str) -> str:
    """A whole goal, such as "Utilization of CPU at most 70%"."""
    limit = measure_value(goal.measure, goal.limit, unit) + (" on average" if goal.over == "average" else "")
    return f"{goal_name(goal.measure, goal.subject, goal.percentile)} {limit}"


def measure_value(measure: str, value: float, unit: str) -> str:
    """A utilization, throughput or response time with its unit."""
    if measure == "utilization":
        return percentage(value)
    return rate(value, unit) if measure == "throughput" else duration(value, unit)


def field_words(field: str) -> str:
    """What sentences call an input, such as "think time"."""
    return input_named(field).words or field.replace("_", " ")


def field_label(field: str, unit: str) -> str:
    """The label of an input in a form, such as "Think time (s)"."""
    return field_words(field).capitalize() + input_named(field).unit_suffix(unit)


def field_value(field: str, value: object, unit: str) -> str:
    """The value of an input as text, with its unit if it has one."""
    key = input_named(field)
    if value is None:
        return MISSING
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, tuple):
        return ", ".join(map(figure, value))
    if not isinstance(value, int | float):
        # Keywords are hyphenated. Other text may hold the user's names, which stay as they are.
        return str(value).replace("_", "-") if key.choices or field == "type" else str(value)
    if key.dimension == "rate":
        return rate(value, unit)
    return duration(value, unit) if key.dimension == "time" else figure(value)
