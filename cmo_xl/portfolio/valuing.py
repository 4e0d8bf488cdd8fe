"""Values the lots of one deal, on one simulation. This is the task that an executor runs."""

import copy
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple, Self

import numpy as np

from cmo_xl._numerics.arrays import Floats
from cmo_xl.analytics.oas import Simulation
from cmo_xl.analytics.shocks import Shock
from cmo_xl.deal.deal import Deal, Quote
from cmo_xl.deal.trust import Trust
from cmo_xl.errors import CmoError
from cmo_xl.portfolio.fingerprints import source_digest
from cmo_xl.portfolio.holdings import Lot, share_per_face
from cmo_xl.simulation.expectation import Case
from cmo_xl.simulation.market import Market
from cmo_xl.solving.solve import solve

Move = Shock | Case | None  # as `case_values` takes them


class Valued(NamedTuple):
    """One unit of a lot's original face: its OAS as a decimal, and its full value in money under each move."""

    spread: float
    is_worthless: bool  # a residual that is all but nothing
    values: tuple[float, ...]
    issued: float | None  # the row's original face, or None for collateral and residuals, of which there may be more


Outcome = Valued | str  # the text says why there is no value


class _Revaluation(Simulation):
    """A simulation of some moves, whose cash can be valued at other quotes."""

    def __init__(self, deal: Deal | Trust, market: Market, moves: Sequence[Move]) -> None:
        wanted = [move.case(market) if isinstance(move, Shock) else move for move in moves]
        numbers = {case: n for n, case in enumerate(dict.fromkeys([Case(market), *filter(None, wanted)]))}
        super().__init__(solve(deal), list(numbers))
        self._moves = [
            (numbers[case], move.oas if isinstance(move, Shock) else 0.0) if case else None
            for case, move in zip(wanted, moves)
        ]
        self.held  # noqa: B018 (no quote changes it, so every copy shares it)

    def at_quotes(self, quotes: dict[int, Quote] | None) -> Self:
        """A copy with these quotes alone, by row. None is the deal's own."""
        other = copy.copy(self)
        if quotes is not None:
            other.structure = replace(self.structure, trust=self.structure.trust.with_quotes(quotes))
        return other

    def moved(self) -> Floats:
        """Each row's value under each move, `(moves, rows)`."""
        spreads, unknown = self.quoted_spreads, np.full(len(self.held.face), np.nan)
        return np.array([self.worth(spreads + move[1], move[0]) if move else unknown for move in self._moves])


def _batches(rows: dict[Lot, int]) -> list[list[Lot]]:
    """The lots with no quote, and then the others in batches that quote no row twice."""
    batches: list[list[Lot]] = [[lot for lot in rows if not lot.quote]]
    seen: dict[int, int] = {}
    for lot in (lot for lot in rows if lot.quote):
        seen[rows[lot]] = turn = seen.get(rows[lot], 0) + 1
        batches += [[]] * (turn == len(batches))
        batches[turn].append(lot)
    return list(filter(None, batches))


def _value_batch(simulation: _Revaluation, lots: Sequence[Lot], rows: dict[Lot, int]) -> dict[Lot, Outcome]:
    roster = simulation.structure.roster
    try:
        quotes = {rows[lot]: Quote(roster.names[rows[lot]], *lot.quote) for lot in lots if lot.quote}
        quoted = simulation.at_quotes(quotes or None)
        values = quoted.moved()
    except CmoError as error:
        if len(lots) == 1 or not lots[0].quote:
            return dict.fromkeys(lots, str(error.at("Quote") if lots[0].quote else error))
        return {lot: _value_batch(simulation, [lot], rows)[lot] for lot in lots}  # so a bad quote fails alone
    outcomes: dict[Lot, Outcome] = {}
    for lot in lots:
        row = rows[lot]
        try:
            share = share_per_face(simulation.structure, row, lot.factor)
            each = values[:, row] * share
            if not np.isfinite(each[0]):
                raise CmoError("It has no value at its OAS.", cure="Check its quote.")
            issued = 1 / share if share and row < len(roster.tranches) else None
            spread, is_worthless = float(quoted.quoted_spreads[row]), bool(quoted.worthless[row])
            outcomes[lot] = Valued(spread, is_worthless, tuple(each.tolist()), issued)
        except CmoError as error:
            outcomes[lot] = str(error)
    return outcomes


def value_lots(
    deal: Deal | Trust, market: Market, moves: Sequence[Move], lots: Sequence[Lot], source: str
) -> list[Outcome]:
    """Each lot's value, or why it has none. The first move is no move. `source` is the caller's `source_digest`."""
    if source != source_digest():
        return ["A worker has another version of cmo_xl. Install the same one on every machine."] * len(lots)
    outcomes: dict[Lot, Outcome] = {}
    rows: dict[Lot, int] = {}
    try:
        roster = solve(deal).roster
        for lot in lots:
            try:
                rows[lot] = roster.find(lot.tranche, "Class")
            except CmoError as error:
                outcomes[lot] = str(error)
        if rows:
            simulation = _Revaluation(deal, market, moves)
            for batch in _batches(rows):
                outcomes |= _value_batch(simulation, batch, rows)
    except CmoError as error:
        outcomes = dict.fromkeys(lots, str(error)) | outcomes
    return [outcomes[lot] for lot in lots]
