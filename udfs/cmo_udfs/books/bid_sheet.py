"""The workbook that goes from a bid sheet to a deal."""

from collections.abc import Mapping

from cmo_udfs.blocks.deal.reader import read_stated
from cmo_udfs.blocks.deal.sketches import as_sketch
from cmo_udfs.books.deal.hedge import add_hedge
from cmo_udfs.books.deal.inputs import add_terms_and_collateral
from cmo_udfs.books.deal.market_sheets import add_market
from cmo_udfs.books.examples import example_grid, typed_cells
from cmo_udfs.books.structuring import add_costs, add_deal_block
from cmo_udfs.books.toolkit import styles
from cmo_udfs.books.toolkit.guide import ABOUT, add_guide
from cmo_udfs.books.toolkit.pages import Book, Page, at, build, columns_for
from cmo_udfs.files.finding import DEAL_NAMES
from cmo_udfs.layout import layouts
from cmo_udfs.layout.sections import Block
from cmo_xl import Deal, Measure, QuoteKind
from cmo_xl.limits import MAX_CLASSES

_SHEETS = {
    "Bid sheet": "The collateral, the classes with their open cells, the buyers' bids and their limits.",
    "Summary": "The best deal that was found: its profit, and each class's size, life, price and quote.",
    "Best deal": "That deal as a block. Copy best deal puts it on a new sheet, and Freeze deal in a deal workbook.",
    "Hedge": "The Treasuries that hedge what you keep of it.",
    "Market": "The yield curve that spreads are over, and the models behind the implied OAS.",
}
_CELLS = {
    "30 to 90mm by 5": "is an open cell: the search chooses its number.",
    "Rest": "is the interest that the other rows leave. Par is the coupon that prices a class at 100.",
    "Same as PB": "repeats that row's cell.",
    "Bids": "with one Bid and By are a curve, and a bid is the sum of its curves. Past their ends there is no bid.",
}
_INVENTED = "The bids and limits are invented. They are no one's quotes: replace them with yours."
_SECTIONS = (layouts.TERMS, layouts.COLLATERAL, layouts.CLASSES, *layouts.BID_SHEET)
_CLASS_COLUMNS = ("Class", "Parent", "Balance", "Principal", "Interest", "Coupon", "Low", "High", "Notional of", "Bid")
_MORE_COLUMNS = ("Price", "OAS", "Share", "Margin", "Cap", "Accretes to")
_SUMMARY = ("Class", "Kind", "Bid", "Size", "Coupon", "WAL", "Price", "Quote", "Level", "OAS", "Proceeds", "32nds")
_UNSOLD: list[Mapping[str, object]] = [{"Class": "S", "Face": 10e6}]
_COSTS_ROWS, _CLASS_ROWS, _SHEET_ROWS, _SHEET_REACH = 4, 12, 24, 500


def _add_inputs(page: Page) -> None:
    book, grid = page.book, example_grid("bid_sheet")
    block, pool = Block([grid], _SECTIONS), as_sketch(read_stated(grid)).trust.groups[0]
    row = add_terms_and_collateral(page, Deal(pool.collateral, terms=pool.terms), rows_beside=_COSTS_ROWS)
    add_costs(page, row, "100-08", 100_000)
    classes, bids = f"A{row + _COSTS_ROWS}", f"A{row + _COSTS_ROWS + _CLASS_ROWS + 3}"
    limits = at(bids, 0, len(layouts.BIDS.labels) + 1)
    for layout, corner, labels, rows, reach in (
        (layouts.CLASSES, classes, [*_CLASS_COLUMNS, *_MORE_COLUMNS], _CLASS_ROWS, 0),
        (layouts.BIDS, bids, list(layouts.BIDS.labels), _SHEET_ROWS, _SHEET_REACH),
        (layouts.LIMITS, limits, list(layouts.LIMITS.labels), _SHEET_ROWS, _SHEET_REACH),
    ):
        records = list(map(typed_cells, block.table(layout)))
        book.name(DEAL_NAMES + layout.heading, page.table_inputs(corner, layout.heading, labels, records, rows, reach))
    page.choices(at(bids, 2, 2), list(QuoteKind), _SHEET_ROWS)
    for corner in (at(bids, 2, 3), at(limits, 2, 1)):
        page.choices(corner, list(Measure), _SHEET_ROWS)
    level = at(bids, 2, 5)
    page.when(level, _SHEET_REACH, 1, f'AND({at(bids, 2, 2)}="Yield",N({level})<1)', {"num_format": "0.00%"})


def _add_profit_in_view(page: Page) -> None:
    page.put("K5", "Profit", styles.HEADING | styles.RIGHT)
    for address, column, code in (("L5", 11, "#,##0"), ("M5", 12, '0.0" /32"')):
        lookup = f'=IFERROR(INDEX(Summary!$A$6:$L$300,MATCH("Profit",Summary!$B$6:$B$300,0),{column}),"")'
        page.formula(address, lookup, styles.HEADING | styles.number(code))
    page.formula("A4", '=IF(ISERROR(Summary!$A$5),Summary!$B$5&"","")', styles.BAD)


def _lay_out(book: Book) -> None:
    summary = "Which deal makes the most from this collateral, at these buyers' bids and within their limits?"
    add_guide(book, "From a bid sheet to a deal", summary, _SHEETS, {"Cells": _CELLS, **ABOUT})
    page = book.page("Bid sheet", note=_INVENTED)
    page.widths("A", [19, 17, 16, 11, 14, 19, 16, 16, 12, 16, 11, 12, 11, 11, 11, 11])
    page.sheet.activate()
    page.sheet.fit_to_pages(1, 1)
    page.buttons("A3", ["copy_best_deal", "freeze_deal", "refresh_values"])
    _add_inputs(page)
    _add_profit_in_view(page)

    ranges = ",".join(DEAL_NAMES + layout.heading for layout in _SECTIONS)
    formula = f'=CMO_BEST(CMO_DEAL({ranges}),Collateral_price,Market,"{{}}",Fees)'
    page = book.page("Summary", note="At the pricing speed. Spreads and OAS are in bp.")
    columns = columns_for(_SUMMARY, 8.5)
    columns[:4] = [(11, styles.LEFT), (11, styles.LEFT), (17, styles.LEFT), (13, styles.MONEY)]
    columns[7] = (15, styles.BY_HEADING["Detail"])
    page.table("A5", formula.format("Summary"), [*columns, (62, styles.BY_HEADING["Detail"])])
    page.when("A6", MAX_CLASSES, len(columns), 'OR($B6="Total",$B6="Profit")', styles.BAND)
    page.when("I6", MAX_CLASSES, 1, '$H6="Yield"', {"num_format": "0.00%"})
    add_deal_block(book, "Best deal", "Best", formula.format("Deal"), 16)
    page = book.page("Hedge", note="List what is left unsold of the best deal. A blank quote is the bid's level.")
    page.widths("A", [18] + [12] * 14)
    add_hedge(page, ["Class", "Face", "Price", "OAS"], _UNSOLD, "Best")
    add_market(book)


def build_bid_sheet_book() -> bytes:
    """The bytes of `bid_sheet.xlsm`."""
    return build(_lay_out)
