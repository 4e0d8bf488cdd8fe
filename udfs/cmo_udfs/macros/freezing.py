"""The button that fixes a deal, in a copy."""

import cmo_xl
from cmo_udfs.blocks.deal.frozen import frozen
from cmo_udfs.blocks.deal.reader import read_stated
from cmo_udfs.blocks.deal.sketches import Stated, as_sketch, has_classes, is_for_search
from cmo_udfs.blocks.market.writer import market_rows
from cmo_udfs.books.deal.book import build_deal_book
from cmo_udfs.cells.grid import grid_from
from cmo_udfs.files.finding import MARKET_NAMES
from cmo_udfs.layout import layouts
from cmo_udfs.layout.sections import has_heading
from cmo_udfs.macros.inputs import collateral_price_of, costs_of, deal_grids, deal_of, market_of
from cmo_udfs.macros.session import Session
from cmo_xl.deal.trust import as_trust, with_quotes


def _best_deal(session: Session, stated: Stated, costs: float) -> cmo_xl.Deal | cmo_xl.Trust:
    """The best deal for a bid sheet, with its collateral quoted at the price that was paid."""
    market, price = market_of(session), collateral_price_of(session)
    search = cmo_xl.best_deal if has_classes(stated) else cmo_xl.designed_deal
    with session.watching("Freeze deal"):
        best = search(as_sketch(stated, market), price, market, costs)
    return with_quotes(best, {as_trust(best).roster.collateral: cmo_xl.Quote("", cmo_xl.QuoteKind.PRICE, price)})


def freeze_deal(session: Session) -> None:
    """Writes and opens a deal workbook whose sizes and schedules are plain numbers. A bid sheet is searched first."""
    stated, costs = read_stated(*deal_grids(session)), costs_of(session)
    deal = frozen(_best_deal(session, stated, costs or 0.0) if is_for_search(stated) else deal_of(session))
    grids = session.grids((*layouts.MARKET_BLOCK, *layouts.DEAL_BLOCK), MARKET_NAMES)
    has_market = any(has_heading(grid, layouts.MARKET_BLOCK) for grid in grids)
    market = grid_from(market_rows(market_of(session))) if has_market else None
    session.open(session.save_beside("frozen.xlsm", build_deal_book(deal, market, costs)))
