"""A table of holdings, the instruments that may hedge them, and the hedge."""

from collections.abc import Mapping, Sequence

from cmo_udfs.books.toolkit import styles
from cmo_udfs.books.toolkit.pages import Page, at
from cmo_xl.analytics.risk import KEY_TENORS
from cmo_xl.rates.curve import tenor_label

_INSTRUMENTS: list[Mapping[str, object]] = [{"Type": "Treasury", "Tenor": tenor_label(years)} for years in KEY_TENORS]
_ROWS, _RESULT_COLUMNS = 8, 19
NEXT_ROW = 2 * _ROWS + 19


def add_hedge(
    page: Page, labels: Sequence[str], holdings: Sequence[Mapping[str, object]], deals: str, off: str = ""
) -> None:
    """Adds them from row 4 until `NEXT_ROW`, and names the first Holdings.

    `deals` are the formula's last arguments. `off` is a test, and the text to show in place of the hedge if it holds.
    """
    page.book.name("Holdings", page.table_inputs("A4", "Holdings", labels, holdings, _ROWS, _ROWS + 2))
    hedges = page.table_inputs("G4", "Instruments", ["Type", "Tenor", "Coupon"], _INSTRUMENTS, _ROWS, _ROWS + 2)
    page.choices("G6", ["Treasury", "Swap", "Pass-through"], _ROWS, strict=False)
    corner = f"A{_ROWS + 10}"
    page.put(at(corner, -2), "Hedge", styles.HEADING | styles.LEFT)
    note = "A negative face is sold. Under each tenor is the DV01 there, and under each shock the profit."
    page.put(at(corner, -1), note, styles.NOTE | styles.LEFT)
    remark = at(corner, 1, _RESULT_COLUMNS - 1)  # too far to the right to be seen
    warning = f'=IF(LEFT({remark},10)="Incomplete",{remark}&" The Note column, on the far right, says why.","")'
    page.formula(at(corner, -2, 1), warning, styles.BAD | styles.LEFT)
    is_empty = f'COUNTA({page.area("A6", _ROWS + 2, len(labels))})=0,"Type a class and its face under Holdings."'

    def style_at(_down: int, across: int) -> styles.Style:
        is_text = across in (0, _RESULT_COLUMNS - 1)
        return styles.LEFT | {"indent": min(across, 1)} if is_text else styles.MONEY

    page.widths("P", [12, 17, 17, 45])
    for down in range(_ROWS + 4):
        for across in range(_RESULT_COLUMNS):
            page.put(at(corner, down, across), None, style_at(down, across))
    hedge = f"IF({is_empty},CMO_HEDGE(Holdings,Market,{hedges},{deals}))"
    page.array(corner, f"=IF({off},{hedge})" if off else f"={hedge}", style_at)
    filled = {key: styles.HEADER[key] for key in ("bold", "font_color", "bg_color")}
    page.when(corner, 1, _RESULT_COLUMNS + 2, f'AND(${corner}="Instrument",{corner}<>"")', filled)
    page.when(corner, _ROWS + 4, _RESULT_COLUMNS, f'OR(${corner}="Portfolio",${corner}="Left")', styles.BAND)


def risk_columns(first: Sequence[str]) -> list[tuple[float, styles.Style]]:
    """The columns of a table of risks that starts with these."""
    header = [*first, "Proceeds", "OAS", "Duration", "Convexity", "DV01", "Spread DV01", "Prepayment", "Refinancing"]
    header += ["Turnover", "Volatility", "Mortgage spread", "Steepening"]
    looks = styles.styles_under(header)
    return [(18 if n == 0 else max(12, len(name)), looks[name]) for n, name in enumerate(header)]
