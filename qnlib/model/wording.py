"""A model's loads, goals and fields in words."""

from qnlib.model import units
from qnlib.model.parts import CustomerClass, Goal
from qnlib.support.wording import MISSING, duration, figure, percentage, rate

MEASURE_NAMES = {"response_time": "Response time", "throughput": "Throughput"}
CUSTOMERS = {"terminal": "user", "batch": "job"}


def count_of_customers(count: float, part: CustomerClass, digits: int = 4) -> str:
    text = figure(count, digits)
    return f"{text} {CUSTOMERS[part.type]}{'' if text == '1' else 's'}"


def measure_title(measure: str, unit: str) -> str:
    return {"throughput": f"Throughput (/{unit})", "response_time": f"Response time ({unit})"}.get(
        measure, "Utilization"
    )


def goal_name(measure: str, subject: str, percentile: float | None = None) -> str:
    if percentile:
        return f"{percentile:g}% of response times of {subject} under"
    return (
        f"{measure.replace('_', ' ').capitalize()} of {subject} {'at least' if measure == 'throughput' else 'at most'}"
    )


def goal_sentence(goal: Goal, unit: str) -> str:
    return f"{goal_name(goal.measure, goal.subject, goal.percentile)} {measure_value(goal.measure, goal.limit, unit)}"


def measure_value(measure: str, value: float, unit: str) -> str:
    if measure == "utilization":
        return percentage(value)
    return rate(value, unit) if measure == "throughput" else duration(value, unit)


def field_words(field: str) -> str:
    return "use by other systems" if field == "foreign" else field.replace("_", " ")


def field_value(field: str, value: object, unit: str) -> str:
    if isinstance(value, tuple):
        return ", ".join(map(figure, value))
    if not isinstance(value, int | float):
        return MISSING if value is None else str(value).replace("_", "-" if field in ("type", "discipline") else "_")
    if field in units.RATES:
        return rate(value, unit)
    return duration(value, unit) if field in units.TIMES else figure(value)
