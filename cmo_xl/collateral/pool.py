"""Fixed-rate collateral and its cash flows, by SIFMA's Standard Formulas."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from cmo_xl._numerics.arrays import Floats, Ints
from cmo_xl._numerics.kept import Kept, Key, read_only, stage
from cmo_xl.arguments import check_fields
from cmo_xl.collateral.speeds import PSA_RAMP_MONTHS, Speed, smms
from cmo_xl.errors import InputError, require_between
from cmo_xl.limits import MAX_BALANCE, MAX_TERM_MONTHS

MAX_LOAN_RATE = 0.30
LOAN_SIZES = (5_000.0, 5_000_000.0)
_CELLS_AT_ONCE = 100_000  # speeds × cohorts × periods
_SURVIVING: Kept[Floats] = stage(12)


@dataclass(frozen=True)
class Line:
    """A pool, repline or loan of fixed-rate mortgages. Rates are decimals, and terms are months and may be fractional.

    Attributes:
        wac, net: The borrowers' rate, and the rate that is passed to the deal.
        wam, wala: The months that remain, and the loans' age.
        io_months: The months left in which only interest is due.
        amortisation: The months left on the amortisation schedule, if more than `wam`. The rest is then a balloon.
        zero_psa_wac, zero_psa_wam: The rate and term of the other loans that a prospectus runs at 0 PSA.
        loan_size: The loans' original size, in dollars, for the Agency model. The default is 300,000.
        sato: Their WAC less the mortgage rate of a month before they were made. The default is from history.
        surviving: The share of the original loans that has not prepaid, in place of the market's.

    >>> Line(balance=400e6, wac=0.08125, net=0.075, wam=357, wala=3).wam
    357
    """

    balance: float
    wac: float
    net: float
    wam: float
    wala: float = 0.0
    io_months: float = 0.0
    amortisation: float | None = None
    zero_psa_wac: float | None = None
    zero_psa_wam: float | None = None
    loan_size: float | None = None
    sato: float | None = None
    surviving: float | None = None

    def __post_init__(self) -> None:
        check_fields(self)
        require_between("Balance", self.balance, 0, MAX_BALANCE)
        require_between("WAC", self.wac, 0, MAX_LOAN_RATE, percent=True)
        require_between("Net", self.net, 0, MAX_LOAN_RATE, percent=True)
        require_between("WAM", self.wam, 1, MAX_TERM_MONTHS)
        require_between("WALA", self.wala, 0, MAX_TERM_MONTHS)
        require_between("IO months", self.io_months, 0, self.wam)
        if self.net > self.wac + 1e-12:
            raise InputError(f"Net ({self.net:.4%}) is above WAC ({self.wac:.4%}).", cure="Net is the WAC less fees.")
        if (self.loan_size, self.sato, self.surviving) != (None, None, None):
            require_between("Loan size", 1e5 if self.loan_size is None else self.loan_size, *LOAN_SIZES)
            require_between("SATO, in bp,", 1e4 * (self.sato or 0.0), -1500, 1500)
            require_between("Surviving", 1.0 if self.surviving is None else self.surviving, 0.001, 1, percent=True)
        if self.amortisation is not None:
            require_between("Amortisation", self.amortisation, self.wam, MAX_TERM_MONTHS)
        if self.zero_psa_wac is not None:
            require_between("0 PSA WAC", self.zero_psa_wac, self.net, MAX_LOAN_RATE, percent=True)
        if self.zero_psa_wam is not None:
            require_between("0 PSA WAM", self.zero_psa_wam, max(self.io_months, 1), MAX_TERM_MONTHS)

    @property
    def at_zero_psa(self) -> "Line":
        """The loans that are run at 0 PSA."""
        if self.zero_psa_wac is None and self.zero_psa_wam is None:
            return self
        wac, wam = self.wac if self.zero_psa_wac is None else self.zero_psa_wac, self.zero_psa_wam or self.wam
        amortisation = self.amortisation and max(self.amortisation, wam)
        return replace(self, wac=wac, wam=wam, amortisation=amortisation, zero_psa_wac=None, zero_psa_wam=None)


@dataclass(frozen=True)
class PoolFlows:
    """A pool's balances and payments on each path, in money."""

    balance: Floats  # (periods + 1, paths), from the opening balance
    interest: Floats  # (periods, paths), net of fees
    prepaid: Floats  # (periods, paths); the rest of the fall in the balance is scheduled
    bond_value: Floats | None = None  # like `balance`, if its fall is what pays the classes


def scheduled_factor(rate: Floats, term: Floats, periods: int, interest_only: ArrayLike = 0.0) -> Floats:
    """The share of each line outstanding with no prepayment, `(lines, periods + 1)`.

    `rate` is per period. The level payment starts after `interest_only` periods, and retires the loans at `term`.
    """
    left = np.maximum(term[:, None] - np.maximum(np.arange(periods + 1), np.reshape(interest_only, (-1, 1))), 0)
    growth = np.log1p(rate)[:, None]
    annuity = np.where(growth > 1e-14, -np.expm1(-growth * left), left)
    return np.divide(annuity, annuity[:, :1], out=np.ones(annuity.shape), where=annuity[:, :1] > 0)


class Pool:
    """Lines as arrays, paying `frequency` times a year. `scheduled` is their balances with no prepayment."""

    def __init__(self, lines: Sequence[Line], frequency: int = 12) -> None:
        self.lines = [line for line in lines if line.balance > 0]
        rows = [(x.balance, x.wac, x.net, x.wam, x.wala, x.io_months, x.amortisation or x.wam) for x in self.lines]
        columns = np.array(rows, dtype=float).T.copy()
        self.balance, self.wac, self.net, self.wam, self.wala, self._io_months, self._amortisation = columns
        self.frequency = frequency
        self.months_per_period = 12 // frequency
        # Rounding keeps a weighted WAM of 360.0000000001 from gaining a payment.
        terms = np.array([self.wam, self._io_months, self._amortisation]) / self.months_per_period
        term, interest_only, amortisation = np.where(np.abs(terms - np.round(terms)) < 1e-9, np.round(terms), terms)
        self.periods = int(np.ceil(term.max()))
        self.total = float(self.balance.sum())
        factor = scheduled_factor(self.wac / frequency, amortisation, self.periods, interest_only)
        self.scheduled = self.balance[:, None] * factor * (np.arange(self.periods + 1) < term[:, None])

    @cached_property
    def _cohorts(self) -> tuple[Floats, Floats]:
        """Lines that prepay alike at any speed, summed: their scheduled balances and interest."""
        interest = self.scheduled[:, :-1] * self.net[:, None] / self.frequency
        return self._by_cohort(self.scheduled), self._by_cohort(interest)

    @cached_property
    def _ages(self) -> tuple[Floats, Ints]:
        """The cohorts' ages, and each line's cohort."""
        return np.unique(np.minimum(self.wala, PSA_RAMP_MONTHS), return_inverse=True)

    def _by_cohort(self, by_line: Floats) -> Floats:
        ages, cohort = self._ages
        totals = np.zeros((len(ages), by_line.shape[1]))
        np.add.at(totals, cohort, by_line)
        return totals

    def loan_months(self, ages: Floats) -> Floats:
        """The loan month of each of the deal's, `(ages, months)`. Every month of a longer period counts as its last."""
        period_ends = np.arange(1, self.periods + 1) * self.months_per_period
        return ages[:, None] + np.repeat(period_ends, self.months_per_period)

    def scheduled_so_far(self) -> Floats:
        """`(lines,)`: the share of a loan's original balance that its schedule leaves today."""
        growth, left = np.log1p(np.maximum(self.wac, 1e-12) / 12), self._amortisation
        return np.where(self._io_months > 0, 1.0, np.expm1(-growth * left) / np.expm1(-growth * (left + self.wala)))

    def bond_values(self, rate: float, frequency: int) -> Floats:
        """`(lines, periods + 1)`: the most that each line can back, if nothing has prepaid, whatever prepays next.

        The bonds pay `rate` a year in `frequency` payments, and only the values on their payment dates count.
        """
        each, period = self.frequency // frequency, np.arange(self.periods + 1)
        discount = (1 + rate / frequency) ** -np.ceil(period / each)
        growth = 1 + self.net[:, None] / self.frequency
        cash = self.scheduled[:, :-1] * growth - self.scheduled[:, 1:]
        remaining = np.zeros(self.scheduled.shape)
        remaining[:, :-1] = np.cumsum((cash * discount[1:])[:, ::-1], axis=1)[:, ::-1]
        # A loan that prepays at once earns one period's interest, while the bonds earn theirs until they are paid.
        if_prepaid = self.scheduled * np.minimum(growth / (1 + rate / frequency), 1.0)
        loss = np.where(period % each == 0, np.minimum(if_prepaid * discount - remaining, 0.0), 0.0)
        values = (remaining + np.minimum.accumulate(loss[:, ::-1], axis=1)[:, ::-1]) / discount
        # At the net rate the value is the balance, and only rounding error says otherwise.
        values = np.where(np.abs(values - if_prepaid) < 1e-11 * if_prepaid, if_prepaid, values)
        on_dates = np.minimum.accumulate(np.clip(values, 0.0, if_prepaid)[:, ::each], axis=1)
        return np.repeat(on_dates, each, axis=1)[:, : self.periods + 1] * (self.scheduled > 0)

    def flows(self, speeds: Sequence[Speed], bond_values: Floats | None = None) -> PoolFlows:
        """The pool's flows, with one path for each speed."""
        balances, interest = self._cohorts
        by_cohort = [balances, interest, balances[:, 1:]]
        if bond_values is not None:
            by_cohort.append(self._by_cohort(bond_values))
        totals = [np.empty((amounts.shape[1], len(speeds))) for amounts in by_cohort]
        each = max(_CELLS_AT_ONCE // balances.size, 1)
        for start in range(0, len(speeds), each):
            surviving = self._surviving(tuple(speeds[start : start + each]))
            for total, amounts in zip(totals, by_cohort):
                total[:, start : start + each] = np.einsum("sct,ct->st", surviving[..., : len(total)], amounts).T
        balance, earned, before_prepaying, *value = totals
        return PoolFlows(balance, earned, before_prepaying - balance[1:], *value)

    def _surviving(self, speeds: tuple[Speed, ...]) -> Floats:
        """`(speeds, cohorts, periods + 1)`: the share that has not prepaid. No rate or balance changes it."""
        ages = self._ages[0]

        def work_out() -> Floats:
            loan_months, months = self.loan_months(ages), self.months_per_period
            staying, surviving = 1 - smms(speeds, loan_months), np.ones((len(speeds), len(ages), self.periods + 1))
            surviving[..., 1:] = np.cumprod(staying, axis=-1)[..., months - 1 :: months]
            return read_only(surviving)

        return _SURVIVING.get(Key(speeds, ages.tobytes(), self.periods, self.frequency), work_out)
