"""The Learn page: the choice of lesson, its inputs on the left, and its answer on the right."""

import functools
from dataclasses import dataclass, field
from pathlib import Path
from urllib.parse import urlencode

import pandas as pd
import streamlit as st

from qnlib.dashboard.panels import choices, session, show, view
from qnlib.formats import links
from qnlib.learn.lessons import link
from qnlib.learn.lessons.catalog import LESSONS
from qnlib.learn.lessons.frame import Answer, Inputs, Lesson, Rows, Screen, Slider, Table
from qnlib.model.model import Model
from qnlib.support import wording
from qnlib.support.errors import ModelError
from qnlib.support.installation import ROOT

ROW_HEIGHT = 27
HEADER_HEIGHT = 36
MAX_ROWS_SHOWN = 8
STATE_KEY = "learning"


@dataclass
class Entries:
    """What the user has entered on one screen. It is kept while they visit other screens or pages."""

    name: str
    models_opened: int  # the session's count when these entries were created
    values: dict[str, float] = field(default_factory=dict)
    rows: Rows | None = None
    drawn_rows: Rows = ()  # the rows with which the table editor was created
    table_key: str = "not drawn yet"


@dataclass
class LearnState:
    """The state of the Learn page in one session."""

    lesson: str
    link_problems: list[str]  # shown once, after a link is opened
    parts: dict[str, str] = field(default_factory=dict)  # the chosen screen of each lesson, by their keys
    entries: dict[str, Entries] = field(default_factory=dict)

    def entries_for(self, lesson: Lesson, screen: Screen) -> Entries:
        """The entries of a screen. Those of a screen about the user's model are reset when another model is opened."""
        name, models_opened = f"{lesson.key}-{screen.key}", session.current().work.loads
        if name not in self.entries or (screen.model_sliders and self.entries[name].models_opened != models_opened):
            self.entries[name] = Entries(name, models_opened)
        return self.entries[name]


def lesson_panel() -> None:
    state = _state()
    st.html(Path(__file__).with_suffix(".css"))
    with st.container(horizontal=True, vertical_alignment="center", gap="xsmall"):
        lesson, screen = _choose_screen(state)
    model = view.current_model() if screen.model_sliders else session.current().work.state.model
    _show_screen(lesson, screen, state.entries_for(lesson, screen), model)


def _state() -> LearnState:
    """The page's state, created from the URL on the first visit. Later the URL can lag behind the sliders."""
    if STATE_KEY not in st.session_state:
        contents = link.from_query(st.query_params.to_dict(), session.current().work.state.model)
        initial = LearnState(contents.lesson.key, contents.problems, {contents.lesson.key: contents.screen.key})
        entries = initial.entries_for(contents.lesson, contents.screen)
        entries.values, entries.rows = contents.values, contents.rows
        st.session_state[STATE_KEY] = initial
    state: LearnState = st.session_state[STATE_KEY]
    return state


def _choose_screen(state: LearnState) -> tuple[Lesson, Screen]:
    lessons = {lesson.key: lesson for lesson in LESSONS}
    choices.selectbox(
        "Lesson",
        list(lessons),
        format_func=lambda key: f"{lessons[key].group}: {lessons[key].title}",
        label_visibility="collapsed",
        width=390,
        **choices.tied("lesson", state.lesson, functools.partial(setattr, state, "lesson")),
    )
    lesson = lessons[state.lesson]
    screens = {screen.key: screen for screen in lesson.screens}
    part = state.parts.setdefault(lesson.key, lesson.screens[0].key)
    if len(screens) > 1:
        binding = choices.tied(f"part-{lesson.key}", part, functools.partial(state.parts.__setitem__, lesson.key))
        st.pills(
            "Part",
            list(screens),
            format_func=lambda key: show.plain(screens[key].title),
            label_visibility="collapsed",
            required=True,
            wrap=True,
            **choices.as_default(binding),
        )
    return lesson, screens[part]


@st.fragment
def _show_screen(lesson: Lesson, screen: Screen, entries: Entries, model: Model) -> None:
    controls, results = st.columns([30, 70], gap="medium")
    results = results.container(gap="xsmall")
    with results.container():
        show.errors(_state().link_problems)
    _state().link_problems = []
    answer, inputs = None, None
    controls.markdown(f"##### {show.plain(screen.question)}", anchors=False)
    try:
        with controls:
            inputs = _read_inputs(screen, entries, model)
        with results, st.spinner("Solving…"):
            answer = screen.compute(inputs)
    except ModelError as error:
        with results:
            show.error(error)
    query = link.to_query(lesson, screen, inputs) if inputs else {link.LESSON: lesson.key, link.PART: screen.key}
    session.mirror_to_address(query)
    with controls, st.container(horizontal=True, vertical_alignment="center", gap="xsmall"):
        if answer and answer.network and st.button("Open on the Model page", icon=":material/table_edit:"):
            _open_on_model_page(answer.network)
        _show_link(query, model if screen.model_sliders else None)
        if answer and answer.table is not None:
            show.download("Table as CSV", answer.table.copy, f"{lesson.key}_{screen.key}")
    with results:
        if answer:
            _show_answer(answer)
        st.markdown(f":material/lightbulb: {show.plain(screen.takeaway)}")
        show.notes([" ".join([*(answer.notes if answer else ()), f"Source: {screen.source}"])])


def _read_inputs(screen: Screen, entries: Entries, model: Model) -> Inputs:
    values = screen.inputs(model, entries.values).values
    for slider in screen.sliders_for(model, values):
        _show_slider(slider, values[slider.key], entries)
    if screen.table:
        entries.rows = _edit_table(screen.table, entries)
    return screen.inputs(model, values, entries.rows)


def _show_slider(slider: Slider, value: float, entries: Entries) -> None:
    kind = int if slider.is_integer else float
    key = f"slider-{entries.name}-{slider.key}-{hash(slider)}"
    binding = choices.tied(key, kind(value), functools.partial(entries.values.__setitem__, slider.key))
    label = show.plain(slider.label)
    if slider.options:
        choices.selectbox(label, range(len(slider.options)), format_func=slider.options.__getitem__, **binding)
    elif slider.stops:
        # A link may hold a value between two stops.
        stops = sorted({*map(kind, slider.stops), kind(value)})
        st.select_slider(label, stops, format_func=wording.figure, help=slider.help, **binding)
    else:
        low, high, step = map(kind, (slider.low, slider.high, slider.step))
        st.slider(label, low, high, step=step, format="%g", help=slider.help, **binding)


def _edit_table(table: Table, entries: Entries) -> Rows:
    if entries.table_key not in st.session_state:
        # The editor keeps the rows it was created with: given its own output back, it loses every second edit.
        entries.table_key = session.current().new_key("lesson-table")
        entries.drawn_rows = table.rows if entries.rows is None else entries.rows
    frame = pd.DataFrame(list(entries.drawn_rows), columns=[column.label for column in table.columns], dtype=object)
    with st.container(key="lesson-inputs"):
        edited = st.data_editor(
            frame.astype({column.label: "string" if column.text else float for column in table.columns}),
            key=entries.table_key,
            column_config={c.label: st.column_config.NumberColumn(format="plain") for c in table.columns if not c.text},
            disabled=[column.label for column in table.columns if column.locked],
            num_rows="fixed" if table.has_fixed_rows else "dynamic",
            hide_index=True,
            placeholder="",
            row_height=ROW_HEIGHT,
            height=_table_height(len(frame)) if table.has_fixed_rows else "auto",
            alt="The lesson's inputs",
        )
    return link.checked_rows(table, edited.astype(object).where(edited.notna(), None).to_numpy().tolist())


def _table_height(rows: int) -> int:
    return HEADER_HEIGHT + ROW_HEIGHT * rows


def _show_answer(answer: Answer) -> None:
    show.lead(answer.finding)
    outputs = (("chart", answer.figure, 3), ("diagram", answer.diagram, 2), ("table", answer.table, 2))
    widths = {name: width for name, content, width in outputs if content is not None}
    columns = dict(zip(widths, st.columns(list(widths.values())) if widths else (), strict=True))
    if answer.figure is not None:
        with columns["chart"]:
            show.chart(answer.figure, "lesson-chart", answer.finding)
    if answer.diagram:
        columns["diagram"].container(key="lesson-diagram").graphviz_chart(answer.diagram)
    if answer.table is not None:
        with columns["table"]:
            show.grid(
                answer.table,
                "lesson",
                row_height=ROW_HEIGHT,
                height=_table_height(min(len(answer.table), MAX_ROWS_SHOWN)),
            )
    lines = (rf":gray[{show.plain(label)}] &ensp; ${latex}$" for label, latex in answer.formulas)
    st.container(key="lesson-formulas").markdown("  \n".join(lines))


def _open_on_model_page(network: Model) -> None:
    session.action(lambda work: work.open(network))()
    st.switch_page(ROOT / "pages" / "model.py")


def _show_link(query: dict[str, str], model: Model | None) -> None:
    with st.popover("Lesson link", icon=":material/link:"):
        try:
            query = ({links.PARAMETER: links.encode(model)} if model else {}) | query
        except ModelError as error:
            show.error(error)
            return
        st.write(f"This link opens the lesson with its current inputs{' and your model' if model else ''}.")
        st.code(f"{st.context.url or 'http://localhost:8501/learn'}?{urlencode(query)}", language=None, width=420)
