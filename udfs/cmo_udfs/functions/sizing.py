"""The functions that size a deal and say what it makes."""

from datetime import date
from typing import Annotated

import pandas as pd

import cmo_xl
from cmo_udfs.blocks.deal import writer
from cmo_udfs.blocks.design.menu import read_menu
from cmo_udfs.blocks.market.reader import read_market
from cmo_udfs.cells.entries import Entry
from cmo_udfs.cells.grid import Grid
from cmo_udfs.functions.arguments import Costs, DealBlock, OptionalMarket, one, one_of
from cmo_udfs.functions.registry import Reads, worksheet_function
from cmo_udfs.layout import layouts
from cmo_udfs.layout.sections import has_heading

_SPLIT_COLUMNS = ["Class", "Parent", "Share", "Principal", "Interest", "Coupon", "Margin", "Multiplier", "Floor"]
_SPLIT_COLUMNS += ["Cap", "Notional of"]


@worksheet_function("Design", slow=True)
def cmo_size(
    deal: DealBlock,
    menu: Annotated[Grid, Reads(lambda grid: grid, "The Candidates and their Settings.")],
    view: Annotated[str, one_of(("Summary", "Deal"), "Summary (default) or Deal.", {"Sizes": "Summary"})] = "Summary",
    market: OptionalMarket = None,
) -> pd.DataFrame | writer.Rows:
    """The sequential classes and Z, chosen from a menu, that raise the most from the deal's collateral.

    It uses only the deal's Terms and its one group of Collateral. `Summary` has `Class`, `Balance`, `WAL`, `First`,
    `Last`, `Proceeds`, `Coupon` and `Yield`, and ends with the rows `Residual` and `Total`. `Deal` is the result as a
    deal block. Spreads need a market, or a Curve section in the menu.
    """
    if market is None and has_heading(menu, [layouts.CURVE]):
        market = read_market(menu)
    if view == "Deal":
        return writer.deal_rows(cmo_xl.sized_deal(deal, read_menu(menu), market))
    return cmo_xl.size_table(deal, read_menu(menu), market)


@worksheet_function("Design")
def cmo_floater_split(
    coupon: Annotated[float, one(Entry.rate, "The fixed coupon to split.")],
    margin: Annotated[float, one(Entry.rate, "The floater's margin over the index, such as 0.5% or 50bp.")],
    cap: Annotated[float, one(Entry.rate, "The floater's cap, at or above the coupon.")],
    floor: Annotated[float | None, one(Entry.rate, "The floater's floor. Default: its margin.")] = None,
    fixed_coupon: Annotated[float | None, one(Entry.rate, "For a fixed class and an inverse IO instead.")] = None,
    parent: Annotated[str | None, one(Entry.text, "The group that is split. Default: the whole collateral.")] = None,
) -> writer.Rows:
    """Rows for a floater and an inverse that together pay a fixed coupon at every index level.

    They are F and S, or with `fixed_coupon` F, A and an inverse IO, S; a parent's name goes before each letter. The
    columns are those of Classes, so `CMO_DEAL(deal, "Classes", rows)` adds them to a deal.
    """
    rows = map(writer.tranche_cells, cmo_xl.floater_split(coupon, margin, cap, floor, fixed_coupon, parent))
    return [list(_SPLIT_COLUMNS), *([cells.get(label) for label in _SPLIT_COLUMNS] for cells in rows)]


@worksheet_function("Design")
def cmo_arbitrage(
    deal: DealBlock,
    collateral_price: Annotated[
        float | None, one(Entry.price, "What the collateral costs, per 100. 32nds work. Default: its quote.")
    ] = None,
    market: OptionalMarket = None,
    costs: Costs = 0.0,
    collateral_settle: Annotated[date | None, one(Entry.date, "The day the collateral is paid for, for carry.")] = None,
    financing: Annotated[float | None, one(Entry.rate, "The repo rate from then to Settle, on Actual/360.")] = None,
) -> pd.DataFrame:
    """What the deal makes: each class's proceeds less the cost of the collateral, with accrued on both sides.

    Columns: `Class`, `Kind`, `Balance`, `Price`, `Accrued`, `Proceeds`, `32nds` (of the collateral's face). After the
    classes come `Residual`, `Total`, `Collateral` and `Costs` (both negative) and `Profit`. Every class needs a quote;
    a Residual with none is blank and adds nothing. With `collateral_settle` and `financing`, `Carry` comes before
    `Profit`.
    """
    return cmo_xl.arbitrage_table(deal, collateral_price, market, costs, collateral_settle, financing)
