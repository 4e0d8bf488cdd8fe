"""A simulation on clusters of collateral lines, and the error that it shows."""

import pytest

from benchmarks.edit import pac_deal
from cmo_udfs.headless import call
from tests.markets import market
from tests.support import by_row, cells, result

DEAL = pac_deal(lines=30)


def test_it_is_off_unless_asked():
    assert "Cluster error" not in result("CMO_OAS", DEAL, market())[0]
    assert all(row[0] != "Clusters" for row in result("CMO_MARKET", market()))


def test_the_error_is_the_change_in_price():
    exact, few, more = (by_row(result("CMO_OAS", DEAL, market(x))) for x in ("", "Clusters,1", "Clusters,8"))
    for table in (few, more):
        change = table["Collateral"]["Price"] - exact["Collateral"]["Price"]
        assert table["Collateral"]["Cluster error"] == pytest.approx(change, abs=1e-9)
        change = table["Collateral"]["Duration"] - exact["Collateral"]["Duration"]
        assert table["Collateral"]["Cluster duration error"] == pytest.approx(change, abs=1e-9)
        assert table["Collateral"]["Balance"] == pytest.approx(3e8, abs=1e-5)
    assert 0 < abs(more["Collateral"]["Cluster error"]) < abs(few["Collateral"]["Cluster error"])


def test_enough_clusters_change_nothing():
    exact, same = (result("CMO_OAS", DEAL, market(x)) for x in ("", "Clusters,30"))
    assert [row[:-2] for row in same] == exact
    assert by_row(same)["PA"]["Cluster error"] == 0


def test_the_market_spells_it_out_and_refuses_none():
    assert ["Clusters", 8] in [row[:2] for row in result("CMO_MARKET", market("Clusters,8"))]
    assert "Clusters" in call("CMO_OAS", DEAL, market("Clusters,0"))[0][1]


def pool(lines, terms=""):
    return cells(f"Terms\nSpeed,165\n{terms}\nCollateral\nBalance,WAC,Net,WAM,WALA,Loan size\n{lines}")


UNLIKE = "50000000,7%,6.5%,358,2\n50000000,6%,5.5%,300,60"


def test_lines_that_differ_in_loan_size_alone_are_told_apart():
    deal = pool("10000000,7%,6.5%,355,5,85000\n10000000,7%,6.5%,355,5,700000\n" * 4)
    one, two = (
        by_row(result("CMO_OAS", deal, market(f"Prepayment,Agency\nClusters,{n}")))["Collateral"] for n in (1, 2)
    )
    assert abs(two["Cluster error"]) < 1e-9 < 0.01 < abs(one["Cluster error"])


@pytest.mark.parametrize("model", ["Richard-Roll", "Agency", "200 PSA"])
def test_a_buyer_at_a_later_settle_gets_the_balance_of_every_line(model):
    deal = pool(UNLIKE, "Dated,2025-01-01\nSettle,2025-07-15")
    exact, few = (by_row(result("CMO_OAS", deal, market(f"Prepayment,{model}\n{x}"))) for x in ("", "Clusters,1"))
    assert few["Collateral"]["Balance"] == pytest.approx(exact["Collateral"]["Balance"], abs=1e-4)


@pytest.mark.parametrize(
    ("name", "more"),
    [
        ("CMO_S_CURVE", ()),
        ("CMO_PREPAY_PATHS", ()),
        ("CMO_RESERVE", [cells("Shortfall limit,100000\nReserve cost,0.1")]),
    ],
)
def test_what_is_not_valued_at_an_oas_keeps_every_line(name, more):
    assert result(name, pool(UNLIKE), market("Clusters,1"), *more) == result(name, pool(UNLIKE), market(), *more)
