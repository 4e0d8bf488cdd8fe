"""The log, and why a Python cannot start. It needs only the standard library, so it works when nothing else does."""

import contextlib
import ctypes
import importlib
import logging
import re
import sys
import traceback
from logging.handlers import RotatingFileHandler
from pathlib import Path
from typing import NoReturn

XLWINGS_VERSION = "0.37.8"  # the one whose DLL the add-in names, and that its patches were written for
SET_UP_AGAIN = "Close Excel and run python run.py install."
_MAX_MESSAGE = 230  # a cell takes 255 characters, and the VBA adds a few words
_PYWIN32 = ("win32", "pywin", "pythoncom", "_win32")


def start_logging() -> None:
    """Send logs and warnings to a file: on a Mac, anything on stderr raises a dialog."""
    logging.captureWarnings(True)
    logging.raiseExceptions = False  # Windows cannot roll the log over while our other Python has it open
    handler: logging.Handler = logging.NullHandler()
    with contextlib.suppress(OSError):
        folder = Path.home() / ".cmo_xl"
        folder.mkdir(exist_ok=True)
        handler = RotatingFileHandler(folder / "cmo_xl.log", maxBytes=1_000_000, backupCount=1, encoding="utf-8")
    logging.basicConfig(handlers=[handler], format="%(asctime)s %(name)s %(message)s", force=True)


def give_up(error: BaseException, opening: str) -> NoReturn:
    """Ends a Python that cannot start, with `opening`, the cause and the cure on stderr, and a logged traceback."""
    start_logging()
    message = explain(error)
    logging.getLogger(__name__).error("Python did not start. %s", message, exc_info=error)
    sys.exit(opening + message)


def start_button() -> None:
    """Imports what every button needs. On Windows the VBA shows stderr in a dialog, which would else be a traceback."""
    try:
        for module in ("cmo_udfs.host", "cmo_udfs.macros.session"):
            importlib.import_module(module)
    except Exception as error:
        give_up(error, "Python did not start. ")


def typed(interpreter: str | Path, arguments: str) -> str:
    """A command as a user types it. It has Python's full path, as Excel's Python is not on PATH."""
    return f'"{interpreter}" {arguments}' if " " in str(interpreter) else f"{interpreter} {arguments}"


def explain(error: BaseException) -> str:
    """The cause and cure of an error in importing, in one line that fits a cell."""
    while error.__cause__:  # packages wrap their dependencies' errors in advice of their own
        error = error.__cause__
    package = _package_at_fault(error)
    cause = f"{type(error).__name__}: {' '.join(str(error).split())}".rstrip(".")
    if isinstance(error, ModuleNotFoundError) and error.name == package:
        cause = f"The package {package} is missing"
    elif package:
        cause = f"{package} is broken ({cause})"
    cure = _cure(package, error)
    room = max(_MAX_MESSAGE - len(cure) - 2, 40)
    return f"{cause if len(cause) <= room else cause[: room - 2] + '..'}. {cure}"


def _package_at_fault(error: BaseException) -> str | None:
    """The package that is missing, or else the last one that the traceback passes through."""
    name = error.name if isinstance(error, ImportError) else None
    if not name:
        files = [frame.filename for frame in traceback.extract_tb(error.__traceback__)]
        inside = re.findall(r"site-packages[\\/](\w+)", "\n".join([*files, str(getattr(error, "filename", ""))]))
        name = inside[-1] if inside else None
    return name and ("pywin32" if name.startswith(_PYWIN32) else name.partition(".")[0])


def _cure(package: str | None, error: BaseException) -> str:
    from importlib import metadata  # slow to import, and a good start does not need it

    if package in ("numba", "llvmlite") and not isinstance(error, ModuleNotFoundError) and _lacks_cpp_runtime():
        return "MSVCP140.dll is missing: ask IT to install the Microsoft Visual C++ Redistributable (x64)."
    if package and not package.startswith("cmo_"):
        # pip takes a package whose record is there to be whole, so installing cmo_xl again would not mend it.
        with contextlib.suppress(metadata.PackageNotFoundError):
            version = XLWINGS_VERSION if package == "xlwings" else metadata.version(package)
            return "Run " + typed(sys.executable, f"-m pip install --force-reinstall --no-deps {package}=={version}")
    return SET_UP_AGAIN


def _lacks_cpp_runtime() -> bool:
    if sys.platform == "win32":
        try:
            ctypes.WinDLL("msvcp140.dll")
        except OSError:
            return True
    return False
