"""The answer of a goal seek: found by MVA, settled by simulation where MVA leaves doubt, and put into words."""

import math
from collections.abc import Callable
from concurrent.futures import Executor
from dataclasses import dataclass, field, replace
from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd

from qnlib.model.fields import Document
from qnlib.model.model import Model
from qnlib.model.modify import modify
from qnlib.model.wording import goal_sentence, measure_value
from qnlib.solvers.checking import TOLERANCE
from qnlib.solvers.methods import method_used
from qnlib.solvers.solution import Check, as_results
from qnlib.studies import goals
from qnlib.studies.confirmation import Verdict
from qnlib.studies.naming import quoted
from qnlib.studies.parameters import with_amount
from qnlib.studies.search import Boundary, Search
from qnlib.studies.simulated_search import (
    MVA_SHARE,
    NOT_SIMULATED,
    Bracket,
    Clock,
    Span,
    Trial,
    check_of_mva,
    search_with_all_goals,
    with_rough_percentiles,
)
from qnlib.support import wording
from qnlib.support.executors import Progress, part_of
from qnlib.support.fixed_points import NotConvergedError

GUESSED = " Percentiles are only guessed from the mean."


@dataclass(frozen=True, eq=False)
class Seek:
    """The answer of `most_load`, `least_speed_up` or `fewest_servers`.

    Attributes:
        value: The load, speed-up or number of servers that was found. None if no value meets the goals.
        center: The name of the center, or other resource, that prevents a better value, or prevents every value. None
            if no resource is the cause.
        sentence: The answer in words, with the goal that limits it.
        exact: Whether the answer rests on exact solutions only.
        limited: False if the goals are still met at the highest load that was searched, which `value` then is.
        changes: The changes that turn the answer into a scenario. Empty if `value` is None.
        goals: The goals at `value`, or else at the value that came nearest to meeting them. It has the columns of
            `check_goals`.
        check: What the answer rests on. Its status is "exact"; "confirmed" if simulation established a value within 5%
            of MVA's; "corrected" if it established another; "unchecked" if nothing was
            simulated; or "undecided" if nothing could be established. With the last two, `value` is only approximate,
            and None can mean that there is no estimate. Its reason says why, and its error is empty.
    """

    value: float | None
    center: str | None
    sentence: str
    exact: bool
    limited: bool
    changes: list[Document] = field(repr=False)
    goals: pd.DataFrame = field(repr=False)
    check: Check = field(default_factory=lambda: Check("exact"))


class Question(NamedTuple):
    """What a goal seek varies, and the words for its answer."""

    template: Document  # the change that sets the value, without its amount
    answer: Callable[[Boundary], str]  # the sentence that states a value that was found
    in_words: Callable[[float], str]  # a value as a phrase, such as "3 servers"
    no_value: str  # the subject of "… meets the goals", such as "No load"
    past_answer: str  # how the sentence about the first failing value begins, such as "Beyond it"
    span: Span  # the values that simulation may try
    present: float  # the model's own value


class Settings(NamedTuple):
    """The arguments that every goal seek takes."""

    method: str
    confirm: bool
    seed: int
    seconds: float
    executor: Executor | None
    progress: Progress


def answered(model: Model, question: Question, search: Search, grid: list[float], settings: Settings) -> Seek:
    """Scan a grid by MVA, and search on by simulation if that leaves doubt. `search` has rough percentiles."""
    method, confirm, seed, seconds, executor, progress = settings
    clock = Clock.of(seed, seconds, executor, part_of(progress, MVA_SHARE, 1))
    try:
        boundary = search.first(grid, part_of(progress, 0, MVA_SHARE))
        start = boundary.meeting if boundary else _nearest_miss(model, question.template, search)
        proposed, in_doubt = _by_mva(model, question, method, search, boundary, start)
    except NotConvergedError as error:
        if method != "auto" or not confirm:
            raise
        start, table, check = question.present, goals.undecided_table(model, error.cause), Check("undecided")
        proposed = Seek(None, None, f"There is no estimate. {error.cause}", False, True, [], table, check)
        in_doubt = True
    model_at = partial(_with_value, model, question.template)
    has_percentiles = any(goal.percentile and goals.applies(model_at(start), goal) for goal in model.goals)
    if not (in_doubt or has_percentiles):
        return proposed
    if clock is None or not (confirm or has_percentiles):
        sentence = f"Approximate, and not confirmed by simulation. {proposed.sentence}"
        return replace(proposed, sentence=sentence, exact=False, check=NOT_SIMULATED)
    span = question.span
    if proposed.value is not None and span.position(start) < span.position(span.safest):
        span = span._replace(safest=start / 2 if span.sign > 0 else start)
    bracket = search_with_all_goals(model_at, span, start, method, clock, confirm=confirm)
    return _by_simulation(model_at, question._replace(span=span), bracket, proposed)


def _with_value(model: Model, template: Document, value: float) -> Model:
    return modify(model, [with_amount(template, value)])


def _by_mva(
    model: Model, question: Question, method: str, search: Search, boundary: Boundary | None, value: float
) -> tuple[Seek, bool]:
    """The answer of a finished scan, with what prevents a better one, and whether simulation could improve on it."""
    failing = boundary.failing if boundary else value
    sentence = question.answer(boundary) if boundary else f"{question.no_value} meets the goals."
    changed = _with_value(model, question.template, value)
    results = deciding = goals.results_of(changed, method)
    center = None
    if failing is not None:
        failing_model = _with_value(model, question.template, failing)
        deciding = goals.results_of(failing_model, method)
        g = goals.most_missed(search.shortfalls[failing])
        center, cause = goals.cause(with_rough_percentiles(failing_model), deciding, g)
        goal = model.goals[g]
        goal_text = quoted(goal_sentence(goal, model.time_unit))
        reached = goals.goal_values(with_rough_percentiles(failing_model), deciding)[0, g]
        if not math.isfinite(reached):
            sentence += f" {question.past_answer if boundary else 'At best'}, {cause}."
        elif boundary:
            sentence += f" {question.past_answer}, {goal_text} is missed: {cause}."
        elif any(not shortfalls[g] > 0 for shortfalls in search.shortfalls.values()):
            sentence += f" They conflict: where the others are met or nearly so, {goal_text} is missed. There, {cause}."
        elif not goal.percentile:
            best = measure_value(goal.measure, reached, model.time_unit)
            sentence += f" {goal_text} is always missed, at {best} in the best case: {cause}."
    exact = results.exact and deciding.exact
    sentence += "" if exact else f" Method: {method_used(results.method, exact=False)}."
    sentence += GUESSED if any(goal.percentile and goals.applies(changed, goal) for goal in model.goals) else ""
    seek = Seek(
        value=value if boundary else None,
        center=center,
        sentence=sentence + goals.left_out(changed, percentiles=False),
        exact=exact,
        limited=failing is not None,
        changes=[with_amount(question.template, value)] if boundary else [],
        goals=goals.goal_table(changed, results),
        check=check_of_mva(exact=exact),
    )
    return seek, results.needs_check or deciding.needs_check


def _nearest_miss(model: Model, template: Document, search: Search) -> float:
    """The value that came nearest to meeting the goals, in a search where none met them."""
    tried = search.shortfalls
    # Too little load misses a throughput goal for a trivial reason. So where the load is varied, prefer the loads that
    # meet the throughput goals, to show what prevents the other goals there.
    needs_load = [goal.measure == "throughput" and "center" not in template for goal in model.goals]
    candidates = [value for value in tried if not (tried[value][needs_load] > 0).any()] or list(tried)
    # Take the last of any that tie, since a tie shows that going further does not help.
    return min(reversed(candidates), key=lambda value: round(goals.largest_shortfall(tried[value]), 6))


def _by_simulation(model_at: Callable[[float], Model], question: Question, bracket: Bracket, proposed: Seek) -> Seek:
    """The answer that a search by simulation has established, if it has one. `proposed` is MVA's."""
    meeting, failing, span = bracket.meeting, bracket.failing, question.span
    center, miss = _miss(model_at(failing.value), failing.verdict) if failing else (None, "")
    if meeting:
        shown, at_end = meeting, span.is_boldest(meeting.value)
        sentence = question.answer(Boundary(meeting.value, None if at_end else span.beside(meeting.value, 1)))
        sentence += _how_near(question, meeting, bracket, miss)
    elif failing and bracket.is_hopeless:
        shown, at_end = failing, False
        sentence = f"{question.no_value} meets the goals. With {question.in_words(failing.value)}, {miss}."
        sentence += " The other goals allow no more." if not span.is_safest(failing.value) else ""
        sentence += " Simulation confirms this." if failing.verdict.simulated else ""
    else:
        return _undecided(question, bracket, proposed, miss)
    value, table, system = meeting and meeting.value, shown.verdict.table, model_at(shown.value)
    check = Check("confirmed" if _agree(proposed, value) else "corrected")
    if any(trial.rests_on_approximation for trial in (meeting, failing) if trial):
        check, sentence = NOT_SIMULATED, f"{sentence} That goes only for percentiles: the other goals are approximate."
    if check.status == "corrected" and proposed.value and not any(goal.percentile for goal in system.goals):
        sentence += f" The approximation alone gives {question.in_words(proposed.value)}."
    return Seek(
        value=value,
        center=center,
        sentence=sentence + goals.left_out(system, percentiles=False),
        exact=False,
        limited=not (at_end and span.sign > 0),
        changes=[] if value is None else [with_amount(question.template, value)],
        goals=table,
        check=check,
    )


def _how_near(question: Question, meeting: Trial, bracket: Bracket, miss: str) -> str:
    """Sentences, with a leading space, on what prevents a better value and on how near the true boundary is."""
    span, failing = question.span, bracket.failing
    following = span.beside(meeting.value, 1)
    if failing is None:
        unknown = f", but cannot tell how much further it could go. {bracket.reason}".rstrip()
        return f" Simulation confirms this{'.' if span.is_boldest(meeting.value) else unknown}"
    if failing.value == following:
        return f" {question.past_answer}, {miss}. Simulation confirms this."
    both = f" With {question.in_words(failing.value)}, {miss}. Simulation confirms both"
    if span.whole:
        last = span.beside(failing.value, -1)
        between = question.in_words(last) if last == following else "the numbers between them"
        return f"{both}, and leaves {between} undecided. {bracket.reason}".rstrip()
    gap = math.ceil(1000 * abs(failing.value / meeting.value - 1)) / 1000
    return f"{both}, so the true boundary is within {wording.percentage(gap)} of the answer."


def _undecided(question: Question, bracket: Bracket, proposed: Seek, miss: str) -> Seek:
    """MVA's answer, marked as undecided. It has no value if simulation has ruled that value out."""
    failing, span, check = bracket.failing, question.span, Check("undecided", reason=bracket.reason)
    opening = f"Undecided. {bracket.reason}"
    if failing and (proposed.value is None or span.position(failing.value) <= span.position(proposed.value) + 1e-3):
        sentence = f"{opening} It is known only that with {question.in_words(failing.value)}, {miss}."
        return Seek(None, None, sentence, False, True, [], failing.verdict.table, check)
    sentence = f"{opening} What follows is only approximate. {proposed.sentence}"
    return replace(proposed, sentence=sentence, exact=False, check=check)


def _miss(model: Model, verdict: Verdict) -> tuple[str | None, str]:
    """The resource that is responsible for a missed goal, and a clause that says which goal is missed and why."""
    table = verdict.table  # it may have only some of the model's goals
    ratios = (table["value"] / table["limit"]).astype(float)
    badness = abs(ratios - 1).fillna(np.inf).where(table["status"].isin(goals.FAILED), -1)
    goal_text, status = table.iloc[badness.to_numpy().argmax()][["goal", "status"]]
    g = [goal_sentence(goal, model.time_unit) for goal in model.goals].index(goal_text)
    results = as_results(verdict.simulated) if verdict.simulated and status != goals.SATURATED else verdict.results
    assert results is not None
    center, cause = goals.cause(with_rough_percentiles(model), results, g)
    return center, cause if status == goals.SATURATED else f"{quoted(goal_text)} is missed: {cause}"


def _agree(proposed: Seek, value: float | None) -> bool:
    """Whether MVA's answer is as good as the established one."""
    if proposed.value is None or value is None:
        return proposed.value == value and proposed.check.status != "undecided"
    return abs(proposed.value / value - 1) <= TOLERANCE
