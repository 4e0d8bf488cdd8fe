"""Rates and discount factors on a model's paths, with or without a move of the curve."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from cmo_xl._numerics.arrays import Floats, aligned_empty
from cmo_xl._numerics.kept import Kept, read_only, stage
from cmo_xl.rates import kernel
from cmo_xl.rates.curve import zero_from_discount
from cmo_xl.rates.kernel import MONTH, RateFormula
from cmo_xl.rates.models import Factors, RateModel


@dataclass(frozen=True)
class Shift:
    """A move of the bond-equivalent zero curve: straight lines between tenors, and flat beyond them."""

    sizes: tuple[float, ...] = (0.0,)
    tenors: tuple[float, ...] = (0.0,)

    def at(self, times: Floats) -> Floats:
        """The move of the zero rate, as a decimal, at times in years."""
        return np.interp(times, self.tenors, self.sizes)


NO_SHIFT = Shift()
_LONG: Kept[RateFormula] = stage(4)  # every shift of a model starts from the same formula


def months_for(times: Floats) -> int:
    """The months of a path that rates at these times need."""
    return int(max(times.max(initial=0.0), 0.0) * 12) + 2


def add_rates(formula: RateFormula, factor: Floats, weights: Floats, offsets: Floats | None, rates: Floats) -> Floats:
    """Sets `rates`, `(times, paths)`, to `offsets`, or else to itself, plus `weights` times a formula's rates."""
    if formula.months.max(initial=0.0) >= len(factor) - 1 or rates.shape != (len(formula.months), factor.shape[1]):
        raise IndexError("the paths are shorter than the times at which they are read")  # kernels check no bounds
    kernel.read_rates(formula, factor, weights, weights[:0] if offsets is None else offsets, rates)
    return rates


def rates_on(formula: RateFormula, factor: Floats) -> Floats:
    """A formula's rates on each path of a factor, `(times, paths)`."""
    ones = np.ones(len(formula.months))
    return add_rates(formula, factor, ones, 0 * ones, aligned_empty(len(ones), factor.shape[1]))


def discounts_on(formula: RateFormula, factors: Factors) -> Floats:
    """Discount factors on each path, `(times, paths)`, from the result of `discount_formula`."""
    ones = np.ones(len(formula.months))
    growth = RateFormula(formula.months, -formula.level, -formula.slope, 1.0)
    return add_rates(growth, factors.integral, ones, ones, aligned_empty(len(ones), factors.integral.shape[1]))


def discount_formula(model: RateModel, times: Floats) -> RateFormula:
    """The formula for minus the log of a path's discount factor, at times in years."""
    times = np.maximum(times, 0.0)
    return RateFormula(times * 12, model.accumulated(times), np.ones(len(times)))


def zero_volatility_path(model: RateModel, months: int) -> Factors:
    """The one path of a model that has no volatility."""
    return model.evolve(np.zeros((model.factors, months, 1)))


class ShiftedModel:
    """A model's rate formulas under a shift. A time before settlement has today's rate, which no shift changes."""

    def __init__(self, model: RateModel, shift: Shift = NO_SHIFT) -> None:
        self._model, self._shift = model, shift

    def short(self, times: Floats) -> RateFormula:
        """The formula for the short rate at times in years."""
        return self._shifted(self._model.short_formula(np.maximum(times, 0.0)), times, MONTH)

    def index(self, times: Floats, years: float) -> RateFormula:
        """The formula for a floater's index over `years` from each time."""
        return self._shifted(self._model.index_formula(np.maximum(times, 0.0), years), times, years)

    def long(self, times: Floats, years: float) -> RateFormula:
        """The formula for the zero-coupon yield of tenor `years` at each time."""
        ahead = np.maximum(times, 0.0)
        key = (self._model, ahead.tobytes(), years)
        return self._shifted(_LONG.get(key, lambda: read_only(self._model.long_formula(ahead, years))), times, years)

    def average(self, times: Floats, years: float) -> RateFormula:
        """The formula for the short rate compounded over the `years` before each time, as a simple rate.

        Any part of that span before settlement is at today's rate.
        """
        ends = np.maximum(times, 0.0)
        starts = np.maximum(ends - years, 0.0)
        moved = self._accumulated(ends) - self._accumulated(starts) if any(self._shift.sizes) else 0.0
        earlier = (years - ends + starts) * self._model.level(np.zeros(1))
        level = (self._model.accumulated(ends) - self._model.accumulated(starts) + earlier + moved) / years
        return RateFormula(6 * (starts + ends), level, (ends - starts) / years, years)

    def _shifted(self, formula: RateFormula, times: Floats, years: float) -> RateFormula:
        if not any(self._shift.sizes):
            return formula
        later, earlier = self._accumulated(np.array([times + years, times]))
        return formula._replace(level=formula.level + np.where(times >= 0, (later - earlier) / years, 0.0))

    @cached_property
    def _zero_volatility_zeros(self) -> tuple[Floats, Floats]:
        times, model = np.arange(1, 601, dtype=float) / 12, self._model.without_volatility()
        discount = discounts_on(discount_formula(model, times), zero_volatility_path(model, months_for(times)))[:, 0]
        return times, zero_from_discount(discount, times)

    def _accumulated(self, times: Floats) -> Floats:
        """What the shift takes off the log of a discount factor."""
        times = np.maximum(times, 0.0)
        discount = self._model.discount(times)
        zeros = (
            np.interp(times, *self._zero_volatility_zeros) if discount is None else zero_from_discount(discount, times)
        )
        return 2 * times * np.log1p(self._shift.at(times) / (2 + zeros))
