"""Finds the best deals that a sketch allows, and proves each in the engine's ordinary tables."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any

import numpy as np
import pandas as pd

from cmo_xl._numerics.arrays import Floats
from cmo_xl.analytics.arbitrage import arbitrage_table
from cmo_xl.analytics.checks import check_table
from cmo_xl.deal.deal import Deal, Quote, QuoteKind
from cmo_xl.deal.tranche import COLLATERAL
from cmo_xl.deal.trust import Trust, as_trust, with_quotes
from cmo_xl.design.structuring.bids import Limit, Measure
from cmo_xl.design.structuring.cells import Column, Solution
from cmo_xl.design.structuring.measures import Measures, Pricing
from cmo_xl.design.structuring.problem import SEARCH_PATHS, Problem
from cmo_xl.design.structuring.search import PENALTY, Evaluate, Found, fresh_start, in_lockstep, start_from
from cmo_xl.design.structuring.sketch import Key, Sketch
from cmo_xl.design.structuring.solved import filled
from cmo_xl.errors import CmoError, InfeasibleError, require_between
from cmo_xl.limits import MAX_BALANCE, MAX_TEXT
from cmo_xl.progress import report
from cmo_xl.simulation.market import Market

_FIRST_PATHS = 8
MOST_ENUMERATED = 60_000
_EVOLVED_STARTS, _PLAIN_STARTS, _GENERATIONS = 3, 7, 45
_ROUNDING = 1e-6  # of a scaled limit: what whole dollars and the last digit of a solved cell may cost
_TASK = "Searching for the best deal"


@dataclass(frozen=True, eq=False)
class Proved:
    """A deal in plain numbers that passes its checks and keeps every limit.

    Attributes:
        chosen: The number in each open cell.
        table: Its `arbitrage_table`.
        measures: Its measures, in their first lane.
    """

    deal: Deal | Trust
    point: Floats
    chosen: dict[Key, float]
    table: pd.DataFrame
    measures: Measures

    @property
    def profit(self) -> float:
        """In money."""
        return float(self.table["Proceeds"].iloc[-1])


class _Rejected(Exception):
    """Its argument says why a candidate is no deal."""


class Search:
    """A search of one sketch. The same inputs give the same answer. `effort` scales the number of starts."""

    def __init__(
        self, sketch: Sketch, collateral_price: float, market: Market, costs: float, seed: int = 0, effort: float = 1.0
    ) -> None:
        Quote(COLLATERAL, QuoteKind.PRICE, collateral_price)
        require_between("Costs", costs, 0, MAX_BALANCE)
        require_between("Seed", seed, 0, 2**63)
        self.known: list[Floats] = []  # points to start from as well
        self.sketch, self._price, self._market, self._costs = sketch, collateral_price, market, costs
        self.problem, self._seed, self._effort = Problem(sketch, collateral_price, market, costs), seed, effort
        self.problem.find_stresses()
        self._calls, self.has_oas = 0, self.problem.pricing.paths is not None
        self.is_exhaustive = self.problem.space.count <= MOST_ENUMERATED / (SEARCH_PATHS / 8 if self.has_oas else 1)

    def _evaluate(self, numbers: Floats, pricing: Pricing | None = None) -> tuple[Floats, Floats]:
        self._calls += 1
        report(_TASK, self._calls / (self._calls + 80))
        return self.problem.evaluate(numbers, pricing)

    @property
    def work(self) -> float:
        """What it has cost so far, in candidates. A batch costs as much as 60 of them, and an OAS doubles that."""
        return (self.problem.evaluations + 60 * self._calls) * (1 + self.has_oas)

    def _run(self, tasks: Sequence[Callable[[Evaluate], Found]], pricing: Pricing | None = None) -> list[Found]:
        return in_lockstep(partial(self._evaluate, pricing=pricing), tasks)

    def _starts(self, share: float, salt: int = 0, **settings: Any) -> list[Callable[[Evaluate], Found]]:
        counts = (max(round(share * count), 1) for count in (_EVOLVED_STARTS, _PLAIN_STARTS))
        generations = [own for own, count in zip((_GENERATIONS, 0), counts) for _ in range(count)]
        return [
            fresh_start(self.problem.space, (self._seed, salt, n), x, 8 if share >= 0.5 else 3, **settings)
            for n, x in enumerate(generations)
        ]

    @cached_property
    def _enumerated(self) -> tuple[Floats, Floats, Floats]:
        points = self.problem.space.every_point()
        parts = [self._evaluate(points[:, n : n + 1024]) for n in range(0, points.shape[1], 1024)]
        profit, slack = (np.concatenate(x, axis=-1) for x in zip(*parts))
        return points, profit, np.maximum(-slack, 0.0).astype(np.float32)

    def _best_of_all(self, kept: Any = slice(None)) -> list[Found]:
        points, profit, misses = self._enumerated
        miss = misses[kept].sum(axis=0)
        return [Found(points[:, [n]], profit[n], float(miss[n])) for n in np.lexsort((-profit, miss))[:50]]

    @cached_property
    def rough(self) -> list[Found]:
        """The best point of each line of search, from the best down. OAS bids are priced on a few paths."""
        if self.is_exhaustive:
            return self._best_of_all()
        problem, pricing = self.problem, self.problem.pricing
        if pricing.paths:  # a few paths find the region, once their prices are brought to those of them all
            few = Pricing(pricing.paths.thinned(_FIRST_PATHS))
            point = self._run([fresh_start(problem.space, (self._seed, 1), 0)], few)[0].point
            pricing = few._replace(offsets=_prices(problem.measured(point)) - _prices(problem.measured(point, few)))
        known = [start_from(problem.space, point, relax=False) for point in self.known]
        found = self._run(self._starts(self._effort * (0.7 if self.has_oas else 1)) + known, pricing)
        if min(x.miss for x in found) > 0 and self._effort >= 1:  # profit may have outweighed a narrow way in
            found += self._run(self._starts(0.4 if self.has_oas else 1, 2, penalty=1e3 * PENALTY), pricing)
        return self._distinct(found)

    @cached_property
    def found(self) -> list[Found]:
        """`rough`, with its leader's neighbours polished or, with OAS bids, its leaders climbed on all the paths."""
        if self.is_exhaustive:
            return self.rough
        if not self.has_oas:
            return self._distinct(self.rough + self._around(self.rough[0].point, 1, 10))
        return self._distinct(self._run([start_from(self.problem.space, x.point, rounds=3) for x in self.rough[:3]]))

    def _around(self, point: Floats, reach: int, count: int) -> list[Found]:
        """The best points at some promising steps near a point. A step may pay only once the sizes follow it."""
        space = self.problem.space
        profit, slack = self._evaluate(around := space.neighbours(point, reach))
        nearest = np.argsort(PENALTY / 20 * np.maximum(-slack, 0).sum(axis=0) - profit, kind="stable")
        held = [space.holding_steps(around[:, [lane]]) for lane in nearest[:count]]
        return self._run([start_from(own, own.snap(point), relax=False, rounds=1) for own in held])

    def _steps(self, point: Floats) -> tuple[float, ...]:
        """What tells two deals apart: their stepped numbers, or with none the others to a twentieth of their range."""
        space = self.problem.space
        if (space.step > 0).any():
            return tuple(point[space.step > 0])
        return tuple(np.round(20 * (point - space.low) / (space.high - space.low + 1e-30))[:, 0])

    def _distinct(self, found: Sequence[Found]) -> list[Found]:
        best: dict[tuple[float, ...], Found] = {}
        for own in sorted(found, key=lambda x: x.rank):
            best.setdefault(self._steps(own.point), own)
        return list(best.values())

    @cached_property
    def best(self) -> Proved:
        """The best deal that was found."""
        reasons = []
        for found in [x for x in self.found if x.miss == 0][:8]:
            try:
                return self._proved(found.point)
            except _Rejected as rejection:
                reasons.append(str(rejection))
        misses = reasons[:1] or self.problem.misses(self.problem.measured(self.found[0].point))
        tried = "no deal keeps" if self.is_exhaustive and not reasons else "the search found no deal that keeps"
        cure = self.problem.cure(self.found[0].point)
        for count in range(len(misses), 0, -1):
            shown = "; ".join(misses[:count]) + f"; and {len(misses) - count} more" * (count < len(misses))
            cause = f"{tried} them all. In the nearest: {shown.rstrip('.')}."
            if len(str(InfeasibleError(cause, place="Limits", cure=cure))) <= MAX_TEXT:
                break
        raise InfeasibleError(cause, place="Limits", cure=cure)

    def runners_up(self, count: int) -> list[Proved]:
        """The best deal, and the next best that differ from it and from each other in their stepped numbers."""
        found, deals = list(self.found), [self.best]
        if not self.is_exhaustive:
            found += self._around(self.best.point, count, 3 * count)
        for other in self._distinct(found) if not self.is_exhaustive else found:
            is_new = self.is_exhaustive or self._steps(other.point) not in [self._steps(x.point) for x in deals]
            if len(deals) <= count and other.miss == 0 and is_new and (other.point != self.best.point).any():
                try:
                    deals.append(self._proved(other.point, tries=1))
                except _Rejected:
                    continue
        return [self.best, *sorted(deals[1:], key=lambda deal: -deal.profit)]

    def limit_costs(self) -> list[float]:
        """What each limit costs, in 32nds: the gain from solving again without it."""
        problem, best, limits = self.problem, self.best.point, self.sketch.limits
        kept = [problem.kept_without(limit) for limit in limits]
        if self.is_exhaustive:
            found = [self._best_of_all(own)[:1] for own in kept]
        else:
            points = [best, *(x.point for x in self.found[1 : 1 if self.has_oas else 3])]
            found = [self._again_without(n, own, points) for n, own in enumerate(kept)]
        base, costs = self._evaluate(best)[0][0], []
        for own, results in zip(kept, found):
            # A deal that keeps the limit anyway shows only that the search is not exact.
            gains = [x.profit - base for x in results if x.miss == 0 and (self._evaluate(x.point)[1][~own] < 0).any()]
            costs.append(max([0.0, *gains]))
        return costs

    def _again_without(self, number: int, kept: Any, points: Sequence[Floats]) -> list[Found]:
        if kept.all():
            return []
        tasks = [start_from(self.problem.space, x, rounds=2 if self.has_oas else 8, kept=kept) for x in points]
        return self._run(tasks + ([] if self.has_oas else self._starts(0.3, 3 + number, kept=kept)))

    def value_of(self, limit: Limit) -> float:
        """A limit's measure in the best deal, for the class that is nearest to breaking it."""
        measures, rows = self.best.measures, self.best.measures.sale.rows
        positions = [rows.index(row) for row in self.sketch.rows_limited(limit)]
        values = measures.of(limit.measure, limit.speed)[positions, 0][~measures.is_empty[positions, 0]]
        values = np.ceil(values) if limit.measure is Measure.LAST else values
        ends = [end for end in (limit.least, limit.most) if end is not None]
        return float(min(values, key=lambda value: min(abs(value - end) for end in ends), default=np.nan))

    def _proved(self, point: Floats, tries: int = 3) -> Proved:
        """If exact prices break a limit, the search's prices are moved to them and the point is polished again."""
        problem, pricing = self.problem, self.problem.pricing
        while True:
            try:
                proved, misses = self._plain(problem.centred(point, _ROUNDING / 2, pricing), pricing)
            except CmoError as error:
                raise _Rejected(error) from None
            if not misses:
                return proved
            if (tries := tries - 1) == 0:
                raise _Rejected("; ".join(misses))
            gaps = _prices(proved.measures) - _prices(problem.measured(point, pricing))
            pricing = pricing._replace(offsets=pricing.offsets + np.nan_to_num(gaps))
            point = self._run([start_from(problem.space, point, relax=False, rounds=2)], pricing)[0].point

    def _quotes(self, measures: Measures) -> dict[int, Quote]:
        sale, quotes = measures.sale, {}
        for row, bid in self.sketch.bid_of.items():
            position = sale.rows.index(row)
            level = bid.level + sum(x[sale.buyers[bid].index(position), 0] for x in measures.parts(bid).values())
            # With no cash it is worth nothing at any yield, though at some quotes it would have no price at all.
            is_void = measures.is_empty[position, 0] and bid.quote is not QuoteKind.YIELD
            quotes[row] = Quote("", QuoteKind.YIELD, 0.0) if is_void else Quote("", bid.quote, round(float(level), 10))
        return quotes

    def _plain(self, point: Floats, pricing: Pricing) -> tuple[Proved, list[str]]:
        """A point as an ordinary deal, and the limits that it misses by the engine's own sizes and prices."""
        sketch, problem = self.sketch, self.problem
        rough, chosen = problem.measured(point, pricing), dict[Key, float]()
        for (row, column), cell in sketch.open_cells.items():
            value = float(np.ravel(rough.batch.filling[row, column])[0])
            if (row, column) in problem.candidates.life_ranges:
                value = float(rough.of(Measure.WAL)[problem.sale.rows.index(row), 0])
            value = (value + 1e-3) // 1 if column is Column.BALANCE else round(value, 9)  # up could add a payment
            chosen[row, column] = min(max(value, cell.least), cell.most)
        quotes = self._quotes(rough)
        for _ in range(4 if sketch.solved(Solution.PAR) else 1):  # a bid's level may depend on the coupon
            quoted = replace(sketch, deal=with_quotes(sketch.deal, quotes), buyers=(), limits=())
            deal = filled(quoted, chosen, self._market)
            unquoted = replace(sketch, deal=_unquoted(deal, sketch), cells=())
            exact = Problem(unquoted, self._price, self._market, self._costs, pricing.paths)
            quotes = self._quotes(measures := exact.measured(point[:0]))
        deal = with_quotes(deal, quotes)
        table = arbitrage_table(deal, self._price, self._market, self._costs)
        prices = dict(zip(table["Class"], table["Price"]))
        names = exact.candidates.base.roster.names
        gaps = np.array([prices.get(names[row], np.nan) for row in exact.sale.rows]) - _prices(measures)
        measures, checks = exact.measured(point[:0], Pricing(pricing.paths, np.nan_to_num(gaps))), check_table(deal)
        misses = exact.misses(measures, _ROUNDING) + checks["Detail"][checks["Result"] == "FAIL"].tolist()
        return Proved(deal, point, chosen, table, measures), misses


def _prices(measures: Measures) -> Floats:
    return measures.of(Measure.PRICE)[:, 0]


def _unquoted(deal: Deal | Trust, sketch: Sketch) -> Deal | Trust:
    """The deal with only the quotes that the sketch has."""
    groups = (replace(as_trust(deal).groups[0], quotes=sketch.trust.groups[0].quotes),)
    return groups[0] if isinstance(deal, Deal) else replace(sketch.trust, groups=groups)
