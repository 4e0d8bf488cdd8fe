"""The bid sheet's buttons, in LibreOffice."""

import pytest
from pytest import approx

from cmo_udfs.books.bid_sheet import build_bid_sheet_book
from cmo_udfs.headless.workbook import recalculate
from tests.support import by_row, result
from tests.udfs.addin.shipped import recalculated
from tests.udfs.addin.test_office_buttons import same_table, told


@pytest.mark.office
def test_the_button_writes_the_best_deal_to_a_new_sheet(open_book, tmp_path):
    (path := tmp_path / "bid_sheet.xlsm").write_bytes(build_bid_sheet_book())
    book, calculated = open_book(path), recalculate(path)
    expected, profit = calculated.table("Best deal!A5"), by_row(calculated.table("Summary!A5"))["Profit"]
    book.click("copy_best_deal")
    assert f"The deal makes {profit['Proceeds']:,.0f}" in told(book)
    block = book.cells(f"Deal!A1:K{len(expected)}")
    assert same_table(block, expected)
    repriced = result("CMO_ARBITRAGE", block, "100-08", calculated.table("Market!AH4"), 100_000)
    assert by_row(repriced)["Profit"]["32nds"] == approx(profit["32nds"], abs=1e-6)


@pytest.mark.office
def test_freezing_a_bid_sheet_opens_its_best_deal_with_the_same_profit_and_hedge(open_book):
    book, sheet = open_book("bid_sheet.xlsm"), recalculated("bid_sheet.xlsm")
    book.click("freeze_deal")
    [path] = book.seen("open")
    deal = recalculate(path, {"Risk!A6": "S", "Risk!B6": 10e6})
    assert deal.table("Deal!AK5") == [[approx(by_row(sheet.table("Summary!A5"))["Profit"]["Proceeds"], abs=1)]]
    faces = [[row[1] for row in table[2:8]] for table in (deal.table("Risk!A18"), sheet.table("Hedge!A18"))]
    assert faces[0] == approx(faces[1], abs=1) and min(faces[0]) < -1e6
