"""Explicit vectors for kernels: `WIDTH` lanes are loaded, worked on with + - * / and stored as one.

A loop over vectors has none of the checks and remainders of a loop that the compiler vectorises by itself. Without
Numba's internals a vector is one float, and the same kernels run a lane at a time.
"""

import math
from typing import Any

import numpy as np

from cmo_xl._numerics.arrays import Floats
from cmo_xl._numerics.jit import internals, step

Vector = Any
LANES = 8  # arrays that kernels load from hold a multiple of this many lanes
WIDE_LANES = 32  # or of this many, for wide vectors, in which a long formula keeps the processor busier
BLOCK_LANES = 128  # in a full block of paths: few enough that a deal's state stays in the processor's cache
WIDTH, WIDE = (internals.WIDTH, internals.WIDE) if internals else (1, 1)


def padded_lanes(lanes: int) -> int:
    """The least multiple of `LANES` that holds so many."""
    return -(-lanes // LANES) * LANES


def to_lanes(values: Floats, lanes: int) -> Floats:
    """The values with a last axis of so many lanes. Spare lanes repeat the last, and so ask for no more work."""
    if values.shape[-1] == lanes:
        return values
    return np.take(values, np.minimum(np.arange(lanes), values.shape[-1] - 1), axis=-1)


@step
def load(array: Floats, position: int) -> Vector:
    """The vector that starts at a position in a contiguous array, counted as if the array were flat."""
    return array.flat[position]


@step
def store(array: Floats, position: int, value: Vector) -> None:
    """The inverse of `load`, and of `load_wide`."""
    array.flat[position] = value


@step
def filled(value: float) -> Vector:
    """A vector with this value in every lane."""
    return float(value)


@step
def if_above(x: Vector, y: Vector, then: Vector, otherwise: Vector) -> Vector:
    """Lane by lane, `then` where `x > y`, and `otherwise` elsewhere."""
    return then if x > y else otherwise


@step
def total(vector: Vector) -> float:
    """The sum of the lanes."""
    return vector


@step
def most(vector: Vector) -> float:
    """The largest of the lanes."""
    return vector


@step
def nearest(x: Vector) -> Vector:
    """The nearest whole number."""
    return np.rint(x)


@step
def two_to(whole: Vector) -> Vector:
    """2 to the power of a whole number within ±1,000."""
    return math.ldexp(1.0, int(whole))


@step
def exponent(x: Vector) -> Vector:
    """The largest whole number n for which 2ⁿ is no more than a positive x."""
    return float(math.frexp(x)[1] - 1)


load_wide = load
if internals:
    load_wide, nearest, two_to, exponent = internals.load_wide, internals.nearest, internals.two_to, internals.exponent
    load, store, filled, if_above = internals.load, internals.store, internals.filled, internals.if_above
    total, most = internals.total, internals.most


@step
def lesser(x: Vector, y: Vector) -> Vector:
    """The smaller of the two, lane by lane."""
    return if_above(y, x, x, y)


@step
def greater(x: Vector, y: Vector) -> Vector:
    """The larger of the two, lane by lane."""
    return if_above(x, y, x, y)
