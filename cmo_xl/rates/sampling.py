"""Random numbers for rate paths: one Sobol set under several random digital shifts.

Each shift gives an independent, unbiased estimate, and their spread gives the standard error.
"""

import threading
import warnings
from collections.abc import Iterator
from dataclasses import dataclass
from enum import StrEnum
from functools import cache
from itertools import product
from operator import itemgetter
from typing import NamedTuple

import numpy as np

from cmo_xl._numerics.arrays import Floats, Ints
from cmo_xl._numerics.kept import MEGABYTE, Kept
from cmo_xl._numerics.threads import serial_blas
from cmo_xl._numerics.vectors import BLOCK_LANES
from cmo_xl.arguments import check_fields
from cmo_xl.errors import require_between
from cmo_xl.limits import MAX_PATHS

SHIFTS = 8
BLOCK_PATHS = BLOCK_LANES
KEPT_PATHS = 8192  # up to this many rate paths are kept between calls
_BITS = 30
_ROTATED_MONTHS = 360
_WEIGHT_MONTHS = 60
_MORE_MONTHS = 24  # lengths come in steps, so that similar deals share their numbers
_DRAWING = threading.Lock()


class Method(StrEnum):
    """How paths are drawn: from Sobol points or from plain pseudo-random numbers.

    `ONE_SET` has a smaller error than `SOBOL`. Its eighths stand for the shifts, and their spread overstates it.
    """

    SOBOL = "Sobol"
    PLAIN = "Plain"
    ONE_SET = "One Sobol set"


class Block(NamedTuple):
    """Normal draws for some paths, with the number of the digital shift that they belong to."""

    shift: int
    normals: Floats  # (factors, months, paths)
    start: int = 0  # the number of its first path within that shift


DRAWS = Kept[tuple[Block, ...]](100 * MEGABYTE)  # 16,384 paths of two factors


@dataclass(frozen=True)
class Sampling:
    """How many paths a simulation draws, and from which random numbers.

    `paths` is rounded up to a multiple of the 8 digital shifts. Another `stream` gives fresh paths for the same `seed`.

    >>> Sampling(paths=100).paths
    104
    """

    paths: int = 1024
    seed: int = 1
    method: Method = Method.SOBOL
    stream: int = 0

    def __post_init__(self) -> None:
        check_fields(self)
        require_between("Paths", self.paths, 1, MAX_PATHS)
        require_between("Seed", self.seed, 0, 2**53)
        object.__setattr__(self, "paths", -(-self.paths // SHIFTS) * SHIFTS)

    def blocks(self, factors: int, months: int) -> Iterator[Block]:
        """Blocks of normal draws, at least `months` a path. More months change no path's draws."""
        months = _ROTATED_MONTHS + _MORE_MONTHS * max(1, -(-(months - _ROTATED_MONTHS) // _MORE_MONTHS))
        if (size := 8 * factors * months * self.paths) > DRAWS.max_bytes:
            return _draw(self, factors, months)

        def draw_all() -> tuple[Block, ...]:
            DRAWS.make_room(size)
            return tuple(_draw(self, factors, months))

        with _DRAWING:  # or each of a portfolio's threads would draw them
            return iter(DRAWS.get((self, factors, months), draw_all))


def standard_error(by_shift: Floats) -> Floats:
    """The standard error of a mean, from one estimate for each digital shift along the first axis."""
    return by_shift.std(axis=0, ddof=1) / np.sqrt(SHIFTS)


@cache
def _rotation() -> Floats:
    """From the principal components of a path, weighted towards the early years, to its monthly steps.

    Sobol's first dimensions are its best, and this spends them on the moves that matter most to a mortgage.
    """
    months = np.arange(_ROTATED_MONTHS)
    components = np.linalg.svd(np.exp(-months / _WEIGHT_MONTHS)[:, None] * np.tri(_ROTATED_MONTHS))[2]
    largest = components[months, np.abs(components).argmax(axis=1)]
    return np.ascontiguousarray((components * np.sign(largest)[:, None]).T)  # a vector's sign is the library's whim


def _draw(sampling: Sampling, factors: int, months: int) -> Iterator[Block]:
    from scipy.special import ndtri
    from scipy.stats import qmc

    def generator(*key: int) -> np.random.Generator:
        return np.random.default_rng([sampling.seed, sampling.stream, *key])

    def next_points(count: int) -> Ints:
        with warnings.catch_warnings(action="ignore"):  # that powers of two are best
            return (sobol.random(count).T * 2**_BITS).astype(np.int64)

    sobol, is_one_set = qmc.Sobol(factors * months, scramble=False, bits=_BITS), sampling.method is Method.ONE_SET
    points_each = sampling.paths // SHIFTS
    blocks = product(range(0, points_each, BLOCK_PATHS), range(SHIFTS))
    for start, shift in sorted(blocks, key=itemgetter(1)) if is_one_set else blocks:  # each eighth is a run of points
        count = min(BLOCK_PATHS, points_each - start)
        if sampling.method is Method.PLAIN:
            digits = generator(shift, start + 1).integers(2**_BITS, size=(sobol.d, BLOCK_PATHS))[:, :count]
        else:
            if is_one_set or shift == 0:
                points = next_points(count)
            digits = points ^ generator(0 if is_one_set else shift).integers(2**_BITS, size=(sobol.d, 1))
        uniforms = (digits + 0.5) / 2**_BITS
        normals = np.ascontiguousarray(ndtri(uniforms).reshape(months, factors, -1).transpose(1, 0, 2))
        with serial_blas():
            normals[:, :_ROTATED_MONTHS] = _rotation() @ normals[:, :_ROTATED_MONTHS]
        yield Block(shift, normals, start)
