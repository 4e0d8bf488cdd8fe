"""CMO_OAS for Fannie Mae 2006-18 against QuantLib and NumPy, and how it scales: `python -m benchmarks.oas`."""

import sys
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from importlib.util import find_spec
from itertools import count, islice

import numpy as np

from benchmarks.memory import in_new_process, peak_megabytes
from benchmarks.timing import best_of, clear_caches, print_ratio, print_time
from cmo_xl import Curve, Sampling, oas_table
from cmo_xl._numerics.threads import thread_count
from cmo_xl.progress import watching
from cmo_xl.rates.sampling import Method
from tests.markets import AT_THE_WAC, FANNIE_MAE, as_deal, as_market, market
from tests.oracles import oas as oas_oracle
from tests.support import by_row, result

PATHS, MONTHS, ROUNDS, SEEDS = 1024, 360, 5, 30
SCALES = (1024, 4096, 16_384, 50_000, 100_000)


def quantlib_jobs(curve: Curve) -> dict[str, Callable[[], object]]:
    """Hull-White paths on the same curve. Most of the first job's time goes on bringing the numbers into Python."""
    import QuantLib as ql

    today, years = ql.Date(25, 6, 2024), np.array([0.0, *curve.tenors])
    dates = [today + round(360 * tenor) for tenor in years]
    same = ql.NaturalLogCubicDiscountCurve(dates, list(curve.discount(years)), ql.Actual360())
    same.enableExtrapolation()
    process = ql.HullWhiteProcess(ql.YieldTermStructureHandle(same), 0.03, 0.01)
    uniforms = ql.UniformRandomSequenceGenerator(MONTHS, ql.UniformRandomGenerator(1))
    paths = ql.GaussianPathGenerator(process, MONTHS / 12, MONTHS, ql.GaussianRandomSequenceGenerator(uniforms), False)
    name = f"QuantLib, {PATHS:,} x {MONTHS} paths"
    return {
        f"{name} as an array": lambda: np.array([list(paths.next().value()) for _ in range(PATHS)]),
        f"{name}, never read": lambda: [paths.next() for _ in range(PATHS)],
    }


def compare() -> None:
    block = market(AT_THE_WAC, PATHS)
    deal, assumptions = as_deal(FANNIE_MAE), as_market(block)
    normals = oas_oracle.normals_of(assumptions, MONTHS)
    ours, theirs = by_row(result("CMO_OAS", FANNIE_MAE, block)), oas_oracle.oas_table(deal, assumptions, normals)
    if max(abs(ours[name]["Price"] - row["Price"]) for name, row in theirs.items()) > 1e-8:
        sys.exit("The NumPy version gives other prices, so it is not doing the same work.")

    rivals = {"The same in NumPy": lambda: oas_oracle.oas_table(deal, assumptions, normals)}
    if find_spec("QuantLib"):
        rivals |= quantlib_jobs(assumptions.curve)
    else:
        print("QuantLib is not installed, so it is left out.")
    edits = (market(f"{AT_THE_WAC}\nVolatility,1.{n:03}%", PATHS) for n in count(1))
    cold, edited, times = list[float](), list[float](), {name: list[float]() for name in rivals}
    for _ in range(ROUNDS):  # in turn, so that other load on the machine falls on all alike
        cold.append(best_of(6, partial(result, "CMO_OAS", FANNIE_MAE, block), before=clear_caches))
        edited += [best_of(1, partial(result, "CMO_OAS", FANNIE_MAE, edit)) for edit in islice(edits, 6)]
        for name, work in rivals.items():
            times[name].append(best_of(1, work))
    print_time(f"CMO_OAS, {PATHS:,} paths, {thread_count()} threads, a new volatility", min(edited))
    print_time("The same with nothing cached", min(cold))
    for name in rivals:
        print_time(name, min(times[name]))
        print_ratio("Speed-up, with a new volatility", min(times[name]) / min(edited))
        print_ratio("Speed-up, with nothing cached", min(times[name]) / min(cold))


def sampling_errors(paths: int) -> None:
    """Each class's price at an OAS of 0, over some seeds: its true error under each Sampling, and the one shown."""
    deal, base = replace(as_deal(FANNIE_MAE), quotes=()), as_market(market(AT_THE_WAC))
    for method in Method:
        tables = [oas_table(deal, replace(base, sampling=Sampling(paths, seed, method))) for seed in range(SEEDS)]
        prices, errors = (
            np.array([x[name][x["Kind"] == "Class"] for x in tables]) for name in ("Price", "Price error")
        )
        true = prices.std(axis=0, ddof=1)
        shown = errors.mean(axis=0) / true
        print(f"{paths:>8,} {method:<16}{np.median(true):>12.4f}{shown.min():>12.2f} to {shown.max():.2f}")


def run_once(paths: int) -> tuple[float, float]:
    """The seconds, drawing the random numbers included, and the whole process's peak memory."""
    result("CMO_OAS", FANNIE_MAE, market(AT_THE_WAC, 8))
    clear_caches()
    with watching(lambda task, done: None):  # no cell's time limit, as in a long run
        return best_of(1, lambda: result("CMO_OAS", FANNIE_MAE, market(AT_THE_WAC, paths))), peak_megabytes()


def scale() -> None:
    print(f"\n{'Paths':>8}{'Seconds':>10}{'ms per 1,000':>14}{'Peak MB':>10}")
    for paths in SCALES:
        seconds, peak = in_new_process(run_once, paths)
        print(f"{paths:>8,}{seconds:>10.2f}{1e6 * seconds / paths:>14.1f}{peak:>10.0f}")


if __name__ == "__main__":
    compare()
    print(f"\n{'Paths':>8} {'Sampling':<16}{'Median error':>12}{'Shown over true':>20}")
    for paths in (PATHS, 4 * PATHS):
        sampling_errors(paths)
    scale()
