"""What a trust receives on a block of paths: its loans' cash and its floaters' indexes."""

from collections.abc import Callable
from dataclasses import replace
from functools import cached_property

import numpy as np

from cmo_xl._numerics.arrays import Floats
from cmo_xl.arguments import in_market_of
from cmo_xl.collateral.pool import PoolFlows
from cmo_xl.collateral.speeds import ModelSpeed
from cmo_xl.dates import days_360
from cmo_xl.deal.indexes import require_simulated
from cmo_xl.prepay.agency import Agency
from cmo_xl.prepay.borrowers import Borrowers
from cmo_xl.prepay.kernel import Outputs
from cmo_xl.prepay.models import FixedSpeed, PrepaymentModel, share_at_speed
from cmo_xl.rates.models import Factors
from cmo_xl.rates.paths import NO_SHIFT, Shift, ShiftedModel, months_for
from cmo_xl.simulation.clusters import clusters_of
from cmo_xl.simulation.indexes import index_rate
from cmo_xl.simulation.market import Market
from cmo_xl.simulation.path_rates import PathRate
from cmo_xl.waterfall.feeds import IndexFeed, LoanFeed
from cmo_xl.waterfall.funding import fund
from cmo_xl.waterfall.kernel import Machine
from cmo_xl.waterfall.structure import Flows, Fundings, Structure


def known_shares(structure: Structure, market: Market, group: int) -> Floats | None:
    """The share of each of a group's lines that prepays in each period before Settle's, if that is given.

    Those periods run at the pricing speed, so that a buyer gets the balances of `price_table`. A market's fixed speed
    comes before that, though with no multiple, since a shock cannot change the past.
    """
    terms, model = structure.terms, market.prepayment
    missed = terms.accrual_at_settlement(None)[0] * terms.collateral_frequency // terms.frequency
    speed = model.speed if isinstance(model, FixedSpeed) else structure.trust.stated_speed(group)
    if not (missed and speed):
        return None
    if isinstance(speed, ModelSpeed):
        bound = speed if speed.outlook else in_market_of(market, speed)
        return bound.bound_outlook().past_shares(structure, group, bound)[:, :missed]
    return share_at_speed(structure.backings[group].pool, speed)[:, :missed]


def group_borrowers(
    structure: Structure, market: Market, group: int, model: PrepaymentModel, known: Floats | None
) -> Borrowers:
    """A group's loans under a prepayment model, with the market's past. `known` is as in `Borrowers`."""
    terms, backing = structure.terms, structure.backings[group]
    first_month, past = terms.dated.month - 1 if terms.dated else 0, market.past(terms.dated, terms.settle)
    return Borrowers(backing.pool, model, first_month, past, known, backing.bond_values)


def borrowers_of(structure: Structure, market: Market, *, clustered: bool = False) -> dict[int, Borrowers]:
    """The loans of each group that has any, under the market's prepayment model and, if asked, in its clusters."""

    def borrowers(group: int) -> Borrowers:
        own, known = structure, known_shares(structure, market, group)
        if clustered and (few := clusters_of(structure, group, market.clusters)):
            own = replace(structure, backings={**structure.backings, group: few.backing})
            known = None if known is None else few.known(structure.backings[group].pool, known)
        return group_borrowers(own, market, group, market.prepayment, known)

    return {group: borrowers(group) for group in structure.backings}


def require_market_indexes(structure: Structure) -> None:
    """Refuses a floater whose index no market gives."""
    for row in structure.roster.floaters:
        require_simulated(structure.roster.tranches[row].index, structure.roster.names[row])


class Scenario:
    """A trust in a market, under one shift of the curve. Each part is worked out when it is first needed.

    `loans` may be a function that gives them. `mortgage_move` is added to the mortgage rate from Settle on.
    """

    def __init__(
        self,
        structure: Structure,
        market: Market,
        shift: Shift = NO_SHIFT,
        loans: dict[int, Borrowers] | Callable[[], dict[int, Borrowers]] | None = None,
        mortgage_move: float = 0.0,
    ) -> None:
        self.structure, self.market = structure, market
        self._shift, self._loans, self._mortgage_move = shift, loans, mortgage_move

    @cached_property
    def loans(self) -> dict[int, Borrowers]:
        """The borrowers of each group that has any."""
        return self._loans() if callable(self._loans) else self._loans or borrowers_of(self.structure, self.market)

    @cached_property
    def times(self) -> Floats:
        """`(periods,)`: years from Settle to each payment."""
        return self.structure.terms.payment_times(self.structure.periods)

    @cached_property
    def _starts(self) -> Floats:
        terms, groups = self.structure.terms, self._loans if isinstance(self._loans, dict) else self.structure.backings
        elapsed = days_360(terms.dated, terms.settle) / 360 if terms.dated and terms.settle else 0.0
        return np.arange(max(group.pool.periods for group in groups.values())) / terms.collateral_frequency - elapsed

    @cached_property
    def months(self) -> int:
        """How long its paths must be."""
        return months_for(np.append(self.times, self._starts))

    @cached_property
    def reading_times(self) -> Floats:
        """When the borrowers read the rate for each of the loans' periods, in years from Settle."""
        # Rounded, because a time of -1e-17 would count as the past, which no shift moves.
        return np.round(self._starts - self.market.lag / 12, 12)

    @cached_property
    def mortgage_rate(self) -> PathRate:
        """What the borrowers see in each of the loans' periods."""
        market, terms, times = self.market, self.structure.terms, self.reading_times
        rate = market.driver_formula(times, self._shift) + market.spread
        if isinstance(market.prepayment, Agency):
            history = market.past(terms.dated, terms.settle).rates
            rate = rate.known(times < 0, history.at(history.times[-1] + 12 * times))
        return rate + self._mortgage_move * (times >= 0) if self._mortgage_move else rate

    @cached_property
    def waiting(self) -> PathRate | None:
        """What cash earns while it waits for the classes' next payment; None if none waits."""
        terms = self.structure.terms
        if terms.frequency == terms.collateral_frequency:
            return None
        model = ShiftedModel(self.market.rates, self._shift)
        return PathRate.of(model.index(self._starts, 1 / terms.collateral_frequency))

    @cached_property
    def indexes(self) -> dict[IndexFeed, PathRate]:
        """What each feed's floaters are set on, in each of the classes' periods."""
        require_market_indexes(self.structure)
        terms, indexes = self.structure.terms, {}
        stated = terms.stated_index(self.structure.periods)
        for feed in self.structure.index_feeds:
            resets = self.structure.resets(feed)
            rate = index_rate(self.market, self._shift, feed.name, terms.issuer, resets, 1 / terms.frequency)
            # A coupon that was set before Settle was set on Terms' Index, if there is one.
            indexes[feed] = rate if stated is None else rate.known(resets < 0, stated)
        return indexes

    def growth(self, factors: Factors) -> Floats | None:
        """What waiting cash grows by in each of the loans' periods; None if no cash waits."""
        frequency = self.structure.terms.collateral_frequency
        return None if self.waiting is None else 1 + self.waiting.on(factors) / frequency

    def collateral(self, factors: Factors) -> dict[int, PoolFlows]:
        """Each group's loans, by their own periods."""
        rates = self.mortgage_rate.on(factors)
        return {group: loans.flows(rates) for group, loans in self.loans.items()}

    def fundings(self, factors: Factors, collateral: dict[int, PoolFlows] | None = None) -> Fundings:
        """Each group's loans, by the classes' periods."""
        terms, growth = self.structure.terms, self.growth(factors)
        flows = collateral or self.collateral(factors)
        return {group: fund(terms, own, self.structure.periods, growth=growth) for group, own in flows.items()}

    def flows(self, factors: Factors) -> Flows:
        """Every row's flows on these paths."""
        return self.structure.pay(self.fundings(factors), {feed: x.on(factors) for feed, x in self.indexes.items()})

    def fill(self, machine: Machine, factors: Factors, scratch: Floats) -> None:
        """Writes a machine's feeds for these paths. `scratch` is `(the loans' periods, lanes)`."""
        terms, feeds = self.structure.terms, dict(zip(self.structure.program.feeds, machine.feeds))
        for feed, rate in self.indexes.items():
            rate.on(factors, feeds[feed])
        if self.waiting or terms.call or any(x.bond_values is not None for x in self.structure.backings.values()):
            fundings = self.fundings(factors)
            for key, values in feeds.items():
                if isinstance(key, LoanFeed):
                    values[:] = getattr(fundings[key.group], key.amount)[-len(values) :]
            return
        rates = self.mortgage_rate.on(factors, scratch)
        for group, loans in self.loans.items():  # as the loans pay, so the classes are paid
            out = Outputs(*(feeds.get(LoanFeed(group, amount), scratch[:0]) for amount in Outputs._fields))
            loans.run(rates, out)
            for values in out:
                values[loans.pool.periods :] = 0.0
