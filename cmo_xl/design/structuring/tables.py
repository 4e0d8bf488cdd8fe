"""The best deal for a bid sheet, and its tables."""

from collections.abc import Sequence
from functools import lru_cache

import numpy as np
import pandas as pd

from cmo_xl.analytics.oas import oas_table
from cmo_xl.arguments import checked
from cmo_xl.deal.deal import Deal, Quote, QuoteKind
from cmo_xl.deal.tranche import COLLATERAL
from cmo_xl.deal.trust import Trust, as_trust
from cmo_xl.design.structuring.best import Proved, Search
from cmo_xl.design.structuring.bids import Bid, Measure
from cmo_xl.design.structuring.gaming import warnings_of
from cmo_xl.design.structuring.problem import SEARCH_PATHS
from cmo_xl.design.structuring.sketch import Sketch
from cmo_xl.errors import CmoError, InputError
from cmo_xl.simulation.market import Market
from cmo_xl.solving.solve import solve

BEST_VIEWS = ("Summary", "Limits", "Runners-up")
_RUNNERS_UP = 5
_LEAST_UNSOLD = 1e-4  # of the collateral
_SUMMARY = ("Class", "Kind", "Bid", "Size", "Coupon", "WAL", "Price", "Quote", "Level", "OAS", "Proceeds", "32nds")


@lru_cache(maxsize=4)
def _search(sketch: Sketch, collateral_price: float, market: Market, costs: float, seed: int) -> Search:
    warnings_of(sketch)
    search = Search(sketch, collateral_price, market, costs, seed)
    search.best  # noqa: B018 (only a finished search is kept)
    return search


def _as_sketch(deal: Sketch | Deal | Trust) -> Sketch:
    return deal if isinstance(deal, Sketch) else Sketch(deal)


@checked
def best_deal(
    deal: Sketch | Deal | Trust, collateral_price: float, market: Market, costs: float = 0.0, seed: int | None = None
) -> Deal | Trust:
    """The most profitable deal that is found within a sketch's open cells and limits, with every class quoted.

    The search starts from `seed`, by default the market's, and so repeats its answer.

    >>> from cmo_xl import Curve, HullWhite, Line, Open, Speed, Terms, Tranche
    >>> classes = [Tranche("A", 1e7, coupon=0.06), Tranche("B", coupon=0.06)]
    >>> quotes = [Quote("A", "Yield", 0.05), Quote("B", "Yield", 0.06)]
    >>> deal = Deal([Line(1e8, 0.065, 0.06, 358, 2)], classes, Terms(speed=Speed.psa(200)), quotes)
    >>> sketch = Sketch(deal, [Open("A", "Balance", 1e7, 6e7, step=1e7)])
    >>> best_deal(sketch, 100, Market(HullWhite(curve=Curve((1, 30), (0.04, 0.04))))).classes[0].balance
    60000000.0
    """
    seed = market.sampling.seed if seed is None else seed
    return _search(_as_sketch(deal), collateral_price, market, costs, seed).best.deal


@checked
def best_table(
    deal: Sketch | Deal | Trust,
    collateral_price: float,
    market: Market,
    view: str = "Summary",
    costs: float = 0.0,
    seed: int | None = None,
) -> pd.DataFrame:
    """A view of `best_deal`: its `Summary`, what its `Limits` cost in 32nds, or its `Runners-up`."""
    if view not in BEST_VIEWS:
        raise InputError(f"'{view}' is unknown.", place="View", cure=f"Use one of {', '.join(BEST_VIEWS)}.")
    search = _search(_as_sketch(deal), collateral_price, market, costs, market.sampling.seed if seed is None else seed)
    return view_of(search, market, view)


def view_of(search: Search, market: Market, view: str, notes: Sequence[str] = ()) -> pd.DataFrame:
    """One of `BEST_VIEWS`. The `notes` go under the summary."""
    if view == "Summary":
        return _summary_table(search, market, notes)
    return _limit_table(search) if view == "Limits" else _runner_up_table(search)


def _parts(proved: Proved, bid: Bid, position: int) -> str:
    """A level as the sum of its curves, such as `WAL 97.9 + Drift 3.2`."""
    own, words = proved.measures.sale.buyers[bid].index(position), []
    curves = [(str(measure), values[own, 0]) for measure, values in proved.measures.parts(bid).items()]
    for measure, value in [("Flat", bid.level)] * bool(bid.level and curves) + curves:
        text = f"{abs(100 * value):.2f}%" if bid.quote is QuoteKind.YIELD else f"{abs(value):.1f}"
        words.append(f"{'-' if value < 0 else '+'} {measure} {text}")
    return " ".join(words).removeprefix("+ ")


def _implied_oas(proved: Proved, market: Market) -> tuple[dict[str, float], list[str]]:
    trust, table = as_trust(proved.deal), proved.table
    priced = table[(table["Price"] > 1e-6) & (table["Balance"] > 0)]
    quotes = {
        trust.roster.find(x): Quote(x, QuoteKind.PRICE, price) for x, price in zip(priced["Class"], priced["Price"])
    }
    try:
        found = oas_table(trust.with_quotes(quotes), market)
    except CmoError as error:
        return {}, [f"There is no implied OAS. {error}"[:250]]
    return {found["Class"][row]: found["OAS"][row] for row in quotes}, []


def _unsold(proved: Proved) -> list[str]:
    """A warning if the classes leave principal or interest to a Residual with no quote, which counts for nothing."""
    roster, table = as_trust(proved.deal).roster, proved.table
    if roster.residual in roster.quote_by_row:
        return []
    sizes = dict(zip(table["Class"], table["Balance"]))
    sold = sum(sizes[roster.names[row]] for row in roster.classes if not roster.tranches[row].is_notional)
    least, lost = _LEAST_UNSOLD * sizes[COLLATERAL], "and the profit counts nothing for it"
    if (left := sizes[COLLATERAL] - sold) >= least:
        cure = "Quote the Residual, or leave one class's size blank."
        return [f"Warning: no class takes {left:,.0f} of the collateral, {lost}. {cure}"]
    if (left := solve(proved.deal).run([None]).cash[roster.residual].sum()) >= least:
        cure = "Add an IO whose Coupon is Rest, or quote the Residual."
        return [f"Warning: no class takes {left:,.0f} of interest over the deal's life, {lost}. {cure}"]
    return []


def _summary_table(search: Search, market: Market, first_notes: Sequence[str]) -> pd.DataFrame:
    """The rows of the best deal's `arbitrage_table`, with each class's quote and implied OAS; then notes."""
    proved, sketch = search.best, search.sketch
    roster, measures, sale = as_trust(proved.deal).roster, proved.measures, proved.measures.sale
    (oas, notes), rows = _implied_oas(proved, market), []
    for record in proved.table.rename(columns={"Balance": "Size"}).to_dict("records"):
        if record["Kind"] in ("Class", COLLATERAL):
            row = roster.find(record["Class"])
            position = len(sale.rows) - 2 if row == roster.collateral else sale.rows.index(row)
            record["Coupon"] = measures.of(Measure.COUPON)[position, 0]
            record["WAL"], record["OAS"] = measures.of(Measure.WAL)[position, 0] or np.nan, oas.get(record["Class"])
            if measures.is_empty[position, 0]:
                record |= {"Price": None, "Detail": "It has no cash, so it is left out of the sale."}
            elif row != roster.collateral:
                record |= {"Quote": str(roster.quote_by_row[row].kind), "Level": roster.quote_by_row[row].value}
                if bid := sketch.bid_of.get(row):
                    record |= {"Bid": bid.name, "Detail": _parts(proved, bid, position)}
        rows.append(record | {"Size": None} if record["Kind"] == "Residual" else record)
    notes = [*first_notes, _how_found(search, market), *warnings_of(sketch), *_unsold(proved), *notes]
    rows += [{"Class": "Note", "Kind": "Note", "Detail": note} for note in notes]
    return pd.DataFrame(rows, columns=[*_SUMMARY, "Detail"])


def _how_found(search: Search, market: Market) -> str:
    if search.is_exhaustive:
        tried = f"All {search.problem.space.count:,} candidates were tried."
    else:
        tried = "This is the best deal that the search found. A better one may exist."
    paths = f" OAS bids were searched on {SEARCH_PATHS} paths, and are priced here on {market.sampling.paths:,} others."
    return tried + paths * search.has_oas


def _limit_table(search: Search) -> pd.DataFrame:
    """Each limit, the best deal's value for it, and the 32nds that a search without it gains."""
    face = float(search.best.table.loc[search.best.table["Kind"] == COLLATERAL, "Balance"].iloc[0])
    costs = np.array(search.limit_costs()) * search.problem.candidates.base.total / face
    rows = [
        (x.name, str(x.measure), x.speed and str(x.speed), x.least, x.most, search.value_of(x), cost)
        for x, cost in zip(search.sketch.limits, costs)
    ]
    return pd.DataFrame(rows, columns=["For", "Measure", "Speed", "Min", "Max", "Value", "32nds"])


def _runner_up_table(search: Search) -> pd.DataFrame:
    cells, rows = search.sketch.open_cells, []
    for rank, proved in enumerate(search.runners_up(_RUNNERS_UP), start=1):
        ticks = float(proved.table["32nds"].iloc[-1])
        rows.append([rank, proved.profit, ticks, *(proved.chosen[key] for key in cells)])
    names = (x.row if isinstance(x.row, str) else f"Line {x.row + 1}" for x in cells.values())
    headings = [f"{name} {cell.column}" for name, cell in zip(names, cells.values())]
    return pd.DataFrame(rows, columns=["Rank", "Profit", "32nds", *headings])
