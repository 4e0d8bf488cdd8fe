"""Solves a deal's blanks. Sizes depend on schedules and schedules on sizes, so both are iterated until they agree."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from cmo_xl._numerics.kept import Kept, stage
from cmo_xl.arguments import checked
from cmo_xl.deal.deal import Deal
from cmo_xl.deal.tranche import row_place
from cmo_xl.deal.trust import Trust, as_trust
from cmo_xl.errors import InfeasibleError, InputError, SolverError
from cmo_xl.solving.draft import Draft
from cmo_xl.solving.schedules import Band, Scheduler
from cmo_xl.solving.sizes import SizedBy, Sizer
from cmo_xl.solving.targets import meet_targets
from cmo_xl.waterfall.compiler import Compiler, without_quotes
from cmo_xl.waterfall.funding import Backing
from cmo_xl.waterfall.rows import DUST
from cmo_xl.waterfall.structure import Structure

_MAX_PASSES = 600
_MAX_PASSES_OF_LANES = 40
_PASSES_AT_FULL_STEP = 20


@checked
def solve(deal: Deal | Trust) -> Structure:
    """The deal with every size and schedule filled in. Its `balances` are money, by row of Classes.

    >>> from cmo_xl import Line, Tranche
    >>> classes = [Tranche("A", share=0.6, coupon=0.05), Tranche("B", coupon=0.06)]
    >>> solve(Deal([Line(1e8, 0.065, 0.06, 358, 2)], classes)).balances[:2].tolist()
    [60000000.0, 40000000.0]
    """
    return solved_structure(as_trust(deal))


def _size(structure: Structure) -> int:
    """Its schedules and loans, and what it works out from each."""
    return 6 * structure.planned.nbytes + 3 * sum(x.pool.scheduled.nbytes for x in structure.backings.values())


_SOLVED: Kept[Structure] = stage(48, _size, overhead=2**20)


def solved_structure(trust: Trust) -> Structure:
    """`solve`, kept for recent trusts whatever their quotes."""
    kept = _SOLVED.get(without_quotes(trust), lambda: _solved(trust))
    return kept if kept.trust is trust else replace(kept, trust=trust)


def _solved(trust: Trust) -> Structure:
    roster, terms = trust.roster, trust.terms
    if not roster.counted_groups:
        raise InputError("every group is looked through.", place="Collateral", cure="Add one that counts.")
    backings = {g: Backing(group) for g, group in enumerate(trust.groups) if group.has_loans}
    periods, rows = max(backing.periods for backing in backings.values()), len(roster.names)
    if terms.accrual_at_settlement(None)[0] >= periods:
        cause = f"Terms, Settle ({terms.settle}) is after the collateral's last period."
        raise InputError(cause, cure="Settle earlier.")
    structure = Structure(trust, backings, Compiler(trust), np.zeros(rows), np.zeros((periods, rows)))
    held: dict[int, float] = {}
    for unit in roster.order:
        if unit in roster.exchanges:
            structure.balances[unit] = _exchange_size(structure, unit)
            continue
        group = roster.group_of[unit]
        draft = _solve_group(structure, group, _underlying(structure, group, held))
        structure.balances[roster.rows_of(group)] = draft.balances
        structure.planned[: draft.periods, roster.rows_of(group)] = draft.planned
    roster.fill_totals(structure.balances, principal_only=True)
    # The structure is cached, so no caller may change it.
    structure.balances.flags.writeable = False
    return structure


def _exchange_size(structure: Structure, row: int) -> float:
    roster = structure.roster
    own = roster.tranches[row]
    natural = sum(weight * structure.balances[source] for source, weight in roster.followed_by(row))
    if own.current_balance and natural <= 0:
        raise roster.exchanges[row].error("its From classes have no balance.", "Clear Balance.")
    return natural * (1.0 if own.share is None else own.share) if own.current_balance is None else own.current_balance


def _underlying(structure: Structure, group: int, held: dict[int, float]) -> float:
    """The balance of the classes that a group holds. `held` counts how much of each class all groups hold."""
    roster, balance = structure.roster, 0.0
    for line, row in zip(structure.trust.groups[group].underlying, roster.holdings[group]):
        whole = float(structure.balances[row])
        amount = whole if line.balance is None else line.balance
        held[row] = held.get(row, 0.0) + amount
        if held[row] > whole + max(structure.tolerance, 1e-8 * whole, 0.01):
            cause = f"{held[row]:,.2f} of it is held, but its balance is {whole:,.2f}."
            cure = "Give the current amount that is held, not the original face."
            if held[row] > amount:
                cure = "Several rows hold it, and a blank Balance holds all. Give each its current amount."
            raise InputError(cause, place=f"Collateral, Underlying {line.name}", cure=cure)
        if (row in roster.notionals) == (roster.collaterals[group] in roster.notionals):
            balance += min(amount, whole)
    return balance


def _solve_group(structure: Structure, group: int, underlying: float) -> Draft:
    deal, backing, roster = structure.trust.groups[group], structure.backings.get(group), structure.roster
    total = underlying + (backing.pool.total if backing else 0.0)
    if total <= 0:
        raise InputError("there is no balance.", place=f"Collateral, Group {deal.group}", cure="Give it one.")
    principal = underlying * (roster.collaterals[group] not in roster.notionals) + (backing.principal if backing else 0)
    (base, own), rows = structure.part_with(group), len(deal.tree.names)
    draft = blank = Draft(base, own, total, np.zeros(rows), np.zeros((base.periods, rows)))
    sizer, scheduler, capacity = (
        Sizer(deal.tree, total, principal, blank.tolerance),
        Scheduler(blank),
        dict[int, float](),
    )

    def sized(targets: dict[int, float]) -> Draft:
        nonlocal draft, capacity  # each trial starts from the last one's schedules
        draft, capacity = settle(draft, capacity, sizer, scheduler, targets)
        return draft

    sized(meet_targets(blank, sizer, sized))
    sizer.check(draft.balances)
    _check_bands(draft, capacity)
    # A Parent may differ from its rows by less than the tolerance. The rows are what is paid, so they set every total.
    balances = deal.tree.total_groups(draft.balances.copy())
    balances[deal.tree.root] = balances[deal.tree.members[deal.tree.root]].sum()
    return replace(draft, balances=balances)


def settle(
    draft: Draft,
    capacity: dict[int, Any],
    sizer: Sizer,
    scheduler: Scheduler,
    targets: Mapping[int, Any],
    bands: Mapping[int, Band] | None = None,
) -> tuple[Draft, dict[int, Any]]:
    """Sizes and schedules that agree, and what each band can hold. Lanes that do not settle stay as they got to."""
    by_band, lanes = sizer.sized_by(SizedBy.BAND), draft.balances.shape[1:]
    estimates = np.array([capacity.get(n, np.zeros(lanes)) for n in by_band]).reshape(len(by_band), *lanes)
    last_move, stride = np.zeros(estimates.shape), np.ones(estimates.shape)
    least, closest = np.inf, (draft, capacity)
    for passes in range(_MAX_PASSES):
        sized = replace(draft, balances=sizer.sizes({**targets, **dict(zip(by_band, estimates))}))
        draft, capacity = scheduler.derive(sized, bands)
        if not (by_band or scheduler.iterates):
            return draft, capacity
        move = np.reshape([capacity[number] for number in by_band], estimates.shape) - estimates
        unsettled = np.zeros(draft.balances.shape)
        for number in draft.tree.scheduled if scheduler.iterates else ():
            unsettled[number] = np.abs(draft.planned[:, number] - sized.planned[:, number]).max(axis=0)
        unsettled[by_band] = np.maximum(unsettled[by_band], np.abs(move))
        if unsettled.max() <= 10 * DUST * draft.total or (lanes and passes == _MAX_PASSES_OF_LANES):
            return draft, capacity
        if unsettled.max() < least:
            least, closest = unsettled.max(), (draft, capacity)
        if passes >= _PASSES_AT_FULL_STEP:
            # A schedule that steers the accrual it counts on can swing between two shapes.
            draft = replace(draft, planned=(draft.planned + sized.planned) / 2)
        # A larger PAC leaves a smaller Z to support it, so full steps can overshoot for ever.
        stride[(move * last_move < 0) & (np.abs(move) > np.abs(last_move) / 2)] *= 0.7
        stride = np.where(move * last_move > 0, np.minimum(1.1 * stride, 1.0), stride)
        estimates, last_move = estimates + stride * move, move
    # Nested bands that fill their parent can circle by cents, and only the processor's rounding would end that.
    if least <= draft.tolerance:
        return closest
    row = int(unsettled.argmax())
    cure = "Give it a Balance or a schedule." if row in by_band else "Give it a column in Schedules."
    raise SolverError("its size and schedule do not settle.", place=row_place(draft.tree.names[row]), cure=cure)


def _check_bands(draft: Draft, capacity: dict[int, float]) -> None:
    for number, largest in capacity.items():
        if draft.balances[number] > largest + draft.tolerance:
            row = draft.tree.rows[number]
            speeds = f"{row.low} to {row.high}" if row.high else str(row.low)
            band = f"its band ({speeds})" if len(speeds) < 50 else "its band"
            shown = np.floor(largest * 100) / 100  # rounded down, so that the figure can be typed in
            cause = f"{band} can hold at most {shown:,.2f}, not {draft.balances[number]:,.2f}."
            cure = "Narrow the band, cut the balance, or leave it blank."
            raise InfeasibleError(cause, place=row_place(row.name), cure=cure)
