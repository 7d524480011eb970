"""Questions for a class: the form that puts one in a link, and the screen that hides every result until a guess."""

from typing import NamedTuple

import streamlit as st

from qnlib.dashboard.editing import address
from qnlib.dashboard.panels import cached, choices, jobs, session, show
from qnlib.formats import questions
from qnlib.formats.questions import Question
from qnlib.model.changes.overhead import restated
from qnlib.model.model import Model
from qnlib.model.modify import in_scenario
from qnlib.model.wording import MEASURE_NAMES
from qnlib.presentation import questions as words
from qnlib.presentation import study_tables
from qnlib.studies.spot_checks import checked_answer
from qnlib.support.errors import ModelError


class Asked(NamedTuple):
    question: Question
    model: Model  # as the link had it, whatever is edited after the guess
    guess: float | None = None


def form(model: Model) -> dict[str, str]:
    """Draw the form for a question, and return the parameters that it adds to a link."""
    if not st.toggle("Ask a question, and hide the results until it is answered", **choices.kept("asks", False)):
        return {}
    text_place, name, scenario = st.container(), model.classes[0].name, None
    with st.container(horizontal=True):
        measure = choices.select("Guess the", "asked measure", MEASURE_NAMES, width=150)
        if len(model.classes) > 1:
            name = choices.select("Of", "asked class", {row.name: row.name for row in model.classes}, width=150)
        if model.scenarios:
            names = [row.name for row in model.scenarios]
            on_screen = names[min(choices.remembered("scenario", 0), len(names) - 1)]
            labels = {"": "The baseline"} | {each: each for each in names}
            scenario = choices.select("In", "asked scenario", labels, on_screen, width=260) or None
    usual = words.usual_text(Question("", name, measure, scenario), model)
    text = text_place.text_input(
        "Question", max_chars=questions.LONGEST_TEXT, placeholder=usual, **choices.kept("asked text", "")
    )
    return Question(text or usual, name, measure, scenario).parameters()


def hides_page() -> bool:
    """If the visitor came by a link with a question and has not guessed yet, draw that question and return True."""
    current = session.current()
    if "question" not in current.choices:
        _read_address()
    asked: Asked | None = choices.remembered("question", None)
    if asked is None or asked.guess is not None:
        return False
    question, model, _ = asked
    session.mirror_to_address(_without_question() | question.parameters())
    st.header(show.plain(question.text or words.usual_text(question, model)), anchor=False)
    left, right = st.columns([2, 3], gap="large")
    with right:
        show.lead("The system")  # its name or description may give the answer away
        show.table(study_tables.class_inputs(model), "asked classes")
        show.table(study_tables.center_inputs(restated(model)), "asked centers")
        for number, table in enumerate(study_tables.subsystem_inputs(model)):
            show.table(table, f"asked subsystem {number}")
    with left:
        if question.scenario:
            _before_the_change(question, model)
        with st.form("guess", border=False):
            guess = st.number_input(show.plain(words.guess_label(question, model)), 0.0, value=None, format="%g")
            is_sent = st.form_submit_button("Show the answer", type="primary")
        if is_sent and guess is None:
            st.warning("Make a guess first.")
        elif is_sent:
            choices.remember("question", asked._replace(guess=guess))
            session.mirror_to_address(_without_question())
            st.rerun()
    return True


def answer() -> None:
    """After a guess, show it beside the answer, until that is dismissed."""
    asked: Asked | None = choices.remembered("question", None)
    if asked is None or asked.guess is None:
        return
    with st.container(horizontal=True, vertical_alignment="center", border=True):
        with st.container(gap=None):
            st.write(show.plain(asked.question.text))
            try:
                system = in_scenario(asked.model, asked.question.scenario)
            except ModelError as error:
                show.error(error)
            else:
                if solution := jobs.result("question", checked_answer, system):
                    show.lead(words.verdict(asked.question, asked.guess, solution))
        st.button("Dismiss", key="dismiss-question", on_click=choices.remember, args=("question", None))


def _read_address() -> None:
    current, asked = session.current(), None
    model = current.work.state.model
    try:
        # With an alert, the link's model did not open, and another is shown.
        if not current.alert and (question := Question.in_link(st.query_params.to_dict(), model)):
            asked = Asked(question, model)
    except ModelError as error:
        current.alert = f"The link's question does not fit its model. {error}"
    choices.remember("question", asked)


def _without_question() -> dict[str, str]:
    return {key: value for key, value in st.query_params.items() if key not in (*questions.KEYS, *address.KEYS)}


def _before_the_change(question: Question, model: Model) -> None:
    try:
        now = f"Now, {words.result_sentence(question, cached.solve(in_scenario(model, None), 'auto'))}."
    except ModelError as error:
        now = error.cause
    st.write(show.plain(now))
    show.lead("The change: " + (" ".join(words.changes(question, model)) or "none."))
