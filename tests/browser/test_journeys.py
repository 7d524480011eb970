"""The main job, from the first edit to a colleague's screen."""

import json
import sys

import pytest
from playwright.sync_api import expect

from tests.browser.driver import ROOT, serving
from tests.oracles import textbook_mva

HOSTILE = '![x](http://127.0.0.1:9/x.png) <b>*b*</b> :smile: $x$ "q" \\N &amp; 磁盘'


def test_edit_save_upload_and_share(dashboard, visit, server):
    assert dashboard.line("throughput")[3] == pytest.approx(0.1515, abs=5e-5)  # Table 6.2
    dashboard.edit("centers", 1, 1, "1.05")
    assert dashboard.line("throughput")[3] == pytest.approx(textbook_mva([0.605, 1.05, 1.35], 15, 3))
    dashboard.sees('"Disk 2" saturates first')

    dashboard.add_row("centers", "Tape").edit("centers", 3, 1, "4").edit("centers", 3, 0, "Archive")
    dashboard.sees('"Archive" saturates first')
    expected = pytest.approx(textbook_mva([0.605, 1.05, 1.35, 4], 15, 3))
    assert dashboard.line("throughput")[3] == expected
    saved, link = dashboard.saved(), dashboard.link()
    assert saved["demands"]["users"]["Archive"] == 4

    colleague = visit(server)
    colleague.sees('"Disk 1" saturates first')
    colleague.upload("model.json", json.dumps(saved).encode())
    assert colleague.line("throughput")[3] == expected
    assert visit(link).saved() == saved

    with serving([sys.executable, "-m", "streamlit", "run", "app.py"]) as cold:
        deep = visit(f"{cold}/results?{link.partition('?')[2]}")
        deep.sees('"Archive" is nearest to its limit')
        assert deep.go_to("Model").line("throughput")[3] == expected


def test_the_slider_tries_a_load_on_both_pages_without_changing_the_model(dashboard):
    dashboard.page.get_by_role("slider").focus()
    dashboard.press(*["ArrowLeft"] * 7)
    dashboard.settled().sees("0.1515/s")
    dashboard.go_to("Results").sees("takes 4.8 s")
    assert dashboard.saved()["classes"][0]["population"] == 10
    assert dashboard.click("Keep").saved()["classes"][0]["population"] == 3


def test_choices_survive_page_switches(dashboard):
    dashboard.go_to("Results").sample("web shop").choose("Class", "buyers").choose("Method", "Linearizer")
    for page in ("Model", "Results", "Model"):
        dashboard.go_to(page)
        expect(dashboard.page.get_by_role("slider")).to_have_value("40")
        expect(dashboard.page.get_by_role("combobox", name="Method")).to_have_value("Linearizer")
    expect(dashboard.edit("centers", 0, 1, "0.07").page.get_by_role("slider", name="buyers")).to_have_value("40")


def test_an_approximation_is_drawn_beside_the_exact_curve(dashboard):
    dashboard.choose("Method", "Schweitzer")
    assert dashboard.line("throughput", "Schweitzer, approximate")[3] == pytest.approx(0.1510, abs=5e-5)  # Table 6.3
    assert dashboard.line("throughput")[3] == pytest.approx(0.1515, abs=5e-5)


def test_a_bad_file_or_link_is_named_and_the_work_stays(dashboard, visit):
    dashboard.edit("classes", 0, 2, "4")
    dashboard.upload("cut.json", (ROOT / "sample_models/06_web_shop.json").read_bytes()[:500])
    dashboard.sees("cut.json: The file is cut off in line 10")
    assert dashboard.saved()["classes"][0]["population"] == 4
    visit(dashboard.link()[:-20]).sees("The link is damaged")


def test_names_stay_text(dashboard):
    model = {
        "name": HOSTILE,
        "description": f"# {HOSTILE} www.example.test a@example.test",
        "classes": [{"name": name, "type": "batch", "population": 2} for name in ("=1+1", "<i>c</i>")],
        "centers": [{"name": HOSTILE}, {"name": "<b>&amp;\\N"}],
        "demands": {"=1+1": {HOSTILE: 2, "<b>&amp;\\N": 1}, "<i>c</i>": {HOSTILE: 1}},
    }
    dashboard.upload("names.json", json.dumps(model).encode())
    main = dashboard.page.get_by_test_id("stMain")
    for page in ("Model", "Results"):
        dashboard.go_to(page)
        assert HOSTILE in main.inner_text().replace("\N{WORD JOINER}", "")
        expect(main.locator("img, a[href], em, b, .katex")).to_have_count(0)
    expect(main.locator(".st-key-utilization .legendtext").last).to_have_text("<i>c</i>")
    expect(main.get_by_test_id("stGraphVizChart")).to_contain_text("<b>&amp;\\N")
    table = dashboard.download(main.locator(".st-key-download-classes button")).decode("utf-8-sig")
    assert table.splitlines()[1].startswith("'=1+1,")
