"""Buttons that write a new file."""

import cmo_xl
from cmo_udfs.books.deal.term_sheet import build_term_sheet, pricing_speed_words
from cmo_udfs.files.saving import csv_text
from cmo_udfs.functions.results import rows_from
from cmo_udfs.headless.workbook import load_book, recalculate_book, values_copy
from cmo_udfs.macros.inputs import deal_of, market_of
from cmo_udfs.macros.session import Session
from cmo_xl.deal.trust import as_trust

_OVER_A_CURVE = (cmo_xl.QuoteKind.SPREAD, cmo_xl.QuoteKind.Z_SPREAD, cmo_xl.QuoteKind.OAS)


def write_term_sheet(session: Session) -> None:
    """Writes the deal's term sheet beside the workbook, and opens it."""
    deal = deal_of(session)
    has_spreads = any(quote.kind in _OVER_A_CURVE for quote in as_trust(deal).roster.quote_by_row.values())
    content = build_term_sheet(deal, market_of(session) if has_spreads else None)
    session.open(session.save_beside("term sheet.xlsx", content))


def export_cash_flows(session: Session) -> None:
    """Writes the deal's cash flows to one file beside the workbook."""
    deal = deal_of(session)
    roster, rows = as_trust(deal).roster, list[list[float | str]]()
    for number, (name, kind) in enumerate(zip(roster.names, roster.kinds), start=1):
        session.progress(f"cash flows, {number} of {len(roster.names)}")
        header, *periods = rows_from(cmo_xl.cashflow_table(deal, name))
        rows += [[name, str(kind), *period] for period in periods]
    # Excel needs the byte order mark to read names that are not ASCII.
    path = session.save_beside("cash flows.csv", csv_text(["Class", "Kind", *header], rows).encode("utf-8-sig"))
    session.tell(f"The cash flows at {pricing_speed_words(deal)} are in\n{path}")


def refresh_values(session: Session) -> None:
    """Recalculates the workbook, then writes and opens a copy that has only values."""
    book = load_book(session.snapshot, session.folder)
    session.progress("recalculating...")
    recalculation = recalculate_book(book)
    session.open(session.save_beside("values.xlsx", values_copy(book, recalculation)))
    if failures := recalculation.failures:
        session.tell(f"{len(failures)} formulas failed. {failures[0].address}: {failures[0].failure}", failed=True)
    elif recalculation.notes:
        session.tell("\n".join(recalculation.notes))
