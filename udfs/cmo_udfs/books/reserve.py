"""The reserve workbook."""

from cmo_udfs.books.deal.inputs import add_terms_and_collateral
from cmo_udfs.books.deal.market_sheets import add_market
from cmo_udfs.books.deal.results import add_solved_deal
from cmo_udfs.books.examples import example_deal
from cmo_udfs.books.toolkit import styles
from cmo_udfs.books.toolkit.charts import add_chart
from cmo_udfs.books.toolkit.guide import add_guide
from cmo_udfs.books.toolkit.pages import Book, Page, at, build, columns_for
from cmo_udfs.files.finding import DEAL_NAMES, LONG_RUN_NAMES, RESERVE_NAMES
from cmo_udfs.layout import layouts
from cmo_udfs.layout.choices import DROP_DOWNS
from cmo_xl import Deal, Terms
from cmo_xl.limits import MAX_COLLATERAL_LINES, MAX_TERM_MONTHS

SETTINGS = f"{RESERVE_NAMES}Settings"
_SHEETS = {
    "Design": "The collateral and the settings, with the result in view.",
    "Charts": "The schedule against the collateral's cash, the reserve against its cap, shortfalls, and the frontier.",
    "Summary": "Values, shortfalls on optimised and fresh paths, the reserve's gain and what Confidence costs.",
    "Schedule": "The PAC's payments and the cap rule, by period.",
    "Bonds": "Price, OAS, duration and life of the PAC and its companion, to compare with a band PAC.",
    "Frontier": "The summary as one setting varies.",
    "Market": "The Treasury and SOFR curves, swaptions and their fit, and the rate and prepayment models.",
    "Solved": "The collateral as it was understood.",
}
_SETTINGS: dict[str, tuple[object, str]] = {
    "Shortfall limit": (300_000, "The most that the PAC may expect to lose, as a present value."),
    "Confidence": (0.95, "That the limit holds on fresh paths. If blank, it holds only on those optimised."),
    "Reserve cost": (0.1, "The charge a year for each unit of the reserve's cap."),
    "Companion weight": (0, "The charge for each unit that the companion's cash deviates."),
    "PAC rate": (None, "Blank is the collateral's net rate."),
    "Frequency": (1, "The PAC's payments a year. It replaces that in Terms. For 12, use the button."),
    "Cap": ("Dynamic", "A dynamic cap follows the prepayment that is expected next."),
    "Solver": ("Auto", ""),
    "PAC price": (None, "With no price, a bond's OAS is 0."),
    "Companion price": (None, ""),
}
_HEADLINES = ["PAC value", "PAC value with a fixed cap", "PAC value with no reserve", "Collateral value"]
_HEADLINES += ["Peak reserve", "Shortfall", "Fresh shortfall", "Fresh chance of a shortfall"]
_HEADLINES += ["Fresh shortfall at most", "Limit holds on fresh paths"]
_HEADLINES += ["PAC value as fitted", "Fresh shortfall as fitted", "PAC value given up"]
_CHANCES = ("Chance of a shortfall", "Share of payments short")
_FRESH_CHANCES = ("Fresh chance of a shortfall", "Fresh share of payments short")
_NOT_MONEY = (*_CHANCES, *_FRESH_CHANCES, "Shadow price", "PAC rate", "Duality gap", "Confidence", "Share given up")
_COSTS = (0.02, 0.05, 0.1, 0.2, 0.4, 1)
_FRONTIER_POINTS = 10
_BOND_COLUMNS = ["Class", "Balance", "Price", "OAS", "Std error", "Z-spread", "Option cost", "Duration", "Convexity"]
_BOND_COLUMNS += ["Spread duration", "WAL", "WAL sd", "Proceeds"]


def _add_design(book: Book) -> None:
    page = book.page("Design", "A PAC with a cash reserve")
    page.widths("A", [19, 14, 14, 10, 14, 9, 9, 9, 9])
    page.sheet.activate()
    page.formula("A2", '=IF(ISERROR(Summary!$A$5),"Input error. "&Summary!$B$5,"")', styles.BAD)
    page.buttons("A3", ["design_reserve", "refresh_values"])
    example = example_deal("starter")
    dates = {name: getattr(example.terms, name) for name in ("dated", "settle", "first_pay")}
    pool = Deal(example.collateral, terms=Terms("Example pool", **dates))
    corner = f"A{add_terms_and_collateral(page, pool, rows_beside=MAX_COLLATERAL_LINES)}"
    values = {label: [value] for label, (value, _) in _SETTINGS.items()}
    book.name(SETTINGS, page.labelled_inputs(corner, layouts.RESERVE_SETTINGS.heading, values, DROP_DOWNS))
    for down, (_, remark) in enumerate(_SETTINGS.values(), start=1):
        page.put(at(corner, down, 2), remark, styles.NOTE | {"indent": 1})

    corner = at(corner, len(_SETTINGS) + 2)
    long_run = page.labelled_inputs(corner, layouts.LONG_RUN.heading, {"Paths": [1024], "Frequency": [12]}, DROP_DOWNS)
    book.name(f"{LONG_RUN_NAMES}Settings", long_run)
    page.put(at(corner, 1, 2), "What the button uses instead. It has no time limit.", styles.NOTE | {"indent": 1})

    page.widths("J", [3, 26, 18])
    page.put("K5", "Result", styles.HEADING)
    for down, measure in enumerate(_HEADLINES, start=1):
        page.put(at("K5", down), measure)
        formula = f'=IFERROR(VLOOKUP({at("K5", down)},Summary!$A$6:$B$60,2,FALSE),"")'
        page.formula(at("L5", down), formula, styles.BY_HEADING.get(measure, styles.MONEY) | styles.RIGHT)
    solver = '=IFERROR("Solver: "&VLOOKUP("Solver",Summary!$A$6:$B$60,2,FALSE),"")'
    page.formula(at("K5", len(_HEADLINES) + 2), solver, styles.NOTE)
    page.sheet.fit_to_pages(1, 1)


def _add_results(book: Book) -> Page:
    note = "Present values are at the PAC rate. Fresh paths were not optimised, so they show the shortfall to expect."
    page = book.page("Summary", note=note, landscape=False)
    page.table("A5", f"=CMO_RESERVE(Deal,Market,{SETTINGS})", [(32, styles.LEFT), (20, styles.MONEY)])
    page.put(
        "A3", "Reserve (the cap) and Reserve held are summed over periods. Gains are in the objective.", styles.NOTE
    )
    for code, measures in styles.formats_of(_NOT_MONEY).items():
        chosen = ",".join(f'$A6="{measure}"' for measure in measures)
        page.when("B6", 50, 1, f"OR({chosen})", {"num_format": code})

    note = "The cap is Tau less Xi times the prepayment expected in the next period, and never below 0."
    schedule = book.page("Schedule", note=note)
    money = [(15.5, styles.MONEY)]
    columns = [(7, styles.WHOLE), *money * 2, (8, styles.PRICE), *money * 4, (12, styles.CHANCE), *money * 6]
    schedule.table("A5", f'=CMO_RESERVE(Deal,Market,{SETTINGS},"Schedule")', columns)
    schedule.hold_headings("B6")

    page = book.page(
        "Bonds", note="On fresh paths. The reserve earns nothing, so the two bonds are worth less than the collateral."
    )
    page.table("A5", f'=CMO_RESERVE(Deal,Market,{SETTINGS},"Bonds")', columns_for(_BOND_COLUMNS, 9.5))
    return schedule


def _add_frontier(book: Book) -> Page:
    page = book.page("Frontier", note="Each value is a solve of its own.")
    label = page.setting("A3", "Setting", "Reserve cost", list(_SETTINGS)[:6])
    page.put("C3", "Values", styles.RIGHT | {"bold": True})
    page.row("D3", [*_COSTS, *[None] * (_FRONTIER_POINTS - len(_COSTS))], styles.INPUT | styles.RIGHT)
    money, chances = [(13, styles.MONEY)], [(11, styles.CHANCE)] * 2
    columns = [*money * 11, *chances, *money * 2, *chances, (9, styles.PRICE)]
    formula = f"=CMO_RESERVE_FRONTIER(Deal,Market,{SETTINGS},{label},{page.area('D3', 1, _FRONTIER_POINTS)})"
    page.table("A5", formula, [(12, styles.RIGHT), *columns, (14, styles.RIGHT)], wrapped=True)
    page.hold_headings("B6")
    return page


def _add_charts(charts: Page, schedule: Page, frontier: Page) -> None:
    charts.widths("A", [10.6] * 17)
    charts.sheet.fit_to_pages(1, 1)
    by_period, axes = (schedule, "A5", MAX_TERM_MONTHS), (("Payment number", "0"), ("Amount, $", styles.MILLIONS))
    title, colours = "The PAC's schedule, and the collateral's cash by percentile", (styles.ORANGE, *styles.FAN)
    add_chart(charts, "A4", "lines", title, by_period, (1, *range(10, 15)), axes, colours=colours, underlay=True)
    add_chart(charts, "I4", "lines", "The reserve and its cap", by_period, (4, 5), axes, colours=styles.CONTRASTS[::2])
    add_chart(charts, "A22", "lines", "The worst shortfall on any path", by_period, (9,), axes, legend=False)
    add_chart(charts, "I22", "lines", "The mean shortfall", by_period, (6,), axes, legend=False)
    title = "The PAC's schedule, and the companion's mean cash"
    add_chart(charts, "A40", "lines", title, by_period, (1, 7), axes, colours=styles.CONTRASTS[::-2])
    points, title = (frontier, "A5", _FRONTIER_POINTS), "The frontier of PAC value against reserve"
    axes = (("Reserve: the caps' total present value, $", styles.MILLIONS), ("PAC value, $", styles.MILLIONS))
    add_chart(charts, "I40", "points", title, points, (2,), axes, x_column=3, legend=False)


def _lay_out(book: Book) -> None:
    summary = (
        "Cash held back in fast periods pays the PAC in slow ones. After Huang, Kai, Fabozzi and Fukushima (2007)."
    )
    add_guide(book, "Reserve workbook", summary, _SHEETS)
    _add_design(book)
    charts = book.page("Charts")
    schedule = _add_results(book)
    _add_charts(charts, schedule, _add_frontier(book))
    add_market(book)
    add_solved_deal(book, (f"{DEAL_NAMES}Terms", f"{DEAL_NAMES}Collateral"))


def build_reserve_book() -> bytes:
    """The bytes of `reserve.xlsm`."""
    return build(_lay_out)
