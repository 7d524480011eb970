"""The words of a question in a link, and of its answer."""

import math

from qnlib.formats.questions import Question
from qnlib.model.changes.wording import change_sentence
from qnlib.model.model import Model
from qnlib.model.wording import MEASURE_NAMES, measure_factor, measure_title, measure_value
from qnlib.solvers.solution import Solution
from qnlib.studies.naming import quoted
from qnlib.support import wording

CLOSE = 0.02  # a guess within this share of the answer counts as right


def usual_text(question: Question, model: Model) -> str:
    """The question as it is put if its author types none."""
    after = " after this change" if question.scenario else ""
    return f"What will the {_subject(question, model)} be{after}?"


def changes(question: Question, model: Model) -> list[str]:
    """A sentence for each change of the scenario that is asked about."""
    stated = [
        change for scenario in model.scenarios if scenario.name == question.scenario for change in scenario.changes
    ]
    return [f"{change_sentence(change, model.time_unit)}." for change in stated if change.enabled]


def guess_label(question: Question, model: Model) -> str:
    of_class = f" for {question.class_name}" if len(model.classes) > 1 else ""
    title = measure_title(question.measure, model.time_unit)
    return f"Your guess{of_class}: {title[0].lower()}{title[1:]}"


def result_sentence(question: Question, solution: Solution) -> str:
    """The result that is asked for, such as "the response time is 2 s", with what it rests on unless it is exact."""
    model, value = solution.model, _value(question, solution)
    if not math.isfinite(value):
        return f"{quoted(question.class_name)} has no {MEASURE_NAMES[question.measure].lower()}"
    basis = "" if solution.exact else ", by simulation" if solution.simulation else ", approximately"
    return f"the {_subject(question, model)} is {measure_value(question.measure, value, model.time_unit)}{basis}"


def verdict(question: Question, guess: float, solution: Solution) -> str:
    """The answer beside a guess, which is in the unit that is shown."""
    unit, value = solution.model.time_unit, _value(question, solution)
    guess /= measure_factor(question.measure, unit)
    guessed = f"You guessed {measure_value(question.measure, guess, unit)}"
    if value > 0 and abs(error := guess / value - 1) <= CLOSE:
        guessed += ", which is right"
    elif value > 0:
        guessed += f", which is {wording.percentage(abs(error))} too {'high' if error > 0 else 'low'}"
    return f"{guessed}: {result_sentence(question, solution)}."


def _value(question: Question, solution: Solution) -> float:
    return float(solution.classes[question.measure].get(question.class_name, math.nan))


def _subject(question: Question, model: Model) -> str:
    of_class = f" of {quoted(question.class_name)}" if len(model.classes) > 1 else ""
    return MEASURE_NAMES[question.measure].lower() + of_class
