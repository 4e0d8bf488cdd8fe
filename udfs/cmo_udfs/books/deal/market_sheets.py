"""The Market sheet, and the sheets of simulated results."""

from collections.abc import Mapping
from functools import partial

from cmo_udfs.blocks.deal.writer import Rows
from cmo_udfs.blocks.market.reader import read_market, stated_labels
from cmo_udfs.blocks.market.writer import curve_rows, data_sections, model_cells, prepayment_points
from cmo_udfs.books.deal.hedge import NEXT_ROW, add_hedge, risk_columns
from cmo_udfs.books.deal.results import CLASS_LIST, CURVE_DATE, FIRST_CLASS, NAME_COLUMN, band_totals
from cmo_udfs.books.examples import example_grid
from cmo_udfs.books.toolkit import styles
from cmo_udfs.books.toolkit.charts import add_chart
from cmo_udfs.books.toolkit.pages import Book, Page, at, columns_for
from cmo_udfs.cells.grid import Grid
from cmo_udfs.files.finding import LONG_RUN_NAMES, MARKET_NAMES
from cmo_udfs.layout import layouts
from cmo_udfs.layout.choices import DROP_DOWNS
from cmo_xl.analytics.rates import INCENTIVES, PATH_RATES
from cmo_xl.analytics.risk import KEY_TENORS
from cmo_xl.limits import MAX_CURVE_POINTS, MAX_SHOCKS, MAX_SWAPTIONS

LONG_RUN_PATHS = 16_384
_REACH = MAX_CURVE_POINTS + 5
_HISTORY_REACH = 600
_SPILL_ROWS = 1000
_GRID, _GRID_REACH = "J4", (24, 16)  # expiries and tenors
_BLANK_GRID: Rows = [["Expiry", "1Y", "2Y", "5Y", "7Y", "10Y", "20Y"], ["3M"], ["1Y"], ["2Y"], ["5Y"], ["10Y"]]
_CREDITS = "The example has the US Treasury's curve and Freddie Mac's survey rate."
_ILLUSTRATIVE = "The example's SOFR rates and volatilities are illustrative, not quotes. Paste your own."
_REMARKS = {
    "Preset": "A paper's models, of 1989. Clear the cells below, SOFR and Swaptions.",
    "As of": "The day of the quotes. Paths start at the deal's Settle.",
    "OAS curve": "What OAS and Z-spread are over. Spread quotes stay over Treasuries.",
    "Mortgage curve": "The curve that gives the driver.",
    "Rates": "Only Hull-White takes SOFR and Swaptions.",
    "Mean reversion": "Leave this and the next blank to fit them to the Swaptions.",
    "Volatility": "Of the rate itself for Hull-White and Vasicek; relative for the others.",
    "Short rate": "This and the next six are for models that are not fitted to the curve.",
    "Driver": "The rate that the mortgage rate follows.",
    "Mortgage rate": "Today's. Give this or the spread, in bp over the driver.",
    "Lag": "Months.",
    "Prepayment": "A model, or a speed such as 150 PSA. Only Agency is fitted to history.",
    "Surviving": "The share of the original loans that is left at Dated.",
    "Min CPR": "This and the next three shape Richard-Roll's S-curve.",
    "Seasoning": "Months.",
    "Hazard scale": "This and the next five are for Schwartz-Torous.",
    layouts.AGENCY_LABELS[0]: f"From here to {layouts.AGENCY_LABELS[-1]} is for Agency.",
    "Turnover multiple": "This and the next two dial Agency to your own view.",
    "Elbow shift": "In bp.",
    "Clusters": "For many lines of loans: how many averages stand in for them in an OAS.",
}
_SHOCKS: list[Mapping[str, float]] = [
    *[{"Curve": move} for move in (-200.0, -100.0, 0.0, 100.0, 200.0)],
    *[{"Prepayment": multiple} for multiple in (0.8, 1.2)],
]
_OAS_COLUMNS = ["Class", "Kind", "Price", "OAS", "Std error", "Z-spread", "Option cost", "Duration", "Convexity"]
_OAS_COLUMNS += ["Spread duration", "WAL", "WAL sd", "Price error", "Balance", "Proceeds"]


def format_market(page: Page, corner: str) -> None:
    """Formats a spilled market by its labels, as its rows move."""
    values, headings = at(corner, 0, 1), (f'{corner}="{layout.heading}"' for layout in layouts.MARKET_BLOCK)
    page.when(corner, _SPILL_ROWS, 1, f"OR({','.join(headings)})", {"bold": True, "font_color": styles.NAVY})
    page.when(values, _SPILL_ROWS, 1, f'{corner}="As of"', {"num_format": "yyyy-mm-dd"})
    page.when(corner, _SPILL_ROWS, 1, f"N({corner})>20000", {"num_format": "yyyy-mm-dd"})
    rates = (f'{corner}="{label}"' for label in layouts.MODEL.labels if styles.BY_HEADING.get(label) is styles.RATE)
    is_swap = (
        f'AND(OR(RIGHT({corner})="W",RIGHT({corner})="M",RIGHT({corner})="Y"),ISNUMBER(-LEFT({corner})),{values}<1)'
    )
    is_rate = f'OR(RIGHT({corner},2)="Mo",RIGHT({corner},2)="Yr",{is_swap},N({corner})>20000,{",".join(rates)})'
    page.when(values, _SPILL_ROWS, 1, is_rate, {"num_format": "0.000%"})


def _pairs(page: Page, corner: str, heading: str, labels: tuple[str, str], rows: Rows, reach: int = _REACH) -> str:
    records = [dict(zip(labels, row)) for row in rows]
    return page.table_inputs(corner, heading, labels, records, max(len(rows) + 4, 17), reach)


def _add_swaptions(page: Page, rows: Rows) -> tuple[str, str]:
    """Adds the grid, and the fit under it. Returns its range, and a formula that counts cells pasted past it."""
    height, width = max(len(rows), _GRID_REACH[0] + 1), max(len(rows[0]), _GRID_REACH[1] + 1)
    page.put(_GRID, layouts.SWAPTIONS.heading, styles.HEADING)
    for down in range(min(max(len(rows) + 2, 13), height)):
        for across in range(max(len(rows[0]), 13)):
            cell = rows[down][across] if down < len(rows) and across < len(rows[down]) else None
            style = styles.ONE_PLACE if down and across else styles.RIGHT | {"bold": True}
            page.put(at(_GRID, down + 1, across), cell, styles.INPUT | style)

    fit, quotes = at(_GRID, height + 4), page.area(at(_GRID, 2, 1), height - 1, width - 1)
    page.put(at(fit, -2), "Calibration", styles.HEADING)
    page.put(
        at(fit, -1), "Expiry and Tenor are in years, the rest in bp. Simulated is on the OAS's paths.", styles.NOTE
    )
    page.array(fit, f'=IF(COUNTA({quotes})=0,"",CMO_CALIBRATION(Market))', lambda *_: styles.RIGHT)
    page.when(fit, 1, 6, f'{fit}<>""', {key: styles.HEADER[key] for key in ("bold", "font_color", "bg_color")})
    page.when(at(fit, 1), MAX_SWAPTIONS, 6, f"ISNUMBER({at(fit, 1)})", {"num_format": "0.00"})
    market, model = (f"{at(fit, 1, n)}:{at(fit, MAX_SWAPTIONS, n)}" for n in (2, 3))
    error = f'TEXT((SUMPRODUCT(({model}-{market})^2)/COUNT({model}))^0.5,"0.0")'
    verdict = f'" The model is "&{error}&" bp from them (RMSE): see Calibration, below."'
    page.formula(at(_GRID, -1), f'="Normal volatilities, in bp a year."&IF(COUNT({model})=0,"",{verdict})', styles.NOTE)
    beside, below = page.area(at(_GRID, 1, width), height), page.area(at(_GRID, height + 1), 1, width)
    return page.area(_GRID, height + 1, width), f"COUNTA({beside},{below})"


def add_market(book: Book, grid: Grid | None = None) -> None:
    """Adds the Market sheet from `grid`, which has no Preset, or from the example. Blanks are the defaults."""
    grid = grid or example_grid("market")
    market, stated = read_market(grid), stated_labels(grid)
    examples = [read_market(example_grid(name)) for name in ("market", "fnma_2025_21_market")]
    is_example = any(market.curve == x.curve and data_sections(market) == data_sections(x) for x in examples)
    note = "Blank cells take their defaults, which the block on the far right spells out."
    page = book.page("Market", note=f"{note} {_CREDITS}" if is_example else note)
    page.put("G2", _ILLUSTRATIVE if is_example else None, styles.NOTE | {"bold": True})
    data = {str(heading): rows for (heading,), *rows in data_sections(market)}
    swaptions = data.get(layouts.SWAPTIONS.heading, _BLANK_GRID)
    more = max(len(swaptions[0]) - _GRID_REACH[1] - 1, 0)  # columns, for a grid that is wider than the usual reach
    page.widths("A", [9, 9, 3, 19, 14, 64, 9, 9, 3, *[8.5] * (17 + more), 3, 11, 9, 3, 10, 9, 3, 20, 16])

    cells = model_cells(market)
    values = {label: cells.get(label, []) if label in stated else [] for label in layouts.MODEL.labels}
    for down, label in enumerate(values, start=1):
        page.put(at("F4", down), _REMARKS.get(label), styles.NOTE | {"indent": 1})
    sofr, history = (data.get(layout.heading, [])[1:] for layout in (layouts.SOFR, layouts.MORTGAGE_RATES))
    past, table, spill = (at(corner, 0, more) for corner in ("AB4", "AE4", "AH4"))
    page.put(at(past, -1), "After the survey's history.", styles.NOTE)
    reach, (grid_area, past_grid) = len(history) + _HISTORY_REACH, _add_swaptions(page, swaptions)
    areas = {
        "Curve": _pairs(page, "A4", "Curve", ("Tenor", "Rate"), curve_rows(market.curve)[2:] if market.curve else []),
        "Model": page.labelled_inputs("D4", "Model", values, DROP_DOWNS),
        "Table": _pairs(page, table, "Prepayment table", ("Incentive", "CPR"), prepayment_points(market)),
        "SOFR": _pairs(page, "G4", "SOFR", ("Tenor", "Rate"), sofr),
        "Swaptions": grid_area,
        "History": _pairs(page, past, "Mortgage rates", ("Date", "Rate"), history, reach),
    }
    for name, area in areas.items():
        book.name(f"{MARKET_NAMES}{name}", area)

    page.put(at(spill, -1), "As understood", styles.HEADING)
    is_cut = f"{past_grid}+COUNTA({page.area(at(past, reach + 2), 1, 2)})>0"
    read = f"=CMO_MARKET({','.join(MARKET_NAMES + name for name in areas)})"
    page.array(spill, read, lambda *_: styles.LEFT)
    book.name("Market", page.spill(spill))
    cut = "Swaptions or Mortgage rates run past their range. Undo the paste, insert cells inside it and paste again."
    page.formula("A3", f'=IF({is_cut},"{cut}",IF(ISERROR({spill}),{at(spill, 0, 1)}&"",""))', styles.BAD)
    format_market(page, spill)
    page.sheet.fit_to_pages(2, 1)


def add_oas(book: Book) -> None:
    """Adds the sheet of OAS and key rates."""
    note = "A price gives the OAS, and an OAS the price. With no quote the OAS is 0. Spreads and Std error are in bp."
    over = f"Market!{at('E5', list(layouts.MODEL.labels).index('OAS curve'), fixed=True)}"
    page = book.page(
        "OAS", f'="OAS"&IF({over}="",""," over "&{over})&IF({CURVE_DATE}="",""," on the curve of "&{CURVE_DATE})', note
    )
    page.buttons("A3", ["run_simulation"])
    columns = [*columns_for(_OAS_COLUMNS, 9.5), (11, styles.FOUR_PLACES), (20, styles.FOUR_PLACES)]  # with Clusters
    page.table("A5", "=CMO_OAS(Deal,Market)", columns)
    band_totals(page, len(columns), "$B6")
    page.hold_headings("B6")

    page.put("S1", "Key-rate durations", styles.TITLE | styles.LEFT)
    page.put("S2", "In years, at a constant OAS. They add up to about the duration.", styles.NOTE | styles.LEFT)
    page.widths("R", [3])
    page.table("S5", "=CMO_KEY_RATES(Deal,Market)", [NAME_COLUMN, *[(7, styles.TWO_PLACES)] * len(KEY_TENORS)])


def add_risk(book: Book) -> None:
    """Adds the sheet of a hedge, every class's risk, and the settings of the simulation button."""
    page = book.page(
        "Risk",
        "Risk and hedge",
        "List the classes that you keep, to see what hedges their key rates. Long run is at W5.",
    )
    view = page.setting("A3", "Calculate", "Hedge", ("Hedge", "Risk", "Neither"))
    page.put("C3", "  Each takes many simulations on every edit, so only one runs.", styles.NOTE | styles.LEFT)
    page.widths("O", [12])
    page.put(f"A{NEXT_ROW}", "Risk", styles.HEADING | styles.LEFT)
    note = "From Prepayment on, the percent change in value: for speeds 10% faster, or for a move of 10 bp."
    page.put(f"B{NEXT_ROW}", note, styles.NOTE | styles.LEFT)
    columns, first = risk_columns(["Class", "Kind"]), NEXT_ROW + 3
    page.table(f"A{first - 1}", f'=IF({view}="Risk",CMO_RISK(Deal,Market),"Choose Risk in B3.")', columns)
    is_total = f'AND($A{first}<>"",$B{first}<>"Class",$B{first}<>"Exchange")'
    page.when(f"A{first}", _SPILL_ROWS, len(columns), is_total, styles.BAND)
    add_hedge(page, ["Class", "Face", "Price", "OAS"], [], "Deal", f'{view}<>"Hedge","Choose Hedge in B3."')
    page.choices("A6", CLASS_LIST, 8, strict=False)

    page.put("W2", "The button runs OAS, key rates and these shocks on more paths, into a new workbook.", styles.NOTE)
    page.widths("W", [22, 12, 12, 12])
    page.buttons("W3", ["run_simulation"])
    book.name(f"{LONG_RUN_NAMES}Paths", page.labelled_inputs("W5", "Long run", {"Paths": [LONG_RUN_PATHS]}, {}))
    shocks = page.table_inputs("W8", "Shocks", list(layouts.SHOCKS.labels), _SHOCKS, 14, MAX_SHOCKS + 1)
    book.name(f"{LONG_RUN_NAMES}Shocks", shocks)
    page.put("W4", "Curve is a move in bp, Prepayment a multiple, and Volatility replaces the market's.", styles.NOTE)
    page.sheet.print_area(f"A1:S{first + 40}")


def add_market_charts(charts: Page, data: Page) -> None:
    """Adds the charts of the market to the page `charts`, under the deal's, and their tables to `data`."""
    charts.put("A41", "The market", styles.HEADING)
    rate = charts.setting("K41", "Rate", "Mortgage", PATH_RATES)
    chosen = charts.setting("M41", "Class", choices=CLASS_LIST)
    rates = [(9, styles.RATE)]
    data.table("BE5", "=CMO_CURVE(Market)", [(7, styles.TWO_PLACES), *rates * 3, (9, styles.FOUR_PLACES)])
    data.table("BK5", f"=CMO_RATE_PATHS(Market,,{charts.area(rate)})", [(7, styles.WHOLE), *rates * 6])
    data.table("BS5", "=CMO_S_CURVE(Deal,Market)", [(9, styles.WHOLE), *rates * 3])
    data.put("BX5", "Tenor", styles.HEADER)
    name = f'=IF({charts.area(chosen)}="",IFERROR({FIRST_CLASS},"Collateral"),{charts.area(chosen)})&""'
    data.formula("BY5", name, styles.HEADER)
    for n in range(1, len(KEY_TENORS) + 1):
        data.formula(at("BX5", n), f"=OAS!{at('S5', 0, n)}", styles.RIGHT)
        data.formula(at("BY5", n), f"=VLOOKUP($BY$5,OAS!$S$6:$Y$1300,{n + 1},FALSE)", styles.TWO_PLACES)

    draw = partial(add_chart, charts, colours=styles.CONTRASTS, size=(552, 330))
    percent, curve = ("Rate, % a year", "0.0%"), (data, "BE5", MAX_CURVE_POINTS + 60)
    draw("A43", "lines", "The curve", curve, (1, 2, 3), (("Tenor, years", "0"), percent))
    fan, axes = (styles.ORANGE, *styles.FAN), (("Months ahead", "0"), percent)
    draw("K43", "lines", "Simulated rates, by percentile", (data, "BK5", 361), range(1, 7), axes, colours=fan)
    s_curve, axes = (data, "BS5", len(INCENTIVES)), (("WAC less mortgage rate, bp", "0"), ("CPR", "0%"))
    draw("A60", "lines", "The prepayment S-curve", s_curve, (1, 2, 3), axes)
    axes = (("Tenor", "General"), ("Duration, years", "0.0"))
    draw("K60", "columns", "Key-rate durations", (data, "BX5", len(KEY_TENORS)), (1,), axes)
