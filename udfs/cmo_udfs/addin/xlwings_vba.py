"""xlwings' own VBA and AppleScript, taken from the installed package and patched for the add-in."""

import re
import sys
from importlib.metadata import version
from importlib.util import find_spec
from pathlib import Path

from cmo_udfs.startup import XLWINGS_VERSION, typed
from cmo_xl.errors import CmoError

APPLESCRIPT_NAME = "cmo_xl.applescript"

# (pattern, replacement, matches). Each must match as often as stated, so that a new xlwings cannot slip past it.
_VBA_PATCHES = (
    (r'^Attribute VB_Name = "xlwings"\n', "Option Private Module\n", 1),
    (r'PROJECT_NAME As String = "myaddin"', 'PROJECT_NAME As String = "cmo_xl"', 1),
    # A workbook's path in the command line starts a Python per workbook, and a OneDrive URL makes it raise.
    (
        r"^    ' Check for embedded Python code\n(?s:.*?)(?=^    OPTIMIZED_CONNECTION = )",
        '    PYTHONPATH = "false"\n',
        1,
    ),
    # CmoServer.bas has the server's command line. xlwings' own outlives a failed Python, and loses its stderr.
    (
        r"^Function XLPyCommand\(\)\n(?s:.*?)(?=^End Function)",
        "Function XLPyCommand()\n    XLPyCommand = ServerCommand()\n",
        1,
    ),
    # A user's AutoRun commands could fail, or change the folder.
    (r'"cmd\.exe /C " & DriveCommand', '"cmd.exe /D /C " & DriveCommand', 1),
    (r"^    ' PythonCommand with embedded code\n(?s:.*?)(?=^    ' Call Python platform)", "", 1),
    # The functions' server gives up after 90 seconds, so buttons never use it.
    (r'GetConfig\("USE UDF SERVER", False\)', "False", 1),
    # Isolated mode keeps the current folder and PYTHONPATH from shadowing our packages.
    (r'" -B -c ', '" -I -B -c ', 1),
    # This removes xlwings' exit hook, which must be gone even if a later import fails, and explains such a failure.
    (r"import xlwings\.utils;", "import cmo_udfs.startup;cmo_udfs.startup.start_button();import xlwings.utils;", 1),
    # Only the user's own file may say which program to run: never a workbook's sheet or folder.
    (r"^    ' Sheet\n    #If App(?s:.*?)(?=^    ' User Config)", "", 1),
    (r'^#If App = "Microsoft Excel" Then\nFunction GetConfigFromSheet(?s:.*?)^End Function\n#End If\n', "", 1),
    (r'"xlwings-" & XLWINGS_VERSION & "\.applescript"', f'"{APPLESCRIPT_NAME}"', 1),
    (r"'xlwings runpython install'", "'python run.py install'", 1),
)
_APPLESCRIPT_PATCHES = ((r'to PythonInterpreter & " -B', 'to (quoted form of PythonInterpreter) & " -I -B', 1),)


def _patched(name: str, patches: tuple[tuple[str, str, int], ...]) -> str:
    if (installed := version("xlwings")) != XLWINGS_VERSION:
        cure = "Run " + typed(sys.executable, f"-m pip install xlwings=={XLWINGS_VERSION}")
        raise CmoError(f"The add-in needs xlwings {XLWINGS_VERSION}, but this Python has {installed}.", cure=cure)
    # Importing xlwings has side effects on Windows, and only its files are needed.
    spec = find_spec("xlwings")
    assert spec and spec.origin
    source = Path(spec.origin).with_name(name).read_text(encoding="utf-8")
    for pattern, replacement, expected in patches:
        source, found = re.subn(pattern, replacement, source, flags=re.MULTILINE)
        if found != expected:
            raise RuntimeError(f"xlwings {installed} does not fit the patch {pattern}")
    return source


def vba_module() -> str:
    """xlwings' VBA module, patched. It opens with xlwings' licence notice, which stays."""
    return _patched("xlwings_custom_addin.bas", _VBA_PATCHES)


def applescript() -> str:
    """xlwings' AppleScript, patched, under its licence notice."""
    notice = re.search(r"'xlwings is distributed(?s:.*?)SUCH DAMAGE\.\n", vba_module())
    assert notice
    script = _patched(f"xlwings-{XLWINGS_VERSION}.applescript", _APPLESCRIPT_PATCHES)
    return re.sub(r"(?m)^'", "# ", notice[0]) + script
