"""The arithmetic of blank balances: sums, shares and the row that takes the rest."""

from collections.abc import Mapping
from enum import Enum, auto
from typing import Any

import numpy as np

from cmo_xl._numerics.arrays import Floats
from cmo_xl.deal.tranche import Principal, Tranche
from cmo_xl.deal.tree import Tree, row_error
from cmo_xl.errors import InputError

_FACTOR_STEP = 1e-8  # agencies publish factors to eight places


class SizedBy(Enum):
    """Where a row's size comes from."""

    GIVEN = auto()
    SHARE = auto()
    SUM = auto()  # of its members
    SCHEDULE = auto()  # the opening balance of its given schedule
    BAND = auto()  # the largest that its band allows
    TARGET = auto()  # what gives its Target WAL or Target last
    REST = auto()


def _factor_rounding(row: Tranche) -> float:
    """By how much a balance may be off, if it comes from a factor: half for its own, and half for the collateral's."""
    if row.balance is None or row.is_notional:
        return 0.0
    is_factored = row.balance % 1 != 0 if row.factor is None else row.factor > 0
    return 2 * _FACTOR_STEP * row.balance if is_factored else 0.0


class Sizer:
    """Sizes every row, given estimates for those that only a search can size.

    `sizes` also takes many trial structures at once: then `collateral` and other amounts have a value by lane.
    """

    def __init__(
        self, tree: Tree, collateral: Any, backing: Any, tolerance: float, shares: Mapping[int, Any] | None = None
    ) -> None:
        """`backing` is what the top level divides: the collateral's balance or its bond value."""
        self._tree, self._collateral, self._backing, self._tolerance = tree, collateral, backing, tolerance
        self._shares: dict[int, Any] = {n: row.share for n, row in enumerate(tree.rows) if row.share is not None}
        self.rules: dict[int, SizedBy] = {}
        self._members_by_rule: dict[tuple[int, SizedBy], list[int]] = {}
        self._rounding = np.array([*map(_factor_rounding, tree.rows), 0.0, 0.0])
        for number in reversed(tree.top_down):
            if not tree.rows[number].is_notional:
                self.rules[number] = self._rule_of(number)
        for group in tree.members:
            if len(blank := self._members(group, SizedBy.REST)) > 1:
                first, second = (tree.names[n] for n in blank[:2])
                cause = f"it and {first} both have no size, and only one row can take the rest."
                raise row_error(second, cause, "Give one a Balance.")
        self._shares |= shares or {}

    def sized_by(self, rule: SizedBy) -> list[int]:
        """The rows whose size comes from there."""
        return sorted(number for number, own in self.rules.items() if own is rule)

    def sizes(self, estimates: Mapping[int, Any]) -> Floats:
        """Each row's size, `(rows,)`. None is negative, even if the estimates do not fit: `check` judges that."""
        tree = self._tree
        sizes = np.zeros((len(tree.names), *np.shape(self._collateral)))
        for number, rule in self.rules.items():  # members before their groups
            if number in estimates:
                sizes[number] = estimates[number]
            elif rule is SizedBy.GIVEN:
                sizes[number] = tree.rows[number].current_balance
            elif rule is SizedBy.SCHEDULE:
                sizes[number] = tree.rows[number].planned_opening
            elif rule is SizedBy.SUM:
                sizes[number] = sizes[tree.members[number]].sum(axis=0) / (1 - self._shares_in(number))
        sizes[tree.collateral], sizes[tree.root] = self._collateral, self._backing
        for group in (tree.root, *tree.groups):
            self._divide(group, sizes)
        sizes[tree.root] = sizes[tree.members[tree.root]].sum(axis=0)
        if sizes.ndim == 1 and self._rounding.any():
            self._absorb_rounding(sizes)
        for number, followed in tree.notionals.items():
            natural = sum(weight * sizes[target] for target, weight in followed)
            given = estimates.get(number, tree.rows[number].current_balance)
            sizes[number] = natural * self._shares.get(number, 1.0) if given is None else given
        return sizes

    def _absorb_rounding(self, sizes: Floats) -> None:
        """A group takes its rows' total, and the rows give up an excess over the collateral, if factors explain it."""
        tree, rounding = self._tree, self._rounding.copy()
        for group in reversed(tree.groups):
            rounding[group] += rounding[tree.members[group]].sum()
            if abs((total := sizes[tree.members[group]].sum()) - sizes[group]) <= rounding[group]:
                sizes[group] = total
        top = tree.members[tree.root]
        if self._tolerance < (excess := sizes[top].sum() - self._backing) <= rounding[top].sum():
            paying = [n for n in tree.classes if n not in tree.notionals and sizes[n] > excess]
            weights = self._rounding[paying] if self._rounding[paying].any() else sizes[paying]
            # A factor of 1 is exact, so such a class keeps its face while another can give way.
            inexact = weights * [tree.rows[n].factor != 1 for n in paying]
            weights = inexact if inexact.any() else weights
            for number, cut in zip(paying, excess * weights / weights.sum()):
                sizes[[number, *tree.ancestors[number]]] -= cut
        sizes[tree.root] = sizes[top].sum()

    def room(self, number: int, sizes: Floats) -> float:
        """The most that a row can be while only the rows that take the rest give way."""
        tree, scale = self._tree, 1.0
        for group in tree.ancestors[number]:
            if self.rules.get(group) is not SizedBy.SUM:
                break
            scale *= 1 - self._shares_in(group)
        whole = self._backing if group == tree.root else sizes[group]
        spare = whole * (1 - self._shares_in(group)) - sum(self._least(n, sizes) for n in tree.members[group])
        return max(sizes[number] + scale * spare, 0.0)

    def _least(self, number: int, sizes: Floats) -> float:
        """What a row takes of its parent, shares aside, when nothing is left over for it."""
        if self.rules[number] not in (SizedBy.REST, SizedBy.SHARE):
            return sizes[number]
        if self.rules[number] is SizedBy.SHARE or number not in self._tree.members or self._shares_in(number) >= 1:
            return 0.0
        return sum(self._least(n, sizes) for n in self._tree.members[number]) / (1 - self._shares_in(number))

    def check(self, sizes: Floats) -> None:
        """Refuses sizes that do not add up."""
        tree = self._tree
        for group in reversed(tree.groups):
            total = sizes[tree.members[group]].sum()
            if abs(total - sizes[group]) > self._tolerance and self.rules[group] is not SizedBy.REST:
                raise self._mismatch(group, total, sizes[group])
        if (excess := sizes[tree.root] - self._backing) > self._tolerance:
            running = np.cumsum(sizes[tree.members[tree.root]])
            last = tree.members[tree.root][int(np.argmax(running > self._backing + self._tolerance))]
            basis = "collateral's" if self._backing in (self._collateral, 0) else "bond value of"
            cause = f"the classes total {sizes[tree.root]:,.2f}, more than the {basis} {self._backing:,.2f}."
            cure = f"Cut them by {excess:,.2f}, or leave one Balance blank to take the rest."
            raise row_error(tree.names[last], cause, cure)
        for group in self.sized_by(SizedBy.REST):
            if (
                group in tree.members
                and abs((total := sizes[tree.members[group]].sum()) - sizes[group]) > self._tolerance
            ):
                raise self._mismatch(group, total, sizes[group])
        for number, followed in tree.notionals.items():
            if sizes[number] > 0 and not any(weight * sizes[target] > 0 for target, weight in followed):
                raise row_error(tree.names[number], "the rows in Notional of have no balance.", "Clear Balance.")

    def _mismatch(self, group: int, total: float, size: float) -> InputError:
        cause = f"its rows total {total:,.2f}, but the group is {size:,.2f}."
        return row_error(self._tree.names[group], cause, "Correct one, or leave one Balance blank.")

    def _rule_of(self, number: int) -> SizedBy:
        row = self._tree.rows[number]
        if row.balance is not None:
            return SizedBy.GIVEN
        if row.share is not None:
            return SizedBy.SHARE
        if row.has_target:
            return SizedBy.TARGET
        if number in self._tree.members and not self._members(number, SizedBy.REST):
            all_shares = len(self._members(number, SizedBy.SHARE)) == len(self._tree.members[number])
            if not all_shares and self._shares_in(number) < 1:
                return SizedBy.SUM
        if row.planned_opening is not None:
            return SizedBy.SCHEDULE
        return SizedBy.BAND if row.principal is Principal.PAC and row.band and not row.schedule else SizedBy.REST

    def _members(self, group: int, rule: SizedBy) -> list[int]:
        if (key := (group, rule)) not in self._members_by_rule:
            self._members_by_rule[key] = [n for n in self._tree.members[group] if self.rules[n] is rule]
        return self._members_by_rule[key]

    def _shares_in(self, group: int) -> Any:
        return sum(self._shares.get(member, 0.0) for member in self._tree.members[group])

    def _divide(self, group: int, sizes: Floats) -> None:
        """Size the members of a group whose own size is known."""
        for member in self._members(group, SizedBy.SHARE):
            sizes[member] = sizes[group] * self._shares[member]
        flexible, rest = self._members(group, SizedBy.BAND), self._members(group, SizedBy.REST)
        if not (flexible or rest):
            return
        left = sizes[group] - sizes[self._tree.members[group]].sum(axis=0) + sizes[flexible].sum(axis=0)
        for member in flexible:
            sizes[member] = np.maximum(np.minimum(sizes[member], left), 0.0)
            left -= sizes[member]
        for member in rest:
            sizes[member] = np.where(left > self._tolerance, left, 0.0)
