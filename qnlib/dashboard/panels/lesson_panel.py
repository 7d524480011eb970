"""The one frame in which every lesson is shown."""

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
MOST_ROWS_SHOWN = 8


@dataclass
class Entries:
    """What has been entered on one screen. It outlasts a visit to another screen or page."""

    name: str
    loads: int  # how many models had been opened when it began
    values: dict[str, float] = field(default_factory=dict)
    rows: Rows | None = None
    drawn_rows: Rows = ()
    table_key: str = "not drawn yet"


@dataclass
class Learning:
    lesson: str
    problems: list[str]  # with the link that was opened
    parts: dict[str, str] = field(default_factory=dict)
    entries: dict[str, Entries] = field(default_factory=dict)

    def entered(self, lesson: Lesson, screen: Screen) -> Entries:
        """A screen about the user's model starts again with another model."""
        name, loads = f"{lesson.key}-{screen.key}", session.current().work.loads
        if name not in self.entries or (screen.sliders_for and self.entries[name].loads != loads):
            self.entries[name] = Entries(name, loads)
        return self.entries[name]


def lesson_panel() -> None:
    learning = _learning()
    st.html(Path(__file__).with_suffix(".css"))
    with st.container(horizontal=True, vertical_alignment="center", gap="xsmall"):
        lesson, screen = _chooser(learning)
    model = view.current_model() if screen.sliders_for else session.current().work.state.model
    _screen(lesson, screen, learning.entered(lesson, screen), model)


def _learning() -> Learning:
    """The address is read once. Later it can lag behind the sliders."""
    if "learning" not in st.session_state:
        place = link.restored(st.query_params.to_dict(), session.current().work.state.model)
        first = Learning(place.lesson.key, place.problems, {place.lesson.key: place.screen.key})
        entries = first.entered(place.lesson, place.screen)
        entries.values, entries.rows = place.values, place.rows
        st.session_state["learning"] = first
    learning: Learning = st.session_state["learning"]
    return learning


def _chooser(learning: Learning) -> tuple[Lesson, Screen]:
    lessons = {lesson.key: lesson for lesson in LESSONS}
    choices.selectbox(
        "Lesson",
        list(lessons),
        format_func=lambda key: f"{lessons[key].group}: {lessons[key].title}",
        label_visibility="collapsed",
        width=390,
        **choices.tied("lesson", learning.lesson, functools.partial(setattr, learning, "lesson")),
    )
    lesson = lessons[learning.lesson]
    screens = {screen.key: screen for screen in lesson.screens}
    part = learning.parts.setdefault(lesson.key, lesson.screens[0].key)
    if len(screens) > 1:
        ties = choices.tied(f"part-{lesson.key}", part, functools.partial(learning.parts.__setitem__, lesson.key))
        st.pills(
            "Part",
            list(screens),
            format_func=lambda key: show.plain(screens[key].title),
            label_visibility="collapsed",
            required=True,
            wrap=True,
            **choices.as_default(ties),
        )
    return lesson, screens[part]


@st.fragment
def _screen(lesson: Lesson, screen: Screen, entries: Entries, model: Model) -> None:
    controls, results = st.columns([30, 70], gap="medium")
    results = results.container(gap="xsmall")
    with results.container():
        show.errors(_learning().problems)
    _learning().problems = []
    answer, inputs = None, None
    controls.markdown(f"##### {show.plain(screen.question)}", anchors=False)
    try:
        with controls:
            inputs = _inputs(screen, entries, model)
        with results, st.spinner("Solving…"):
            answer = screen.answered(inputs)
    except ModelError as error:
        with results:
            show.error(error)
    found = link.parameters(lesson, screen, inputs) if inputs else {link.LESSON: lesson.key, link.PART: screen.key}
    session.mirror_to_address(found)
    with controls, st.container(horizontal=True, vertical_alignment="center", gap="xsmall"):
        if answer and answer.network and st.button("Open on the Model page", icon=":material/table_edit:"):
            _open(answer.network)
        _link(found, model if screen.sliders_for else None)
        if answer and answer.table is not None:
            show.download("Table as CSV", answer.table.copy, f"{lesson.key}_{screen.key}")
    with results:
        if answer:
            _answer(answer)
        st.markdown(f":material/lightbulb: {show.plain(screen.takeaway)}")
        show.notes([" ".join([*(answer.notes if answer else ()), f"Source: {screen.source}"])])


def _inputs(screen: Screen, entries: Entries, model: Model) -> Inputs:
    values = screen.inputs(model, entries.values).values
    for slider in screen.sliders_with(model, values):
        _slider(slider, values[slider.key], entries)
    if screen.table:
        entries.rows = _table(screen.table, entries)
    return screen.inputs(model, values, entries.rows)


def _slider(slider: Slider, value: float, entries: Entries) -> None:
    kind = int if slider.whole else float
    key = f"slider-{entries.name}-{slider.key}-{hash(slider)}"
    ties = choices.tied(key, kind(value), functools.partial(entries.values.__setitem__, slider.key))
    label = show.plain(slider.label)
    if slider.names:
        choices.selectbox(label, range(len(slider.names)), format_func=slider.names.__getitem__, **ties)
    elif slider.stops:
        # A link may hold a value between two stops.
        stops = sorted({*map(kind, slider.stops), kind(value)})
        st.select_slider(label, stops, format_func=wording.figure, help=slider.help, **ties)
    else:
        low, high, step = map(kind, (slider.low, slider.high, slider.step))
        st.slider(label, low, high, step=step, format="%g", help=slider.help, **ties)


def _table(table: Table, entries: Entries) -> Rows:
    if entries.table_key not in st.session_state:
        # An editor that is fed its own output loses every second edit.
        entries.table_key = session.current().new_key("lesson-table")
        entries.drawn_rows = table.rows if entries.rows is None else entries.rows
    frame = pd.DataFrame(list(entries.drawn_rows), columns=[column.label for column in table.columns], dtype=object)
    with st.container(key="lesson-inputs"):
        edited = st.data_editor(
            frame.astype({column.label: "string" if column.text else float for column in table.columns}),
            key=entries.table_key,
            column_config={c.label: st.column_config.NumberColumn(format="plain") for c in table.columns if not c.text},
            disabled=[column.label for column in table.columns if column.locked],
            num_rows="fixed" if table.fixed else "dynamic",
            hide_index=True,
            placeholder="",
            row_height=ROW_HEIGHT,
            height=_height(len(frame)) if table.fixed else "auto",
            alt="The lesson's inputs",
        )
    return link.checked_rows(table, edited.astype(object).where(edited.notna(), None).to_numpy().tolist())


def _height(rows: int) -> int:
    return 36 + ROW_HEIGHT * rows


def _answer(answer: Answer) -> None:
    show.lead(answer.finding)
    shares = {"chart": 3 * (answer.figure is not None), "diagram": 2 * bool(answer.diagram)}
    shares = {name: share for name, share in (shares | {"table": 2 * (answer.table is not None)}).items() if share}
    places = dict(zip(shares, st.columns(list(shares.values())) if shares else (), strict=True))
    if answer.figure is not None:
        with places["chart"]:
            show.chart(answer.figure, "lesson-chart", answer.finding)
    if answer.diagram:
        places["diagram"].container(key="lesson-diagram").graphviz_chart(answer.diagram)
    if answer.table is not None:
        with places["table"]:
            show.table(
                answer.table, "lesson", row_height=ROW_HEIGHT, height=_height(min(len(answer.table), MOST_ROWS_SHOWN))
            )
    lines = (rf":gray[{show.plain(words)}] &ensp; ${latex}$" for words, latex in answer.formulas)
    st.container(key="lesson-formulas").markdown("  \n".join(lines))


def _open(network: Model) -> None:
    session.action(lambda work: work.open(network))()
    st.switch_page(ROOT / "pages" / "model.py")


def _link(found: dict[str, str], model: Model | None) -> None:
    with st.popover("Lesson link", icon=":material/link:"):
        try:
            found = ({links.PARAMETER: links.encode(model)} if model else {}) | found
        except ModelError as error:
            show.error(error)
            return
        st.write(f"This link opens the lesson as it stands now{', with your model' if model else ''}.")
        st.code(f"{st.context.url or 'http://localhost:8501/learn'}?{urlencode(found)}", language=None, width=420)
