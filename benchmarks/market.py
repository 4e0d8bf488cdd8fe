"""The fit to swaptions against QuantLib's, and what the fitted models cost CMO_OAS: `python -m benchmarks.market`."""

import sys
from importlib.util import find_spec
from itertools import count
from time import process_time

import numpy as np

from benchmarks.edit import with_other_loans
from benchmarks.timing import best_of, clear_caches, print_time
from cmo_xl import fit_hull_white
from cmo_xl.rates.swaptions import Swaps, fitted_parameters
from tests.markets import FANNIE_MAE, market
from tests.oracles import quantlib_market
from tests.oracles.quantlib_market import GRID, SOFR
from tests.support import example, result

ROUNDS = 3


def calibration() -> None:
    """Both sides start from a curve that is already built. QuantLib's swaptions are built untimed, too."""
    curve, ours, theirs = quantlib_market.sofr_curve(SOFR), list[float](), list[float]()
    for _ in range(ROUNDS):
        model, swaptions = quantlib_market.swaption_model(curve, GRID)
        theirs.append(best_of(1, lambda: quantlib_market.calibrate(model, swaptions), clock=process_time))  # noqa: B023
        ours.append(best_of(5, lambda: fit_hull_white(SOFR, GRID), fitted_parameters.cache_clear, process_time))
    fits = Swaps(GRID, SOFR).volatilities(fit_hull_white(SOFR, GRID)), quantlib_market.volatilities(swaptions)
    own_error, their_error = (1e4 * np.sqrt(np.mean((fit - GRID.cells[:, 2]) ** 2)) for fit in fits)
    if own_error > their_error + 0.2:
        sys.exit("Our fit is worse than QuantLib's, so it is not doing the same work.")
    print_time(f"Our fit to 48 swaptions, {own_error:.2f} bp out", min(ours))
    print_time(f"QuantLib's, {their_error:.2f} bp out", min(theirs))
    print(f"{'Speed-up':<48}{min(theirs) / min(ours):>10,.0f} x")


def forget() -> None:
    clear_caches()
    fitted_parameters.cache_clear()


def oas(name: str, deal: list[list[str]], wac: str) -> None:
    """Cells to cells: after an edit of the loans, which leaves the market read and fitted, and with nothing cached."""
    markets, edits = (market("Mortgage rate,6.87%", 1024), example("market")), count()
    runs = [lambda block=block: result("CMO_OAS", with_other_loans(deal, next(edits), wac), block) for block in markets]
    for label, before in (("after an edit of the loans", lambda: None), ("with nothing cached", forget)):
        turns = ([best_of(1, run, before, process_time) for run in runs] for _ in range(25))
        default, fitted = (1000 * min(times) for times in zip(*turns))
        print(f"{name}, {label}: {default:.1f} ms by default, {fitted:.1f} ms fitted, {fitted / default:.2f} x")


if __name__ == "__main__":
    if find_spec("QuantLib"):
        calibration()
    else:
        print("QuantLib is not installed, so it is left out.")
    oas("Fannie Mae 2006-18", FANNIE_MAE, "5.94")
    oas("The starter deal", example("starter"), "6.60")
