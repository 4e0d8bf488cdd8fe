"""The Simulation functions: curves, paths, OAS and risk."""

from datetime import date
from typing import Annotated

import pandas as pd

import cmo_xl
from cmo_udfs.blocks.deal.writer import Rows
from cmo_udfs.blocks.market.reader import passed_over_in, read_curve_name, read_market, stated_labels
from cmo_udfs.blocks.market.treasury import read_treasury, remarks_on, treasury_grid
from cmo_udfs.blocks.market.writer import curve_rows, market_rows
from cmo_udfs.cells.entries import Entry
from cmo_udfs.cells.grid import Grid
from cmo_udfs.functions.arguments import DealBlock, MarketBlock, one, one_of
from cmo_udfs.functions.registry import Reads, worksheet_function
from cmo_xl.analytics.rates import PATH_RATES

market_function = worksheet_function("Simulation")
simulation_function = worksheet_function("Simulation", slow=True)
ShownPaths = Annotated[int | None, one(Entry.whole_number, "How many single paths to show. Default: percentiles.")]
WhichCurve = Annotated[cmo_xl.CurveName, one(read_curve_name, "Treasury (default) or SOFR.")]


@market_function
def cmo_market(*ranges: Annotated[Grid, Reads(lambda grid: grid, "Ranges that hold the market's sections.")]) -> Rows:
    """Joins ranges into one market block, with every default and preset spelled out.

    The spill is itself a valid market. A note names any label that the chosen models do not use. Rows at its
    end that start with # list what was passed over, such as titles.
    """
    rows = market_rows(read_market(*ranges), stated_labels(*ranges))
    notes: Rows = [[f"# {note}"] for note in passed_over_in(*ranges)]
    return rows + ([[], *notes] if notes else [])


@market_function
def cmo_curve(market: MarketBlock, curve: WhichCurve = cmo_xl.CurveName.TREASURY) -> pd.DataFrame:
    """The bootstrapped curve, at its own tenors and every half year to 30.

    Columns: `Years`, `Par`, `Zero`, `Forward` (instantaneous), `Discount`. Rates are semiannual bond-equivalent. With
    no Curve section it is the curve that the rate model implies. SOFR's `Par` is the swap rate: annual, Actual/360.
    """
    return cmo_xl.curve_table(market, curve)


@worksheet_function("Simulation", reads_files=True)
def cmo_treasury(
    source: Annotated[Grid, Reads(treasury_grid, "The path of a Treasury, FRED or H.15 file of yields, or a paste.")],
    as_of: Annotated[date | None, one(Entry.date, "A date. Default: the latest.")] = None,
) -> Rows:
    """A Curve section from daily Treasury par yields, as the Treasury, FRED or the Fed's H.15 publishes them.

    A weekend or holiday gives the last day before it that has rates, and a note beside the heading names the day.
    Blank tenors are left out. Real (TIPS) yields and a day with too few tenors are refused.
    """
    day, curve = read_treasury(source, as_of)
    return curve_rows(curve, day, remarks_on(source))


@simulation_function
def cmo_rate_paths(
    market: MarketBlock,
    paths: ShownPaths = None,
    rate: Annotated[str, one_of(PATH_RATES, "Short (default), Long or Mortgage.")] = "Short",
) -> pd.DataFrame:
    """Simulated rates by month: their mean and percentiles, or single paths.

    Columns: `Month` (0 to 360), `Mean`, `P5`, `P25`, `P50`, `P75`, `P95`; or `Month` and one per path. The short rate
    is continuously compounded. The percentiles are of at most the first 8,192 paths.
    """
    return cmo_xl.rate_path_table(market, paths, rate)


@simulation_function
def cmo_prepay_paths(deal: DealBlock, market: MarketBlock, paths: ShownPaths = None) -> pd.DataFrame:
    """The collateral's simulated CPR by month, as a decimal: its mean and percentiles, or single paths.

    Columns as in `CMO_RATE_PATHS`, from month 1. A month in which nothing is left to prepay is blank.
    """
    return cmo_xl.prepay_path_table(deal, market, paths)


@market_function
def cmo_s_curve(deal: DealBlock, market: MarketBlock) -> pd.DataFrame:
    """The prepayment model's S-curve for this collateral: its CPR if the rate incentive never changes.

    Columns: `Incentive` (the WAC less the mortgage rate, in bp), `Year 1`, `Year 3`, `Year 10`.
    """
    return cmo_xl.s_curve_table(deal, market)


@simulation_function
def cmo_rate_check(market: MarketBlock, curve: WhichCurve = cmo_xl.CurveName.TREASURY) -> pd.DataFrame:
    """Whether the simulated paths reprice the curve, or the model's closed form.

    Columns: `Years` (1 to 30), `Discount` (blank for a model with no closed form), `Simulated`, `Std error`.
    """
    return cmo_xl.rate_check_table(market, curve)


@simulation_function
def cmo_calibration(market: MarketBlock) -> pd.DataFrame:
    """How well the rate model, and its simulated paths, fit the market's swaptions.

    Columns: `Expiry` and `Tenor` in years; then `Market`, `Model`, `Simulated` and `Std error`, as normal volatilities
    in bp. `Simulated` is implied by the swaption's price on the paths of `CMO_OAS`.
    """
    return cmo_xl.calibration_table(market)


@simulation_function
def cmo_oas(deal: DealBlock, market: MarketBlock) -> pd.DataFrame:
    """OAS, option cost and effective risk of every class, group, the collateral and the Residual.

    Columns: `Class`, `Kind`, `Price`, `OAS`, `Std error` (bp), `Z-spread`, `Option cost`, `Duration`, `Convexity`,
    `Spread duration`, `WAL`, `WAL sd`, `Price error` (the standard error per 100), `Balance`, `Proceeds`. A quoted
    price gives the OAS and a quoted OAS the price; with no quote the OAS is 0. A yield, spread or discount margin gives
    a price at the pricing speed. A group with no quote is worth its members. A market with Clusters adds
    `Cluster error`, per 100, and `Cluster duration error`.
    """
    return cmo_xl.oas_table(deal, market)
