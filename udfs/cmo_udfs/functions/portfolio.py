"""The functions of a portfolio: its risk and its hedge."""

import os
from collections.abc import Sequence
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Annotated

import pandas as pd

import cmo_xl
from cmo_udfs.blocks.market.shocks import read_shocks
from cmo_udfs.blocks.portfolio.deals import Library
from cmo_udfs.blocks.portfolio.files import table_in_file
from cmo_udfs.blocks.portfolio.holdings import read_holdings
from cmo_udfs.blocks.portfolio.instruments import is_instrument_table, read_instruments
from cmo_udfs.cells.entries import entries_of
from cmo_udfs.cells.grid import Grid, text_of
from cmo_udfs.files.finding import path_in
from cmo_udfs.files.folders import starting_folder
from cmo_udfs.functions.arguments import MarketBlock
from cmo_udfs.functions.registry import Reads, worksheet_function
from cmo_udfs.layout import layouts
from cmo_udfs.layout.mistakes import fitted
from cmo_udfs.layout.sections import has_heading
from cmo_xl.errors import CmoError, InputError
from cmo_xl.limits import MAX_TEXT
from cmo_xl.portfolio.hedging import HEDGE_SHOCKS

# A holding may name a file, so no result is cached by its cells. The journal keeps values by the deal that was read.
portfolio_function = worksheet_function("Simulation", reads_files=True, slow=True)
HoldingsTable = Annotated[
    Grid, Reads(lambda grid: grid, "A table of Deal, Class, Face and an optional quote, or its file's path.")
]


@cache
def session_journal() -> cmo_xl.Journal:
    """The values that this process has worked out lately, so a call that ran out of time goes on where it stopped."""
    return cmo_xl.Journal(most=25_000)


def _holdings(table: Grid, deals: Sequence[Grid], market: cmo_xl.Market) -> tuple[list[cmo_xl.Holding], Library]:
    folder = starting_folder()
    if path := path_in(table):
        path = Path(os.path.expanduser(path))  # noqa: PTH111 (it never raises)
        table, folder = table_in_file(path, layouts.HOLDINGS), path.parent
    library = Library(folder, market=market)
    for grid in deals:
        if path := path_in(grid):
            library.add_file(path)
        else:
            library.add(grid)
    holdings = read_holdings(table, library)
    library.require_some()
    return holdings, library


def in_cells(table: pd.DataFrame) -> pd.DataFrame:
    """The table, with each long path or cause cut to fit a cell."""
    return table.map(lambda x: fitted(CmoError(x), MAX_TEXT) if isinstance(x, str) else x)


def _is_shock_table(grid: Grid) -> bool:
    if has_heading(grid, layouts.DEAL_BLOCK):
        return False
    with suppress(InputError):
        if all(entry.is_number() for entry in entries_of(grid)):
            return True
    return any(layouts.SHOCKS.match(text_of(cell))[0] for row in grid.rows[:3] for cell in row if cell is not None)


@portfolio_function
def cmo_portfolio(
    holdings: HoldingsTable,
    market: MarketBlock,
    *deals: Annotated[Grid, Reads(lambda grid: grid, "Deal blocks, each with a Name in its Terms.")],
) -> pd.DataFrame:
    """The effective risk of each holding in a portfolio, and of them all.

    Columns: `Deal`, `Class`, `Face`, and those of `CMO_RISK` from `Proceeds` on. The last row is `Total`. A holding's
    `Deal` is the Name of one of the deals, or a file's path. `Face` is original face, and negative for a short. If a
    holding fails, a last column, `Problem`, gives the cause, and the Total's Class is `Incomplete`.
    """
    held, library = _holdings(holdings, deals, market)
    return in_cells(cmo_xl.portfolio_table(held, market, library.found, journal=session_journal()))


@portfolio_function
def cmo_hedge(
    holdings: HoldingsTable,
    market: MarketBlock,
    instruments: Annotated[
        Grid, Reads(lambda grid: grid, "A table of Type (Treasury, Swap or Pass-through), Tenor and Coupon.")
    ],
    *deals: Annotated[
        Grid, Reads(lambda grid: grid, "Deal blocks, and optionally a table of shocks as in CMO_STRESS.")
    ],
) -> pd.DataFrame:
    """The faces that cancel a portfolio's key rates, with what is left and the profit under each shock.

    Columns: `Instrument`, `Face`, `Proceeds`, `DV01`, the DV01 at each key rate, the profit under each shock, and
    `Note`. The rows are `Portfolio`, each instrument, and `Left`. A negative face is sold, or pays fixed. The table of
    instruments may also come after the deals. The default shocks are 25, 50 and 100 bp each way, and twists of 25 bp.
    """
    ranges = [instruments, *deals]
    tables = list(filter(is_instrument_table, ranges)) or [instruments] * (not has_heading(instruments, layouts.ALL))
    if len(tables) != 1:
        cure = "Give one table, with headings such as Type, Tenor and Coupon."
        raise InputError(f"there are {len(tables) or 'no'} tables of them.", place="Instruments", cure=cure)
    others = [grid for grid in ranges if grid is not tables[0]]
    shocks = [shock for grid in others if _is_shock_table(grid) for shock in read_shocks(grid)]
    held, library = _holdings(holdings, [grid for grid in others if not _is_shock_table(grid)], market)
    hedges = read_instruments(tables[0], library, market.as_of)
    journal = session_journal()
    return in_cells(cmo_xl.hedge_table(held, market, hedges, library.found, shocks or HEDGE_SHOCKS, journal=journal))
