"""The history of the mortgage rate, from which a seasoned loan's burnout is replayed.

Times here are `dates.month_number`s with a fraction: a month starts at a whole number, and its middle is a half later.
"""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass
from datetime import date
from functools import cache
from importlib.resources import files

import numpy as np
from numpy.typing import ArrayLike

from cmo_xl._numerics.arrays import Floats, Ints
from cmo_xl.dates import month_number

HALF_LIFE_MONTHS = 12  # of the average that borrowers set today's rate beside


def calendar_time(day: date) -> float:
    """A date as a month's number and a fraction, on 30/360."""
    return month_number(day) + (min(day.day, 30) - 1) / 30


@cache
def _survey() -> tuple[Floats, Floats]:
    """Its months and their rates."""
    rows = (
        line.split(",") for line in (files("cmo_xl.prepay") / "mortgage_rates.csv").read_text("ascii").splitlines()[2:]
    )
    months, rates = np.array([(month_number(date.fromisoformat(f"{x}-01")), float(y) / 100) for x, y in rows]).T
    return months, rates


@dataclass(frozen=True, eq=False)
class MortgageRates:
    """Rates, as decimals, at rising times. They are on straight lines between these, and level beyond them."""

    times: Floats
    rates: Floats

    @classmethod
    def surveyed(cls, extra: Iterable[tuple[date, float]] = ()) -> "MortgageRates":
        """Freddie Mac's survey by month. The mean of any `extra` rates in a month extends it, or replaces its own."""
        by_month = defaultdict[int, list[float]](list)
        for day, rate in extra:
            by_month[month_number(day)].append(rate)
        months, rates = _survey()
        months, firsts = np.unique(np.append(list(by_month), months), return_index=True)
        return cls(months + 0.5, np.append([sum(x) / len(x) for x in by_month.values()], rates)[firsts])

    def until(self, today: float, rate: float) -> "MortgageRates":
        """The months that had ended by `today`, and then a straight line to today's rate."""
        ended = self.times + 0.5 <= today
        return MortgageRates(np.append(self.times[ended], today), np.append(self.rates[ended], rate))

    def at(self, times: ArrayLike) -> Floats:
        """The rate at some times."""
        return np.interp(np.asarray(times, dtype=float), self.times, self.rates)

    def recent_average(self, times: ArrayLike) -> Floats:
        """The mean of the rate at each time and at monthly steps before it, with a half-life of a year."""
        back = np.arange(20 * HALF_LIFE_MONTHS)
        weights = 0.5 ** (back / HALF_LIFE_MONTHS)
        return self.at(np.asarray(times, dtype=float)[..., None] - back) @ weights / weights.sum()

    def seen(self, months: Ints, lag: float) -> tuple[Floats, Floats]:
        """The rate and its recent average, `lag` months before each of some months starts."""
        first, last = (months.min(), months.max()) if months.size else (0, 0)
        times = np.arange(first, last + 1) - lag
        return self.at(times)[months - first], self.recent_average(times)[months - first]


@dataclass(frozen=True)
class Past:
    """What a pool has lived through, for a prepayment model that replays it.

    Attributes:
        rates: The mortgage rate, up to today's.
        start: The time at which the first period starts.
        lag: How many months before a period starts its borrowers read the rate.
        is_dated: Whether the periods are real calendar months.
        surviving: The share of the original loans that is left, if it is given for the whole pool.
    """

    rates: MortgageRates
    start: float
    lag: float
    is_dated: bool = True
    surviving: float | None = None
