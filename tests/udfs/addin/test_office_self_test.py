"""The self-test workbook as it is built now, with its macro run in LibreOffice."""

import pytest

from cmo_udfs.addin.projects import addin_modules
from cmo_udfs.books.self_test import build_self_test_book

pytestmark = pytest.mark.office


@pytest.fixture(scope="module")
def built(tmp_path_factory):
    path = tmp_path_factory.mktemp("built") / "self_test.xlsm"
    path.write_bytes(build_self_test_book())
    return path


def run(book):
    """The report, and the checks that failed with their reasons."""
    book.ask("run", book.ask("buttons")["Run self-test"])
    report = "\n".join(line for (line,) in book.cells("Self-test!A8:A15"))
    return report, {name: reason for name, result, reason in book.cells("Self-test!A18:C99") if result == "FAIL"}


def test_its_button_restarts_python_presses_a_button_and_reports(open_book, built):
    book = open_book(built, addin=addin_modules())
    book.calculate()
    assert (book["Self-test!B4"], book["Self-test!B5"]) == ("PASS", "Not run")
    report, failed = run(book)
    assert failed == {} and book["Trials!B18"] == 400_000
    assert len(book.seen("start")) == 2 and [is_error for _, is_error in book.seen("dialog")] == [False]
    for words in ("Formulas: PASS. Button and restart: PASS.", "Engine: Python 3.", "Failed: none", "error: none"):
        assert words in report

    book.ask("format", "Trials", (2, 20, 2, 20), "0.000")
    book["Trials!B20"] = 0.995
    book["Trials!B21"] = "100 PSA"
    book["Trials!B8"] = book["Trials!B7"]
    book["Trials!B18"] = 1
    book["Trials!B22"] = "elsewhere"
    assert book["Self-test!A13"] == (
        "Failed: A restart, A button, A relative path, A percent-formatted cell, An error value as an argument"
    )
    assert book["Self-test!A14"] == "First reason: A restart: The same Python answered after it."


def test_its_report_says_why_nothing_works(open_book, built):
    book = open_book(built, addin=None)
    book.calculate()
    report, failed = run(book)
    assert "Formulas: FAIL" in report and "Button and restart: FAIL: 3 of 3" in report
    assert "add-in is not loaded" in report and "add-in is not loaded" in failed["CMO_PRICE"]
