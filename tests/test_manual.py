"""Runs what the README and the docs show.

Each page runs from top to bottom in a folder of its own. A fenced block's first word says what it is:

    sh       commands, each of which must succeed
    python   code, which shares its variables with the page's other blocks
    pycon    a session, whose output must be as shown
    excel    formulas, one to a line. `Deal` is the page's deal.csv, `Market` its market.csv, and so on
    text     lines that the last sh or python block printed

A block with a second word, as in `csv deal.csv`, is saved under that name instead.
"""

import contextlib
import doctest
import io
import os
import re
import runpy
import shlex
import shutil
import subprocess
import sys
from importlib.util import find_spec
from pathlib import Path

import pytest
import typer
import xlsxwriter

from cmo_udfs.addin.buttons import BUTTONS
from cmo_udfs.cli.commands import app
from cmo_udfs.functions.reference import reference_page
from cmo_udfs.functions.registry import FUNCTIONS
from cmo_udfs.headless.workbook import recalculate
from docs.reference import library_page
from tests.support import EXAMPLES, ROOT, cells
from tests.terminal import cmo_xl
from tests.test_docstrings import FLAGS
from tests.udfs.addin.shipped import WORKBOOKS

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
FENCE = re.compile(r"^( *)```(.*)\n((?s:.*?))^\1```$", re.MULTILINE)
RUN = runpy.run_path(str(ROOT / "run.py"))
TOOLS = {*RUN["TOOLS"], "benchmark"}
each_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)


def python(*arguments, cwd=None):
    environment = os.environ | {"PYTHONIOENCODING": "utf-8"}  # a pipe on Windows would be in the ANSI code page
    done = subprocess.run([sys.executable, *arguments], cwd=cwd, env=environment, capture_output=True, encoding="utf-8")
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def run_module(module, *arguments):
    if module.startswith("benchmarks."):  # they take minutes
        assert find_spec(module)
        return ""
    return python("-m", module, *arguments, cwd=ROOT if module in ("ruff", "mypy") else None)


def run_command(words):
    """run.py's own set-up is left to the packaging test."""
    match words:
        case ["python", "run.py", "test", *rest]:  # the suite cannot run inside itself
            return python("-m", *RUN["TOOLS"]["test"][0], "--collect-only", "-qq", *rest, cwd=ROOT)
        case ["python", "run.py", tool, *rest] if tool in TOOLS:
            return "".join(run_module(*command) for command in RUN["tool_commands"](tool, rest))
        case ["python", "run.py", *rest] | ["cmo-xl", *rest]:
            if rest[0] in ("install", "uninstall", "doctor"):
                rest += ["--platform", "windows", "--home", "home"]  # never the developer's own Excel
            outcome = cmo_xl(*rest)
            strays = [line for line in outcome.err.splitlines() if Path(line.partition(": ")[0]) not in map(Path, rest)]
            assert (outcome.code, strays) == (0, []), outcome.err  # only notes on a file go to stderr
            return outcome.err + outcome.out
        case ["python", "-m", *rest]:
            return run_module(*rest)
        case ["pytest", *rest]:
            return run_module("pytest", *rest)
        case ["python", *rest]:
            return python(*rest)
    pytest.fail(f"There is no rule for running {words}")


def calculate(formulas):
    with xlsxwriter.Workbook("formulas.xlsx") as book:
        for path in Path().glob("*.csv"):
            sheet, rows = book.add_worksheet(), cells(path.read_text(encoding="utf-8"))
            for number, row in enumerate(rows):
                sheet.write_row(number, 0, row)
            book.define_name(path.stem.title(), f"={sheet.name}!$A$1:$AZ${len(rows)}")
        for formula in formulas:
            book.add_worksheet().write_dynamic_array_formula("A1:A1", formula)
    calculated = recalculate("formulas.xlsx")
    assert (len(calculated.results), calculated.failures) == (len(formulas), [])


def squeezed(text):
    return " ".join(text.split())


@pytest.mark.parametrize("page", [p for p in PAGES if b"```" in p.read_bytes()], ids=lambda page: page.name)
def test_examples_run(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for folder in (ROOT / "workbooks", ROOT / "docs", EXAMPLES):
        shutil.copytree(folder, folder.relative_to(ROOT))
    text, printed, variables = page.read_text(encoding="utf-8"), "", {}
    blocks = FENCE.findall(text)
    assert 2 * len(blocks) == text.count("```")
    for indent, words, body in blocks:
        body = re.sub(rf"(?m)^{indent}", "", body)
        match words.split():
            case [_, name]:
                Path(name).write_text(body, encoding="utf-8")
            case ["sh"]:
                commands = (shlex.split(line, comments=True) for line in body.splitlines())
                printed = "".join(run_command(command) for command in commands if command)
            case ["python"]:
                with contextlib.redirect_stdout(io.StringIO()) as stream:
                    exec(compile(body, page.name, "exec"), variables)
                printed = stream.getvalue()
            case ["pycon"]:
                session = doctest.DocTestParser().get_doctest(body, variables, page.name, None, 0)
                assert not doctest.DocTestRunner(verbose=False, optionflags=FLAGS).run(session).failed
            case ["excel"]:
                calculate(body.splitlines())
            case ["text"]:
                assert [line for line in body.splitlines() if squeezed(line) not in squeezed(printed)] == [], printed
            case _:
                pytest.fail(f"There is no rule for a block marked '{words}'")


@each_page
def test_commands_and_functions_named_in_prose_exist(page):
    prose, commands = FENCE.sub("", page.read_text(encoding="utf-8")), typer.main.get_command(app).commands
    assert set(re.findall(r"\bCMO_(?!XL_)[A-Z_]+", prose)) <= FUNCTIONS.keys()
    for line in re.findall(r"`(?:cmo-xl|python\srun\.py)\s([^`]+)`", prose):
        name, *rest = line.split()
        if name in TOOLS:
            assert all(RUN["tool_commands"](name, rest))
        elif name != "wheelhouse":
            options = {option for parameter in commands[name].params for option in parameter.opts}
            assert {word for word in rest if word.startswith("--")} <= options | {"--help", "--venv", "--wheelhouse"}, (
                line
            )


@each_page
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text(encoding="utf-8")):
        linked = page.parent / target if target else page
        assert linked.exists(), target
        if anchor:
            headings = re.findall(r"(?m)^#+ (.+)", linked.read_text(encoding="utf-8"))
            assert anchor in {re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings}


def test_the_readme_lists_every_page():
    readme = PAGES[0].read_text(encoding="utf-8")
    assert [page.name for page in PAGES[1:] if f"]({page.relative_to(ROOT).as_posix()}) |" not in readme] == []


def test_the_excel_page_lists_every_button_and_workbook():
    page = (ROOT / "docs" / "excel.md").read_text(encoding="utf-8")
    names = [*(button.label for button in BUTTONS.values()), *(f"`{name}`" for name in WORKBOOKS)]
    assert [name for name in names if f"\n| {name} |" not in page] == []


def test_the_function_reference_is_current():
    """`python run.py docs` writes it again."""
    assert (ROOT / "docs" / "functions.md").read_text(encoding="utf-8") == reference_page()


def test_the_library_reference_is_current():
    """`python run.py docs` writes it again."""
    assert (ROOT / "docs" / "library.md").read_text(encoding="utf-8") == library_page()
