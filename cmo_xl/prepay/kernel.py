"""Prepays a pool's lines on a block of paths. Its lanes are a multiple of the wide vectors' width.

Each period is a few short loops over the lanes, which the processor overlaps far better than one long formula.
"""

import math
from typing import NamedTuple

from cmo_xl._numerics.arrays import Floats
from cmo_xl._numerics.jit import kernel, step
from cmo_xl._numerics.math_kernel import MOST_YEARLY_SHARE, atan, exp, log, monthly_share
from cmo_xl._numerics.vectors import WIDE, WIDTH, filled, greater, if_above, lesser, load_wide, store

ARCTANGENT, TABLE, HAZARD, AGENCY = range(4)
OPENING, CLOSING, FACTOR = range(3)  # the columns of `Lines.scheduled`
TURNOVER, REFINANCING, BASE, ELBOW = range(4)  # the columns of the Agency model's table
# The first rows of a kernel's state, `(rows, lanes)`. After them, each line has the share of it that is left, and then
# each has its burnout. AVERAGE is the rate's recent average, and the others are scratch.
STAYING, AVERAGE, MEDIA, LOCKED, DEAR, LEFT = range(6)


class Response(NamedTuple):
    """How loans answer the incentive, which is their rate less the mortgage rate."""

    form: int
    shape: Floats  # the form's numbers, as its step reads them
    burnout: float
    table: Floats  # (periods, lines, columns): all that depends on age and season; its first column is a weight
    surviving: Floats | None = None  # (lines,), if the model works out how many loans are left


class Lines(NamedTuple):
    """A pool's lines, as the kernel reads them."""

    wac: Floats  # (lines,)
    net: Floats  # (lines,), per period
    scheduled: Floats  # (periods, lines, 3): the balances with no prepayment, and the first as a share of the original
    surviving: Floats  # (lines,): the share of the original loans that had not prepaid at Dated
    known: Floats  # (first periods, lines): the share that prepays where no model is needed
    years: float  # in a period


class Outputs(NamedTuple):
    """A pool's flows on each path, `(periods, lanes)`. `prepaid` may have no rows."""

    balance: Floats  # after the payment
    interest: Floats
    prepaid: Floats


@step
def _curve_cprs(form: int, shape: Floats, wac: float, rates: Floats, t: int, state: Floats) -> float:
    """Puts the S-curve's CPRs in the row STAYING, and returns the most that they can be."""
    lanes = rates.shape[1]
    if form == ARCTANGENT:
        middle, height, midpoint, steepness = shape[0], shape[1], shape[2], shape[3]
        for k in range(0, lanes, WIDE):
            store(state, k, atan((wac - midpoint - load_wide(rates, t * lanes + k)) * steepness) * height + middle)
        return middle + height * (math.pi / 2)
    top = shape[1]
    _fill(state, STAYING, top)
    for n in range(2, len(shape), 2):  # pairs of incentive and CPR; each segment adds its rise so far
        start, width, top = wac - shape[n - 2], shape[n] - shape[n - 2], max(top, shape[n + 1])
        slope = (shape[n + 1] - shape[n - 1]) / width
        for k in range(0, lanes, WIDE):
            along = lesser(greater(start - load_wide(rates, t * lanes + k), 0.0), width)
            store(state, k, load_wide(state, k) + along * slope)
    return top


@step
def _fill(array: Floats, row: int, value: float) -> None:
    for k in range(row * array.shape[1], (row + 1) * array.shape[1], WIDTH):
        store(array, k, filled(value))


@step
def _open(out: Outputs, t: int) -> None:
    _fill(out.balance, t, 0.0)
    _fill(out.interest, t, 0.0)
    if len(out.prepaid):
        _fill(out.prepaid, t, 0.0)


@step
def _pay(loans: Lines, line: int, t: int, state: Floats, out: Outputs) -> None:
    """Adds a line's period to `out`. The share in the row STAYING does not prepay."""
    lanes, closing = state.shape[1], loans.scheduled[t, line, CLOSING]
    left, interest = (LEFT + line) * lanes, loans.scheduled[t, line, OPENING] * loans.net[line]
    for k in range(0, lanes, WIDE):
        before, now = load_wide(state, left + k), t * lanes + k
        after = before * load_wide(state, k)
        store(state, left + k, after)
        store(out.balance, now, load_wide(out.balance, now) + after * closing)
        store(out.interest, now, load_wide(out.interest, now) + before * interest)
        if len(out.prepaid):
            store(out.prepaid, now, load_wide(out.prepaid, now) + (before - after) * closing)


@kernel
def prepay_by_curve(
    form: int, shape: Floats, burnout: float, table: Floats, loans: Lines, rates: Floats, state: Floats, out: Outputs
) -> None:
    """Runs a model whose burnout follows from the share that is left. `rates` is `(periods, lanes)`."""
    lanes, years = rates.shape[1], loans.years
    for t in range(len(table)):
        _open(out, t)
        for line in range(len(loans.wac)):
            if loans.scheduled[t, line, OPENING] == 0:
                continue
            left, wac, weight, surviving = (
                (LEFT + line) * lanes,
                loans.wac[line],
                table[t, line, 0],
                loans.surviving[line],
            )
            if t < len(loans.known):
                _fill(state, STAYING, 1 - loans.known[t, line])
            elif form == HAZARD:
                linear, cubic = shape[0], shape[1]
                for k in range(0, lanes, WIDE):
                    points = (wac - load_wide(rates, t * lanes + k)) * 100.0
                    burnt = log(load_wide(state, left + k) * surviving) * burnout
                    store(
                        state, k, 1.0 - lesser(exp(points * (points * points * cubic + linear) + burnt) * weight, 1.0)
                    )
            else:
                steady, fading = weight * (1 - burnout), weight * burnout * surviving * loans.scheduled[t, line, FACTOR]
                top = _curve_cprs(form, shape, wac, rates, t, state) * (steady + fading)
                for k in range(0, lanes, WIDE):
                    cpr = load_wide(state, k) * (load_wide(state, left + k) * fading + steady)
                    if years == 1 / 12 and top <= MOST_YEARLY_SHARE:
                        store(state, k, 1.0 - monthly_share(cpr))
                    else:
                        store(state, k, if_above(1.0, cpr, exp(log(1.0 - cpr) * years), 0.0))
            _pay(loans, line, t, state, out)


@kernel
def prepay_agency(
    shape: Floats, power: float, table: Floats, loans: Lines, rates: Floats, state: Floats, out: Outputs
) -> None:
    """Runs the Agency model. In `table`, the elbow's and the lock-in's exponentials are taken at a central rate."""
    lanes, lines = rates.shape[1], len(loans.wac)
    lock_in, steepness, media_effect, media_limit = shape[0], 1 / shape[1], shape[2], shape[3]
    memory, centre = shape[4], shape[6]
    for t in range(len(table)):
        _open(out, t)
        for k in range(0, lanes, WIDE):  # a line only scales these three, so many lines need few exponentials
            rate = load_wide(rates, t * lanes + k)
            gap = (load_wide(state, AVERAGE * lanes + k) - rate) * memory
            store(state, AVERAGE * lanes + k, gap + rate)
            store(state, MEDIA * lanes + k, exp(lesser(greater(gap, -media_limit), media_limit) * media_effect))
            store(state, LOCKED * lanes + k, exp((centre - rate) * lock_in))
            store(state, DEAR * lanes + k, exp((rate - centre) * steepness))
        for line in range(lines):
            if loans.scheduled[t, line, OPENING] == 0:
                continue
            burnout, turnover, base = (LEFT + lines + line) * lanes, table[t, line, TURNOVER], table[t, line, BASE]
            refinancing, dear, locked = table[t, line, REFINANCING], table[t, line, ELBOW], table[t, line, ELBOW + 1]
            if t < len(loans.known):
                _fill(state, STAYING, -log(1 - loans.known[t, line]))
            else:
                for k in range(0, lanes, WIDE):
                    willing = load_wide(state, MEDIA * lanes + k) * load_wide(state, burnout + k) * refinancing
                    moving = lesser(load_wide(state, LOCKED * lanes + k) * locked, 1.0) * turnover + base
                    store(state, k, willing / (load_wide(state, DEAR * lanes + k) * dear + 1.0) + moving)
            for k in range(0, lanes, WIDE):
                hazard = load_wide(state, k)
                store(state, k, exp(0.0 - hazard))
                store(state, burnout + k, load_wide(state, burnout + k) * exp(hazard * -power))
            if t < len(loans.known):  # exactly, so that 100 CPR leaves nothing
                _fill(state, STAYING, 1 - loans.known[t, line])
            _pay(loans, line, t, state, out)
