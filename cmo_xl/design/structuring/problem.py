"""A sketch as a problem for the search: each candidate's profit, and its slack on every limit."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from difflib import get_close_matches
from functools import cached_property
from typing import Any

import numpy as np

from cmo_xl._numerics.arrays import Flags, Floats
from cmo_xl._numerics.threads import serial_blas
from cmo_xl._numerics.vectors import padded_lanes, to_lanes
from cmo_xl.analytics.checks import HIGHEST_INDEX
from cmo_xl.collateral.speeds import Speed
from cmo_xl.deal.deal import QuoteKind
from cmo_xl.deal.tranche import Interest
from cmo_xl.deal.tree import row_error
from cmo_xl.design.structuring.bids import Bid, Limit, Measure
from cmo_xl.design.structuring.candidates import Batch, Candidates
from cmo_xl.design.structuring.cells import Column, Solution
from cmo_xl.design.structuring.measures import EXTENSION_SPEED, Measures, Pricing, Sale
from cmo_xl.design.structuring.search import INSIDE
from cmo_xl.design.structuring.sketch import Sketch
from cmo_xl.design.structuring.solved import covering_rows, secant, spare_rate, trial_cells
from cmo_xl.design.structuring.supply import Paths
from cmo_xl.errors import InputError
from cmo_xl.simulation.market import Market

SEARCH_PATHS = 256
_LANES_AT_ONCE = 256
# A miss of this much in each measure is about as bad. Sizes are in thirtieths of the collateral.
_SCALES = {
    Measure.FIRST: 12,
    Measure.LAST: 12,
    Measure.LOW: 50,
    Measure.HIGH: 50,
    Measure.COUPON: 0.01,
    Measure.CAP: 0.01,
}
_SIZES = (Measure.SIZE, Measure.TOTAL_SIZE)
_WINDOW = (Measure.FIRST, Measure.LAST)
_UNCOVERED = "The collateral's interest does not always cover the classes'"


@dataclass(frozen=True)
class Bound:
    """One side of a limit, or one end of a bid's curve, for one row. With no `value` it is the row's Target WAL."""

    row: int
    measure: Measure
    speed: Speed | None
    value: float | None
    is_least: bool
    source: Limit | Bid | None
    give: float = 0.0  # so that a search can meet a limit whose Min is its Max


class Problem:
    """A sketch of one group, its collateral's price, and a market. Profits are in 32nds of the largest collateral.

    Attributes:
        pricing: The one that is used where none is given. Its paths are `paths`, or else are drawn if a bid needs them.
    """

    def __init__(
        self, sketch: Sketch, collateral_price: float, market: Market, costs: float, paths: Paths | None = None
    ) -> None:
        self.sketch, self.candidates, self._costs = sketch, Candidates(sketch), costs
        self.space, base, self.evaluations = self.candidates.space, self.candidates.base, 0
        roster, own = base.roster, sketch.trust.roster
        quotes = {row: x for row, x in own.quote_by_row.items() if row in roster.classes or row == own.residual}
        bids = {min(row, roster.residual): Bid(x.name, x.kind, level=x.value) for row, x in quotes.items()}
        bids |= sketch.bid_of | {roster.collateral: Bid("Collateral", QuoteKind.PRICE, level=collateral_price)}
        if not roster.classes:
            raise InputError("there are none to sell.", place="Classes", cure="Add some, or use CMO_DESIGN.")
        for row in (row for row in roster.classes if row not in bids):
            raise row_error(roster.names[row], "it has no buyer.", "Name one in the Bid column, or give it a quote.")
        self.bounds = list(self._bounds())
        self.sale = Sale(self.candidates, bids, [bound.row for bound in self.bounds], market)
        self.sale.with_window = any(bound.measure in _WINDOW for bound in self.bounds)
        if paths is None and any(bid.quote is QuoteKind.OAS for bid in self.sale.buyers):
            # Other paths than the market's own, on which the result is reported.
            sampling = replace(market.sampling, paths=SEARCH_PATHS, seed=market.sampling.seed ^ 1)
            paths = self.candidates.supply.paths(replace(market, sampling=sampling))
        self.pricing = Pricing(paths)
        self._positions = [self.sale.rows.index(bound.row) for bound in self.bounds]
        for bound, position in zip(self.bounds, self._positions):
            self._require_measurable(bound, position)
            self._require_leverage(bound)
        self._signs = np.array([1.0 if x.is_least else -1.0 for x in self.bounds])[:, None]
        self._values = np.array([self._edge(x) for x in self.bounds])[:, None]
        self._scales = np.array([self._scale(x.measure) for x in self.bounds])[:, None]
        self._sold = [row for row in self.sale.bids if row != len(self.sale.rows) - 2]
        self._trials, self._covering = trial_cells(sketch, self.candidates.net_rate), covering_rows(sketch).get(0, [])
        self._stresses: list[tuple[Speed, float]] = []

    def _scale(self, measure: Measure) -> float:
        return self.candidates.base.total / 30 if measure in _SIZES else _SCALES.get(measure, 1.0)

    def _edge(self, bound: Bound) -> float:
        """Payment n is the last for any fractional Last above n - 1."""
        edge = (bound.value or 0.0) + (-bound.give if bound.is_least else bound.give)
        if bound.measure is Measure.LAST and bound.source is not None:
            return np.ceil(edge) - 1 + 1e-6 if bound.is_least else np.floor(edge)
        return edge

    def _between(self, row: int, measure: Measure, speed: Speed | None, ends: Any, source: Any) -> Iterator[Bound]:
        is_point = ends[0] == ends[1] and measure not in _WINDOW
        give = 2 * INSIDE * self._scale(measure) * is_point
        for value, is_least in zip(ends, (True, False)):
            if value is not None or ends == (None, None):
                yield Bound(row, measure, speed, value, is_least, source, give)

    def _bounds(self) -> Iterator[Bound]:
        sketch, candidates = self.sketch, self.candidates
        for limit in sketch.limits:
            for row in sketch.rows_limited(limit):
                yield from self._between(row, limit.measure, limit.speed, (limit.least, limit.most), limit)
        for row, bid in sketch.bid_of.items():
            for curve in bid.curves:
                yield from self._between(row, curve.by, None, (curve.points[0][0], curve.points[-1][0]), bid)
        for row in candidates.targets if sketch.open_cells else ():
            if last := candidates.base.tree.rows[row].target_last:
                yield from self._between(row, Measure.LAST, EXTENSION_SPEED, (last - 1e-3, last), None)
            else:
                cell = candidates.life_ranges.get((row, Column.TARGET_WAL))
                yield from self._between(
                    row, Measure.WAL, None, (cell.least, cell.most) if cell else (None, None), None
                )

    def _require_measurable(self, bound: Bound, position: int) -> None:
        name, place = self.candidates.base.roster.names[bound.row], bound.source.place if bound.source else ""
        if bound.measure in (Measure.LOW, Measure.HIGH) and self.sale.band_rows[position] is None:
            cure = "Sell it to another bid." if isinstance(bound.source, Bid) else "Put the limit on a PAC or its bid."
            raise InputError(f"{name} has no band, and nor has a row above it.", place=place, cure=cure)
        of_class = (Measure.PRICE, Measure.DURATION, Measure.COUPON, Measure.CAP, Measure.MULTIPLIER)
        if position not in self.sale.bids and bound.measure in of_class:
            raise InputError(f"{name} is a Parent, and has no {bound.measure}.", place=place, cure="Name its rows.")

    def _require_leverage(self, bound: Bound) -> None:
        """A desk says "at most 4 times" of an inverse, but its Multiplier is below 0, so that Max would never bind."""
        source, rows = bound.source, self.candidates.base.tree.rows
        if source is None or bound.measure is not Measure.MULTIPLIER:
            return
        if isinstance(source, Limit):
            bound_rows = self.sketch.rows_limited(source)
            ends = [end for end in (source.least, source.most) if end is not None]
        else:
            bound_rows = [row for row, bid in self.sketch.bid_of.items() if bid is source]
            ends = [at for curve in source.curves if curve.by is Measure.MULTIPLIER for at, _ in curve.points]
        if min(ends) >= 0 and max(ends) > 0 and all(rows[row].interest is Interest.INV for row in bound_rows):
            cure = f"For leverage of at most {max(ends):g}, give a Min of {-max(ends):g}."
            cure = cure if isinstance(source, Limit) else "Put a minus sign on each At."
            raise InputError("an inverse's Multiplier is below 0.", place=source.place, cure=cure)

    def kept_without(self, limit: Limit) -> Flags:
        """Which slacks count if one limit is dropped."""
        return np.array([bound.source is not limit for bound in self.bounds] + [True] * len(self._structural))

    @cached_property
    def _structural(self) -> list[str]:
        return list(self._other_slacks(self.measured(self.space.low)))

    def find_stresses(self) -> None:
        """Finds the few speeds and index levels at which a sample of candidates is shortest of interest.

        Most sheets cover their coupons by `Rest`, and then need none. The final deal is checked at them all.
        """
        base, sample = self.candidates.base, self.space.sample(14, np.random.default_rng(0))
        points = np.hstack([sample, self.space.low, self.space.high])
        for number, (row, column) in enumerate(self.candidates.keys):
            if column is Column.BALANCE and row >= 0:  # so that some of them fit
                points[number, ::2] += 0.9 * (self.space.low[number] - points[number, ::2])
        batch = self.candidates.batch(points, dict(zip(self._trials[0], self._trials[1])))
        levels = [0.0, HIGHEST_INDEX] if base.roster.floaters else [0.0]
        stresses = [(speed, level) for speed in base.stress_speeds()[::3] for level in levels]
        spare = np.array([self._spare(batch, *x, self._covering or [base.roster.collateral]) for x in stresses])
        fits = np.all([np.ones(points.shape[1], bool), *(room >= 0 for room in batch.room.values())], axis=0)
        unexplained = fits * (spare.min(axis=0) < (np.inf if self._covering else -1e-9))
        par = self.sketch.solved(Solution.PAR)
        if not unexplained.any() and (self._covering or par or fits.sum() < 3):
            self._stresses = [(Speed.psa(0), level) for level in levels]
        is_worst = spare <= spare.min(axis=0) + 1e-9
        while unexplained.any() and len(self._stresses) < 4:
            self._stresses.append(stresses[chosen := int((is_worst & unexplained).sum(axis=1).argmax())])
            unexplained &= ~is_worst[chosen]

    def _spare(self, batch: Batch, speed: Speed, index: float, rows: list[int]) -> Floats:
        mix = np.ones((1, batch.weights.shape[1]))
        funding = self.candidates.supply.blend([speed], mix, batch.weights, whole=True, call=True)
        return spare_rate(batch.structure, {0: funding}, index, 0, rows)

    def measured(self, numbers: Floats, pricing: Pricing | None = None) -> Measures:
        """The measures of some candidates, with their `Par` and `Rest` coupons found by trial."""
        numbers = np.ascontiguousarray(to_lanes(numbers, padded_lanes(numbers.shape[1])))
        (keys, starts, slopes), latest = self._trials, list[Measures]()

        def gaps(trials: Floats) -> Floats:
            batch = self.candidates.batch(numbers, dict(zip(keys, trials)))
            latest[:] = [measures := Measures(self.sale, batch, pricing or self.pricing)]
            found = np.zeros(trials.shape)
            for n, (row, _) in enumerate(keys):
                if row in self._covering:
                    found[n] = np.min([self._spare(measures.batch, *x, self._covering) for x in self._stresses], axis=0)
                else:
                    position = self.sale.rows.index(row)
                    found[n] = (measures.of(Measure.PRICE)[position] - 100) * ~measures.is_empty[position]
            return np.clip(found, -30, 30)

        ones = np.ones((len(keys), numbers.shape[1]))
        secant(gaps, np.array(starts)[:, None] * ones, np.array(slopes)[:, None] * ones, 1e-11, 8)
        return latest[0]

    def _other_slacks(self, measures: Measures) -> dict[str, Floats]:
        batch, base = measures.batch, self.candidates.base
        slacks = {cause: room / self._scale(Measure.SIZE) for cause, room in batch.room.items()}
        if self._stresses:
            spare = [self._spare(batch, *x, [base.roster.collateral]) for x in self._stresses]
            spare = np.round(100 * np.min(spare, axis=0), 7)
            slacks[_UNCOVERED] = np.where(spare == 0, 2 * INSIDE, spare)
        for row, column in self._trials[0]:
            if column is Column.COUPON:
                slacks[f"{base.roster.names[row]}'s Coupon is below 0"] = 100 * batch.filling[row, column]
            elif base.tree.rows[row].interest is Interest.FLT:
                gap = np.abs(measures.of(Measure.PRICE)[self.sale.rows.index(row)] - 100)
                slacks[f"No Margin prices {base.roster.names[row]} at 100"] = np.where(gap < 1e-4, 1.0, -gap)
        return slacks

    def profit(self, measures: Measures) -> Floats:
        """`(lanes,)`, in money."""
        return measures.value[self._sold].sum(axis=0) - measures.value[-2] - self._costs

    def _gaps(self, measures: Measures) -> Floats:
        """`(bounds, lanes)`: how far each measure is inside its bound, in its own unit."""
        found = np.empty((len(self.bounds), measures.is_empty.shape[1]))
        for n, (bound, position) in enumerate(zip(self.bounds, self._positions)):
            found[n] = measures.of(bound.measure, bound.speed)[position]
            if bound.value is None:
                found[n] -= measures.batch.filling[bound.row, Column.TARGET_WAL]
        return np.where(measures.is_empty[self._positions], self._scales, self._signs * (found - self._values))

    def evaluate(self, numbers: Floats, pricing: Pricing | None = None) -> tuple[Floats, Floats]:
        """Each candidate's profit, and its slacks, which are scaled alike."""
        profits, slacks, lanes = [], [], numbers.shape[1]
        self.evaluations += lanes
        for start in range(0, lanes, _LANES_AT_ONCE):
            with np.errstate(all="ignore"), serial_blas():
                measures = self.measured(numbers[:, start : start + _LANES_AT_ONCE], pricing)
                profits.append(3200 * self.profit(measures) / self.candidates.base.total)
                slacks.append(np.vstack([self._gaps(measures) / self._scales, *self._other_slacks(measures).values()]))
        profit, slack = np.concatenate(profits)[:lanes], np.hstack(slacks)[:, :lanes]
        slack = np.where(np.isfinite(slack), slack * (np.abs(slack) > 1e-11), -1e3)
        return np.where(np.isfinite(profit), profit, -1e6), slack

    def centred(self, point: Floats, tolerance: float, pricing: Pricing | None = None) -> Floats:
        """A point moved out of the give of each limit whose Min is its Max, unless that breaks another limit."""
        space, exact = self.space, [n for n, bound in enumerate(self.bounds) if bound.give and bound.is_least]
        if not exact or (trials := space.nudged(point)).shape[1] == 1:
            return point
        off = self.evaluate(trials, pricing)[1][exact] - 2 * INSIDE
        moved = space.closing(point, off[np.abs(off[:, 0]) < 3 * INSIDE])  # an empty class has no limits
        return moved if self.evaluate(moved, pricing)[1].min() >= -tolerance else point

    def cure(self, point: Floats) -> str:
        """What to do about a candidate's misses. Their cause may be a limit that it escapes, or a misspelt bid."""
        sketch, is_empty = self.sketch, self.measured(point).is_empty[:, 0]
        sold = [bid.name for bid in sketch.bids if bid in self.sale.buyers]
        for bid in sketch.bids:
            if bid.name not in sold and get_close_matches(bid.name, sold, cutoff=0.85):
                return f"No class is sold to {bid.name}: correct that name, or widen those limits."
        for bound, position in zip(self.bounds, self._positions):
            if bound.source and is_empty[position]:
                name = self.candidates.base.roster.names[bound.row]
                return f"It leaves out {name}. Widen those limits, {name}'s own or its bid's curves."
        return "Widen those limits or the open cells."

    def misses(self, measures: Measures, tolerance: float = 0.0) -> list[str]:
        """What a candidate misses, and by how much, in words. `tolerance` is scaled as slacks are."""
        names, found = self.candidates.base.roster.names, []
        for bound, position, gap in zip(self.bounds, self._positions, self._gaps(measures)[:, 0]):
            if not gap >= -(1e-11 + tolerance * (bound.measure not in _WINDOW)) * self._scale(bound.measure):
                value, shown = measures.of(bound.measure, bound.speed)[position, 0], bound.measure.shown
                value = np.ceil(value) if bound.measure is Measure.LAST else value
                edge = value - gap * (1 if bound.is_least else -1) if bound.value is None else bound.value
                end = "Min" if bound.is_least else "Max"
                what = f"the {end} of" if bound.source else "its target of"
                what = f"the end of the curve of {bound.source.name}," if isinstance(bound.source, Bid) else what
                at, side = f" at {bound.speed}" * bool(bound.speed), "below" if bound.is_least else "above"
                own = f"{names[bound.row]}'s {bound.measure}{at} is {shown(value)}"
                found.append(f"{own}, {shown(abs(value - edge))} {side} {what} {shown(edge)}")
        for cause, slack in self._other_slacks(measures).items():
            if slack[0] < -1e-11 - tolerance:
                room = measures.batch.room.get(cause)
                by = f"{-slack[0]:.3g}% a year" if room is None else f"{-room[0]:,.0f}"
                found.append(cause + f", by {by}" * (room is not None or cause is _UNCOVERED))
        return found
