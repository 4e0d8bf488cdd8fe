"""The sections of a deal that a user types into."""

from collections.abc import Sequence

from cmo_udfs.blocks.deal import writer
from cmo_udfs.books.toolkit import styles
from cmo_udfs.books.toolkit.pages import Book, Page, at
from cmo_udfs.files.finding import DEAL_NAMES
from cmo_udfs.layout import layouts
from cmo_udfs.layout.choices import DROP_DOWNS
from cmo_xl import Deal, Interest, Principal, QuoteKind, ScheduleAccrual, Trust
from cmo_xl.deal.rules import Order
from cmo_xl.deal.trust import as_trust
from cmo_xl.limits import MAX_CLASSES, MAX_RULES, MAX_TERM_MONTHS

SECTIONS = tuple(f"{DEAL_NAMES}{layout.heading}" for layout in layouts.PLAIN_DEAL)
TOP_LINE_IF_BAD = '=IF(LEFT(Deal!$A$2,3)="All","",Deal!$A$2)'
_SPARE_ROWS = 25
_COLUMNS_IN_VIEW = 18
_LINE_COLUMNS = ("Balance", "WAC", "Net", "WAM", "WALA")
_USUAL_COLUMNS = ("Class", "Group", "Parent", "Balance", "Principal", "Interest", "Coupon", "Low", "High")
_QUOTE_COLUMNS = tuple(map(str, QuoteKind))
_EXCHANGE_COLUMNS = ("Class", "From", "Combination", "Balance", "Principal", "Interest", "Coupon", "Price")
_RULE_WIDTHS = {"From": 16, "Pay": 34, "Order": 9, "Until": 15, "Limit": 26, "When": 24}
_WIDTHS = {"Class": 15, "Group": 12, "Parent": 12, "Balance": 14, "From": 24, "Low": 9, "High": 9, "Lockout": 9}
_HINTS = {
    "Group": "The collateral group that pays this row. Leave it blank if there is only one.",
    "Parent": "The row that this one is a part of. Blank is the top level.",
    "Balance": "Blank is a group's sum, the largest PAC that fits the band, or the one row that takes the rest.",
    "Low": "A PAC's band is Low to High, in PSA unless you write a unit. A TAC has Low alone.",
    "Lockout": "Payments at the start of the schedule with no planned principal.",
    "Accretes to": "For a Z: the rows that its accrual pays, in order. Default: the rows ahead of it.",
    "Notional of": "For an IO: the rows whose balance it follows, such as 50% A, B.",
    "Price": "Such as 99.5 or 101-16+, and one quote to a row. To type a formula, format the cell as General first.",
    "Spread": "Spread, Discount margin and OAS are in basis points.",
    "Share": "A size as a share of the parent, instead of Balance.",
    "Target WAL": "Instead of Balance: the size that gives this average life, in years, at the pricing speed.",
    "Target last": "Instead of Balance: the largest size that this payment retires at any speed.",
    "Margin": "A floater or inverse pays Margin + Multiplier x index, from Floor to Cap.",
}
_RULE_HINTS = {
    "From": "Principal, Group 1, Z accrual, a Parent, or a name of your own that another row pays.",
    "Pay": "A, B pays in that order. 25% F, 75% Fixed pays at once.",
    "Until": "Schedule, Schedule NAME or B retired.",
    "Limit": "The most that the row pays on one date, such as 30% * Cash.",
    "When": "The row is skipped on dates when this is false, such as Period > 60.",
}


def _columns(usual: Sequence[str], records: Sequence[writer.Cells], others: Sequence[str] = ()) -> list[str]:
    """The usual columns, then any more that are in use, then the others."""
    return list(dict.fromkeys([*usual, *(label for record in records for label in record), *others]))


def line_columns(lines: Sequence[writer.Cells], more: Sequence[str] = ()) -> list[str]:
    """A plain pool has five, and `more`. Anything else brings them all, for the loans that are yet to be typed."""
    if len(plain := _columns([*_LINE_COLUMNS, *more], lines)) == len(_LINE_COLUMNS) + len(more):
        return sorted(plain, key=lambda label: label != "Group")
    return _columns(
        ["Group", *_LINE_COLUMNS], lines, [label for label in layouts.COLLATERAL.labels if label != "Loans"]
    )


def _width(label: str) -> float:
    return _WIDTHS.get(label, max(10, len(label)))


def mark_rows(page: Page, corner: str, heading: str, rows: int, columns: int, message: str) -> None:
    """Marks each row of a table that a message names, by its number in the table's range or by its first cell."""
    first, place = at(corner, 2), f'"{heading}, row "'
    keys = {f"(ROW()-ROW({at(corner, fixed=True)})+1)": " :,", f"${first}": ":,"}
    finds = (f'ISNUMBER(FIND({place}&{key}&"{end}",{message}))' for key, ends in keys.items() for end in ends)
    page.when(first, rows, columns, f"OR({','.join(finds)})", styles.WRONG)


def add_terms_and_collateral(
    page: Page,
    deal: Deal | Trust,
    prefix: str = DEAL_NAMES,
    rows_beside: int = 0,
    least_rows: int = 0,
    more: Sequence[str] = (),
) -> int:
    """Adds both from row 5, and returns the first free row. Collateral's range takes `rows_beside` more."""
    stated = writer.term_cells(writer.shared_terms(deal))
    terms = {label: stated.get(label, []) for label in layouts.TERMS.labels}
    page.book.name(f"{prefix}Terms", page.labelled_inputs("A5", "Terms", terms, DROP_DOWNS))
    lines = writer.collateral_cells(deal)
    rows, columns = max(len(terms) - 1, len(lines) + 2, least_rows), line_columns(lines, more)
    corner = at("E5", 0, -columns.index("Balance"))
    area = page.table_inputs(corner, "Collateral", columns, lines, rows, rows + 2 + rows_beside)
    page.book.name(f"{prefix}Collateral", area)
    return rows + 9


def add_classes(page: Page, deal: Deal | Trust, corner: str) -> tuple[list[str], int]:
    """Adds Classes. Returns its columns, and how many of the first are usual or in use."""
    records = [writer.class_cells(deal, number) for number in range(as_trust(deal).roster.offsets[-1])]
    usual = [*_USUAL_COLUMNS, "Accretes to", "Notional of", "Price"]
    likely = ["Spread", "OAS", "Share", "Margin", "Cap", "Floor", "Lockout"]
    columns = _columns(usual, records, [*likely, *_QUOTE_COLUMNS, *layouts.CLASSES.labels])
    rows = len(records) + _SPARE_ROWS
    area = page.table_inputs(corner, "Classes", columns, records, rows, MAX_CLASSES + 1)
    page.book.name(f"{DEAL_NAMES}Classes", area)
    first = {label: at(corner, 2, across) for across, label in enumerate(columns)}
    names, parents = (page.area(first[label], rows).partition("!")[2] for label in ("Class", "Parent"))
    page.choices(first["Parent"], f"={names}", rows, strict=False)
    # Not strict, as a prospectus's codes (PAC II, INV/IO) are allowed too.
    for label, options in (("Principal", Principal), ("Interest", Interest), ("Schedule accrual", ScheduleAccrual)):
        page.choices(first[label], list(options), rows, strict=False)
    for label, hint in _HINTS.items():
        page.hint(at(first[label], -1), hint)
    is_group = f'AND(${first["Class"]}<>"",COUNTIF({parents},${first["Class"]})>0)'
    page.when(first["Class"], rows, len(columns), is_group, {"bold": True})
    return columns, max(len(_columns(usual, records)), _COLUMNS_IN_VIEW)


def add_rules(book: Book, deal: Deal | Trust) -> None:
    """Adds the sheet of payment rules and exchangeable classes."""
    note = "Rows with the same From run from top to bottom. With none, the classes are paid by their Principal types."
    page = book.page("Rules", "Payment rules and exchanges", note)
    records = [writer.rule_cells(rule) for group in as_trust(deal).groups for rule in group.rules]
    columns, rows = _columns(list(_RULE_WIDTHS), records), len(records) + _SPARE_ROWS
    page.widths("A", list(_RULE_WIDTHS.values()))
    book.name(f"{DEAL_NAMES}Rules", page.table_inputs("A4", "Rules", columns, records, rows, MAX_RULES + 1))
    page.choices(at("A6", 0, columns.index("Order")), list(Order), rows)
    for label, hint in _RULE_HINTS.items():
        page.hint(at("A5", 0, columns.index(label)), hint)
    page.hold_headings("A6")
    page.formula("A3", TOP_LINE_IF_BAD, styles.BAD)
    mark_rows(page, "A4", layouts.RULES.heading, rows, len(columns), "$A$3")

    page.put(
        "H2",
        "MACR, RCR and MX classes, each made of those in From, such as A, 50% B. They count in no total.",
        styles.NOTE,
    )
    records = writer.exchange_cells(deal)
    columns, rows = _columns(_EXCHANGE_COLUMNS, records, list(layouts.EXCHANGES.labels)), len(records) + _SPARE_ROWS
    page.sheet.fit_to_pages(3, 0)
    page.sheet.set_v_pagebreaks([7])
    page.widths("G", [3, *map(_width, columns)])
    book.name(f"{DEAL_NAMES}Exchanges", page.table_inputs("H4", "Exchanges", columns, records, rows, MAX_CLASSES + 1))
    mark_rows(page, "H4", layouts.EXCHANGES.heading, rows, len(columns), "$A$3")


def add_given_schedules(book: Book, deal: Deal | Trust) -> None:
    """Adds the sheet of schedules that override the bands."""
    note = "They override the bands: Period or Date, then a column per PAC or TAC. Freeze schedules writes here."
    page = book.page("Given schedules", note=note)
    rows = writer.schedule_rows(deal)
    columns = max(16, 1 + sum(len(group.tree.scheduled) + len(group.schedules) for group in as_trust(deal).groups))
    page.sheet.set_column(0, 0, 12, book.format(styles.number("[>9999]yyyy-mm-dd;0")))
    page.sheet.set_column(1, columns, 16, book.format(styles.CENTS))
    page.put("A4", layouts.SCHEDULES.heading, styles.HEADING)
    for down, row in enumerate(rows):
        for across, cell in enumerate(row):
            page.put(at("A5", down, across), cell, styles.CENTS if across else styles.WHOLE)
    page.when("A5", 1, columns, 'A5<>""', {key: styles.HEADER[key] for key in ("bold", "font_color", "bg_color")})
    page.when(
        "A6", MAX_TERM_MONTHS + 1, columns, 'A$5<>""', {key: styles.INPUT[key] for key in ("font_color", "bg_color")}
    )
    page.hold_headings("B6")
    book.name(f"{DEAL_NAMES}Schedules", page.area("A4", MAX_TERM_MONTHS + 3, columns))
