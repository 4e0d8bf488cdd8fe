"""The deal workbook's sheets of results at fixed speeds."""

from collections.abc import Sequence

from cmo_udfs.books.deal.inputs import SECTIONS
from cmo_udfs.books.toolkit import styles
from cmo_udfs.books.toolkit.pages import Book, Page, at, columns_for
from cmo_udfs.layout import layouts
from cmo_xl.analytics.cashflows import FLOW_MEASURES
from cmo_xl.analytics.valuation import MEASURES
from cmo_xl.limits import MAX_CLASSES, MAX_GROUPS, MAX_RULES, MAX_TERM_MONTHS

SPEED_CELLS = 10
MODEL_SPEEDS = tuple(f"Model {shift:+}" if shift else "Model" for shift in range(-300, 301, 100))
YIELD_CLASS = "YieldClass"
MONTH = styles.number("[>9999]mmm yyyy;0")  # or a payment's number
PERCENT_LEFT = styles.number('[=0]0;[<0.5]"*";0')
NAME_COLUMN = (16, styles.LEFT)  # room for Group 1 collateral
_STEP = 0.25
_DECREMENT_ROWS = MAX_TERM_MONTHS // 12 + 4
_RESULT_ROWS = MAX_CLASSES + 2 * MAX_GROUPS + 2
CLASS_LIST = "=ClassNames"
FIRST_CLASS = 'INDEX(Prices!$A$6:$A$1300,MATCH("Class",Prices!$B$6:$B$1300,0))'
# TEXT's letters for a year and a day differ by language, but its digits do not.
_ISO_DATE = 'IFERROR(YEAR({0})&"-"&TEXT(MONTH({0}),"00")&"-"&TEXT(DAY({0}),"00"),{0})'
CURVE_DATE = f'IF(Market!$E$6="","",{_ISO_DATE.format("Market!$E$6")})'
_BY_SPEED = [(9.5, styles.TWO_PLACES)] * SPEED_CELLS

ANY_MARKET = 'IF(ISERROR(INDEX(Market,1,1)),"",Market)'  # for Model speeds; a faulty one stops no other speed


def _chosen_class(page: Page) -> str:
    """An input in B3. Left blank it means the first class, so it survives a change of names."""
    cell = page.setting("A3", "Class", choices=CLASS_LIST)
    page.formula("A1", f'="{page.name}: "&IFERROR(IF({cell}="",{FIRST_CLASS},{cell}),"")', styles.TITLE)
    return f'IF({cell}="",IFERROR({FIRST_CLASS},"Collateral"),{cell})'


def in_32nds(price: str) -> str:
    """A formula for a price as text, to the nearest eighth of a 32nd."""
    eighths = f"ROUND({price}*256,0)"
    last = f'TRIM(MID(" 123+567",MOD({eighths},8)+1,1))'
    return f'IFERROR(INT({eighths}/256)&"-"&TEXT(INT(MOD({eighths},256)/8),"00")&{last},"")'


def in_yield_table(label: str, column: int) -> str:
    """A formula for the Yield table's figure in that row, at the speed with that number."""
    return f"VLOOKUP(\"{label}\",'Yield table'!$B$15:$S$20,{column + 1},FALSE)"


def on_date(payment: str) -> str:
    """A formula for a payment's date, or for its number if the deal has no dates."""
    return f'IF(N({payment})=0,"",IF(N(INDEX(PayDates,1))>0,INDEX(PayDates,{payment}),{payment}))'


def band_totals(page: Page, columns: int, kind: str) -> None:
    """Sets off totals and exchangeable classes from the classes. `kind` gives row 6's Kind."""
    page.when("A6", _RESULT_ROWS, columns, f'AND($A6<>"",A$5<>"",{kind}<>"Class",{kind}<>"Exchange")', styles.BAND)
    page.when("A6", _RESULT_ROWS, columns, f'AND($A6<>"",{kind}="Exchange")', {"italic": True})


def add_prices(book: Book) -> None:
    """Adds the Prices sheet."""
    note = "Prices are per 100 (the Residual's, of the collateral) and spreads in bp. Shaded rows are not classes."
    page = book.page("Prices", f'="Prices"&IF({CURVE_DATE}="","",", with spreads to the curve of "&{CURVE_DATE})', note)
    speed = page.setting("A3", "Speed")
    page.put("C3", "  Blank is the pricing speed.", styles.NOTE)
    columns = columns_for(["Class", "Kind", *MEASURES], 9.5)
    page.table("A5", f"=CMO_PRICE(Deal,{speed},Market)", columns)
    band_totals(page, len(columns), "$B6")
    page.hold_headings("B6")
    book.name("ClassNames", page.area("A6", _RESULT_ROWS))
    book.name("ClassKinds", page.area("B6", _RESULT_ROWS))


def add_speed_tables(book: Book, speeds: Sequence[object]) -> None:
    """Adds the sheet of results by speed. A bare number in `speeds` is PSA."""
    note = "PSA, or any speed such as 8 CPR. The chart of lives and the decrement table use these speeds too."
    page = book.page("Lives", "Average lives, in years", note)
    page.put("A3", "Speeds", styles.RIGHT | {"bold": True})
    page.row("B3", [*speeds, *[None] * (SPEED_CELLS - len(speeds))], styles.INPUT | styles.RIGHT)
    book.name("Speeds", page.area("B3", 1, SPEED_CELLS))
    page.table("A5", f'=CMO_TABLE(Deal,Speeds,"WAL",{ANY_MARKET})', [NAME_COLUMN, *_BY_SPEED])

    measure = page.setting("M3", "Measure", "Yield", list(MEASURES))
    page.formula("M1", f'={measure}&" by speed"', styles.TITLE | styles.LEFT)
    page.put(
        "M2", "The price at the pricing speed is held, but the Price table holds the yield.", styles.NOTE | styles.LEFT
    )
    page.widths("L", [3])
    page.table("M5", f"=CMO_TABLE(Deal,Speeds,{measure},Market)", [NAME_COLUMN, *[(12, styles.RATE)] * SPEED_CELLS])
    band_totals(page, 2 * SPEED_CELLS + 3, "INDEX(ClassKinds,ROW()-5)")
    page.hold_headings("B6")
    for code, names in styles.formats_of(MEASURES).items():
        chosen = ",".join(f'{measure}="{name}"' for name in names)
        page.when("N6", _RESULT_ROWS, SPEED_CELLS, f"OR({chosen})", {"num_format": code})


def add_yield_table(book: Book, speeds: Sequence[object]) -> None:
    """Adds the sheet of one class's yields by price and speed, with its decrement table under them."""
    note = "Blank inputs mean the first class, at its own price. The rows under the yields are at the middle price."
    page, wide = book.page("Yield table", note=note), SPEED_CELLS + len(MODEL_SPEEDS)
    tranche = _chosen_class(page)
    page.formula("A24", f'={tranche}&""', styles.HEADING | styles.LEFT)
    book.name(YIELD_CLASS, page.area("A24"))
    price, step = page.setting("C3", "Price"), page.setting("E3", "Step", _STEP)
    read = f"CMO_YIELD_TABLE(Deal,{tranche},100,{price},{ANY_MARKET})"  # Excel itself would read 99:16 as a time
    typed, step_or_default = f"INDEX({read},2,1)", f'IF({step}="",{_STEP},IF(ISTEXT({step}),NA(),{step}))'
    middle = f'IF({price}="",IFERROR(INDEX(Prices!$E$6:$E$1300,MATCH({tranche}&"",ClassNames,0))+0,100),{typed})'
    formula = f"=CMO_YIELD_TABLE(Deal,{tranche},$C$4:$S$4,{middle}+{step_or_default}*{{-4,-3,-2,-1,0,1,2,3,4}},Market)"
    page.widths("A", [9])
    page.table("B5", formula, [(15, styles.PRICE), *[(10.5, styles.RATE)] * wide])
    page.put("A5", "In 32nds", styles.HEADER)
    for row in range(6, 15):
        page.formula(f"A{row}", f'=IF(ISERROR($B$5),"",{in_32nds(f"B{row}")})', styles.RIGHT | {"bold": True})
    page.put("B4", "Speeds", styles.RIGHT | {"bold": True})
    page.row("C4", [*speeds, *MODEL_SPEEDS, *[None] * (SPEED_CELLS - len(speeds))], styles.INPUT | styles.RIGHT)
    why = f'IF({price}="",C5,IF(ISERROR({typed}),INDEX({read},1,2),C5))&""'
    why = f'IF(ISTEXT({step}),"Step: type it in points, such as 0.125.",{why})'
    page.formula("G3", f'=IF(ISERROR(B5),{why},"")', styles.BAD | styles.LEFT)
    for label in ("Spread", "WAL", "Duration", "First", "Last", "Discount margin"):
        page.when("C15", 6, wide, f'$B15="{label}"', {"num_format": styles.BY_HEADING[label]["num_format"]})
    page.when("A10", 1, wide + 2, 'A10<>""', styles.BAND)
    for corner, label in (("B21", "First"), ("B22", "Last")):
        page.put(corner, f"{label} principal", styles.RIGHT)
        for n in range(1, wide + 1):
            page.formula(at(corner, 0, n), f'=IFERROR({on_date(in_yield_table(label, n))},"")', MONTH)

    page.put(
        "B24", "Percent outstanding, at the speeds on Lives. * is above zero and below 0.5.", styles.NOTE | styles.LEFT
    )
    looks = [styles.WHOLE, styles.DATE, *[PERCENT_LEFT] * SPEED_CELLS]
    for down in range(_DECREMENT_ROWS):
        for across, look in enumerate(looks):
            page.put(at("A25", down, across), None, look)
    page.array("A25", f"=CMO_DECREMENT(Deal,{tranche},Speeds,{ANY_MARKET})", lambda _, across: looks[across])
    page.when("A25", 1, len(looks), 'A25<>""', {key: styles.HEADER[key] for key in ("bold", "font_color", "bg_color")})
    page.when("A26", _DECREMENT_ROWS, len(looks), 'AND($A26="WAL",A$25<>"")', styles.BAND | {"num_format": "0.0"})
    page.sheet.fit_to_pages(1, 1)


def add_schedules(book: Book) -> None:
    """Adds the sheet of effective bands and planned balances."""
    page = book.page(
        "Schedules", note="Effective bands after some payments at a speed, and planned balances.", landscape=False
    )
    after, speed = page.setting("A3", "After", 0), page.setting("C3", "at speed")
    bands = [(10, styles.LEFT), (9, styles.ONE_PLACE), (9, styles.ONE_PLACE), (9, styles.RIGHT)]
    page.table("A5", f"=CMO_BANDS(Deal,{speed},{after},{ANY_MARKET})", bands)
    page.widths("E", [3])
    page.table(
        "F5", f"=CMO_SCHEDULE(Deal,{ANY_MARKET})", [(7, styles.WHOLE), (11, styles.DATE), *[(16, styles.CENTS)] * 30]
    )
    page.hold_headings("A6")


def add_cash_flows(book: Book) -> None:
    """Adds the sheet of one class's cash flows, and of every class's beside them."""
    by_period = [(8, styles.WHOLE), (12, styles.DATE)]
    page = book.page("Cash flows", note="Blank inputs mean the first class and the pricing speed.")
    formula = f"=CMO_CASHFLOWS(Deal,{_chosen_class(page)},{page.setting('C3', 'Speed')},{ANY_MARKET})"
    page.table("A5", formula, [*by_period, *[(16, styles.CENTS)] * len(FLOW_MEASURES)])
    page.hold_headings("C6")
    book.name("PayDates", page.area("J6", MAX_TERM_MONTHS))

    measure = page.setting("I3", "Measure", "Cash", FLOW_MEASURES)
    page.formula("I1", f'={measure}&" by class"', styles.TITLE | styles.LEFT)
    page.widths("H", [3])
    formula = f"=CMO_WATERFALL(Deal,$D$3,{measure},{ANY_MARKET})"
    page.table("I5", formula, [*by_period, *[(12.5, styles.MONEY)] * 250])


def add_checks(book: Book) -> None:
    """Adds the Checks sheet."""
    page = book.page("Checks", note="Each check runs the deal. The Deal sheet shows the first few.")
    page.table("A5", f"=CMO_CHECK(Deal,{ANY_MARKET})", [(34, styles.LEFT), (8, styles.LEFT), (110, styles.LEFT)])
    page.when("B6", MAX_CLASSES, 1, 'B6="OK"', styles.GOOD)
    page.when("B6", MAX_CLASSES, 1, 'B6="FAIL"', styles.BAD)
    page.hold_headings("A6")


def add_solved_deal(book: Book, sections: Sequence[str] = SECTIONS) -> None:
    """Adds the sheet of the solved deal, which other formulas read by the name Deal."""
    page = book.page(
        "Solved", "The deal as understood", "Blanks are solved. Every formula reads this block, by the name Deal."
    )
    page.sheet.set_column(0, 40, 14.5, book.format(styles.LEFT))
    page.array("A4", f"=CMO_DEAL({','.join(sections)})", lambda *_: styles.LEFT)
    book.name("Deal", page.spill("A4"))
    format_block(page, "A4")


def format_block(page: Page, corner: str, rows: int = 2000 + MAX_RULES) -> None:
    """Formats a spilled deal block by what each cell holds, as its rows and columns move."""
    first, above = f"${corner}", f"${at(corner, -1)}"
    tables = [layout.heading for layout in layouts.PLAIN_DEAL if layout is not layouts.TERMS]
    under_table = ",".join(f'{above}="{name}"' for name in tables)
    is_heading = f'AND({first}<>"",${at(corner, 0, 1)}="",{above}="")'
    is_header = f'AND({corner}<>"",${at(corner, -1, 1)}="",OR({under_table}))'
    for condition, style in (
        (is_heading, {"bold": True, "font_color": styles.NAVY}),
        (is_header, styles.BAND),
        (f'OR({first}="Dated",{first}="Settle",{first}="First pay")', {"num_format": "yyyy-mm-dd"}),
        (f"AND(ISNUMBER({corner}),{corner}>=1000)", {"num_format": "#,##0.00"}),
        (f"AND(ISNUMBER({corner}),{corner}>0,{corner}<0.5)", {"num_format": "0.000%"}),
        (f"IF(ISNUMBER({corner}),{corner}<>ROUND({corner},6),FALSE)", {"num_format": "0.000"}),
    ):
        page.when(corner, rows, 32, condition, style)
