"""A portfolio's time and memory: 1,000 holdings in 200 deals, and ten times that.

`python -m benchmarks.portfolio 64` runs both on that many paths, in place of 1,024.
"""

import sys
from dataclasses import replace
from time import process_time

from benchmarks.memory import in_new_process, peak_megabytes
from cmo_udfs.blocks.deal.reader import read_deal
from cmo_udfs.blocks.market.reader import read_market
from cmo_udfs.books.examples import example_grid
from cmo_xl import Holding, Journal, Sampling, portfolio_table, risk_table
from cmo_xl._numerics.kept import forget_stages

CLASSES = ("PA", "PB", "F", "SI", "Z")
ALONE = 20  # deals that are timed one by one


def book(count, paths):
    """Deals of nine classes that differ in their loans, with five holdings in each at quotes of their own."""
    deal, market = read_deal(example_grid("starter")), read_market(example_grid("market"))
    (line,) = deal.collateral
    deals = {
        f"D{n}": replace(deal, collateral=[replace(line, wac=0.065 + 0.003 * n / count, wam=356 - n % 12)])
        for n in range(count)
    }
    holdings = [Holding(name, x, 1e6, ("OAS", 20.0 * n)) for name in deals for n, x in enumerate(CLASSES)]
    return holdings, replace(market, sampling=Sampling(paths)), deals


def run(count, paths):
    holdings, market, deals = book(count, paths)
    risk_table(deals["D0"], market)  # loads the kernels
    start = process_time()
    for deal in list(deals.values())[-ALONE:]:
        forget_stages()
        risk_table(deal, market)
    alone = (process_time() - start) / ALONE
    forget_stages()
    start = process_time()
    with Journal() as journal:
        table = portfolio_table(holdings, market, deals, journal=journal)
        whole = process_time() - start
        portfolio_table(holdings, market, deals, journal=journal)
    assert not table.attrs["incomplete"]
    resumed = process_time() - start - whole
    return whole, whole / (alone * count), resumed / whole, peak_megabytes()


def main(paths=1024):
    for count in (200, 2000):
        seconds, ratio, resumed, peak = in_new_process(run, count, paths)
        print(f"{count * len(CLASSES):,} holdings in {count:,} deals, on {paths:,} paths")
        print(f"  {seconds:,.1f} s of processor time: {ratio:.2f} x a risk table for each deal")
        print(
            f"  peak memory {peak:,.0f} MB; a run with all in its journal takes {resumed:.1%} of the time", flush=True
        )


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
