"""Deriving unknown quantities from known ones by the operational laws (Lazowska et al., Tables 3.2 and 3.3).

This covers one class and one single-server center, and assumes only flow balance. The laws are applied until nothing
more follows, which takes a few passes over thirteen equations.
"""

import math
from collections.abc import Callable, Mapping
from typing import NamedTuple

from qnlib.support import checks
from qnlib.support.errors import ModelError, unknown
from qnlib.support.wording import figure

NAMES = {
    "N": "number of users",
    "Z": "think time",
    "X": "throughput",
    "R": "response time",
    "Q": "number in the system",
    "U_k": "center's utilization",
    "D_k": "center's demand",
    "V_k": "center's visits",
    "S_k": "center's service time",
    "X_k": "center's throughput",
    "T": "time observed",
    "C": "completions",
    "C_k": "center's completions",
    "B_k": "center's busy time",
}
TOLERANCE = 0.01  # the relative disagreement that is put down to rounded inputs
ROUNDING_ERROR = 1e-12
CHECK_VALUES = "Check the values and their units."


class Equation(NamedTuple):
    """A law, solved for one of its quantities."""

    law: str
    target: str
    expression: str  # a format string with a numbered field for each source, and * for multiplication
    sources: tuple[str, ...]
    compute: Callable[..., float]


class Step(NamedTuple):
    """An equation that was applied, and the value that it gave its target."""

    equation: Equation
    value: float


def _product_law(law: str, product: str, first: str, second: str) -> tuple[Equation, ...]:
    """The law product = first × second, solved for each of the three."""
    return (
        Equation(law, product, "{0} * {1}", (first, second), lambda a, b: a * b),
        Equation(law, first, "{0} / {1}", (product, second), lambda a, b: a / b),
        Equation(law, second, "{0} / {1}", (product, first), lambda a, b: a / b),
    )


def _subtract(a: float, b: float) -> float:
    """a − b, or exactly 0 if they differ only by rounding."""
    return 0.0 if math.isclose(a, b, rel_tol=ROUNDING_ERROR) else a - b


RESPONSE_TIME_LAW, THINKING_LAW = "Response time law", "Little's law for thinking users"
# The first equation of each law has no subtraction or division, so it is the one by which values are checked.
LAWS = (
    _product_law("Utilization law", "U_k", "X_k", "S_k"),
    _product_law("Forced flow law", "X_k", "V_k", "X"),
    _product_law("Demand", "D_k", "V_k", "S_k"),
    _product_law("Utilization law", "U_k", "X", "D_k"),
    (
        Equation(RESPONSE_TIME_LAW, "N", "{0} * ({1} + {2})", ("X", "R", "Z"), lambda x, r, z: x * (r + z)),
        Equation(RESPONSE_TIME_LAW, "X", "{0} / ({1} + {2})", ("N", "R", "Z"), lambda n, r, z: n / (r + z)),
        Equation(RESPONSE_TIME_LAW, "R", "{0} / {1} - {2}", ("N", "X", "Z"), lambda n, x, z: _subtract(n / x, z)),
        Equation(RESPONSE_TIME_LAW, "Z", "{0} / {1} - {2}", ("N", "X", "R"), lambda n, x, r: _subtract(n / x, r)),
    ),
    _product_law("Little's law", "Q", "X", "R"),
    (
        Equation(THINKING_LAW, "N", "{0} + {1} * {2}", ("Q", "X", "Z"), lambda q, x, z: q + x * z),
        Equation(THINKING_LAW, "X", "({0} - {1}) / {2}", ("N", "Q", "Z"), lambda n, q, z: _subtract(n, q) / z),
    ),
    _product_law("Throughput", "C", "X", "T"),
    _product_law("Utilization", "B_k", "U_k", "T"),
    _product_law("Center's throughput", "C_k", "X_k", "T"),
    _product_law("Visits", "C_k", "V_k", "C"),
    _product_law("Service time", "B_k", "S_k", "C_k"),
    _product_law("Demand", "B_k", "D_k", "C"),
)


def derive(known: Mapping[str, float]) -> list[Step]:
    """Every quantity that follows from `known`, in steps that each use only `known` and earlier steps.

    Raises ModelError if the known values cannot all be true.
    """
    for symbol, value in known.items():
        if symbol not in NAMES:
            raise unknown("quantity", symbol, NAMES)
        if symbol == "Z":
            checks.within(NAMES[symbol], value, 0)
        else:
            checks.positive(NAMES[symbol], value)
    values, steps = dict(known), []
    origins = {symbol: {symbol} for symbol in known}  # the known quantities on which each value depends
    _check_agreement(values, origins)
    _check_possible(values)
    while step := _next_step(values):
        target = step.equation.target
        if step.value < 0 or (step.value == 0 and target != "Z"):
            raise ModelError(f"{_in_words(step)}, which is impossible.", CHECK_VALUES)
        values[target] = step.value
        origins[target] = {origin for source in step.equation.sources for origin in origins[source]}
        steps.append(step)
        _check_agreement(values, origins)
        _check_possible(values)
    return steps


def _next_step(values: Mapping[str, float]) -> Step | None:
    for law in LAWS:
        for equation in law:
            if equation.target not in values and (step := _apply(equation, values)):
                return step
    return None


def _apply(equation: Equation, values: Mapping[str, float]) -> Step | None:
    """Evaluate the equation, or return None if `values` do not determine its target."""
    if not all(source in values for source in equation.sources):
        return None
    try:
        return Step(equation, equation.compute(*(values[source] for source in equation.sources)))
    except ZeroDivisionError:  # X = (N − Q) / Z says nothing when the think time is 0
        return None


def _check_agreement(values: Mapping[str, float], origins: Mapping[str, set[str]]) -> None:
    """Raise ModelError if the values break a law, naming the known quantities from which they came."""
    for equation, *_ in LAWS:
        value, step = values.get(equation.target), _apply(equation, values)
        if value is not None and step and not math.isclose(value, step.value, rel_tol=TOLERANCE):
            involved = {origin for symbol in (equation.target, *equation.sources) for origin in origins[symbol]}
            raise ModelError(
                f"These values disagree: {', '.join(name for symbol, name in NAMES.items() if symbol in involved)}. "
                f"{_in_words(step)}, not {figure(value)}.",
                "Clear or correct one of them.",
            )


def _check_possible(values: Mapping[str, float]) -> None:
    """Raise ModelError if a part exceeds its whole, or the utilization exceeds 1."""
    for smaller, larger in (("B_k", "T"), ("D_k", "R"), ("Q", "N"), ("U_k", "Q")):
        if values.get(smaller, 0) > values.get(larger, math.inf) * (1 + TOLERANCE):
            raise ModelError(
                f"The {NAMES[smaller]}, {figure(values[smaller])}, cannot be more than the {NAMES[larger]}, "
                f"{figure(values[larger])}.",
                CHECK_VALUES,
            )
    if values.get("U_k", 0) > 1 + ROUNDING_ERROR:
        raise ModelError(
            f"The center's utilization would be {figure(values['U_k'])}, but that of one server cannot exceed 1.",
            "Check the units: times are in seconds, and 30% is 0.3.",
        )


def _in_words(step: Step) -> str:
    equation = step.equation
    expression = equation.expression.replace("*", "×").replace("-", "−")
    words = expression.format(*(NAMES[source] for source in equation.sources))
    return f"The {NAMES[equation.target]} = {words} comes to {figure(step.value)}"
