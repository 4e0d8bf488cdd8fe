"""What we change in xlwings, and how little of our code may touch it."""

import ast
import re
import subprocess
import sys
import tomllib

import pytest

from cmo_udfs.addin import xlwings_vba
from cmo_udfs.addin.xlwings_vba import APPLESCRIPT_NAME, XLWINGS_VERSION, applescript, vba_module
from tests.hosts.basic import branches, procedure
from tests.support import ROOT

PACKAGE = ROOT / "udfs" / "cmo_udfs"


def code_of(name, *, mac=False):
    return re.sub(r"(?m)^ *'.*\n", "", procedure(branches(vba_module(), mac=mac), name))


def python(code):
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, cwd=ROOT, check=False)
    assert done.returncode == 0, done.stderr
    return done


def test_the_pinned_version_is_the_one_that_the_vba_names():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
    assert f"xlwings=={XLWINGS_VERSION}" in project["dependencies"]
    assert f'"xlwings64-{XLWINGS_VERSION}.dll"' in vba_module()


def test_a_patch_that_no_longer_matches_stops_the_build(monkeypatch):
    monkeypatch.setattr(xlwings_vba, "_VBA_PATCHES", (("no such text", "", 1),))
    with pytest.raises(RuntimeError, match="does not fit the patch"):
        vba_module()


def test_its_names_do_not_clash_with_the_users_own_xlwings():
    assert vba_module().startswith("Option Private Module\n")
    assert 'PROJECT_NAME As String = "cmo_xl"' in vba_module()
    assert f'AppleScriptTask("{APPLESCRIPT_NAME}"' in code_of("ExecuteMac", mac=True)
    assert "'python run.py install'" in code_of("ExecuteMac", mac=True)


@pytest.mark.parametrize(("name", "mac"), [("RunPython", False), ("RunPython", True)])
def test_no_workbook_path_or_sheet_reaches_a_command_line(name, mac):
    code = code_of(name, mac=mac)
    assert 'PYTHONPATH = "false"' in code
    assert not re.search(r'FullName\b(?! As)|GetConfig\("PYTHONPATH|xlwings\.pro|"\.py"', code)


def test_buttons_never_use_the_functions_server():
    assert "OPTIMIZED_CONNECTION = False" in code_of("RunPython")


def test_settings_come_from_the_users_file_alone():
    assert re.findall(r"GetConfigFrom\w+\(\w+", code_of("GetConfig")) == ["GetConfigFromFile(GetConfigFilePath"]
    assert "Dictionary" not in vba_module()  # a class that the add-in lacks, so a Mac could not compile it


def test_a_buttons_python_starts_isolated_and_with_our_own_imports():
    assert ' -I -B -c ""import cmo_udfs.startup;cmo_udfs.startup.start_button();' in code_of("ExecuteWindows")


def test_the_applescript_quotes_the_interpreter_and_carries_the_licence():
    assert '(quoted form of PythonInterpreter) & " -I -B' in applescript()
    assert "# Copyright (C) 2014-present, Zoomer Analytics LLC" in applescript()


@pytest.mark.parametrize(
    "module", ["cmo_udfs.host", "cmo_udfs.bridge", "cmo_udfs.macros.session", "cmo_udfs.functions.dispatch"]
)
def test_the_exit_hook_that_kills_excel_is_unregistered(module, tmp_path, monkeypatch):
    """The dispatcher leaves it alone, which shows that the hook would run."""
    for variable in ("HOME", "USERPROFILE"):
        monkeypatch.setenv(variable, str(tmp_path))
    done = python(f"from tests.hosts import fake_pywin32; fake_pywin32.install(); import {module}")
    assert ("exit hook ran" in done.stderr) == (module == "cmo_udfs.functions.dispatch")


def imported_by(path):
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import | ast.ImportFrom):
            yield from (f"{getattr(node, 'module', '')}.{alias.name}".lstrip(".") for alias in node.names)


def test_only_the_pythons_that_excel_starts_import_xlwings():
    files = [*PACKAGE.rglob("*.py"), *(ROOT / "cmo_xl").rglob("*.py")]

    def importers(module):
        return {path for path in files if any(f"{name}.".startswith(f"{module}.") for name in imported_by(path))}

    assert importers("xlwings") == {PACKAGE / "host.py"}
    assert importers("cmo_udfs.host") == {
        PACKAGE / name for name in ("bridge.py", "client.py", "server.py", "macros/session.py")
    }


def test_building_installing_and_diagnosing_do_not_load_xlwings():
    code = """
import sys
import cmo_udfs.cli.commands, cmo_udfs.books.shipped, cmo_udfs.addin.doctor
cmo_udfs.books.shipped.build_addin()
print("xlwings" in sys.modules)
"""
    assert python(code).stdout.strip() == "False"
