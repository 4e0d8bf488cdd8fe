"""The files in `workbooks/` are current, and useful to a reader with no add-in."""

import io
import re
from collections import defaultdict
from datetime import datetime
from functools import partial

import pytest
from openpyxl import load_workbook
from pyopenvba.cfb import CFB

from cmo_udfs.addin.projects import VBA_PART, installed_modules
from cmo_udfs.books.shipped import SHIPPED
from cmo_udfs.cells.grid import serial_from_date
from cmo_udfs.headless.recalculation import ErrorValue
from cmo_udfs.headless.workbook import recalculate
from tests.udfs.addin.shipped import FOLDER, WORKBOOKS, differences, modules, parts, recalculated, same_cell

_STORED_NUMBER = re.compile(rb"(?<=v>)(-?\d[\d.]*(?:[eE][-+]?\d+)?)(?=</)")
# The files may come from another processor, and the last digit of a balance of 300 million is 6e-8.
same_stored = partial(same_cell, noise=1e-6)


# The reserve's solver stops within its proven gap, and where depends on the processor: so to a millionth of the pool.
POOLS = {"reserve.xlsm": 300e6, "huang.xlsm": 1000}
SAME = defaultdict(lambda: same_stored, {name: partial(same_cell, noise=1e-6 * pool) for name, pool in POOLS.items()})


def same_part(one, other, same=same_stored):
    """Equal, but for the last digits of stored numbers."""
    ours, theirs = _STORED_NUMBER.split(one), _STORED_NUMBER.split(other)
    return ours[::2] == theirs[::2] and all(map(same, map(float, ours[1::2]), map(float, theirs[1::2])))


def test_the_comparison_forgives_only_last_digits():
    part = b'<c r="A1"><v>1234567.8901234</v></c>'
    assert same_part(part, part.replace(b"901234", b"901235"))
    assert not same_part(part, part.replace(b".89", b".88"))
    assert not same_part(part, part.replace(b"A1", b"A2"))


def test_the_folder_holds_only_what_the_builder_makes():
    assert {path.name for path in FOLDER.glob("[!~]*.xl*")} == set(SHIPPED)


@pytest.mark.parametrize("name", SHIPPED)
def test_a_shipped_file_is_what_the_builder_makes_now(name, tmp_path):
    (tmp_path / name).write_bytes(content := SHIPPED[name]())
    built, shipped = parts(io.BytesIO(content)), parts(FOLDER / name)
    cure = "Run python run.py workbooks."
    assert set(built) == set(shipped), cure
    assert installed_modules(tmp_path / name) == modules(name), cure
    for side in (built, shipped):
        side[VBA_PART] = CFB.from_bytes(side[VBA_PART]).get_stream("PROJECT")
    assert [part for part in built if not same_part(built[part], shipped[part], SAME[name])] == [], cure


@pytest.mark.parametrize(("view", "corner", "heading"), [("Hedge", "A18", "Instrument"), ("Risk", "A37", "Class")])
def test_the_deal_workbook_takes_at_most_25_calls(view, corner, heading):
    book = recalculate(FOLDER / "deal.xlsm", {"Risk!B3": view, "Risk!A6": "SI", "Risk!B6": 5e6})
    assert book.table(f"Risk!{corner}")[0][0] == heading and book.failures == []
    assert 0 < recalculated("deal.xlsm").calls < book.calls <= 25


@pytest.mark.parametrize("name", [name for name in WORKBOOKS if name != "self_test.xlsm"])
def test_a_reader_with_no_addin_sees_every_result(name):
    stored = load_workbook(FOLDER / name, data_only=True)

    def value(cell):
        if isinstance(cell.value, datetime):
            return serial_from_date(cell.value)
        return ErrorValue(cell.value) if cell.data_type == "e" else "" if cell.value is None else cell.value

    def cells_at(address):
        sheet, _, extent = address.rpartition("!")
        return [list(map(value, row)) for row in stored[sheet][extent]]

    assert recalculated(name).failures == []
    assert differences(recalculated(name).results, cells_at, SAME[name]) == {}
    # Either would make Excel recalculate on opening, and wipe them.
    [settings] = re.findall(rb"<calcPr [^>]*>", parts(FOLDER / name)["xl/workbook.xml"])
    assert b"fullCalcOnLoad" not in settings and b'calcId="191029"' in settings


def test_the_self_test_cannot_pass_on_stored_values():
    assert load_workbook(FOLDER / "self_test.xlsm", data_only=True)["Self-test"]["B4"].value == "Not run"
    # Excel would calculate before macros are enabled, and show a false failure.
    assert b"fullCalcOnLoad" not in parts(FOLDER / "self_test.xlsm")["xl/workbook.xml"]
