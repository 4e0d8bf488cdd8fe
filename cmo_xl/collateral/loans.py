"""Loans by the million, and the few replines that stand for them."""

import heapq
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import count

import numpy as np
import pandas as pd

from cmo_xl._numerics.arrays import Floats, Ints
from cmo_xl.arguments import checked
from cmo_xl.collateral.pool import LOAN_SIZES, MAX_LOAN_RATE
from cmo_xl.collateral.speeds import PSA_RAMP_MONTHS
from cmo_xl.errors import InputError, require_between
from cmo_xl.limits import MAX_BALANCE, MAX_COLLATERAL_LINES, MAX_LOANS, MAX_TERM_MONTHS, require_at_most

DEFAULT_REPLINES = 10
RANGES = {
    "balance": (0.005, MAX_BALANCE),
    "wac": (0.0, MAX_LOAN_RATE),
    "net": (0.0, MAX_LOAN_RATE),
    "wam": (1.0, MAX_TERM_MONTHS),
    "wala": (0.0, MAX_TERM_MONTHS),
}
# A month of term, a month on the PSA ramp and 7 bp of rate each move a new loan's average life by about as much.
# A month of interest only, or of a balloon's amortisation, moves it less.
_MONTHS_PER_STEP = (1.0, 1 / 7, 1.0, 0.5, 0.25)
_OPTIONAL_RANGES = {
    "count": (1.0, np.inf),
    "io_months": RANGES["wala"],
    "amortisation": RANGES["wam"],
    "loan_size": (0.0, np.inf),
}


@dataclass(frozen=True, eq=False)
class Loans:
    """A tape of fixed-rate loans.

    Each array is `(loans,)`: `balance` in money, `wac` and `net` as decimals, `wam` and `wala` in months. Where they
    are whole pools, `count` is the number of loans in each. `io_months` is the months left in which only interest is
    due. `amortisation` is the months left on the amortisation schedule: above `wam` for a balloon, and otherwise `wam`.
    `loan_size` is the original loan, in dollars.
    """

    balance: Floats
    wac: Floats
    net: Floats
    wam: Floats
    wala: Floats
    count: Floats | None = None  # how many loans each stands for, where they are whole pools
    io_months: Floats | None = None
    amortisation: Floats | None = None
    loan_size: Floats | None = None

    def __post_init__(self) -> None:
        ranges = RANGES | {name: span for name, span in _OPTIONAL_RANGES.items() if getattr(self, name) is not None}
        for name in ranges:
            try:
                values = np.asarray(getattr(self, name), dtype=float)
            except (TypeError, ValueError):
                raise InputError("it is not an array of numbers.", place=f"Loans, {name}") from None
            object.__setattr__(self, name, values)
            require_at_most("Loans", values.size, MAX_LOANS, "Split the tape.")
            if values.shape != (self.balance.size,) or not values.size:
                raise InputError(f"give one {name} for each loan, and at least one loan.", place="Loans")
            for loan in (values.argmin(), values.argmax()):
                require_between(f"The {name} of loan {loan + 1}", values[loan], *ranges[name])
        for cause, cure, holds in (
            ("its net rate is above its gross rate.", "", self.net > self.wac + 1e-12),
            ("its io_months is above its wam.", "Give the months left.", _io_months(self) > self.wam),
            ("its amortisation is below its wam.", "Give wam if it has no balloon.", _amortisation(self) < self.wam),
        ):
            if holds.any():
                raise InputError(cause, place=f"Loan {holds.argmax() + 1}", cure=cure)


def _io_months(loans: Loans) -> Floats:
    return np.broadcast_to(0.0, loans.wam.shape) if loans.io_months is None else loans.io_months


def _amortisation(loans: Loans) -> Floats:
    return loans.wam if loans.amortisation is None else loans.amortisation


def _by_kind(loans: Loans) -> list[Ints]:
    """The loans that may share a line: level-pay, interest-only for a time, or to the end; with a balloon or none."""
    if loans.io_months is None and loans.amortisation is None:
        return [np.arange(len(loans.balance))]
    io_months = _io_months(loans)
    kinds = np.where(io_months >= loans.wam, 4, (io_months > 0) + 2 * (_amortisation(loans) > loans.wam))
    return [np.flatnonzero(kinds == kind) for kind in np.unique(kinds)]


def _best_cut(balance: Floats, steps: Ints) -> tuple[float, int]:
    """The most balance-weighted variance that one cut removes, and the last step below that cut."""
    weights = np.bincount(steps, balance)
    used = np.flatnonzero(weights)
    if len(used) < 2:
        return 0.0, 0
    weights, moments = weights[used], weights[used] * used
    below, above = np.cumsum(weights)[:-1], np.cumsum(weights[::-1])[-2::-1]
    gap = np.cumsum(moments[::-1])[-2::-1] / above - np.cumsum(moments)[:-1] / below
    gains = below * above / (below + above) * gap**2
    return float(gains.max()), int(used[gains.argmax()])


def buckets(loans: Loans, lines: int, others: Sequence[tuple[Floats, float]] = ()) -> list[Ints]:
    """Cuts in two whichever bucket gains most from it, by a term, rate or age, until there are enough.

    `others` are more figures to cut by, from 0 up, each with the months of term that one of its units is worth.
    """
    ramp_months = np.minimum(loans.wala, PSA_RAMP_MONTHS)
    figures = [loans.wam, loans.wac * 1e4, ramp_months]
    if loans.io_months is not None or loans.amortisation is not None:
        figures += [_io_months(loans), _amortisation(loans)]
    weighed = [*zip(figures, _MONTHS_PER_STEP), *others]
    steps = [np.rint(values).astype(np.int16) for values, _ in weighed]
    order = count()

    def ranked(members: Ints) -> tuple[float, int, Ints, int, int]:
        balance = loans.balance[members]
        cuts = [_best_cut(balance, by[members]) for by in steps]
        gains = [gain * months**2 for (gain, _), (_, months) in zip(cuts, weighed)]
        by = int(np.argmax(gains))
        return -gains[by], next(order), members, by, cuts[by][1]

    heap = sorted(map(ranked, _by_kind(loans)))
    while len(heap) < lines and heap[0][0] < 0:
        _, _, members, by, last = heapq.heappop(heap)
        below = steps[by][members] <= last
        for half in (members[below], members[~below]):
            heapq.heappush(heap, ranked(half))
    return [entry[2] for entry in heap]


@checked
def repline_table(loans: Loans, lines: int = DEFAULT_REPLINES) -> pd.DataFrame:
    """Replines for a tape: a row for each of at most `lines` buckets of like loans, shortest first.

    Rates and terms are balance-weighted averages, in the units of `Loans`. Interest-only and balloon loans have lines
    of their own, even if that makes more than `lines`, and add the columns `IO months` and `Amortisation`. Loans with a
    `loan_size` add `Loan size`, which is blank where no home loan is of that size.

    >>> loans = Loans([100, 300, 200], [0.06, 0.07, 0.05], [0.055, 0.065, 0.045], [358, 354, 170], [2, 6, 10])
    >>> repline_table(loans, lines=2)
       Balance     WAC     Net    WAM  WALA  Loans
    0    200.0  0.0500  0.0450  170.0  10.0      1
    1    400.0  0.0675  0.0625  355.0   5.0      2
    """
    require_between("Lines", lines, 1, MAX_COLLATERAL_LINES)
    figures = {"WAC": loans.wac, "Net": loans.net, "WAM": loans.wam, "WALA": loans.wala}
    unlevel = {"IO months": _io_months(loans), "Amortisation": _amortisation(loans)}
    if not (unlevel["IO months"].any() or (unlevel["Amortisation"] > loans.wam).any()):
        unlevel = {}
    sizes = {} if loans.loan_size is None else {"Loan size": loans.loan_size}
    rows = []
    for members in buckets(loans, lines):
        balance = loans.balance[members]
        means = (np.average(x[members], weights=balance) for x in (figures | unlevel | sizes).values())
        held = len(members) if loans.count is None else round(loans.count[members].sum())
        rows.append((balance.sum(), *means, held))
    table = pd.DataFrame(rows, columns=["Balance", *figures, *unlevel, *sizes, "Loans"])[
        ["Balance", *figures, "Loans", *unlevel, *sizes]
    ]
    # Without the dust of summing, loans that all pay 4% give exactly 4%.
    table = table.round({"Balance": 5, "WAC": 12, "Net": 12, "WAM": 9, "WALA": 9} | dict.fromkeys(unlevel, 9))
    if sizes:
        table["Loan size"] = table["Loan size"].round(2).where(table["Loan size"].between(*LOAN_SIZES))
    if unlevel:
        table["Amortisation"] = table["Amortisation"].where(table["Amortisation"] > table["WAM"])
    return table.sort_values(["WAM", "WAC", "WALA"], ignore_index=True)
