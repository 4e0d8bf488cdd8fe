"""Fewer collateral lines for a simulation, if its market asks for them."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from cmo_xl._numerics.arrays import Floats, Ints
from cmo_xl._numerics.kept import Kept, stage
from cmo_xl.collateral.loans import RANGES, Loans, buckets
from cmo_xl.collateral.pool import Line, Pool
from cmo_xl.errors import InputError
from cmo_xl.waterfall.funding import Backing
from cmo_xl.waterfall.structure import Structure

_AVERAGED = ("wac", "net", "wam", "wala", "io_months")
_OPTIONAL = ("amortisation", "loan_size", "sato", "surviving")


class Clusters(NamedTuple):
    """A pool's lines as fewer averages, with the numbers of the lines in each."""

    backing: Backing
    members: list[Ints]

    def known(self, lines: Pool, shares: Floats) -> Floats:
        """The shares that prepay in the first periods, such that each cluster keeps the balance of its own lines."""
        periods = min(shares.shape[1], self.backing.pool.periods)
        balances = lines.scheduled[:, 1 : periods + 1] * np.cumprod(1 - shares[:, :periods], axis=1)
        scheduled = self.backing.pool.scheduled[:, 1 : periods + 1]
        totals = np.array([balances[own].sum(axis=0) for own in self.members])
        left = totals / np.where(scheduled > 0, scheduled, np.inf)
        before = np.hstack([np.ones((len(left), 1)), left[:, :-1]])
        return 1 - left / np.where(before > 0, before, np.inf)


_CLUSTERS: Kept[Clusters] = stage(8, lambda own: 3 * own.backing.pool.scheduled.nbytes, overhead=2**19)


def clusters_of(structure: Structure, group: int, clusters: int | None) -> Clusters | None:
    """A group's lines in about so many clusters; None if there are no more lines than that."""
    backing = structure.backings[group]
    if clusters is None or len(lines := backing.pool.lines) <= clusters:
        return None
    if backing.bond_values is not None:
        cause = "other lines would have another bond value, and so not pay off the classes."
        raise InputError(cause, place="Model, Clusters", cure="Clear it.")

    def make() -> Clusters:
        members = _members(lines, clusters)
        merged = tuple(_merged([lines[n] for n in own]) for own in members)
        return Clusters(Backing(replace(structure.trust.groups[group], collateral=merged)), members)

    return _CLUSTERS.get((backing.key, clusters), make)


def _members(lines: Sequence[Line], clusters: int) -> list[Ints]:
    """Lines that leave different columns blank never share a cluster, since a blank cannot be averaged."""
    kinds, found = defaultdict[tuple[bool, ...], list[int]](list), list[Ints]()
    for number, line in enumerate(lines):
        kinds[tuple(getattr(line, name) is None for name in _OPTIONAL)].append(number)
    for numbers in kinds.values():
        alike = [lines[n] for n in numbers]
        loans = Loans(
            np.maximum([line.balance for line in alike], RANGES["balance"][0]),
            **{name: np.array([getattr(line, name) for line in alike]) for name in _AVERAGED},
            amortisation=np.array([line.amortisation or line.wam for line in alike]),
        )
        share = max(clusters * len(alike) // len(lines), 1)
        found += (np.array(numbers)[own] for own in buckets(loans, share, _model_figures(alike)))
    return found


def _model_figures(lines: Sequence[Line]) -> list[tuple[Floats, float]]:
    """What a prepayment model reads beside a repline's figures, as `buckets` takes them."""
    rows = [(x.wala, 1e4 * (x.sato or 0), *100 * np.log([x.loan_size or 1, x.surviving or 1])) for x in lines]
    # Ten months of age, 10 bp of SATO, and a tenth more size or survivors each count as a month of term.
    return [(own - own.min(), 0.1) for own in np.array(rows).T]


def _merged(lines: Sequence[Line]) -> Line:
    """Their balance-weighted average, which rounding error never takes outside their own range."""
    balances, means = [line.balance for line in lines], {}
    for name in (*_AVERAGED, *(name for name in _OPTIONAL if getattr(lines[0], name) is not None)):
        values = [getattr(line, name) for line in lines]
        means[name] = float(np.clip(np.average(values, weights=balances), min(values), max(values)))
    return Line(sum(balances), **means)
