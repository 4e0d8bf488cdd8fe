"""The functions of a structuring screen: results beside the inputs, and a diagram of the rules."""

import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from typing import Annotated

import cmo_xl
from cmo_udfs.blocks.deal.reader import read_stated
from cmo_udfs.blocks.deal.sketches import plain_deal
from cmo_udfs.blocks.deal.writer import Rows
from cmo_udfs.cells.grid import ERRORS, Grid, text_of
from cmo_udfs.functions.arguments import DealBlock, MarketBlock
from cmo_udfs.functions.registry import Reads, worksheet_function
from cmo_udfs.layout import layouts
from cmo_udfs.layout.mistakes import SeveralMistakesError, fitted
from cmo_xl.analytics.figures import FIGURES, Figures
from cmo_xl.deal.trust import as_trust
from cmo_xl.errors import CmoError, InputError
from cmo_xl.limits import MAX_TEXT

BESIDE_COLUMNS = ("Size", "WAL", "Window", "Price", "Yield", "Spread", "OAS", "Duration", "OAD")
MISTAKE = "Mistake"
# The reader places a mistake by its row's number, and the engine by its name.
_BY_NUMBER = re.compile(r"\bClasses, row (\d+) \(.*?\)[,:] ")
_Branches = Mapping[str, Sequence[tuple[str, str]]]


def _names(classes: Grid) -> tuple[int, dict[int, str]]:
    """The header's row, and the name in each row under it."""
    for top, row in enumerate(classes.rows):
        labels = [layouts.CLASSES.match(cell)[0] if isinstance(cell, str) else None for cell in row]
        if "Class" in labels and len(set(labels) - {None}) > 1:
            cells = (dict(enumerate(below)).get(labels.index("Class")) for below in classes.rows[top + 1 :])
            return top, {n: text_of(cell) for n, cell in enumerate(cells, start=top + 1) if cell is not None}
    for error in (cell for row in classes.rows for cell in row if cell in ERRORS):
        raise InputError(f"it holds the error {error}.", place="Classes", cure="Mend that cell first.")
    raise InputError("it has no header with a Class column.", place="Classes", cure="Select the whole section.")


def _figures(figures: Figures, row: int) -> list[object]:
    prices, window = figures.prices, None
    first, last = prices["First"][row], prices["Last"][row]
    if first > 0 and figures.deal.terms.first_pay:
        window = " to ".join(f"{figures.windows[end][row]:%m/%Y}" for end in ("First date", "Last date"))
    elif first > 0:
        window = f"{first:.0f} to {last:.0f}"
    # With no quote the two tables assume different prices, so the OAS would not be that of the price beside it.
    is_assumed = figures.quotations["Price basis"][row] == "Assumed"
    price = figures.quotations["Price 32nds"][row]
    oas, oad = (None if is_assumed else figures.simulated[name][row] for name in ("OAS", "Duration"))
    size, life, bond_yield, spread = (prices[name][row] for name in ("Balance", "WAL", "Yield", "Spread"))
    return [
        size,
        life,
        window,
        price and price + "*" * is_assumed,
        bond_yield,
        spread,
        oas,
        prices["Duration"][row],
        oad,
    ]


def _mistakes(error: CmoError, names: Mapping[int, str]) -> dict[int, str]:
    """Each row's messages, without the row's own place."""
    found: dict[int, str] = {}
    for mistake in error.mistakes if isinstance(error, SeveralMistakesError) else [error]:
        text, places = str(mistake), list[tuple[int, int]]()
        for number, name in names.items():
            if match := re.match(rf"(Classes|Quotes), row {re.escape(name)}[,:] ", text):
                places.append((number, match.end()))
        if not places and (match := _BY_NUMBER.search(text)):
            places.append((int(match[1]) - 1, match.end()))
        for number, start in places:
            found[number] = f"{found.get(number, '')} {text[start:]}"
    return {number: fitted(CmoError(text), MAX_TEXT) for number, text in found.items()}


@worksheet_function("Deal", slow=True)
def cmo_beside(
    classes: Annotated[Grid, Reads(lambda grid: grid, "The Classes section, from its heading down.")],
    market: MarketBlock,
    *ranges: Annotated[Grid, Reads(lambda grid: grid, "Ranges that hold the deal's other sections.")],
) -> Rows:
    """A row of results for each row of Classes, to spill beside them. Enter it level with the range's first row.

    Columns: `Size`, `WAL`, `Window` (the months of the first and last principal), `Price` (in 32nds), `Yield`,
    `Spread`, `OAS`, `Duration` (modified), `OAD` (effective). A price that is assumed ends in `*`, and has no OAS or
    OAD. If rows of Classes have mistakes, there is one column instead, `Mistake`, with each message in its own row.
    """
    top, names = _names(classes)
    rows: Rows = [[None] for _ in classes.rows]
    try:
        figures = FIGURES.of(plain_deal(read_stated(*ranges, classes), market), None, market)
        numbers, roster = {}, as_trust(figures.deal).roster
        for number, name in names.items():
            with suppress(InputError):  # a title or a total
                numbers[number] = roster.find(name)
        for number, row in numbers.items():
            rows[number] = _figures(figures, row)
    except CmoError as error:
        if not (mistakes := _mistakes(error, names)):
            raise
        return [[MISTAKE if number == top else mistakes.get(number)] for number in range(len(rows))]
    rows[top] = list(BESIDE_COLUMNS)
    return rows


def _branches(rules: Sequence[cmo_xl.Rule]) -> _Branches:
    """For each source, the names that it pays, each with its turn and its terms."""
    branches: dict[str, list[tuple[str, str]]] = {}
    turns: dict[str, int] = {}
    for rule in rules:
        source, at_once = rule.source, bool(rule.shares) or rule.order == "Pro rata"
        ends = [f"to {rule.until}" if rule.until else "", "limited" * bool(rule.limit), "if met" * bool(rule.when)]
        for position, name in enumerate(rule.payees):
            turns[source] = turns.get(source, 0) + (not (at_once and position))
            share = f"{rule.shares[position] * 100:.4g}%" if rule.shares else "pro rata" * at_once
            branches.setdefault(source, []).append((name, " ".join(filter(None, [f"{turns[source]}.", share, *ends]))))
    return branches


def _tree(source: str, branches: dict[str, Sequence[tuple[str, str]]]) -> Iterator[list[object]]:
    """The rows from a name rightwards. Its branches are used up, so that each is drawn once."""
    paid = branches.pop(next((key for key in branches if key.casefold() == source.casefold()), ""), ())
    if not paid:
        yield [source]
    for position, (name, terms) in enumerate(paid):
        is_last = position == len(paid) - 1
        joint = ("└" if is_last else "├") if position else ("─" if is_last else "┬")
        first, *others = _tree(name, branches)
        yield [None if position else source, f"{joint} {terms} →", *first]
        yield from ([None, None if is_last else "│", *row] for row in others)


@worksheet_function("Deal")
def cmo_diagram(deal: DealBlock) -> Rows:
    """The deal's payment rules as a tree in cells: cash flows from left to right, and in turn from top to bottom.

    Names and links take alternate columns. A link gives the name's turn, its share if it is paid with others, and where
    it stops. `limited` marks a rule with a Limit, and `if met` one with a When. Notional classes are paid no principal,
    so they are not drawn.
    """
    rows: Rows = []
    for group in as_trust(deal).groups:
        branches = dict(_branches(group.priorities.rules))
        paid = {name.casefold() for links in branches.values() for name, _ in links}
        for source in sorted(branches, key=lambda name: (name.casefold() in paid, name.endswith("accrual"))):
            if source in branches:
                rows += [*_tree(source, branches), []]
    return rows[:-1] or [["Collateral"]]
