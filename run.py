"""Sets up cmo_xl and runs it. It needs only Python 3.11 or later.

python run.py demo       any other cmo-xl command works too
python run.py test       further arguments go to pytest; with --windows, it runs on Windows Python under Wine
python run.py install    the Excel add-in, from an environment outside this folder (--venv FOLDER chooses it)
python run.py wheelhouse FOLDER   what install --wheelhouse FOLDER needs on a Windows desk with no network
python run.py lint | workbooks | docs | validation | pictures | benchmark [NAME]
"""

from __future__ import annotations

import argparse
import hashlib
import os
import subprocess
import sys
import sysconfig
import venv
from pathlib import Path

ROOT = Path(__file__).resolve().parent
TOOLS = {
    "test": [["pytest", "-n", "auto", "--dist", "worksteal"]],
    "lint": [["ruff", "check"], ["ruff", "format", "--check"], ["mypy"]],
    "workbooks": [["cmo_udfs.books.shipped", "workbooks"]],
    "docs": [["cmo_udfs.functions.reference", "docs/functions.md"], ["docs.reference", "docs/library.md"]],
    "validation": [["tests.published.page"]],
    "pictures": [["docs.images.make", "docs/images"]],
}


def python_in(folder: Path) -> Path:
    """The interpreter of a virtual environment."""
    return folder / ("Scripts/python.exe" if os.name == "nt" else "bin/python")


def version_in(folder: Path) -> str | None:
    """An environment's version of Python. None if the Python that made it is gone, or is a Windows one but not x64."""
    code = "import sysconfig; print(sysconfig.get_python_version(), sysconfig.get_platform())"
    try:
        said = subprocess.check_output([str(python_in(folder)), "-I", "-c", code], stderr=subprocess.DEVNULL)
    except (OSError, subprocess.CalledProcessError):
        return None
    version, platform = said.decode(errors="replace").split()[-2:]
    return None if lacks_wheels(platform) else version


def lacks_wheels(platform: str) -> bool:
    """Whether this is 32-bit or ARM Python on Windows."""
    return platform.startswith("win") and platform != "win-amd64"


def works(folder: Path) -> bool:
    """Whether an environment can be used as it is."""
    return version_in(folder) is not None


def pip_install(folder: Path, *arguments: str) -> None:
    """Runs pip in an environment, which is created first if need be."""
    if lacks_wheels(platform := sysconfig.get_platform()):
        sys.exit(f"cmo_xl's packages need x64 Python, and this is {platform}. Install it from python.org.")
    print(f"Setting up {folder}. The first time takes a minute or two.", file=sys.stderr, flush=True)
    usable = works(folder)
    if remade := not usable and (folder / "pyvenv.cfg").exists():
        arguments = ("--force-reinstall", *arguments)  # on Windows pip would keep those compiled for the old Python
    if not usable:
        for link in python_in(folder).parent.glob("python*"):
            if link.is_symlink() and not link.exists():
                link.unlink()  # venv would keep it
        try:
            venv.create(folder, with_pip=True, symlinks=os.name != "nt")
        except (OSError, subprocess.CalledProcessError) as error:
            python_in(folder).unlink(missing_ok=True)
            sys.exit(f"Could not create {folder}: {error}. On Debian or Ubuntu, install python3-venv.")
    pip = [str(python_in(folder)), "-m", "pip", "install", "--quiet", "--disable-pip-version-check", "--prefer-binary"]
    if subprocess.call([*pip, *arguments], cwd=ROOT, stdout=sys.stderr):
        if remade:
            python_in(folder).unlink()  # so that the next try replaces them too
        sys.exit("The installation failed; pip's message is above.")


def checkout_environment(extras: set[str]) -> Path:
    """`.venv`, installed again only when pyproject.toml has changed, the folder has moved or an extra is missing."""
    folder = ROOT / ".venv"
    stamp = folder / "installed.txt"
    digest = hashlib.sha256((ROOT / "pyproject.toml").read_bytes() + bytes(ROOT)).hexdigest()
    installed = set(stamp.read_text(encoding="ascii").split()) if stamp.exists() and works(folder) else set()
    if not {digest, *extras} <= installed:
        pip_install(folder, "--editable", f".[{','.join(sorted(extras))}]" if extras else ".")
        stamp.write_text(" ".join({digest, *extras} | (installed if digest in installed else set())), encoding="ascii")
    return folder


def offline(wheelhouse: Path, folder: Path) -> list[str]:
    """pip's arguments to install a wheelhouse's own files and no others in an environment, over any that it has."""
    listed, made_for = wheelhouse / "requirements.txt", wheelhouse / "python.txt"
    if not (listed.is_file() and made_for.is_file()):
        sys.exit(f"{wheelhouse} is not a wheelhouse. Make one with: python run.py wheelhouse FOLDER")
    wanted, present = made_for.read_text(encoding="ascii").strip(), version_in(folder)
    if wanted != (used := present or sysconfig.get_python_version()):
        which, otherwise = (f"{folder} has", ", or delete that folder") if present else ("this is", "")
        sys.exit(f"{wheelhouse} is for Python {wanted}, and {which} {used}. Make one with --python {used}{otherwise}.")
    only_these = ["--isolated", "--no-index", "--find-links", str(wheelhouse), "--require-hashes"]
    return [*only_these, "--force-reinstall", "--requirement", str(listed)]


def user_environment(arguments: list[str]) -> Path:
    """Excel's Python lives outside the checkout and OneDrive, so that neither can move or lock it."""
    local = os.environ.get("LOCALAPPDATA")
    usual = (Path(local) / "cmo_xl" if local else Path.home() / ".cmo_xl") / "venv"
    parser = argparse.ArgumentParser(add_help=False, allow_abbrev=False)
    parser.add_argument("--venv", type=Path, default=usual, metavar="FOLDER")
    parser.add_argument("--wheelhouse", type=Path, metavar="FOLDER")
    options, arguments[:] = parser.parse_known_args(arguments)
    folder: Path = options.venv.expanduser().resolve()
    if arguments[0] == "install" and "--help" not in arguments:
        if "windowsapps" in sys.base_prefix.lower():  # it keeps what it writes to AppData in a folder of its own
            sys.exit("Excel cannot use the Microsoft Store's Python. Install x64 Python from python.org, and use that.")
        source = offline(options.wheelhouse.expanduser().resolve(), folder) if options.wheelhouse else ["."]
        pip_install(folder, "--compile", *source)  # pip replaces a local project even if its version is the same
    return folder if works(folder) else checkout_environment(set())


def tool_commands(command: str, rest: list[str]) -> list[list[str]]:
    """Modules to run, each with its arguments."""
    if command != "benchmark":
        return [[*tool, *rest] for tool in TOOLS[command]]
    scripts = sorted((ROOT / "benchmarks").glob("*.py"))
    names = [path.stem for path in scripts if "__main__" in path.read_text(encoding="utf-8")]
    if not set(rest) <= set(names):
        sys.exit(f"The benchmarks are: {', '.join(names)}.")
    return [[f"benchmarks.{name}"] for name in rest or names]


def main(arguments: list[str]) -> int:
    """Runs a command in its environment, and gives its exit code."""
    if sys.version_info < (3, 11):  # noqa: UP036 (this file runs on any Python, to say so)
        sys.exit(f"cmo_xl needs Python 3.11 or later, and this is {sys.version.split()[0]}.")
    if not arguments:
        sys.exit(__doc__)
    command, *rest = arguments
    if command == "wheelhouse":
        return subprocess.call([sys.executable, str(ROOT / "offline" / "wheelhouse.py"), *rest])
    if command == "test" and "--windows" in rest:
        rest.remove("--windows")
        if os.name != "nt":
            return subprocess.call([sys.executable, "-m", "tests.windows.wine", "suite", *rest], cwd=ROOT)
    if command in (*TOOLS, "benchmark"):
        tools = tool_commands(command, rest)
        for_developers = command in ("lint", "benchmark", "validation") or bool(os.environ.get("CI"))
        python = str(python_in(checkout_environment({"test", "dev", "cluster"} if for_developers else {"test"})))
        return max(abs(subprocess.call([python, "-m", *tool], cwd=ROOT)) for tool in tools)
    for_excel = command in ("install", "uninstall", "doctor")
    for_cluster = any(argument.startswith("--scheduler") for argument in rest)
    folder = user_environment(arguments) if for_excel else checkout_environment({"cluster"} if for_cluster else set())
    return subprocess.call([str(python_in(folder)), "-I", "-m", "cmo_udfs", *arguments])


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
