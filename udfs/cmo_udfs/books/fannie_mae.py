"""Two Fannie Mae trusts: for each, the deal workbook with a sheet that ties it to its prospectus."""

from functools import partial

from cmo_udfs.blocks.deal.reader import read_deal
from cmo_udfs.books.deal.book import lay_out_deal
from cmo_udfs.books.deal.results import NAME_COLUMN, format_block
from cmo_udfs.books.examples import example_deal, example_grid, published_tables
from cmo_udfs.books.toolkit import styles
from cmo_udfs.books.toolkit.comparison import Comparisons
from cmo_udfs.books.toolkit.pages import Book, Page, at, build

HALF_A_PRINTED_DIGIT = 0.05
DEEP_LOSSES = "Three yields of SC below -54% do not tie: at such a rate, the last payments of under a cent move them."
_ZERO_PSA_LINE = {"Balance": 132_653_061, "WAC": 0.08, "Net": 0.055, "WAM": 360, "WALA": 0}
_SHEETS = {
    "Prospectus": "Our average lives and yields beside the printed ones.",
    "Tie-out": "The formulas behind that, with the prospectus's decrement tables at 0 and 100 PSA.",
}


def _lay_out_2006_18(book: Book) -> None:
    lives, yields = published_tables("fnma_2006_18").values()
    remark = "EO, PO and EI are at the prices of the prospectus's yield tables. A price with * is assumed."
    market = example_grid("unfitted_market")
    lay_out_deal(book, example_deal("fnma_2006_18"), yields[0][1:], _SHEETS, market, remark=remark)
    note = "From the bands alone, by PSA speed. Source: Fannie Mae REMIC Trust 2006-18 prospectus supplement."
    page = book.page("Prospectus", "Tie to the prospectus", note)
    work = book.page("Tie-out", note="At 0 PSA the prospectus assumes this other collateral, and keeps the schedules.")

    line = work.table_inputs("A4", "Collateral", list(_ZERO_PSA_LINE), [_ZERO_PSA_LINE], 1)
    classes, life_speeds = "Prospectus!$A$8:$A$22", "Prospectus!$C$7:$I$7"
    work.array("BE10", f'=CMO_DEAL(Deal_Terms,{line},Deal_Classes,"Schedules",_xlfn.ANCHORARRAY(Schedules!$F$5))')
    work.widths("BE", [14] * 16)
    format_block(work, "BE10")
    decrement = [(13, styles.WHOLE), (11, styles.DATE), *[(10.5, styles.ONE_PLACE)] * 15]
    work.table("A10", f'=CMO_DECREMENT({work.spill("BE10")},{classes},"0 PSA")', decrement)
    work.table("S10", f'=CMO_DECREMENT(Deal,{classes},"100 PSA")', decrement)
    work.table("AK10", f'=CMO_TABLE(Deal,{life_speeds},"WAL")', [(10, styles.LEFT), *[(9, styles.TWO_PLACES)] * 7])
    work.table("AT10", '=CMO_TABLE(Deal,Prospectus!$B$26:$I$26,"Yield")', [(10, styles.LEFT), *[(9, styles.RATE)] * 8])
    work.sheet.print_area("A1:AI42")

    def life(row: int, column: int) -> str:
        if column == 0:
            return f"""INDEX({work.area(at("C11", 0, row), 60)},MATCH("WAL",{work.area("A11", 60)},0))"""
        return f"VLOOKUP($A{8 + row},{work.area('AK11', 100, 8)},{column + 1},FALSE)"

    def bond_yield(row: int, column: int) -> str:
        return f"100*VLOOKUP($A{27 + row},{work.area('AT11', 100, 9)},{column + 2},FALSE)"

    comparisons = Comparisons(page, 9, 8, 6)
    comparisons.add("Average lives, in years", lives, life, lambda *_: HALF_A_PRINTED_DIGIT, 1)
    comparisons.add("Yields, in percent", yields, bond_yield, lambda *_: HALF_A_PRINTED_DIGIT, 1)
    comparisons.close("printed figures tie to their rounding.")


def _lay_out_2025_21(book: Book) -> None:
    stars = " A yield printed as * is below -99.9%, so it has no difference to test."
    sheets = {"Prospectus": _SHEETS["Prospectus"] + stars, "Tie-out": "The formulas behind that."}
    terms, quotes, market = (example_grid(f"fnma_2025_21{part}") for part in ("", "_quotes", "_market"))
    lives_at = (0, 100, 198, 300, 324, 400, 500, 600, 850, 1000)
    remark = "SB's and SC's prices are the prospectus's. The other quotes are invented."
    lay_out_deal(book, read_deal(terms, quotes), lives_at, sheets, market, remark=remark)
    note = "By PSA speed. * is below -99.9%. Source: Fannie Mae REMIC Trust 2025-21 prospectus supplement."
    page = book.page("Prospectus", "Tie to the prospectus", note)
    work = book.page("Tie-out", note="Lives and yields at the speeds and index levels of the Prospectus sheet.")
    comparisons = Comparisons(page, 9, 7, 6)
    for number, (title, table) in enumerate(published_tables("fnma_2025_21").items()):
        (heading, *speeds), rows, corner = table[0], len(table) - 1, at("A5", 0, 9 * number)
        header = at(comparisons.corner, 2)
        at_speeds = page.area(at(header, 0, 1), 1, len(speeds))
        work.put(at(corner, -2), title, styles.HEADING)
        if heading == "WAL":
            formula, columns = f'=CMO_TABLE(Deal,{at_speeds},"WAL")', [NAME_COLUMN, *[(9, styles.TWO_PLACES)] * 7]
            ours = partial(_life, header, work.area(corner, 100, 8))
        else:
            formula = f'=CMO_INDEX_TABLE(Deal,"{title.split()[-1]}",{at_speeds},{page.area(at(header, 1), rows)})'
            columns, ours = [(10, styles.number("0.00000%")), *[(9, styles.RATE)] * 7], partial(_yield, work, corner)
        work.table(corner, formula, columns)
        unit = "years" if heading == "WAL" else "percent"
        comparisons.add(f"{title}, in {unit}", table, ours, lambda *_: HALF_A_PRINTED_DIGIT, 1)
    page.put(comparisons.corner, DEEP_LOSSES, styles.NOTE)
    comparisons.close("printed figures tie to their rounding.")


def _life(header: str, lives: str, row: int, column: int) -> str:
    return f"VLOOKUP({at(header, 1 + row)},{lives},{column + 2},FALSE)"


def _yield(work: Page, corner: str, row: int, column: int) -> str:
    cell = work.area(at(corner, 1 + row, 1 + column))
    return f'IF({cell}="","*",100*{cell})'


def build_trust_book(*, macros: bool = True) -> bytes:
    """The bytes of `fnma_2025_21.xlsm`, or of an .xlsx with no macros."""
    return build(_lay_out_2025_21, macros=macros)


def build_fannie_mae_book(*, macros: bool = True) -> bytes:
    """The bytes of `fnma_2006_18.xlsm`, or of an .xlsx with no macros."""
    return build(_lay_out_2006_18, macros=macros)
