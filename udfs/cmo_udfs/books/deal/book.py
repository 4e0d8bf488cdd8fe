"""The deal workbook."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

from cmo_udfs.books.deal import inputs as deal_inputs
from cmo_udfs.books.deal import market_sheets, pictures
from cmo_udfs.books.deal import results as deal_results
from cmo_udfs.books.deal.class_sheet import add_class_sheet
from cmo_udfs.books.deal.screen import add_deal_sheet
from cmo_udfs.books.examples import example_deal
from cmo_udfs.books.toolkit.guide import add_guide
from cmo_udfs.books.toolkit.pages import Book, build
from cmo_udfs.books.toolkit.styles import SERIES_COLOURS
from cmo_udfs.cells.grid import Grid
from cmo_xl import Deal, Quote, QuoteKind, Trust

_SPEEDS = (50, 100, 150, 200, 250, 300, 400, 600)
_INVENTED = "The example's prices are invented. A price with * is assumed, for want of a quote."
_STARTER_COLLATERAL = Quote("Collateral", QuoteKind.PRICE, 99.5)
_SHEETS = {
    "Deal": "The terms, collateral and classes, with results beside them. Add a class in a spare row, or insert a row.",
    "Rules": "Payment rules as a prospectus states them, for what types cannot say, and exchangeable classes.",
    "Charts": "Principal, lives, the PAC band and a diagram of the rules. The market's charts are under them.",
    "Prices": "Price, yield, average life and risk of every class.",
    "Lives": "Average life and any other measure by speed.",
    "Yield table": "One class's yield by price and speed, model speeds included, and its decrement table.",
    "Cash flows": "One class's payments, and every class's side by side.",
    "Schedules": "Planned balances and effective bands.",
    "OAS": "Option-adjusted spreads, option cost and key-rate durations.",
    "Risk": "The hedge of the classes that you keep, or every class's risk. The long run's settings are on the right.",
    "Market": "The Treasury and SOFR curves, swaptions and their fit, and the rate and prepayment models.",
    "Term sheet": "The class on Yield table, on one page to print.",
    "Checks": "Whether balances add up, interest is covered and schedules hold.",
    "Given schedules": "Schedules as values, for a seasoned or a frozen deal.",
}
# Tabs are coloured by the stage of the work.
_STAGES = (
    ("Deal", "Rules", "Charts"),
    ("Prices", "Lives", "Yield table", "Cash flows", "Schedules"),
    ("OAS", "Risk"),
    ("Market",),
)


def lay_out_deal(
    book: Book,
    deal: Deal | Trust,
    speeds: Sequence[object] = _SPEEDS,
    more_sheets: Mapping[str, str] = {},
    market: Grid | None = None,
    costs: float | None = None,
    remark: str = "",
) -> None:
    """Adds the deal workbook's sheets to `book`."""
    screen, chart_corner = add_deal_sheet(book, deal, costs, remark)
    deal_inputs.add_rules(book, deal)
    charts = book.page("Charts", note="A class has the same colour here, in the diagram and on the Deal sheet.")
    deal_results.add_prices(book)
    deal_results.add_speed_tables(book, speeds)
    deal_results.add_yield_table(book, speeds)
    deal_results.add_cash_flows(book)
    deal_results.add_schedules(book)
    market_sheets.add_oas(book)
    market_sheets.add_risk(book)
    market_sheets.add_market(book, market)
    add_class_sheet(book)
    deal_results.add_checks(book)
    deal_inputs.add_given_schedules(book, deal)
    summary = "Lay out classes on the Deal sheet; the other sheets follow. Unhide Solved to see the deal as understood."
    add_guide(book, "CMO deal workbook", summary, _SHEETS | dict(more_sheets))
    deal_results.add_solved_deal(book)
    book.writer.get_worksheet_by_name("Solved").hide()
    workings = pictures.add_workings(book)
    pictures.add_principal_chart(screen, chart_corner, workings)
    pictures.add_deal_charts(charts, workings)
    market_sheets.add_market_charts(charts, workings)
    for sheets, colour in zip(_STAGES, SERIES_COLOURS):
        for name in sheets:
            book.writer.get_worksheet_by_name(name).set_tab_color(colour)


def build_deal_book(
    deal: Deal | Trust | None = None, market: Grid | None = None, costs: float | None = None, *, macros: bool = True
) -> bytes:
    """The bytes of a deal workbook, by default of the starter deal and the example market."""
    if deal:
        shown, remark = deal, ""
    else:
        starter = example_deal("starter")
        shown, remark = replace(starter, quotes=(*starter.quotes, _STARTER_COLLATERAL)), _INVENTED
    return build(lambda book: lay_out_deal(book, shown, market=market, costs=costs, remark=remark), macros=macros)
