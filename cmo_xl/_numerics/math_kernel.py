"""exp, log, atan and a twelfth root of a float or a vector, as plain arithmetic. They are good to about 1e-13."""

import math
from collections.abc import Callable

import numpy as np

from cmo_xl._numerics.arrays import Floats
from cmo_xl._numerics.jit import step
from cmo_xl._numerics.vectors import Vector, exponent, greater, if_above, lesser, nearest, two_to

MOST_YEARLY_SHARE = 0.7  # `monthly_share` holds up to this
_LN2, _SQRT2 = math.log(2), math.sqrt(2)
_TAN_EIGHTH = math.tan(math.pi / 8)
_MIDDLE = MOST_YEARLY_SHARE / 2


def _fitted(function: Callable[[Floats], Floats], low: float, high: float, terms: int) -> tuple[float, ...]:
    """The polynomial through a function's Chebyshev points, highest power first."""
    points = (low + high) / 2 + (high - low) / 2 * np.cos(np.pi * (np.arange(terms) + 0.5) / terms)
    return tuple(np.linalg.solve(np.vander(points), function(points)).tolist())


_EXP = (*_fitted(lambda x: np.expm1(x) / x, -0.3466, 0.3467, 9), 1.0)  # so that exp(0) is 1
_ATANH = _fitted(lambda x: 2 * np.arctanh(np.sqrt(x)) / np.sqrt(x), 0.0, (3 - 2 * _SQRT2) ** 2, 6)
_ATAN = _fitted(lambda x: np.arctan(np.sqrt(x)) / np.sqrt(x), 0.0, _TAN_EIGHTH**2, 10)
_MONTHLY = _fitted(lambda x: -np.expm1(np.log1p(-_MIDDLE - x) / 12) / (_MIDDLE + x), -_MIDDLE, _MIDDLE, 22)


@step
def _polynomial(coefficients: tuple[float, ...], x: Vector) -> Vector:
    """Of an even number of terms. Odd and even powers are summed apart, so that the processor works on both at once."""
    square = x * x
    odd, even = square * coefficients[0] + coefficients[2], square * coefficients[1] + coefficients[3]
    for n in range(4, len(coefficients), 2):
        odd, even = odd * square + coefficients[n], even * square + coefficients[n + 1]
    return odd * x + even


@step
def exp(x: Vector) -> Vector:
    """The exponential. It levels off beyond ±200, so that sums and products of its results stay finite."""
    x = lesser(greater(x, -200.0), 200.0)
    doublings = nearest(x * (1 / _LN2))
    return _polynomial(_EXP, x - doublings * _LN2) * two_to(doublings)


@step
def log(x: Vector) -> Vector:
    """The natural logarithm. Anything below 1e-300 counts as that."""
    x = greater(x, 1e-300)
    doublings = exponent(x * _SQRT2)
    power = two_to(doublings)
    s = (x - power) / (x + power)
    return s * _polynomial(_ATANH, s * s) + doublings * _LN2


@step
def atan(x: Vector) -> Vector:
    """The arctangent in radians, measured from the nearest of 0°, 45° and 90°."""
    size = greater(x, 0.0 - x)
    rise, run = if_above(size, _TAN_EIGHTH, 1.0, 0.0), if_above(1 / _TAN_EIGHTH, size, 1.0, 0.0)
    t = (size * run - rise) / (run + size * rise)
    angle = (rise - run + 1.0) * (math.pi / 4) + t * _polynomial(_ATAN, t * t)
    return if_above(0.0, x, 0.0 - angle, angle)


@step
def monthly_share(yearly: Vector) -> Vector:
    """1 − (1 − yearly)^(1/12), for a share from 0 to `MOST_YEARLY_SHARE`: an SMM from a CPR."""
    return yearly * _polynomial(_MONTHLY, yearly - _MIDDLE)
