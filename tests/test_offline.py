"""The pinned versions, and installing from a wheelhouse with no index."""

import runpy
import subprocess
import sys
import tomllib
import venv
import zipfile
from importlib import metadata

import pytest
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

from offline import wheelhouse
from tests.support import ROOT

RUN = runpy.run_path(str(ROOT / "run.py"))
WINDOWS = {"sys_platform": "win32", "platform_system": "Windows", "os_name": "nt", "extra": ""}
RUNNING = "{}.{}".format(*sys.version_info)


def test_the_pins_meet_every_requirement_on_windows_and_name_no_host():
    pins = dict(line.split("==") for line in wheelhouse.PINS.read_text(encoding="ascii").splitlines()[1:])
    assert all(version.replace(".", "").replace("post", "").isdigit() for version in pins.values())
    needed = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]["dependencies"]
    for found in metadata.distributions():
        if pins.get(canonicalize_name(found.name)) == found.version:
            needed += found.requires or []
    for need in map(Requirement, needed):
        if not need.marker or need.marker.evaluate(WINDOWS):
            assert pins[canonicalize_name(need.name)] in need.specifier, need


def house(folder, content):
    """A wheelhouse of one small package, whose version never changes."""
    folder.mkdir()
    with zipfile.ZipFile(folder / "sample-1.0-py3-none-any.whl", "w") as wheel:
        wheel.writestr("sample.py", f"print({content!r})")
        wheel.writestr("sample-1.0.dist-info/METADATA", "Metadata-Version: 2.1\nName: sample\nVersion: 1.0\n")
        wheel.writestr("sample-1.0.dist-info/WHEEL", "Wheel-Version: 1.0\nRoot-Is-Purelib: true\nTag: py3-none-any\n")
        wheel.writestr("sample-1.0.dist-info/RECORD", "")
    (folder / "requirements.txt").write_text(wheelhouse.requirements(folder))
    (folder / "python.txt").write_text(RUNNING)
    return folder


@pytest.mark.packaging
def test_a_wheelhouse_replaces_the_same_version_and_a_changed_wheel_is_refused(tmp_path):
    def install(folder):
        RUN["user_environment"](["install", "--venv", str(tmp_path / "venv"), "--wheelhouse", str(folder)])
        return subprocess.check_output([RUN["python_in"](tmp_path / "venv"), "-B", "-m", "sample"], text=True).strip()

    assert install(house(tmp_path / "old one", "old")) == "old"
    new = house(tmp_path / "new one", "newer")
    assert install(new) == "newer"
    (new / "requirements.txt").write_text(wheelhouse.requirements(tmp_path / "old one"))
    with pytest.raises(SystemExit, match="installation failed"):
        install(new)


def test_the_wrong_folder_or_python_is_refused_with_the_cure(tmp_path):
    with pytest.raises(SystemExit, match="is not a wheelhouse"):
        RUN["offline"](tmp_path, tmp_path)
    folder = house(tmp_path / "house", "")
    assert "--no-index" in RUN["offline"](folder, tmp_path)
    (folder / "python.txt").write_text("3.99")
    with pytest.raises(SystemExit, match=f"for Python 3.99.*--python {RUNNING}"):
        RUN["offline"](folder, tmp_path)
    venv.create(tmp_path / "venv")
    with pytest.raises(SystemExit, match=f"venv has {RUNNING}.*or delete that folder"):
        RUN["offline"](folder, tmp_path / "venv")
    with pytest.raises(SystemExit, match="exists already"):
        wheelhouse.make(folder, RUNNING)
