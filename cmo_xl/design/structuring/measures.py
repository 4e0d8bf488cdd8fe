"""The lives, prices and other measures of a batch of candidates."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from cmo_xl._numerics.arrays import Flags, Floats, aligned_zeros
from cmo_xl.analytics import yields
from cmo_xl.analytics.rates import curves_of
from cmo_xl.analytics.valuation import BASIS_POINT
from cmo_xl.collateral.speeds import Speed
from cmo_xl.deal.deal import QuoteKind
from cmo_xl.design.structuring import kernel
from cmo_xl.design.structuring.bids import Bid, Measure
from cmo_xl.design.structuring.candidates import Batch, Candidates
from cmo_xl.design.structuring.cells import Column
from cmo_xl.design.structuring.solved import secant
from cmo_xl.design.structuring.supply import Paths
from cmo_xl.simulation.market import Market
from cmo_xl.waterfall.feeds import IndexFeed
from cmo_xl.waterfall.settlement import SMALLEST_PAYMENT, settlement

DRIFT_SPEEDS, EXTENSION_SPEED = (Speed.psa(100), Speed.psa(500)), Speed.psa(0)
_OF_VALUE = (Measure.PRICE, Measure.DURATION)
_TINY = 1e-30


class Sale:
    """What all the candidates of a sketch share: the rows that are measured, their buyers and their calendar.

    Attributes:
        rows: The classes, then other rows that limits name, then the collateral and the Residual.
        bids: By position in `rows`. An ordinary quote is a bid with no curve.
    """

    def __init__(self, candidates: Candidates, bids: dict[int, Bid], named: Sequence[int], market: Market) -> None:
        base, roster = candidates.base, candidates.base.roster
        self.candidates, self.curves, self.frequency = candidates, curves_of(market), base.terms.frequency
        self.rows = list(dict.fromkeys([*roster.classes, *named, roster.collateral, roster.residual]))
        self.bids = {self.rows.index(row): bid for row, bid in bids.items()}
        self.buyers: dict[Bid, list[int]] = {}
        for number, bid in self.bids.items():
            self.buyers.setdefault(bid, []).append(number)
        self.with_window = False

        position, program = settlement(base), base.program
        self.code = program.code if set(named) - set(roster.classes) else program.code[: program.paying]
        self.times, self.owned = position.times, position.owned[self.rows]
        missed = np.array(position.missed, dtype=np.int64)[self.rows]
        self.held = kernel.Buyers(program.views[self.rows], missed, self.times, SMALLEST_PAYMENT * base.total)
        self.accrued_share, self.period_years = (
            x[self.rows, None] for x in (position.accrued_share, position.period_years)
        )
        self.lead = np.maximum(-self.accrued_share, 0.0) * self.period_years
        self.own_times, self.index = position.own_times[self.rows], base.fixed_index()
        self.margin_years = np.diff(np.where(self.owned, self.own_times - self.lead, 0.0), prepend=0.0)
        self.regular_years = np.full(self.owned.shape, 1 / self.frequency)
        self.band_rows = [self._band_row(row) for row in self.rows]

    def _band_row(self, row: int) -> int | None:
        """The row whose band a row is measured by: its own, a Parent's, that of what it follows, or the next above."""
        tree = self.candidates.base.tree
        if row >= tree.collateral:
            return None
        followed = [n for n, _ in tree.notionals.get(row, ()) if n < tree.collateral]
        lineage = [n for own in (row, *followed) for n in (own, *tree.ancestors[own][:-1])]
        return next((n for n in (*lineage, *reversed(range(row))) if tree.rows[n].low), None)


class Pricing(NamedTuple):
    """How exactly a search prices its candidates.

    Attributes:
        paths: Those that an OAS is priced on.
        offsets: `(the sale's rows,)`: points that are added to each price, to bring it to a more exact one.
    """

    paths: Paths | None = None
    offsets: Floats | float = 0.0


class Measures:
    """A batch's measures, each `(the sale's rows, lanes)`. A speed is run only when a measure needs it."""

    def __init__(self, sale: Sale, batch: Batch, pricing: Pricing) -> None:
        self._paths, self._offsets = pricing.paths, np.reshape(pricing.offsets, (-1, 1))
        self.sale, self.batch, self._lanes = sale, batch, batch.structure.balances.shape[1]
        self._machine = batch.structure.empty_machine(self._lanes)._replace(code=sale.code)
        self._weights = np.vstack([batch.weights, np.ones(batch.weights.shape[1])])
        self._runs: dict[Speed | None, tuple[Floats, Floats]] = {}
        self._found: dict[tuple[Measure, Speed | None], Floats] = {}

    def _tally(self, feeds: Floats, tallies: Floats, weights: Floats, cash: Floats) -> None:
        self.batch.structure.rewind(self._machine)
        machine = self._machine._replace(feeds=np.ascontiguousarray(feeds @ self._weights))
        # The Residual's cash is what the others leave, and the collateral has no life that anyone asks for.
        kernel.tally(machine, self.sale.held, tallies[:-1], self.sale.with_window, weights, cash[:-1])

    def _with_residual(self, cash: Floats) -> Floats:
        if len(cash) - 1 in self.sale.bids:
            cash[-1] = cash[-2] - cash[: len(self.batch.structure.roster.classes)].sum(axis=0)
        return cash

    def _run(self, speed: Speed | None, *, with_cash: bool = False) -> tuple[Floats, Floats]:
        if speed not in self._runs or (with_cash and not len(self._runs[speed][1])):
            rows, periods = self.sale.owned.shape
            tallies = aligned_zeros(rows, kernel.TALLIES, self._lanes)
            cash = aligned_zeros(rows * (with_cash or speed is None), periods, self._lanes)
            self._tally(self.sale.candidates.supply.feeds(speed), tallies, np.ones(periods), cash)
            tallies[-1, kernel.FACE] = tallies[-2, kernel.FACE]
            self._runs[speed] = tallies, self._with_residual(cash)
        return self._runs[speed]

    def of(self, measure: Measure, speed: Speed | None = None) -> Floats:
        """One measure. Last is fractional: its ceiling is the payment's number."""
        if (measure, speed) not in self._found:
            self._found[measure, speed] = self._measure(measure, speed)
        return self._found[measure, speed]

    def _measure(self, measure: Measure, speed: Speed | None) -> Floats:
        sale = self.sale
        match measure:
            case Measure.WAL:
                tallies = self._run(speed)[0]
                return tallies[:, kernel.TIMED_PAYDOWN] / (tallies[:, kernel.PAYDOWN] + _TINY)
            case Measure.FIRST | Measure.LAST:
                return self._run(speed)[0][:, kernel.FIRST if measure is Measure.FIRST else kernel.LAST]
            case Measure.DRIFT:
                return self.of(Measure.WAL, DRIFT_SPEEDS[0]) - self.of(Measure.WAL, DRIFT_SPEEDS[1])
            case Measure.EXTENSION:
                return self.of(Measure.WAL, EXTENSION_SPEED) - self.of(Measure.WAL)
            case Measure.SIZE:
                return self.batch.structure.balances[sale.rows]
            case Measure.TOTAL_SIZE:
                totals = np.array(self.of(Measure.SIZE))
                for positions in sale.buyers.values():
                    totals[positions] = (totals * ~self.is_empty)[positions].sum(axis=0)
                return totals
            case Measure.COUPON:
                return np.round(self._run(None)[0][:, kernel.EARNED] / sale.period_years / self.face(), 12)
            case Measure.PRICE:
                value = self.value if speed is None else self._at_yields(self._yields(self.value, None), speed)
                return self._price(value, speed)
            case Measure.DURATION:
                return self._duration(self.of(Measure.PRICE) / 100 * self.face(speed) + self.accrued(speed), speed)
        stated = np.zeros((len(sale.rows), self._lanes))
        for position, row in enumerate(sale.rows[:-2]):
            stated[position] = self._stated(row, sale.band_rows[position], measure)
        return stated

    def _stated(self, row: int, band_row: int | None, measure: Measure) -> Any:
        filling, rows = self.batch.filling, self.batch.structure.tree.rows
        if measure in (Measure.LOW, Measure.HIGH):
            if band_row is None:
                return 0.0
            return filling[band_row, Column.HIGH if measure is Measure.HIGH and rows[band_row].high else Column.LOW]
        if measure is Measure.MULTIPLIER:
            return rows[row].index_multiplier if (own := filling[row, Column.MULTIPLIER]) is None else own
        if (cap := filling[row, Column.CAP]) is not None:
            return cap
        if rows[row].highest_rate is None:
            return 1.0
        return 0.0 if (own := filling[row, Column.MARGIN if rows[row].is_floating else Column.COUPON]) is None else own

    @cached_property
    def is_empty(self) -> Flags:
        """True for a row with no balance, and for an IO with no coupon. It needs no bid, and breaks no limit."""
        rows, empty = self.batch.structure.tree.rows, self.of(Measure.SIZE) < 0.5
        for position, row in enumerate(self.sale.rows[:-2]):
            if rows[row].is_notional and rows[row].highest_rate is not None and not rows[row].coupon_steps:
                empty[position] |= self._stated(row, None, Measure.CAP) < 1e-10
        return empty

    def face(self, speed: Speed | None = None) -> Floats:
        """What a price is per 100 of."""
        return self._run(speed, with_cash=True)[0][:, kernel.FACE] + _TINY

    def accrued(self, speed: Speed | None = None) -> Floats:
        """In money."""
        return self._run(speed, with_cash=True)[0][:, kernel.EARNED] * self.sale.accrued_share

    def _price(self, value: Floats, speed: Speed | None = None) -> Floats:
        return 100 * (value - self.accrued(speed)) / self.face(speed)

    def _discounted(self, speed: Speed | None, rates: Floats, years: Floats) -> Floats:
        values = aligned_zeros(*rates.shape)
        kernel.discount(self._run(speed, with_cash=True)[1], np.ascontiguousarray(rates), years, values)
        return values

    def _periodic(self, rates: Floats) -> tuple[Floats, Floats]:
        """The simple rates over a period that match some yields, and what the first period's being short adds."""
        growth, frequency = np.maximum(1 + rates / 2, 0.3) ** (2 / self.sale.frequency), self.sale.frequency
        return (growth - 1) * frequency, growth ** (1 - self.sale.times[0] * frequency)

    def _at_yields(self, rates: Floats, speed: Speed | None) -> Floats:
        periodic, head_start = self._periodic(rates)
        return self._discounted(speed, periodic, self.sale.regular_years) * head_start

    def _yields(self, value: Floats, speed: Speed | None) -> Floats:
        def gaps(rates: Floats) -> Floats:
            return np.log((np.abs(self._at_yields(rates, speed)) + _TINY) / (np.abs(value) + _TINY)) * ~self.is_empty

        return secant(gaps, np.full(value.shape, 0.05), -np.maximum(self.of(Measure.WAL, speed), 0.1), 1e-10, 12)

    def _duration(self, value: Floats, speed: Speed | None) -> Floats:
        rates = self._yields(value, speed)
        return (self._at_yields(rates - 1e-5, speed) - self._at_yields(rates + 1e-5, speed)) / (2e-5 * value + _TINY)

    def parts(self, bid: Bid) -> dict[Measure, Floats]:
        """What each of a bid's curves adds to its level, for the rows that it buys."""
        found = {}
        for curve in bid.curves:
            measured = self.of(curve.by)[self.sale.buyers[bid]]
            at, values = zip(*curve.points)
            found[curve.by] = np.interp(np.ceil(measured) if curve.by is Measure.LAST else measured, at, values)
        return found

    @cached_property
    def value(self) -> Floats:
        """Each row's proceeds at its bid, in money. A level that depends on the price is found by iteration."""
        circular = {curve.by for bid in self.sale.buyers for curve in bid.curves if curve.by in _OF_VALUE}
        value = self.face()
        for _ in range(8 if circular else 1):
            for measure in circular:
                is_price = measure is Measure.PRICE
                self._found[measure, None] = self._price(value) if is_price else self._duration(value, None)
            value = self._at_bids()
        for measure in circular:
            del self._found[measure, None]
        return value

    def _at_bids(self) -> Floats:
        sale, face = self.sale, self.face()
        rates, years, given = np.zeros(face.shape), sale.regular_years.copy(), dict[int, Floats]()
        is_margin = np.zeros((len(face), 1), dtype=bool)
        for bid, rows in sale.buyers.items():
            level = sum(self.parts(bid).values(), np.full((len(rows), self._lanes), bid.level))
            if bid.quote is QuoteKind.YIELD:
                rates[rows] = level
            elif bid.quote is QuoteKind.SPREAD:
                rates[rows] = sale.curves.par.benchmark_yield(self.of(Measure.WAL)[rows]) + level * BASIS_POINT
            elif bid.quote is QuoteKind.DISCOUNT_MARGIN and isinstance(sale.index, dict):
                given |= {row: self._at_margin(row, own * BASIS_POINT, sale.index) for row, own in zip(rows, level)}
            elif bid.quote is QuoteKind.DISCOUNT_MARGIN:
                rates[rows] = np.asarray(sale.index) + level * BASIS_POINT
                years[rows], is_margin[rows] = sale.margin_years[rows], True
            elif bid.quote is QuoteKind.PRICE:
                given |= zip(rows, level / 100 * face[rows] + self.accrued()[rows])
            else:
                is_oas = bid.quote is QuoteKind.OAS
                cash = (self._expected_cash if is_oas else self._run(None)[1])[rows].transpose(0, 2, 1)
                zeros = self._paths.zeros if is_oas and self._paths else sale.curves.zero.zero(sale.times)
                given |= zip(rows, yields.value_from_spread(cash, sale.times, level * BASIS_POINT, zeros))
        periodic, head_start = self._periodic(rates)
        value = self._discounted(None, np.where(is_margin, rates, periodic), years)
        value *= np.where(is_margin, 1 - rates * sale.lead, head_start)
        for row, own in given.items():
            value[row] = own
        return np.where(self.is_empty, 0.0, value + self._offsets / 100 * face)

    def _at_margin(self, position: int, margin: Floats, index: dict[IndexFeed, Floats]) -> Floats:
        """A floater's value where the index is a path."""
        sale, cash = self.sale, self._run(None)[1][position].T
        path, lead = index[self.batch.structure.index_feed(sale.rows[position])].T, sale.lead[position, 0]
        return yields.value_from_discount_margin(
            cash, sale.own_times[position], 0.0, margin, sale.owned[position], lead, path
        )

    @cached_property
    def _expected_cash(self) -> Floats:
        sale, paths = self.sale, self._paths
        assert paths, "an OAS bid needs paths"
        cash, no_tallies = aligned_zeros(*sale.owned.shape, self._lanes), aligned_zeros(0, kernel.TALLIES, self._lanes)
        for feeds, weights in zip(paths.feeds, paths.weights):
            self._tally(feeds, no_tallies, weights, cash)
        return self._with_residual(cash)
