"""The buttons in LibreOffice: from the macro, through the add-in's VBA and xlwings, and back into the sheet."""

import csv

import pytest
from openpyxl import load_workbook
from openpyxl.utils import range_boundaries

from cmo_udfs.addin.buttons import BUTTONS
from cmo_udfs.blocks.deal.reader import read_deal
from cmo_udfs.books.deal.book import build_deal_book
from cmo_udfs.books.toolkit.pages import build
from cmo_udfs.cells.grid import grid_from
from cmo_udfs.cli.deal_files import DealFiles, deals_in, table_for
from cmo_udfs.files.finding import DEAL_NAMES, LONG_RUN_NAMES, MARKET_NAMES, RESERVE_NAMES
from cmo_udfs.files.workbook_files import open_workbook
from cmo_xl.design.reserve.tables import RESERVE_VIEWS
from tests.compat import books
from tests.support import by_row, cells, result
from tests.udfs.addin.shipped import (
    FOLDER,
    WORKBOOKS,
    buttons_in,
    cell_under,
    long_run_inputs,
    ribbon_controls,
    same_cell,
)
from tests.udfs.cli.test_new_command import EVERY_SECTION

pytestmark = pytest.mark.office

SHORT_RUN = {"Paths": 24, "Frequency": 2}  # quick, and unlike what any workbook's cells use

# Its names would become a formula and a number, were they not kept as text.
DEAL = cells("""
    Terms
    Dated,2025-01-01
    Settle,2025-01-15
    First pay,2025-02-25
    Speed,200 PSA

    Collateral
    Balance,WAC,Net,WAM,WALA
    1000000,6.5%,6%,24,336

    Classes
    Class,Balance,Principal,Interest,Coupon,Low,High
    =1+1,,PAC,FIX,5%,100,300
    007,50000,SUP,FIX,6%
    利息,,SUP,FIX,6%
""")


@pytest.fixture(scope="module")
def small(tmp_path_factory):
    path = tmp_path_factory.mktemp("built") / "small.xlsm"
    path.write_bytes(build_deal_book(read_deal(grid_from(DEAL))))
    return path


@pytest.fixture
def book(open_book, small):
    return open_book(small)


@pytest.fixture(scope="module")
def bare(tmp_path_factory):
    """The deal alone on a sheet, as in a workbook of the user's own. It is much quicker to save and read."""

    def lay_out(book):
        page = book.page("Mine")
        for number, row in enumerate(DEAL, start=4):
            page.row(f"A{number}", row)
        page.buttons("A3", list(BUTTONS))
        book.page("Checks").array("A4", "=CMO_CHECK(Mine!A4:G18)")

    path = tmp_path_factory.mktemp("built") / "bare.xlsm"
    path.write_bytes(build(lay_out))
    return path


@pytest.fixture
def plain(open_book, bare):
    return open_book(bare)


def told(book, *, failed=False):
    """The text of the one dialog."""
    [(text, was_failure)] = book.seen("dialog")
    assert was_failure == failed and "Internal error" not in text and ".snapshot" not in text, text
    return text


def added(book, button):
    """What a click writes. It must change nothing that was there."""
    before = book.ask("contents")
    book.click(button)
    after = book.ask("contents")
    assert {place: after.get(place) for place in before} == before
    return {place: cell for place, cell in after.items() if place not in before}


def same_table(one, other):
    return all(same_cell(*pair) for rows in zip(one, other, strict=True) for pair in zip(*rows, strict=True))


def shorten_long_run(book, source):
    for label, address in long_run_inputs(source).items():
        book[address] = SHORT_RUN[label]


def inputs(path, prefix):
    """The ranges with such names as one block, with the short run's settings in place of their own."""
    with open_workbook(path) as book:
        rows = [list(row) for place in book.named(prefix) for row in book.grid(*place).rows if row]
    is_deal = prefix == DEAL_NAMES
    return [[row[0], SHORT_RUN[row[0]]] if row[0] in SHORT_RUN and not is_deal else row for row in rows]


def report(book):
    """The tables of the one workbook that a button opened, by sheet."""
    assert book.seen("dialog") == []
    [path] = book.seen("open")
    return {sheet.title: blanks_as_text(sheet.iter_rows(min_row=4, values_only=True)) for sheet in load_workbook(path)}


def blanks_as_text(rows):
    return [["" if cell is None else cell for cell in row] for row in rows]


def snapshots(office):
    return list(office.profile.config.parent.glob("*.snapshot"))


RELEASED = [books.FOLDER / f"{name}.xlsm" for name in ("deal", "reserve", "structuring")]  # between them, every button


@pytest.mark.parametrize(
    ("name", "button"),
    [pytest.param(name, button, id=f"{name}-{button}") for name in WORKBOOKS for button in buttons_in(name)]
    + [
        pytest.param(path, button, id=f"released {path.name}-{button}")
        for path in RELEASED
        for button in buttons_in(path)
    ],
)
def test_a_button_shows_progress_then_a_result_and_overwrites_nothing(open_book, office, name, button):
    book = open_book(name)
    shorten_long_run(book, FOLDER / name)
    added(book, button)
    dialogs, statuses = book.seen("dialog"), book.seen("status")
    assert [text for text, failed in dialogs if failed] == []
    assert dialogs or book.seen("open")
    assert f"cmo_xl: {BUTTONS[button].label}..." in statuses and statuses[-1] is False
    assert snapshots(office) == []


@pytest.mark.parametrize("button", BUTTONS)
def test_from_the_ribbon_bad_input_ends_in_a_dialog_that_names_it(open_book, bare, button):
    """A button that needs more than a deal is pressed in the first workbook that has it."""
    homes = [bare if name == "deal.xlsm" else FOLDER / name for name in WORKBOOKS if button in buttons_in(name)]
    book = open_book(homes[0])
    book[cell_under(homes[0], "WAC")[0]] = "high"
    before = book.ask("contents")
    book.ribbon(ribbon_controls()[button])
    assert "WAC" in told(book, failed=True)
    assert book.seen("status")[-1] is False
    assert book.ask("contents") == before


def test_check_deal_reads_edits_that_are_not_saved(plain, bare):
    plain.click("check_deal")
    assert "OK: Schedule of =1+1 holds" in told(plain)
    sheet, cell = cell_under(bare, "Coupon")[0].split("!")
    plain[f"{sheet}!{cell}"] = 0.2
    plain.ask("format", sheet, range_boundaries(cell), "0%")  # as Excel does when 20% is typed
    plain.click("check_deal")
    assert "FAIL: Residual cash" in told(plain, failed=True)


def test_solve_balances_fills_the_blanks_and_leaves_the_deal_as_it_was(book, tmp_path):
    prices = result("CMO_PRICE", DEAL)
    written = added(book, "solve_balances")
    assert same_table([map(float, written.values())], [[by_row(prices)[name]["Balance"] for name in ("=1+1", "利息")]])
    assert "=1+1" in told(book)
    assert same_table(table_for(deals_in(DealFiles([book.saved(tmp_path / "solved.xlsx")])), "CMO_PRICE"), prices)
    assert added(book, "solve_balances") == {}
    assert "No Balance is left" in told(book)


def test_solve_balances_writes_nothing_if_a_blank_is_a_formula(plain):
    plain.array("Mine!B18", '=""')
    assert added(plain, "solve_balances") == {}
    assert "Mine!B18 are not empty" in told(plain, failed=True)


def test_a_protected_sheet_is_named(plain):
    plain.ask("protect", "Mine")
    assert added(plain, "solve_balances") == {}
    assert "Unprotect" in told(plain, failed=True)


def test_frozen_schedules_stay_when_the_collateral_changes(book, small, tmp_path):
    schedule = result("CMO_SCHEDULE", DEAL)
    book.click("solve_balances")
    added(book, "freeze_schedules")
    assert same_table(book.cells(f"Given schedules!A5:B{4 + len(schedule)}"), [row[1:] for row in schedule])
    book[cell_under(small, "WAC")[0]] = 0.07
    assert same_table(table_for(deals_in(DealFiles([book.saved(tmp_path / "frozen.xlsx")])), "CMO_SCHEDULE"), schedule)
    book.seen("dialog")
    assert added(book, "freeze_schedules") == {}
    assert "already" in told(book, failed=True)


def test_a_frozen_deal_is_a_new_workbook_with_nothing_left_to_solve(plain):
    assert added(plain, "freeze_deal") == {} and plain.seen("dialog") == []
    path = plain.path.with_name("bare frozen.xlsm")
    assert plain.seen("open") == [str(path)]
    copy = deals_in(DealFiles([path]))
    assert same_table(table_for(copy, "CMO_SCHEDULE"), result("CMO_SCHEDULE", DEAL))
    assert cell_under(path, "Size")[1] == pytest.approx(load_workbook(path)["Deal"]["D23"].value)


def test_a_trusts_balances_are_solved_and_its_schedules_frozen(open_book, tmp_path):
    trust = cells(EVERY_SECTION.partition("    Schedules")[0].replace("Closing < SCHEDULE(Trigger)", "Period > 6"))
    (path := tmp_path / "trust.xlsm").write_bytes(build_deal_book(read_deal(grid_from(trust))))
    book, prices = open_book(path), result("CMO_PRICE", trust)
    written = added(book, "solve_balances")
    assert same_table([map(float, written.values())], [[by_row(prices)[x]["Balance"] for x in ("B", "R", "P", "1-U")]])
    assert added(book, "freeze_schedules")
    book.click("write_term_sheet")
    book.click("export_cash_flows")
    assert [failed for _, failed in book.seen("dialog")] == [False] * 3 and book.seen("open")
    saved = deals_in(DealFiles([book.saved(tmp_path / "frozen.xlsx")]))
    assert same_table(table_for(saved, "CMO_SCHEDULE"), result("CMO_SCHEDULE", trust))


def test_in_a_plain_workbook_schedules_are_frozen_on_a_new_sheet(plain):
    plain.ask("add_sheet", "frozen schedules", "Mine")
    added(plain, "freeze_schedules")
    assert "'Frozen schedules 2'" in told(plain)
    schedule = result("CMO_SCHEDULE", DEAL)
    assert same_table(plain.cells(f"Frozen schedules 2!A2:B{1 + len(schedule)}"), [row[1:] for row in schedule])


def test_the_term_sheet_is_opened_and_keeps_names_as_text(plain):
    plain.click("write_term_sheet")
    [path] = plain.seen("open")
    assert path == str(plain.path.with_name("bare term sheet.xlsx"))
    rows = [row for row in load_workbook(path).active.iter_rows() if row[0].value in ("=1+1", "007")]
    assert {(row[0].value, row[0].data_type) for row in rows} == {("=1+1", "s"), ("007", "s")}
    assert same_cell(rows[0][2].value, by_row(result("CMO_PRICE", DEAL))["=1+1"]["Balance"])


def test_exported_cash_flows_keep_every_digit_and_never_replace_a_file(plain):
    mine = plain.path.with_name("bare cash flows.csv")
    mine.write_text("mine")
    plain.click("export_cash_flows")
    path = mine.with_name("bare cash flows (2).csv")
    assert str(path) in told(plain) and mine.read_text() == "mine"
    header, *rows = csv.reader(path.read_text(encoding="utf-8-sig").splitlines())
    assert {row[0] for row in rows} == {"'=1+1", "007", "利息", "Collateral", "Residual"}
    expected_header, *expected = result("CMO_CASHFLOWS", DEAL, "=1+1")
    assert header[2:] == expected_header
    assert same_table([map(float, row[4:]) for row in rows if row[0] == "'=1+1"], [row[2:] for row in expected])


def test_a_workbook_in_the_cloud_gets_its_report_in_the_home_folder(plain, office):
    plain.pretend(full_name="https://example.invalid/sites/desk/bare.xlsm")
    plain.click("export_cash_flows")
    assert str(office.profile.home / "bare cash flows.csv") in told(plain)


def test_refreshed_values_follow_the_inputs_and_hold_no_formula(book):
    book["Prices!B3"] = 400
    book.click("refresh_values")
    assert book.seen("dialog") == []
    [path] = book.seen("open")
    values = load_workbook(path)
    assert [cell for sheet in values for row in sheet.iter_rows() for cell in row if cell.data_type == "f"] == []
    prices = result("CMO_PRICE", DEAL, 400)
    shown = values["Prices"].iter_rows(min_row=5, max_row=4 + len(prices), max_col=len(prices[0]), values_only=True)
    assert same_table(blanks_as_text(shown), prices)


def test_a_long_run_gives_the_functions_tables_on_its_own_paths(book, small):
    shorten_long_run(book, small)
    book.click("run_simulation")
    tables, market = report(book), inputs(small, MARKET_NAMES)
    assert list(tables) == ["OAS", "Key rates", "Stress"]
    assert same_table(tables["OAS"], result("CMO_OAS", DEAL, market))
    assert same_table(tables["Key rates"], result("CMO_KEY_RATES", DEAL, market))
    assert same_table(tables["Stress"], result("CMO_STRESS", DEAL, market, inputs(small, f"{LONG_RUN_NAMES}Shocks")))
    assert any("OAS. Simulating 24 paths" in str(status) for status in book.seen("status"))


def test_the_reserve_is_solved_on_the_long_runs_paths_and_frequency(open_book):
    book, source = open_book("reserve.xlsm"), FOLDER / "reserve.xlsm"
    shorten_long_run(book, source)
    book.click("design_reserve")
    tables, arguments = report(book), [inputs(source, prefix) for prefix in (DEAL_NAMES, MARKET_NAMES, RESERVE_NAMES)]
    assert list(tables) == list(RESERVE_VIEWS)
    for view, table in tables.items():
        assert same_table(table, result("CMO_RESERVE", *arguments, view)), view


@pytest.mark.parametrize(
    ("name", "runs"), [("Bob's $50m 5% PAC & Z.xlsm", True), ("a=b.xlsm", False), ("%TEMP%.xlsm", False)]
)
def test_a_workbooks_name_must_fit_a_command_line(open_book, bare, name, runs):
    book = open_book(bare, name=name)
    book.click("check_deal")
    assert ("Balances add up" if runs else "under a name without") in told(book, failed=not runs)


def test_a_buttons_name_cannot_carry_code(plain):
    plain.vba("""CmoForward("button", "check_deal'); print('x", Empty)""")
    assert "no such button" in told(plain, failed=True)
    assert plain.seen("shell") == []


def test_a_python_that_does_not_start_leaves_no_copy_of_the_workbook(plain, office):
    plain.pretend(start_fails=True)
    plain.click("check_deal")
    told(plain, failed=True)
    assert snapshots(office) == [] and plain.seen("status")[-1] is False
