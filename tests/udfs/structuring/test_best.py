"""CMO_BEST and CMO_DESIGN, the command and the button."""

import itertools
import subprocess
import sys

import pytest
from pytest import approx

from tests.samples import FEW_PATHS, SAMPLES
from tests.support import EXAMPLES, SHARED, by_row, cells, example, message, result
from tests.terminal import cmo_xl, output, refusal
from tests.udfs.structuring.test_open_cells import as_excel

SHEET, MARKET = EXAMPLES / "bid_sheet.csv", EXAMPLES / "market.csv"
CURVE = [*cells("Curve\nTenor,Rate\n2,4.65%\n10,4.23%\nModel\nPaths,32")]
OPTIONS = ("--price", "100-08", "--costs", "100000", "--market", MARKET)


def best(deal, view="Summary"):
    return result("CMO_BEST", deal, "100-08", CURVE, view, "0.1mm")


def ticks(table):
    return by_row(table)["Profit"]["32nds"]


def test_the_deal_view_is_an_ordinary_block_that_passes_its_checks_and_reprices():
    block = best(example("bid_sheet"), "Deal")
    assert {"Bid", "Bids", "Limits", "Rest"}.isdisjoint(cell for row in block for cell in row)
    assert {row[1] for row in result("CMO_CHECK", block)[1:]} == {"OK"}
    repriced = result("CMO_ARBITRAGE", block, "100-08", CURVE, 1e5)
    assert ticks(repriced) == approx(ticks(best(example("bid_sheet"))), abs=1e-6)
    prices = by_row(result("CMO_PRICE", block, None, CURVE))
    assert prices["PA"]["Price"] <= 100.5 and 15e6 <= prices["PB"]["Balance"] <= 80e6


def test_cells_with_formats_and_joined_ranges_give_what_the_file_gives():
    typed, rows = as_excel(SHEET.read_text(encoding="utf-8")), example("bid_sheet")
    joined = result("CMO_DEAL", rows[: rows.index(["Bids"])], rows[rows.index(["Bids"]) :])
    assert best(typed, "Runners-up") == best(joined, "Runners-up") == best(rows, "Runners-up")


def test_the_answer_is_the_best_of_every_deal_priced_by_hand():
    block = """Terms\nSpeed,175\nCollateral\nBalance,WAC,Net,WAM,WALA\n100mm,6.6%,6%,356,3\nClasses
        Class,Balance,Principal,Coupon,Notional of,Spread\nA,{},SEQ,{},,60\nI,,NTL,Rest,A,900\nB,,SEQ,6%,,170"""
    each = [block.format(*x) for x in itertools.product(("20mm", "50mm", "80mm"), ("5%", "5.5%"))]
    profits = [ticks(result("CMO_ARBITRAGE", cells(deal), "100-08", CURVE, 1e5)) for deal in each]
    assert ticks(best(cells(block.format("20 to 80mm by 30", "5 to 5.5% by 50bp")))) == approx(max(profits), abs=1e-6)


def test_a_limit_costs_what_the_sheet_makes_without_it():
    rows = example("bid_sheet")
    cost = next(row[-1] for row in best(rows, "Limits") if row[:2] == ["Insurers", "Size"])
    without = [row for row in rows if row[:2] != ["Insurers", "Size"]]
    assert cost == approx(ticks(best(without)) - ticks(best(rows)), abs=1e-4)


def test_a_class_grows_until_its_last_payment_is_at_the_limit():
    deal = """Terms\nDated,2025-06-01\nFirst pay,2025-07-25\nSpeed,200\nCollateral\nBalance,WAC,Net,WAM,WALA
        100mm,6.6%,6%,356,3\nClasses\nClass,Balance,Coupon,Spread\nA,10 to 90mm,6%,50\nB,,6%,150
        Limits\nFor,Measure,Max\nA,Last,2028-06-25"""
    flows = result("CMO_CASHFLOWS", best(cells(deal), "Deal"), "A")
    assert max(row[0] for row in flows[1:] if row[flows[0].index("Principal")] > 0.01) == 36


def test_each_function_points_to_the_other():
    assert "CMO_DESIGN" in message("CMO_BEST", SAMPLES["CMO_DESIGN"][0], 100, FEW_PATHS)
    assert "CMO_DESIGN" in message("CMO_PRICE", SAMPLES["CMO_DESIGN"][0])
    assert "CMO_BEST" in message("CMO_DESIGN", SAMPLES["CMO_BEST"][0], 100, FEW_PATHS)


def test_a_designed_deal_reprices():
    arguments = (result("CMO_DEAL", SAMPLES["CMO_DESIGN"][0]), 99, CURVE)
    repriced = result("CMO_ARBITRAGE", result("CMO_DESIGN", *arguments, "Deal"), 99, CURVE)
    assert ticks(repriced) == approx(ticks(result("CMO_DESIGN", *arguments)), abs=1e-6)


def test_the_command_saves_the_deal_and_overwrites_nothing(tmp_path):
    out = tmp_path / "best.csv"
    printed = cmo_xl("design", SHEET, *OPTIONS, "--out", out).out
    assert "candidates were tried" in printed and "18.000%" in printed
    profit = next(line.split()[-2:] for line in printed.splitlines() if "Profit" in line)
    assert " ".join(profit) in " ".join(output("arbitrage", out, *OPTIONS).split())
    saved = out.read_bytes()
    assert "exists already" in refusal("design", SHEET, *OPTIONS, "--out", out)
    assert "bid sheet itself" in refusal("design", out, *OPTIONS, "--out", out, "--force")
    assert out.read_bytes() == saved
    assert "CMO_BEST" in refusal("price", SHEET)


def test_commands_solve_par_with_their_market(tmp_path):
    (path := tmp_path / "par.csv").write_text(
        "Terms\nSpeed,175\nCollateral\nBalance,WAC,Net,WAM,WALA\n1mm,6.6%,6%,356,3\nClasses\nClass,Coupon,Spread\nA,Par,90"
    )
    assert output("value", path, "--class", "A", "--measure", "Price", "--market", MARKET) == "100.000\n"
    assert "FAIL" not in output("check", path, "--market", MARKET)
    assert "needs a market" in refusal("check", path)


@pytest.mark.shared
@pytest.mark.parametrize(("name", "problem"), [("floater_strip", "3_floater_strip")])
def test_an_independent_judge_accepts_the_saved_deal(name, problem, tmp_path):
    deals, judge, out = SHARED / "deals", SHARED / "spikes" / "structures", tmp_path / "best.csv"
    options = ("--price", "100-16", "--costs", "100000", "--market", deals / "design_market.csv", "--format", "csv")
    ours = ticks(cells(cmo_xl("design", deals / f"design_{name}.csv", *options, "--out", out).out))
    command = [sys.executable, judge / "search.py", "score", judge / f"{problem}.json", out]
    judged = subprocess.run(command, capture_output=True, text=True)
    assert judged.returncode == 0, judged.stdout + judged.stderr
    words = judged.stdout.split()
    assert float(words[0]) == approx(float(ours), abs=0.01) and float(words[0]) >= float(words[4]) - 0.25
