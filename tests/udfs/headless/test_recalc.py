"""`cmo-xl recalc` on workbooks as users make them."""

import io
import zipfile
from datetime import date

import pytest
import xlsxwriter
from openpyxl import Workbook, load_workbook
from openpyxl.worksheet.formula import DataTableFormula
from pytest import approx

from cmo_udfs.headless.workbook import recalculate
from cmo_xl import InputError
from tests.editing import type_into
from tests.oversized import workbook
from tests.samples import DEAL
from tests.support import ROOT, by_row, result
from tests.terminal import cmo_xl, output, refusal

DEAL_BOOK = ROOT / "workbooks" / "deal.xlsm"


@pytest.fixture
def make(tmp_path):
    """Writes a workbook with the sample deal, named Deal, and these cells on the sheet S."""

    def write(cells, names=None):
        with xlsxwriter.Workbook(path := tmp_path / "book.xlsx", {"default_date_format": "yyyy-mm-dd"}) as book:
            inputs, sheet = book.add_worksheet("Bob's deal"), book.add_worksheet("S")
            for number, row in enumerate(DEAL):
                inputs.write_row(number, 0, row)
            for name, target in {"Deal": "='Bob''s deal'!$A$1:$P$25", **(names or {})}.items():
                book.define_name(name, target)
            for address, content in cells.items():
                if str(content).startswith("="):
                    area = address if ":" in address else f"{address}:{address}"
                    sheet.write_dynamic_array_formula(area, content)
                else:
                    sheet.write(address, content)
        return path

    return write


@pytest.mark.parametrize("prefix", ["", "_xludf.", "[1]!", "cmo_xl.xlam!", r"'C:\Users\A B\XLSTART\cmo_xl.xlam'!"])
def test_the_prefixes_that_excel_saves(make, prefix):
    book = recalculate(make({"A1": f'={prefix}CMO_SPEED({prefix}cmo_speed("6 CPR","PSA"),"CPR")'}))
    assert (book.table("S!A1"), book.calls) == ([[approx(6)]], 2)


def test_a_call_in_a_branch_that_is_not_taken_is_not_counted(make):
    formula = '=IF(B1>0,CMO_SPEED("6 CPR","PSA"),0)'
    assert [recalculate(make({"A1": formula, "B1": f"={flag}+0"})).calls for flag in (0, 1)] == [0, 1]


def test_text_that_looks_like_a_formula_is_not_rewritten(make):
    book = recalculate(make({"A1": '="_xludf.CMO_PRICE(A1#,,)"'}))
    assert (book.table("S!A1"), book.calls) == ([["_xludf.CMO_PRICE(A1#,,)"]], 0)


@pytest.mark.parametrize("speed", ["", " ", "Z99", '""'])
def test_a_skipped_speed_is_the_pricing_speed(make, speed):
    book = recalculate(make({"A1": f"=CMO_BANDS(Deal,{speed},24)", "F1": f"=CMO_PRICE(Deal,{speed})"}))
    assert book.table("S!A1") == result("CMO_BANDS", DEAL, None, 24) != result("CMO_BANDS", DEAL, 0, 24)
    assert book.table("S!F1") == result("CMO_PRICE", DEAL)


def test_a_formula_kept_in_a_name(make):
    book = recalculate(make({"A1": "=INDEX(Bands,2,2)"}, {"Bands": "=_xludf.CMO_BANDS(Deal,,24)"}))
    assert book.table("S!A1") == [[result("CMO_BANDS", DEAL, None, 24)[1][1]]]


def test_a_date_cell_reaches_a_function(make):
    terms = {"A1": "Terms", "A2": "Dated", "B2": date(2025, 1, 1), "A3": "Settle", "B3": "=B2+29"}
    terms |= {"A4": "First pay", "B4": "=DATE(2025,2,25)"}
    book = recalculate(make(terms | {"D1": "=CMO_SCHEDULE(CMO_DEAL(A1:B4,'Bob''s deal'!A8:P25))"}))
    assert book.table("S!D1") == result("CMO_SCHEDULE", DEAL)


def test_a_long_chain_of_spills_that_runs_against_the_order_of_cells(make):
    chain = {f"A{row}": f"=CMO_DEAL(A{row + 30}#)" for row in range(31, 361, 30)}
    book = recalculate(make({"A1": "=CMO_PRICE(A31#)", **chain, "A361": "=CMO_DEAL(Deal)"}))
    assert book.failures == []
    assert by_row(book.table("S!A1"))["P"] == approx(by_row(result("CMO_PRICE", DEAL))["P"])


def test_lookups_into_a_spill_feed_another(make):
    cells = {"A1": '=VLOOKUP("Z",A20:O40,9,FALSE)', "B1": '=CMO_SPEED(100*A1,"CPR")', "A20": "=CMO_PRICE(Solved)"}
    cells |= {"C1": '=SUMIF(B20:B40,"Class",C20:C40)', "D1": "=F22", "A50": "=CMO_DEAL(Deal)"}
    book = recalculate(make(cells, {"Solved": "=_xlfn.ANCHORARRAY(S!$A$50)"}))
    prices = result("CMO_PRICE", DEAL)
    life, classes = by_row(prices)["Z"]["WAL"], sum(row[2] for row in prices if row[1] == "Class")
    assert [book.table(f"S!{column}1")[0][0] for column in "ABCD"] == approx([life, 6 * life, classes, prices[2][5]])


def test_a_spill_that_shrinks_leaves_no_old_cell(make, tmp_path):
    output("recalc", make({"A1:D9": "=CMO_BANDS(Deal)", "A9": "old"}), "--out", tmp_path / "copy.xlsx")
    assert [cell.value for cell in load_workbook(tmp_path / "copy.xlsx")["S"]["A"] if cell.value] == ["Class", "P"]


@pytest.mark.parametrize(
    ("cells", "expected"),
    [
        ({"A1": '=CMO_CASHFLOWS(Deal,"Zz")'}, "S!A1: Tranche: no row is named 'Zz'. Did you mean Z?"),
        ({"A1": '=CMO_SPEED(5,"CPR")', "A3": "=CMO_PRICE(Deal,A1#)"}, "S!A1 and 1 more: Speed:"),
        ({"A1": "=CMO_PRICE(Deal)", "B3": "mine"}, "S!A1: #SPILL!: other cells are in the way"),
        ({"A1": "=CMO_PRISE(Deal)"}, "S!A1: #NAME?"),
        ({"A1": "=1/0"}, "S!A1: #DIV/0!"),
        ({"A1": '=MATCH("Q",B1:B2,0)'}, "S!A1: #N/A"),
        ({"A1": '=ROUND(CMO_SPEED(5,"CPR"),1)'}, "S!A1: #VALUE!"),
        ({"A1": "=B1+1", "B1": "=A1+1"}, "depends on itself"),
        ({"A1": "=A1+1"}, "S!A1: it depends on itself"),
        ({"B2": "=SUM(B1:B3)"}, "S!B2: it depends on itself"),
        ({"A1": "=CMO_PRICE(Deal,Z1)", "Z1": "=100*I2"}, "feeds its own formula"),
    ],
)
def test_a_failing_cell_is_named_and_the_exit_code_is_1(make, cells, expected):
    outcome = cmo_xl("recalc", make(cells))
    assert outcome.code == 1 and expected in outcome.err


def test_a_gap_for_a_chart_and_a_random_number_are_no_failures(make):
    assert "2 formulas, 0 CMO calls, 0 failed" in output("recalc", make({"A1": "=NA()", "A2": "=RAND()"}))


@pytest.mark.parametrize(
    ("formula", "expected"),
    [
        ("SUMPRODUCT(--ISNUMBER(D1:D2))", 2),
        ("IFERROR(MAX(ABS(D1:D2-2)),0)", 1),
        ("SUM(LEN(INDEX(CMO_BANDS(Deal),0,1)))", len("Class") + len("P")),
        ("SUM(COUNTIF(D1:D2,{1,3}))", 2),
        ("SUM(_xlfn.XLOOKUP(D1:D2,D1:D2,D1:D2,0))", 4),
    ],
)
def test_a_function_of_one_value_works_across_a_range(make, formula, expected):
    assert recalculate(make({"D1": 1, "D2": 3, "A1": f"={formula}"})).table("S!A1") == [[expected]]


@pytest.mark.parametrize(
    ("formula", "expected"),
    [
        ("ROUND(SUM(D1:D2)/3,1)", 1.3),
        ("ISBLANK(INDEX(D1:D3,3))", True),
        ('ISNA(MATCH("z",D1:D2,0))', True),
        ("YEAR(EDATE(DATE(2020,1,2),12))", 2021),
        ('COUNTIF(D1:D2,">"&MIN(D1:D2))', 1),
        ('ISERROR(CMO_SPEED(5,"CPR"))', True),
    ],
)
def test_a_function_of_one_value_takes_what_another_returns(make, formula, expected):
    assert recalculate(make({"D1": 1, "D2": 3, "A1": f"={formula}"})).table("S!A1") == [[expected]]


def test_a_what_if_table_is_reported_rather_than_left_stale(tmp_path):
    book = Workbook()
    book.active["B2"], book.active["B3"] = DataTableFormula("B2:B3", r1="D1"), 7
    book.save(tmp_path / "book.xlsx")
    assert [failure.address for failure in recalculate(tmp_path / "book.xlsx").failures] == ["Sheet!B2"]


def looks(book):
    return {
        sheet.title: (
            sheet.freeze_panes,
            {letter: column.width for letter, column in sheet.column_dimensions.items()},
            len(sheet.conditional_formatting),
            [len(chart.series) for chart in sheet._charts],
            [(cell.number_format, cell.font.b, cell.fill.fgColor.rgb) for row in sheet["A1:H8"] for cell in row],
        )
        for sheet in book
    }


def test_the_copy_has_the_values_formats_and_charts_but_no_formula_or_macro(tmp_path):
    before = DEAL_BOOK.read_bytes()
    output("recalc", DEAL_BOOK, "--out", path := tmp_path / "copy.xlsx")
    copy, original = load_workbook(path), load_workbook(DEAL_BOOK, data_only=True)
    assert DEAL_BOOK.read_bytes() == before
    assert not [cell for sheet in copy for cell in sheet._cells.values() if cell.data_type == "f"]
    assert not [name for name in zipfile.ZipFile(path).namelist() if "vba" in name.lower()]
    assert not [name for name, target in copy.defined_names.items() if "ANCHORARRAY" in target.attr_text]
    assert looks(copy) == looks(original) and len(copy["Charts"]._charts) == 7
    for sheet in ("Prices", "Lives"):
        ours, stored = (
            [cell.value or "" for row in book[sheet]["A5:K16"] for cell in row] for book in (copy, original)
        )
        assert ours == approx(stored)


def test_the_copy_is_of_new_values_and_its_text_stays_text(tmp_path):
    output("new", tmp_path / "small.xlsm", "--deal", ROOT / "udfs/cmo_udfs/examples/small.csv")
    added = {"007": {"Principal": "NTL", "Interest": "IO", "Coupon": 0.001, "Notional of": "A"}}
    edited = type_into(tmp_path / "small.xlsm", tmp_path / "edited.xlsx", added)
    output("recalc", edited, "--out", tmp_path / "copy.xlsx")
    copy = load_workbook(tmp_path / "copy.xlsx")
    for sheet in ("Deal", "Prices"):
        assert {"=1+1", "利息", "007"} <= {cell.value for cell in copy[sheet]["A"] if cell.data_type == "s"}


def test_a_failure_is_a_true_error_in_the_copy(make, tmp_path):
    assert cmo_xl("recalc", make({"A1": '=CMO_SPEED(5,"CPR")'}), "--out", tmp_path / "copy.xlsx").code == 1
    error, message = load_workbook(tmp_path / "copy.xlsx")["S"][1]
    assert (error.data_type, error.value) == ("e", "#VALUE!") and "ambiguous" in message.value


def test_a_function_that_only_the_workbooks_macros_define_is_not_run(tmp_path):
    book = load_workbook(DEAL_BOOK, keep_vba=True)
    book["Guide"]["D1"] = '=CmoForward("function","CMO_SPEED",0)'
    book.save(tmp_path / "book.xlsm")
    (failure,) = recalculate(tmp_path / "book.xlsm").failures
    assert (failure.address, failure.cells) == ("Guide!D1", [["#NAME?"]])


def test_files_that_cannot_be_recalculated(tmp_path):
    assert "no such file" in refusal("recalc", tmp_path / "missing.xlsx")
    (cut := tmp_path / "cut.xlsm").write_bytes(DEAL_BOOK.read_bytes()[:20_000])
    assert "not a readable workbook" in refusal("recalc", cut)
    xlsxwriter.Workbook(tmp_path / "mac.xlsx", {"date_1904": True}).close()
    assert "1904" in refusal("recalc", tmp_path / "mac.xlsx")


def test_values_typed_in_first():
    path = ROOT / "workbooks" / "deal.xlsm"
    book = recalculate(path, {"'Lives'!$N$3": "WAL", "Lives!B3": "8 CPR"})
    assert book.table("Lives!M5") == book.table("Lives!A5") and book.table("Lives!A5")[0][1] == "8 CPR"
    for address, cause in (("B10", "not one cell"), ("Deal!B1:B2", "not one cell"), ("Prices!E7", "formula's result")):
        with pytest.raises(InputError, match=cause):
            recalculate(path, {address: 99})


def test_a_workbook_with_no_visible_sheet(tmp_path):
    with zipfile.ZipFile(io.BytesIO(workbook(b""))) as source, zipfile.ZipFile(tmp_path / "a.xlsx", "w") as target:
        for name in source.namelist():
            target.writestr(name, source.read(name).replace(b"<sheet ", b'<sheet state="hidden" '))
    assert "cannot be hidden" in refusal("recalc", tmp_path / "a.xlsx")
