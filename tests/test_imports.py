"""Which package may import which. Imports run one way: from the spreadsheet side to the engine, and up each table."""

import ast
import re
import subprocess
import sys

import pytest

from tests.support import ROOT

BASE = "_numerics errors progress dates limits arguments"
READERS = "cells layout files blocks"
LAYERS = {
    "cmo_xl": {
        "_numerics": "",
        "errors": "",
        "progress": "",
        "dates": "errors",
        "limits": "errors",
        "arguments": "errors",
        "collateral": BASE,
        "deal": f"{BASE} collateral",
        "waterfall": f"{BASE} collateral deal",
        "solving": f"{BASE} collateral deal waterfall",
        "rates": BASE,
        "prepay": f"{BASE} collateral",
        "simulation": f"{BASE} collateral deal waterfall rates prepay",
        "analytics": f"{BASE} collateral deal waterfall solving rates prepay simulation",
        "design": f"{BASE} collateral deal waterfall solving rates simulation analytics",
        "portfolio": f"{BASE} collateral deal waterfall solving rates simulation analytics",
        "__init__": "errors portfolio collateral deal solving rates prepay simulation analytics design",
    },
    "cmo_udfs": {
        "__init__": "",
        "startup": "",
        "host": "startup",
        "cells": "",
        "layout": "cells",
        "files": "cells layout",
        "blocks": "cells layout files",
        "tapes": READERS,
        "functions": f"startup {READERS} tapes",
        "bridge": "host files functions",
        "server": "startup host",
        "client": "startup host functions server",
        "headless": "cells files functions",
        "addin": "startup client files functions headless",
        "books": f"{READERS} functions headless addin",
        "macros": f"startup host {READERS} functions headless addin books",
        "cli": f"{READERS} tapes functions headless addin books",
        "__main__": "startup cli",
    },
}
FOLDERS = {"cmo_xl": ROOT / "cmo_xl", "cmo_udfs": ROOT / "udfs" / "cmo_udfs"}
SPREADSHEET_LIBRARIES = {"formualizer", "openpyxl", "pyopenvba", "rich", "typer", "xlsxwriter", "xlwings"}
NUMBA_INTERNALS = re.compile(r"(numba\.core|numba\.extending|llvmlite)\b")
each_package = pytest.mark.parametrize("package", LAYERS)


def sources(package):
    """Each module's text, by its path inside the package."""
    folder = FOLDERS[package]
    return {path.relative_to(folder): path.read_text(encoding="utf-8") for path in sorted(folder.rglob("*.py"))}


def layer_of(module):
    return module.with_suffix("").parts[0]


def imported(source):
    """Dotted names, wherever in the source they are imported."""
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.Import | ast.ImportFrom):
            assert not getattr(node, "level", 0), "imports are absolute"
            prefix = f"{node.module}." if isinstance(node, ast.ImportFrom) else ""
            yield from (prefix + alias.name for alias in node.names)


def forbidden(package, layer, source):
    allowed = {layer, *LAYERS[package][layer].split()}
    outsiders = {"tests", "benchmarks", *(("cmo_udfs", *SPREADSHEET_LIBRARIES) if package == "cmo_xl" else ())}
    for name in imported(source):
        top, part = [*name.split("."), "__init__"][:2]
        if top in outsiders or (top == package and part not in allowed):
            yield name


@each_package
def test_each_layer_imports_only_what_it_may(package):
    modules = sources(package)
    assert set(map(layer_of, modules)) == set(LAYERS[package])
    assert [(str(m), name) for m, source in modules.items() for name in forbidden(package, layer_of(m), source)] == []


@each_package
def test_the_layers_allow_no_cycle(package):
    order = list(LAYERS[package])
    for number, layer in enumerate(order):
        assert set(LAYERS[package][layer].split()) <= set(order[:number]), layer


@pytest.mark.parametrize(
    ("layer", "source"),
    [
        ("deal", "import cmo_udfs.blocks"),
        ("deal", "from cmo_xl import Deal"),
        ("deal", "def f():\n from cmo_xl.design import linear"),
        ("deal", "import xlwings"),
        ("rates", "from cmo_xl.deal.terms import Terms"),
    ],
)
def test_the_rule_catches_each_kind_of_breach(layer, source):
    assert list(forbidden("cmo_xl", layer, source))


def test_one_file_touches_numbas_internals():
    def touches(source):
        attributes = (ast.unparse(node) for node in ast.walk(ast.parse(source)) if isinstance(node, ast.Attribute))
        return any(map(NUMBA_INTERNALS.match, (*imported(source), *attributes)))

    found = [f"{p}/{module.as_posix()}" for p in LAYERS for module, source in sources(p).items() if touches(source)]
    assert found == ["cmo_xl/_numerics/numba_internals.py"]


def test_the_first_cell_waits_for_no_solver_or_workbook_library():
    code = "import sys; from cmo_udfs.headless import call; call('CMO_SPEED', 100, 'CPR'); print(*sys.modules)"
    loaded = set(subprocess.check_output([sys.executable, "-c", code], text=True).split())
    assert "cmo_xl" in loaded and not loaded & {"highspy", "scipy.optimize", "scipy.stats", *SPREADSHEET_LIBRARIES}
