"""A yield curve that reprices its inputs and has smooth forwards. Times are in years."""

from dataclasses import dataclass
from enum import StrEnum
from functools import cached_property
from itertools import pairwise
from typing import ClassVar, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from cmo_xl._numerics.arrays import Floats
from cmo_xl._numerics.kept import Kept, stage
from cmo_xl._numerics.spline import NaturalSpline
from cmo_xl.arguments import check_fields
from cmo_xl.errors import InfeasibleError, InputError, placed, require_between
from cmo_xl.limits import MAX_CURVE_POINTS, require_at_most

RATE_RANGE = (-0.05, 0.30)
TENOR_RANGE = (0.002, 100.0)
_INSTANT = 1e-6
_SPLINES: Kept[NaturalSpline] = stage(2)  # an edit of the models makes a new market on the same curve


class CurveType(StrEnum):
    """What a curve's rates are: par yields or zero-coupon yields."""

    PAR = "Par"
    ZERO = "Zero"


def tenor_label(years: float) -> str:
    """A tenor as the Treasury writes it, such as `6 Mo` or `10 Yr`."""
    return f"{years * 12:.10g} Mo" if years < 1 else f"{years:.10g} Yr"


def zero_from_discount(discount: Floats, times: Floats) -> Floats:
    """Zero rates, semiannual bond-equivalent, from discount factors. A time that is not positive gets 0."""
    return np.where(times > 0, 2 * np.expm1(-np.log(discount) / (2 * np.where(times > 0, times, 1.0))), 0.0)


def _coupon_times(tenor: float) -> Floats:
    """Half years back from maturity, so the first period may be short."""
    return tenor - np.arange(np.ceil(2 * tenor - 1e-9))[::-1] / 2


def _par_cash(times: Floats, rate: float) -> Floats:
    """A short first coupon compounds, so that flat par rates are flat zero rates."""
    cash = (1 + rate / 2) ** (2 * np.diff(times, prepend=0.0)) - 1
    cash[-1] += 1
    return cash


class Instrument(NamedTuple):
    """A quoted bond or swap. It is worth `price`, the sum of its cash times products of discount factors.

    `times` and `powers` are `(factors, amounts)`: each amount's discount factors, and the power of each.
    """

    times: Floats
    powers: Floats
    cash: Floats
    price: float


@dataclass(frozen=True)
class Curve:
    """A yield curve: semiannual bond-equivalent rates, as decimals, at tenors in years.

    The log discount factor is a natural cubic spline through the tenors, and the forward rate is flat after the last.

    >>> curve = Curve(tenors=(2, 10, 30), rates=(0.04, 0.045, 0.05))
    >>> round(curve.par(10), 6), round(float(curve.discount(10)), 4)
    (0.045, 0.6378)
    """

    place: ClassVar[str] = "Curve"
    tenors: tuple[float, ...]
    rates: tuple[float, ...]
    kind: CurveType = CurveType.PAR

    def __post_init__(self) -> None:
        check_fields(self)
        if not len(self.tenors) or len(self.tenors) != len(self.rates):
            raise InputError("it needs at least one tenor, and a rate for each.", place=self.place)
        require_at_most(f"{self.place}, tenors", len(self.tenors), MAX_CURVE_POINTS, "Give fewer.")
        tenors, rates = zip(*sorted(zip(map(float, self.tenors), map(float, self.rates))))
        object.__setattr__(self, "tenors", tenors)
        object.__setattr__(self, "rates", rates)
        with placed(self.place):
            for tenor, rate in zip(tenors, rates):
                require_between("a tenor, in years,", tenor, *TENOR_RANGE)
                require_between(f"the rate at {tenor_label(tenor)}", rate, *RATE_RANGE, percent=True)
        for earlier, later in pairwise(tenors):
            if later - earlier < TENOR_RANGE[0]:
                raise InputError(f"the tenor {tenor_label(later)} is given twice.", place=self.place, cure="Keep one.")

    @cached_property
    def _knots(self) -> Floats:
        return np.array([0.0, *self.tenors])

    @cached_property
    def _spline(self) -> NaturalSpline:
        return _SPLINES.get(self, self._fitted)

    def _fitted(self) -> NaturalSpline:
        values = 2 * self._knots * np.log1p(np.array([0.0, *self.rates]) / 2)
        return NaturalSpline(self._knots, self._bootstrapped(values) if self.kind is CurveType.PAR else values)

    def instrument(self, tenor: float, rate: float) -> Instrument:
        """The bond that a par rate at a tenor stands for."""
        times = _coupon_times(tenor)
        return Instrument(times[None], np.ones((1, len(times))), _par_cash(times, rate), 1.0)

    def _bootstrapped(self, values: Floats) -> Floats:
        """Each knot moves the whole spline, so all the instruments are solved at once, by Newton's method."""
        basis, quoted = (
            NaturalSpline(self._knots, np.eye(len(values))),
            list(map(self.instrument, self.tenors, self.rates)),
        )
        times, powers, cash = (np.concatenate(part, axis=-1) for part in list(zip(*quoted))[:3])
        weights = (powers[..., None] * basis(times)).sum(axis=0)
        firsts, prices = np.cumsum([0, *(len(x.cash) for x in quoted[:-1])]), np.array([x.price for x in quoted])
        with np.errstate(all="ignore"):
            for _ in range(60):
                present = cash * np.exp(-weights @ values)
                excess = np.add.reduceat(present, firsts) - prices
                if np.abs(excess).max() < 1e-13:
                    return values
                slopes = np.add.reduceat(present[:, None] * weights[:, 1:], firsts)
                if not np.isfinite(slopes).all():
                    break
                values[1:] += np.clip(np.linalg.lstsq(slopes, excess)[0], -0.5, 0.5)
        worst = tenor_label(self.tenors[int(np.nan_to_num(np.abs(excess), nan=np.inf).argmax())])
        raise InfeasibleError(
            f"no discount factors give these par rates; {worst} fits worst.", place=self.place, cure="Check the rates."
        )

    def accumulated(self, times: ArrayLike) -> Floats:
        """Minus the log of the discount factor, at times in years."""
        return self._spline(times)

    def discount(self, times: ArrayLike) -> Floats:
        """Discount factors at times in years."""
        return np.exp(-self.accumulated(times))

    def zero(self, times: ArrayLike) -> Floats:
        """Zero rates, semiannual bond-equivalent, at times in years."""
        times = np.maximum(times, _INSTANT)
        return 2 * np.expm1(self.accumulated(times) / (2 * times))

    def forward(self, times: ArrayLike) -> Floats:
        """Instantaneous forward rates, continuously compounded, at times in years."""
        return self._spline.slope(times)

    def par(self, tenor: float) -> float:
        """The yield of a semiannual bond that is priced at par and matures in `tenor` years."""
        times = _coupon_times(tenor)
        discount, rate = self.discount(times), float(self.zero(tenor))
        for _ in range(50):  # the first step is exact unless the first coupon is short
            slope = np.diff(times, prepend=0.0) @ discount
            move = float((1 - _par_cash(times, rate) @ discount) / slope)
            rate += move
            if abs(move) < 1e-15:
                break
        return float(rate)

    def benchmark_yield(self, lives: Floats) -> Floats:
        """Par yields at average lives in years, on straight lines between the tenors and flat beyond them."""
        par = self.rates if self.kind is CurveType.PAR else [self.par(tenor) for tenor in self.tenors]
        return np.where(np.isnan(lives), np.nan, np.interp(lives, self.tenors, par))
