"""Expected cash flows: all that a price at any OAS needs from the paths."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, TypeAlias, TypeVar

import numpy as np

from cmo_xl._numerics.arrays import Floats, aligned_empty, aligned_zeros, ratio
from cmo_xl._numerics.kept import Kept, Key, is_asked_again, read_only, stage
from cmo_xl._numerics.threads import in_order
from cmo_xl._numerics.vectors import WIDE_LANES, to_lanes
from cmo_xl.progress import report
from cmo_xl.rates.models import Factors, RateModel
from cmo_xl.rates.paths import NO_SHIFT, Shift, discount_formula, discounts_on, months_for
from cmo_xl.rates.sampling import KEPT_PATHS, SHIFTS, Block, Sampling
from cmo_xl.simulation import kernel
from cmo_xl.simulation.market import Market
from cmo_xl.simulation.scenario import Scenario
from cmo_xl.waterfall.kernel import ACCRUAL, CLOSING, Machine
from cmo_xl.waterfall.rows import DUST
from cmo_xl.waterfall.settlement import SMALLEST_PAYMENT, settlement
from cmo_xl.waterfall.structure import Structure

Outcome = TypeVar("Outcome")
BlockFeeds: TypeAlias = dict[tuple[int, int], Floats]  # `Machine.feeds`, by a block's digital shift and first path

_NO_LIVES = np.zeros((0, 0)), np.zeros((0, 0))
PATHS: Kept[Factors] = stage(52, overhead=0)


class Case(NamedTuple):
    """A market and a move of its curve. The cases of one simulation share their random numbers."""

    market: Market
    shift: Shift = NO_SHIFT
    mortgage_move: float = 0.0  # added to the mortgage rate from Settle on


def _each_draw(
    sampling: Sampling, factors: int, months: int, work: Callable[[Block], Outcome]
) -> Iterator[tuple[int, Outcome]]:
    def run(block: Block) -> tuple[Block, Outcome]:
        return block, work(block)

    done = 0
    for block, outcome in in_order(run, sampling.blocks(factors, months)):
        done += block.normals.shape[-1]
        report(f"Simulating {sampling.paths:,} paths", done / sampling.paths)
        yield block.shift, outcome


def each_block(market: Market, months: int, work: Callable[[Factors], Outcome]) -> Iterator[tuple[int, Outcome]]:
    """The outcome of `work` on each block of the market's paths, with the number of the block's digital shift."""
    return _each_draw(market.sampling, market.rates.factors, months, lambda x: work(market.rates.evolve(x.normals)))


def _paths_key(model: RateModel, sampling: Sampling) -> Key | None:
    """What a model's paths are kept under, for every deal to share; None if they are not worth keeping."""
    key = Key(model, sampling)
    return key if sampling.paths <= KEPT_PATHS and is_asked_again(key) else None


def _in_lanes(model: RateModel, key: Key | None, block: Block, lanes: int) -> Factors:
    """A block's paths, filled out to whole vectors."""

    def evolve() -> Factors:
        return model.evolve(to_lanes(block.normals, lanes))

    return PATHS.get((key, block.shift, block.start, block.normals.shape), evolve) if key else evolve()


def means_by_shift(market: Market, months: int, work: Callable[[Factors], Floats]) -> Floats:
    """Each digital shift's estimate of some means, `(shifts, values)`. `work` gives `(values, paths)`."""
    totals: list[Floats | float] = [0.0] * SHIFTS
    for shift, total in each_block(market, months, lambda factors: work(factors).sum(axis=1)):
        totals[shift] = totals[shift] + total
    return np.array(totals) * SHIFTS / market.sampling.paths


def mean_discounts(market: Market, times: Floats, model: RateModel | None = None) -> Floats:
    """Each digital shift's estimate of the discount factors, `(shifts, times)`. `model` may be on the other curve."""
    formula = discount_formula(model or market.rates, times)
    return means_by_shift(market, months_for(times), lambda factors: discounts_on(formula, factors))


@dataclass(frozen=True)
class Expectation:
    """What the paths give each row on average in one scenario, in money.

    Cash is the mean discounted cash over the model's discount factor: the certain amount of the same value.
    """

    discount: Floats  # (periods,), with no shift of the curve
    cash_by_shift: Floats  # (digital shifts, rows, periods), of a buyer at Settle; or just their mean
    life: Floats  # (rows,): the mean of the paths' average lives; empty if it was not wanted
    life_spread: Floats  # their standard deviation

    @cached_property
    def cash(self) -> Floats:
        """`(rows, periods)`."""
        return self.cash_by_shift[0] if len(self.cash_by_shift) == 1 else read_only(self.cash_by_shift.mean(axis=0))


def expect(
    scenarios: Sequence[Scenario], *, with_lives: int = 1, with_errors: int = 1, feeds: Sequence[BlockFeeds | None] = ()
) -> list[Expectation]:
    """The expected cash in some scenarios of one structure, all on the same random numbers.

    Lives are worked out for the first `with_lives` of them, and each digital shift is kept for the first `with_errors`.
    A scenario reads each block's feeds from its entry in `feeds`, if it has one, and adds those that are not there.
    """
    runner, (first, *_) = _Runner(scenarios[0].structure), scenarios
    sampling, shape = first.market.sampling, runner.owned.shape
    models = list(dict.fromkeys(scenario.market.rates for scenario in scenarios))
    own_model = [models.index(scenario.market.rates) for scenario in scenarios]
    formulas = [discount_formula(model, first.times) for model in models]
    keys, kept = [_paths_key(model, sampling) for model in models], feeds or [None] * len(scenarios)

    def fed(n: int, machine: Machine, block: Block, factors: Factors, scratch: Floats) -> Machine:
        if (own := kept[n]) is not None:
            if (found := own.get((block.shift, block.start))) is not None:
                return machine._replace(feeds=found)
            machine = machine._replace(feeds=aligned_empty(*machine.feeds.shape))
            own[block.shift, block.start] = machine.feeds
        scenarios[n].fill(machine, factors, scratch)
        return machine

    def work(block: Block) -> tuple[Floats, Floats, list[Floats]]:
        paths = block.normals.shape[-1]
        lanes = -(-paths // WIDE_LANES) * WIDE_LANES
        machine = first.structure.empty_machine(lanes)
        scratch = aligned_empty(len(first.reading_times), lanes)
        values, totals, lives = (
            np.zeros((len(scenarios), *shape)),
            np.zeros((len(models), shape[1])),
            [np.zeros(0)] * with_lives,
        )
        for number, (model, formula) in enumerate(zip(models, formulas)):
            factors = _in_lanes(model, keys[number], block, lanes)
            discounts = discounts_on(formula, factors)
            discounts[:, paths:] = 0.0
            totals[number] = discounts.sum(axis=1)
            for n in (n for n, own in enumerate(own_model) if own == number):
                ready = fed(n, machine, block, factors, scratch)
                found = runner.run(ready, discounts, totals[number], values[n], with_lives=n < with_lives)
                lives[n : min(n + 1, with_lives)] = [found[:, :paths]] * (n < with_lives)
        return values, totals, lives

    by_shift = [np.zeros((SHIFTS if n < with_errors else 1, *shape)) for n in range(len(scenarios))]
    simulated, moments = np.zeros((len(models), shape[1])), [_Moments() for _ in range(with_lives)]
    for shift, (values, totals, lives) in _each_draw(sampling, models[0].factors, first.months, work):
        simulated += totals
        for total, value in zip(by_shift, values):
            total[shift % len(total)] += value
        for own, found in zip(moments, lives):
            own.add(found)

    exact = [model.discount(np.maximum(first.times, 0.0)) for model in models]
    discounts = [total / sampling.paths if own is None else own for own, total in zip(exact, simulated)]
    return [
        Expectation(
            discounts[own],
            runner.holders_cash(total * (len(total) / (sampling.paths * discounts[own]))),
            *(moments[n].mean_and_spread() if n < with_lives else (np.zeros(0), np.zeros(0))),
        )
        for n, (own, total) in enumerate(zip(own_model, by_shift))
    ]


class _Moments:
    """The mean and the spread of each row's lives, without keeping them."""

    def __init__(self) -> None:
        self._centre: Floats | None = None
        self._sums = np.zeros(1)

    def add(self, lives: Floats) -> None:
        if self._centre is None:
            self._centre = np.nan_to_num(lives[:, :1])  # so that equal lives have no spread
        is_known = np.isfinite(lives)
        gaps = np.where(is_known, lives - self._centre, 0.0)
        self._sums = self._sums + np.array([is_known.sum(axis=1), gaps.sum(axis=1), (gaps * gaps).sum(axis=1)])

    def mean_and_spread(self) -> tuple[Floats, Floats]:
        mean, square = ratio(self._sums[1:], self._sums[0])
        return mean + np.ravel(np.asarray(self._centre)), np.sqrt(np.maximum(square - mean**2, 0.0))


class _Runner:
    def __init__(self, structure: Structure) -> None:
        self._structure, roster = structure, structure.roster
        position = settlement(structure)
        self.owned, self._times = position.owned, position.times
        views = structure.program.views
        self._rows = np.argsort(views[:, CLOSING], kind="stable")
        self._views, self._places = views[self._rows], np.argsort(self._rows)
        self._paying = np.array([n not in roster.members and n not in roster.residuals for n in self._rows], np.int64)
        owned_from, leaves = np.array(position.missed, dtype=np.int64), dict[int, list[int]]()
        for total, members in roster.members.items():
            leaves[total] = [leaf for member in members for leaf in leaves.get(member, [member])]
            owned_from[total] = owned_from[members].min()
        late = [(total, row) for total, rows in leaves.items() for row in rows if owned_from[row] > owned_from[total]]
        self._late_members = self._places[np.array(late, dtype=np.int64).reshape(-1, 2)]
        self._owned_from = owned_from[self._rows]

    def run(self, machine: Machine, discounts: Floats, totals: Floats, value: Floats, *, with_lives: bool) -> Floats:
        """Fills in `value`, and returns each row's average life in each lane if that is wanted."""
        structure = self._structure
        structure.rewind(machine)
        if not with_lives:
            machine = machine._replace(code=machine.code[: structure.program.paying])
        paydown, timed = aligned_zeros(2, len(self._rows), discounts.shape[1]) if with_lives else _NO_LIVES
        smallest = SMALLEST_PAYMENT * structure.total
        lives = kernel.Lives(self._owned_from, self._late_members, self._times, smallest, paydown, timed)
        constants = machine.registers[self._views[:, :ACCRUAL], 0]
        ledger = kernel.Ledger(self._views, constants, self._rows, self._paying, discounts, totals, value)
        kernel.accumulate(machine, ledger, lives)
        return ratio(timed, paydown)[self._places] if with_lives else timed

    def holders_cash(self, cash: Floats) -> Floats:
        """Completes `(any, rows, periods)` with the residuals and the totals, and drops what a buyer misses."""
        roster = self._structure.roster
        for group, (collateral, residual) in enumerate(zip(roster.collaterals, roster.residuals)):
            cash[:, residual] = cash[:, collateral] - cash[:, roster.classes_of(group)].sum(axis=1)
        cash[np.abs(cash) < DUST * self._structure.total] = 0.0
        cash *= self.owned
        roster.fill_totals(cash.transpose(1, 0, 2))
        return cash
