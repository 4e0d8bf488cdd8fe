"""The structuring workbook."""

from cmo_udfs.blocks.design.menu import TYPES
from cmo_udfs.books.deal.inputs import add_terms_and_collateral
from cmo_udfs.books.deal.market_sheets import add_market
from cmo_udfs.books.deal.results import format_block
from cmo_udfs.books.examples import example_deal, example_grid, typed_cells
from cmo_udfs.books.toolkit import styles
from cmo_udfs.books.toolkit.charts import add_chart, add_colour_key
from cmo_udfs.books.toolkit.guide import add_guide
from cmo_udfs.books.toolkit.pages import Book, Page, at, build, columns_for
from cmo_udfs.files.finding import FEES_NAME, MENU_NAMES, PRICE_NAME
from cmo_udfs.layout import layouts
from cmo_udfs.layout.choices import DROP_DOWNS
from cmo_udfs.layout.sections import Block
from cmo_xl import Deal, Terms
from cmo_xl.analytics.charts import MAX_SERIES, TIME_SPANS
from cmo_xl.limits import MAX_CANDIDATES

_SHEETS = {
    "Structure": "The collateral and the menu of classes, with the best structure and its profit in view.",
    "Sizes": "The classes that raise the most.",
    "Profit": "Proceeds less the cost of the collateral, in money and in 32nds.",
    "Sized deal": "The best structure as a deal block. Copy to Deal puts its values on a new sheet, for you to edit.",
    "Floater split": "A fixed coupon as a floater and an inverse.",
    "Market": "The yield curve that spreads are over.",
}
_REMARKS = {
    "Compounding": "Of coupons and yields. Blank is as in a deal.",
    "Min classes": "Sequential ones.",
    "Min share": "Of the collateral's bond value.",
}
_MENU = f"{MENU_NAMES}Block"
_COSTS_ROWS, _CANDIDATE_ROWS, _CLASSES_IN_VIEW = 4, 16, 10
_SIZE_COLUMNS = ("Class", "Balance", "WAL", "First", "Last", "Proceeds", "Coupon", "Yield")


def add_costs(page: Page, row: int, price: str, fees: float) -> None:
    """Adds the collateral's price and the fees, as named cells."""
    page.labelled_inputs(f"A{row}", "Costs", {"Collateral price": [price], "Fees": [fees]}, {})
    page.book.name(PRICE_NAME, page.area(f"B{row + 1}"))
    page.book.name(FEES_NAME, page.area(f"B{row + 2}"))


def add_deal_block(book: Book, sheet: str, name: str, formula: str, columns: int) -> None:
    """Adds a sheet for a formula that gives a deal block, and names its spill."""
    page = book.page(sheet, note=f"Any function takes this block, which is named {name}.")
    page.sheet.set_column(0, 0, 17, book.format(styles.LEFT))
    page.sheet.set_column(1, columns, 17, book.format(styles.RIGHT))
    page.array("A5", formula, lambda _, across: styles.RIGHT if across else styles.LEFT)
    format_block(page, "A5")
    book.name(name, page.spill("A5"))


def _add_inputs(page: Page) -> None:
    book, example = page.book, example_deal("starter")
    dates = {name: getattr(example.terms, name) for name in ("dated", "settle", "first_pay", "speed")}
    # None of these is named as a deal's range, so the other buttons work on whichever copied deal is in view.
    pool = Deal(example.collateral, terms=Terms("Example pool", **dates))
    row = add_terms_and_collateral(page, pool, MENU_NAMES, rows_beside=_COSTS_ROWS)
    add_costs(page, row, "100-24", 150_000)

    row, menu = row + _COSTS_ROWS, Block([example_grid("menu")], layouts.MENU_BLOCK)

    stated = typed_cells(menu.labels(layouts.MENU_SETTINGS))
    values = {label: [stated.get(label)] for label in layouts.MENU_SETTINGS.labels}
    page.labelled_inputs(f"A{row}", "Settings", values, {**DROP_DOWNS, "Min Z classes": (0, 1)})
    for down, label in enumerate(values, start=1):
        if label in _REMARKS:
            page.hint(at(f"A{row}", down), _REMARKS[label])

    corner = f"A{row + len(values) + 2}"
    records = [typed_cells(record) for record in menu.table(layouts.CANDIDATES)]
    page.table_inputs(corner, "Candidates", list(layouts.CANDIDATES.labels), records, _CANDIDATE_ROWS)
    book.name(_MENU, page.area(f"A{row}", len(values) + MAX_CANDIDATES + 5, len(layouts.CANDIDATES.labels)))
    page.choices(at(corner, 2, 1), TYPES, _CANDIDATE_ROWS)
    page.hint(at(corner, 1, 4), "In bp over the curve at the class's average life. Give this or a Yield.")


def _add_result_in_view(page: Page) -> None:
    page.widths("J", [3, *(width for width, _ in columns_for(_SIZE_COLUMNS, 9))])
    page.put("K5", "Profit", styles.HEADING)
    for address, column, code in (("L5", 6, "#,##0"), ("M5", 7, '0.0" /32"')):
        lookup = f'=IFERROR(INDEX(Profit!$A$6:$G$70,MATCH("Profit",Profit!$B$6:$B$70,0),{column}),"")'
        page.formula(address, lookup, styles.HEADING | styles.number(code))
    page.header("K7", _SIZE_COLUMNS)
    for down in range(_CLASSES_IN_VIEW + 2):
        for across, label in enumerate(_SIZE_COLUMNS):
            cell = f"Sizes!{at('A6', down, across)}"
            page.formula(at("K8", down, across), f'=IF({cell}&""="","",{cell})', styles.BY_HEADING[label])
    page.when("K8", _CLASSES_IN_VIEW + 2, len(_SIZE_COLUMNS), '$K8="Total"', styles.BAND)


def _add_results(book: Book) -> None:
    page = book.page("Sizes", note="At the pricing speed. Proceeds include accrued interest.")
    collateral = f"CMO_DEAL({MENU_NAMES}Terms,{MENU_NAMES}Collateral)"
    page.table("A5", f'=CMO_SIZE({collateral},{_MENU},"Summary",Market)', columns_for(_SIZE_COLUMNS))
    page.when("A6", 60, len(_SIZE_COLUMNS), '$A6="Total"', styles.BAND)

    page = book.page("Profit", note="Accrued interest is on both sides. 32nds are of the collateral's face.")
    columns = columns_for(("Class", "Kind", "Balance", "Price", "Accrued", "Proceeds", "32nds"))
    page.table("A5", "=CMO_ARBITRAGE(Sized,Collateral_price,Market,Fees)", columns)
    page.when("A6", 60, len(columns), 'OR($B6="Total",$B6="Profit")', styles.BAND)

    add_deal_block(book, "Sized deal", "Sized", f'=CMO_SIZE({collateral},{_MENU},"Deal",Market)', 6)


def _add_floater_split(book: Book) -> None:
    page = book.page("Floater split", note="Rows for a deal's Classes. With a fixed coupon, the inverse is an IO.")
    inputs: dict[str, list[object]] = {
        "Coupon": [0.06],
        "Margin": [0.009],
        "Cap": [0.075],
        "Floor": [None],
        "Fixed coupon": [None],
        "Parent": [],
    }
    page.widths("A", [14, 11, 3])
    page.labelled_inputs("A4", "The class to split", inputs, {})
    labels = ("Class", "Parent", "Share", "Principal", "Interest", "Coupon", "Margin", "Multiplier", "Floor", "Cap")
    arguments = ",".join(at("B5", down, fixed=True) for down in range(len(inputs)))
    page.table("D5", f"=CMO_FLOATER_SPLIT({arguments})", columns_for([*labels, "Notional of"]))


def _add_chart(book: Book, page: Page) -> None:
    data = book.page("Chart data", note="What the chart draws.")
    data.table("A5", '=CMO_CHART(Sized,"Principal")', [(7, styles.ONE_PLACE), *[(12, styles.MONEY)] * MAX_SERIES])
    add_colour_key(page, "K21", data, "B5", 2 * len(_SIZE_COLUMNS), len(_SIZE_COLUMNS))
    axes = (("Years from Dated", "General"), ("Principal paid, $", styles.MILLIONS))
    title = "Principal by class, at the pricing speed"
    add_chart(page, "K23", "stacked", title, (data, "A5", TIME_SPANS), range(1, MAX_SERIES + 1), axes, legend=False)


def _lay_out(book: Book) -> None:
    summary = "Which classes raise the most from this collateral? After Dahl, Meeraus and Zenios (1993)."
    add_guide(book, "Structuring workbook", summary, _SHEETS)
    page = book.page("Structure", "The structure that raises the most")
    page.widths("A", [19, 14, 9, 9, 15, 10, 10, 8, 8])
    page.sheet.activate()
    page.sheet.fit_to_pages(1, 1)
    page.formula("A2", '=IF(ISERROR(Profit!$A$5),"Input error. "&Profit!$B$5,"")', styles.BAD)
    page.put("E3", "The example's menu and prices are invented.", styles.NOTE)
    page.buttons("A3", ["copy_structure", "refresh_values"])
    _add_inputs(page)
    _add_result_in_view(page)
    _add_results(book)
    _add_floater_split(book)
    add_market(book)
    _add_chart(book, page)


def build_structuring_book() -> bytes:
    """The bytes of `structuring.xlsm`."""
    return build(_lay_out)
