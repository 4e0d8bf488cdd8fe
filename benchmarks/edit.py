"""What an edit of the deal workbook costs, and beside an earlier release: `python -m benchmarks.edit [FOLDER]`.

FOLDER is a checkout of that release. Each version runs in its own process on one thread, and they take turns call by
call. Every call has an input that no earlier one had. Times are CPU time, and each is the best of its turns.
"""

import json
import os
import subprocess
import sys
from collections.abc import Callable
from contextlib import ExitStack
from pathlib import Path

from tests.markets import AT_THE_WAC, FANNIE_MAE, fannie_mae_by_targets, market
from tests.support import ROOT, example

TURNS = 40
SPEEDS = [[0.0, 100.0, 150.0, 200.0, 300.0, 400.0, 500.0]]
# It uses only released names.
TIMER = """
import json, sys, time
import cmo_udfs.headless, cmo_xl
print(json.dumps(cmo_xl.__file__), flush=True)
for calls in map(json.loads, sys.stdin):
    start = time.process_time()
    results = [cmo_udfs.headless.call(*call) for call in calls]
    print(time.process_time() - start, flush=True)
    assert all(rows[0][0] != "#VALUE!" for rows in results), [rows[0] for rows in results]
"""


def pac_deal(size: float = 8e7, price: float = 100.25, lines: int = 1) -> list[list]:
    """The deal workbook's own deal, with this size and price for its first class, on so many collateral lines."""
    rows = example("starter")
    first = next(n for n, row in enumerate(rows) if row[:1] == ["PA"])
    rows[first] = [*rows[first][:2], size, *rows[first][3:-1], price]
    loans = next(n for n, row in enumerate(rows) if "WAC" in row) + 1
    own = ([3e8 / lines, 0.066 + n / 20_000, 0.06, 356.0 - n % 24, 3.0 + n % 24] for n in range(lines))
    return [*rows[:loans], *own, *rows[loans + 1 :]]


def refresh(deal: list[list], paths: int = 1024, model: str = "") -> list[list]:
    """The calls that one edit sets off."""
    rates = market(model, paths)
    static = [["CMO_PRICE", deal], ["CMO_CHECK", deal], ["CMO_BANDS", deal], ["CMO_TABLE", deal, SPEEDS]]
    return [*static, ["CMO_OAS", deal, rates], ["CMO_KEY_RATES", deal, rates]]


def with_other_loans(deal: list[list], turn: int, wac: str = "5.94") -> list[list]:
    """A block whose first line has a slightly higher WAC than `wac`, so that no earlier turn's flows can be used."""
    loans = next(n for n, row in enumerate(deal) if "WAC" in row) + 1
    return [*deal[:loans], [deal[loans][0], f"{wac}{turn + 1:07}%", *deal[loans][2:]], *deal[loans + 1 :]]


WORK: dict[str, Callable[[int], list[list]]] = {
    "CMO_OAS, Fannie Mae 2006-18, a new volatility": lambda n: [
        ["CMO_OAS", FANNIE_MAE, market(f"{AT_THE_WAC}\nVolatility,1.{n:03}%", 1024)]
    ],
    "An edit of a size": lambda n: refresh(pac_deal(size=81e6 + 1000 * n)),
    "An edit of a price": lambda n: refresh(pac_deal(price=99 + n / 100)),
    "An edit of a size, with 100 lines": lambda n: refresh(pac_deal(size=81e6 + 1000 * n, lines=100)),
    "CMO_CHECK, after an edit of a size": lambda n: [["CMO_CHECK", pac_deal(size=82e6 + 1000 * n)]],
    "CMO_CHECK, Fannie Mae 2006-18, new loans": lambda n: [["CMO_CHECK", with_other_loans(FANNIE_MAE, n)]],
    "CMO_PRICE, with four Target WALs to solve": lambda n: [
        ["CMO_PRICE", with_other_loans(fannie_mae_by_targets(), n)]
    ],
}


def timer(folder: Path, stack: ExitStack) -> Callable[[list[list]], float]:
    """Times some calls with the code in a folder."""
    paths = os.pathsep.join(map(str, (folder, folder / "udfs")))
    environment = os.environ | {"PYTHONPATH": paths, "CMO_XL_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}
    command, pipe = [sys.executable, "-c", TIMER], subprocess.PIPE
    process = stack.enter_context(
        subprocess.Popen(command, stdin=pipe, stdout=pipe, cwd=folder, env=environment, text=True)
    )
    questions, answers = process.stdin, process.stdout
    assert questions and answers
    if not Path(json.loads(answers.readline())).is_relative_to(folder):
        sys.exit(f"{folder} is not a checkout of cmo_xl.")

    def seconds(calls: list[list]) -> float:
        print(json.dumps(calls), file=questions, flush=True)
        return float(answers.readline())

    return seconds


def main(releases: list[Path]) -> None:
    print(f"{'':<48}{'Now':>11}" + f"{'Earlier':>11}{'Speed-up':>10}" * len(releases))
    with ExitStack() as stack:
        timers = [timer(folder, stack) for folder in (ROOT, *releases)]
        for label, calls in WORK.items():
            turns = 4 if "100 lines" in label else TURNS
            now, *earlier = map(min, zip(*([seconds(calls(n)) for seconds in timers] for n in range(turns))))
            others = "".join(f"{time * 1000:>8.1f} ms{time / now:>8.1f} x" for time in earlier)
            print(f"{label:<48}{now * 1000:>8.1f} ms{others}", flush=True)


if __name__ == "__main__":
    main([Path(folder).resolve() for folder in sys.argv[1:]])
