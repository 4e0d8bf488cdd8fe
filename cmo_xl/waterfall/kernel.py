"""The waterfall: an interpreter of a trust's compiled instructions, on many lanes at once.

A lane is a path, a speed or a trial structure. Every balance, rate and constant is a register with a value for each
lane, so any of them may vary by lane.
"""

from typing import NamedTuple

from cmo_xl._numerics.arrays import Floats, Ints
from cmo_xl._numerics.jit import kernel, step
from cmo_xl._numerics.vectors import WIDTH, Vector, filled, greater, if_above, lesser, load, most, store

# An instruction is (operation, a, b, c, d), and most set register a from the others.
(
    PAY,  # the cash in b pays down the balance in a
    PAY_DOWN_TO,  # the same, but no lower than c
    COPY,
    FEED,  # a = feed b, in this period
    SERIES,  # a = series b, in this period
    ADD,
    SUBTRACT,
    MULTIPLY,
    ADD_PRODUCT,  # b × c + d
    CLAMP,  # b, within c and d
    MIN,
    MAX,
    DIVIDE,  # 0 where c is 0
    ABOVE,  # 1 where b > c, and 0 elsewhere
    SELECT,  # c where b > 0, and d elsewhere
    SKIP,  # unless a is above b in some lane, skip c instructions
    REPEAT,  # if a is above 0 in some lane, go back c instructions, until the counter in b reaches d
) = range(17)

# The columns of a view, which shows one row of a result. All but the last two are registers. Its balance is
# SCALE × clamp(source − LOW, 0, SPAN), where the source is OPENING before the period's payments and CLOSING after.
OPENING, CLOSING, LOW, SPAN, SCALE, RATE, ACCRUAL, EARNING, REPAID = range(9)
# What RATE holds: a rate that never changes, this period's rate, or this period's interest in money.
FIXED_RATE, VARYING_RATE, AMOUNT = range(3)


class Machine(NamedTuple):
    """A program and all that it runs on. `lanes` is a multiple of the vectors' width."""

    code: Ints  # (instructions, 5)
    registers: Floats  # (registers, lanes)
    feeds: Floats  # (feeds, periods, 1 or lanes): what the collateral and the index bring
    series: Floats  # (periods, series, 1 or lanes): what is known ahead, such as planned balances


class Record(NamedTuple):
    """What a run keeps, in money, for as many lanes as are wanted."""

    views: Ints  # (rows, 9)
    balance: Floats  # (rows, periods + 1, lanes), from the opening balance
    earned: Floats  # (rows, periods, lanes): interest, whether paid or accrued. It may have no rows
    accrual: Floats  # like `earned`
    watched: Ints  # registers
    values: Floats  # (watched, periods, lanes)


@step
def clipped(source: Vector, low: Vector, span: Vector) -> Vector:
    """The part of a balance that lies between `low` and `low + span`."""
    return lesser(greater(source - low, 0.0), span)


@step
def _any_above(registers: Floats, a: int, b: int, lanes: int) -> bool:
    excess = filled(0.0)
    for k in range(0, lanes, WIDTH):
        excess = greater(excess, load(registers, a + k) - load(registers, b + k))
    return most(excess) > 0


@step
def _arithmetic(operation: int, r: Floats, a: int, b: int, c: int, d: int, lanes: int) -> None:
    if operation == ADD:
        for k in range(0, lanes, WIDTH):
            store(r, a + k, load(r, b + k) + load(r, c + k))
    elif operation == SUBTRACT:
        for k in range(0, lanes, WIDTH):
            store(r, a + k, load(r, b + k) - load(r, c + k))
    elif operation == MULTIPLY:
        for k in range(0, lanes, WIDTH):
            store(r, a + k, load(r, b + k) * load(r, c + k))
    elif operation == ADD_PRODUCT:
        for k in range(0, lanes, WIDTH):
            store(r, a + k, load(r, b + k) * load(r, c + k) + load(r, d + k))
    elif operation == CLAMP:
        for k in range(0, lanes, WIDTH):
            store(r, a + k, lesser(greater(load(r, b + k), load(r, c + k)), load(r, d + k)))
    elif operation == MIN:
        for k in range(0, lanes, WIDTH):
            store(r, a + k, lesser(load(r, b + k), load(r, c + k)))
    elif operation == MAX:
        for k in range(0, lanes, WIDTH):
            store(r, a + k, greater(load(r, b + k), load(r, c + k)))
    elif operation == DIVIDE:
        for k in range(0, lanes, WIDTH):
            divisor = load(r, c + k)
            size = greater(divisor, 0.0 - divisor)
            store(r, a + k, if_above(size, 1e-100, load(r, b + k) / if_above(size, 1e-100, divisor, 1.0), 0.0))
    elif operation == ABOVE:
        for k in range(0, lanes, WIDTH):
            store(r, a + k, if_above(load(r, b + k), load(r, c + k), 1.0, 0.0))
    else:
        for k in range(0, lanes, WIDTH):
            store(r, a + k, if_above(load(r, b + k), 0.0, load(r, c + k), load(r, d + k)))


@step
def pay_lanes(machine: Machine, t: int, lanes: int) -> None:
    """`pay_period`, for a caller that knows the lanes when it is compiled, so that their loops are unrolled."""
    code, r, i = machine.code, machine.registers, 0
    while i < len(code):
        operation, a, b, c = code[i, 0], code[i, 1] * lanes, code[i, 2] * lanes, code[i, 3] * lanes
        if operation == PAY:
            for k in range(0, lanes, WIDTH):
                balance, cash = load(r, a + k), load(r, b + k)
                paid = lesser(balance, cash)
                store(r, a + k, balance - paid)
                store(r, b + k, cash - paid)
        elif operation == PAY_DOWN_TO:
            for k in range(0, lanes, WIDTH):
                balance, cash = load(r, a + k), load(r, b + k)
                paid = lesser(greater(balance - load(r, c + k), 0.0), cash)
                store(r, a + k, balance - paid)
                store(r, b + k, cash - paid)
        elif operation == COPY:
            for k in range(0, lanes, WIDTH):
                store(r, a + k, load(r, b + k))
        elif operation == FEED and machine.feeds.shape[2] == 1:
            value = filled(machine.feeds[code[i, 2], t, 0])
            for k in range(0, lanes, WIDTH):
                store(r, a + k, value)
        elif operation == FEED:
            start = (code[i, 2] * machine.feeds.shape[1] + t) * lanes
            for k in range(0, lanes, WIDTH):
                store(r, a + k, load(machine.feeds, start + k))
        elif operation == SERIES:
            if machine.series.shape[2] == 1:
                value = filled(machine.series[t, code[i, 2], 0])
                for k in range(0, lanes, WIDTH):
                    store(r, a + k, value)
            else:
                start = (t * machine.series.shape[1] + code[i, 2]) * lanes
                for k in range(0, lanes, WIDTH):
                    store(r, a + k, load(machine.series, start + k))
        elif operation == SKIP:
            i += 0 if _any_above(r, a, b, lanes) else code[i, 3]
        elif operation == REPEAT:
            r[code[i, 2], 0] += 1.0
            if r[code[i, 2], 0] < code[i, 4] and _any_above(r, a, 0, lanes):
                i -= code[i, 3] + 1
        else:
            _arithmetic(operation, r, a, b, c, code[i, 4] * lanes, lanes)
        i += 1


@kernel
def pay_period(machine: Machine, t: int) -> None:
    """Makes payment `t + 1`."""
    pay_lanes(machine, t, machine.registers.shape[1])


@step
def _viewed(r: Floats, views: Ints, row: int, source: int, lane: int) -> float:
    part = clipped(r[views[row, source], lane], r[views[row, LOW], lane], r[views[row, SPAN], lane])
    return r[views[row, SCALE], lane] * part


@step
def _viewed_lanes(r: Floats, views: Ints, row: int, source: int, k: int) -> Vector:
    lanes = r.shape[1]
    low, span = load(r, views[row, LOW] * lanes + k), load(r, views[row, SPAN] * lanes + k)
    return load(r, views[row, SCALE] * lanes + k) * clipped(load(r, views[row, source] * lanes + k), low, span)


@step
def _keep_lanes(r: Floats, out: Record, row: int, t: int, k: int, dust: float) -> None:
    """Keeps a vector of a row's period `t`. Its opening balance loses its dust only once it has earned interest."""
    views, periods, lanes = out.views, out.balance.shape[1] - 1, out.balance.shape[2]
    opening, position = (row * (periods + 1) + t) * lanes + k, (row * periods + t) * lanes + k
    before = load(out.balance, opening)
    store(out.balance, opening, if_above(dust, before, 0.0, before))
    store(out.balance, opening + lanes, _viewed_lanes(r, views, row, CLOSING, k))
    if len(out.earned):
        rate = load(r, views[row, RATE] * r.shape[1] + k)
        store(out.earned, position, rate if views[row, EARNING] == AMOUNT else rate * before)
        store(out.accrual, position, load(r, views[row, ACCRUAL] * r.shape[1] + k))


@kernel
def record(machine: Machine, out: Record, dust: float) -> None:
    """Runs every period, and keeps it. A balance below `dust` is kept as 0."""
    r, views, periods, lanes = machine.registers, out.views, out.balance.shape[1] - 1, out.balance.shape[2]
    in_vectors = lanes - lanes % WIDTH
    for row in range(len(views)):
        for p in range(lanes):
            out.balance[row, 0, p] = _viewed(r, views, row, CLOSING, p)
    for t in range(periods):
        pay_period(machine, t)
        for row in range(len(views)):
            for k in range(0, in_vectors, WIDTH):
                _keep_lanes(r, out, row, t, k, dust)
            for p in range(in_vectors, lanes):
                before = out.balance[row, t, p]
                out.balance[row, t, p] = 0.0 if before < dust else before
                out.balance[row, t + 1, p] = _viewed(r, views, row, CLOSING, p)
                if len(out.earned):
                    out.earned[row, t, p] = r[views[row, RATE], p] * (1.0 if views[row, EARNING] == AMOUNT else before)
                    out.accrual[row, t, p] = r[views[row, ACCRUAL], p]
        for n in range(len(out.watched)):
            for p in range(lanes):
                out.values[n, t, p] = r[out.watched[n], p]
    for row in range(len(views)):
        for p in range(lanes):
            if out.balance[row, periods, p] < dust:
                out.balance[row, periods, p] = 0.0


@kernel
def weighted_cash(machine: Machine, views: Ints, weights: Floats, cash: Floats) -> None:
    """Fills `cash`, `(periods, lanes)`, with a sum over some rows. `weights` is on each one's interest and its fall."""
    r, lanes = machine.registers, machine.registers.shape[1]
    for t in range(len(cash)):
        pay_period(machine, t)
        for k in range(0, lanes, WIDTH):
            amount = filled(0.0)
            for row in range(len(views)):
                before, rate = _viewed_lanes(r, views, row, OPENING, k), load(r, views[row, RATE] * lanes + k)
                amount = amount + (rate if views[row, EARNING] == AMOUNT else rate * before) * weights[row, 0]
                if weights[row, 1]:
                    amount = amount + (before - _viewed_lanes(r, views, row, CLOSING, k)) * weights[row, 1]
            store(cash, t * lanes + k, amount)
