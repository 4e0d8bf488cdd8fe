"""Calls the functions' server as the add-in does, but from Python. The doctor runs this module to try a set-up."""

import ctypes
import json
import re
import sys
import sysconfig
import tempfile
from importlib import import_module, metadata
from pathlib import Path
from typing import Any

from cmo_udfs.server import EXPLAINED
from cmo_udfs.startup import SET_UP_AGAIN, XLWINGS_VERSION, explain

_VBA = Path(__file__).parent / "addin" / "vba" / "CmoServer.bas"
_START, _STOP = 1, -1  # the DLL's modes


class StartError(Exception):
    """The server did not start. The message gives the cause, and the cure."""


class _Variant(ctypes.Structure):
    _fields_ = (("type", ctypes.c_uint64), ("pointer", ctypes.c_void_p), ("rest", ctypes.c_void_p))


def server_command(interpreter: Path, stderr: Path) -> str:
    """The command line that starts the server, read from the add-in's VBA."""
    literal = re.search(r'Const SERVER_COMMAND As String = "(.*)"', _VBA.read_text(encoding="ascii"))
    assert literal
    return literal[1].replace('""', '"').format(console="", python=interpreter, stderr=stderr)


def xlwings_dll(interpreter: Path) -> Path | None:
    """xlwings' 64-bit DLL, if it is where the VBA looks for it."""
    places = (folder / f"xlwings64-{XLWINGS_VERSION}.dll" for folder in interpreter.parents[:2])
    return next((path for path in places if path.is_file()), None)


class Server:
    """A server started through xlwings' DLL, on Windows. Each needs a `stderr` file of its own name."""

    def __init__(self, interpreter: Path, stderr: Path, dll: Path | None = None) -> None:
        import pythoncom

        self._com = pythoncom
        self._dll = ctypes.CDLL(str(dll or xlwings_dll(interpreter)))
        self._command = server_command(interpreter, stderr).encode("mbcs")
        result = _Variant()
        if self._dll.XLPyDLLActivateAuto(ctypes.byref(result), self._command, _START):
            written = stderr.read_text(encoding="mbcs", errors="replace") if stderr.exists() else ""
            lines = (written.strip() or ctypes.wstring_at(result.pointer)).splitlines()
            explained = [line.removeprefix(EXPLAINED) for line in lines if line.startswith(EXPLAINED)]
            raise StartError(explained[0] if explained else f"{' '.join(lines)} {SET_UP_AGAIN}")
        self._python = pythoncom.ObjectFromAddress(result.pointer, pythoncom.IID_IDispatch)

    def invoke(self, method: str, *arguments: object) -> Any:
        """The result of a method of xlwings' COM object."""
        return self._python.Invoke(self._python.GetIDsOfNames(method), 0, self._com.DISPATCH_METHOD, True, *arguments)

    def call(self, name: str, *arguments: object) -> Any:
        """What a worksheet function hands to the VBA."""
        return self.invoke("CallUDF", "cmo_udfs.bridge", "call", (name, *arguments))

    def stop(self) -> None:
        """Ends the server, as Restart does."""
        del self._python
        self._dll.XLPyDLLActivateAuto(ctypes.byref(_Variant()), self._command, _STOP)


def _first_result(*call: object) -> object:
    """Through the DLL on Windows. Elsewhere there are only buttons, which import the same modules."""
    if sys.platform != "win32":
        import cmo_udfs.host  # noqa: F401
        from cmo_udfs.functions import dispatch

        return dispatch.call(str(call[0]), *call[1:])[0][0]
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder:
        server = Server(Path(sys.executable), Path(folder) / "stderr")
        try:
            return server.call(str(call[0]), *call[1:])
        finally:
            server.stop()


def _import_requirements() -> None:
    """One call loads only some of the packages. Importing xlwings has side effects, and the call has tried it."""
    for requirement in metadata.requires("cmo_xl") or ():
        if "extra ==" not in requirement and (name := re.split(r"\W", requirement)[0].lower()) != "xlwings":
            import_module(name)


def probe() -> dict[str, str | None]:
    """What this Python is, and as `fault`, why it cannot calculate a cell."""
    fault = None
    try:
        if (result := _first_result("CMO_SPEED", "100 PSA", "CPR")) != 6:
            fault = f"100 PSA came back as {result}, not 6 CPR. {SET_UP_AGAIN}"
        _import_requirements()
    except StartError as error:
        fault = str(error)
    except Exception as error:
        fault = explain(error)
    xlwings = next((found.version for found in metadata.distributions(name="xlwings")), "none")
    return {"xlwings": xlwings, "platform": sysconfig.get_platform(), "prefix": sys.prefix, "fault": fault}


if __name__ == "__main__":
    print(json.dumps(probe()))
