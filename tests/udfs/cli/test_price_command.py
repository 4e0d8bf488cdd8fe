"""`cmo-xl price`."""

import csv
import io
import json

import pytest
import xlsxwriter
from pytest import approx

from tests.samples import DEAL
from tests.support import EXAMPLES, ROOT, example, result
from tests.terminal import output, refusal


def write_csv(path, rows):
    with path.open("w", newline="", encoding="utf-8") as file:
        csv.writer(file).writerows(rows)
    return path


def priced(*arguments):
    return json.loads(output("price", *arguments, "--format", "json"))


def records(*arguments):
    header, *rows = result("CMO_PRICE", *arguments)
    return [{name: None if cell == "" else cell for name, cell in zip(header, row)} for row in rows]


@pytest.fixture
def deal(tmp_path):
    return write_csv(tmp_path / "deal.csv", DEAL)


@pytest.mark.parametrize("speed", ["300", "6 CPR for 12, 20 CPR"])
def test_json_is_the_functions_result(deal, speed):
    assert priced(deal) == records(DEAL)
    assert priced(deal, "--speed", speed) == records(DEAL, speed) != records(DEAL)


def test_csv_keeps_every_digit_and_guards_text_that_looks_like_a_formula():
    header, *rows = csv.reader(io.StringIO(output("price", EXAMPLES / "small.csv", "--format", "csv")))
    expected = result("CMO_PRICE", example("small"))
    assert header == expected[0]
    assert [row[0] for row in rows] == ["A", "利息", "S", "F", "'=1+1", "Collateral", "Residual"]
    assert [[cell and float(cell) for cell in row[2:]] for row in rows] == [row[2:] for row in expected[1:]]


def test_the_table_is_rounded_as_the_workbook_is_and_never_cut(monkeypatch):
    monkeypatch.setenv("COLUMNS", "40")
    lines = [" ".join(line.split()) for line in output("price", EXAMPLES / "fnma_2006_18.csv").splitlines()]
    assert "EO Class 12,150,000 0.000% 56.797 0.000 6,900,820 3.256% 17.72 161 349 17.04 310.0 11,762" in lines


def test_the_table_shows_a_name_in_brackets(tmp_path):
    renamed = [["[red]" if cell == "V" else cell for cell in row] for row in DEAL]
    assert "[red]" in output("price", write_csv(tmp_path / "deal.csv", renamed))


def test_a_block_anywhere_in_an_excel_file(tmp_path):
    with xlsxwriter.Workbook(tmp_path / "deal.xlsx") as book:
        book.add_worksheet("Notes").write("A1", "Draft")
        sheet = book.add_worksheet()
        for number, row in enumerate(DEAL):
            sheet.write_row(number + 3, 2, row)
    assert priced(tmp_path / "deal.xlsx") == records(DEAL)


def test_a_deal_workbook():
    deal = [*example("starter"), ["Quotes"], ["Class", "Price"], ["Collateral", "99-16"]]
    assert priced(ROOT / "workbooks" / "deal.xlsm") == list(map(approx, records(deal, None, example("market"))))


def test_whole_files_are_separate_deals(deal):
    small = EXAMPLES / "small.csv"
    deals = {deal: DEAL, small: example("small")}
    assert priced(deal, small) == [{"Deal": str(path)} | row for path in deals for row in records(deals[path])]


def test_other_files_are_parts_of_one_deal(tmp_path):
    parts = write_csv(tmp_path / "classes.csv", DEAL[10:]), write_csv(tmp_path / "pool.csv", DEAL[:10])
    assert priced(*parts) == records(DEAL)


def test_one_bad_file_is_named_and_nothing_is_printed(deal, tmp_path):
    bad = write_csv(tmp_path / "bad.csv", [["Cupon" if cell == "Coupon" else cell for cell in row] for row in DEAL])
    error = refusal("price", deal, bad)
    assert "bad.csv" in error and "Did you mean Coupon?" in error
    assert "no such file" in refusal("price", tmp_path / "missing.csv")
    assert "ambiguous" in refusal("price", deal, "--speed", "6")
