"""Runs tests on Windows Python, under Wine. It needs x86-64 Linux with wine, wine64, binutils and micromamba.

python -m tests.windows.wine prepare FOLDER   makes a new Windows user with the built package installed
python -m tests.windows.wine desk FOLDER      runs desk.py as that user
python -m tests.windows.wine suite ARGUMENTS  prepares a temporary folder, and runs pytest there
"""

import os
import shutil
import subprocess
import sys
import tempfile
import threading
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]
USER = "José Müller"
PYTHON = rf"C:\users\{USER}\AppData\Local\cmo_xl\python\python.exe"
# pip reads dependencies' markers as Linux, so those for Windows alone are named.
WINDOWS_ONLY = ("pywin32", "colorama", "tzdata")
MINUTE = 60


def wine(folder, *command, seconds=3 * MINUTE):
    """The exit code of a Wine command. When it ends, or its time is up, so does everything in the prefix."""
    environment = {name: value for name, value in os.environ.items() if not name.startswith(("CI", "CMO_XL", "PYTHON"))}
    environment |= {"WINEPREFIX": str(folder / "prefix"), "WINEDEBUG": "-all", "LC_ALL": "C.UTF-8", "USER": USER}
    # Wine 8's C runtime lacks crealf, which NumPy calls, so the one that comes with Python is preferred.
    environment["WINEDLLOVERRIDES"] = "mscoree=;mshtml=;winemenubuilder.exe=;winedbg.exe=;ucrtbase=n,b"
    # Python cannot start on the handle of a Unix file, so its output goes through a pipe.
    pipes = {"stdin": subprocess.DEVNULL, "stdout": subprocess.PIPE, "stderr": subprocess.STDOUT}
    process = subprocess.Popen(["wine", *command], cwd=ROOT, env=environment, **pipes)
    relay = threading.Thread(target=_relay, args=(process.stdout,), daemon=True)
    relay.start()
    try:
        return process.wait(seconds)
    except subprocess.TimeoutExpired:
        print(f"Wine did not finish in {seconds} seconds.", flush=True)
        return 1
    finally:
        for option in ("-k", "-w"):
            subprocess.call(["wineserver", option], env=environment, timeout=MINUTE)
        process.kill()
        relay.join(10)


def _relay(stream):
    while chunk := os.read(stream.fileno(), 4096):
        os.write(sys.stdout.fileno(), chunk)


def _run(*command, cwd=None):
    subprocess.run(command, cwd=cwd, stdin=subprocess.DEVNULL, timeout=10 * MINUTE, check=True)


def prepare(folder, *packages):
    if missing := [tool for tool in ("wine", "wineserver", "ld", "micromamba") if not shutil.which(tool)]:
        sys.exit(f"Windows tests need {', '.join(missing)}: see docs/contributing.md.")
    folder.mkdir(parents=True, exist_ok=True)
    python, mamba = folder / "python", folder / "mamba"
    conda = ("--platform", "win-64", "--channel", "conda-forge", "python=3.11")
    _run("micromamba", "create", "--quiet", "--yes", "--root-prefix", mamba, "--prefix", python, *conda)
    for unwanted in (mamba, python / "lib"):  # Wine would confuse lib with Lib
        shutil.rmtree(unwanted, ignore_errors=True)
    target = python / "Lib/site-packages"
    pip = (sys.executable, "-m", "pip", "install", "--quiet", "--upgrade", "--no-warn-conflicts", "--only-binary=:all:")
    windows = ("--platform", "win_amd64", "--python-version", "3.11", "--target", target)
    _run(*pip, *windows, f"{ROOT}[test]", *WINDOWS_ONLY, *packages)
    for dll in target.glob("xlwings*.dll"):  # where pip puts them on Windows
        dll.rename(python / dll.name)
    # On Windows, Dask reads the clock until it stands still, and Wine's is too fine ever to do that.
    if (clock := target / "distributed/metrics.py").exists():
        clock.write_bytes(
            clock.read_bytes().replace(b"if WINDOWS and sys.version_info", b"if False and sys.version_info")
        )

    # COM's service starts only once a new prefix has been shut down, as it is after each command.
    for command in (r"reg add HKCU\Software\Wine\Drivers /v Graphics /d null", "winecfg -v win10"):
        if wine(folder, *command.split()):
            sys.exit(f"Wine failed at {command}.")
    drive = folder / "prefix/drive_c"
    installed = (drive / PYTHON.removeprefix("C:\\").replace("\\", "/")).parent
    installed.parent.mkdir(parents=True)
    python.rename(installed)
    # Wheels written in Rust import this DLL, which Wine 8 lacks.
    if not (primitives := drive / "windows/system32/bcryptprimitives.dll").exists():
        (folder / "prng.def").write_text("EXPORTS ProcessPrng = advapi32.SystemFunction036\n", encoding="ascii")
        _run("ld", "-m", "i386pep", "--shared", "-e", "0", "prng.def", "-o", primitives, cwd=folder)


def pytest(folder, *arguments, seconds):
    # Without -B, the tests' bytecode would carry Windows paths into a run on Linux.
    return wine(folder, PYTHON, "-I", "-B", "-m", "pytest", "-p", "no:cacheprovider", *arguments, seconds=seconds)


def main(arguments):
    match arguments:
        case ["prepare", folder]:
            return prepare(Path(folder).resolve())
        case ["desk", folder, *rest]:  # without the checkout on its path, so that the installed package is tested
            # faulthandler would print the COM errors that the tests expect, as if they were crashes.
            options = ("-o", "pythonpath=", "-p", "no:faulthandler", "-v", "--durations=0", *rest)
            return pytest(Path(folder).resolve(), "tests/windows/desk.py", *options, seconds=15 * MINUTE)
        case ["suite", *rest]:
            with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder:
                prepare(Path(folder), "distributed", "mypy", "ruff")  # the manual's examples use them
                return pytest(Path(folder), "-n", "auto", "--dist", "worksteal", *rest, seconds=180 * MINUTE)
    return __doc__


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
