"""A trust: collateral groups, each with its own classes and rules, and the exchangeable classes beside them."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from typing import ClassVar

from cmo_xl.arguments import check_fields
from cmo_xl.collateral.speeds import Speed
from cmo_xl.deal.deal import Deal, Quote, require_dates
from cmo_xl.deal.exchanges import Exchange
from cmo_xl.deal.roster import Roster
from cmo_xl.deal.terms import Terms
from cmo_xl.deal.tranche import Interest
from cmo_xl.errors import InputError
from cmo_xl.limits import MAX_CLASSES, MAX_GROUPS, require_at_most


@dataclass(frozen=True)
class Trust:
    """A REMIC of one or more groups. Every table that takes a `Deal` takes a trust too.

    Attributes:
        groups: Each is a `Deal` with its own `group` name. Their Terms may differ only in the pricing speed.
        exchanges: The exchangeable classes.
        quotes: Of any row, such as an exchange, `Group 2 collateral` or the whole `Collateral`.

    >>> from cmo_xl import Line, Tranche
    >>> one = Deal([Line(1e8, 0.065, 0.06, 358, 2)], [Tranche("A", coupon=0.06)], group="1")
    >>> two = Deal([Line(5e7, 0.056, 0.05, 176, 4)], [Tranche("C", coupon=0.05)], group="2")
    >>> Trust([one, two]).roster.names[:4]
    ['A', 'C', 'Group 1 collateral', 'Group 1 residual']
    """

    example: ClassVar[str] = "a Trust"
    groups: tuple[Deal, ...]
    exchanges: tuple[Exchange, ...] = ()
    quotes: tuple[Quote, ...] = ()

    def __post_init__(self) -> None:
        check_fields(self)
        require_at_most("Collateral, groups", len(self.groups), MAX_GROUPS, "Split the trust.")
        rows = sum(len(group.classes) for group in self.groups) + len(self.exchanges)
        require_at_most("Classes and Exchanges, rows", rows, MAX_CLASSES, "Split the trust.")
        names = {group.group.casefold() for group in self.groups}
        if len(self.groups) > 1 and len(names - {""}) < len(self.groups):
            raise InputError("two groups have one name, or one has none.", place="Collateral", cure="Name each Group.")
        for group in self.groups[1:]:
            if group.terms.varied(speed=None, name="") != self.terms.varied(speed=None, name=""):
                cause = "its Terms differ from the first group's by more than the speed."
                raise InputError(cause, place=f"Group {group.group}", cure="Give every group the same Terms.")
        for exchange in self.exchanges:
            require_dates(exchange.tranche, self.terms, exchange.place)
        self.roster  # noqa: B018 (builds, and so validates, the names)

    @cached_property
    def roster(self) -> Roster:
        """The rows of its results."""
        return Roster(self.groups, self.exchanges, self.quotes)

    @property
    def terms(self) -> Terms:
        """The dates and all else that the groups share."""
        return self.groups[0].terms

    def only_group(self, task: str) -> Deal:
        """The trust's one group of loans, for a task that cannot take several."""
        if len(self.groups) > 1:
            cause = f"{task} takes one collateral group, and there are {len(self.groups)}."
            raise InputError(cause, place="Collateral", cure="Give that group's rows alone.")
        return self.groups[0]

    @property
    def group_labels(self) -> list[str]:
        """What tells the groups apart in a message: `Group 1` and so on, or nothing if there is only one."""
        return [f"Group {group.group}" * (len(self.groups) > 1) for group in self.groups]

    def needed_for(self, units: Sequence[int]) -> list[int]:
        """Some entries of the roster's `order`, with all that they depend on."""
        needed, waiting = set(units), list(units)
        while waiting:
            waiting += (fresh := self.roster.needs[waiting.pop()] - needed)
            needed |= fresh
        return sorted(needed)

    def part(self, units: Sequence[int]) -> tuple["Trust", list[int]]:
        """The trust of some entries of the roster's `order` alone, and the row here of each of its rows."""
        roster = self.roster
        if len(units) == len(roster.order):
            return self, list(range(len(roster.names)))
        groups = [roster.group_of[unit] for unit in units if unit not in roster.exchanges]
        exchanges = [unit for unit in units if unit in roster.exchanges]
        rows = [*(row for g in groups for row in roster.rows_of(g)[:-2]), *exchanges]
        rows += [row for g in groups for row in roster.rows_of(g)[-2:]]
        rows += [roster.collateral, roster.residual] * (len(groups) > 1)
        return Trust(tuple(self.groups[g] for g in groups), tuple(roster.exchanges[n] for n in exchanges)), rows

    def _groups_behind(self, group: int) -> list[int]:
        units = self.needed_for([self.roster.collaterals[group]])
        return [self.roster.group_of[unit] for unit in units if unit not in self.roster.exchanges]

    def stated_speed(self, group: int) -> Speed | None:
        """A group's pricing speed: its own, or else that of a group that holds its classes."""
        holders = (x for g, x in enumerate(self.groups) if x.underlying and group in self._groups_behind(g))
        return self.groups[group].terms.speed or next((x.terms.speed for x in holders if x.terms.speed), None)

    def speeds_behind(self, group: int) -> list[Speed]:
        """A group's stated speed or, if it has none, those of the groups whose classes it holds."""
        groups = [group] if self.stated_speed(group) else self._groups_behind(group)
        return [speed for speed in map(self.stated_speed, groups) if speed]

    def pricing_speed(self, group: int) -> Speed:
        """`stated_speed`, which must exist. A group with no speed and no loans has that of the loans behind it."""
        own = self.groups[group]
        if own.underlying and not own.has_loans and not own.terms.speed:
            repriced = self.repricing.get(self.roster.collaterals[group], {})
            loans = (n for n in self._groups_behind(group) if self.groups[n].has_loans)
            if len(speeds := {repriced.get(n) or self.pricing_speed(n) for n in loans}) > 1:
                cause = f"the loans behind Group {own.group} have different pricing speeds."
                raise InputError(cause, place="Speed", cure="Give one speed for them all.")
            return speeds.pop()
        if (speed := self.stated_speed(group)) is None and own.group:
            cure = "Add a Speed row to Terms, or a Speed column to Collateral."
            raise InputError(f"Group {own.group} has no pricing speed.", place="Terms", cure=cure)
        return self.terms.pricing_speed(speed)

    @cached_property
    def repricing(self) -> dict[int, dict[int, Speed]]:
        """By entry of the roster's `order`, the groups of loans that it is priced on at other speeds than their own.

        A re-REMIC's own speed applies to all the loans behind it, and so too in whatever is made of its classes.
        Where two such speeds meet on the same loans, that of the group that is listed first holds.
        """
        roster, found = self.roster, dict[int, dict[int, Speed]]()
        for unit in roster.order:
            group = self.groups[number := roster.group_of[unit]]
            if unit not in roster.exchanges and group.underlying and (own := group.terms.speed):
                loans = (n for n in self._groups_behind(number) if self.groups[n].has_loans)
                found[unit] = {n: own for n in loans if self.stated_speed(n) != own}
            else:
                needs = sorted(roster.needs[unit], key=lambda need: (roster.group_of[need], need), reverse=True)
                found[unit] = {n: speed for need in needs for n, speed in found[need].items()}
        return {unit: speeds for unit, speeds in found.items() if speeds}

    @cached_property
    def repriced_groups(self) -> list[int]:
        """The re-REMIC groups whose pricing speed is not that of the loans behind them."""
        return [g for g, row in enumerate(self.roster.collaterals) if row in self.repricing]

    @cached_property
    def principal_floats(self) -> bool:
        """Whether the index can move a balance, as it does through a Z that floats."""
        accruing = [row for group in self.groups for row in group.classes if row.is_accrual]
        return bool(self.roster.floaters) and any(row.interest is not Interest.Z for row in accruing)

    def with_quotes(self, quotes: dict[int, Quote]) -> "Trust":
        """The trust with these quotes, by row, in place of all its own."""
        named = (replace(quote, name=self.roster.names[row]) for row, quote in quotes.items())
        return Trust(tuple(replace(x, quotes=()) if x.quotes else x for x in self.groups), self.exchanges, tuple(named))


def as_trust(deal: Deal | Trust) -> Trust:
    """A deal is a trust of one group."""
    return deal if isinstance(deal, Trust) else _of_one_group(deal)


def with_quotes(deal: Deal | Trust, quotes: dict[int, Quote]) -> Deal | Trust:
    """A deal or a trust with these quotes, by row, in place of those rows' own."""
    trust = as_trust(deal)
    quoted = trust.with_quotes(dict(sorted((trust.roster.quote_by_row | quotes).items())))
    return replace(deal, quotes=quoted.quotes) if isinstance(deal, Deal) else quoted


@lru_cache(maxsize=8)
def _of_one_group(deal: Deal) -> Trust:
    return Trust((deal,))
