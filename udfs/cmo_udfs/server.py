"""The Python behind the worksheet functions. The add-in runs `python -m cmo_udfs.server CLSID` through xlwings' DLL."""

import contextlib
import importlib
import sys
import time
from pathlib import Path

from cmo_udfs.startup import give_up, start_logging

EXPLAINED = "cmo_xl: "  # opens a line on stderr that CmoServer.bas shows as it is
_WEEK = 7 * 24 * 3600


def serve(class_id: str) -> None:
    """Answers Excel's calls until Excel closes. A failure to start ends the process, which the DLL sees at once."""
    start_logging()
    try:
        from cmo_udfs.host import xlwings

        importlib.import_module("cmo_udfs.bridge")  # or a broken package would fail anew in every cell
        _remove_old_stderr_files()
        xlwings.serve(class_id)
    except Exception as error:
        give_up(error, EXPLAINED)


def _remove_old_stderr_files() -> None:
    """Each start has its own, which stays when Excel closes."""
    for path in (Path.home() / ".cmo_xl").glob("cmo_xl.conf.*.stderr"):
        with contextlib.suppress(OSError):
            if path.stat().st_mtime < time.time() - _WEEK:
                path.unlink()


if __name__ == "__main__":
    serve(sys.argv[1])
