"""Every example in the README and the docs runs.

The Python blocks of a page share one namespace and one empty folder. So do its shell lines that
start with `longmem`. A text block right after a Python block that prints is what it must print.
"""

import json
import re
import shlex
from pathlib import Path

import pytest

from longmem_jax.cli.main import main

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
NOTEBOOKS = sorted((ROOT / "notebooks").glob("*.ipynb"))
BLOCK = re.compile(
    r"^```(python|sh)\n(.*?)^```(?:\n\n```text\n(.*?)^```)?", re.MULTILINE | re.DOTALL
)
LONG = ("bayes", "command-line", "jax", "monte-carlo", "real-memory", "regression", "volatility")
LONG += ("backtests", "choosing", "forecasting", "trends", "uneven")
EXAMPLES = [
    pytest.param(page, marks=[pytest.mark.long] * (page.stem in LONG))
    for page in PAGES
    if BLOCK.search(page.read_text())
]


@pytest.mark.parametrize("page", EXAMPLES, ids=lambda page: page.name)
def test_examples_run(page, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    namespace = {"__name__": "example"}
    for language, code, shown in BLOCK.findall(page.read_text()):
        if language == "python":
            capsys.readouterr()
            exec(compile(code, page.name, "exec"), namespace)
            if shown and (printed := capsys.readouterr().out):
                assert printed.split() == shown.split()
        for line in re.findall(r"^longmem .*", code.replace("\\\n", ""), re.MULTILINE):
            command, _, target = line.partition(" > ")
            capsys.readouterr()
            assert main(shlex.split(command, comments=True)[1:]) == 0, line
            if target:
                Path(target.split()[0]).write_text(capsys.readouterr().out)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    text = BLOCK.sub("", page.read_text())
    targets = re.findall(r"\]\((?!https?:)([^)#]+)(?:#[^)]*)?\)", re.sub(r"`[^`]*`", "", text))
    assert [target for target in targets if not (page.parent / target).exists()] == []


@pytest.mark.parametrize("name", ["papers.md", "extending.md"])
def test_the_source_files_that_a_page_names_exist(name):
    files = re.findall(r"`([\w/]+\.py)`", (ROOT / "docs" / name).read_text())
    folders = (ROOT, ROOT / "longmem_jax")
    assert files and [x for x in files if not any((top / x).exists() for top in folders)] == []


def test_the_contents_list_each_page_once_for_the_site_and_once_as_a_link():
    text = (ROOT / "docs" / "contents.md").read_text()
    names = sorted(page.stem for page in PAGES[1:] if page.stem != "contents")
    assert sorted(re.findall(r"^[a-z-]+$", text, re.MULTILINE)) == names
    assert sorted(re.findall(r"\]\(([a-z-]+)\.md\)", text)) == names


@pytest.mark.parametrize("notebook", NOTEBOOKS, ids=lambda notebook: notebook.name)
def test_stored_notebooks_show_no_wait_and_no_progress_bar(notebook):
    cells = json.loads(notebook.read_text(encoding="utf-8"))["cells"]
    shown = "".join("".join(x.get("text", "")) for cell in cells for x in cell.get("outputs", []))
    assert re.findall(r"^longmem: .* \.\.\.$|.*(?:[Cc]ompil|\r|%\|).*", shown, re.MULTILINE) == []
