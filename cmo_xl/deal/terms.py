"""What holds for the whole deal, and the payment calendar that follows from it."""

from dataclasses import KW_ONLY, InitVar, dataclass, replace
from datetime import date
from enum import StrEnum
from functools import lru_cache
from typing import Any

import numpy as np

from cmo_xl._numerics.arrays import Floats
from cmo_xl.arguments import check_fields
from cmo_xl.collateral.speeds import Speed
from cmo_xl.dates import add_months, day_in_month, days_360, month_number
from cmo_xl.deal.index_paths import INDEX_RANGE, Index, IndexVector
from cmo_xl.errors import InputError, require_between

FREQUENCIES = (12, 4, 2, 1)
MAX_DELAY_DAYS = 120
MAX_BOND_VALUE_RATE = 2.0


class PrincipalBasis(StrEnum):
    """What pays the classes: the fall in the collateral's balance, or in its bond value."""

    BALANCE = "Balance"
    BOND_VALUE = "Bond value"


class Issuer(StrEnum):
    """The agency that issues a deal. It decides what LIBOR has become, and how final dates are worked out."""

    FANNIE_MAE = "Fannie Mae"
    FREDDIE_MAC = "Freddie Mac"
    GINNIE_MAE = "Ginnie Mae"


class _Inherited(int):
    """A frequency that was not stated. Small integers are shared, so identity could not tell a plain one from it."""


@dataclass(frozen=True)
class Terms:
    """What holds for a whole deal: its dates, its pricing speed and how often it pays.

    The fields are the labels of the Terms section, with rates as decimals. Missing dates are filled in from those
    given. `frequency` is the classes' payments a year, and defaults to the collateral's.

    >>> from datetime import date
    >>> Terms(dated=date(2025, 1, 1)).first_pay
    datetime.date(2025, 2, 1)
    """

    name: str = ""
    dated: date | None = None
    settle: date | None = None
    first_pay: date | None = None
    speed: Speed | None = None
    index: Index | None = None
    frequency: int = 0
    collateral_frequency: int = 12
    reinvestment: float = 0.0
    call: float = 0.0
    principal_basis: PrincipalBasis = PrincipalBasis.BALANCE
    bond_value_rate: float | None = None  # default: the highest coupon
    issuer: Issuer = Issuer.FANNIE_MAE
    _: KW_ONLY
    _derived: InitVar[dict[str, Any] | None] = None  # `dataclasses.replace` hands it on, with the values in it

    def __post_init__(self, _derived: dict[str, Any] | None) -> None:
        for name, value in (_derived or {}).items():
            if getattr(self, name) is value:
                object.__setattr__(self, name, getattr(Terms, name))
        check_fields(self)
        blank = [name for name in ("dated", "settle", "first_pay", "frequency") if not getattr(self, name)]
        object.__setattr__(self, "frequency", self.frequency or _Inherited(self.collateral_frequency))
        for label, frequency in (("Collateral frequency", self.collateral_frequency), ("Frequency", self.frequency)):
            if frequency not in FREQUENCIES:
                raise InputError(f"Terms, {label} is {frequency}; give 12, 4, 2 or 1 payments a year.")
        if self.frequency > self.collateral_frequency:
            raise InputError(
                "classes cannot pay more often than the collateral.", place="Terms, Frequency", cure="Lower it."
            )
        if isinstance(self.index, float | int):
            require_between("Terms, Index", self.index, *INDEX_RANGE, percent=True)
        require_between("Terms, Reinvestment", self.reinvestment, *INDEX_RANGE, percent=True)
        require_between("Terms, Call", self.call, 0, 0.5, percent=True)
        if self.bond_value_rate is not None:
            require_between("Terms, Bond value rate", self.bond_value_rate, 0, MAX_BOND_VALUE_RATE, percent=True)
        self._complete_dates()
        object.__setattr__(self, "_derived", {name: getattr(self, name) for name in blank})

    def varied(self, **changes: Any) -> "Terms":
        """These terms with some changes, and every other date held, whether it was stated or filled in."""
        return replace(self, _derived=None, **changes)

    def _complete_dates(self) -> None:
        months = self.months_per_period
        dated = self.dated or (add_months(self.first_pay, -months).replace(day=1) if self.first_pay else self.settle)
        if dated is None:
            return
        settle, first_pay = self.settle or dated, self.first_pay or add_months(dated, months)
        if settle < dated:
            raise InputError(f"Terms, Settle ({settle}) is before Dated ({dated}).", cure="Settle on or after Dated.")
        period_end = add_months(dated, months)
        if first_pay < period_end or days_360(period_end, first_pay) > MAX_DELAY_DAYS:
            raise InputError(
                f"Terms, First pay is {first_pay}, but the first accrual period ends on {period_end}.",
                cure=f"Give a date from then to {MAX_DELAY_DAYS} days later, or change Dated or Frequency.",
            )
        for name, value in (("dated", dated), ("settle", settle), ("first_pay", first_pay)):
            object.__setattr__(self, name, getattr(self, name) or value.replace())  # a copy, known by its identity

    @property
    def months_per_period(self) -> int:
        """The months between the classes' payments."""
        return 12 // self.frequency

    def pricing_speed(self, override: Speed | None = None) -> Speed:
        """`override`, or else the deal's own speed."""
        speed = override or self.speed
        if speed is None:
            raise InputError("there is no pricing speed.", place="Terms", cure="Add a Speed row, such as 165 PSA.")
        return speed

    def stated_index(self, periods: int) -> Floats | None:
        """`(periods,)`: the Index in each period, if it is stated in numbers."""
        if isinstance(self.index, IndexVector):
            return self.index.levels(periods, self.months_per_period)
        return np.full(periods, float(self.index)) if isinstance(self.index, float | int) else None

    def _payment_day(self, first_pay: date) -> int:
        """A first payment that a short month cut back still recurs on Dated's day."""
        is_regular = self.dated and add_months(self.dated, self.months_per_period) == first_pay
        return self.dated.day if self.dated and is_regular else first_pay.day

    def payment_dates(self, periods: int) -> list[date | None]:
        """Dated, then each payment's date; all None in a deal with no dates."""
        if self.first_pay is None:
            return [None] * (periods + 1)
        month, day = month_number(self.first_pay), self._payment_day(self.first_pay)
        return [self.dated, *(day_in_month(month + k * self.months_per_period, day) for k in range(periods))]

    def payment_times(self, periods: int) -> Floats:
        """Years on 30/360 from Settle to each payment; not positive for those already made."""
        if self.settle is None:
            return np.arange(1, periods + 1) / self.frequency
        return days_to_payments(self, self.settle, periods) / 360

    def accrual_start(self, delay: int | None, period: int) -> date:
        """The first day of the accrual period that follows `period` payments, for a class with this delay in days."""
        if self.dated is None or self.first_pay is None:
            raise InputError("there are no dates.", place="Terms", cure="Give Dated and First pay.")
        months = self.months_per_period
        month, day = month_number(self.dated), self.dated.day
        if delay == 0:
            month, day = month_number(self.first_pay) - months, self._payment_day(self.first_pay)
        elif delay is not None:
            months_back, day_from_zero = divmod(min(self._payment_day(self.first_pay), 30) - 1 - delay, 30)
            month, day = month_number(self.first_pay) - months + months_back, day_from_zero + 1
        return day_in_month(month + period * months, day)

    def accrual_days(self, delay: int | None, periods: int) -> Floats:
        """`(periods,)`: the actual days in each accrual period."""
        return np.diff([float(self.accrual_start(delay, period).toordinal()) for period in range(periods + 1)])

    def accrual_at_settlement(self, delay: int | None, *, actual_days: bool = False) -> tuple[int, float]:
        """How many payments a buyer misses, and the share of the next period's interest that has accrued.

        The share is negative if Settle is before the first accrual period: the seller owes the days until it starts.
        """
        if self.settle is None:
            return 0, 0.0
        months = self.months_per_period
        missed = (month_number(self.settle) - month_number(self.accrual_start(delay, 0))) // months
        missed = max(missed - (self.accrual_start(delay, missed) > self.settle), 0)
        start = self.accrual_start(delay, missed)
        if actual_days:
            return missed, (self.settle - start) / (self.accrual_start(delay, missed + 1) - start)
        days = days_360(start, self.settle) if start <= self.settle else -days_360(self.settle, start)
        return missed, days / (30 * months)


@lru_cache(maxsize=2)
def days_to_payments(terms: Terms, settle: date, periods: int) -> Floats:
    """Days on 30/360 to each payment. They are kept, since each scenario of a simulation asks again."""
    return np.array([days_360(settle, day) for day in terms.payment_dates(periods)[1:] if day], dtype=float)
