"""What a report recommends, and what that costs: the cheapest plan of upgrades, or one of the scenarios."""

from collections.abc import Iterator, Mapping
from typing import NamedTuple

from qnlib.model.model import Model
from qnlib.presentation.reporting import trust
from qnlib.solvers.solution import as_results
from qnlib.studies import goals
from qnlib.studies.cases import Case
from qnlib.studies.comparison import Comparison, all_cases
from qnlib.studies.findings import NOTICEABLE_CHANGE
from qnlib.studies.naming import quoted, quoted_list
from qnlib.studies.plans import Plan
from qnlib.studies.simulated_search import with_rough_percentiles
from qnlib.support.wording import figure

COST_DIGITS = 10
NOT_KNOWN = "Not known"


class Action(NamedTuple):
    """A recommendation in a few words with its reasons, and its cost in a few words with what makes that up."""

    short: str
    reasons: list[str]
    cost: str = NOT_KNOWN
    breakdown: str = ""
    basis: trust.Basis | None = None  # None if it rests on nothing but the baseline


def recommended(model: Model, comparison: Comparison, plans: Mapping[str | None, Plan], limit: str | None) -> Action:
    """The action to take. `plans` are by scenario, with None for the baseline, and `limit` names what limits it."""
    baseline, *scenarios = all_cases(comparison)
    # A scenario with another load is a future to prepare for, and not something to do.
    remedies = [case for case in scenarios if case.model and _loads(case.model) == _loads(model)]
    if not _statuses(baseline):
        return _without_goals(comparison, remedies, limit)
    action = _for_goals(model, baseline, remedies, plans.get(None))
    futures = [case for case in scenarios if not any(case is remedy for remedy in remedies)]
    return action._replace(reasons=[*action.reasons, *_futures(futures, plans)])


def _for_goals(model: Model, baseline: Case, remedies: list[Case], plan: Plan | None) -> Action:
    statuses = _statuses(baseline)
    if set(statuses.values()) == {goals.MET}:
        probably = trust.of_case(baseline).probably
        reason = f"The goals are {probably}met at the present load."
        return Action(f"{probably}nothing for now".capitalize(), [reason], "Nothing", "Nothing needs buying yet.")
    if not set(statuses.values()) & set(goals.FAILED):
        reason = "It is not known whether the goals are met at the present load. More time for simulation may tell."
        return Action("Undecided", [reason], breakdown="It may be nothing.")
    meeting = [case for case in remedies if all(_statuses(case).get(goal) == goals.MET for goal in statuses)]
    cheapest = min((case for case in meeting if case.cost is not None), key=lambda case: case.cost or 0, default=None)
    plan_cost = plan.cost if plan and plan.upgrades and plan.status == goals.MET else None
    if cheapest and (plan_cost is None or (cheapest.cost or 0) < plan_cost):
        reason = "Of the scenarios that have a cost, this is the cheapest that meets the goals at the present load."
        return _scenario(cheapest, cheapest.name, [reason, plan.sentence if plan else ""])
    if plan and plan.upgrades:
        return _purchase(model, plan)
    names, (culprit, cause) = [case.name for case in meeting], _cause(baseline)
    reasons = [
        f"A goal is {trust.of_case(baseline).probably}missed at the present load: {cause}.",
        plan.sentence if plan else "",
        f"They are met in {quoted_list(names)}, for which no cost is stated." if names else "",
    ]
    breakdown = "No upgrade or scenario with a cost is known to meet the goals."
    short = f"Upgrade {culprit}, or take load off it" if culprit else "Review the goals and the load"
    return Action(short, reasons, NOT_KNOWN, breakdown, trust.of_plan(plan) if plan else None)


def _cause(case: Case) -> goals.Cause:
    """Why a case misses the first of the goals that it misses."""
    assert case.model is not None
    assert case.goals is not None
    if case.solution is None:
        full = case.bottleneck
        return goals.Cause(full.centers[0] if full else None, "more work arrives than the system can do")
    g = int(case.goals["status"].isin(goals.FAILED).to_numpy().argmax())
    return goals.cause(with_rough_percentiles(case.model), as_results(case.solution), g)


def _purchase(model: Model, plan: Plan) -> Action:
    prices = {upgrade.name: upgrade.cost for upgrade in model.upgrades}
    items = {name if n == 1 else f"{n} × {name}": n * prices[name] for name, n in plan.upgrades.items()}
    reason = "Of the upgrades on offer, this is the cheapest set that meets the goals at the present load."
    return Action(
        f"{'Buy' if plan.status == goals.MET else 'Perhaps buy'}: {' + '.join(items)}",
        [reason if plan.cheapest else plan.sentence],
        figure(plan.cost, COST_DIGITS),
        "; ".join(f"{item}: {figure(cost, COST_DIGITS)}" for item, cost in items.items()) + ".",
        trust.of_plan(plan),
    )


def _without_goals(comparison: Comparison, remedies: list[Case], limit: str | None) -> Action:
    """With nothing to meet, the most that can be said is which scenario shortens the response times most."""
    opening = "Without goals, the model cannot say whether anything must be done."
    classes = comparison.classes[comparison.classes["scenario"].isin([case.name for case in remedies])]
    changes = classes.groupby("scenario", sort=False)["response_time_change"]
    gains = -changes.mean()[changes.max() <= NOTICEABLE_CHANGE]
    reasons = [opening, f"To carry more load, work on {quoted(limit)} first." if limit else ""]
    if (gains > NOTICEABLE_CHANGE).any():
        best = next(case for case in remedies if case.name == gains.idxmax())
        reason = f"Of the scenarios at the present load that make nothing worse, {quoted(best.name)} helps most."
        reasons = [opening, reason, comparison.findings[best.name][0]]
        if best.cost is not None:  # one without a cost may be only a hope, as a design's best case is
            return _scenario(best, f"Consider: {best.name}", reasons)
    return Action("Set a goal first", reasons, NOT_KNOWN, "There is no recommendation to price.")


def _scenario(case: Case, short: str, reasons: list[str]) -> Action:
    cost = figure(case.cost, COST_DIGITS)
    return Action(short, reasons, cost, f"That is the stated cost of {quoted(case.name)}.", trust.of_case(case))


def _futures(cases: list[Case], plans: Mapping[str | None, Plan]) -> Iterator[str]:
    """A sentence for each scenario of another load that misses a goal, with what it would take to meet them."""
    for case in cases:
        if set(_statuses(case).values()) & set(goals.FAILED):
            sentence = f"In the scenario {quoted(case.name)}, a goal is {trust.of_case(case).probably}missed"
            if (plan := plans.get(case.name)) and plan.upgrades and plan.status == goals.MET:
                sentence += f"; upgrades that cost {figure(plan.cost, COST_DIGITS)} would mend that"
            yield f"{sentence}."


def _statuses(case: Case) -> dict[str, str]:
    """The status of each goal that applies to a case."""
    rows = [] if case.goals is None else zip(case.goals["goal"], case.goals["status"], strict=True)
    return {goal: status for goal, status in rows if status != goals.NOT_APPLICABLE}


def _loads(model: Model) -> list[object]:
    return [[(row.name, row.load, row.think_time) for row in model.classes], model.load_levels]
