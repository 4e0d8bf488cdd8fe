"""Why Python does not start, and what stops Excel starting it. tests/windows/desk.py has the same through the DLL."""

import importlib
import os
import runpy
import subprocess
import sys
from importlib.metadata import version

import pytest
from pyopenvba.cfb import CFB

from cmo_udfs import client, startup
from cmo_udfs.addin import doctor, policies, registry
from cmo_udfs.addin.profile import Platform, Profile
from cmo_udfs.addin.projects import workbook_project
from cmo_udfs.addin.registry import MACHINE, USER
from cmo_udfs.functions import dispatch
from tests.support import ROOT
from tests.udfs.addin.test_setup import cmo_xl, files_in

SECURITY = r"Office\16.0\Excel\Security"
DEFENDER = rf"{MACHINE}\Software\Policies\Microsoft\Windows Defender"
RULES = rf"{DEFENDER}\Windows Defender Exploit Guard\ASR\Rules"
CHILDREN = "d4f940ab-401b-4efc-aadc-ad5f3c50688a"


@pytest.mark.parametrize(
    ("start", "package", "opening"),
    [
        (("-m", "cmo_udfs.server"), "xlwings", "cmo_xl: "),
        (("-m", "cmo_udfs"), "numpy", "Error: cmo_xl did not start. "),
        (("-c", "import cmo_udfs.startup as s; s.start_button()"), "xlwings", "Python did not start. "),
    ],
)
def test_a_broken_package_is_one_line_on_stderr_and_a_traceback_in_the_log(start, package, opening, tmp_path):
    (packages := tmp_path / "site-packages").mkdir()
    (packages / f"{package}.py").write_text("def cut_short(", encoding="ascii")
    environment = {"HOME": tmp_path, "USERPROFILE": tmp_path, "PYTHONPATH": packages, "PYTHONIOENCODING": "utf-8"}
    environment = os.environ | {name: str(value) for name, value in environment.items()}
    command = [sys.executable, *start, "doctor"]
    done = subprocess.run(command, env=environment, capture_output=True, encoding="utf-8")
    [line] = done.stderr.splitlines()
    assert done.returncode == 1 and line.startswith(f"{opening}{package} is broken (SyntaxError")
    assert sys.executable in line and line.endswith(f"--force-reinstall --no-deps {package}=={version(package)}")
    log = (tmp_path / ".cmo_xl/cmo_xl.log").read_text(encoding="utf-8")
    assert line.removeprefix(opening) in log and "def cut_short(" in log


def test_a_package_that_loads_late_is_named_by_a_cell_the_doctor_and_a_command(monkeypatch, caplog):
    monkeypatch.setitem(sys.modules, "openpyxl", None)
    monkeypatch.setattr(client, "_first_result", lambda *_: 6)
    monkeypatch.setattr(startup, "start_logging", lambda: None)
    monkeypatch.setattr("cmo_udfs.cli.main", lambda: importlib.import_module("openpyxl"))
    [[error, message]] = dispatch.call("CMO_REPLINES", str(ROOT / "workbooks/deal.xlsm"))
    assert error == "#VALUE!" and message.startswith("The package openpyxl is missing. Run ")
    assert message in caplog.text
    assert client.probe()["fault"] == message
    with pytest.raises(SystemExit, match="The package openpyxl is missing"):
        runpy.run_module("cmo_udfs", run_name="__main__")


def test_a_missing_package_is_named_though_another_wraps_the_error():
    with pytest.raises(ImportError) as raised:
        try:
            importlib.import_module("absent_package")
        except ImportError as error:
            raise ImportError("Unable to import a dependency") from error
    assert startup.explain(raised.value) == f"The package absent_package is missing. {startup.SET_UP_AGAIN}"


def test_a_long_cause_is_cut_and_the_cure_for_numbas_runtime_is_kept(monkeypatch):
    monkeypatch.setattr(startup, "_lacks_cpp_runtime", lambda: True)
    message = startup.explain(ImportError("DLL load failed " * 40, name="numba._typeconv"))
    assert len(message) <= 230 and message.endswith("Visual C++ Redistributable (x64).")


@pytest.mark.parametrize(
    ("target", "value", "words"),
    [
        ("sysconfig.get_platform", lambda: "win32", "x64 Python"),
        ("sys.base_prefix", r"C:\Program Files\WindowsApps\Python", "Microsoft Store"),
    ],
)
def test_run_py_refuses_an_unfit_python_before_it_installs(target, value, words, monkeypatch, tmp_path):
    main = runpy.run_path(str(ROOT / "run.py"))["main"]
    monkeypatch.setattr(target, value)
    assert words in str(doctor.unfit_python())
    with pytest.raises(SystemExit, match=words):
        main(["install", "--venv", str(tmp_path), "--platform", "windows", "--home", str(tmp_path)])
    assert files_in(tmp_path) == {}


def test_install_refuses_the_user_site_and_its_cure_is_another_command(monkeypatch, tmp_path):
    monkeypatch.setattr("site.getusersitepackages", lambda: os.path.dirname(startup.__file__))  # noqa: PTH120
    with pytest.raises(doctor.CmoError, match=r"user site-packages.*run\.py install"):
        cmo_xl("install", Profile(Platform.WINDOWS, tmp_path))
    assert files_in(tmp_path) == {}


@pytest.fixture
def values(monkeypatch):
    found = {}
    monkeypatch.setattr(registry, "read", lambda key, name: found.get((key, name)))
    return found


@pytest.mark.parametrize(
    ("key", "name", "blocking", "harmless", "words"),
    [
        (RULES, CHILDREN, "1", "2", "cannot start Python"),
        (rf"{DEFENDER}\Policy Manager", "ASRRules", f"a=2|{CHILDREN.upper()}=6", f"a=1|{CHILDREN}=0", CHILDREN),
        (RULES, "92e97fa1-2edf-4476-bdd6-9dd0b4dddc7b", "1", "0", "DLL cannot load"),
        (rf"{USER}\Software\Policies\Microsoft\{SECURITY}", "RequireAddinSig", "1", "0", "not signed"),
        (rf"{USER}\Software\Microsoft\{SECURITY}", "VBAWarnings", "4", "2", "trusted location"),
        (rf"{USER}\Software\Policies\Microsoft\Windows\System", "DisableCMD", "1", "0", "cmd.exe"),
    ],
)
def test_a_policy_is_reported_only_when_it_blocks(values, key, name, blocking, harmless, words):
    values[key, name] = harmless
    assert list(policies.obstacles()) == []
    values[key, name] = blocking
    [obstacle] = policies.obstacles()
    assert words in obstacle


def test_a_policy_comes_before_the_users_own_setting(values):
    values[rf"{USER}\Software\Microsoft\{SECURITY}", "VBAWarnings"] = "4"
    values[rf"{USER}\Software\Policies\Microsoft\{SECURITY}", "VBAWarnings"] = "2"
    assert list(policies.obstacles()) == []


def test_the_doctor_reports_policies_and_the_stores_excel(values, tmp_path):
    values[RULES, CHILDREN] = "1"
    values[rf"{USER}\Software\Microsoft\Windows\CurrentVersion\App Paths\excel.exe", ""] = r"C:\WindowsApps\EXCEL.EXE"
    output = cmo_xl("doctor", Profile(Platform.WINDOWS, tmp_path)).output
    assert "FAIL  Policy: Defender stops Office" in output and "FAIL  Excel: It is from the Microsoft Store" in output


def test_the_vba_project_claims_no_compiled_code():
    assert CFB.from_bytes(workbook_project([], 1, {})).get_stream("_VBA_PROJECT") == b"\xcc\x61\xff\xff\x00\x00\x00"
