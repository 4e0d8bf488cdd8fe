"""Prepayment models against their formulas, on paths with no volatility."""

import numpy as np
import pytest
from pytest import approx

from tests.engine.blocks import deal
from tests.markets import market
from tests.support import by_column, by_row, result

FLAT = "10 Yr,4%"
PLAIN = "Seasoning,0\nSeasonality,No\nBurnout,0"
TABLE = "Prepayment table\nIncentive,CPR\n100,40%\n-100,5%\n0,10%"
SEASONED = deal(lines="1000000,6.5%,6%,324,36")


def cpr(block, model, curve=FLAT):
    column = by_column(result("CMO_PREPAY_PATHS", block, market(f"Volatility,0\n{model}", 8, curve), 1))["Path 1"]
    return np.array(column[:-1])


def test_default_speeds_of_seasoned_loans_are_plausible():
    rows = by_row(result("CMO_S_CURVE", SEASONED, market()))
    assert 0.05 < rows[-200]["Year 1"] < 0.07 and 0.35 < rows[150]["Year 1"] < 0.55
    assert (np.diff([row["Year 1"] for row in rows.values()]) > 0).all()
    assert rows[150]["Year 1"] > rows[150]["Year 3"] > rows[150]["Year 10"]


@pytest.mark.parametrize(("rate", "expected"), [(9, 0.05), (7, 0.075), (6.5, 0.10), (6.25, 0.175), (3, 0.40)])
def test_a_table_is_straight_lines_and_flat_beyond_its_ends(rate, expected):
    assert cpr(SEASONED, f"Mortgage rate,{rate}%\n{PLAIN}\n{TABLE}") == approx(expected)


def test_a_table_takes_seasoning_seasonality_burnout_and_a_multiple():
    block = deal(terms="Dated,2025-03-01", lines="1000000,6.5%,6%,360,0")
    seasons = [0.5 + month / 10 for month in range(12)]
    model = f"Mortgage rate,5%\nSeasoning,20\nBurnout,60%\nSpeed multiple,1.1\nSeasonality,{str(seasons)[1:-1]}"
    expected, factor, rate = [], 1.0, 0.065 / 12
    for age in range(359):
        expected.append(1.1 * 0.4 * min((age + 1) / 20, 1) * seasons[(age + 2) % 12] * (0.4 + 0.6 * factor))
        factor *= (1 - rate / ((1 + rate) ** (360 - age) - 1)) * (1 - expected[-1]) ** (1 / 12)
    assert cpr(block, f"{model}\n{TABLE}") == approx(expected)


@pytest.mark.parametrize(("setting", "first_age"), [("", 37), ("Hazard age,Opening", 36)])
def test_schwartz_torous(setting, first_age):
    expected, surviving, gamma, p, v = [], 0.9, 0.01572, 2.35014, 1.5
    for age in range(first_age, first_age + 323):
        baseline = gamma * p * (gamma * age) ** (p - 1) / (1 + (gamma * age) ** p)
        smm = 2 * baseline * np.exp(0.39678 * v + 0.00356 * v**3 + 3.74351 * np.log(surviving))
        expected.append(1 - (1 - smm) ** 12)
        surviving *= 1 - smm
    model = "Prepayment,Schwartz-Torous\nMortgage rate,5%\nSurviving,90%\nSpeed multiple,2"
    assert cpr(SEASONED, f"{model}\n{setting}") == approx(expected)


def test_the_bandic_preset_is_the_papers_formula():
    block = deal(terms="Dated,2025-01-01", lines="1000000,8.75%,8%,360,0")
    b = 25 / (np.pi / 2)
    refinancing = 25 + b * np.arctan(0.6 / b * (10000 * (0.0875 - 0.0715) - 200))
    assert cpr(block, "Preset,Bandic", [])[0] == approx(refinancing / 100 / 30 * 0.94)


def test_a_fixed_speed_or_vector_takes_a_multiple():
    speeds = cpr(SEASONED, 'Prepayment,"6 CPR for 12, 20 CPR"\nSpeed multiple,1.5')
    assert speeds == approx([0.09] * 12 + [0.30] * 311)


def test_the_mortgage_rate_reaches_borrowers_after_the_lag():
    model, curve = f"Mortgage spread,200\n{PLAIN}\nLag,", "1 Yr,3%\n30 Yr,5%"
    prompt, late = cpr(SEASONED, f"{model}0", curve), cpr(SEASONED, f"{model}3", curve)
    assert late == approx([prompt[0]] * 3 + list(prompt[:-3])) and prompt[3] < prompt[0] - 0.005


def test_the_short_rate_can_be_the_driver():
    model, curve = f"Driver,Short rate\nMortgage spread,200\nLag,0\n{PLAIN}\n{TABLE}", "1 Yr,3%\n30 Yr,5%"
    short = np.array(by_column(result("CMO_RATE_PATHS", market("Volatility,0", 8, curve), 1))["Path 1"][:323])
    assert cpr(SEASONED, model, curve) == approx(np.interp(0.045 - short, [-0.01, 0, 0.01], [0.05, 0.1, 0.4]))


def test_a_pool_that_prepays_in_full_has_blank_speeds_after():
    rows = result("CMO_PREPAY_PATHS", SEASONED, market('Prepayment,"10 CPR for 2, 100 CPR"'))
    assert by_column(rows)["P95"][:5] == [approx(0.1), approx(0.1), 1, "", ""]


def test_a_pool_that_prepays_at_100_cpr_has_no_later_speed():
    pool = deal(lines="100000000,7%,6.5%,330,30")
    assert result("CMO_S_CURVE", pool, market("Speed multiple,2.5"))[-1][2:] == ["", ""]
