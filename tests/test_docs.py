import json
import os
import re
import shlex
import shutil
import subprocess
import sys

import pytest

import qnlib
from tests.builders import ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
TUTORIAL = ROOT / "docs/tutorial.md"
REFERENCE = [page for page in PAGES if page != TUTORIAL]


def blocks(language, pages=REFERENCE):
    pattern = re.compile(f"```{language}\n(.*?)```", re.DOTALL)
    return [block for page in pages for block in pattern.findall(page.read_text(encoding="utf-8"))]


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
    manual = "".join(
        (ROOT / "docs" / name).read_text(encoding="utf-8") for name in ("interface.md", "studies.md", "verification.md")
    )
    assert [name for name in qnlib.__all__ if f"`{name}" not in manual] == []


def test_the_tutorial_runs_and_prints_what_it_says(tmp_path):
    shutil.copytree(ROOT / "sample_models", tmp_path / "sample_models")
    steps = re.findall(r"```(\w+)\n(.*?)```", TUTORIAL.read_text(encoding="utf-8"), re.DOTALL)
    environment, printed = os.environ | {"PYTHONPATH": str(ROOT), "PYTHONUTF8": "1"}, ""
    for language, block in steps:
        if language == "text":
            assert [line for line in block.splitlines() if line not in printed] == [], printed
            continue
        for arguments in (
            [["-c", block]] if language == "python" else [["-m", *shlex.split(line)] for line in block.splitlines()]
        ):
            printed = subprocess.check_output(
                [sys.executable, *arguments], cwd=tmp_path, env=environment, encoding="utf-8"
            )
    assert qnlib.load(tmp_path / "study.html") == qnlib.load(tmp_path / "study.json")
