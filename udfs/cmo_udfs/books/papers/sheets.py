"""The sheets that every paper's workbook has: its inputs, the formulas that run them, and the preset spelled out."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from cmo_udfs.books.deal.market_sheets import format_market
from cmo_udfs.books.toolkit import styles
from cmo_udfs.books.toolkit.pages import Book, Page, at
from cmo_udfs.files.finding import MARKET_NAMES
from cmo_udfs.layout import layouts

Record = Mapping[str, object]


def level_pool(balance: float, wac: float, net: float, age: int = 0) -> Record:
    """The Collateral row of a 30-year pool that is `age` months old."""
    return {"Balance": balance, "WAC": wac, "Net": net, "WAM": 360 - age, "WALA": age}


class Deals:
    """Deal blocks, one under another."""

    def __init__(self, book: Book) -> None:
        self._page, self._corner = book.page("Deals", note="Each is an ordinary deal block."), "A4"
        self._page.widths("A", [19, *[12] * 10])

    def add(
        self, title: str, terms: Record, pool: Record, classes: Sequence[Record] = (), schedules: Sequence[Record] = ()
    ) -> str:
        """Adds a deal block, and returns its range."""
        page, top = self._page, at(self._corner, 1)
        page.row(self._corner, [title, *[None] * 10], styles.BAND)
        height = len(terms) + 2
        page.labelled_inputs(top, "Terms", {label: [value] for label, value in terms.items()}, {})
        for layout, records in (
            (layouts.COLLATERAL, [pool]),
            (layouts.CLASSES, classes),
            (layouts.SCHEDULES, schedules),
        ):
            if records:
                used = dict.fromkeys(label for record in records for label in record)
                labels = [x for x in layout.labels if x in used] + [x for x in used if x not in layout.labels]
                page.table_inputs(at(top, height), layout.heading, labels, records, len(records))
                height += len(records) + 3
        self._corner = at(top, height)
        return page.area(top, height, 11)


@dataclass(frozen=True)
class Run:
    """Where a table spills."""

    page: Page
    corner: str
    rows: int

    def figure(self, row: str, column: str) -> str:
        """A formula for one of its cells. `row` is a formula too."""
        table, header = self.page.area(self.corner, self.rows, 20), self.page.area(self.corner, 1, 20)
        return f'VLOOKUP({row},{table},MATCH("{column}",{header},0),FALSE)'


class Runs:
    """Each formula's table, with its own settings to its left."""

    def __init__(self, book: Book, note: str) -> None:
        self._page, self._corner = book.page("Runs", note=note), "A4"
        self._page.widths("A", [17, 16, 2, *[11.5] * 20])

    def add(self, title: str, formula: str, rows: int, heading: str = "", settings: Record | None = None) -> Run:
        """Adds a table of at most this many rows. `{}` in the formula stands for the settings' range."""
        page, top = self._page, at(self._corner, 1)
        page.row(self._corner, [title, *[None] * 17], styles.BAND)
        if settings:
            values = {label: [value] for label, value in settings.items()}
            formula = formula.replace("{}", page.labelled_inputs(top, heading, values, {}))
        run = Run(page, at(top, 0, 3), rows)
        header = page.stored(run.corner)[0]

        def style_at(down: int, across: int) -> styles.Style:
            style = styles.BY_HEADING.get(str(header[across]), styles.CENTS)
            return style if down else styles.HEADER | {"align": style["align"], "text_wrap": True}

        page.array(run.corner, formula, style_at)
        page.sheet.set_row(int(top[1:]) - 1, 13.5 * (1 + max(len(str(name)) for name in header) // 12))
        self._corner = at(top, max(rows, len(settings or ()) + 1) + 1)
        return run


def add_preset(book: Book, preset: str, remark: str = "") -> str:
    """Adds a sheet that spells out a preset, and returns a market block that names it."""
    page = book.page("Model", note=f"The preset {preset}, spelled out. {remark}".strip(), landscape=False)
    page.widths("A", [20, 18, 3, 20, 18, 30])
    model = page.labelled_inputs("A4", "Model", {"Preset": [preset]}, {})
    book.name(f"{MARKET_NAMES}Model", model)
    page.array("D4", f"=CMO_MARKET({model})", lambda *_: styles.LEFT)
    format_market(page, "D4")
    return model
