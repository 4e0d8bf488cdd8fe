"""Option-adjusted spreads, and the risks that are measured at a constant OAS."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cache, cached_property, partial

import numpy as np
import pandas as pd

from cmo_xl._numerics.arrays import Flags, Floats, ratio
from cmo_xl.analytics import yields
from cmo_xl.analytics.holdings import Holdings, kept_holdings
from cmo_xl.analytics.rates import curves_of
from cmo_xl.analytics.valuation import BASIS_POINT, Scenarios, sum_unquoted_totals
from cmo_xl.arguments import checked
from cmo_xl.deal.deal import MAX_PRICE, Deal, Quote, QuoteKind
from cmo_xl.deal.trust import Trust
from cmo_xl.errors import InfeasibleError
from cmo_xl.prepay.borrowers import Borrowers
from cmo_xl.rates.curve import zero_from_discount
from cmo_xl.rates.paths import Shift, zero_volatility_path
from cmo_xl.rates.sampling import standard_error
from cmo_xl.simulation.cases import expectations
from cmo_xl.simulation.expectation import Case
from cmo_xl.simulation.market import CurveName, Market
from cmo_xl.simulation.scenario import Scenario, borrowers_of
from cmo_xl.solving.solve import solve
from cmo_xl.waterfall.structure import Flows, Structure

BUMP = 25 * BASIS_POINT
_CLUSTER_PATHS = 256
_WORTHLESS = 1e-6  # of the collateral


def up_and_down(centre: float = 0.0) -> list[Shift]:
    """A parallel shift, and the same with a bump up and a bump down."""
    return [Shift((centre,)), Shift((centre + BUMP,)), Shift((centre - BUMP,))]


def duration_and_convexity(base: Floats, up: Floats, down: Floats) -> tuple[Floats, Floats]:
    """Effective duration in years and convexity in years squared, from the values under `up_and_down`."""
    return ratio(down - up, 2 * BUMP * base), ratio(up + down - 2 * base, BUMP**2 * base)


def zero_volatility_market(market: Market) -> Market:
    """The market with no volatility, and the same mortgage spread."""
    return market.varied(rates=market.rates.without_volatility())


def oas_zeros(market: Market, discount: Floats, times: Floats) -> Floats:
    """The zero rates that an OAS is over, given the discount factors of the market's rate model."""
    if market.sofr and market.oas_curve is CurveName.SOFR:
        discount = market.sofr.discount(np.maximum(times, 0.0))
    return zero_from_discount(discount, times)


def scenario_of(structure: Structure, case: Case, loans: dict[int, Borrowers]) -> Scenario:
    """A case's scenario, on loans that are ready."""
    return Scenario(structure, case.market, case.shift, loans, case.mortgage_move)


class Simulation:
    """A trust's rows on simulated paths, in each of some cases. Values are full prices, in money.

    The first case is the one in which quotes hold. With `errors`, every case keeps each digital shift's estimate.
    """

    def __init__(self, structure: Structure, cases: Sequence[Case], *, errors: bool = False) -> None:
        self.structure, self.market, self._cases = structure, cases[0].market, cases
        self._loans = cache(partial(borrowers_of, structure, clustered=True))
        self.expectations = expectations(structure, cases, self._loans, errors=errors)
        self.expected, self.times = self.expectations[0], structure.terms.payment_times(structure.periods)
        self._zeros: dict[tuple[int, int], Floats] = {}
        self._cash = [expected.cash for expected in self.expectations]

    @cached_property
    def held(self) -> Holdings:
        """A buyer's position, with the cash of the path that has no volatility."""

        def flows() -> Flows:
            static = Scenario(self.structure, zero_volatility_market(self.market), loans=self._loans(self.market))
            return static.flows(zero_volatility_path(static.market.rates, static.months))

        return kept_holdings(self.structure, self.market, flows)

    def zeros(self, case: int = 0) -> Floats:
        """The zero rate that an OAS is over, at each payment."""
        market, shift, _ = self._cases[case]
        if (key := (id(market), id(discount := self.expectations[case].discount))) not in self._zeros:
            self._zeros[key] = oas_zeros(market, discount, self.times)
        return self._zeros[key] + shift.at(self.times)

    def value(self, spreads: Floats, case: int = 0) -> Floats:
        """Each row's value at its own OAS, which is a decimal."""
        return yields.value_from_spread(self._cash[case], self.times, spreads, self.zeros(case))

    def worth(self, spreads: Floats, case: int = 0, *, by_shift: bool = False) -> Floats:
        """`value`, but a Parent or total with no quote is worth its rows, and a row that is paid off nothing.

        With `by_shift` it is each digital shift's estimate, `(digital shifts, rows)`, and needs `errors`.
        """
        cash = self.expectations[case].cash_by_shift if by_shift else self._cash[case][None]
        values = yields.value_from_spread(cash, self.times, spreads, self.zeros(case))
        values = sum_unquoted_totals(self.structure.roster, np.where(self.held.face > 0, values.T, 0.0)).T
        return values if by_shift else values[0]

    def values(self, spreads: Floats) -> Floats:
        """`worth` in every case, `(cases, rows)`."""
        return np.array([self.worth(spreads, n) for n in range(len(self._cases))])

    def spreads(self, values: Floats) -> Floats:
        """The OAS that gives each row's value, as a decimal."""
        return yields.spread_from_value(self._cash[0], self.times, values, self.zeros())

    def prices(self, values: Floats) -> Floats:
        """Values as clean prices per 100."""
        return np.round(self.held.price_from_value(values[:, None])[:, 0], 12)

    def values_at(self, prices: Floats) -> Floats:
        """The inverse of `prices`."""
        return self.held.value_from_price(prices[:, None])[:, 0]

    @cached_property
    def quoted_spreads(self) -> Floats:
        """Each row's OAS, as a decimal: quoted, implied by its price, or else 0."""
        roster, prices = self.structure.roster, _quoted_prices(self.structure, self.market)
        # A yield on a residual with no cash gives no price to solve from.
        empty = [row for row in roster.collateral_of if abs(prices[row]) < 100 * _WORTHLESS]
        empty = [row for row in empty if roster.quote_by_row[row].kind is not QuoteKind.PRICE]
        prices[empty] = np.nan
        spreads = np.where(np.isnan(prices), 0.0, self.spreads(self.values_at(prices)))
        repriced = self.prices(self.value(spreads))
        for row, quote in roster.quote_by_row.items():
            if quote.kind is QuoteKind.OAS:
                spreads[row] = quote.value * BASIS_POINT
            elif self.held.face[row, 0] > 0 and row not in empty and not abs(repriced[row] / prices[row] - 1) < 1e-6:
                cure = "Check the quote, and that the row gets cash."
                raise InfeasibleError(f"no OAS gives a price of {prices[row]:g}.", place=quote.place, cure=cure)
        summed = [total for total in roster.members if total not in roster.quote_by_row]
        spreads[summed] = np.round(self.spreads(self.worth(spreads))[summed], 13)
        if roster.residual in summed and not np.isfinite(spreads[roster.residual]):
            spreads[roster.residual] = 0.0
        return np.where(self.held.face[:, 0] > 0, spreads, np.nan)

    @cached_property
    def worthless(self) -> Flags:
        """`(rows,)`: true for a residual that is all but nothing, whose spreads and risks would be noise."""
        residuals, flags = list(self.structure.roster.collateral_of), np.zeros(len(self.held.face), dtype=bool)
        flags[residuals] = abs(self.value(self.quoted_spreads)[residuals]) < _WORTHLESS * self.held.face[residuals, 0]
        return flags


def _quoted_prices(structure: Structure, market: Market) -> Floats:
    """NaN for a row with no quote, or with an OAS. Yields and spreads give a price at the pricing speed."""
    quotes, prices = structure.roster.quote_by_row, np.full(len(structure.balances), np.nan)
    for row, quote in quotes.items():
        if quote.kind is QuoteKind.PRICE:
            prices[row] = quote.value
    if others := {row: x for row, x in quotes.items() if x.kind not in (QuoteKind.PRICE, QuoteKind.OAS)}:
        at_speed = Scenarios(structure, [None], curves=curves_of(market))
        for row, quote in others.items():
            value = np.broadcast_to(at_speed.value_from_quote(row, quote), at_speed.held.face.shape)
            prices[row] = at_speed.held.price_from_value(value)[row, 0]
    return prices


def with_oas_as_prices(structure: Structure, market: Market) -> Structure:
    """The structure with each OAS quote replaced by the price that it gives."""
    if all(quote.kind is not QuoteKind.OAS for quote in structure.roster.quote_by_row.values()):
        return structure
    simulation = Simulation(structure, [Case(market)])
    prices = simulation.prices(simulation.value(simulation.quoted_spreads))
    quotes = {}
    for row, quote in structure.roster.quote_by_row.items():
        if quote.kind is not QuoteKind.OAS:
            quotes[row] = quote
        elif 1e-6 <= prices[row] <= MAX_PRICE:
            quotes[row] = Quote(quote.name, QuoteKind.PRICE, float(prices[row]))
        elif simulation.held.face[row, 0] > 0:
            raise InfeasibleError(f"an OAS of {quote.value:g} bp gives no price.", place=quote.place, cure="Check it.")
    return replace(structure, trust=structure.trust.with_quotes(quotes))


@checked
def oas_table(deal: Deal | Trust, market: Market) -> pd.DataFrame:
    """Every row's option-adjusted spread and effective risk. Spreads are in bp, and prices per 100.

    A quoted price gives the OAS, and a quoted OAS the price. With no quote the OAS is 0. A market with `clusters` adds
    `Cluster error` and `Cluster duration error`: by how much they raise the price and the duration.
    """
    simulation = Simulation(solve(deal), [Case(market, shift) for shift in up_and_down()])
    roster = simulation.structure.roster
    expected, held, spreads = simulation.expected, simulation.held, simulation.quoted_spreads
    values = simulation.values(spreads)
    measures = spread_measures(
        expected.cash, expected.cash_by_shift, held.cash[:, 0], held.times, simulation.zeros(), spreads, values
    )
    errors = measures.pop("Value error")
    for name in measures.keys() - {"OAS"}:
        measures[name][simulation.worthless] = np.nan
    return pd.DataFrame(
        {
            "Class": roster.names,
            "Kind": [str(kind) for kind in roster.kinds],
            "Price": simulation.prices(values[0]),
            **measures,
            "WAL": expected.life,
            "WAL sd": expected.life_spread,
            "Price error": 100 * ratio(errors, held.face[:, 0]),
            "Balance": held.face[:, 0],
            "Proceeds": values[0],
            **(_cluster_errors(simulation) if market.clusters else {}),
        }
    )


def _cluster_errors(simulation: Simulation) -> dict[str, Floats]:
    """Each row's figures on the clusters less those on all the lines, at its own OAS and on the same few paths."""
    market, sampling = simulation.market, simulation.market.sampling
    few = replace(market, sampling=replace(sampling, paths=min(sampling.paths, _CLUSTER_PATHS)))

    def figures(market: Market) -> Floats:
        run = Simulation(simulation.structure, [Case(market, shift) for shift in up_and_down()])
        values = run.values(simulation.quoted_spreads)
        return np.array([run.prices(values[0]), duration_and_convexity(*values)[0]])

    price, duration = figures(few) - figures(replace(few, clusters=None))
    return {"Cluster error": price, "Cluster duration error": np.where(simulation.worthless, np.nan, duration)}


def spread_measures(
    cash: Floats,
    cash_by_shift: Floats,
    static_cash: Floats,
    times: Floats,
    zeros: Floats,
    spreads: Floats,
    values: Floats,
) -> dict[str, Floats]:
    """The spreads and risks of `oas_table`, by row. `values` is at `spreads`, with the curve unmoved, up and down."""
    wider, tighter = (yields.value_from_spread(cash, times, spreads + move, zeros) for move in (1e-5, -1e-5))
    per_spread = (tighter - wider) / 2e-5
    error = standard_error(yields.value_from_spread(cash_by_shift, times, spreads, zeros))
    static = yields.spread_from_value(static_cash, times, values[0], zeros)
    duration, convexity = duration_and_convexity(*values)
    return {
        "OAS": spreads / BASIS_POINT,
        "Std error": ratio(error, np.abs(per_spread)) / BASIS_POINT,
        "Z-spread": static / BASIS_POINT,
        "Option cost": (static - spreads) / BASIS_POINT,
        "Duration": duration,
        "Convexity": convexity,
        "Spread duration": ratio(per_spread, values[0]),
        "Value error": error,
    }
