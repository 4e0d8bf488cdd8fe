"""The reserve's interior-point method against HiGHS and PIQP, and how it scales: `python -m benchmarks.reserve`.

Every solver gets the same problem and one thread. It takes several minutes, nearly all of them HiGHS's. Times are
processor time, which loses little to other load, but for one row that is on the clock with every thread.
"""

import os
import sys
from collections.abc import Callable
from functools import partial
from importlib.util import find_spec
from time import perf_counter, process_time
from unittest.mock import patch

import numpy as np

from benchmarks.memory import in_new_process, peak_megabytes
from benchmarks.timing import best_of, clear_caches, print_ratio, print_time
from cmo_xl._numerics.threads import serial_blas, thread_count
from cmo_xl.design.reserve.highs import formulate
from cmo_xl.design.reserve.interior import interior_point
from cmo_xl.design.reserve.problem import Optimum, Problem
from cmo_xl.design.reserve.simulated import collateral_of, simulate
from cmo_xl.errors import SolverError
from tests.engine.design.reserve_problems import PAPER_POOL, paper_market, problem_on, settings
from tests.markets import as_deal, as_market
from tests.support import result

PATHS, COST, PIQP_ROUNDS = 1000, 0.4, 3
MONTHLY_POOL = PAPER_POOL[PAPER_POOL.index(["Collateral"]) :]
SCALES = (1000, 2000, 4000, 8000, 16_000)


def paper_problem(paths: int = PATHS, frequency: int = 1) -> Problem:
    structure = collateral_of(as_deal(PAPER_POOL if frequency == 1 else MONTHLY_POOL), frequency)
    return problem_on(simulate(structure, as_market(paper_market(paths))).scenarios, frequency=frequency, cost=COST)


def ours(problem: Problem) -> Optimum:
    with serial_blas():
        return interior_point(problem) or sys.exit("The interior-point method could not prove its answer.")


def highs(problem: Problem, method: str, seconds: float) -> float:
    solution = formulate(problem).solve("HiGHS", solver=method, threads=1, time_limit=seconds)
    return solution.objective / PATHS if solution else sys.exit("HiGHS found no solution.")


def piqp(problem: Problem) -> float:
    from piqp import SparseSolver
    from scipy.sparse import csc_matrix

    (gain, low, high, _), matrix, (row_low, row_high) = formulate(problem).arrays()
    free = low < high  # the others are fixed at 0, which would leave it no interior
    solver, costs, rows = SparseSolver(), -gain[free], csc_matrix(matrix[:, free])
    solver.setup(
        csc_matrix((len(costs), len(costs))), costs, None, None, rows, row_low, row_high, low[free], high[free]
    )
    solver.solve()
    return float(gain[free] @ solver.result.x) / PATHS


def fastest(repeats: int, problem: Problem) -> float:
    return best_of(repeats, lambda: ours(problem), clock=process_time)


def against(problem: Problem, name: str, rival: Callable[[], float]) -> tuple[float, float]:
    """The rival's seconds, and ours from just before and after, so that other load falls on both alike."""
    own, start = fastest(5, problem), process_time()
    try:
        objective = rival()
    except SolverError:
        print(f"{name} was stopped after {process_time() - start:.0f} s.")
        return np.inf, own
    seconds, own = process_time() - start, min(own, fastest(5, problem))
    difference = abs(objective / ours(problem).objective - 1)
    if difference > 1e-6:
        sys.exit(f"{name} gives another objective, by {difference:.0e}, so it is not doing the same work.")
    print_time(name, seconds)
    return seconds, own


def compare() -> float:
    """Returns HiGHS's best time. A method is stopped once another has beaten it."""
    problem, best, own = paper_problem(), np.inf, np.inf
    print(f"30 periods, {PATHS:,} paths, {ours(problem).iterations} iterations")
    cells = partial(
        result, "CMO_RESERVE", PAPER_POOL, paper_market(PATHS), settings(shortfall_limit=1, reserve_cost=COST)
    )
    allowed = summary = threaded = np.inf
    for method in ("simplex", "hipo", "ipx"):
        start = perf_counter()
        best, own = min((best, own), against(problem, f"HiGHS, {method}", partial(highs, problem, method, allowed)))
        allowed = min(allowed, perf_counter() - start)  # HiGHS's limit is on the clock
        with patch.dict(os.environ, CMO_XL_THREADS="1"):
            summary = min(summary, best_of(5, cells, clear_caches, process_time))
        threaded = min(threaded, best_of(5, cells, clear_caches))
    print_time("Interior point", own)
    print_ratio("Speed-up over HiGHS's best", best / own)
    print_time("CMO_RESERVE, cells to cells (three solves)", summary)
    print_ratio("Speed-up over HiGHS's best (one solve)", best / summary)
    print_time(f"The same on the clock, on {thread_count()} threads", threaded)
    print_ratio("Speed-up over HiGHS's best (one solve)", best / threaded)
    if find_spec("piqp"):
        seconds, own = map(min, zip(*(against(problem, "PIQP", partial(piqp, problem)) for _ in range(PIQP_ROUNDS))))
        print_time("Interior point", own)
        print_ratio("Speed-up over PIQP", seconds / own)
    else:
        print("PIQP is not installed, so it is left out.")
    return best


def run_monthly() -> tuple[float, int, float]:
    """The seconds, the iterations and the whole process's peak memory."""
    ours(paper_problem(8, frequency=12))
    problem, start = paper_problem(frequency=12), process_time()
    iterations = ours(problem).iterations
    return process_time() - start, iterations, peak_megabytes()


def monthly(annual_highs: float) -> None:
    seconds, iterations, peak = in_new_process(run_monthly)
    print(f"\n360 periods, {PATHS:,} paths, {iterations:.0f} iterations")
    print_time("Interior point", seconds)
    print_ratio("Speed-up over HiGHS on 30 periods", annual_highs / seconds)
    print(f"Peak memory {peak:.0f} MB")


def scale() -> None:
    print(f"\n{'Paths':>8}{'Seconds':>10}{'Iterations':>12}{'ms each, per 1,000 paths':>26}")
    each = []
    for paths in SCALES:
        problem = paper_problem(paths)
        iterations, seconds = ours(problem).iterations, fastest(2, problem)
        each.append(seconds / iterations)
        print(f"{paths:>8,}{seconds:>10.2f}{iterations:>12}{1e6 * each[-1] / paths:>26.2f}")
    print(f"Time per iteration grows as paths to the power {np.polyfit(np.log(SCALES), np.log(each), 1)[0]:.2f}")


if __name__ == "__main__":
    monthly(compare())
    scale()
