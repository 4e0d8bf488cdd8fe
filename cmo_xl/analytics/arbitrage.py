"""What a deal makes: its classes' proceeds, less the collateral and other costs."""

from dataclasses import replace
from datetime import date

import numpy as np
import pandas as pd

from cmo_xl._numerics.arrays import Floats
from cmo_xl.analytics.checks import residual_check, shortfall_at_a_negative_index, shortfall_cure
from cmo_xl.analytics.prices import in_market
from cmo_xl.analytics.valuation import Scenarios
from cmo_xl.arguments import checked
from cmo_xl.deal.deal import Deal, Quote, QuoteKind
from cmo_xl.deal.roster import Kind, Roster
from cmo_xl.deal.terms import INDEX_RANGE, Terms
from cmo_xl.deal.tranche import COLLATERAL
from cmo_xl.deal.tree import row_error
from cmo_xl.deal.trust import Trust
from cmo_xl.errors import InfeasibleError, InputError, require_between
from cmo_xl.limits import MAX_BALANCE
from cmo_xl.simulation.market import Market
from cmo_xl.solving.solve import solve
from cmo_xl.waterfall.settlement import settlement
from cmo_xl.waterfall.structure import Structure

_COLUMNS = ("Balance", "Price", "Accrued", "Proceeds")


def _trades(structure: Structure) -> tuple[Floats, list[int]]:
    """The share of each row that is sold, and the collateral rows that are bought.

    A class that backs another group of the same trust is neither sold nor bought.
    """
    roster, sold, bought = structure.roster, np.zeros(len(structure.balances)), []
    sold[roster.counted_classes] = 1.0
    for group in roster.counted_groups:
        deal, held = structure.trust.groups[group], roster.holdings[group]
        inside = [row for row in held if roster.group_of[row] in roster.counted_groups]
        if not inside:
            bought.append(roster.collaterals[group])
        elif deal.has_loans or any(roster.kinds[row] is not Kind.CLASS for row in held):
            cause = "it holds a part of the trust that is not a plain class, or other collateral beside it."
            cure = "Mark the group that it holds as Look through, and give this one a Price in Quotes."
            raise InputError(cause, place=f"Collateral, Group {deal.group}", cure=cure)
        for line, row in zip(deal.underlying, held) if inside else ():
            sold[row] -= 1.0 if line.balance is None else line.balance / max(structure.balances[row], 1e-200)
    return np.where(sold > 1e-9, sold, 0.0), bought


def _with_purchases(roster: Roster, bought: list[int], price: float | None) -> dict[int, Quote]:
    """The deal's quotes by row, with one for each collateral that is bought."""
    quotes = dict(roster.quote_by_row)
    whole = quotes.pop(roster.collateral, None)
    if price is not None:
        whole = Quote(COLLATERAL, QuoteKind.PRICE, price)
    for row in (row for row in bought if row not in quotes):
        # At one yield or spread, the groups would not add up to the whole's price.
        if whole is None or (whole.kind is not QuoteKind.PRICE and len(bought) > 1):
            cause = f"{roster.names[row]} has no quote, so its cost is unknown."
            raise InputError(cause, place="Quotes", cure="Give it a Price there.")
        quotes[row] = whole
    return quotes


def _require_saleable(structure: Structure, sold: Floats) -> None:
    roster = structure.roster
    if not roster.counted_classes:
        raise InputError(
            "there are none to sell.", place="Classes", cure="Add some, each with a price or another quote."
        )
    rows = [row for row in roster.counted_classes if sold[row] * structure.balances[row] > 0]
    for row in rows:
        if row not in roster.quote_by_row:
            raise row_error(roster.names[row], "it has no quote.", "Give it a Price, a Yield or a spread.")
    # A class that is sold with a payment that the collateral is bought without would show that payment as profit.
    missed = settlement(structure).missed
    for row in rows:
        if missed[row] != missed[roster.collateral]:
            firsts = f"payment {missed[row] + 1}, but the collateral's with {missed[roster.collateral] + 1}"
            cause = f"its buyer starts with {firsts}, so any profit would be false."
            raise row_error(roster.names[row], cause, "Change Settle or its Delay.")
    for number, (part, group) in enumerate(structure.parts()):
        if number in roster.counted_groups:
            _require_covered(part, group, any(x.kind is QuoteKind.OAS for x in roster.quote_by_row.values()))


def _require_covered(structure: Structure, group: int, has_oas: bool) -> None:
    cash = structure.run([None]).cash[structure.roster.residuals[group], :, 0]
    name = structure.trust.groups[group].group
    place = f"Classes, Group {name}" if name else "Classes"
    if cash.min() < -structure.tolerance:
        short = f"they are owed {-cash.min():,.2f} more than the collateral pays in period {cash.argmin() + 1}"
        cure = f"{shortfall_cure(structure, group)} See CMO_CHECK."
        raise InfeasibleError(f"{short}, so any profit would be false.", place=place, cure=cure)
    _, is_covered, detail = residual_check(structure, group)
    if not is_covered:
        raise InfeasibleError("the collateral cannot always pay them.", place=place, cure=detail)
    # An OAS prices a class on simulated paths, where the index may well be negative.
    if has_oas and (lack := shortfall_at_a_negative_index(structure, group)):
        cause = f"the collateral is short by {lack}, which an OAS counts."
        raise InfeasibleError(cause, place=place, cure="Cap each inverse.")


def _carry(terms: Terms, cost: float, accrued: float, bought_on: date | None, financing: float | None) -> float:
    """The collateral's interest from the day that it is paid for until Settle, less that on the money which buys it.

    `cost` and the `accrued` interest in it are as at Settle.
    """
    place = "Collateral settle"
    if bought_on is None:
        raise InputError("it is blank, but Financing is given.", place=place, cure="Give both, or neither.")
    if financing is None:
        raise InputError("it is blank, but carry needs it.", place="Financing", cure="Give the repo rate, or 0.")
    require_between("Financing", financing, *INDEX_RANGE, percent=True)
    if terms.settle is None:
        raise InputError("the deal has no dates.", place=place, cure="Give Dated and Settle in Terms.")
    missed, share = terms.accrual_at_settlement(None)
    if bought_on > terms.settle:
        raise InputError(f"{bought_on} is after the deal's Settle, {terms.settle}.", place=place, cure="Correct one.")
    if bought_on < (start := terms.accrual_start(None, missed)):
        cause = f"a buyer on {bought_on} gets a payment that the deal does not, on a balance that it does not state."
        raise InputError(cause, place=place, cure=f"Give a date from {start}, and put earlier carry in Costs.")
    earned = accrued * (1 - terms.varied(settle=bought_on).accrual_at_settlement(None)[1] / share) if share else 0.0
    return earned - (cost - earned) * financing * (terms.settle - bought_on).days / 360


@checked
def arbitrage_table(
    deal: Deal | Trust,
    collateral_price: float | None = None,
    market: Market | None = None,
    costs: float = 0.0,
    collateral_settle: date | None = None,
    financing: float | None = None,
) -> pd.DataFrame:
    """Each class's proceeds, the cost of the collateral, other costs and the profit, in money.

    Costs are negative. `32nds` is of a point of the collateral's face. A Residual with no quote counts as 0. In a trust
    of several groups, `collateral_price` is that of each group whose collateral has no quote of its own. Without it,
    the collateral costs what the deal quotes.

    If the collateral is paid for on `collateral_settle`, a row Carry holds its interest until the deal's Settle, less
    the cost of `financing` it, which is a decimal rate on Actual/360.
    """
    require_between("Costs", costs, 0, MAX_BALANCE)
    structure = solve(deal)
    roster, (shares, bought) = structure.roster, _trades(structure)
    quotes = _with_purchases(roster, bought, collateral_price)
    _require_saleable(structure, shares)
    structure, curves = in_market(replace(structure, trust=structure.trust.with_quotes(quotes)), market)
    valuation = Scenarios(structure, [None], curves=curves).quoted()
    rows = pd.DataFrame({"Class": roster.names, "Kind": list(map(str, roster.kinds))})
    rows = rows.assign(**{name: valuation.measure(name)[:, 0] for name in _COLUMNS})

    for name in ("Balance", "Proceeds"):
        rows.loc[roster.counted_classes, name] *= shares[roster.counted_classes]
    residuals = [roster.residuals[group] for group in roster.counted_groups]
    if roster.residual in quotes or quotes.keys().isdisjoint(residuals):
        residuals = [roster.residual]
    sold, collateral = rows.iloc[[*roster.counted_classes, *residuals]], rows.iloc[bought]
    proceeds, face, cost = sold["Proceeds"].sum(), collateral["Balance"].sum(), collateral["Proceeds"].sum()
    per_100 = {name: np.average(collateral[name], weights=collateral["Balance"] / face) for name in _COLUMNS[1:3]}
    carry = []
    if collateral_settle is not None or financing is not None:
        carry = [_carry(structure.terms, cost, per_100["Accrued"] / 100 * face, collateral_settle, financing)]
    summary = [
        {"Class": "Total", "Kind": "Total", "Proceeds": proceeds},
        {"Class": COLLATERAL, "Kind": COLLATERAL, "Balance": face, **per_100, "Proceeds": -cost},
        {"Class": "Costs", "Kind": "Costs", "Proceeds": -costs},
        *({"Class": "Carry", "Kind": "Carry", "Proceeds": amount} for amount in carry),
        {"Class": "Profit", "Kind": "Profit", "Proceeds": proceeds - cost - costs + sum(carry)},
    ]
    table = pd.DataFrame([*sold.to_dict("records"), *summary])
    return table.assign(**{"32nds": 3200 * table["Proceeds"] / face})
