"""`cmo-xl oas`, and `cmo-xl price --market`."""

import json

import pytest

from cmo_udfs.headless.workbook import recalculate
from tests.markets import market
from tests.published import freddie_mac
from tests.samples import DEAL, TREASURY
from tests.support import ROOT, SHARED, by_row, cells, example, result
from tests.terminal import cmo_xl, output, refusal
from tests.udfs.cli.test_price_command import write_csv

MARKET = market("Mortgage rate,6.5%\nRates,CIR")
MODEL = cells("Model\nMortgage rate,6.9%\nPaths,16")


def printed(*arguments):
    return json.loads(output(*arguments, "--format", "json"))


def records(*arguments):
    header, *rows = result(*arguments)
    return [{name: None if cell == "" else cell for name, cell in zip(header, row)} for row in rows]


@pytest.fixture
def files(tmp_path):
    return write_csv(tmp_path / "deal.csv", DEAL), write_csv(tmp_path / "market.csv", MARKET)


def test_the_commands_give_the_functions_results(files):
    deal, assumptions = files
    assert printed("oas", deal, "--market", assumptions) == records("CMO_OAS", DEAL, MARKET)
    assert printed("price", deal, "--market", assumptions) == records("CMO_PRICE", DEAL, None, MARKET)
    assert "Option cost" in " ".join(output("oas", deal, "--market", assumptions).split())


def test_the_market_may_be_with_the_deal(files, tmp_path):
    both = write_csv(tmp_path / "both.csv", DEAL + MARKET)
    assert printed("oas", both) == printed("oas", *files) == records("CMO_OAS", DEAL, MARKET)


def test_a_workbook_has_its_own_market():
    book = ROOT / "workbooks" / "deal.xlsm"
    deal = [*example("starter"), ["Quotes"], ["Class", "Price"], ["Collateral", "99-16"]]
    assert printed("oas", book) == records("CMO_OAS", deal, example("market"))


def test_a_missing_or_bad_market_names_its_file(files, tmp_path):
    assert "Give a market block, or the Treasury's file, with --market" in refusal("oas", files[0])
    bad = write_csv(tmp_path / "bad.csv", market("Volatility,20%"))
    assert "bad.csv: Model: Volatility" in refusal("price", files[0], "--market", bad)


def test_the_treasurys_file_is_a_curve_that_a_model_may_join(files, tmp_path):
    treasury, model = write_csv(tmp_path / "rates.csv", TREASURY), write_csv(tmp_path / "model.csv", MODEL)
    for day, options in (("2024-06-25", []), ("2024-06-24", ["--as-of", "24 June 2024"])):
        outcome = cmo_xl("oas", files[0], "--market", treasury, "--market", model, *options, "--format", "json")
        assert outcome.err == f"rates.csv: the curve is that of {day}.\n"
        assert json.loads(outcome.out) == records("CMO_OAS", DEAL, result("CMO_TREASURY", TREASURY, day) + MODEL)


def test_options_that_would_do_nothing_or_clash_are_refused(files, tmp_path):
    deal, assumptions = files
    assert "--as-of needs" in refusal("oas", deal, "--market", assumptions, "--as-of", "2024-06-24")
    assert "--fee and --lines are for a loan tape" in refusal("price", deal, "--fee", "25bp")
    assert "not the Treasury's file" in refusal("price", deal, "--market", deal)
    both = cmo_xl("oas", deal, "--market", assumptions, "--market", write_csv(tmp_path / "rates.csv", TREASURY))
    assert both.code == 1 and "gives a curve, and so does another" in both.err


@pytest.mark.shared
def test_the_manuals_deal_on_the_real_tape_and_curve_in_a_terminal_and_a_workbook(tmp_path):
    page = (ROOT / "docs" / "tape-to-oas.md").read_text(encoding="utf-8")
    (deal := tmp_path / "deal.csv").write_text(page.split("```csv deal.csv\n")[1].split("```")[0], encoding="utf-8")
    curve = ["--market", SHARED / "data" / "treasury_par_2024.csv", "--as-of", "2024-06-25"]
    assert cmo_xl("check", deal, freddie_mac.FILE).code == 0
    (models := tmp_path / "models.csv").write_text("Model\nPrepayment,Agency\nDriver,Blend\n", encoding="utf-8")
    run = cmo_xl("oas", deal, freddie_mac.FILE, *curve, "--market", models, "--format", "json")  # a new workbook's
    rows = {row["Class"]: row for row in json.loads(run.out)}
    assert rows["P"]["Balance"] + rows["S"]["Balance"] == pytest.approx(37_849_356.11)
    assert rows["F"]["Duration"] < rows["P"]["Duration"] < rows["V"]["Duration"]
    assert cmo_xl("new", tmp_path / "mine.xlsm", "--deal", deal, "--deal", freddie_mac.FILE, *curve).code == 0
    book = recalculate(tmp_path / "mine.xlsm")
    assert book.failures == [] and book.table("OAS!A1") == [["OAS on the curve of 2024-06-25"]]
    assert [row["OAS"] for row in by_row(book.table("OAS!A5")).values()] == pytest.approx(
        [x["OAS"] for x in rows.values()]
    )


def test_what_the_market_option_lacks_comes_from_the_deals_files(tmp_path):
    curve, other = cells("Curve\nTenor,Rate\n1 Yr,3%\n10 Yr,4%"), cells("Curve\nTenor,Rate\n1 Yr,5%\n10 Yr,6%")
    zeros = write_csv(tmp_path / "zeros.csv", [*DEAL, *curve, *MODEL, ["Curve type", "Zero"]])
    given = write_csv(tmp_path / "curve.csv", other + cells("Model\nAs of,2024-06-25"))
    assert printed("oas", zeros, "--market", given) == records("CMO_OAS", DEAL, other + MODEL)
    given = write_csv(tmp_path / "model.csv", model := cells("Model\nPaths,8"))
    assert printed("oas", zeros, "--market", given) == records(
        "CMO_OAS", DEAL, [*curve, *model, ["Curve type", "Zero"]]
    )


def test_a_model_that_awaits_a_curve_picks_the_treasurys_day_and_does_not_stop_a_price(tmp_path):
    treasury = write_csv(tmp_path / "rates.csv", TREASURY)
    deal = write_csv(tmp_path / "deal.csv", [*DEAL, *MODEL, ["As of", "2024-06-24"]])
    found = json.loads(cmo_xl("oas", deal, "--market", treasury, "--format", "json").out)
    assert found == records("CMO_OAS", DEAL, result("CMO_TREASURY", TREASURY, "2024-06-24") + MODEL)
    priced = cmo_xl("price", deal, "--format", "json")
    assert json.loads(priced.out) == records("CMO_PRICE", DEAL) and "there are no spreads" in priced.err
    assert "Curve: it is missing" in refusal("new", tmp_path / "lost.xlsx", "--deal", deal)
    write_csv(deal, [*DEAL, *MODEL, ["Curve type", "Zero"]])
    assert "the curve's heading says Par" in cmo_xl("oas", deal, "--market", treasury).err


def test_each_deal_has_the_market_that_is_beside_it(tmp_path):
    markets = {"a.csv": MARKET, "b.csv": market("Mortgage rate,5%", curve="1 Yr,2%\n10 Yr,3%")}
    paths = [write_csv(tmp_path / name, DEAL + own) for name, own in markets.items()]
    for command, arguments in (("oas", ["CMO_OAS", DEAL]), ("price", ["CMO_PRICE", DEAL, None])):
        each = zip(paths, markets.values())
        expected = [{"Deal": str(path), **row} for path, own in each for row in records(*arguments, own)]
        assert printed(command, *paths) == expected
    output("new", tmp_path / "b.xlsx", "--deal", paths[1])
    assert printed("oas", tmp_path / "b.xlsx") == printed("oas", paths[1])


def test_an_empty_part_is_not_passed_over(files, tmp_path):
    assert "empty" in refusal("price", files[0], write_csv(tmp_path / "classes.csv", [[""], [""]]))
