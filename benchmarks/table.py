"""CMO_TABLE for Fannie Mae 2006-18 at 8 speeds, against the NumPy waterfall alone: `python -m benchmarks.table`."""

import json
import os
import subprocess
import sys

import numpy as np

from benchmarks.timing import best_of, clear_caches, print_ratio, print_time
from cmo_udfs.blocks.deal.reader import read_deal
from cmo_udfs.cells.grid import grid_from
from cmo_xl import Speed
from tests.markets import market
from tests.oracles import waterfall as oracle
from tests.support import ROOT, example, result

EXAMPLE = "fnma_2006_18"
PSA = [50, 100, 147, 180, 227, 250, 350, 500]
FIRST_RESULT = """
import json, sys
from cmo_udfs.headless import call
sys.exit(call(*json.load(sys.stdin))[0][0] == "#VALUE!")
"""


def first_result(*call: object) -> float:
    """The seconds from starting Python to a function's cells. As after an install, the code is compiled already."""
    environment = {name: value for name, value in os.environ.items() if name != "PYTHONDONTWRITEBYTECODE"}
    command, given = [sys.executable, "-c", FIRST_RESULT], json.dumps(call).encode()
    return best_of(5, lambda: subprocess.run(command, input=given, cwd=ROOT, env=environment, check=True))


def main() -> None:
    cells = example(EXAMPLE)
    table = best_of(30, lambda: result("CMO_TABLE", cells, [PSA]), before=clear_caches)

    deal = read_deal(grid_from(cells))
    balance, interest = oracle.collateral(deal.collateral, [Speed.psa(psa) for psa in PSA])
    baseline = best_of(10, lambda: oracle.waterfall(deal, balance, interest, np.zeros(interest.shape)))

    print_time("CMO_TABLE, cells to cells, nothing cached", table)
    print_time("NumPy waterfall alone", baseline)
    print_ratio("Speed-up", baseline / table)
    print_time("CMO_TABLE as a new process's first result", first_result("CMO_TABLE", cells, [PSA]))
    print_time("CMO_OAS as a new process's first result", first_result("CMO_OAS", cells, market(paths=1024)))


if __name__ == "__main__":
    main()
