"""Each shipped workbook in LibreOffice, calculated through our VBA."""

import pytest

from cmo_udfs.functions.registry import FUNCTIONS
from cmo_udfs.headless.workbook import recalculate
from tests.udfs.addin.shipped import FOLDER, WORKBOOKS, cell_under, differences

pytestmark = pytest.mark.office


def edit_for(name):
    """An address and a new value. LibreOffice does not spill, so the edit must leave every table its size."""
    address, wac = cell_under(FOLDER / name, "WAC")
    return address, (float(wac.removesuffix("%")) / 100 if isinstance(wac, str) else wac) - 1e-5


@pytest.mark.parametrize("name", WORKBOOKS)
def test_it_shows_what_recalc_gives_before_and_after_an_edit(open_book, name):
    book = open_book(name)
    before = recalculate(book.path)  # of the copy, as the self-test shows its own folder
    book.calculate()
    assert differences(before.results, book.cells) == {}
    assert len(book.seen("call")) >= before.calls > 0
    assert len(book.seen("start")) == 1

    address, value = edit_for(name)
    book[address] = value
    after = recalculate(book.path, {address: value})
    assert after.results != before.results
    assert differences(after.results, book.cells) == {}


def test_the_self_test_passes_by_running_every_function_and_can_fail(open_book):
    book = open_book("self_test.xlsm")
    book.calculate()
    assert book["Self-test!B4"] == "PASS"
    assert set(book.seen("call")) == set(FUNCTIONS)
    address, value = edit_for("self_test.xlsm")
    book[address] = value
    assert book["Self-test!B4"].startswith("FAIL")


def test_the_self_test_fails_without_the_addin(open_book):
    book = open_book("self_test.xlsm", addin=None)
    book.calculate()
    assert book["Self-test!B4"].startswith("FAIL")
