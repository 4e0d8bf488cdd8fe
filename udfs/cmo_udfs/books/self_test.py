"""A workbook that shows whether every function, a button and a restart work in the user's Excel, with a report.

It is saved with no results, so it can only pass by running.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from importlib.resources import files

from cmo_udfs.books.examples import example_grid
from cmo_udfs.books.toolkit import styles
from cmo_udfs.books.toolkit.pages import Book, Page, at, build
from cmo_udfs.cells.grid import Grid, grid_from
from cmo_udfs.functions import dispatch
from cmo_udfs.functions.results import Shown

_TOLERANCE = 1e-6  # of the expected value, plus as much absolutely: processors round differently
_SPEEDS = [[100, "8 CPR"]]
_NOT_RUN = "Not run"
_ERRORS = '"#NULL!","#DIV/0!","#VALUE!","#REF!","#NAME?","#NUM!","#N/A","#GETTING_DATA","#SPILL!"'  # by ERROR.TYPE
_MACRO = "CmoRunSelfTest"
_NOTE = "Enable macros and press Run self-test. Press OK when it says that a balance is now a value."
# CmoSelfTest.bas fills these on the Trials sheet, from B4 down, and B22. It clears the blank Balance in B18.
_RECORDS = ("Run at", "Excel", "Locale", "Python before", "Python after", "Its versions, or why not", "Macro error")
_UNSOLVED: tuple[list[object], ...] = (
    ["Collateral"],
    ["Balance", "WAC", "Net", "WAM", "WALA"],
    [1_000_000, 0.065, 0.06, 24, 336],
    ["Classes"],
    ["Class", "Balance", "Principal", "Interest", "Coupon"],
    ["A", 600_000, "SEQ", "FIX", 0.06],
    ["B", None, "SEQ", "FIX", 0.06],
)

# Each function's arguments. A Grid is a range on the Inputs sheet, a list is an array constant, None is skipped.
Case = tuple[str, tuple[object, ...]]


def cases() -> list[Case]:
    """A sample call of every function: its name and its arguments."""
    deal, market = example_grid("small"), example_grid("market")
    treasury = grid_from([["Date", "6 Mo", "10 Yr"], ["06/25/2024", 5.37, 4.23], ["06/24/2024", 5.37, 4.25]])
    two_factor = grid_from([["Model"], ["Preset", "McConnell-Singh"], ["Paths", 64]])
    settings = grid_from([["Shortfall limit", 100], ["Reserve cost", 0.4], ["Frequency", 2]])
    own_settings = grid_from([["Shortfall limit", 1], ["Reserve cost", 0.1], ["PAC rate", 0.05]])
    menu = grid_from(
        [
            ["Candidates"],
            ["Class", "Type", "Coupon", "Yield", "Max WAL"],
            ["A", "SEQ", 0.05, 0.05, 0.6],
            ["B", "SEQ", 0.06, 0.06],
            ["Residual", "Residual", None, 0.1],
        ]
    )
    history = grid_from([["Factor", "WAC", "WAM", "WALA"], [0.85150625, 0.095, 344, 16], [0.84732282]])
    tape = grid_from([["UPB", "Rate", "Remaining term", "Age"], [250000, 6.5, 350, 10], [120000, 5.75, 170, 10]])
    pool = deal.rows[: deal.rows.index(("Classes",))]
    bids = [["Bids"], ["Bid", "Kind", "Quote", "Value"], ["Banks", "SEQ", "Spread", 90]]
    classes = [
        ["Class", "Balance", "Coupon", "Bid"],
        ["A", "0.2 to 0.8mm by 0.2", 0.06, "Banks"],
        ["B", None, 0.06, "Banks"],
    ]
    one_class = [["Limits"], ["For", "Measure", "Max"], ["Banks", "WAL", 1.5]]
    holdings = grid_from([["Class", "Face"], ["A", 100000], ["F", -50000]])
    speeds = [["A", 202101 + n, 1e8, 4, 9 + n, 3e5, 30 + n] for n in range(4)]
    cohorts = grid_from([["Cohort", "Month", "Balance", "WAC", "Age", "Loan size", "CPR"], *speeds])
    seasoned, held = (
        grid_from([["Model"], ["Seasoning", 6]]),
        "Min CPR, Midpoint, Slope, Seasoning, Seasonality, Burnout",
    )
    return [
        ("CMO_DEAL", (deal,)),
        ("CMO_RULES", (deal,)),
        ("CMO_DIAGRAM", (deal,)),
        ("CMO_BESIDE", (grid_from(deal.rows[len(pool) :]), market, grid_from(pool))),
        ("CMO_TRACE", (deal, 2)),
        ("CMO_CHECK", (deal,)),
        ("CMO_SCHEDULE", (deal,)),
        ("CMO_BANDS", (deal, None, 3)),
        ("CMO_CASHFLOWS", (deal, "A")),
        ("CMO_WATERFALL", (deal, None, "Principal")),
        ("CMO_DECREMENT", (deal, "S", _SPEEDS)),
        ("CMO_PRICE", (deal, None, market)),
        ("CMO_TABLE", (deal, _SPEEDS, "WAL")),
        ("CMO_YIELD_TABLE", (deal, "A", _SPEEDS, [["99-16", 100]])),
        ("CMO_INDEX_TABLE", (deal, "F", _SPEEDS, [[0.03], [0.08]])),
        ("CMO_BREAKEVEN", (deal, "利息")),
        ("CMO_VALUE", (deal, "利息", "Yield")),
        ("CMO_COMPARE", (deal, deal, 150)),
        ("CMO_CHART", (deal, "WAL", 150)),
        ("CMO_PROJECTION", (deal, market, [[-100, 0]])),
        ("CMO_SPEED", ("100 PSA", "CPR")),
        ("CMO_SPEED_FROM_FACTORS", (history,)),
        ("CMO_REPLINES", (tape, None, "25bp")),
        ("CMO_DEFAULTS", (deal, 150, "100 SDA", 0.2, 12)),
        ("CMO_MARKET", (two_factor,)),
        ("CMO_CURVE", (market,)),
        ("CMO_CALIBRATION", (market,)),
        ("CMO_TREASURY", (treasury, "2024-06-24")),
        ("CMO_RATE_PATHS", (two_factor, 2)),
        ("CMO_PREPAY_PATHS", (deal, grid_from([["Model"], ["Preset", "Bandic"]]))),
        ("CMO_S_CURVE", (deal, market)),
        ("CMO_BACKTEST", (cohorts, market)),
        ("CMO_FIT_PREPAYMENT", (cohorts, seasoned, held)),
        ("CMO_RATE_CHECK", (grid_from([["Model"], ["Preset", "Huang"]]),)),
        ("CMO_OAS", (deal, market)),
        ("CMO_KEY_RATES", (deal, market, [["6 Mo", 2]])),
        ("CMO_STRESS", (deal, market, [[-100, 100]])),
        ("CMO_RISK", (deal, market)),
        ("CMO_HORIZON", (deal, market, [[-100, 100]], 6)),
        ("CMO_PORTFOLIO", (holdings, market, deal)),
        ("CMO_HEDGE", (holdings, market, [["Type", "Tenor"], ["Treasury", 2]], deal)),
        ("CMO_RESERVE", (deal, two_factor, settings, "Bonds")),
        ("CMO_RESERVE_PATHS", ([[60, 50, 30], [80, 30, 20]], [[9, 4], [5, 2]], own_settings, "Schedule")),
        ("CMO_RESERVE_FRONTIER", (deal, two_factor, settings, "Cap", "None")),
        ("CMO_SIZE", (deal, menu)),
        ("CMO_BEST", (grid_from([*pool, ["Classes"], *classes, *bids]), 100, market)),
        ("CMO_DESIGN", (grid_from([*pool, *bids, *one_class]), 100, market)),
        ("CMO_FLOATER_SPLIT", (0.06, "50bp", 0.08)),
        ("CMO_ARBITRAGE", (example_grid("starter"), "99-16")),
    ]


def _constant(value: object) -> str:
    if isinstance(value, list):
        return "{" + ";".join(",".join(map(_constant, row)) for row in value) + "}"
    return "" if value is None else f'"{value}"' if isinstance(value, str) else str(value)


def _add_inputs(page: Page, grids: list[Grid]) -> dict[Grid, str]:
    page.widths("A", [14] * 16)
    areas, corner = {}, "A4"
    for grid in dict.fromkeys(grids):
        for down, row in enumerate(grid.rows):
            page.row(at(corner, down), row)
        areas[grid] = page.area(corner, len(grid.rows), grid.width)
        corner = at(corner, len(grid.rows) + 2)
    return areas


@dataclass(frozen=True)
class _Check:
    """A line of the list, as formulas: whether it passed, and if not, why."""

    name: str
    passed: str
    reason: str


def _compared(results: Page, corner: str, name: str, formula: str, expected: Shown) -> _Check:
    """Writes a formula, and to its right what it should give."""
    height, width, expected_at = len(expected), len(expected[0]), at(corner, 0, 25)
    results.put(at(corner, -1), name, styles.HEADING)
    results.array(corner, f"={formula}")
    for offset, row in enumerate(expected):
        results.row(at(expected_at, offset), row, {"font_color": styles.GREY})
    got, wanted = results.area(corner, height, width), results.area(expected_at, height, width)
    # No arithmetic on text, which Excel might read as a date.
    ours, theirs = (f"IF(ISNUMBER({cells}),{cells},0)" for cells in (got, wanted))
    close = f"ISNUMBER({got})*(({ours}-{theirs})^2<={_TOLERANCE}^2*(1+{theirs}^2))"
    each = f'IF(ISNUMBER({wanted}),{close},{got}&""={wanted}&"")'
    first, message = results.area(corner), results.area(at(corner, 0, 1))
    shown = f'IFERROR(CHOOSE(ERROR.TYPE({first}),{_ERRORS}),"an error")'
    error = f'IF(ISTEXT({message}),{message},"Results!{corner} shows "&{shown})'
    reason = f'IF(ISERROR({first}),{error},"Results!{corner} differs from what is expected.")'
    return _Check(name, f"AND(COUNT({got})=COUNT({wanted}),SUM({each}*1)={height * width})", reason)


def _formula_checks(results: Page, inputs: Page, trials: Page) -> Iterator[_Check]:
    """Every function, then each way in which Excel hands over a value."""
    areas = _add_inputs(inputs, [x for _, arguments in cases() for x in arguments if isinstance(x, Grid)])
    calls = []
    for name, arguments in cases():
        texts = (areas[argument] if isinstance(argument, Grid) else _constant(argument) for argument in arguments)
        calls.append((name, f"{name}({','.join(texts)})", dispatch.call(name, *arguments)))

    deal = example_grid("small")
    trials.put("A20", "A price in a percent format")
    trials.put("B20", 0.995, styles.number("0.0%"))
    trials.put("A21", "An error value, on purpose")
    trials.formula("B21", "=NA()", unrun="#N/A")
    spilled = f'CMO_TABLE({results.spill("A5")},150,"WAL")'  # of CMO_DEAL, which comes first
    calls.append(("A spill reference", spilled, dispatch.call("CMO_TABLE", deal, 150, "WAL")))
    priced = f'CMO_YIELD_TABLE({areas[deal]},"A",100,{trials.area("B20")})'
    calls.append(("A percent-formatted cell", priced, dispatch.call("CMO_YIELD_TABLE", deal, "A", 100, "99.5")))

    corner = "A5"
    for name, formula, expected in calls:
        yield _compared(results, corner, name, formula, expected)
        corner = at(corner, len(expected) + 3)
    for name, argument, word in (
        ("An error and its message", '"5"', "ambiguous"),
        ("An error value as an argument", trials.area("B21"), "#N/A"),
    ):
        error, message = (f'INDEX(CMO_SPEED({argument},"CPR"),1,{column})' for column in (1, 2))
        passed = f'AND(ISERROR({error}),ISNUMBER(FIND("{word}",{message})))'
        yield _Check(name, passed, '"It did not give an error beside the expected message."')


def _macro_checks(trials: Page) -> list[_Check]:
    """What the macro leaves on the Trials sheet if a restart and a button work, and a formula knows its folder."""
    trials.widths("A", [26, 14, 14, 14, 14])
    for down, label in enumerate(_RECORDS):
        trials.put(at("A4", down), label)
        trials.put(at("B4", down), None, {"num_format": "@"})
    for down, row in enumerate(_UNSOLVED):
        trials.row(at("A12", down), row, styles.HEADING if len(row) == 1 else styles.LEFT)
    trials.book.name("Deal_Trial", trials.area("A12", len(_UNSOLVED), 5))
    trials.put("A22", "This workbook's folder")
    trials.put("B22", None, {"num_format": "@"})
    trials.put("A23", "A missing file, on purpose")
    trials.array("B23", '=INDEX(CMO_REPLINES("no such tape.csv"),1,2)')
    before, after, reason, balance, folder, sought = map(trials.area, ("B7", "B8", "B9", "B18", "B22", "B23"))
    # A workbook at a web address has no folder to start in.
    looked_there = f'OR(LEFT({folder},4)="http",ISNUMBER(FIND(LOWER({folder}),LOWER({sought}))))'
    restarted = f'AND(LEFT({before},7)="process",LEFT({after},7)="process",{before}<>{after})'
    cause = f'IF({before}="no answer","Python answered only after it.","The same Python answered after it.")'
    return [
        _Check("A restart", restarted, f'IF(LEFT({after},7)="process",{cause},{reason}&"")'),
        _Check("A button", f"ABS({balance}-400000)<0.01", '"Solve balances did not write 400,000 in Trials!B18."'),
        _Check("A relative path", f'AND({folder}<>"",{looked_there})', f'"Not in this workbook\'s folder: "&{sought}'),
    ]


def _list_checks(summary: Page, corner: str, checks: Sequence[_Check], verdict_at: str, is_run: str) -> None:
    """Writes a line for each check from `corner` down, and their verdict. Until `is_run`, there is none."""
    for down, check in enumerate(checks):
        result = at(corner, down, 1)
        summary.put(at(corner, down), check.name)
        summary.array(result, f'=IF({is_run},IF(IFERROR({check.passed},FALSE),"PASS","FAIL"),"{_NOT_RUN}")')
        summary.formula(at(corner, down, 2), f'=IF({result}="FAIL",{check.reason},"")', unrun=" ")
    count = len(checks)
    passed = f'COUNTIF({summary.area(at(corner, 0, 1), count)},"PASS")'
    verdict = f'IF({passed}={count},"PASS","FAIL: "&({count}-{passed})&" of {count} checks")'
    summary.formula(verdict_at, f'=IF({is_run},{verdict},"{_NOT_RUN}")', styles.TITLE)


def _add_report(summary: Page, trials: Page, first_check: str, count: int) -> None:
    """Plain lines in one column, which paste as text."""
    names, results, reasons = (summary.area(at(first_check, 0, across), count) for across in range(3))
    when, excel, locale, _, _, python, error = (trials.area(at("B4", down)) for down in range(len(_RECORDS)))
    failed, first = f'COUNTIF({results},"FAIL")', f'MATCH("FAIL",{results},0)'
    listed = f'_xlfn.TEXTJOIN(", ",TRUE,IF({results}="FAIL",{names},""))'
    lines = [
        f'"cmo_xl self-test "&{when}',
        '"Formulas: "&B4&". Button and restart: "&B5&"."',
        f'"Excel: "&{excel}',
        f'"Locale: "&{locale}',
        f'"Engine: "&{python}',
        f'"Failed: "&IF({failed}=0,"none",IF({failed}>12,{failed}&" checks",{listed}))',
        f'"First reason: "&IF({failed}=0,"none",INDEX({names},{first})&": "&INDEX({reasons},{first}))',
        f'"Macro error: "&IF({error}="","none",{error})',
    ]
    summary.put("A7", "Report: copy A8:A15 into an email", styles.HEADING)
    for down, line in enumerate(lines):
        summary.array(at("A8", down), f"={line}")


def _lay_out(book: Book) -> None:
    summary = book.page("Self-test", "cmo_xl self-test", _NOTE, landscape=False)
    results = book.page("Results", note="Each function's result, and to its right what is expected.")
    inputs, trials = book.page("Inputs"), book.page("Trials", note="Run self-test fills these cells in.")
    summary.widths("A", [30, 32, 70])
    results.widths("A", [12] * 50)
    of_macro, of_formulas = _macro_checks(trials), list(_formula_checks(results, inputs, trials))
    count = len(of_macro) + len(of_formulas)
    summary.put("A4", "Every function", styles.TITLE)
    summary.put("A5", "Button and restart", styles.TITLE)
    summary.row("A17", ["Check", "Result", "Reason"], styles.HEADER | styles.LEFT)
    _list_checks(summary, "A18", of_macro, "B5", f'{trials.area("B4")}<>""')
    _list_checks(summary, at("A18", len(of_macro)), of_formulas, "B4", "TRUE")
    _add_report(summary, trials, "A18", count)
    summary.when("B4", count + 14, 1, 'B4="PASS"', styles.GOOD)
    summary.when("B4", count + 14, 1, 'LEFT(B4,4)="FAIL"', styles.BAD)
    if book.macros:
        book.modules["CmoSelfTest"] = self_test_module()
        summary.sheet.set_row(2, 26)
        size = {"width": 112, "height": 26, "x_offset": 2, "y_offset": 4}
        summary.sheet.insert_button("A3", {"macro": _MACRO, "caption": "Run self-test", **size})


def self_test_module() -> str:
    """The VBA behind the workbook's button."""
    return (files("cmo_udfs.books") / "CmoSelfTest.bas").read_text(encoding="ascii")


def build_self_test_book() -> bytes:
    """The bytes of `self_test.xlsm`."""
    return build(_lay_out, store_values=False)
