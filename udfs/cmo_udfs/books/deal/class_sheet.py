"""One class's term sheet, on one page. It reads the other sheets, and calls no function of its own."""

from cmo_udfs.books.deal.inputs import TOP_LINE_IF_BAD
from cmo_udfs.books.deal.results import (
    MODEL_SPEEDS,
    MONTH,
    PERCENT_LEFT,
    SPEED_CELLS,
    YIELD_CLASS,
    in_yield_table,
    on_date,
)
from cmo_udfs.books.toolkit import styles
from cmo_udfs.books.toolkit.pages import Book, Page, at
from cmo_udfs.files.finding import SHOWN_NAMES

_TABLE = "'Yield table'!"
_SHRUNK = styles.RIGHT | {"shrink": True}
_COLUMNS, _YIELD_ROWS, _YEARS = SPEED_CELLS + 1, SPEED_CELLS + len(MODEL_SPEEDS), 41
_NOTES = (
    "Prices are clean, per 100. Yields are bond-equivalent, and spreads are in bp over Treasuries at the average life.",
    "Model speeds are a prepayment model's, after a move in rates in bp. Actual prepayments will differ.",
    "These figures are indicative. They are not an offer, and the prospectus governs.",
)
# Hidden cells: the rows of Solved that hold each header, the class, its Parent and its only line of loans; its group.
_CLASSES, _LINES, _CLASS, _PARENT, _LINE, _GROUP = (f"$O${row}" for row in range(1, 7))
_NAMES, _BLOCK = "Solved!$A$1:$A$20000", "Solved!$A$1:$AO$20000"


def _priced(heading: str, name: str = YIELD_CLASS) -> str:
    return f'INDEX(Prices!$A$6:$Q$1300,MATCH({name},Prices!$A$6:$A$1300,0),MATCH("{heading}",Prices!$A$5:$Q$5,0))'


def _solved(heading: str, row: str = _CLASS, header: str = _CLASSES) -> str:
    """A formula for a cell of the deal as it was understood, or for no text if it has none."""
    cell = f'INDEX({_BLOCK},{row},MATCH("{heading}",INDEX({_BLOCK},{header},0),0))'
    return f'IFERROR(IF({cell}="","",{cell}),"")'


def _find_rows(page: Page) -> None:
    def under(header: str, name: str) -> str:
        return f'IF({name}="","",{header}+MATCH({name},INDEX({_NAMES},{header}+1):INDEX({_NAMES},20000),0))'

    lines = f"INDEX({_NAMES},{_LINES}+1):INDEX({_NAMES},{_CLASSES}-3)"
    of_group = f'IF(COUNTIF({lines},{_GROUP})=1,{under(_LINES, _GROUP)},"")'
    for cell, formula in {
        _CLASSES: f'MATCH("Classes",{_NAMES},0)+1',
        _LINES: f'MATCH("Collateral",{_NAMES},0)+1',
        _CLASS: f'IF(OR({_priced("Kind")}="Class",{_priced("Kind")}="Group"),{under(_CLASSES, YIELD_CLASS)},"")',
        _PARENT: under(_CLASSES, _solved("Parent")),
        _LINE: f'IF({_CLASSES}-{_LINES}=4,{_LINES}+1,IF({_GROUP}="","",{of_group}))',
        _GROUP: _solved("Group"),
    }.items():
        page.formula(cell.replace("$", ""), f'=IFERROR({formula},"")')
    page.sheet.set_column("O:O", 8, None, {"hidden": True})


def _show(page: Page, address: str, source: str, style: styles.Style) -> None:
    page.formula(address, f'=IFERROR(IF({source}="","",{source}),"")', style)


def _add_facts(page: Page) -> None:
    def band(row: str) -> str:
        return f'{_solved("Low", row)}&IF({_solved("High", row)}="",""," to "&{_solved("High", row)})'

    def of_loans(heading: str) -> str:
        return f'IF({_LINE}="","Various",{_solved(heading, _LINE, _LINES)})'

    own_pool = f'"Group "&{_GROUP}&" collateral"'
    pool = f'IF(ISNUMBER(MATCH({own_pool},ClassNames,0)),{own_pool},"Collateral")'
    has_speeds = f'ISNUMBER(MATCH("Speed",INDEX({_BLOCK},{_LINES},0),0))'
    own_speed = f'IF({has_speeds},IF({_LINE}="","By group",{_solved("Speed", _LINE, _LINES)}),"")'
    blocks = {
        ("A4", '"The class"'): (
            ("Balance", _priced("Balance"), styles.MONEY),
            ("Coupon", _priced("Coupon"), styles.RATE),
            ("Type", f'TRIM({_solved("Principal")}&" "&{_solved("Interest")})', styles.RIGHT),
            ("Band", f'IF({_solved("Low")}="",{band(_PARENT)},{band(_CLASS)})', _SHRUNK),
            ("Notional of", _solved("Notional of"), _SHRUNK),
        ),
        ("D4", '"The deal"'): (
            *((label, f"Deal!$B${row}", styles.DATE) for row, label in enumerate(("Dated", "Settle", "First pay"), 7)),
            ("Speed", f'IF({own_speed}="",Deal!$B$10,{own_speed})', _SHRUNK),
            ("Index", "Deal!$B$11", styles.RATE),
        ),
        ("G4", pool): (
            ("Balance", _priced("Balance", "$G$4"), styles.MONEY | {"shrink": True}),
            ("Net", _priced("Coupon", "$G$4"), styles.RATE),
            ("WAC", of_loans("WAC"), styles.RATE),
            *((label, of_loans(label), styles.WHOLE) for label in ("WAM", "WALA")),
        ),
        ("J4", 'IF(COUNT(K5:K8)>0,"Floating coupon","")'): tuple(
            (label, _solved(label), styles.BY_HEADING.get(label, styles.TWO_PLACES))
            for label in ("Margin", "Multiplier", "Floor", "Cap")
        ),
    }
    for (corner, heading), facts in blocks.items():
        page.formula(corner, f"={heading}", styles.HEADING)
        for down, (label, source, style) in enumerate(facts, start=1):
            page.formula(at(corner, down), f'=IF({at(corner, down, 1)}="","","{label}")')
            _show(page, at(corner, down, 1), source, style)


def _add_yields(page: Page, corner: str) -> None:
    page.put(at(corner, -1), "Yield by price and speed", styles.HEADING)
    page.formula(at(corner, -1, 6), f'="At "&{_TABLE}$A$10', styles.HEADING)
    page.header(corner, ["Speed", *[""] * 5, "Spread", "WAL", "Duration", "First", "Last"])
    page.put(corner, "Speed", styles.HEADER | styles.LEFT)
    prices = range(6, 15, 2)
    for across, row in enumerate(prices, start=1):
        page.formula(at(corner, 0, across), f"={_TABLE}$A${row}", styles.HEADER)
    for n in range(1, _YIELD_ROWS + 1):
        cells = [(_TABLE + at("B5", 0, n), styles.LEFT), *((_TABLE + at(f"B{x}", 0, n), styles.RATE) for x in prices)]
        cells += [(in_yield_table(label, n), styles.BY_HEADING[label]) for label in ("Spread", "WAL", "Duration")]
        cells += [(on_date(in_yield_table(label, n)), MONTH) for label in ("First", "Last")]
        for across, (source, style) in enumerate(cells):
            _show(page, at(corner, n, across), source, style)
    is_filled = f'${at(corner, 1)}<>""'
    page.when(at(corner, 1), _YIELD_ROWS, _COLUMNS, is_filled, {"bottom": 1, "bottom_color": styles.RULE})
    page.when(at(corner, 1, 3), _YIELD_ROWS, 1, is_filled, styles.BAND)


def _add_decrement(page: Page, corner: str) -> None:
    page.put(at(corner, -1), "Percent outstanding", styles.HEADING)
    page.put(at(corner, -1, 2), "* is above zero and below 0.5.", styles.NOTE)
    for down in range(_YEARS + 1):
        year, date = (_TABLE + at("A25", down, n) for n in (0, 1))
        looks = (MONTH, PERCENT_LEFT) if down else (styles.HEADER, styles.HEADER)
        above = f"{at(corner, down - 1, 1)}:{at(corner, down - 1, _COLUMNS - 1)}"
        is_over = f'OR({year}="WAL",SUM({above})=0)' if down > 1 else "FALSE"
        _show(page, at(corner, down), f'IF({is_over},"",IF({date}="",{year}&"",{date}))', looks[0] | styles.LEFT)
        for across in range(1, _COLUMNS):
            cell = _TABLE + at("B25", down, across)
            shown = f'=IFERROR(IF(OR(${at(corner, down)}="",{cell}=""),"",{cell}),"")'
            page.formula(at(corner, down, across), shown, looks[1])


def add_class_sheet(book: Book) -> None:
    """Adds the term sheet of the class that is chosen on Yield table."""
    page = book.page("Term sheet", f'=Deal!A1&": class "&{YIELD_CLASS}', landscape=False)
    page.formula("A2", TOP_LINE_IF_BAD, styles.BAD)
    page.formula("A3", f'={_TABLE}G3&""', styles.BAD)
    page.widths("A", [12, 16, *[10.5] * (_COLUMNS - 2)])
    page.put("M1", "Choose the class and its price on Yield table.", styles.NOTE)
    _find_rows(page)
    _add_facts(page)
    _add_yields(page, "A12")
    for down, line in enumerate(_NOTES):
        page.put(at("A13", _YIELD_ROWS + down), line, styles.NOTE)
    top = 15 + _YIELD_ROWS + len(_NOTES)
    _add_decrement(page, f"A{top}")
    page.sheet.print_area(0, 0, top + _YEARS, _COLUMNS - 1)
    page.sheet.fit_to_pages(1, 1)
    book.name(f"{SHOWN_NAMES}Term_sheet", page.area("A1", top + _YEARS, _COLUMNS))
