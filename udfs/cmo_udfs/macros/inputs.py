"""The blocks that buttons read from the open workbook."""

from dataclasses import replace

import cmo_xl
from cmo_udfs.blocks.deal.reader import read_stated
from cmo_udfs.blocks.deal.sketches import plain_deal, wants_market
from cmo_udfs.blocks.market.reader import read_market
from cmo_udfs.cells.entries import Entry, single_entry
from cmo_udfs.files.finding import DEAL_NAMES, FEES_NAME, LONG_RUN_NAMES, MARKET_NAMES, PRICE_NAME
from cmo_udfs.files.workbook_files import SheetGrid, open_workbook
from cmo_udfs.layout import layouts
from cmo_udfs.layout.sections import Block, has_heading
from cmo_udfs.macros.session import Session
from cmo_xl.errors import placed
from cmo_xl.simulation.outlook import with_market


def deal_grids(session: Session) -> list[SheetGrid]:
    """The cells of the workbook's deal."""
    return session.grids(layouts.DEAL_BLOCK, DEAL_NAMES)


def deal_of(session: Session) -> cmo_xl.Deal | cmo_xl.Trust:
    """The workbook's deal. A `Model` speed, a `Forward` index or `Par` at a spread takes the workbook's market."""
    if not wants_market(stated := read_stated(*deal_grids(session))):
        return plain_deal(stated)
    market = market_of(session)
    return with_market(market, plain_deal(stated, market))


def market_of(session: Session) -> cmo_xl.Market:
    """The workbook's market."""
    return read_market(*session.grids(layouts.MARKET_BLOCK, MARKET_NAMES))


def _named_cell(session: Session, name: str) -> Entry | None:
    with open_workbook(session.snapshot) as book:
        grids = [book.grid(*place) for place, own in book.named(name).items() if own.casefold() == name.casefold()]
    if len(grids) > 1:
        raise cmo_xl.InputError("several sheets have a cell of this name.", place=name, cure="Keep one.")
    return single_entry(replace(grids[0], source=name)) if grids and grids[0] else None


def collateral_price_of(session: Session) -> float:
    """What a search takes the collateral to cost, per 100."""
    if (price := _named_cell(session, PRICE_NAME)) is None:
        cure = f"Type it in a cell, and name that cell {PRICE_NAME}. Other costs go in one named {FEES_NAME}."
        raise cmo_xl.InputError("The collateral has no price.", cure=cure)
    return price.price()


def costs_of(session: Session) -> float | None:
    """The deal's other costs in money, if the workbook states them."""
    return fees.money() if (fees := _named_cell(session, FEES_NAME)) else None


def long_run(session: Session, market: cmo_xl.Market) -> tuple[cmo_xl.Market, Block]:
    """The market with the long run's paths, if the workbook states them, and the long run's sections."""
    wanted = (layouts.LONG_RUN, layouts.SHOCKS)
    block = Block([grid for grid in session.grids(wanted, LONG_RUN_NAMES) if has_heading(grid, wanted)], wanted)
    paths = block.labels(layouts.LONG_RUN).read("Paths", Entry.whole_number)
    with placed(layouts.LONG_RUN.heading):
        return market if paths is None else replace(market, sampling=replace(market.sampling, paths=paths)), block
