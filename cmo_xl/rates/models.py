"""Short-rate models. Rates here are continuously compounded, and times are years from settlement.

Each model writes the short rate as a known level plus a random deviation, so a move of the curve needs no new paths.
"""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, lru_cache
from typing import ClassVar, NamedTuple, Self

import numpy as np

from cmo_xl._numerics.arrays import Floats, aligned_empty
from cmo_xl.arguments import check_fields
from cmo_xl.errors import InputError, require_between
from cmo_xl.rates import kernel
from cmo_xl.rates.curve import RATE_RANGE, Curve
from cmo_xl.rates.kernel import MONTH, RateFormula


class Factors(NamedTuple):
    """The random part of a block of paths. Each is `(months + 1, paths)`."""

    short: Floats  # the short rate's deviation from its level
    long: Floats  # what the long rate depends on
    integral: Floats  # of `short`, over time


def reversion_span(reversion: float, times: Floats | float) -> Floats:
    """B(t): for how many years, in effect, a deviation of the short rate lasts."""
    return (
        -np.expm1(-reversion * np.asarray(times)) / reversion if reversion > 1e-12 else np.asarray(times, dtype=float)
    )


def _integral_variance(reversion: float, volatility: float, times: Floats | float) -> Floats:
    """Of the integral of an Ornstein-Uhlenbeck process. The closed form cancels badly when reversion is weak."""
    if not volatility:
        return np.zeros(np.shape(times))
    u = reversion * np.asarray(times)
    series = (((31 / 2520 * u - 1 / 24) * u + 7 / 60) * u - 1 / 4) * u + 1 / 3
    closed = (u + 2 * np.expm1(-u) - np.expm1(-2 * u) / 2) / np.maximum(u, 0.01) ** 3
    return volatility**2 * np.asarray(times) ** 3 * np.where(u < 0.01, series, closed)


def _paths_from(start: float, normals: Floats) -> Floats:
    paths = aligned_empty(normals.shape[1] + 1, normals.shape[2])
    paths[0] = start
    return paths


def _factors(short: Floats, long: Floats, closing_weight: float = 0.5) -> Factors:
    integral = aligned_empty(*short.shape)
    integral[0] = 0.0
    kernel.integrate(closing_weight, short, integral)
    return Factors(short, long, integral)


@dataclass(frozen=True, kw_only=True)
class RateModel(ABC):
    """A model of the short rate. `mean_reversion` (κ) and `volatility` (σ) are decimals a year."""

    name: ClassVar[str]
    factors: ClassVar[int] = 1
    highest_volatility: ClassVar[float] = 1.0

    mean_reversion: float
    volatility: float

    def __init_subclass__(cls) -> None:
        for rate in ("short", "index", "long"):  # the released names, which follow each model's own formulas
            setattr(cls, f"{rate}_reading", getattr(cls, f"{rate}_formula"))

    def __post_init__(self) -> None:
        check_fields(self)
        require_between("Mean reversion", self.mean_reversion, 0, 10, percent=True)
        require_between(f"Volatility, for {self.name},", self.volatility, 0, self.highest_volatility, percent=True)

    @abstractmethod
    def evolve(self, normals: Floats) -> Factors:
        """A block of paths, from standard normal draws that are `(factors, months, paths)`."""

    @abstractmethod
    def level(self, times: Floats) -> Floats:
        """The known part of the short rate, continuously compounded, at times in years."""

    @abstractmethod
    def accumulated(self, times: Floats) -> Floats:
        """The integral of `level` from settlement to each time, in years."""

    def discount(self, times: Floats) -> Floats | None:
        """Today's discount factors, or None if the model has no closed form for them."""
        return None

    def without_volatility(self) -> Self:
        """The same model with every volatility at zero."""
        return replace(self, volatility=0.0)

    def short_formula(self, times: Floats) -> RateFormula:
        """The formula for the short rate at each time, in years."""
        return RateFormula(times * 12, self.level(times), np.ones(len(times)))

    def index_formula(self, times: Floats, years: float) -> RateFormula:
        """The formula for what a floater, or waiting cash, earns over `years` from each time."""
        return self.short_formula(times)

    def long_formula(self, times: Floats, years: float) -> RateFormula:
        """The formula for the bond-equivalent yield of a zero-coupon bond of `years`, at each time.

        In a model with no closed form for it, it is the mean of the expected short rates.
        """
        level = self.bond_level(times, years)
        slope = np.full(len(times), reversion_span(self.mean_reversion, years) / years)
        return RateFormula(times * 12, level / years, slope, 0.5)

    def bond_level(self, times: Floats, years: Floats | float) -> Floats:
        """Minus the log of a zero-coupon bond's price at each time, `years` from its maturity, at the expected rate."""
        return self.accumulated(times + years) - self.accumulated(times) - self._convexity(years, times)

    def _convexity(self, years: Floats | float, start: Floats | float = 0.0) -> Floats:
        """What volatility adds to the log of a bond's price, for a bond of `years` at time `start`."""
        return np.zeros(np.shape(years))

    @property
    def _decay(self) -> float:
        return float(np.exp(-self.mean_reversion * MONTH))


@dataclass(frozen=True, kw_only=True)
class _Gaussian(RateModel):
    highest_volatility = 0.05

    def evolve(self, normals: Floats) -> Factors:
        deviation = _paths_from(0.0, normals)
        kernel.step_gaussian(self._decay, _monthly_spreads(self, normals.shape[1]), normals[0], deviation)
        return _factors(deviation, deviation)

    @property
    def _jumps(self) -> tuple[Floats, Floats]:
        """The times at which σ² changes, from 0, and by how much. Every variance is a sum over them."""
        return np.zeros(1), np.array([self.volatility**2])

    def variance(self, times: Floats) -> Floats:
        """The short rate's variance at times in years."""
        starts, jumps = self._jumps
        return reversion_span(2 * self.mean_reversion, np.maximum(times[..., None] - starts, 0.0)) @ jumps

    def discount(self, times: Floats) -> Floats:
        return np.exp(self._convexity(times) - self.accumulated(times))

    def _convexity(self, years: Floats | float, start: Floats | float = 0.0) -> Floats:
        starts, jumps = self._jumps
        if len(starts) == 1:
            return _integral_variance(self.mean_reversion, self.volatility, years) / 2
        left = np.maximum(np.asarray(years)[..., None] - np.maximum(starts - np.asarray(start)[..., None], 0.0), 0.0)
        return _integral_variance(self.mean_reversion, 1.0, left) @ jumps / 2


@lru_cache(maxsize=8)
def _monthly_spreads(model: _Gaussian, months: int) -> Floats:
    variance = model.variance(np.arange(months + 1) / 12)
    return np.sqrt(np.maximum(variance[1:] - np.exp(-2 * model.mean_reversion * MONTH) * variance[:-1], 0.0))


@dataclass(frozen=True, kw_only=True)
class HullWhite(_Gaussian):
    """The Hull-White model: dr = (θ(t) − κ r) dt + σ dW, with θ(t) such that it reprices `curve`.

    `mean_reversion` is κ. `volatility` is σ, a normal volatility: 0.01 is 100 bp a year. With `steps`, σ(t) is
    that times a multiple: each step is a time in years, and the multiple from then on. `fit_hull_white` gives them.

    >>> model = HullWhite(curve=Curve((1, 30), (0.04, 0.04)), mean_reversion=0.03, volatility=0.01)
    >>> model.discount(np.array([1.0, 10.0])).round(4).tolist()
    [0.9612, 0.673]
    """

    name = "Hull-White"

    curve: Curve
    mean_reversion: float = 0.03
    volatility: float = 0.01
    steps: tuple[tuple[float, float], ...] = ()

    def __post_init__(self) -> None:
        super().__post_init__()
        times = [time for time, _ in self.steps]
        if times and (times[0] != 0 or times != sorted(set(times))):
            raise InputError("the volatility's steps are out of order.", cure="Give rising times, from 0.")
        for _, multiple in self.steps:
            require_between(
                "A step's Volatility", multiple * self.volatility, 0, 1.2 * self.highest_volatility, percent=True
            )

    @classmethod
    def stepped(
        cls, curve: Curve, mean_reversion: float, times: Sequence[float], sigmas: Sequence[float] | Floats
    ) -> Self:
        """The model whose σ takes each value from its time on. Its `volatility` is their mean."""
        mean = float(np.mean(sigmas))
        steps = tuple((time, float(sigma / mean)) for time, sigma in zip(times, sigmas))
        return cls(curve=curve, mean_reversion=mean_reversion, volatility=mean, steps=steps)

    @cached_property
    def _jumps(self) -> tuple[Floats, Floats]:
        times, multiples = np.array(self.steps or ((0.0, 1.0),), dtype=float).T
        return times, np.diff((self.volatility * multiples) ** 2, prepend=0.0)

    def level(self, times: Floats) -> Floats:
        """The expected short rate, continuously compounded, at times in years."""
        starts, jumps = self._jumps
        spans = reversion_span(self.mean_reversion, np.maximum(np.asarray(times)[..., None] - starts, 0.0))
        return self.curve.forward(times) + spans**2 @ jumps / 2

    def accumulated(self, times: Floats) -> Floats:
        """The integral of `level` from settlement to each time, in years."""
        return self.curve.accumulated(times) + self._convexity(times)

    def discount(self, times: Floats) -> Floats:
        """Today's discount factors, which are the curve's."""
        return self.curve.discount(times)

    def index_formula(self, times: Floats, years: float) -> RateFormula:
        """The formula for the period's money-market rate, at which a floater with no margin is worth par."""
        return self.long_formula(times, years)._replace(compounding=years)


@dataclass(frozen=True, kw_only=True)
class _Equilibrium(RateModel):
    """The short rate reverts to a fixed mean, which by default is where it starts."""

    lowest_rate: ClassVar[float] = 0.0

    short_rate: float
    long_run_mean: float | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        for label, rate in (("Short rate", self.short_rate), ("Long-run mean", self._mean)):
            require_between(f"{label}, for {self.name},", rate, self.lowest_rate, RATE_RANGE[1], percent=True)

    @property
    def _mean(self) -> float:
        return float(self.short_rate if self.long_run_mean is None else self.long_run_mean)

    def level(self, times: Floats) -> Floats:
        return self._mean + (self.short_rate - self._mean) * np.exp(-self.mean_reversion * times)

    def accumulated(self, times: Floats) -> Floats:
        return self._mean * times + (self.short_rate - self._mean) * reversion_span(self.mean_reversion, times)

    def _deviations(self, rate: Floats) -> Factors:
        rate -= self.level(np.arange(len(rate), dtype=float) / 12)[:, None]
        return _factors(rate, rate)


@dataclass(frozen=True, kw_only=True)
class Vasicek(_Gaussian, _Equilibrium):
    """The Vasicek model: dr = κ (θ − r) dt + σ dW.

    r starts at `short_rate`, and θ is `long_run_mean`, by default the same. All are decimals a year.
    """

    name = "Vasicek"
    lowest_rate = RATE_RANGE[0]

    mean_reversion: float = 0.1
    volatility: float = 0.01


@dataclass(frozen=True, kw_only=True)
class CIR(_Equilibrium):
    """The Cox-Ingersoll-Ross model: dr = κ (θ − r) dt + σ √r dW.

    r starts at `short_rate`, and θ is `long_run_mean`, by default the same. All are decimals a year.
    """

    name = "CIR"

    mean_reversion: float = 0.1
    volatility: float = 0.05

    def evolve(self, normals: Floats) -> Factors:
        """A block of paths, from standard normal draws that are `(1, months, paths)`."""
        rate = _paths_from(self.short_rate, normals)
        variance_per_rate = self.volatility**2 * float(reversion_span(self.mean_reversion, MONTH))
        kernel.step_square_root(self._decay, self._mean, variance_per_rate, normals[0], rate)
        return self._deviations(rate)

    def _bond(self, years: Floats) -> tuple[Floats, Floats]:
        """A zero-coupon bond is worth exp(−first − second × r)."""
        reversion, variance = self.mean_reversion, self.volatility**2
        if variance < 1e-10:
            span = reversion_span(reversion, years)
            return self._mean * (years - span), span
        gamma = np.sqrt(reversion**2 + 2 * variance)
        span, excess = reversion_span(gamma, years), variance / (gamma + reversion)  # the latter is (γ − κ) / 2
        fixed = 2 * reversion * self._mean / variance * (excess * years + np.log1p(-excess * span))
        return fixed, span / (1 - excess * span)

    def discount(self, times: Floats) -> Floats:
        """Today's discount factors at times in years, in closed form."""
        fixed, per_rate = self._bond(times)
        return np.exp(-fixed - per_rate * self.short_rate)

    def long_formula(self, times: Floats, years: float) -> RateFormula:
        """The formula for the bond-equivalent yield of a zero-coupon bond of `years`, at each time."""
        fixed, per_rate = self._bond(np.full(len(times), years))
        return RateFormula(times * 12, (fixed + per_rate * self.level(times)) / years, per_rate / years, 0.5)


@dataclass(frozen=True, kw_only=True)
class Courtadon(_Equilibrium):
    """Courtadon's mean-reverting lognormal model: dr = κ (θ − r) dt + σ r dW.

    r starts at `short_rate`, and θ is `long_run_mean`, by default the same. A `volatility` of 0.2 is 20% of the rate.
    """

    name = "Courtadon"

    mean_reversion: float = 0.1
    volatility: float = 0.2

    def evolve(self, normals: Floats) -> Factors:
        """A block of paths, from standard normal draws that are `(1, months, paths)`."""
        rate = _paths_from(self.short_rate, normals)
        kernel.step_lognormal(self._decay, self._mean, self.volatility * MONTH**0.5, normals[0], rate)
        return self._deviations(rate)


@dataclass(frozen=True, kw_only=True)
class Dothan(Courtadon):
    """Dothan's lognormal model: dr = σ r dW, from `short_rate`. A `volatility` of 0.2 is 20% of the rate."""

    name = "Dothan"

    mean_reversion: float = field(default=0.0, init=False)
    long_run_mean: float | None = field(default=None, init=False)


@dataclass(frozen=True, kw_only=True)
class BrennanSchwartz(RateModel):
    """Brennan and Schwartz's two-factor model of the short rate r and the consol rate l.

    dr = (a + κ (l − r) − λ σ r) dt + σ r dW₁ and dl = l (σ₂² + l − r) dt + σ₂ l dW₂, where a is `drift`, λ is
    `price_of_risk` and σ₂ is `long_volatility`. Rates are decimals a year. The defaults are Schwartz and Torous's
    estimates of 1989, as McConnell and Singh's tables imply them.
    """

    name = "Brennan-Schwartz"
    factors = 2

    short_rate: float
    long_rate: float | None = None  # by default, the short rate
    mean_reversion: float = 3.82
    volatility: float = 0.0262
    long_volatility: float = 0.0173
    correlation: float = 0.3732
    drift: float = -0.0008
    price_of_risk: float = 0.01

    def __post_init__(self) -> None:
        super().__post_init__()
        for label, rate in (("Short rate", self.short_rate), ("Long rate", self._consol)):
            require_between(f"{label}, for {self.name},", rate, 0, RATE_RANGE[1], percent=True)
        require_between("Long volatility", self.long_volatility, 0, 1, percent=True)
        require_between("Correlation", self.correlation, -1, 1)
        require_between("Drift", self.drift, -0.1, 0.1, percent=True)
        require_between("Price of risk", self.price_of_risk, -10, 10)

    @property
    def _consol(self) -> float:
        return self.short_rate if self.long_rate is None else self.long_rate

    def evolve(self, normals: Floats) -> Factors:
        """A block of paths, from standard normal draws that are `(2, months, paths)`."""
        short, long = _paths_from(self.short_rate, normals), _paths_from(self._consol, normals)
        drifts = (self.drift, self.mean_reversion, self.price_of_risk)
        parameters = tuple(map(float, (*drifts, self.volatility, self.long_volatility, self.correlation)))
        kernel.step_two_factor(parameters, normals, short, long)
        return _factors(short, long, closing_weight=0.0)

    def level(self, times: Floats) -> Floats:
        """Zeros, as the paths hold the whole rate."""
        return np.zeros(len(times))

    def accumulated(self, times: Floats) -> Floats:
        """Zeros, as the paths hold the whole rate."""
        return np.zeros(len(times))

    def without_volatility(self) -> Self:
        """The same model with both volatilities at zero."""
        return replace(self, volatility=0.0, long_volatility=0.0)

    def long_formula(self, times: Floats, years: float) -> RateFormula:
        """The formula for the consol rate at each time, whatever `years` is."""
        return self.short_formula(times)  # the same formula, of the second factor


RATE_MODELS: dict[str, type[RateModel]] = {
    model.name: model for model in (HullWhite, Vasicek, CIR, Dothan, Courtadon, BrennanSchwartz)
}
