"""Slips in a bid sheet that would otherwise give a plausible deal, or a message that points to the wrong cell."""

import pytest
from pytest import approx

from tests.support import by_row, cells, message, result

MARKET = cells("Curve\nTenor,Rate\n2,4.65%\n10,4.23%\nModel\nPaths,32")
POOL = "Terms\nSpeed,175\nIndex,4.3%\nCollateral\nBalance,WAC,Net,WAM,WALA\n100mm,6.6%,6%,356,3\n"
LIMITS = "\nLimits\nFor,Measure,Speed,Min,Max\n"
STRIP = f"""{POOL}Classes\nClass,Balance,Principal,Coupon,Notional of,Bid
    A,20 to 40mm by 10,SEQ,5% to 6% by 0.5%,,Banks\nAI,,NTL,Rest,A,Funds\nB,,SEQ,6%,,Insurers
    Bids\nBid,Quote,By,At,Value\nBanks,Spread,WAL,1.5,80\nBanks,Spread,WAL,5,150\nInsurers,Spread,,,160
    Funds,Yield,,,11%{LIMITS}Banks,Price,,,100\n"""
FLOATER_BIDS = "Bids\nBid,Quote,By,At,Value,Kind\nMoney,Discount margin,,,100,FLT\nFunds,Yield,,,9%,INV"
FLOATER = f"""{POOL}Classes\nClass,Share,Principal,Interest,Margin,Cap,Bid
    F,Rest,PT,FLT,1%,6.5% to 8% by 0.5%,Money\nV,,PT,INV,Rest,,Funds\n{FLOATER_BIDS}"""
PAC = f"""{POOL}Classes\nClass,Principal,Coupon,Low,High,Bid\nP,PAC,6%,100 to 150 by 50,200 to 300 by 100,Banks
    S,SUP,6%,,,Funds\nBids\nBid,Quote,Value\nBanks,Spread,80\nFunds,Spread,200{LIMITS}"""


def refused(deal, function="CMO_BEST"):
    return message(function, cells(deal), 100, MARKET)


def best(deal, view="Summary"):
    return result("CMO_BEST", cells(deal), 100, MARKET, view)


def notes(deal):
    return " ".join(row[-1] for row in best(deal) if row[0] == "Note")


def test_an_inverses_leverage_needs_its_sign():
    assert "give a Min of -4" in refused(f"{FLOATER}{LIMITS}Funds,Multiplier,,,4")
    assert "give a Min of -4" in refused(f"{POOL}{FLOATER_BIDS}{LIMITS}Funds,Leverage,,,4", "CMO_DESIGN")
    assert "minus sign" in refused(f"{FLOATER}\nFunds,,Multiplier,3,0%\nFunds,,Multiplier,12,1%")
    assert by_row(best(f"{FLOATER}{LIMITS}Funds,Multiplier,,-4,0", "Limits"))["Funds"]["Value"] >= -4 - 1e-9


@pytest.mark.parametrize(
    ("deal", "cure"),
    [
        (STRIP.replace("40mm", "40"), "Write 20 to 40mm"),
        (STRIP + "AI,Coupon,,,0.25", "Write 0.25% or 25%"),
        (STRIP + "B,First,,4.5,", "looks like years"),
        (STRIP.replace("11%", "11%\nFunds,,Size,10mm,0\nFunds,,Size,60mm,25"), "Write 25bp or 25%"),
    ],
    ids=["millions", "coupon", "years", "bp"],
)
def test_a_number_in_the_wrong_unit_is_refused(deal, cure):
    assert cure in refused(deal)


def test_a_miss_points_to_a_misspelt_bid():
    text = refused(STRIP.replace("Banks,Spread,WAL,5", "Bank,Spread,WAL,5"))
    assert "the end of the curve of Banks, 1.5" in text and "No class is sold to Bank:" in text


def test_a_miss_points_to_the_class_that_was_left_out_to_escape_its_limit():
    assert "It leaves out AI" in refused(STRIP + "AI,WAL,,20,")


def test_a_least_size_does_not_bound_what_a_bid_takes():
    assert "Insurers has no limit on size" in notes(STRIP + "Insurers,Size,,10mm,")
    assert "Insurers has no limit on size" not in notes(STRIP + "Insurers,Size,,,90mm")


def test_each_open_end_of_a_band_needs_a_limit_on_its_narrow_side():
    assert "no curve or Min for High" in notes(PAC + "Banks,Low,,,100")
    assert "no curve or Max for Low" in notes(PAC + "Banks,Low,,100,\nBanks,High,,300,")
    assert "narrower" not in notes(PAC + "Banks,Low,,,100\nBanks,High,,300,")


@pytest.mark.parametrize("measure", ["Price", "Duration"])
def test_a_limit_at_another_speed_is_measured_as_cmo_table_does(measure):
    deal = STRIP + f"AI,{measure},300 PSA,,40"
    table = result("CMO_TABLE", best(deal, "Deal"), 300, measure, MARKET)
    assert by_row(best(deal, "Limits"))["AI"]["Value"] == approx(by_row(table)["AI"]["300 PSA"], abs=1e-4)


LADDER = f"""{POOL}Classes\nClass,Balance,Coupon,Bid\nA,10 to 80mm,6%,Banks\nB,5 to 30mm,6%,Banks\nC,,6%,Insurers
    Bids\nBid,Quote,Value\nBanks,Spread,70\nInsurers,Spread,150{LIMITS}"""


@pytest.mark.parametrize("order", ["Banks,Total size,,53mm,53mm", "C,Size,,47mm,47mm"])
def test_an_order_for_an_exact_size_is_filled(order):
    assert by_row(best(LADDER + order))["C"]["Size"] == approx(47e6, abs=2)


def test_interest_that_no_class_takes_is_named():
    assert "of interest" not in notes(STRIP)
    assert "of interest over the deal's life" in notes(STRIP.replace("AI,,NTL,Rest,A,Funds\n", ""))


def test_many_misses_are_whole_or_counted():
    said = refused(STRIP + "\n".join(f"B,WAL,{speed} PSA,,0.5" for speed in range(100, 900, 100)))
    assert " ... " not in said and " more. Widen" in said


def test_limits_under_another_heading():
    assert best(STRIP.replace("Limits", "Constraints")) == best(STRIP)
    assert "head them Limits" in refused(STRIP.replace("Limits", "Orders"))


def test_principal_that_no_class_takes_is_named():
    assert "no class takes 10,000,000" in notes(STRIP.replace("B,,SEQ", "B,50mm,SEQ"))
    assert "no class takes" not in notes(STRIP)
