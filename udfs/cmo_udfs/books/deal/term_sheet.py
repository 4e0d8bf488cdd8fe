"""A term sheet: plain values, to send to a client."""

from collections.abc import Sequence

import pandas as pd

import cmo_xl
from cmo_udfs.blocks.deal import writer
from cmo_udfs.books.toolkit import styles
from cmo_udfs.books.toolkit.pages import Book, Page, at
from cmo_udfs.books.toolkit.reports import put_table
from cmo_udfs.layout import layouts
from cmo_xl import Deal, Market, Speed, Tranche, Trust
from cmo_xl.analytics.assumed import price_bases
from cmo_xl.deal.roster import Kind
from cmo_xl.deal.trust import as_trust
from cmo_xl.solving.solve import solve

_COLUMNS = ["Balance", "Coupon", "Price", "Yield", "WAL", "Duration", "First", "Last"]
_ASSUMED = "Price assumed"
_SPEEDS = (0, 100, 200, 300, 400, 600)


def _description(row: Tranche) -> str:
    parts = [f"In {row.parent}"] if row.parent else []
    if row.schedule:
        parts.append("given schedule")
    elif row.low:
        parts.append(f"{row.low} to {row.high}" if row.high else f"at {row.low}")
    if row.is_floating:
        limits = f", floor {row.floor or 0:.3%}" + (f", cap {row.cap:.3%}" if row.cap is not None else "")
        parts.append(f"{row.margin:.3%} {row.index_multiplier:+g} x index{limits}")
    if row.coupon_steps:
        parts.append(f"coupon {writer.tranche_cells(row)['Coupon']}")
    if row.day_count:
        parts.append(str(row.day_count))
    if row.accretes_to:
        parts.append(f"accretes to {', '.join(row.accretes_to)}")
    if row.notional_of:
        parts.append(f"notional of {', '.join(name for name, _ in row.notional_of)}")
    return "; ".join(parts)[:200]


def _table(page: Page, row: int, heading: str, table: pd.DataFrame, shaded: Sequence[bool] = ()) -> int:
    """Returns the row for the next heading."""
    page.put(f"A{row}", heading, styles.HEADING)
    return put_table(page, row + 1, table, shaded) + 1


def _detail(trust: Trust, row: int) -> str:
    roster = trust.roster
    if row >= len(roster.tranches):
        return ""
    if row in roster.exchanges:
        parts = (name if weight == 1 else f"{weight:.4%} {name}" for name, weight in roster.exchanges[row].sources)
        origin = f"From {', '.join(parts)}"
    else:
        origin = trust.group_labels[roster.group_of[row]] + ", looked through" * (roster.kinds[row] is Kind.UNDERLYING)
    return "; ".join(filter(None, (origin, _description(roster.tranches[row]))))[:250]


def _code(trust: Trust, row: int) -> str:
    roster = trust.roster
    if row in roster.exchanges or row >= len(roster.tranches):
        return "Exchange" * (row in roster.exchanges)
    cells = writer.class_cells(trust, row)
    return "/".join(str(cells[label]) for label in ("Principal", "Interest") if label in cells)


def _rules(page: Page, row: int, trust: Trust) -> int:
    """Each rule in a line of words. Returns the row for the next heading."""
    if not (rules := [writer.rule_cells(rule) for group in trust.groups for rule in group.rules]):
        return row
    page.put(f"A{row}", "Payment rules", styles.HEADING)
    for down, rule in enumerate(rules, start=1):
        terms = (f"; {label.lower()} {cell}" for label, cell in rule.items() if label not in ("From", "Pay"))
        page.put(f"A{row + down}", f"{rule['From']} pays {rule['Pay']}{''.join(terms)}")
    return row + len(rules) + 2


def pricing_speed_words(deal: Deal | Trust) -> str:
    """The pricing speed that the groups share, or words that say they have their own."""
    trust = as_trust(deal)
    # A re-REMIC with no speed of its own runs at that of the loans behind it.
    priced = (n for n, group in enumerate(trust.groups) if group.has_loans or group.terms.speed)
    first, *others = set(map(trust.pricing_speed, priced))
    return "each group's pricing speed" if others else str(first)[:60]


def build_term_sheet(deal: Deal | Trust, market: Market | None = None) -> bytes:
    """The bytes of a deal's term sheet. The market is for quotes that are spreads."""
    book, trust = Book(), as_trust(deal)
    page = book.page(
        "Term sheet", note="Prices are clean, per 100, and yields bond-equivalent. First and Last are payment numbers."
    )
    page.put("A1", deal.terms.name or "Term sheet", styles.TITLE)
    page.widths("A", [17, 14, 14, *[10] * 7, 62])
    terms = {label: cells for label, cells in writer.term_cells(writer.shared_terms(deal)).items() if label != "Name"}
    for down, (label, cells) in enumerate(terms.items()):
        page.put(at("A4", down), label, {"bold": True})
        page.put(
            at("B4", down), cells[0] if len(cells) == 1 else "A vector", styles.BY_HEADING.get(label, {}) | styles.LEFT
        )

    _, header, *lines = writer.table_rows(layouts.COLLATERAL, writer.collateral_cells(deal))
    row = _table(page, len(terms) + 5, "Collateral", pd.DataFrame(lines, columns=header))
    roster = trust.roster
    shown = [n for n in range(len(roster.names)) if n not in roster.collateral_of]  # all but the residuals
    shaded = [roster.kinds[n] not in (Kind.CLASS, Kind.EXCHANGE) for n in shown]
    classes = cmo_xl.price_table(deal, None, market)[["Class", *_COLUMNS]].iloc[shown].copy()
    classes.insert(1, "Kind", [_code(trust, n) for n in shown])
    bases = price_bases(solve(deal))
    details = ((_ASSUMED * (bases[n] == "Assumed"), _detail(trust, n)) for n in shown)
    classes["Detail"] = ["; ".join(filter(None, parts)) for parts in details]
    row = _rules(page, _table(page, row, f"Classes, at {pricing_speed_words(deal)}", classes, shaded), trust)
    lives = cmo_xl.speed_table(deal, [Speed.psa(psa) for psa in _SPEEDS], "WAL").iloc[shown]
    row = _table(page, row, "Average lives, in years", lives, shaded)
    for down, (name, result, detail) in enumerate(cmo_xl.check_table(deal).itertuples(index=False)):
        page.put(f"A{row + down}", f"{result}: {name}. {detail}", styles.NOTE if result == "OK" else styles.BAD)
    return book.close()
