"""Data for charts. A chart's ranges are fixed, so these tables keep their shape as the deal changes."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from cmo_xl._numerics.arrays import ratio
from cmo_xl.analytics.plans import plans
from cmo_xl.analytics.valuation import Scenarios
from cmo_xl.arguments import checked
from cmo_xl.collateral.speeds import Speed, speed_labels
from cmo_xl.deal.deal import Deal
from cmo_xl.deal.trust import Trust, as_trust
from cmo_xl.errors import require_between
from cmo_xl.limits import MAX_CLASSES
from cmo_xl.simulation.market import Market
from cmo_xl.solving.solve import solve

TIME_SPANS = 30
MAX_SERIES = 20


def _series(deal: Deal | Trust, most: int) -> dict[str, list[int]]:
    """The classes with principal, each on its own as far as there is room."""
    require_between("Series", most, 1, MAX_CLASSES)
    roster = as_trust(deal).roster
    rows = [row for row in roster.counted_classes if row not in roster.notionals] or [roster.collateral]
    alone = rows if len(rows) <= most else rows[: most - 1]
    series = {roster.names[row]: [row] for row in alone}
    return series | ({f"{len(rows) - len(alone)} others": rows[len(alone) :]} if len(alone) < len(rows) else {})


@checked
def principal_chart(
    deal: Deal | Trust, speed: Speed | None = None, market: Market | None = None, most_series: int = MAX_SERIES
) -> pd.DataFrame:
    """Each class's principal in equal spans of time, in money. The last series merges any that are left."""
    structure, series = solve(deal), _series(deal, most_series)
    principal = structure.run([speed], structure.principal_index([speed])).principal[..., 0]
    span = -(-structure.periods // TIME_SPANS)
    padded = np.pad(principal, ((0, 0), (0, span * TIME_SPANS - structure.periods)))
    by_span = padded.reshape(len(padded), TIME_SPANS, span).sum(axis=-1)
    years = np.round(np.arange(1, TIME_SPANS + 1) * span / deal.terms.frequency, 2)
    columns = [years, *(by_span[rows].sum(axis=0) for rows in series.values())]
    return pd.DataFrame(np.column_stack(columns), columns=["Year", *series])


@checked
def life_chart(
    deal: Deal | Trust, speeds: Sequence[Speed] = (), market: Market | None = None, most_series: int = MAX_SERIES
) -> pd.DataFrame:
    """Each class's average life by speed. The axis is the speeds' numbers if they share a unit, or else 1, 2, 3..."""
    speeds = speeds or [Speed.psa(psa) for psa in range(50, 601, 50)]
    held, series = Scenarios(solve(deal), speeds, solve(deal).principal_index(speeds)).held, _series(deal, most_series)
    steps = [speed.constant for speed in speeds if speed.constant]
    one_unit = len(steps) == len(speeds) and len({piece.unit for piece in steps}) == 1
    axis = [piece.value for piece in steps] if one_unit else range(1, len(speeds) + 1)
    paydowns = [held.paydown[rows].sum(axis=0) for rows in series.values()]
    lives = [ratio(paydown @ held.times, paydown.sum(axis=-1)) for paydown in paydowns]
    table = pd.DataFrame(
        np.column_stack([axis, *lives]), columns=[str(steps[0].unit) if one_unit else "Speed", *series]
    )
    return table.iloc[np.argsort(axis, kind="stable")].reset_index(drop=True)


@checked
def band_chart(deal: Deal | Trust, market: Market | None = None) -> pd.DataFrame:
    """The first schedule's planned principal, and its collateral's principal at each end of its band.

    With no schedule, it shows the collateral at 100 and 300 PSA and a planned principal of zero.
    """
    structure = solve(deal)
    plan = next(iter(plans(structure)), None)
    band = (plan and plan.band) or (Speed.psa(100), Speed.psa(300))
    planned, heading, row = np.zeros(structure.periods), "No PAC or TAC", structure.roster.collateral
    if plan is not None:
        planned, heading = -np.diff(np.minimum.accumulate(plan.balances)), f"Planned for {plan.name}"
        row = structure.roster.collaterals[plan.group]
    principal = structure.run(band, structure.principal_index(band), call=False).principal[row]
    if len(structure.trust.groups) == 1:
        principal = structure.funding(band, call=False).principal  # on a basis of bond value, that is less
    years = np.arange(1, structure.periods + 1) / deal.terms.frequency
    headings = ["Year", *(f"Collateral at {label}" for label in speed_labels(list(band))), heading]
    return pd.DataFrame(np.column_stack([years, principal, planned]), columns=headings)
