import json
import re

import pytest

import qnlib
from tests.builders import ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(language):
    pattern = re.compile(f"```{language}\n(.*?)```", re.DOTALL)
    return [block for page in PAGES for block in pattern.findall(page.read_text(encoding="utf-8"))]


@pytest.mark.parametrize("code", blocks("python"), ids=lambda _: "")
def test_python_examples_run(code, monkeypatch, capsys):
    monkeypatch.chdir(ROOT)
    exec(code, {})
    assert capsys.readouterr().out


def test_the_example_model_solves():
    (content,) = [content for content in map(json.loads, blocks("json")) if "format" in content]
    assert qnlib.solve(qnlib.Model.from_dict(content)).exact


def test_links_lead_somewhere_and_every_public_name_is_documented():
    for page in PAGES:
        for target in re.findall(r"\]\(([^)#:]+)[)#]", page.read_text(encoding="utf-8")):
            assert (page.parent / target).exists(), (page.name, target)
    manual = (ROOT / "docs/interface.md").read_text(encoding="utf-8")
    assert [name for name in qnlib.__all__ if f"`{name}" not in manual] == []
