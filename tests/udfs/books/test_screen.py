"""The one screen, the diagram, the term sheet of a class, the hedge and a frozen deal."""

import io
from dataclasses import replace

import pytest
from openpyxl import load_workbook
from pytest import approx

import cmo_xl
from cmo_udfs.blocks.deal.frozen import frozen
from cmo_udfs.blocks.deal.writer import deal_rows
from cmo_udfs.books.deal.book import build_deal_book
from cmo_udfs.books.deal.term_sheet import build_term_sheet
from cmo_udfs.functions.results import rows_from
from cmo_udfs.headless.workbook import recalculate
from cmo_udfs.layout import layouts
from tests.markets import as_deal
from tests.support import ROOT, by_row, example, message, result

STARTER, MARKET = example("starter"), example("market")
POOL, CLASSES = STARTER[: STARTER.index(["Classes"])], STARTER[STARTER.index(["Classes"]) :]


def beside(classes, pool=POOL):
    return result("CMO_BESIDE", classes, MARKET, pool)


def typed(**changes):
    """Classes, with a cell of each named row changed."""
    rows = [list(row) for row in CLASSES]
    for name, (label, value) in changes.items():
        next(row for row in rows if row[0] == name)[rows[1].index(label)] = value
    return rows


def test_each_result_is_level_with_its_class_past_blank_rows():
    classes = [*CLASSES[:4], [], *CLASSES[4:]]
    _, header, *rows = beside(classes)
    prices, simulated = by_row(result("CMO_PRICE", STARTER, None, MARKET)), by_row(result("CMO_OAS", STARTER, MARKET))
    assert set(rows[2]) == {""}
    shown = {own[0]: dict(zip(header, row)) for own, row in zip(classes[2:], rows, strict=True) if own}
    for name, row in shown.items():
        expected = [prices[name][x] for x in ("Balance", "WAL", "Yield", "Spread", "Duration")]
        assert [row[x] for x in ("Size", "WAL", "Yield", "Spread", "Duration")] == expected
        assert (row["OAS"], row["OAD"]) == (simulated[name]["OAS"], simulated[name]["Duration"])
        assert 0 < row["OAS"] < 500
    assert (shown["PB"]["Price"], shown["PB"]["Window"]) == ("101-16", "06/2029 to 01/2033")


def test_an_assumed_price_is_marked_and_has_no_oas():
    rows = beside(typed(PB=("Price", None)))
    row = dict(zip(rows[1], rows[4]))
    assert (row["Price"], row["OAS"], row["OAD"]) == ("100-00*", "", "")


def test_each_mistake_is_beside_its_row():
    rows = beside(typed(PA=("Coupon", "abc"), Z=("Price", "x")))
    assert [row[0].partition(":")[0] for row in rows] == ["", "Mistake", "", "Coupon", *[""] * 6, "Price"]
    assert "can hold at most" in beside(typed(P=("Balance", 250e6)))[2][0]
    quoted_twice = result("CMO_BESIDE", CLASSES, MARKET, POOL, [["Quotes"], ["Class", "Yield"], ["PB", "5%"]])
    assert quoted_twice[4][0].startswith("it has two")
    assert "Terms" in message("CMO_BESIDE", CLASSES, MARKET, [*POOL[:5], ["Speed", "fast"], *POOL[6:]])


def test_the_diagram_follows_the_rules():
    rows = result("CMO_DIAGRAM", example("fnma_2025_21"))
    assert rows[0] == ["Group 1", "┬ 1. 50% →", "Fixed", "┬ 1. →", "BA"]
    assert [row[4] for row in rows[:4]] == ["BA", "BE", "BV", "BZ"] and rows[4][1:3] == ["└ 1. 50% →", "FB"]
    turns = [row[1:3] for row in result("CMO_DIAGRAM", STARTER)[:7] if row[2]]
    assert turns == [["┬ 1. to Schedule →", "P"], ["├ 2. →", "S"], ["├ 3. →", "Z"], ["└ 4. →", "P"]]


def test_a_frozen_deal_pays_the_same_and_no_longer_follows_its_collateral():
    deal = as_deal(STARTER)
    fixed = as_deal(rows_from(deal_rows(frozen(deal))))
    for speed in map(cmo_xl.Speed.psa, (50, 175, 500)):
        cash = [cmo_xl.waterfall_table(x, speed).iloc[:, 2:].to_numpy() for x in (deal, fixed)]
        assert cash[1] == approx(cash[0], abs=0.01)

    def planned(own, wac):
        return list(cmo_xl.schedule_table(replace(own, collateral=[replace(own.collateral[0], wac=wac)]))["P"])

    assert planned(fixed, 0.07) == approx(planned(deal, 0.066), abs=0.01)
    assert planned(deal, 0.07) != approx(planned(deal, 0.066), abs=0.01)


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    (path := tmp_path_factory.mktemp("screen") / "deal.xlsx").write_bytes(build_deal_book(macros=False))
    return path


def test_the_screen_fits_a_display_1920_pixels_wide(path):
    columns = load_workbook(path)["Deal"].column_dimensions.values()
    assert 1500 < sum(7 * x.width * (x.max - x.min + 1) for x in columns if not x.hidden) < 1860


def test_the_term_sheet_the_arbitrage_and_the_hedge_are_those_of_the_functions(path):
    book = recalculate(path, {"'Yield table'!B3": "PB", "Risk!A6": "SI", "Risk!B6": 5e6})
    assert book.failures == []
    prices = by_row(result("CMO_PRICE", STARTER, "Model -300", MARKET))["PB"]
    speed, life, last = (book.table(f"Term sheet!{c}21")[0][0] for c in "AHK")
    assert (speed, life) == ("Model -300", approx(prices["WAL"]))
    assert last == result("CMO_VALUE", STARTER, "PB", "Last date", "Model -300", MARKET)[0][0]
    assert [book.table(f"Term sheet!{c}12")[0][0] for c in "CDE"] == ["101-00", "101-16", "102-00"]
    assert book.table("Term sheet!B8") == [["100 PSA to 300 PSA"]]
    profit = by_row(result("CMO_ARBITRAGE", STARTER, "99-16"))["Profit"]["Proceeds"]
    assert book.table("Deal!AK5") == [[approx(profit)]] and profit > 0
    hedge = by_row(book.table("Risk!A18"))
    assert abs(hedge["Left"]["DV01"]) < 0.05 * hedge["Portfolio"]["DV01"]
    left = result("CMO_DECREMENT", STARTER, "PB", [[50, 100]])
    assert [book.table(f"Term sheet!{c}43")[0][0] for c in "ABC"] == approx(left[8][1:]) and 0 < left[8][3] < 100


def shown(book, *addresses):
    return [book.table(address)[0][0] for address in addresses]


def test_a_groups_class_has_that_groups_collateral_on_its_term_sheet():
    book = recalculate(ROOT / "workbooks" / "fnma_2025_21.xlsm", {"'Yield table'!B3": "FC"})
    facts = shown(book, *(f"Term sheet!{cell}" for cell in ("G4", "H5", "H7", "E8", "K5", "K8")))
    assert facts == ["Group 2 collateral", 186_362_730, approx(0.07454), "324 PSA", approx(0.009), approx(0.08)]


@pytest.mark.parametrize(
    ("price", "middle"),
    [("99-16+", 99.515625), ("100-032", 100.1015625), ("98.3", 98.3), ("99:16", 99.5), ("99-02 1/4 ", 99.0703125)],
)
def test_the_yield_table_takes_a_price_in_32nds(path, price, middle):
    assert recalculate(path, {"'Yield table'!D3": price}).table("Yield table!B5")[5][0] == approx(middle)


def test_the_yield_table_refuses_more_than_31_32nds(path):
    assert "more than 31 32nds" in shown(recalculate(path, {"'Yield table'!D3": "99-45"}), "Yield table!G3")[0]


def test_the_yield_tables_step_has_a_default_and_is_no_text(path):
    prices = [row[0] for row in recalculate(path, {"'Yield table'!F3": None}).table("Yield table!B5")[5:7]]
    assert prices == approx([100.25, 100.5])
    assert shown(recalculate(path, {"'Yield table'!F3": "0-04"}), "Yield table!G3")[0].startswith("Step: type")


def test_clusters_have_room_for_their_errors_beside_the_key_rates(path):
    row = 5 + list(layouts.MODEL.labels).index("Clusters")
    book = recalculate(path, {f"Market!E{row}": 5, "Deal!G25": 0.0575})
    assert book.failures == [] and book.table("OAS!A5")[0][-1] == "Cluster duration error"
    assert shown(book, "Deal!AH6")[0].startswith("Unsold cash")


def test_a_hedge_that_leaves_out_a_holding_says_so_by_its_heading(path):
    holdings = {"Risk!A6": "Z", "Risk!B6": 5e6, "Risk!A7": "SI", "Risk!B7": 50e6}
    assert shown(recalculate(path, holdings), "Risk!B16")[0].startswith("Incomplete: it leaves out 1 of 2")
    assert shown(recalculate(path, holdings | {"Risk!B7": 5e6}), "Risk!B16") == [""]


def test_the_deals_term_sheet_marks_a_price_that_is_assumed():
    content = build_term_sheet(as_deal(POOL + typed(PC=("Price", None))))
    rows = load_workbook(io.BytesIO(content)).active.iter_rows(values_only=True)
    assert [row[0] for row in rows if str(row[10]).startswith("Price assumed")] == ["P", "PC", "Collateral"]


def test_the_collateral_has_one_price_on_every_sheet(path):
    book = recalculate(path, {"Deal!O16": "100-04+"})
    prices = [by_row(book.table(table))["Collateral"]["Price"] for table in ("Prices!A5", "OAS!A5", "Workings!A5")]
    assert prices == approx([100.140625] * 3) and shown(book, "Deal!AH5") == ["100-04+"]
    book = recalculate(path, {"Deal!O16": None})
    profit, why = shown(book, "Deal!AK5", "Deal!AH6")
    assert (profit, book.failures) == ("", []) and "Collateral has no quote" in why


def test_the_arbitrage_takes_each_groups_own_quote():
    trust, market = example("fnma_2025_21") + example("fnma_2025_21_quotes"), example("fnma_2025_21_market")
    prices = by_row(result("CMO_PRICE", trust, None, market))
    cost = by_row(result("CMO_ARBITRAGE", trust, None, market))["Collateral"]["Proceeds"]
    assert cost == approx(-sum(prices[f"Group {n} collateral"]["Proceeds"] for n in (1, 2)))
    assert "Group 2 collateral has no quote" in message("CMO_ARBITRAGE", trust[:-1], None, market)


def test_sofr_under_another_heading():
    def headed(heading):
        return [[heading] if row == ["SOFR"] else row for row in MARKET]

    assert result("CMO_CURVE", headed("USD OIS"), "SOFR") == result("CMO_CURVE", MARKET, "SOFR")
    assert "head them SOFR" in message("CMO_MARKET", headed("Swaps"))


def test_a_holding_larger_than_its_class_is_a_problem():
    holdings = [["Class", "Face"], ["PB", 55e6], ["PB", -550e6], ["Collateral", 400e6]]
    *problems, _ = (row[-1] for row in result("CMO_PORTFOLIO", holdings, MARKET, STARTER)[1:])
    assert problems[::2] == ["", ""] and "550,000,000 is more than all of PB, which is 55,000,000" in problems[1]


def test_the_top_line_reports_the_market_and_the_sheet_its_age(path):
    assert shown(recalculate(path, {"Market!B6": "high"}), "Deal!A2")[0].startswith("Input error on Market. Curve")
    notes = [shown(recalculate(path, {"Market!E6": day}), "Deal!AH3")[0] for day in (45468, 45400)]
    assert ["far from Settle" in note for note in notes] == [False, True]


def test_a_chart_merges_only_the_classes_past_its_series():
    merged, each = (result("CMO_CHART", STARTER, "Principal", None, None, count) for count in (4, 60))
    assert (merged[0][4:], each[0][4:]) == (["3 others"], ["F", "SI", "Z"])
    assert [row[4] for row in merged[1:]] == approx([sum(row[4:]) for row in each[1:]])
