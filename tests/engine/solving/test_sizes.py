"""Blank balances, and schedules derived or given."""

import sys

import numpy as np
import pytest
from pytest import approx

from cmo_xl import solve
from cmo_xl._numerics.kept import forget_stages
from cmo_xl.errors import SolverError
from tests.engine.blocks import DATES, deal, failed_checks, flows, planned, sizes
from tests.engine.random_deals import random_deal
from tests.support import by_row, message, result

HEADER = "Class,Parent,Balance,Principal,Interest,Coupon,Low,High,Lockout,Schedule accrual,Accretes to\n"
SUPPORT = "\nS,,,SUP,,6%"
PAC = HEADER + "P,,,PAC,,6%,100,300"


def band_principal(block, low, high):
    return np.minimum(*(flows(block, "Collateral", speed)["Principal"] for speed in (low, high)))


def test_shares_sums_and_the_rest():
    block = deal("""
        Class,Parent,Balance,Share,Principal,Coupon,Notional of
        G
        A,G,150000,,,5%
        B,G,,25%,,5%
        C,,,10%,,5%
        R
        D,R,,50%,PT,5%
        E,R,,,PT,5%
        N,,,50%,NTL,1%,"A, 50% C"
    """)
    expected = {"G": 200e3, "A": 150e3, "B": 50e3, "C": 100e3, "R": 700e3, "D": 350e3, "E": 350e3, "N": 100e3}
    assert sizes(block) == approx(expected)


def test_a_factor_makes_balance_the_original_face():
    assert sizes(deal("Class,Balance,Factor,Coupon\nA,800000,0.25,6%\nB,,,6%")) == approx({"A": 200e3, "B": 800e3})


@pytest.mark.parametrize("lockout", [0, 12])
def test_a_blank_pac_is_the_largest_that_its_band_allows(lockout):
    block = deal(f"{PAC},{lockout}\nA,,1000,SEQ,,6%{SUPPORT}")
    principal = band_principal(block, 100, 300)
    principal[:lockout] = 0
    assert -np.diff(planned(block, "P")) == approx(principal, abs=1e-6)
    assert sizes(block) == approx({"P": principal.sum(), "A": 1000, "S": 999_000 - principal.sum()})


def test_a_second_pac_gets_what_the_first_leaves():
    block = deal(f"{PAC}\nQ,,,PAC,,6%,140,220{SUPPORT}")
    left = band_principal(block, 140, 220) - band_principal(block, 100, 300)
    assert -np.diff(planned(block, "Q")) == approx(left, abs=1e-6)


def test_a_nested_pac_is_sized_on_what_reaches_its_group():
    block = deal(f"{PAC}\nG,,,SUP\nQ,G,,PAC,,6%,140,220\nS,G,,SUP,,6%")
    reaching = np.minimum(*(flows(block, "G", speed)["Principal"] for speed in (140, 220)))
    assert reaching.sum() > 10_000 and -np.diff(planned(block, "Q")) == approx(reaching, abs=1e-5)
    assert not failed_checks(block)


def test_counting_on_all_the_accrual_allows_a_larger_pac():
    blocks = {kind: deal(f"{PAC},,{kind}\nZ,,50000,SUP,Z,6%,,,,,P{SUPPORT}") for kind in ("First", "All")}
    none = band_principal(blocks["First"], 100, 300).sum()
    assert sizes(blocks["First"])["P"] == approx(none + 50_000 * 0.005)
    assert sizes(blocks["All"])["P"] > none + 2000
    assert not failed_checks(blocks["First"]) and not failed_checks(blocks["All"])


def test_a_tac_keeps_its_schedule_at_its_speed_and_extends_below_it():
    block = deal(f"{HEADER}T,,600000,TAC,,6%,200{SUPPORT}")
    assert flows(block, "T", 200)["Balance"] == approx(planned(block, "T")[1:], abs=1e-6)
    assert (flows(block, "T", 100)["Balance"] - planned(block, "T")[1:]).max() > 10_000


@pytest.mark.parametrize(
    "schedule",
    ["Period,P\n0,9000\n2,6000\n3,1000", "Date,P\n2024-12-25,9500\n2025-01-25,9000\n2025-03-25,6000\nApr 2025,1000"],
    ids=["by period", "by date"],
)
def test_a_given_schedule_overrides_the_band_and_sizes_its_row(schedule):
    block = deal(PAC + SUPPORT, DATES, more=f"Schedules\n{schedule}")
    assert planned(block, "P")[:6] == approx([9000, 9000, 6000, 1000, 0, 0])
    assert flows(block, "P")["Principal"][:5] == approx([0, 3000, 5000, 1000, 0])
    assert result("CMO_PRICE", result("CMO_DEAL", block)) == result("CMO_PRICE", block)


def test_arrears_catch_up():
    block = deal(f"{HEADER}P,,30000,PAC,,6%{SUPPORT}", more="Schedules\nPeriod,P\n1,20000\n9,20000")
    first = flows(block, "Collateral")["Principal"][0]
    assert first < 10_000 and flows(block, "P")["Principal"][:3] == approx([first, 10_000 - first, 0])


def test_the_largest_balance_in_the_message_can_be_typed_in():
    text = message("CMO_PRICE", deal(f"{HEADER}P,,990000,PAC,,6%,100,300{SUPPORT}"))
    largest = text.split("at most ")[1].split(", not")[0].replace(",", "")
    assert float(largest) == approx(sizes(deal(PAC + SUPPORT))["P"], abs=0.01)
    assert not failed_checks(deal(f"{HEADER}P,,{largest},PAC,,6%,100,300{SUPPORT}"))


def test_the_largest_pac_has_its_stated_band_as_effective_band():
    band = by_row(result("CMO_BANDS", deal(PAC + SUPPORT)))["P"]
    assert [band["Low"], band["High"], band["Unit"]] == [approx(100, abs=0.01), approx(300, abs=0.01), "PSA"]


def test_a_smaller_pac_has_a_wider_band_that_ends_where_it_breaks():
    block = deal(f"{HEADER}P,,400000,PAC,,6%,100,300{SUPPORT}")
    band, schedule = by_row(result("CMO_BANDS", block))["P"], planned(block, "P")[1:]
    assert band["High"] > 350
    for speed, holds in (
        (band["Low"], True),
        (band["High"], True),
        (band["Low"] - 1, False),
        (band["High"] + 1, False),
    ):
        assert (np.abs(flows(block, "P", speed)["Balance"] - schedule).max() < 0.01) == holds


def test_a_broken_pac_has_no_band():
    band = by_row(result("CMO_BANDS", deal(PAC + SUPPORT), "70 CPR", 12))["P"]
    assert [band["Low"], band["High"]] == ["", ""]


def test_when_sizes_do_not_settle_the_message_names_the_row_that_still_moves(monkeypatch):
    monkeypatch.setattr(sys.modules[solve.__module__], "_MAX_PASSES", 2)
    text = message("CMO_PRICE", deal(f"{PAC}\nG,,,SUP\nInner,G,,PAC,,6%,140,220\nS,G,,SUP,,6%"))
    assert "row Inner" in text and "Give it a Balance" in text


def test_cash_is_conserved_when_a_group_is_a_few_cents_from_its_rows():
    block = deal("Class,Parent,Balance,Coupon\nG,,100000000\nA,G,99999999.95,6%", lines="100000000,6.5%,6%,120,0")
    paid = flows(block, "A")["Principal"] + flows(block, "Residual")["Principal"]
    assert paid == approx(flows(block, "Collateral")["Principal"], rel=0, abs=1e-4)
    assert flows(block, "Residual")["Principal"].min() >= 0


def test_sizes_that_circle_by_cents_are_taken_and_those_that_are_far_out_are_not(monkeypatch):
    """This deal goes on circling for hundreds of passes, and how many depends on the processor."""
    settled = solve(random_deal(32)).balances
    forget_stages()
    monkeypatch.setattr(sys.modules["cmo_xl.solving.solve"], "_MAX_PASSES", 49)
    assert solve(random_deal.__wrapped__(32)).balances == approx(settled, abs=0.05)
    forget_stages()
    monkeypatch.setattr(sys.modules["cmo_xl.solving.solve"], "_MAX_PASSES", 15)
    with pytest.raises(SolverError, match="do not settle"):
        random_deal.__wrapped__(32)
