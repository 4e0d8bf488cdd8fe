"""Horizon returns: what a class earns if it is bought at Settle, and sold later in a shocked market."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from datetime import date
from functools import partial

import numpy as np
import pandas as pd

from cmo_xl._numerics.arrays import Floats, ratio
from cmo_xl.analytics import yields
from cmo_xl.analytics.holdings import holdings
from cmo_xl.analytics.oas import Simulation, oas_zeros, scenario_of
from cmo_xl.analytics.shocks import Shock, require_shocks
from cmo_xl.analytics.valuation import sum_unquoted_totals
from cmo_xl.arguments import checked
from cmo_xl.dates import add_months
from cmo_xl.deal.deal import Deal
from cmo_xl.deal.index_paths import INDEX_RANGE
from cmo_xl.deal.trust import Trust
from cmo_xl.errors import require_between
from cmo_xl.rates.kernel import MONTH
from cmo_xl.rates.paths import NO_SHIFT, Shift, ShiftedModel, zero_volatility_path
from cmo_xl.simulation.expectation import Case, expect
from cmo_xl.simulation.indexes import index_rate
from cmo_xl.simulation.market import Market
from cmo_xl.simulation.path_rates import PathRate
from cmo_xl.simulation.scenario import Scenario, borrowers_of
from cmo_xl.solving.solve import solve
from cmo_xl.waterfall.structure import Structure

MAX_MONTHS = 480
_ANY_FIRST = date(2001, 1, 1)  # a deal with no dates has whole periods, as it would from the first of any month


def aged(structure: Structure, months: int) -> Structure:
    """The same sizes and schedules, with Settle some months later."""
    terms, trust = structure.terms, structure.trust
    dates = {"dated": terms.dated or _ANY_FIRST, "settle": add_months(terms.settle or _ANY_FIRST, months)}
    groups = tuple(replace(group, terms=group.terms.varied(**dates)) for group in trust.groups)
    return replace(structure, trust=replace(trust, groups=groups))


class _Path:
    """The rates from Settle to the horizon: today's, held level, plus all or a growing share of a shock.

    Attributes:
        scenario: The aged deal, which has lived through them, on paths that start from today's curve plus the shock.
        years: From Settle to the horizon.
    """

    def __init__(self, structure: Structure, later: Structure, case: Case, *, gradual: bool) -> None:
        market, terms = case.market, structure.terms
        loans = borrowers_of(structure, market, clustered=True)  # their clock runs from Dated, so they need no ageing
        today, self.scenario = Scenario(structure, market, loans=loans), scenario_of(later, case, loans)
        then, self._case, self._gradual = self.scenario, case, gradual
        self.one_path = zero_volatility_path(market.rates, today.months)
        self.years = float(today.times[-1] - then.times[-1])

        level, move = self._level_and_move(lambda shift, times: market.driver_formula(times, shift))
        earlier = self._lived(
            today.mortgage_rate, today.reading_times, level + market.spread, move + case.mortgage_move
        )
        then.mortgage_rate = then.mortgage_rate.known(then.reading_times < 0, earlier)

        def index(name: str | None, shift: Shift, times: Floats) -> PathRate:
            return index_rate(market, shift, name, terms.issuer, times, 1 / terms.frequency)

        for feed, rate in today.indexes.items():
            level, move = self._level_and_move(partial(index, feed.name))
            old, new = today.structure.resets(feed), then.structure.resets(feed)
            earlier = self._lived(rate, old, level, move)
            if not move:  # an average of the month before, which a shock reaches by degrees
                move = self._level_and_move(partial(index, feed.name), MONTH)[1]
                earlier = earlier + move * self._exposure(old - MONTH, old) / MONTH
                then.indexes[feed] += move * self._exposure(old - MONTH, old) / MONTH
            then.indexes[feed] = then.indexes[feed].known(new < 0, earlier)

        def waiting(shift: Shift, times: Floats) -> PathRate:
            return PathRate.of(ShiftedModel(market.rates, shift).index(times, 1 / terms.collateral_frequency))

        if today.waiting and then.waiting:
            old, new = (np.round(x.reading_times + market.lag / 12, 9) for x in (today, then))
            then.waiting = then.waiting.known(new < 0, self._lived(today.waiting, old, *self._level_and_move(waiting)))

    def _level_and_move(self, rate: Callable[[Shift, Floats], PathRate], time: float = 0.0) -> tuple[float, float]:
        level, moved = (float(rate(x, np.array([time])).on(self.one_path)[0, 0]) for x in (NO_SHIFT, self._case.shift))
        return level, moved - level

    def _lived(self, rate: PathRate, times: Floats, level: float, move: float) -> Floats:
        """A rate at times from the first Settle. Before that it stays what it was."""
        share = np.clip(times / self.years, 0.0, 1.0) if self._gradual else 1.0
        return np.where(times < 0, rate.on(self.one_path)[:, 0], level + share * move)

    def _exposure(self, start: Floats, end: Floats | float) -> Floats:
        """The integral of the shock's share, over the part of each span that is between Settle and the horizon."""
        first, last = np.clip(start, 0.0, self.years), np.clip(end, 0.0, self.years)
        return (last - first) * ((first + last) / (2 * self.years) if self._gradual else 1.0)

    def growth(self, times: Floats, reinvestment: float | None) -> Floats:
        """What 1, paid at times from the first Settle, has become at the horizon."""
        times, model = np.clip(times, 0.0, self.years), self._case.market.model_on(self._case.market.oas_curve)
        if reinvestment is not None:
            return (1 + reinvestment / 2) ** (2 * (self.years - times))
        level, move = self._level_and_move(lambda shift, at: PathRate.of(ShiftedModel(model, shift).short(at)))
        return np.exp(level * (self.years - times) + move * self._exposure(times, self.years))


def _outcome(today: Simulation, path: _Path, case: Case, spreads: Floats, rate: float | None) -> dict[str, Floats]:
    """The figures of `horizon_table` for one shock. `spreads` is the OAS at the horizon."""
    scenario, face, cost = path.scenario, today.held.face[:, 0], today.worth(today.quoted_spreads)
    (expected,), times = expect([scenario], with_lives=0), scenario.times
    zeros = oas_zeros(case.market, expected.discount, times) + case.shift.at(times)

    def worth(cash: Floats) -> Floats:
        value = np.where(face > 0, yields.value_from_spread(cash, times, spreads, zeros), 0.0)
        return sum_unquoted_totals(today.structure.roster, value)

    # All that the seller gets is set by the past, so any one path gives it.
    flows = scenario.flows(path.one_path)
    sold = holdings(scenario.structure, flows)
    kept = (holdings(today.structure, flows).cash - sold.cash)[:, 0]
    cash = (kept * (times <= 0)) @ path.growth(today.times, rate) + worth(kept * (times > 0))
    value = worth(expected.cash)
    multiple = np.where(today.worthless | (cost <= 0), np.nan, ratio(value + cash, cost))
    return {
        "Factor": ratio(sold.face[:, 0], face),
        "Price": sold.price_from_value(value[:, None])[:, 0],
        "Cash": 100 * ratio(cash, face),
        "Return": 2 * (np.where(multiple >= 0, multiple, np.nan) ** (0.5 / path.years) - 1),
    }


@checked
def horizon_table(
    deal: Deal | Trust, market: Market, shocks: Sequence[Shock], months: int = 12, reinvestment: float | None = None
) -> pd.DataFrame:
    """By row, then by shock: the return from buying at Settle and selling `months` later, at the same OAS.

    Today's curve plus the shock holds at the horizon. Factor is the share of today's balance that is left, and Price is
    per 100 of what is left. Cash is per 100 of today's balance, with what it has earned at the short rate, or at
    `reinvestment`. That and Return are decimals a year, bond-equivalent.
    """
    require_shocks(shocks)
    require_between("Months", months, 1, MAX_MONTHS)
    require_between("Reinvestment", reinvestment or 0.0, *INDEX_RANGE, percent=True)
    structure, cases = solve(deal), [shock.case(market) for shock in shocks]
    today, later, tables = Simulation(structure, [Case(market)]), aged(structure, months), []
    for shock, case in zip(shocks, cases):
        path = _Path(structure, later, case, gradual=shock.gradual)
        figures = _outcome(today, path, case, today.quoted_spreads + shock.oas, reinvestment)
        tables.append(pd.DataFrame({"Class": structure.roster.names, "Shock": str(shock), **figures}))
    return pd.concat(tables).sort_index(kind="stable").reset_index(drop=True)
