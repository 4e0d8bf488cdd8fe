"""The kernels' own exp, log, atan and twelfth root against NumPy's."""

import numba
import numpy as np
from pytest import approx

from cmo_xl._numerics import math_kernel


@numba.njit
def _all_three(x, out):
    for n in range(len(x)):
        out[0, n], out[1, n], out[2, n] = math_kernel.exp(x[n]), math_kernel.log(x[n]), math_kernel.atan(x[n])


def ours(name, x):
    out = np.empty((3, len(x)))
    _all_three(np.array(x, dtype=float), out)
    return out[("exp", "log", "atan").index(name)]


def test_exp():
    x = np.concatenate([np.linspace(-200, 200, 100_001), np.linspace(-1, 1, 10_001)])
    assert np.abs(ours("exp", x) / np.exp(x) - 1).max() < 1e-13
    assert ours("exp", [-1e300, 0, 1e300]) == approx(np.exp([-200, 0, 200]), rel=1e-13, abs=0)


def test_log():
    x = np.concatenate([np.geomspace(1e-300, 1e300, 100_000), np.linspace(0.5, 2, 10_000), [1 - 1e-12, 1 + 1e-12]])
    assert (np.abs(ours("log", x) - np.log(x)) <= 1e-13 * np.abs(np.log(x))).all()
    assert ours("log", [-5, 0, 1]) == approx(np.log([1e-300, 1e-300, 1]))


def test_atan():
    sizes = np.concatenate([np.geomspace(1e-300, 1e300, 10_000), np.linspace(0, 5, 100_001)])
    x = np.concatenate([sizes, -sizes])
    assert np.abs(ours("atan", x) - np.arctan(x)).max() < 1e-13


def test_monthly_share():
    yearly = np.linspace(0, math_kernel.MOST_YEARLY_SHARE, 10_001)
    monthly = numba.vectorize(lambda x: math_kernel.monthly_share(x))(yearly)
    assert np.abs(monthly + np.expm1(np.log1p(-yearly) / 12)).max() < 1e-13 and monthly[0] == 0
