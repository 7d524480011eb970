"""Every lesson in the catalog, its links, and the Learn page without a browser."""

import re
import subprocess
import sys
from urllib.parse import parse_qsl

import numpy as np
import pytest
from streamlit.testing.v1 import AppTest

import qnlib
from qnlib import ModelError
from qnlib.dashboard.editing import address
from qnlib.dashboard.launch import SHELL
from qnlib.formats import links
from qnlib.formats.samples import samples
from qnlib.learn.lessons import link
from qnlib.learn.lessons.catalog import LESSONS
from qnlib.learn.lessons.frame import tex
from qnlib.support.installation import ROOT
from tests.builders import DATA, model, terminal, transaction
from tests.dashboard.test_pages import EDGE_CASES, box, charts, checked

SCREENS = {f"{lesson.key}/{screen.key}": (lesson, screen) for lesson in LESSONS for screen in lesson.screens}
FIRST = samples()[0]
FROZEN = [
    line for path in sorted(DATA.glob("format_1/lessons*.txt")) for line in path.read_text(encoding="utf-8").split()
]


def answer(name, system=FIRST, rows=None, **values):
    screen = SCREENS[name][1]
    result = screen.compute(screen.inputs(system, values, rows))
    text = " ".join([result.finding, *result.notes, *(part for formula in result.formulas for part in formula)])
    assert not re.search(r"\b(nan|inf)\b|(^|[ ({])–([ ,.)}/]|$)", text), text
    assert all(latex.count("{") == latex.count("}") and "$" not in latex for _, latex in result.formulas), text
    assert result.figure or result.diagram
    return result


def answer_or_reason(name, system=FIRST, rows=None, **values):
    try:
        return answer(name, system, rows, **values)
    except ModelError as error:
        reason = str(error)
    assert len(reason.split()) > 5
    return None


@pytest.mark.parametrize("name", SCREENS)
def test_a_lesson_answers_at_its_defaults_and_at_its_sliders_ends(name):
    lesson, screen = SCREENS[name]
    sliders = screen.sliders_for(FIRST, {})
    keys = [slider.key for slider in sliders]
    assert (
        (0 if screen.table else 2)
        <= len(keys)
        == len({*keys} - {*address.KEYS, link.LESSON, link.PART, link.ROWS})
        <= 4
    )
    assert all(slider.accepts(slider.default) for slider in sliders)
    assert answer(name).formulas
    for end in ("low", "high"):
        values = {slider.key: getattr(slider, end) for slider in sliders}
        for slider in (slider for slider in sliders if values[slider.key] != slider.default):
            answer_or_reason(name, **{slider.key: values[slider.key]})
        inputs = screen.inputs(FIRST, values)
        contents = link.from_query(link.to_query(lesson, screen, inputs), FIRST)
        assert (contents.screen, contents.problems) == (screen, [])
        assert screen.inputs(FIRST, contents.values, contents.rows) == inputs
    if table := screen.table:
        for cell in (None, 0, -1):
            rows = [
                [default if c.text else cell for c, default in zip(table.columns, row, strict=True)]
                for row in table.rows
            ]
            answer_or_reason(name, rows=link.checked_rows(table, rows))


@pytest.mark.parametrize(
    ("name", "values", "expected"),
    [
        ("laws/known", {}, ["throughput 0.6/s", "23.67 s"]),
        ("mva/exact", {"n": 3}, ["0.1515/s", "4.8 s", r"2.1 \times (1 + 0.2403) = 2.605"]),
        ("mva/approximate", {"n": 3, "round": 2}, ["5.066 s", "(1 + 0.4826 - 0.4826 / 3)", "= 0.415"]),
        ("one-queue/mmmb", {}, ["7.58%", "2.114 / 1.848 = 1.144"]),
        ("variability/techniques", {"scv": 10, "next": 25}, ["= 275", "= 349.7"]),
        ("flow-equivalence/equivalent", {}, ["completes 7.339", "it is 7.339", "6.394", r"6,\ 7.895,\ 8.769,\ 9.242"]),
        ("flow-equivalence/admission", {}, ["about 0.6909 s", "gives 0.6807 s"]),
    ],
)
def test_a_lesson_shows_the_published_numbers(name, values, expected):
    result = answer(name, **values)
    text = " ".join([result.finding, *result.notes, *(formula.latex for formula in result.formulas)])
    assert [words for words in expected if words not in text] == [], text


@pytest.mark.parametrize(
    "name",
    [
        "workloads/closed",
        "workloads/partly-open",
        "flow-equivalence/admission",
        *(f"one-queue/{key}" for key in ("mm1", "mmm", "mg1", "repairman")),
    ],
)
def test_the_model_page_agrees_with_the_lesson(name):
    result = answer(name)
    method = "mva" if "Textbook MVA" in result.network.description else "auto"
    time = tex(qnlib.solve(result.network, method).system["response_time"])
    assert any(re.search(rf"(= |\(){re.escape(time)}($| \+)", formula.latex) for formula in result.formulas)


def test_the_bounds_are_those_of_tables_5_1_and_5_2():
    traces = answer("bounds/throughput", lines=6, cpu=3, disk=0.65, think=10).figure.data
    n = np.array(traces[0].x)
    balanced = np.minimum(1 / 3, n / (15 + (n - 1) * 5 / 3 / 3)), n / (15 + (n - 1) * 3 / (1 + 2 / n))
    for trace, expected in zip(traces, [n / 15, n * 0 + 1 / 3, n / (5 * n + 10), *balanced], strict=False):
        assert trace.y == pytest.approx(expected)


def test_the_mva_lesson_takes_any_model():
    refused = set()
    for name, system in ({sample.name: sample for sample in samples()} | EDGE_CASES).items():
        for part in ("exact", "approximate"):
            if not answer_or_reason(f"mva/{part}", system, **{"class": 1}):
                refused.add((name, part))
    closed = {
        name for name, _ in refused if name in EDGE_CASES and not all(c.is_open for c in EDGE_CASES[name].classes)
    }
    assert closed == {"wide", "saturated by others"}
    assert ("wide", "approximate") not in refused
    assert all(c.is_open for system in samples() if (system.name, "exact") in refused for c in system.classes)
    assert answer("mva/exact", qnlib.load(ROOT / "sample_models/20_mainframe.json")).finding.startswith("Without the")


@pytest.mark.parametrize("part", ["exact", "approximate"])
def test_the_mva_formulas_add_up_in_a_mixed_model(part):
    demands = {"a": {"cpu": 0.3, "pool": 1, "wan": 2}, "b": {"cpu": 0.5, "pool": 0.2}, "api": {"cpu": 1, "pool": 1}}
    classes = [transaction("api", 0.4), terminal("a", 4, 1), terminal("b", 3, 2)]
    system = model(classes, demands, {"pool": {"servers": 2}, "wan": {"type": "delay"}})
    for center in (0, 1):
        for _, latex in answer(f"mva/{part}", system, center=center).formulas:
            *_, numbers, result = latex.partition(r", \quad")[0].split(" = ")
            assert eval(numbers.replace(r"\times", "*")) == pytest.approx(float(result), rel=2e-3)


@pytest.mark.parametrize("query", FROZEN, ids=lambda query: "/".join(re.findall(r"(?:lesson|part)=([\w-]+)", query)))
def test_released_links_open_whole(query):
    """Never edit these examples: people hold links just like them."""
    parameters = dict(parse_qsl(query))
    system = links.decode(parameters.pop("m")) if "m" in parameters else FIRST
    contents = link.from_query(parameters, system)
    written = link.to_query(
        contents.lesson, contents.screen, contents.screen.inputs(system, contents.values, contents.rows)
    )
    if link.ROWS in parameters:
        assert links.unpacked(written[link.ROWS]) == links.unpacked(parameters.pop(link.ROWS))
    assert (contents.problems, parameters.items() <= written.items()) == ([], True)
    if contents.lesson.key == "laws" and contents.rows:
        known = {re.search(r", (\w+)", label)[1]: value for label, value in contents.rows}
        assert known == {"N": 12, "Z": 9, "X": 1, "R": 3, "Q": 3, "Uₖ": 0.5, "Dₖ": 0.5, "Vₖ": 5, "Sₖ": 0.1, "Xₖ": 5} | {
            "T": 100,
            "C": 100,
            "Cₖ": 500,
            "Bₖ": 50,
        }


@pytest.mark.parametrize(
    ("query", "message"),
    [
        ("lesson=bound", 'no lesson "bound". Did you mean "bounds"'),
        ("part=throughput&lines=3&cpu=0.6", "cut short"),
        ("lesson=bounds&part=x", 'no part "x"'),
        *((f"lesson=bounds&lines={text}", "whole number from 1 to 6") for text in ("7", "2.5", "nan", "1e999", "x")),
        ("lesson=laws&rows=eNqL", "table in the link is damaged"),
        *(
            (f"lesson=laws&rows={links.packed(rows)}", "table in the link is damaged")
            for rows in ({}, [[None, 1]], [[None, "1"]] * 14, [[None, True]] * 14, [[None, 10**400]] * 14, [[1]] * 14)
        ),
    ],
)
def test_a_damaged_link_says_what_is_wrong(query, message):
    (problem,) = link.from_query(dict(parse_qsl(query)), FIRST).problems
    assert message in problem


def learn(**query):
    app = AppTest.from_file(str(SHELL), default_timeout=120).switch_page(str(ROOT / "pages" / "learn.py"))
    app.query_params.update(query)
    return checked(app)


def test_the_page_draws_every_lesson():
    app = learn()
    for lesson, screen in SCREENS.values():
        box(app, "Lesson").select(lesson.key)
        app.session_state["learning"].parts[lesson.key] = screen.key
        assert not checked(app).error, (lesson.key, screen.key)
        assert charts(app) or app.get("graphviz_chart")
        assert app.query_params["part"] in (screen.key, [screen.key])


def test_the_page_keeps_what_is_good_of_a_link_and_the_model_beside_it():
    app = learn(lesson="bounds", lines="9", think="7.25", m=links.encode(samples()[1]))
    assert "from 1 to 6" in app.error[0].value
    assert [slider.value for slider in app.slider] == [2, 0.605, 2.1, 7.25]
    assert not checked(app.slider[0].set_value(3)).error
    assert app.session_state["session"].work.state.model == samples()[1]
    assert "only open classes" in checked(box(app, "Lesson").select("mva")).error[0].value


def test_the_mva_lesson_starts_again_with_another_model():
    app = learn(lesson="mva", n="3")
    assert app.slider[0].value == 3
    app.session_state["session"].work.open(model([terminal("u", 40, 1)], {"u": {"cpu": 1}}))
    assert checked(app).slider[0].value == 40


def test_a_typed_value_is_used_and_is_kept_during_another_lesson():
    app = learn()
    edits = {"edited_rows": {0: {"Value": 30}}, "added_rows": [], "deleted_rows": []}
    app.session_state[app.session_state["learning"].entries["laws-known"].table_key] = edits
    checked(app)
    checked(box(checked(box(app, "Lesson").select("bounds")), "Lesson").select("laws"))
    assert any("response time 32 s" in text.value for text in app.markdown)


def test_other_pages_do_not_import_the_lessons():
    imports = re.findall(r"^(?:from|import) .*", SHELL.read_text(encoding="utf-8"), re.MULTILINE)
    code = "\n".join([*imports, "import sys", "assert 'qnlib.learn.lessons' not in sys.modules"])
    subprocess.run([sys.executable, "-c", code], cwd=ROOT, check=True)
