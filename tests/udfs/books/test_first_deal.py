"""Follows docs/first-deal.md, and finds what the workbook shows on that page."""

import pytest

from cmo_udfs.headless.workbook import recalculate
from tests.editing import type_into
from tests.support import ROOT, by_row
from tests.terminal import output

PAGE = " ".join((ROOT / "docs" / "first-deal.md").read_text(encoding="utf-8").split())
NARROW = {"P": {"Low": 125, "High": 250}}


@pytest.fixture(scope="module")
def after(tmp_path_factory):
    folder = tmp_path_factory.mktemp("first_deal")
    output("new", folder / "my_deal.xlsm")
    return lambda typed: recalculate(type_into(folder / "my_deal.xlsm", folder / "edited.xlsx", typed))


def shown(book):
    return book.table("Deal!A2")[0][0], by_row(book.table("Prices!A5")), by_row(book.table("Lives!A5"))


def test_the_example(after):
    top_line, prices, lives = shown(book := after({}))
    assert f"the arbitrage is {book.table('Deal!AK5')[0][0]:,.0f}." in PAGE
    assert f"reads `{top_line}`" in PAGE
    assert f"P comes to {prices['P']['Balance']:,.0f}." in PAGE
    for psa in range(100, 301, 50):
        assert f"PB's average life is {lives['PB'][f'{psa} PSA']:.2f} years" in PAGE
    assert f"from {lives['S']['100 PSA']:.2f} years down to {lives['S']['300 PSA']:.2f}." in PAGE


def test_a_narrower_band(after):
    _, prices, lives = shown(after(NARROW))
    assert f"P grows to {prices['P']['Balance']:,.0f}," in PAGE
    assert f"now {lives['PB']['200 PSA']:.2f} years inside the band, but {lives['PB']['100 PSA']:.2f} at" in PAGE


def test_too_large_a_pac(after):
    top_line, words = shown(after({"P": NARROW["P"] | {"Balance": 250e6}}))[0], "can hold at most 231,474,291.16"
    assert words in top_line and words in PAGE


def test_the_io(after):
    typed = NARROW | {"PB": {"Coupon": 0.0575, "Price": "100-16"}}
    assert after(typed).table("Deal!AH6")[0][0].startswith("Unsold cash") and after({}).table("Deal!AH6") == [[""]]
    strip = {"Principal": "NTL", "Interest": "IO", "Notional of": "PB", "Price": "1-04"}
    top_line = shown(after(typed | {"BI": strip | {"Coupon": 0.005}}))[0]
    assert f"starts `{top_line.partition(':')[0]}`" in PAGE
    top_line, prices, _ = shown(after(typed | {"BI": strip | {"Coupon": 0.0025}}))
    assert top_line == "All checks pass." and f"BI yielding {prices['BI']['Yield']:.3%}" in PAGE
