"""The buttons that turn the best structure into a deal of the user's own."""

from collections.abc import Iterator

import cmo_xl
from cmo_udfs.blocks.deal.reader import account_for_deal, read_deal
from cmo_udfs.blocks.deal.sketches import as_sketch, has_classes
from cmo_udfs.blocks.deal.writer import deal_rows
from cmo_udfs.blocks.design.menu import read_menu
from cmo_udfs.books.toolkit import styles
from cmo_udfs.cells.grid import column_letter
from cmo_udfs.files.finding import MENU_NAMES
from cmo_udfs.functions.results import Shown, rows_from
from cmo_udfs.layout import layouts
from cmo_udfs.layout.sections import has_heading
from cmo_udfs.macros.inputs import collateral_price_of, costs_of, deal_grids, market_of
from cmo_udfs.macros.session import Session
from cmo_xl.simulation.outlook import reads_market


def _formats(rows: Shown) -> Iterator[tuple[str, str]]:
    """Each number's address and format, by its label or its column's heading."""
    header: list[float | str] = []
    for number, row in enumerate(rows, start=1):
        if not any(isinstance(cell, float) for cell in row):
            header = row if header or row[0] == layouts.COLLATERAL.heading else []
            continue
        for column, cell in enumerate(row):
            code = styles.BY_HEADING.get(str(header[column] if header else row[0]), {}).get("num_format")
            if code and isinstance(cell, float):
                yield f"{column_letter(column)}{number}", code


def copy_structure(session: Session) -> None:
    """Sizes the menu, and writes the best structure out as a deal."""
    grids = session.grids(layouts.MENU_BLOCK, MENU_NAMES)
    menu = read_menu(*grids)
    with_collateral = any(has_heading(grid, [layouts.COLLATERAL]) for grid in grids)
    deal = read_deal(*(grids if with_collateral else deal_grids(session)))
    has_spreads = any(candidate.spread is not None for candidate in menu.candidates)
    market = market_of(session) if has_spreads or reads_market(deal) else None
    with session.watching("Copy to Deal"):
        rows = rows_from(deal_rows(cmo_xl.sized_deal(deal, menu, market)))
    _write(session, rows, "The structure")


def copy_best_deal(session: Session) -> None:
    """Searches the bid sheet, and writes the best deal out. With no Classes, they are chosen too."""
    found, market = account_for_deal(*deal_grids(session)), market_of(session)
    sketch, price, costs = as_sketch(found.stated, market), collateral_price_of(session), costs_of(session) or 0.0
    search, table = (
        (cmo_xl.best_deal, cmo_xl.best_table) if has_classes(sketch) else (cmo_xl.designed_deal, cmo_xl.design_table)
    )
    with session.watching("Copy best deal"):
        rows = rows_from(deal_rows(search(sketch, price, market, costs), found.has_sizes))
        summary = table(sketch, price, market, "Summary", costs)
    profit = summary[summary["Kind"] == "Profit"].iloc[0]
    made = f"The deal makes {profit['Proceeds']:,.0f}, or {profit['32nds']:.2f} 32nds, after costs of {costs:,.0f}."
    _write(
        session, rows, "\n".join([made, *summary.loc[summary["Kind"] == "Note", "Detail"], "", "The deal"]), ",,Market"
    )


def _write(session: Session, rows: Shown, subject: str, arguments: str = "") -> None:
    sheet = session.add_sheet("Deal", rows, list(_formats(rows)))
    block = f"A1:{column_letter(len(rows[0]) - 1)}{len(rows)}"
    session.tell(
        f"{subject} is now values on '{sheet}'. Edit it there, and price it with =CMO_PRICE({block}{arguments})."
    )
