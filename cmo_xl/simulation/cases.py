"""A trust's expected cash in some cases, with what earlier calls worked out used again.

Expected cash is kept by structure and case, so a new quote runs no path. The feeds of the waterfall are kept by loans
and case, so a new size or coupon runs the waterfall alone.
"""

from collections.abc import Callable, Sequence
from functools import partial

from cmo_xl._numerics.kept import Kept, Key, is_asked_again, read_only, stage
from cmo_xl._numerics.vectors import WIDE_LANES
from cmo_xl.prepay.borrowers import Borrowers
from cmo_xl.rates.sampling import SHIFTS
from cmo_xl.simulation.expectation import BlockFeeds, Case, Expectation, expect
from cmo_xl.simulation.market import Market
from cmo_xl.simulation.scenario import Scenario
from cmo_xl.waterfall.structure import Structure

EXPECTED: Kept[Expectation] = stage(32)
FEEDS: Kept[BlockFeeds] = stage(176)
_MANY_LINES = 4  # with fewer, keeping feeds costs about as much as making them, so it waits until they are asked again


def expectations(
    structure: Structure,
    cases: Sequence[Case],
    loans: Callable[[Market], dict[int, Borrowers]],
    *,
    errors: bool = False,
) -> list[Expectation]:
    """The first case has lives and each digital shift's estimate. With `errors`, the others have those estimates."""
    markets = {id(case.market): Key(case.market, cases[0].market.sampling) for case in cases}
    names = [Key(markets[id(case.market)], *case[1:]) for case in cases]
    keys = [(structure.key, name, n == 0, errors or n == 0) for n, name in enumerate(names)]
    found = [EXPECTED.find(key) for key in keys]
    if missing := [n for n, expected in enumerate(found) if expected is None]:
        scenarios = [
            Scenario(structure, market, shift, partial(loans, market), move)
            for market, shift, move in (cases[n] for n in missing)
        ]
        supply, first = _supply(structure), int(missing[0] == 0)
        feeds = _feeds(structure, [(supply, names[n]) for n in missing], cases[0].market.sampling.paths)
        made = expect(scenarios, with_lives=first, with_errors=len(missing) if errors else first, feeds=feeds)
        for n, expected, own in zip(missing, made, feeds):
            found[n] = EXPECTED.put(keys[n], read_only(expected))
            if own:
                FEEDS.put((supply, names[n]), own)
    return [expected for expected in found if expected is not None]


def _supply(structure: Structure) -> Key:
    """All that a structure's feeds depend on, beside the case."""
    loans = ((g, backing.key, structure.trust.stated_speed(g)) for g, backing in structure.backings.items())
    return Key(tuple(loans), structure.terms, structure.periods, tuple(structure.program.feeds))


def _feeds(structure: Structure, keys: Sequence[tuple[Key, Key]], paths: int) -> list[BlockFeeds | None]:
    """For each key: the kept feeds, or an empty set to fill if they are worth keeping, or else None."""
    size = 8 * len(structure.program.feeds) * structure.periods * (paths + SHIFTS * (-paths // SHIFTS % WIDE_LANES))
    fitting = int(0.8 * FEEDS.max_bytes) // size  # any more would push out the first before their next use
    has_many = sum(len(backing.pool.lines) for backing in structure.backings.values()) >= _MANY_LINES
    feeds: list[BlockFeeds | None] = []
    for n, key in enumerate(keys):
        is_wanted = n < fitting and (has_many or is_asked_again(key))
        feeds.append(FEEDS.find(key) or ({} if is_wanted else None))
    FEEDS.make_room(size * sum(own == {} for own in feeds))
    return feeds
