"""The look of every workbook."""

from collections.abc import Collection, Iterable
from typing import Any

Style = dict[str, Any]

NAVY = "#1F3554"
GREY = "#66707D"
PALE = "#EEF2F7"
RULE = "#D5DAE1"
# Okabe and Ito's and Paul Tol's colours for colour-blind readers. Dark and light alternate, so that neighbours in a
# stacked chart differ even in grey. Past the last they start again.
SERIES_COLOURS = (
    *("#0072B2", "#E69F00", "#332288", "#88CCEE", "#882255", "#DDCC77", "#117733", "#FFAABB", "#222222", "#44BB99"),
    *("#994455", "#F0E442", "#004488", "#EE8866", "#225555", "#BBCC33", "#663333", "#77AADD", "#666633", "#BBBBBB"),
)

ORANGE = "#D9822B"
CONTRASTS = (NAVY, "#2E86C1", ORANGE)
FAN = ("#A9C4E0", "#5B93C7", NAVY, "#5B93C7", "#A9C4E0")  # from the 5th percentile to the 95th

TITLE: Style = {"bold": True, "font_size": 15, "font_color": NAVY}
NOTE: Style = {"font_color": GREY, "italic": True}
HEADING: Style = {"bold": True, "font_size": 11, "font_color": NAVY}
HEADER: Style = {"bold": True, "font_color": "white", "bg_color": NAVY, "align": "right", "valign": "vcenter"}
INPUT: Style = {"font_color": "#0B3FC4", "bg_color": "#FFFBE6", "border": 1, "border_color": RULE}
GOOD: Style = {"font_color": "#1B7A3A", "bold": True}
BAD: Style = {"font_color": "#C0281C", "bold": True}
BAND: Style = {"bg_color": PALE, "bold": True}
WRONG: Style = BAD | {"bg_color": "#F9D5D0"}
LEFT: Style = {"align": "left"}
RIGHT: Style = {"align": "right"}
KEY: Style = {"align": "center", "bold": True, "shrink": True}
WRAP: Style = {"text_wrap": True, "valign": "top"}


def in_series_colour(position: int) -> Style:
    """A fill in that series' colour, with text that can be read on it."""
    position %= len(SERIES_COLOURS)
    return {"bg_color": SERIES_COLOURS[position], "font_color": "black" if position % 2 else "white"}


def number(code: str) -> Style:
    """The style of a number in this Excel format."""
    return {"num_format": code, "align": "right"}


MONEY, CENTS, WHOLE = number("#,##0"), number("#,##0.00"), number("0")
RATE, PRICE, DATE = number("0.000%"), number("0.000"), number("yyyy-mm-dd")
TWO_PLACES, ONE_PLACE, FOUR_PLACES = number("0.00"), number("0.0"), number("0.0000")
CHANCE = number("0.0%")
TYPED_PRICE = number("@")
MILLIONS = '[>=1000000]#,##0.0,,"m";[>=1000]#,##0,"k";0'

# By column heading or label, for inputs and results alike.
BY_HEADING: dict[str, Style] = {
    **dict.fromkeys(("Class", "Kind", "Parent", "Name", "Unit", "Check", "Result", "Measure", "Shock"), LEFT),
    **dict.fromkeys(("Group", "Underlying"), LEFT),
    **dict.fromkeys(("Deal", "Instrument", "Problem"), LEFT),
    "Face": MONEY,
    "Detail": LEFT | {"indent": 1},
    **dict.fromkeys(("Balance", "Proceeds", "DV01"), MONEY),
    **dict.fromkeys(("Date", "As of", "Dated", "Settle", "First pay"), DATE),
    **dict.fromkeys(
        ("Coupon", "Yield", "WAC", "Net", "Index", "Reinvestment", "Call", "Share", "Bond value rate"), RATE
    ),
    **dict.fromkeys(("Margin", "Floor", "Cap", "Periodic cap", "Rate", "CPR"), RATE),
    **dict.fromkeys(("Mean reversion", "Volatility", "Short rate", "Long-run mean", "Long rate", "Drift"), RATE),
    **dict.fromkeys(("Long volatility", "Mortgage rate", "Min CPR", "Max CPR", "Burnout", "Surviving"), RATE),
    **dict.fromkeys(("Price", "Accrued", "Price error", "Price change"), PRICE),
    **dict.fromkeys(("WAL", "Duration", "Target WAL", "Min WAL", "Max WAL", "32nds", "WAM", "WALA"), TWO_PLACES),
    **dict.fromkeys(
        ("Convexity", "Discount margin", "Spread", "Z-spread", "OAS", "Std error", "Option cost"), ONE_PLACE
    ),
    **dict.fromkeys(("Period", "First", "Last", "Frequency", "Periods", "Iterations", "Loans", "Row"), WHOLE),
    **dict.fromkeys(("Chance of a shortfall", "Share of payments short", "Chance short"), CHANCE),
    **dict.fromkeys(("Fresh chance of a shortfall", "Fresh share of payments short"), CHANCE),
    **dict.fromkeys(("Shortfall limit", "Paths", "Fees"), MONEY),
    **dict.fromkeys(("Shadow price", "Xi"), PRICE),
    **dict.fromkeys(("PAC rate", "Min share", "Max share", "Fixed coupon"), RATE),
    **dict.fromkeys(("IO months", "Amortisation", "0 PSA WAM"), TWO_PLACES),
    **dict.fromkeys(("0 PSA WAC", "Turnover", "Refinancing", "Base CPR"), RATE),
    **dict.fromkeys(("Confidence", "Share given up"), CHANCE),
    "Duality gap": number("0.0E+00"),
}
# In a table of risks these are percent changes in value, where 1.2 means 1.2%. Elsewhere some of them are rates.
_PERCENT_CHANGES = ("Prepayment", "Refinancing", "Turnover", "Volatility", "Mortgage spread", "Steepening")


def styles_under(header: Collection[object]) -> dict[str, Style]:
    """`BY_HEADING`, as it applies to a result table with this header."""
    if "Spread DV01" in header:
        return BY_HEADING | dict.fromkeys(_PERCENT_CHANGES, PRICE) | {"Spread DV01": MONEY}
    if "Life" in header and "Shift" in header:
        speeds = dict.fromkeys(("1 month", "3 months", "12 months", "Life"), CHANCE)
        return BY_HEADING | speeds | {"Shift": ONE_PLACE, "PSA": WHOLE}
    if "Return" in header:
        return BY_HEADING | {"Factor": FOUR_PLACES, "Cash": PRICE, "Return": RATE}
    return BY_HEADING


def formats_of(headings: Iterable[str]) -> dict[str, list[str]]:
    """The headings that have each number format."""
    formats: dict[str, list[str]] = {}
    for heading in headings:
        formats.setdefault(BY_HEADING[heading]["num_format"], []).append(heading)
    return formats
