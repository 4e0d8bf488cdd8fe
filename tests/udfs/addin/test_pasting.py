"""Rows that are pasted past the marked input cells are read or refused, never dropped."""

import pytest
from pytest import approx

from cmo_udfs.books.toolkit.pages import at
from cmo_udfs.headless.workbook import recalculate
from tests.support import ROOT, by_row

LINE = [1e7, 0.065, 0.06, 358, 2]


def pasted(book, *pastes):
    typed = {
        f"{sheet}!{at(corner, down, across)}": value
        for sheet, corner, rows in pastes
        for down, row in enumerate(rows)
        for across, value in enumerate(row)
    }
    return recalculate(ROOT / "workbooks" / f"{book}.xlsm", typed)


def test_a_long_curve_the_last_row_of_collateral_and_a_class_far_down_are_read():
    curve = [[years, 0.04] for years in range(1, 41)]
    book = pasted(
        "deal",
        ("Market", "A6", curve),
        ("Deal", "E19", [LINE]),
        ("Deal", "A200", [["FAR", None, None, 1000, "SUP", "FIX", 0.01]]),
    )
    prices = by_row(book.table("Prices!A5"))
    assert ["40 Yr", 0.04] in [row[:2] for row in book.table("Market!AH4")]
    assert prices["FAR"]["Balance"] == 1000
    assert prices["Collateral"]["Balance"] == approx(
        by_row(pasted("deal").table("Prices!A5"))["Collateral"]["Balance"] + 1e7
    )


@pytest.mark.parametrize(("book", "sheet", "rows"), [("deal", "Deal", 15), ("structuring", "Structure", 19)])
def test_collateral_that_runs_into_the_next_section_is_refused(book, sheet, rows):
    failures = pasted(book, (sheet, "E7", [[line * LINE[0], *LINE[1:]] for line in range(4, rows + 4)])).failures
    assert "If a paste ran into it, insert rows first" in failures[0].failure


def test_the_reserves_collateral_runs_on_beside_its_settings():
    assert any(
        row[0] == 12_345 for row in pasted("reserve", ("Design", "E90", [[12_345, *LINE[1:]]])).table("Solved!A4")
    )
