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

README = ROOT / "README.md"
MANUAL = sorted((ROOT / "docs").rglob("*.md"))
PAGES = [README, *MANUAL]
TUTORIAL = ROOT / "docs/start/tutorial.md"
CODE_BLOCK = re.compile(r"```(\w*)\n(.*?)```", re.DOTALL)


def read(page):
    return page.read_text(encoding="utf-8")


def blocks(language):
    """The code blocks in one language, except the tutorial's, which depend on each other and run in order."""
    found = [block for page in PAGES if page != TUTORIAL for block in CODE_BLOCK.findall(read(page))]
    return [code for block_language, code in found if block_language == language]


def anchors(text):
    """The anchors that GitHub gives to the headings of a page, in order."""
    headings = re.findall(r"^#+ (.+)$", CODE_BLOCK.sub("", text), re.MULTILINE)
    return [re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings]


def links(text, page):
    """The file and anchor of each link in some text of `page`, leaving out links to other sites."""
    targets = re.findall(r"\]\(([^)#:]*)(?:#([^)]*))?\)", CODE_BLOCK.sub("", text))
    return [((page.parent / path if path else page).resolve(), anchor) for path, anchor in targets]


def broken_links(page):
    return [
        (target.name, anchor)
        for target, anchor in links(read(page), page)
        if not target.exists() or (anchor and anchor not in anchors(read(target)))
    ]


@pytest.mark.parametrize("code", blocks("python"), ids=lambda _: "")
def test_python_examples_run(code, monkeypatch, capsys):
    monkeypatch.chdir(ROOT)
    exec(code, {})
    assert capsys.readouterr().out


def test_the_example_model_solves():
    (content,) = [content for content in map(json.loads, blocks("json")) if "format" in content]
    assert qnlib.solve(qnlib.Model.from_dict(content)).exact


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_every_link_leads_to_a_file_and_a_heading(page):
    assert broken_links(page) == []


def test_a_link_to_a_missing_file_or_heading_is_found(tmp_path):
    (tmp_path / "other.md").write_text("## Memory, pools and `swap`\n```sh\n# comment\n```\n", encoding="utf-8")
    page = tmp_path / "page.md"
    page.write_text(
        "# Top\n[a](#top) [b](other.md#memory-pools-and-swap) [c](https://example.org/#part)\n"
        "[d](#bottom) [e](other.md#comment) [f](gone.md)\n",
        encoding="utf-8",
    )
    assert broken_links(page) == [("page.md", "bottom"), ("other.md", "comment"), ("gone.md", "")]


def test_the_readme_lists_every_page_once():
    table = read(README).split("## Manual\n")[1]
    assert sorted(target for target, _ in links(table, README)) == [page.resolve() for page in MANUAL]


def test_every_public_name_is_documented():
    pages = ("reference/interface.md", "how-to/studies.md", "methods/verification.md")
    manual = "".join(read(ROOT / "docs" / name) for name in pages)
    assert [name for name in qnlib.__all__ if not re.search(rf"`{name}\b", manual)] == []


def test_the_tutorial_runs_and_prints_what_it_says(tmp_path):
    shutil.copytree(ROOT / "sample_models", tmp_path / "sample_models")
    steps = CODE_BLOCK.findall(read(TUTORIAL))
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
