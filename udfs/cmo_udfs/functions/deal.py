"""The Deal functions: everything that runs at fixed speeds."""

from collections.abc import Sequence
from typing import Annotated

import pandas as pd

import cmo_xl
from cmo_udfs.blocks.deal.quotes import has_principal
from cmo_udfs.blocks.deal.reader import account_for_deal
from cmo_udfs.blocks.deal.sketches import is_for_search
from cmo_udfs.blocks.deal.writer import Rows, deal_rows, with_solved_balances
from cmo_udfs.cells.entries import Entry
from cmo_udfs.cells.grid import Grid
from cmo_udfs.cells.speeds import index_levels, speeds_from_grid
from cmo_udfs.functions.arguments import (
    DealBlock,
    MarketBlock,
    OptionalMarket,
    OptionalSpeed,
    SpeedMarket,
    Speeds,
    TrancheName,
    each,
    one,
    one_of,
    several,
)
from cmo_udfs.functions.registry import Reads, worksheet_function
from cmo_udfs.layout import layouts
from cmo_xl.analytics import charts
from cmo_xl.analytics.cashflows import FLOW_MEASURES
from cmo_xl.analytics.projection import SHIFTS
from cmo_xl.analytics.valuation import MEASURES
from cmo_xl.collateral.speeds import MarketNeeded
from cmo_xl.deal.index_paths import Index
from cmo_xl.deal.trust import as_trust
from cmo_xl.design.structuring.solved import needs_market

deal_function = worksheet_function("Deal")
MEASURE_SYNONYMS = {"Average life": "WAL", "DM": "Discount margin", "Modified duration": "Duration"}


@deal_function
def cmo_deal(*ranges: Annotated[Grid, Reads(lambda grid: grid, "Ranges that hold the deal's sections.")]) -> Rows:
    """Joins ranges into one deal block, as it was understood and with its blanks solved.

    The spill is itself a valid deal, so other formulas can refer to it. Rows at its end that start with # list
    what was passed over, such as titles and totals, and any reading that is in doubt. If sizes or schedules depend
    on a `Model` speed or a `Forward` index, the blanks stay, and each formula that is given a market solves them.
    `Rest`, `Par` and `Same as` become numbers, except for a `Par` that needs a market. A deal with open cells, Bids or
    Limits keeps them all, for `CMO_BEST`.
    """
    found = account_for_deal(*ranges)
    notes: Rows = [[f"# {note}"] for note in found.passed_over]
    deal = found.stated
    if is_for_search(deal):
        notes.append(["# Nothing is solved here: open cells, Bids and Limits are for CMO_BEST and CMO_DESIGN."])
    elif isinstance(deal, cmo_xl.Sketch) and needs_market(deal):
        notes.append(["# Par at a spread or an OAS needs a market. It is solved by each formula that is given one."])
    else:
        try:
            deal = with_solved_balances(found.deal)
        except MarketNeeded as needed:
            notes.append([f"# {needed.cause} Sizes and schedules are solved by each formula that is given one."])
    return deal_rows(deal, found.has_sizes) + ([[], *notes] if notes else [])


@deal_function
def cmo_rules(deal: DealBlock) -> Rows:
    """The deal's payment rules as a Rules section: those that were typed, and those that its types imply.

    Columns: `From`, `Pay`, `Order`, `Until`, `Limit`, `When`, under the heading. Added to the deal, it gives the same
    cash, as rules that a later section repeats count once.
    """
    table = cmo_xl.rule_table(deal)
    return [[layouts.RULES.heading], list(table.columns), *table.to_numpy().tolist()]


@deal_function
def cmo_trace(
    deal: DealBlock,
    period: Annotated[int, one(Entry.whole_number, "The payment's number, from 1.")],
    speed: OptionalSpeed = None,
    market: SpeedMarket = None,
) -> pd.DataFrame:
    """One payment date rule by rule: the cash that came, what was paid to whom, and why the rule stopped.

    Columns: `Group`, `From`, `Rule`, `Cash` (what came to the rule), `To`, `Paid`, `Left` (for the next rule),
    `Stopped`. A rule has a row for each name that it pays.
    """
    return cmo_xl.trace_table(deal, period, speed, market)


@deal_function
def cmo_check(deal: DealBlock, market: SpeedMarket = None) -> pd.DataFrame:
    """Runs the deal to check that balances add up, the Residual's cash is never negative and schedules hold.

    Columns: `Check`, `Result` (OK or FAIL), `Detail`. The bond-value test is shown too. It is sufficient but not
    necessary, so it fails no deal. Under Rules, it also fails if cash is left while a class is unpaid, and it fails
    exchanges that could pay more than their From classes.
    """
    return cmo_xl.check_table(deal, market)


@deal_function
def cmo_schedule(deal: DealBlock, market: SpeedMarket = None) -> pd.DataFrame:
    """The planned balance of each PAC and TAC after each payment.

    Columns: `Period` (from 0), `Date`, and one per scheduled row.
    """
    return cmo_xl.schedule_table(deal, market)


@deal_function
def cmo_bands(
    deal: DealBlock,
    speed: OptionalSpeed = None,
    after: Annotated[int, one(Entry.whole_number, "Payments already made at that speed. Default 0.")] = 0,
    market: SpeedMarket = None,
) -> pd.DataFrame:
    """Effective bands: the constant speeds at which each schedule is met, now or after some payments at a speed.

    Columns: `Class`, `Low`, `High`, `Unit`. Low and High are blank for a broken PAC.
    """
    return cmo_xl.band_table(deal, speed, after, market)


@deal_function
def cmo_cashflows(
    deal: DealBlock, tranche: TrancheName, speed: OptionalSpeed = None, market: SpeedMarket = None
) -> pd.DataFrame:
    """One class's cash flows, period by period.

    Columns: `Period` (from 1), `Date`, `Balance` (after the payment), `Interest` (paid in cash), `Principal`,
    `Accrual` (added to a Z's balance), `Cash`.
    """
    return cmo_xl.cashflow_table(deal, tranche, speed, market)


@deal_function
def cmo_waterfall(
    deal: DealBlock,
    speed: OptionalSpeed = None,
    measure: Annotated[str, one_of(FLOW_MEASURES, "Balance, Interest, Principal, Accrual or Cash (default).")] = "Cash",
    market: SpeedMarket = None,
) -> pd.DataFrame:
    """One cash-flow measure for every class, period by period.

    Columns: `Period` (from 1), `Date`, one per class, `Collateral`, `Residual`. Parents and exchanges are left
    out, so the classes' and the Residual's cash add up to the collateral's.
    """
    return cmo_xl.waterfall_table(deal, speed, measure, market)


@deal_function
def cmo_decrement(
    deal: DealBlock,
    tranche: Annotated[list[str], each(Entry.text, "A class or group, or a range of several.")],
    speeds: Speeds,
    market: SpeedMarket = None,
) -> pd.DataFrame:
    """A prospectus's decrement table: the percent outstanding each year at each speed, then the average life.

    Columns: `Year` (from 0; the last row is `WAL`), `Date`, and one per speed, or per class and speed. The years
    count from Dated, and the life from Settle.
    """
    return cmo_xl.decrement_table(deal, tranche, speeds, market)


@deal_function
def cmo_price(deal: DealBlock, speed: OptionalSpeed = None, market: OptionalMarket = None) -> pd.DataFrame:
    """Price, yield, average life and risk of every class, group, the collateral and the Residual.

    Columns: `Class`, `Kind`, `Balance`, `Coupon`, `Price`, `Accrued`, `Proceeds`, `Yield`, `WAL`, `First`, `Last`,
    `Duration`, `Convexity`, `DV01`, `Discount margin`; with a market, `Spread` (to par yields at the average life)
    and `Z-spread`. A class with principal, a coupon and no quote is at par. A trust has rows for its exchanges and for
    each group's collateral and residual too. A yield within 0.1% of -200% is blank, here and in every table.
    """
    return cmo_xl.price_table(deal, speed, market)


@deal_function
def cmo_table(
    deal: DealBlock,
    speeds: Speeds,
    measure: Annotated[str, one_of(MEASURES, "A column of CMO_PRICE. Default: Yield.", MEASURE_SYNONYMS)] = "Yield",
    market: OptionalMarket = None,
) -> pd.DataFrame:
    """One measure of CMO_PRICE for every class at each speed.

    The price at the pricing speed is held, except that the `Price` table holds the yield.
    """
    return cmo_xl.speed_table(deal, speeds, measure, market)


@deal_function
def cmo_yield_table(
    deal: DealBlock,
    tranche: TrancheName,
    speeds: Speeds,
    prices: Annotated[Sequence[Entry], several(list, "Prices, also in 32nds. Default: the class's own.")] = (),
    market: OptionalMarket = None,
) -> pd.DataFrame:
    """One class as a desk shows it: by speed, the yield at each price, then spread, life, duration and window.

    The rows under the yields are at the middle price. The `Spread` row is there only with a market. A floater has
    a last row, `Discount margin`.
    """
    roster = as_trust(deal).roster
    is_paid_principal = has_principal(roster, roster.find(tranche))
    values = [entry.price(has_principal=is_paid_principal) for entry in prices]
    return cmo_xl.yield_table(deal, tranche, speeds, values, market)


@deal_function
def cmo_index_table(
    deal: DealBlock,
    tranche: TrancheName,
    speeds: Speeds,
    levels: Annotated[
        list[Index], several(index_levels, "Index levels, such as 3%, 4%, 5%. A cell may hold Forward or a vector.")
    ],
    market: OptionalMarket = None,
) -> pd.DataFrame:
    """A floater's or inverse's yield by index level and speed, at its price.

    The level applies from the first period. To hold that period's rate, as a prospectus does, and to start a periodic
    cap from it, give the class a Coupon. A yield below -99.9%, which a prospectus prints as *, is blank.
    """
    return cmo_xl.index_table(deal, tranche, speeds, levels, market)


@deal_function
def cmo_breakeven(
    deal: DealBlock,
    tranche: TrancheName,
    target: Annotated[float, one(Entry.rate, "A yield. Default 0.")] = 0.0,
    market: OptionalMarket = None,
) -> float:
    """The PSA speed at which a class, at its price, yields the target.

    If several speeds do, it is the lowest.
    """
    return cmo_xl.breakeven_speed(deal, tranche, target, market)


@deal_function
def cmo_chart(
    deal: DealBlock,
    view: Annotated[str, one_of(("Principal", "Band", "WAL"), "Principal, Band or WAL.")],
    speeds: Annotated[Sequence[cmo_xl.Speed], Reads(speeds_from_grid, "Default: 50 to 600 PSA, for WAL.")] = (),
    market: SpeedMarket = None,
    series: Annotated[int, one(Entry.whole_number, "The most columns of classes. Default: 20.")] = charts.MAX_SERIES,
) -> pd.DataFrame:
    """Data for a chart, in a shape that stays the same as the deal changes.

    `Principal`: each class's principal in 30 equal spans of time, at the pricing speed or the first of `speeds`.
    `Band`: the collateral's principal at both ends of the first scheduled row's band, and that row's planned principal.
    `WAL`: each class's average life at each of `speeds`. If there are more classes than `series`, the last
    column merges the rest.
    """
    if view == "Band":
        return charts.band_chart(deal, market)
    if view == "WAL":
        return charts.life_chart(deal, speeds, market, series)
    return charts.principal_chart(deal, next(iter(speeds), None), market, series)


@deal_function
def cmo_projection(
    deal: DealBlock,
    market: MarketBlock,
    shifts: Annotated[
        Sequence[float], each(lambda entry: entry.basis_points() / 1e4, "Parallel moves in bp. Default: -300 to 300.")
    ] = SHIFTS,
) -> pd.DataFrame:
    """The prepayment model's speeds for the deal's loans, with today's rates held level after each shift.

    Columns: `Shift` (bp), the CPR for `1 month`, `3 months`, `12 months` and `Life`, `PSA`, `WAL`, `Mortgage rate`.
    `Life` and `PSA` are the constant speeds that give the loans the same average life, `WAL`.
    """
    return cmo_xl.projection_table(deal, market, shifts)
