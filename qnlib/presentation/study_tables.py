"""The results of studies as tables and sentences to read."""

import math
from typing import Any

import pandas as pd

from qnlib.model.model import Model
from qnlib.model.system import Service, services
from qnlib.model.wording import field_value, field_words, measure_title, measure_value
from qnlib.presentation.tables import headed
from qnlib.solvers.methods import method_title, method_used
from qnlib.solvers.solution import Simulation
from qnlib.studies import goals
from qnlib.studies.comparison import SOLVED, Comparison
from qnlib.studies.curves import MEASURES, Curve
from qnlib.studies.differences import DEFAULTS, inputs
from qnlib.studies.growth import Forecast
from qnlib.studies.plans import Plan
from qnlib.studies.uncertainty import Uncertainty
from qnlib.studies.verification import Verification
from qnlib.support import wording

MARKS = {
    goals.NEEDS_SIMULATION: "needs simulation",
    goals.UNDECIDED: "? undecided",
    goals.MET: "✓ met",
    goals.MISSED: "✗ missed",
    goals.SATURATED: "✗ saturated",
    goals.NOT_APPLICABLE: "not applicable",
}


def signed(share: float) -> str:
    return f"{share:+.1%}".replace("-", "−") if abs(share) >= 0.0005 else "" if math.isnan(share) else "0%"


def comparison_table(model: Model, found: Comparison) -> pd.DataFrame:
    """A row for each scenario and class."""
    joined = found.scenarios.merge(found.classes, "left", "scenario")
    solved = joined["status"] == SOLVED
    table = joined[["scenario"]].copy()
    if found.classes["class"].nunique() > 1:
        table["class"] = joined["class"].fillna("")
    for measure in reversed(MEASURES):
        table[measure] = joined[measure].astype(float)
        table[f"change_{measure[0]}"] = joined[f"{measure}_change"].astype(float).map(signed)
    used = joined["capacity_used"].map(wording.percentage)
    table["bottleneck"] = (joined["bottleneck"].astype("string") + " (" + used + ")").fillna("")
    if joined["cost"].notna().any():
        table["cost"] = joined["cost"]
    notes = joined["status"].where(~solved, joined["worse"].map({True: "worse"})).fillna("")
    notes = (notes + (solved & joined["exact"].ne(True)).map({True: " approximate", False: ""})).str.strip()
    if notes.ne("").any():
        table["note"] = notes
    return headed(table, model).rename(columns={"Change r": "Time change", "Change t": "Throughput change"})


def goal_status_table(model: Model, checked: pd.DataFrame) -> pd.DataFrame:
    """From `check_goals`."""
    rows = [(row["goal"], _verdict(model, row)) for row in checked.to_dict("records")]
    return pd.DataFrame(rows, columns=["Goal", "Result"])


def goal_comparison_table(model: Model, found: Comparison) -> pd.DataFrame:
    table = goal_status_table(model, found.goals).assign(Scenario=found.goals["scenario"])
    return _by_scenario(table.rename(columns=str.lower), "result")


def input_table(found: Comparison, scenario: str) -> pd.DataFrame:
    rows = found.inputs[found.inputs["scenario"] == scenario]
    return rows.drop(columns="scenario").set_axis(["Input", "Baseline", "Scenario"], axis="columns")


def overlaid_table(curves: dict[str, Curve]) -> pd.DataFrame:
    return pd.concat({name: curve.points for name, curve in curves.items()}, names=["scenario"]).reset_index(level=0)


def forecast_table(found: Forecast) -> pd.DataFrame:
    last = found.periods.groupby("scenario")["period"].max()
    words = [
        f"✓ holds through period {last[row['scenario']]}"
        if pd.isna(row["period"])
        else f"✗ fails in period {row['period']}"
        if row["period"]
        else "✗ missed now"
        for row in found.failures.to_dict("records")
    ]
    return _by_scenario(found.failures.assign(words=words), "words")


def forecast_sentence(found: Forecast, scenario: str) -> str:
    rows = found.failures[found.failures["scenario"] == scenario].sort_values("period", kind="stable")
    if rows.empty:
        return f"{scenario}: there is no forecast."
    if pd.isna(period := rows["period"].iloc[0]):
        last = found.periods["period"][found.periods["scenario"] == scenario].max()
        return f"{scenario}: every goal holds through period {last}."
    return f'{scenario}: "{rows["goal"].iloc[0]}" ' + (
        f"fails first, in period {period}." if period else "is missed already."
    )


def sensitivity_sentence(table: pd.DataFrame, measure: str, change: float) -> str:
    top, words = table.iloc[0], measure.replace("_", " ")
    if not top["swing"] > 1e-9 * top["base"]:
        return f"No input moves the {words}."
    if math.isinf(top["swing"]):
        first = wording.listed(list(table["input"][table["swing"] == math.inf]))
        return f"A change of {wording.percentage(change)} saturates the system, in: {first}."
    effects = " and ".join(signed(top[side] / top["base"] - 1) for side in ("low", "high"))
    size = wording.percentage(change)
    return f"{top['input']} matters most: {size} less and more of it change the {words} by {effects}."


def uncertainty_sentence(found: Uncertainty) -> str:
    saturated = f" {found.saturated:.0%} of the draws saturate a center." if found.saturated else ""
    if found.chance is None or found.margin is None:
        return f"Add a goal to see the chance of meeting it.{saturated}"
    points = math.ceil(100 * found.margin)
    return f"The chance of meeting every goal is about {found.chance:.0%}, give or take {points} points.{saturated}"


def chance_table(found: Uncertainty) -> pd.DataFrame:
    return pd.DataFrame({"Goal": found.goals["goal"], "Chance": found.goals["chance"].map("{:.0%}".format)})


def frontier_table(model: Model, plan: Plan) -> pd.DataFrame:
    marks = plan.frontier["goals_met"].map({True: MARKS[goals.MET], False: MARKS[goals.MISSED]})
    return headed(plan.frontier[["plan", "cost", "response_time"]].assign(goals=marks), model)


def verification_note(found: Verification) -> str:
    note = "After ± stands the 95% confidence interval; one true value in twenty lies a little outside it."
    against = f" In brackets is the error against {method_used(found.reference, exact=True)}."
    return note + (against if found.table["method"].nunique() > 1 else "")


def verification_table(model: Model, found: Verification) -> pd.DataFrame:
    """A row for each class and measure, and a column for each method."""
    rows: dict[object, dict[str, str]] = {}
    for row in found.table.to_dict("records"):
        first = {"Class": row["class"], "Result": measure_title(row["measure"], model.time_unit)}
        error, method = row["error"], row["method"]
        cell = _with_interval(row) if method == "simulation" else wording.figure(row["value"])
        cell += (
            f" ({error:+.2%})".replace("-0.00", "+0.00").replace("-", "−")
            if method != found.reference and math.isfinite(error)
            else ""
        )
        rows.setdefault((row["class"], row["measure"]), first)[method_title(method)] = cell
    return pd.DataFrame(list(rows.values()))


def percentile_table(model: Model, simulation: Simulation) -> pd.DataFrame:
    rows: dict[object, dict[str, str]] = {}
    for row in simulation.percentiles.to_dict("records"):
        heading = f"{row['percentile']:g}% under ({model.time_unit})"
        rows.setdefault(row["class"], {"Class": row["class"]})[heading] = _with_interval(row)
    return pd.DataFrame(list(rows.values())).fillna("")


def interval_table(simulation: Simulation) -> pd.DataFrame:
    table = simulation.intervals.replace({"class": {"": "(all)"}, "center": {"": "(all)"}})
    return table.assign(measure=table["measure"].str.replace("_", " ")).rename(columns=str.capitalize)


def routing_inputs(model: Model) -> pd.DataFrame:
    rows = [
        (name, source, target, chance)
        for name, routing in model.routing.items()
        for source, row in [("(start)", routing.enter), *routing.next.items()]
        for target, chance in row.items()
    ]
    return pd.DataFrame(rows, columns=["Class", "From", "To", "Probability"])


def _with_interval(row: dict[Any, Any]) -> str:
    return f"{wording.figure(row['value'])} ± {wording.figure(row['high'] - row['value'], 2)}"


def class_inputs(model: Model) -> pd.DataFrame:
    fields = ("type", "population", "think_time", "arrival_rate")
    table = pd.DataFrame(
        [{"class": part.name} | {field: getattr(part, field) for field in fields} for part in model.classes]
    )
    if any(part.growth for part in model.classes):
        table["growth_per_period"] = [wording.percentage(part.growth) for part in model.classes]
    return headed(table.dropna(axis="columns", how="all"), model)


def center_inputs(model: Model) -> pd.DataFrame:
    """With a column of demands for each class."""

    def kind(center_type: str, servers: int, multipliers: tuple[float, ...] | None) -> str:
        if multipliers:
            return "load-dependent: " + ", ".join(map(wording.figure, multipliers))
        return center_type if servers == 1 else f"{servers:,} servers"

    def demand(service: Service) -> str:
        parts = "" if service.visits == 1 else f" = {wording.figure(service.visits)} × {wording.figure(service.time)}"
        return wording.figure(service.demand) + parts if service.demand else ""

    given = [services(model, part.name) for part in model.classes]
    rows = [
        (
            c.name,
            kind(c.type, c.servers, c.rate_multipliers),
            *(demand(row.get(c.name, Service(0, 0))) for row in given),
        )
        for c in model.centers
    ]
    return pd.DataFrame(
        rows, columns=["Center", "Type", *(f"Demand of {p.name} ({model.time_unit})" for p in model.classes)]
    )


def subsystem_inputs(model: Model) -> list[pd.DataFrame]:
    """Whatever the tables of classes and centers leave out, if there is anything."""
    plain = (
        "type",
        "population",
        "think_time",
        "arrival_rate",
        "growth",
        "servers",
        "rate_multipliers",
        "demand",
        "visits",
    )
    rows = [
        (f"{field_words(field).capitalize()} of {place}", field_value(field, value, model.time_unit))
        for (field, place), value in inputs(model).items()
        if field not in plain and value not in (None, DEFAULTS.get(field))
    ]
    return [pd.DataFrame(rows, columns=["Input", "Value"])] if rows else []


def _verdict(model: Model, row: dict[Any, Any]) -> str:
    value = f": {measure_value(row['measure'], row['value'], model.time_unit)}" if math.isfinite(row["value"]) else ""
    if row.get("margin", 0) > 0:
        margin = float(f"{row['margin']:.2g}")
        value += f" ± {measure_value(row['measure'], margin, model.time_unit)}"
    return MARKS[row["status"]] + value


def _by_scenario(table: pd.DataFrame, column: str) -> pd.DataFrame:
    """A row for each scenario, and a column for each goal."""
    rows: dict[object, dict[object, object]] = {}
    for row in table.to_dict("records"):
        rows.setdefault(row["scenario"], {"Scenario": row["scenario"]})[row["goal"]] = row[column]
    return pd.DataFrame(list(rows.values())).fillna("")
