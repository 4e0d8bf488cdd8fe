"""Which payments a buyer at Settle gets, and how much interest has accrued."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

from cmo_xl._numerics.arrays import Flags, Floats
from cmo_xl._numerics.kept import Kept, read_only, stage
from cmo_xl.deal.terms import Terms
from cmo_xl.deal.tranche import DayCount
from cmo_xl.waterfall.rows import DUST
from cmo_xl.waterfall.structure import Structure

# A reduction below this share of the collateral is rounding error, and opens no principal window.
SMALLEST_PAYMENT = 100 * DUST

Accrual: TypeAlias = tuple[int | None, DayCount]  # a row's delay in days, and its day count


@dataclass(frozen=True)
class Settlement:
    """A buyer's position in each row.

    Attributes:
        times: `(periods,)`: years on 30/360 from Settle to each payment.
        owned: `(rows, periods)`: the payments that the buyer gets.
        missed: By row, how many the buyer misses.
        accrued_share: `(rows,)`: the share of the next period's interest that is paid for. Before the first accrual
            period it is negative.
        period_years: `(rows,)`: that period's length by the row's day count.
        own_times: `(rows, periods)`: `times`, by the row's day count.
    """

    times: Floats
    owned: Flags
    missed: list[int]
    accrued_share: Floats
    period_years: Floats
    own_times: Floats

    def paydown(self, structure: Structure, balance: Floats) -> Floats:
        """`(rows, paths, periods)`: the net reductions of `Flows.balance` that a buyer gets."""
        falls = np.ascontiguousarray(-np.diff(balance, axis=1).transpose(0, 2, 1))
        paydown = structure.roster.fill_totals(falls * self.owned[:, None, :], principal_only=True)
        paydown[paydown < SMALLEST_PAYMENT * structure.total] = 0.0
        return paydown


_SETTLEMENTS: Kept[Settlement] = stage(8, overhead=2**18)


def _position(terms: Terms, periods: int, delay: int | None, day_count: DayCount) -> tuple[int, float, float, Floats]:
    is_actual = day_count is DayCount.ACTUAL_360
    missed, share = terms.accrual_at_settlement(delay, actual_days=is_actual)
    if not is_actual or terms.settle is None:
        return min(missed, periods), share, 1 / terms.frequency, terms.payment_times(periods)
    days = [(day - terms.settle).days for day in terms.payment_dates(periods)[1:] if day]
    return min(missed, periods), share, terms.accrual_days(delay, missed + 1)[-1] / 360, np.array(days) / 360


def settlement(structure: Structure) -> Settlement:
    """The position of a buyer at Settle."""
    roster = structure.roster
    key = (
        structure.terms,
        structure.periods,
        tuple(map(roster.accrual, range(len(roster.names)))),
        (*roster.collateral_of,),
    )
    return _SETTLEMENTS.get(key, lambda: read_only(_settlement(*key)))


def _settlement(terms: Terms, periods: int, accruals: Sequence[Accrual], residuals: Sequence[int]) -> Settlement:
    positions = {accrual: _position(terms, periods, *accrual) for accrual in set(accruals)}
    missed, share, years, own_times = map(np.array, zip(*(positions[accrual] for accrual in accruals)))
    share[list(residuals)] = 0.0  # a residual has no coupon, and trades flat
    owned = np.arange(periods) >= missed[:, None]
    return Settlement(terms.payment_times(periods), owned, missed.tolist(), share, years, own_times)
