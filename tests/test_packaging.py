"""The ways in which a user gets the product."""

import os
import runpy
import shutil
import subprocess
import sys
import venv

import pytest

from tests.support import ROOT

RUN = runpy.run_path(str(ROOT / "run.py"))
TIES = "144 of 144 printed figures tie"


def run(*command, cwd):
    environment = {name: value for name, value in os.environ.items() if not name.startswith(("PYTHON", "GIT_DIR"))}
    done = subprocess.run(command, cwd=cwd, env=environment, capture_output=True, encoding="utf-8", errors="replace")
    assert done.returncode == 0, done.stdout + done.stderr
    return done


def fresh_clone(folder):
    """A repository of the files as they are now, less what git ignores."""
    shutil.copytree(ROOT, folder, ignore=shutil.ignore_patterns(".git", ".venv", ".*_cache", "__pycache__"))
    run("git", "init", "--quiet", cwd=folder)
    run("git", "add", ".", cwd=folder)
    run("git", "-c", "user.name=Test", "-c", "user.email=test@example.com", "commit", "-qm", "Copy", cwd=folder)
    return folder


@pytest.mark.packaging
def test_run_py_then_a_wheel_then_a_git_url(tmp_path):
    """One test, so that the dependencies are installed once."""
    clone, home = fresh_clone(tmp_path / "my clone"), tmp_path / "home"
    home.mkdir()
    assert TIES in run(sys.executable, clone / "run.py", "demo", cwd=home).stdout
    assert (home / "cmo_xl_demo.xlsm").is_file()
    assert run(sys.executable, clone / "run.py", "recalc", "cmo_xl_demo.xlsm", cwd=home).stderr == ""  # no new set-up

    environment = clone / ".venv"
    python = RUN["python_in"](environment)
    run(python, "-m", "pip", "wheel", "--no-deps", "--wheel-dir", tmp_path, clone, cwd=home)
    (wheel,) = tmp_path.glob("*.whl")
    for source in (wheel, f"git+{clone.as_uri()}"):
        run(python, "-m", "pip", "uninstall", "--yes", "cmo_xl", cwd=home)
        run(python, "-m", "pip", "install", "--no-deps", source, cwd=home)
        places = run(python, "-c", "import cmo_xl, cmo_udfs; print(cmo_xl.__file__, cmo_udfs.__file__)", cwd=home)
        assert places.stdout.count("site-packages") == 2
        assert TIES in run(shutil.which("cmo-xl", path=python.parent), "demo", cwd=home).stdout

    profile = ["--platform", "mac", "--home", home, f"--venv={environment}"]
    for command, expected in (("install", "Done."), ("doctor", str(environment)), ("uninstall", "Removed")):
        assert expected in run(sys.executable, clone / "run.py", command, *profile, cwd=home).stdout


def test_run_py_needs_only_the_standard_library(tmp_path):
    done = subprocess.run([sys.executable, "-I", "-S", ROOT / "run.py"], cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 1 and "python run.py demo" in done.stderr and "Traceback" not in done.stderr


@pytest.mark.skipif(os.name == "nt", reason="an environment's Python is a copy there, not a link")
def test_an_environment_whose_python_was_removed_is_made_again(tmp_path, monkeypatch):
    create, pips = venv.create, []
    monkeypatch.setattr(venv, "create", lambda folder, with_pip, symlinks: create(folder, symlinks=symlinks))
    monkeypatch.setattr(subprocess, "call", lambda command, **options: pips.append(command))
    shutil.copy(ROOT / "run.py", tmp_path)
    (tmp_path / "pyproject.toml").touch()
    set_up = runpy.run_path(str(tmp_path / "run.py"))["checkout_environment"]
    for link in (folder := set_up(set())).glob("bin/python*"):
        link.unlink()
        link.symlink_to(tmp_path / "removed")
    assert not RUN["works"](folder)
    assert RUN["works"](set_up(set()))
    assert ["--force-reinstall" in command for command in pips] == [False, True]


def test_an_environment_of_a_32_bit_python_is_not_kept(tmp_path, monkeypatch):
    for platform, version in (("win-amd64", "3.12"), ("win32", None)):
        monkeypatch.setattr(subprocess, "check_output", lambda *_, said=f"3.12 {platform}\r\n", **__: said.encode())
        assert RUN["version_in"](tmp_path) == version


def test_run_py_finds_the_benchmarks():
    assert RUN["tool_commands"]("benchmark", ["table"]) == [["benchmarks.table"]]
    assert ["benchmarks.table"] in RUN["tool_commands"]("benchmark", [])
    with pytest.raises(SystemExit, match="table"):
        RUN["tool_commands"]("benchmark", ["timing"])
