"""Runs the waterfall on a block of paths and keeps only sums, so that memory does not grow with paths.

Its lanes are a multiple of the wide vectors' width.
"""

from typing import NamedTuple

from cmo_xl._numerics.arrays import Floats, Ints
from cmo_xl._numerics.jit import kernel, step
from cmo_xl._numerics.vectors import BLOCK_LANES, WIDE, Vector, greater, if_above, lesser, load_wide, most, store, total
from cmo_xl.waterfall.kernel import (
    AMOUNT,
    CLOSING,
    EARNING,
    FIXED_RATE,
    LOW,
    OPENING,
    RATE,
    REPAID,
    SCALE,
    SPAN,
    Machine,
    pay_lanes,
)


class Ledger(NamedTuple):
    """The rows whose cash or life is wanted. Their slices are the same in every lane."""

    views: Ints  # (rows, 9), with those of one source together
    constants: Floats  # like `views`: what each register starts at. In the registers, they would fill the cache
    rows: Ints  # (rows,): the row of `value` for each view
    paying: Ints  # (rows,): 1 if the row's cash is wanted
    discounts: Floats  # (periods, lanes)
    totals: Floats  # (periods,): their sums over the lanes
    value: Floats  # (rows, periods): discounted cash, summed over the lanes


class Lives(NamedTuple):
    """Sums by row and lane, whose ratio is the average life. With no rows, they are not wanted."""

    owned_from: Ints  # (rows,), the first period that a buyer gets
    late_members: Ints  # (pairs, 2): a total, and a row in it that a buyer gets from a later period
    times: Floats  # (periods,)
    smallest: float  # a lesser fall in a balance is rounding error
    paydown: Floats  # (rows, lanes)
    timed_paydown: Floats


@step
def _range_of(r: Floats, lanes: int, opening: int, closing: int) -> tuple[float, float]:
    """The least and the most that a source holds in any lane, before or after the period's payments."""
    top = bottom = load_wide(r, opening * lanes)
    for k in range(0, lanes, WIDE):
        before, after = load_wide(r, opening * lanes + k), load_wide(r, closing * lanes + k)
        top, bottom = greater(top, greater(before, after)), lesser(bottom, lesser(before, after))
    return -most(0.0 - bottom), most(top)


@step
def _within(r: Floats, position: int, low: float, high: float) -> Vector:
    return lesser(greater(load_wide(r, position), low), high)


@step
def _fall(r: Floats, lanes: int, ledger: Ledger, row: int, k: int) -> Vector:
    views, low = ledger.views, ledger.constants[row, LOW]
    high = low + ledger.constants[row, SPAN]
    before = _within(r, views[row, OPENING] * lanes + k, low, high)
    return (before - _within(r, views[row, CLOSING] * lanes + k, low, high)) * ledger.constants[row, SCALE]


@step
def _count(lives: Lives, position: int, fall: Vector, time: float) -> None:
    fall = if_above(fall, lives.smallest, fall, 0.0)
    store(lives.paydown, position, load_wide(lives.paydown, position) + fall)
    store(lives.timed_paydown, position, load_wide(lives.timed_paydown, position) + fall * time)


@step
def _discounted_cash(
    r: Floats, lanes: int, ledger: Ledger, row: int, t: int, earning: int, lives: Lives, counts: bool
) -> float:
    """With `counts`, it adds the row's paydown to `lives` too."""
    views, time = ledger.views, lives.times[t]
    opening, closing, rates = views[row, OPENING] * lanes, views[row, CLOSING] * lanes, views[row, RATE] * lanes
    low, scale, rate = ledger.constants[row, LOW], ledger.constants[row, SCALE], ledger.constants[row, RATE]
    high, repaid, worth = low + ledger.constants[row, SPAN], float(views[row, REPAID]), load_wide(r, 0) * 0.0
    for k in range(0, lanes, WIDE):
        before, after = _within(r, opening + k, low, high), _within(r, closing + k, low, high)
        fall = before - after
        if earning == AMOUNT:
            cash = fall * (scale * repaid) + load_wide(r, rates + k)
        elif earning == FIXED_RATE:
            cash = (before - low) * rate + fall * repaid
        else:
            cash = (before - low) * load_wide(r, rates + k) + fall * repaid
        worth = worth + cash * load_wide(ledger.discounts, t * lanes + k)
        if counts:
            _count(lives, row * lanes + k, fall * scale, time)
    return total(worth) * (1.0 if earning == AMOUNT else scale)


@step
def _count_paydown(r: Floats, lanes: int, ledger: Ledger, row: int, t: int, lives: Lives, late_pairs: int) -> None:
    for k in range(0, lanes, WIDE):
        fall = _fall(r, lanes, ledger, row, k)
        for pair in range(late_pairs):  # a total must not count what one of its rows pays to the seller
            member = lives.late_members[pair, 1]
            if lives.late_members[pair, 0] == row and t < lives.owned_from[member]:
                fall = fall - _fall(r, lanes, ledger, member, k)
        _count(lives, row * lanes + k, fall, lives.times[t])


@step
def _accumulate(machine: Machine, lanes: int, ledger: Ledger, lives: Lives) -> None:
    r, views, constants = machine.registers, ledger.views, ledger.constants
    all_owned = 0
    for row in range(len(lives.paydown)):
        all_owned = max(all_owned, lives.owned_from[row])
    for t in range(len(ledger.discounts)):
        pay_lanes(machine, t, lanes)
        source, least, highest = -1, 0.0, 0.0
        for row in range(len(views)):
            if not (ledger.paying[row] or len(lives.paydown)):
                continue
            if views[row, CLOSING] != source:
                source, least, highest = views[row, CLOSING], -1e100, 1e100
                if row + 1 < len(views) and views[row + 1, CLOSING] == source:  # for one row it would save nothing
                    least, highest = _range_of(r, lanes, views[row, OPENING], source)
            low, span, earning, value = constants[row, LOW], constants[row, SPAN], views[row, EARNING], 0.0
            is_retired, is_waiting = highest <= low, least >= low + span
            counts = len(lives.paydown) > 0 and t >= lives.owned_from[row] and not (is_retired or is_waiting)
            if not ledger.paying[row]:
                if counts:
                    _count_paydown(r, lanes, ledger, row, t, lives, len(lives.late_members) if t < all_owned else 0)
            elif is_retired and earning != AMOUNT:
                pass
            elif earning != FIXED_RATE:
                value = _discounted_cash(r, lanes, ledger, row, t, earning, lives, counts)
            elif is_waiting:
                value = constants[row, SCALE] * span * constants[row, RATE] * ledger.totals[t]
            elif counts:  # the commonest rows get loops with no branches
                value = _discounted_cash(r, lanes, ledger, row, t, FIXED_RATE, lives, True)
            else:
                value = _discounted_cash(r, lanes, ledger, row, t, FIXED_RATE, lives, False)
            ledger.value[ledger.rows[row], t] = value


@kernel
def accumulate(machine: Machine, ledger: Ledger, lives: Lives) -> None:
    """Runs every period. A row costs next to nothing while no lane is paying it principal."""
    lanes = machine.registers.shape[1]
    if lanes == BLOCK_LANES:  # compiled apart, with its loops unrolled
        _accumulate(machine, BLOCK_LANES, ledger, lives)
    else:
        _accumulate(machine, lanes, ledger, lives)
