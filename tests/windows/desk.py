"""A user's day on Windows, in order, with xlwings' real DLL and no Excel. wine.py runs it.

It installs into the user's own profile and breaks packages, so it is not collected with the suite.
"""

import contextlib
import itertools
import subprocess
import sys
import sysconfig
import time
import winreg
from pathlib import Path

import pytest
import pythoncom

from cmo_udfs.addin.profile import Profile
from cmo_udfs.client import Server, StartError, xlwings_dll
from cmo_udfs.functions import dispatch
from cmo_udfs.functions.registry import FUNCTIONS
from tests.samples import SAMPLES
from tests.windows.wine import USER

assert Path.home().name == USER, "only for the throwaway user that wine.py makes"

PYTHON, PACKAGES = Path(sys.executable), Path(sysconfig.get_path("purelib"))
PROFILE, LOG = Profile.current(), Path.home() / ".cmo_xl/cmo_xl.log"
SPEED = ("CMO_SPEED", "100 PSA", "CPR")
HALF_THE_DLLS_WAIT = 60
stderr_files = (PROFILE.config.with_name(f"cmo_xl.conf.{n}.stderr") for n in itertools.count())


def cmo_xl(*arguments, code=0):
    command = [PYTHON, "-I", "-m", "cmo_udfs", *arguments]
    done = subprocess.run(command, cwd=Path.home(), capture_output=True, timeout=600)
    said = (done.stdout + done.stderr).decode(errors="replace")
    assert done.returncode == code and "Traceback" not in said, said
    return said


def as_range(argument):
    """As the VBA packs a range: a rectangle with Empty for blanks, and here no formats and nothing beside it."""
    if not isinstance(argument, list):
        return argument
    width = max(map(len, argument))
    rows = tuple(
        tuple(None if cell == "" else cell for cell in [*row, *[None] * (width - len(row))]) for row in argument
    )
    return ("cmo_xl range", rows, "", "")


def as_rows(result):
    """xlwings drops the dimensions of length one."""
    if not isinstance(result, tuple):
        return [[result]]
    return list(map(list, result if isinstance(result[0], tuple) else [result]))


def failed_start(python=PYTHON):
    LOG.unlink(missing_ok=True)
    started = time.monotonic()
    with pytest.raises(StartError) as raised:
        Server(python, next(stderr_files), xlwings_dll(PYTHON))
    assert time.monotonic() - started < HALF_THE_DLLS_WAIT
    return str(raised.value)


@contextlib.contextmanager
def hidden(*patterns):
    paths = [path for pattern in patterns for path in PACKAGES.glob(pattern)]
    assert paths
    for path in paths:
        path.rename(f"{path}-hidden")
    try:
        yield
    finally:
        for path in paths:
            Path(f"{path}-hidden").rename(path)


def test_install_ends_with_a_call():
    assert Path(dispatch.__file__).is_relative_to(PACKAGES)
    assert "Done." in cmo_xl("install")
    assert PROFILE.addin.is_file() and str(PYTHON) in PROFILE.config.read_text(encoding="mbcs")


def test_doctor():
    said = cmo_xl("doctor")
    assert "calculated a function through xlwings' DLL" in said and USER in said


def test_demo():
    assert "144 of 144 printed figures tie" in cmo_xl("demo")


def test_every_function_gives_the_same_cells_through_the_dll():
    server, wrong = Server(PYTHON, next(stderr_files)), {}
    for name in FUNCTIONS:
        rows = as_rows(server.call(name, *map(as_range, SAMPLES[name])))
        if rows[0][0] == "#VALUE!" or rows != dispatch.call(name, *SAMPLES[name]):
            wrong[name] = rows[:2]
    server.stop()
    assert wrong == {}


def test_restart_and_then_a_death_in_mid_call():
    first = Server(PYTHON, next(stderr_files))
    process = first.invoke("Eval", "__import__('os').getpid()")
    with pytest.raises(pythoncom.com_error) as raised:
        first.invoke("Eval", "1 / 0")
    assert "ZeroDivisionError" in raised.value.excepinfo[2][:80]  # the end that the VBA shows
    assert first.invoke("Bool", 1)  # how the VBA tells an error from a death
    first.stop()

    second = Server(PYTHON, stderr := next(stderr_files))
    assert second.call(*SPEED) == 6 and second.invoke("Eval", "__import__('os').getpid()") != process
    started = time.monotonic()
    for call in (("Eval", "__import__('faulthandler')._sigabrt()"), ("Bool", 1)):
        with pytest.raises(pythoncom.com_error):
            second.invoke(*call)
    assert time.monotonic() - started < HALF_THE_DLLS_WAIT
    assert "Fatal Python error" in stderr.read_text(encoding="mbcs")  # which the VBA copies to the log
    second.stop()

    third = Server(PYTHON, next(stderr_files))
    assert third.call(*SPEED) == 6
    third.stop()


def test_a_broken_xlwings():
    with hidden("xlwings/conversion"):
        message = failed_start()
        assert message in LOG.read_text(encoding="utf-8") and len(message) <= 230
        assert message.startswith("xlwings is broken") and f'"{PYTHON}" -m pip install --force-reinstall' in message
        assert "FAIL  Start: Python did not start. xlwings is broken" in cmo_xl("doctor", code=1)


def test_a_broken_pywin32():
    with hidden("win32/win32process.pyd"):
        assert "pywin32" in (message := failed_start()) and message in LOG.read_text(encoding="utf-8")


def test_a_missing_package():
    with hidden("numba", "numba-*.dist-info"):
        message = failed_start()
        assert message == "The package numba is missing. Close Excel and run python run.py install."
        assert message in LOG.read_text(encoding="utf-8") and message in cmo_xl("doctor", code=1)


def test_a_missing_python_or_cmo_xl():
    assert "run.py install" in failed_start(PYTHON.with_name("gone.exe"))
    with hidden("cmo_udfs/server.py"):
        assert "No module named cmo_udfs.server" in failed_start()


def test_policies_and_the_startup_folder_are_read_from_the_registry():
    from cmo_udfs.addin.policies import obstacles

    assert list(obstacles()) == []
    office = r"Software\Policies\Microsoft\Office\16.0"
    with (
        winreg.CreateKey(winreg.HKEY_CURRENT_USER, rf"{office}\Excel\Security") as security,
        winreg.CreateKey(winreg.HKEY_CURRENT_USER, rf"{office}\Common\General") as general,
    ):
        winreg.SetValueEx(security, "requireaddinsig", 0, winreg.REG_DWORD, 1)
        winreg.SetValueEx(general, "xlstart", 0, winreg.REG_SZ, "XLOuvrir")
        found, folder = list(obstacles()), Profile.current().addin.parent
        winreg.DeleteValue(security, "requireaddinsig")
        winreg.DeleteValue(general, "xlstart")
    assert len(found) == 1 and "only signed add-ins" in found[0]
    assert folder == PROFILE.addin.parent.with_name("XLOuvrir")


def test_uninstall():
    assert "Removed" in cmo_xl("uninstall")
    assert not PROFILE.addin.exists() and list(PROFILE.config.parent.glob("cmo_xl.conf*")) == []
