"""The results of studies as tables and sentences to read."""

import math
from typing import Any

import pandas as pd

from qnlib.model.model import Model
from qnlib.model.system import Service, services
from qnlib.model.wording import field_value, field_words, measure_title, measure_value
from qnlib.presentation.sentences import spread_sentence
from qnlib.presentation.tables import curve_table, headed, with_units
from qnlib.solvers.methods import method_title, method_used
from qnlib.solvers.solution import Simulation
from qnlib.studies import goals
from qnlib.studies.axes import Axis
from qnlib.studies.cases import SOLVED
from qnlib.studies.comparison import Comparison
from qnlib.studies.curves import MEASURES, Curve
from qnlib.studies.differences import DEFAULTS, inputs
from qnlib.studies.growth import Forecast
from qnlib.studies.naming import quoted, quoted_list
from qnlib.studies.parameters import Parameter
from qnlib.studies.plans import Plan
from qnlib.studies.uncertainty import Uncertainty
from qnlib.studies.verification import Verification
from qnlib.support import wording

# A smaller relative change rounds to 0.0%.
LEAST_CHANGE_SHOWN = 0.0005
STATUS_LABELS = {
    goals.NEEDS_SIMULATION: "needs simulation",
    goals.UNDECIDED: "? undecided",
    goals.MET: "✓ met",
    goals.MISSED: "✗ missed",
    goals.SATURATED: "✗ saturated",
    goals.NOT_APPLICABLE: "not applicable",
}
# For a status that rests on an approximation which simulation has not confirmed.
APPROXIMATE_LABELS = {status: f"probably {status} (approximate)" for status in (goals.MET, *goals.FAILED)}
CHANGE_HEADINGS = {"response_time": "Time change", "throughput": "Throughput change"}


def signed(share: float) -> str:
    """A relative change as a percentage with its sign, such as "−12.5%". NaN gives an empty text."""
    if math.isnan(share):
        return ""
    return f"{share:+,.{1 if share < 10 else 0}%}".replace("-", "−") if abs(share) >= LEAST_CHANGE_SHOWN else "0%"


def status_label(status: str, *, established: bool) -> str:
    """A goal's status as it is shown. Only one that is established gets a ✓ or a ✗."""
    return STATUS_LABELS[status] if established else APPROXIMATE_LABELS.get(status, STATUS_LABELS[status])


def comparison_table(model: Model, comparison: Comparison) -> pd.DataFrame:
    """Each class's results in each scenario, with their changes from the baseline and the scenario's bottleneck."""
    joined = comparison.scenarios.merge(comparison.classes, "left", "scenario")
    solved = joined["status"] == SOLVED
    table = joined[["scenario"]].copy()
    if comparison.classes["class"].nunique() > 1:
        table["class"] = joined["class"].fillna("")
    for measure in reversed(MEASURES):
        table[measure] = joined[measure].astype(float)
    used = joined["capacity_used"].map(wording.percentage)
    table["bottleneck"] = (joined["bottleneck"].astype("string") + " (" + used + ")").fillna("")
    if joined["cost"].notna().any():
        table["cost"] = joined["cost"]
    notes = joined["status"].where(~solved, joined["worse"].map({True: "worse"})).fillna("")
    notes = (notes + "; " + [_case_basis(row) for row in joined.to_dict("records")]).str.strip("; ")
    if notes.ne("").any():
        table["note"] = notes
    table = headed(table, model)
    for measure, heading in CHANGE_HEADINGS.items():
        position = list(table.columns).index(measure_title(measure, model.time_unit)) + 1
        changes, is_simulated = joined[f"{measure}_change"].astype(float), "simulation" in set(joined["method"])
        in_doubt = joined[f"{measure}_established"].ne(True) & (changes.abs() >= LEAST_CHANGE_SHOWN) & is_simulated
        table.insert(position, heading, changes.map(signed) + in_doubt.map({True: " ?", False: ""}))
    return table


def comparison_data(model: Model, comparison: Comparison) -> pd.DataFrame:
    """All that is known of each class in each scenario, to download."""
    return headed(comparison.scenarios.merge(comparison.classes, "left", "scenario"), model)


def comparison_note(comparison: Comparison) -> list[str]:
    """How to read `comparison_table` where it has simulated figures; otherwise empty."""
    note = "± is the 95% interval of a simulated response time. A change marked ? may be only chance."
    return [note] if comparison.scenarios["method"].eq("simulation").any() else []


def curve_note(comparison: Comparison) -> list[str]:
    """A warning about the curves of the cases whose approximation simulation has corrected; empty if there are none."""
    names = list(comparison.scenarios["scenario"][comparison.scenarios["check"] == "corrected"])
    return [f"The curves are approximate, and simulation found them wrong for {quoted_list(names)}."] if names else []


def _case_basis(row: dict[Any, Any]) -> str:
    """What a row of the comparison rests on, such as "corrected, ±1.2%". Empty if it is exact."""
    if row["check"] == "exact" or not isinstance(row["check"], str):
        return ""
    if row["method"] != "simulation":
        return "approximate" if row["check"] == "unchecked" else row["check"]
    basis, share = (
        "simulated" if row["check"] == "unchecked" else row["check"],
        row["response_time_margin"] / row["response_time"],
    )
    return f"{basis}, ±{wording.percentage(share)}" if share > 0 else basis


def goal_status_table(model: Model, checked: pd.DataFrame) -> pd.DataFrame:
    """Each goal with its status and value in words. `checked` is the table from `check_goals`."""
    rows = [(row["goal"], _goal_result(model, row)) for row in checked.to_dict("records")]
    return pd.DataFrame(rows, columns=["Goal", "Result"])


def percentile_notes(model: Model) -> list[str]:
    """What the percentiles assume, for each class that has a goal for one."""
    names = dict.fromkeys(goal.subject for goal in model.goals if goal.percentile and goals.applies(model, goal))
    several = len(model.classes) > 1
    return [f"{f'Class {quoted(name)}: ' if several else ''}{spread_sentence(model, name)}" for name in names]


def goal_comparison_table(model: Model, comparison: Comparison) -> pd.DataFrame:
    """The status of each goal (a column) in each scenario (a row)."""
    table = goal_status_table(model, comparison.goals).assign(Scenario=comparison.goals["scenario"])
    return _by_scenario(table.rename(columns=str.lower), "result")


def input_table(comparison: Comparison, scenario: str) -> pd.DataFrame:
    """The inputs that a scenario changes, with their values before and after."""
    rows = comparison.inputs[comparison.inputs["scenario"] == scenario]
    return rows.drop(columns="scenario").set_axis(["Input", "Baseline", "Scenario"], axis="columns")


def overlaid_table(curves: dict[str, Curve]) -> pd.DataFrame:
    """The points of several scenarios' curves in one table."""
    by_name = {name: curve_table(curve, Axis.of(curve.model, curve.class_name)) for name, curve in curves.items()}
    return pd.concat(by_name, names=["Scenario"]).reset_index(level=0)


def sweep_table(model: Model, table: pd.DataFrame, swept: list[Parameter]) -> pd.DataFrame:
    """The table from `sweep`, with each input under its own label."""
    for column, parameter in zip("xy", swept, strict=False):
        table = table.assign(**{column: table[column] * parameter.factor}).rename(columns={column: parameter.label})
    return with_units(table, model)


def forecast_table(forecast: Forecast) -> pd.DataFrame:
    """When each goal (a column) first fails in each scenario (a row)."""

    def outcome(row: dict[Any, Any]) -> str:
        rows = _course(forecast, row)
        if bounds := _undecided_bounds(row, rows):
            return f"{STATUS_LABELS[goals.UNDECIDED]}: {bounds}"
        if pd.isna(row["period"]):
            mark, words = "✓", f"holds through period {rows['period'].max()}"
        else:
            mark, words = "✗", f"fails in period {row['period']}" if row["period"] else "missed now"
        return f"{mark} {words}" if row["established"] else f"probably {words} (approximate)"

    outcomes = [outcome(row) for row in forecast.failures.to_dict("records")]
    return _by_scenario(forecast.failures.assign(outcome=outcomes), "outcome")


def forecast_outcome(forecast: Forecast, scenario: str) -> str:
    """Which goal fails first in a scenario, and when. It is worded to follow the scenario's name and a colon."""
    failures = forecast.failures[forecast.failures["scenario"] == scenario]
    rows = failures.sort_values(["period", "established"], ascending=[True, False], kind="stable").to_dict("records")
    if not rows:
        return "there is no forecast."
    goal, period, course = quoted(rows[0]["goal"]), rows[0]["period"], _course(forecast, rows[0])
    if bounds := _undecided_bounds(rows[0], course):
        return f"{goal} may fail first, but when is undecided: it {bounds}"
    is_sure = all(row["established"] or _undecided_bounds(row, _course(forecast, row)) for row in rows)
    probably, end = (
        ("", ".") if is_sure or (period == 0 and rows[0]["established"]) else ("probably ", " (approximate).")
    )
    if pd.isna(period):
        return f"every goal {probably}holds through period {course['period'].max()}{end}"
    return (
        f"{goal} {probably}fails first, in period {period}{end}"
        if period
        else f"{goal} is {probably}missed already{end}"
    )


def period_table(model: Model, forecast: Forecast, scenario: str, goal: str) -> pd.DataFrame:
    """One goal's status in each period of a scenario, which shows the periods that are established."""
    rows = _course(forecast, {"scenario": scenario, "goal": goal})
    return pd.DataFrame({"Period": rows["period"].to_numpy(), "Result": goal_status_table(model, rows)["Result"]})


def _course(forecast: Forecast, failure: dict[Any, Any]) -> pd.DataFrame:
    """The periods of one row of `failures`."""
    periods = forecast.periods
    return periods[periods["scenario"].eq(failure["scenario"]) & periods["goal"].eq(failure["goal"])]


def _undecided_bounds(failure: dict[Any, Any], rows: pd.DataFrame) -> str:
    """If the period of a first failure is undecided: what is known of it, and why no more. Otherwise empty."""
    if pd.isna(first := failure["period"]):
        return ""
    row = rows[rows["period"] == first].iloc[0]
    if row["status"] != goals.UNDECIDED:
        return ""
    sure = rows[rows["established"]]
    holds, fails = sure["period"][sure["status"] == goals.MET], sure["period"][sure["status"].isin(goals.FAILED)]
    known = [f"holds through period {holds.max()}"] * bool(len(holds)) + [f"fails by period {fails.min()}"] * bool(
        len(fails)
    )
    return f"{' and '.join(known) or 'has no established period'}. {row['reason']}".rstrip()


def sensitivity_sentence(table: pd.DataFrame, measure: str, change: float) -> str:
    """Which input affects the measure most, and by how much. `table` is from `sensitivity`."""
    top, measure_name = table.iloc[0], measure.replace("_", " ")
    if not top["swing"] > 1e-9 * top["base"]:
        return f"No input affects the {measure_name}."
    if math.isinf(top["swing"]):
        saturating = wording.listed(list(table["input"][table["swing"] == math.inf]))
        return f"A change of {wording.percentage(change)} in any of these inputs saturates the system: {saturating}."
    effects = " and ".join(signed(top[side] / top["base"] - 1) for side in ("low", "high"))
    size = wording.percentage(change)
    return f"{top['input']} matters most: lowering and raising it by {size} changes the {measure_name} by {effects}."


def uncertainty_sentence(uncertainty: Uncertainty) -> str:
    """The chance of meeting all goals, and how often the random inputs saturate the system."""
    saturated = f" {uncertainty.saturated:.0%} of the draws saturate a center." if uncertainty.saturated else ""
    if uncertainty.chance is None or uncertainty.margin is None:
        return f"Add a goal for a mean to see the chance of meeting it.{saturated}"
    points = math.ceil(100 * uncertainty.margin)
    margin = f"{points} percentage point{'' if points == 1 else 's'}"
    chance = f"The chance of meeting every goal is about {uncertainty.chance:.0%}, give or take {margin}."
    doubt = "" if uncertainty.established else " That rests on an approximation, which simulation has not confirmed."
    return chance + doubt + saturated


def chance_table(uncertainty: Uncertainty) -> pd.DataFrame:
    """The chance of meeting each goal."""
    return pd.DataFrame({"Goal": uncertainty.goals["goal"], "Chance": uncertainty.goals["chance"].map("{:.0%}".format)})


def frontier_table(model: Model, plan: Plan) -> pd.DataFrame:
    """The sets of upgrades that give the best response time for their cost, and whether each meets the goals."""
    rows = plan.frontier.to_dict("records")
    table = plan.frontier[["plan", "cost", "response_time"]]
    if not plan.frontier["exact"].all():
        table = table.assign(basis=[_basis(row["exact"], row["margin"]) for row in rows])
    return headed(table.assign(goals=[status_label(r["status"], established=r["established"]) for r in rows]), model)


def frontier_caption(model: Model, plan: Plan) -> str:
    """What the frontier shows, and why a set with a low response time may still miss a goal."""
    caption = f"The best mean response time of {plan.class_name} at each cost."
    if model.load_levels and any(goal.over == "peak" for goal in model.goals):
        return f"{caption} It is the average over the load levels, though goals are judged at the worst level."
    return caption


def _basis(exact: bool, margin: float) -> str:
    return "exact" if exact else "approximate" if math.isnan(margin) else f"simulated, ± {wording.figure(margin, 2)}"


def verification_note(verification: Verification) -> str:
    """How to read `verification_table`."""
    note = "± gives the 95% confidence interval; about one true value in twenty lies outside it."
    against = f" Brackets give the error relative to {method_used(verification.reference, exact=True)}."
    return note + (against if verification.table["method"].nunique() > 1 else "")


def verification_table(model: Model, verification: Verification) -> pd.DataFrame:
    """Each class's throughput and response time (the rows) by each method (the columns), with the errors."""
    rows: dict[object, dict[str, str]] = {}
    for row in with_units(verification.table, model).to_dict("records"):
        labels = {"Class": row["class"], "Result": measure_title(row["measure"], model.time_unit)}
        error, method = row["error"], row["method"]
        cell = _with_interval(row) if method == "simulation" else wording.figure(row["value"])
        if method != verification.reference and math.isfinite(error):
            cell += f" ({error:+z.2%})".replace("-", "−")
        rows.setdefault((row["class"], row["measure"]), labels)[method_title(method)] = cell
    return pd.DataFrame(list(rows.values()))


def percentile_table(model: Model, simulation: Simulation) -> pd.DataFrame:
    """The simulated percentiles of each class's response time, with their confidence intervals."""
    rows: dict[object, dict[str, str]] = {}
    for row in simulation.percentiles.to_dict("records"):
        heading = f"{row['percentile']:g}% under ({model.time_unit})"
        rows.setdefault(row["class"], {"Class": row["class"]})[heading] = _with_interval(row)
    return pd.DataFrame(list(rows.values())).fillna("")


def interval_table(model: Model, simulation: Simulation) -> pd.DataFrame:
    """Every simulated mean with its confidence interval."""
    table = with_units(simulation.intervals, model).replace({"class": {"": "(all)"}, "center": {"": "(all)"}})
    return table.assign(measure=table["measure"].str.replace("_", " ")).rename(columns=str.capitalize)


def routing_inputs(model: Model) -> pd.DataFrame:
    """Every routing probability of the model."""
    rows = [
        (name, source, target, probability)
        for name, routing in model.routing.items()
        for source, row in [("(start)", routing.enter), *routing.next.items()]
        for target, probability in row.items()
    ]
    return pd.DataFrame(rows, columns=["Class", "From", "To", "Probability"])


def _with_interval(row: dict[Any, Any]) -> str:
    return f"{wording.figure(row['value'])} ± {wording.figure(row['high'] - row['value'], 2)}"


def class_inputs(model: Model) -> pd.DataFrame:
    """Each class's type and load, and its growth if any class has one."""
    fields = ("type", "population", "think_time", "arrival_rate")
    table = pd.DataFrame(
        [
            {"class": customer_class.name} | {field: getattr(customer_class, field) for field in fields}
            for customer_class in model.classes
        ]
    )
    if any(customer_class.growth for customer_class in model.classes):
        table["growth_per_period"] = [wording.percentage(customer_class.growth) for customer_class in model.classes]
    return headed(table.dropna(axis="columns", how="all"), model)


def center_inputs(model: Model) -> pd.DataFrame:
    """Each center's type, and each class's demand there."""

    def kind(center_type: str, servers: int, multipliers: tuple[float, ...] | None) -> str:
        if multipliers:
            return "load-dependent: " + ", ".join(map(wording.figure, multipliers))
        return center_type if servers == 1 else f"{servers:,} servers"

    def demand(service: Service) -> str:
        factors = "" if service.visits == 1 else f" = {wording.figure(service.visits)} × {wording.figure(service.time)}"
        return wording.figure(service.demand) + factors if service.demand else ""

    class_services = [services(model, customer_class.name) for customer_class in model.classes]
    rows = [
        (
            center.name,
            kind(center.type, center.servers, center.rate_multipliers),
            *(demand(by_center.get(center.name, Service(0, 0))) for by_center in class_services),
        )
        for center in model.centers
    ]
    demand_headings = [f"Demand of {customer_class.name} ({model.time_unit})" for customer_class in model.classes]
    return pd.DataFrame(rows, columns=["Center", "Type", *demand_headings])


def subsystem_inputs(model: Model) -> list[pd.DataFrame]:
    """A table of the inputs that `class_inputs` and `center_inputs` omit, in a list; empty if there are none."""
    shown_elsewhere = (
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
        if field not in shown_elsewhere and value not in (None, DEFAULTS.get(field))
    ]
    return [pd.DataFrame(rows, columns=["Input", "Value"])] if rows else []


def _goal_result(model: Model, row: dict[Any, Any]) -> str:
    value = f": {measure_value(row['measure'], row['value'], model.time_unit)}" if math.isfinite(row["value"]) else ""
    if row.get("margin", 0) > 0:
        margin = float(f"{row['margin']:.2g}")
        value += f" ± {measure_value(row['measure'], margin, model.time_unit)}"
    level = f" at {quoted(row['level'])}" if isinstance(row["level"], str) else ""
    reason = f". {row['reason']}" if row["reason"] else ""
    return status_label(row["status"], established=row["established"]) + value + level + reason


def _by_scenario(table: pd.DataFrame, column: str) -> pd.DataFrame:
    """One column of a table of scenarios and goals, as a row for each scenario and a column for each goal."""
    rows: dict[object, dict[object, object]] = {}
    for row in table.to_dict("records"):
        rows.setdefault(row["scenario"], {"Scenario": row["scenario"]})[row["goal"]] = row[column]
    return pd.DataFrame(list(rows.values())).fillna("")
