"""The Deal sheet: the inputs and what they give, on one screen."""

from xlsxwriter.utility import xl_cell_to_rowcol, xl_col_to_name

from cmo_udfs.addin.buttons import BUTTONS
from cmo_udfs.blocks.deal import writer
from cmo_udfs.books.deal import inputs
from cmo_udfs.books.deal.results import CURVE_DATE, in_32nds
from cmo_udfs.books.toolkit import styles
from cmo_udfs.books.toolkit.charts import colour_names
from cmo_udfs.books.toolkit.pages import Book, Page, at
from cmo_udfs.files.finding import DEAL_NAMES, FEES_NAME, SHOWN_NAMES
from cmo_udfs.functions.screen import BESIDE_COLUMNS, MISTAKE
from cmo_udfs.layout import layouts
from cmo_xl import Deal, QuoteKind, Trust
from cmo_xl.deal.trust import as_trust
from cmo_xl.limits import MAX_CLASSES

ARBITRAGE = "A5"  # on the sheet of workings
CHART_SIZE = (555, 285)
_CHECKS_IN_VIEW = 7
_MORE_LINE_COLUMNS = ("Group", "Speed", "0 PSA WAC", "0 PSA WAM")
_USUAL_QUOTES = ("Class", "Price", "Yield", "Spread", "OAS")
_LEAST_UNSOLD = 0.001  # points of the collateral
_STALE_DAYS, _FAR = 45, "which is far from Settle"
_RESULTS = (
    *((11.5, styles.MONEY), (6, styles.TWO_PLACES), (17, styles.RIGHT), (7.5, styles.RIGHT), (8, styles.RATE)),
    *((6.5, styles.WHOLE), (6, styles.WHOLE), (7.5, styles.TWO_PLACES), (6, styles.TWO_PLACES)),
)
_WIDTHS = {
    "Class": 16,
    "Balance": 11,
    "Accretes to": 9.5,
    "Notional of": 9.5,
    "Coupon": 9,
    "Cap": 7.5,
    "Floor": 7.5,
    "Price": 8.5,
    "Share": 7.5,
}


def add_deal_sheet(book: Book, deal: Deal | Trust, costs: float | None = None, remark: str = "") -> tuple[Page, str]:
    """Adds the sheet. Returns it, and the corner that is left for the chart of principal.

    `remark` is about the deal's prices, and shows for as long as the deal keeps its name.
    """
    page = book.page("Deal", '=IF(B6="","Deal",B6)')
    page.sheet.freeze_panes(3, 1)
    page.sheet.activate()
    page.buttons("A3", [name for name, button in BUTTONS.items() if button.group in ("Deal", "Reports")])
    *of_groups, collateral, residual = writer.reserved_quote_cells(deal)
    quotes = [collateral, residual, *(x for x in of_groups if len(x) > 1 or str(x["Class"]).endswith("collateral"))]
    top = inputs.add_terms_and_collateral(page, deal, least_rows=len(quotes) + 8, more=_MORE_LINE_COLUMNS)
    lines = writer.collateral_cells(deal)
    line_columns = inputs.line_columns(lines, _MORE_LINE_COLUMNS)
    columns, in_view = inputs.add_classes(page, deal, f"A{top}")
    in_view = max(in_view, 4 + max(line_columns.index(label) for line in lines for label in line))

    # Collateral starts in column D. If it leaves no room, Checks and Quotes go past the results.
    results, side = len(columns) + 1, 4 + len(line_columns)
    used = list(dict.fromkeys([*_USUAL_QUOTES, *(label for cells in quotes for label in cells)]))
    if side + len(_USUAL_QUOTES) > in_view:
        side = results + len(_RESULTS) + 1
    else:
        in_view = max(in_view, side + len(used))
    _add_top_line(page, at(f"A{top}", 0, results))
    _add_checks(page, at("A5", 0, side))
    corner, labels = at("A14", 0, side), list(dict.fromkeys([*used, *map(str, QuoteKind)]))
    book.name(f"{DEAL_NAMES}Quotes", page.table_inputs(corner, "Quotes", labels, quotes, top - 17, top - 16))
    inputs.mark_rows(page, corner, "Quotes", top - 17, len(labels), "$A$2")

    above = {1: 10, 4: 11.5, 10: 10, 11: 10.5, side: 14}  # Terms, three columns of Collateral, and Quotes' names
    for n, label in enumerate(columns):
        width = max(_WIDTHS.get(label, max(7, 0.85 * len(label))), above.get(n, 0), 13 * (n >= in_view))
        page.sheet.set_column(n, n, width, None, {"level": 1, "hidden": True} if n >= in_view else {})
    page.sheet.set_column(results - 1, results - 1, 2, None, {"collapsed": True})
    if side > results:
        page.widths(xl_col_to_name(side), [17, 9, 9, 9, 9, 14, 9])
    page.put("B4", "The + above the sheet opens more columns, such as Yield, Lockout and Delay.", styles.NOTE)

    _add_results(page, at(f"A{top}", 0, results), len(columns))
    _mark_terms_and_collateral(page, top - 7, len(line_columns))
    _add_arbitrage(page, at("A4", 0, results), costs)
    _add_remarks(page, at("A1", 0, results), writer.shared_terms(deal).name, remark)
    book.name(f"{SHOWN_NAMES}Results", page.area(at("A4", 0, results), top + MAX_CLASSES, len(_RESULTS)))
    page.sheet.print_area(0, 0, top + as_trust(deal).roster.offsets[-1] + 5, results + len(_RESULTS))
    return page, at("A7", 0, results)


def _add_top_line(page: Page, beside: str) -> None:
    """Adds the first thing that is wrong: in the deal's cells, the checks, the market or the results."""
    names, results, details = (f"Checks!${column}$6:${column}$1100" for column in "ABC")
    failed, error = f'MATCH("FAIL",{results},0)', '"Input error. "&'
    cases = (
        ("ISERROR(Solved!$A$4)", f"{error}Solved!$B$4"),
        ("ISERROR(Checks!$A$5)", f"{error}Checks!$B$5"),
        (f'COUNTIF({results},"FAIL")>0', f'"FAIL. "&INDEX({names},{failed})&": "&INDEX({details},{failed})'),
        ('Market!$A$3<>""', '"Input error on Market. "&Market!$A$3'),
        (f"ISERROR({beside})", f"{error}{at(beside, 0, 1)}"),
        (f'{at(beside, 1)}="{MISTAKE}"', '"Input error. See the message beside Classes."'),
    )
    tests = "".join(f"IF({test},{text}," for test, text in cases)
    page.formula("A2", f'={tests}"All checks pass."{")" * len(cases)}', styles.BAD)
    page.when("A2", 1, 1, 'LEFT($A$2,3)="All"', styles.GOOD)


def _add_checks(page: Page, corner: str) -> None:
    page.put(corner, "Checks", styles.HEADING)
    first = at(corner, 1)
    for down in range(_CHECKS_IN_VIEW):
        shown = f'=IF(ISERROR(Checks!$A$5),"",Checks!{{}}{6 + down}&"")'
        page.formula(at(first, down, -1), shown.format("B"), styles.BAD | styles.RIGHT | {"indent": 1})
        page.formula(at(first, down), shown.format("A"), {"font_color": styles.GREY})
    page.when(at(first, 0, -1), _CHECKS_IN_VIEW, 1, f'{at(first, 0, -1)}="OK"', styles.GOOD)


def _add_results(page: Page, corner: str, inputs_wide: int) -> None:
    """Adds the spill beside Classes, each class's colour, and the marks on cells with a mistake."""
    top, left = xl_cell_to_rowcol(corner)
    for n, (width, style) in enumerate(_RESULTS, start=left):
        page.sheet.set_column(n, n, width, page.book.format(style if n > left else {"num_format": "#,##0"}))
    classes = f"{DEAL_NAMES}Classes"
    others = ",".join(name for name in inputs.SECTIONS if name != classes)
    formula = f'=IF(COUNTA({page.area(f"A{top + 3}", MAX_CLASSES)})=0,"",CMO_BESIDE({classes},Market,{others}))'

    def style_at(down: int, across: int) -> styles.Style:
        """The first column is not aligned, so that a message runs on to its right."""
        if down == 1:
            return styles.RIGHT
        return _RESULTS[across][1] if across else {"num_format": "#,##0"}

    page.array(corner, formula, style_at)
    header, first, wide = at(corner, 1), at(corner, 2), len(BESIDE_COLUMNS)
    filled = {key: styles.HEADER[key] for key in ("bold", "font_color", "bg_color")}
    page.when(header, 1, wide, f'${header}<>""', filled)
    message, row = f"${first}", top + 3
    is_wrong = f'AND({at(header, fixed=True)}="{MISTAKE}",{message}<>"")'
    page.when(first, MAX_CLASSES, 1, is_wrong, styles.BAD)
    label = f"A${row - 1}"
    names_it = f'OR(COLUMN()=1,LEFT({message},LEN({label}))={label},ISNUMBER(FIND(" "&{label}&":",{message})))'
    page.when(f"A{row}", MAX_CLASSES, inputs_wide, f"AND({is_wrong},{names_it})", styles.WRONG)
    page.when(first, MAX_CLASSES, wide, f"ISNUMBER({message})", {"bottom": 1, "bottom_color": styles.RULE})
    colour_names(page, at(first, 0, -1), MAX_CLASSES, 1, f"$A{row}")


def _mark_terms_and_collateral(page: Page, rows: int, columns: int) -> None:
    """Marks the cells that the top line names."""
    in_terms = 'OR(ISNUMBER(FIND("Terms, "&$A6,$A$2)),ISNUMBER(FIND("Terms, row "&(ROW()-ROW($A$4))&",",$A$2)))'
    page.when("B6", len(layouts.TERMS.labels), 1, in_terms, styles.WRONG)
    in_lines = 'ISNUMBER(SEARCH("Collateral, row "&(ROW()-ROW($A$4))&"? "&D$6,$A$2))'
    page.when("D7", rows, columns, in_lines, styles.WRONG)


def _add_arbitrage(page: Page, corner: str, costs: float | None) -> None:
    kinds, prices, cash, ticks = (
        f"Workings!{at(ARBITRAGE, 1, n, fixed=True)}:{at(ARBITRAGE, 1100, n, fixed=True)}" for n in (1, 3, 5, 6)
    )

    def figure(column: str, kind: str) -> str:
        return f'INDEX({column},MATCH("{kind}",{kinds},0))'

    bold = styles.RIGHT | {"bold": True}
    for across, label in ((0, "Collateral at"), (2, "Costs"), (4, "Arbitrage"), (7, "In 32nds")):
        page.put(at(corner, 0, across), label, bold)
    page.formula(at(corner, 1), "=" + in_32nds(figure(prices, "Collateral")), styles.RIGHT)
    page.put(at(corner, 1, 2), costs, styles.INPUT | styles.MONEY)
    page.book.name(FEES_NAME, page.area(at(corner, 1, 2)))
    page.sheet.merge_range(f"{at(corner, 1, 3)}:{at(corner, 1, 4)}", "")
    for across, column, code in ((3, cash, "#,##0"), (7, ticks, "0.0")):
        profit = f'=IFERROR({figure(column, "Profit")},"")'
        page.formula(at(corner, 1, across), profit, styles.HEADING | styles.number(f"{code};[Red]-{code}"))

    price, worth = (f'VLOOKUP("Residual",OAS!$A$6:$O$1300,{n},FALSE)' for n in (3, 15))
    is_unsold = f"AND(N({figure(cash, 'Residual')})=0,N({price})>{_LEAST_UNSOLD})"
    unsold = f'"Unsold cash is left out: "&FIXED({worth},0)&" at an OAS of 0. Strip an IO, or quote the Residual."'
    failed, why = f'Workings!{ARBITRAGE}=""', f'Workings!{at(ARBITRAGE, 0, 1)}&""'
    note = f'=IF(LEFT($A$2,5)="Input","",IF({failed},{why},IFERROR(IF({is_unsold},{unsold},""),"")))'
    page.formula(at(corner, 2), note, styles.LEFT | {"font_color": styles.BAD["font_color"]})
    page.when(at(corner, 2), 1, 1, f'ISNUMBER(FIND("has no quote",{at(corner, 2)}))', styles.NOTE)


def _add_remarks(page: Page, corner: str, name: str, remark: str) -> None:
    """Adds what the prices are, and which day's market they stand on."""
    assumed = '"A price with * is assumed, for want of a quote."'
    page.formula(corner, f'=IF($B$6="{name}","{remark}",{assumed})' if remark else f"={assumed}", styles.NOTE)
    is_stale = f"IF(COUNT($B$8,Market!$E$6)=2,ABS($B$8-Market!$E$6)>{_STALE_DAYS},FALSE)"
    advice = f'IF({is_stale},", {_FAR}. Update the Market sheet.",".")'
    dated = f'=IF({CURVE_DATE}="","","Spreads and OAS are on the market of "&{CURVE_DATE}&{advice})'
    page.formula(cell := at(corner, 2), dated, styles.NOTE | styles.LEFT)
    page.when(cell, 1, 1, f'ISNUMBER(FIND("{_FAR}",{cell}))', styles.BAD)
