"""What follows from some known quantities by the operational laws (Lazowska et al., Tables 3.2 and 3.3).

For one class and one single-server center. The laws need only flow balance. They are applied until nothing more
follows, which takes a few passes over thirteen equations.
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
TOLERANCE = 0.01  # for inputs that were rounded


class Form(NamedTuple):
    """A law, solved for one of its quantities."""

    law: str
    target: str
    expression: str  # with a numbered place for each source, and * for times
    sources: tuple[str, ...]
    compute: Callable[..., float]


class Step(NamedTuple):
    form: Form
    value: float


def _product(law: str, whole: str, first: str, second: str) -> tuple[Form, ...]:
    return (
        Form(law, whole, "{0} * {1}", (first, second), lambda a, b: a * b),
        Form(law, first, "{0} / {1}", (whole, second), lambda a, b: a / b),
        Form(law, second, "{0} / {1}", (whole, first), lambda a, b: a / b),
    )


def _less(whole: float, part: float) -> float:
    return 0.0 if math.isclose(whole, part, rel_tol=1e-12) else whole - part


RESPONSE, THINKERS = "Response time law", "Little's law for thinkers"
# The first form of each law is a sum of products, and so the safest by which to check it.
LAWS = (
    _product("Utilization law", "U_k", "X_k", "S_k"),
    _product("Forced flow law", "X_k", "V_k", "X"),
    _product("Demand", "D_k", "V_k", "S_k"),
    _product("Utilization law", "U_k", "X", "D_k"),
    (
        Form(RESPONSE, "N", "{0} * ({1} + {2})", ("X", "R", "Z"), lambda x, r, z: x * (r + z)),
        Form(RESPONSE, "X", "{0} / ({1} + {2})", ("N", "R", "Z"), lambda n, r, z: n / (r + z)),
        Form(RESPONSE, "R", "{0} / {1} - {2}", ("N", "X", "Z"), lambda n, x, z: _less(n / x, z)),
        Form(RESPONSE, "Z", "{0} / {1} - {2}", ("N", "X", "R"), lambda n, x, r: _less(n / x, r)),
    ),
    _product("Little's law", "Q", "X", "R"),
    (
        Form(THINKERS, "N", "{0} + {1} * {2}", ("Q", "X", "Z"), lambda q, x, z: q + x * z),
        Form(THINKERS, "X", "({0} - {1}) / {2}", ("N", "Q", "Z"), lambda n, q, z: _less(n, q) / z),
    ),
    _product("Throughput", "C", "X", "T"),
    _product("Utilization", "B_k", "U_k", "T"),
    _product("Center's throughput", "C_k", "X_k", "T"),
    _product("Visits", "C_k", "V_k", "C"),
    _product("Service time", "B_k", "S_k", "C_k"),
    _product("Demand", "B_k", "D_k", "C"),
)


def derive(known: Mapping[str, float]) -> list[Step]:
    """Each step uses only `known` and earlier steps. Raises ModelError if the values cannot all be true."""
    for symbol, value in known.items():
        if symbol not in NAMES:
            raise unknown("quantity", symbol, NAMES)
        if symbol == "Z":
            checks.within(NAMES[symbol], value, 0)
        else:
            checks.positive(NAMES[symbol], value)
    values, origins, steps = dict(known), {symbol: {symbol} for symbol in known}, []
    _check_agreement(values, origins)
    _check_possible(values)
    while step := _next_step(values):
        if step.value < 0 or (step.value == 0 and step.form.target != "Z"):
            raise ModelError(f"{_gives(step)}, which cannot be. Check the values and their units.")
        values[step.form.target] = step.value
        origins[step.form.target] = {origin for source in step.form.sources for origin in origins[source]}
        steps.append(step)
        _check_agreement(values, origins)
        _check_possible(values)
    return steps


def _next_step(values: Mapping[str, float]) -> Step | None:
    for form in (form for law in LAWS for form in law if form.target not in values):
        if step := _applied(form, values):
            return step
    return None


def _applied(form: Form, values: Mapping[str, float]) -> Step | None:
    if not all(source in values for source in form.sources):
        return None
    try:
        return Step(form, form.compute(*(values[source] for source in form.sources)))
    except ZeroDivisionError:  # without think time, the thinkers say nothing about throughput
        return None


def _check_agreement(values: Mapping[str, float], origins: Mapping[str, set[str]]) -> None:
    for first, *_ in LAWS:
        stated, step = values.get(first.target), _applied(first, values)
        if stated is not None and step and not math.isclose(stated, step.value, rel_tol=TOLERANCE):
            given = {origin for symbol in (first.target, *first.sources) for origin in origins[symbol]}
            raise ModelError(
                f"These disagree: {', '.join(name for symbol, name in NAMES.items() if symbol in given)}. "
                f"{_gives(step)}, not {figure(stated)}. Clear or mend one of them."
            )


def _check_possible(values: Mapping[str, float]) -> None:
    for smaller, larger in (("B_k", "T"), ("D_k", "R"), ("Q", "N"), ("U_k", "Q")):
        if values.get(smaller, 0) > values.get(larger, math.inf) * (1 + TOLERANCE):
            raise ModelError(
                f"The {NAMES[smaller]}, {figure(values[smaller])}, cannot be more than the {NAMES[larger]}, "
                f"{figure(values[larger])}. Check the values and their units."
            )
    if values.get("U_k", 0) > 1 + 1e-12:
        raise ModelError(
            f"The center's utilization would be {figure(values['U_k'])}, and one server cannot pass 1. "
            "Check the units: times are in seconds, and 30% is 0.3."
        )


def _gives(step: Step) -> str:
    form = step.form
    words = form.expression.replace("*", "×").replace("-", "−").format(*(NAMES[source] for source in form.sources))
    return f"The {NAMES[form.target]} = {words} comes to {figure(step.value)}"
