"""A thin layer over XlsxWriter. A book is laid out twice: once to be recalculated, then again with its values."""

import io
from collections.abc import Callable, Iterable, Mapping, Sequence
from datetime import date, datetime
from typing import Any

import xlsxwriter
from openpyxl import load_workbook
from xlsxwriter.utility import quote_sheetname, xl_cell_to_rowcol, xl_range_abs, xl_rowcol_to_cell

from cmo_udfs.addin.buttons import BUTTONS, Button
from cmo_udfs.addin.projects import workbook_project
from cmo_udfs.books.toolkit import styles
from cmo_udfs.books.toolkit.styles import Style
from cmo_udfs.cells.grid import serial_from_date
from cmo_udfs.headless.recalculation import ErrorValue, Result, Value
from cmo_udfs.headless.workbook import recalculate_book
from cmo_udfs.layout import layouts
from cmo_xl.analytics.figures import in_32nds

_CURRENT_CALCULATION_ENGINE = 191029  # with an older one, Excel recalculates on opening and wipes the stored values
_BUTTON_WIDTH = 124
_VECTORS = {label for layout in layouts.ALL for label in layout.vectors}
_TEXTS = {
    *("Class", "Parent", "Name", "Accretes to", "Notional of", "Group", "Underlying", "Combination"),
    *("From", "Pay", "Order", "Until", "Limit", "When", "Bid", "For", "Quote", "By"),
}
_MONTHS = {"WAM", "WALA", "0 PSA WAM", "IO months", "Amortisation"}  # shown as they are typed
_NO_MORE_MONTHS = {
    "validate": "custom",
    "value": "=FALSE",
    "error_message": "This cell is not read. Type the whole vector to its left, as in 6 CPR, 8 CPR, 10 CPR.",
}


class Book:
    """A workbook being written. `results` are the values to store with its formulas."""

    def __init__(self, results: Iterable[Result] = (), *, macros: bool = False, store_values: bool = True) -> None:
        self._content = io.BytesIO()
        options = {"in_memory": True, "default_format_properties": {"font_name": "Calibri", "font_size": 10}}
        self.writer = xlsxwriter.Workbook(self._content, options)
        self.writer.set_properties({"author": "cmo_xl", "created": datetime(2000, 1, 1)})  # fixed, so builds compare
        self.writer.set_calc_mode("auto", calc_id=_CURRENT_CALCULATION_ENGINE)
        self.writer.calc_on_load = False  # Excel would calculate before macros are enabled
        self.results = {result.address: result.cells for result in results}
        self.macros, self.store_values = macros, store_values
        self.buttons: dict[str, Button] = {}
        self.modules: dict[str, str] = {}  # VBA of its own, by name
        self._formats: dict[tuple[tuple[str, Any], ...], Any] = {}

    def format(self, style: Style | None) -> Any:
        """XlsxWriter's format for a style, made once."""
        key = tuple(sorted((style or {}).items()))
        if key not in self._formats:
            self._formats[key] = self.writer.add_format(dict(key))
        return self._formats[key]

    def page(self, name: str, title: str = "", note: str = "", *, landscape: bool = True) -> "Page":
        """Adds a sheet, whose title is by default its name."""
        return Page(self, name, title or name, note, landscape)

    def name(self, name: str, target: str) -> None:
        """Defines a name for a range or formula, given without `=`."""
        self.writer.define_name(name, f"={target}")

    def close(self) -> bytes:
        """Finishes the workbook, and returns its bytes."""
        if self.macros:
            sheets = self.writer.worksheets()
            project = workbook_project(self.buttons.values(), len(sheets), self.modules)
            self.writer.add_vba_project(io.BytesIO(project), is_stream=True)
            self.writer.set_vba_name("ThisWorkbook")
            for number, sheet in enumerate(sheets, start=1):
                sheet.set_vba_name(f"Sheet{number}")
        self.writer.close()
        return self._content.getvalue()


def build(lay_out: Callable[[Book], None], *, macros: bool = True, store_values: bool = True) -> bytes:
    """The bytes of a workbook, whose stored values are what its own formulas give."""
    lay_out(draft := Book())
    results = recalculate_book(load_workbook(io.BytesIO(draft.close()))).results
    lay_out(book := Book(results, macros=macros, store_values=store_values))
    return book.close()


def at(address: str, down: int = 0, across: int = 0, *, fixed: bool = False) -> str:
    """The address at an offset from another. `fixed` makes it absolute."""
    row, column = xl_cell_to_rowcol(address)
    return str(xl_rowcol_to_cell(row + down, column + across, fixed, fixed))


class Page:
    """A sheet being written. Row 1 is the title, row 2 a note, and row 3 is for buttons or inputs."""

    def __init__(self, book: Book, name: str, title: str, note: str, landscape: bool) -> None:
        self.book, self.name = book, name
        self.sheet = book.writer.add_worksheet(name)
        self._column_styles: dict[int, Style] = {}
        self.sheet.hide_gridlines(2)
        self.sheet.ignore_errors({"number_stored_as_text": "A1:XFD1048576"})
        self.sheet.fit_to_pages(1, 0)
        self.sheet.set_margins(0.5, 0.5, 0.6, 0.7)
        self.sheet.set_footer("&L&8&F, &A&R&8Page &P of &N")
        if landscape:
            self.sheet.set_landscape()
        self.sheet.set_row(0, 24)
        (self.formula if title.startswith("=") else self.put)("A1", title, styles.TITLE)
        self.put("A2", note, styles.NOTE)

    def area(self, address: str, rows: int = 1, columns: int = 1) -> str:
        """An absolute reference, with the sheet's name."""
        row, column = xl_cell_to_rowcol(address)
        return f"{quote_sheetname(self.name)}!{xl_range_abs(row, column, row + rows - 1, column + columns - 1)}"

    def spill(self, address: str) -> str:
        """How a file stores `A5#`."""
        return f"_xlfn.ANCHORARRAY({self.area(address)})"

    def widths(self, first: str, widths: Sequence[float]) -> None:
        """Sets the widths of columns, in characters, from the letter `first` on."""
        for column, width in enumerate(widths, start=xl_cell_to_rowcol(f"{first}1")[1]):
            self.sheet.set_column(column, column, width, self.book.format(self._column_styles.get(column)))

    def put(self, address: str, value: object, style: Style | None = None) -> None:
        """A constant. Text is always text, whatever it starts with."""
        place, cell_format = xl_cell_to_rowcol(address), self.book.format(style)
        if value is None or value == "":
            self.sheet.write_blank(*place, None, cell_format)
        elif isinstance(value, ErrorValue):
            self.sheet.write_formula(*place, "", cell_format, str(value))
        elif isinstance(value, str):
            self.sheet.write_string(*place, value, cell_format)
        else:
            self.sheet.write(*place, serial_from_date(value) if isinstance(value, date) else value, cell_format)

    def row(self, address: str, values: Iterable[object], style: Style | None = None) -> None:
        """Writes constants from a cell rightwards."""
        for across, value in enumerate(values):
            self.put(at(address, 0, across), value, style)

    def header(self, address: str, headings: Iterable[str]) -> None:
        """Writes a table's headings from a cell rightwards."""
        for across, heading in enumerate(headings):
            self.put(at(address, 0, across), heading, _header_style(styles.BY_HEADING.get(heading, {})))

    def stored(self, address: str) -> list[list[Value]]:
        """What the formula there gave in the draft."""
        return self.book.results.get(f"{self.name}!{address}", [[""]])

    def formula(self, address: str, formula: str, style: Style | None = None, *, unrun: str = "Not run") -> None:
        """Writes a formula of one cell. It shows `unrun` in a book that stores no values."""
        value = self.stored(address)[0][0] if self.book.store_values else unrun
        self.sheet.write_formula(address, formula, self.book.format(style), value)

    def array(self, address: str, formula: str, style_at: Callable[[int, int], Style | None] = lambda *_: None) -> None:
        """A formula that spills, with its stored values."""
        cells, (top, left) = self.stored(address), xl_cell_to_rowcol(address)
        if not self.book.store_values:
            cells = [["Not run"] * len(row) for row in cells]
        bottom, right = top + len(cells) - 1, left + len(cells[0]) - 1
        anchor_format = self.book.format(style_at(0, 0))
        self.sheet.write_dynamic_array_formula(top, left, bottom, right, formula, anchor_format, cells[0][0])
        for down, row in enumerate(cells):
            for across, value in enumerate(row):
                if down or across:
                    self.put(at(address, down, across), value, style_at(down, across))

    def table(
        self, address: str, formula: str, columns: Sequence[tuple[float, Style]], *, wrapped: bool = False
    ) -> None:
        """A spilled table that has its columns, with these widths and styles, to itself from here down.

        Formats lie on whole columns and in conditions, so they follow the table as it grows and print no blank pages.
        """
        top, left = xl_cell_to_rowcol(address)
        for column, (width, style) in enumerate(columns, start=left):
            self._column_styles[column] = style
            self.sheet.set_column(column, column, width, self.book.format(style))

        def style_at(down: int, across: int) -> Style:
            style = columns[min(across, len(columns) - 1)][1]
            return style if down else _aligned_as(style) | {"bold": True, "text_wrap": wrapped}

        self.array(address, formula, style_at)
        if wrapped:
            self.sheet.set_row(top, 42)
        filled = {key: styles.HEADER[key] for key in ("bold", "font_color", "bg_color")}
        self.when(address, 1, len(columns), f'{address}<>""', filled)
        self.sheet.hide_gridlines(1)  # shown, but not printed
        if top > 1 and left == 0:
            self.formula(
                at(address, -1), f'=IF(ISERROR({address}),{at(address, 0, 1)}&"","")', styles.BAD | styles.LEFT
            )

    def hold_headings(self, address: str) -> None:
        """Keep what is above and left of this cell in view, and its header on every printed page."""
        row, column = xl_cell_to_rowcol(address)
        self.sheet.freeze_panes(row, column)
        self.sheet.repeat_rows(row - 1)

    def when(self, address: str, rows: int, columns: int, condition: str, style: Style) -> None:
        """A conditional format. `condition` is written for the top left cell."""
        top, left = xl_cell_to_rowcol(address)
        rule = {"type": "formula", "criteria": f"={condition}", "format": self.book.format(style)}
        self.sheet.conditional_format(top, left, top + rows - 1, left + columns - 1, rule)

    def choices(self, address: str, source: Sequence[object] | str, rows: int = 1, *, strict: bool = True) -> None:
        """Adds a drop-down list, of values or from a reference. Unless `strict`, anything may be typed."""
        top, left = xl_cell_to_rowcol(address)
        listed = source if isinstance(source, str) else [str(choice) for choice in source]
        self.sheet.data_validation(
            top, left, top + rows - 1, left, {"validate": "list", "source": listed, "show_error": strict}
        )

    def hint(self, address: str, text: str) -> None:
        """Adds a message that shows while the cell is selected."""
        self.sheet.data_validation(address, {"validate": "any", "input_message": text})

    def setting(self, address: str, label: str, value: object = None, choices: Sequence[object] | str = ()) -> str:
        """A label, and to its right an input cell, whose reference is returned."""
        self.put(address, label, styles.RIGHT | {"bold": True})
        look = styles.TYPED_PRICE if label == "Price" else styles.RIGHT | {"shrink": True}
        self.put(at(address, 0, 1), value, styles.INPUT | look)
        if choices:
            self.choices(at(address, 0, 1), choices)
        return at(address, 0, 1, fixed=True)

    def labelled_inputs(
        self,
        address: str,
        heading: str,
        values: Mapping[str, Sequence[object]],
        choices: Mapping[str, Sequence[object]],
    ) -> str:
        """A section of labels, each with one input cell, in which a vector is a list. Returns its range."""
        self.put(address, heading, styles.HEADING)
        for down, (label, cells) in enumerate(values.items(), start=1):
            self.put(at(address, down), label, styles.LEFT)
            value = ", ".join(map(str, cells)) if len(cells) > 1 else next(iter(cells), None)
            self.put(at(address, down, 1), value, _input_style(label))
            if label in choices:
                self.choices(at(address, down, 1), choices[label], strict=False)
            if label in _VECTORS:  # Excel does not recalculate for a cell outside the range, so nothing else would tell
                self.sheet.data_validation(at(address, down, 2), _NO_MORE_MONTHS)
        return self.area(address, len(values) + 1, 2)

    def table_inputs(
        self,
        address: str,
        heading: str,
        labels: Sequence[str],
        records: Sequence[Mapping[str, object]],
        rows: int,
        reach: int = 0,
    ) -> str:
        """A section with a header and `rows` of marked input cells. Returns its range, which has room for `reach`.

        A paste may run past the marked cells. So that none of it is dropped unseen, `reach` goes past the section's
        limit, or up to a heading whose row must otherwise be empty.
        """
        self.put(address, heading, styles.HEADING)
        for across, label in enumerate(labels):
            self.put(at(address, 1, across), label, _header_style(_input_style(label)))
        for down in range(rows):
            record = records[down] if down < len(records) else {}
            for across, label in enumerate(labels):
                value = _as_traded(record.get(label)) if label == "Price" else record.get(label)
                self.put(at(address, down + 2, across), value, _input_style(label))
        return self.area(address, max(reach, rows + 1) + 2, len(labels))

    def buttons(self, address: str, names: Sequence[str]) -> None:
        """Adds a row of buttons by name, if the book has macros."""
        if not self.book.macros:
            return
        row, column = xl_cell_to_rowcol(address)
        self.sheet.set_row(row, 26)
        for position, name in enumerate(names):
            button = self.book.buttons.setdefault(name, BUTTONS[name])
            size = {"width": _BUTTON_WIDTH, "height": 26, "x_offset": 2 + position * (_BUTTON_WIDTH + 6), "y_offset": 4}
            self.sheet.insert_button(
                row, column, {"macro": button.macro, "caption": button.label, "description": button.tip, **size}
            )


def _aligned_as(style: Style) -> Style:
    return {"align": style.get("align", "right"), "indent": style.get("indent", 0)}


def _header_style(style: Style) -> Style:
    return styles.HEADER | _aligned_as(style)


def _input_style(label: str) -> Style:
    """Names and prices are text, so that Excel leaves 1-A, =1+1 or 3-16 alone. Coupons keep their digits."""
    if label in _TEXTS:
        return styles.INPUT | styles.LEFT | {"num_format": "@"}
    if label in ("Price", "Collateral price"):
        return styles.INPUT | styles.TYPED_PRICE
    style = styles.RIGHT if label in _MONTHS else styles.BY_HEADING.get(label, styles.RIGHT)
    return styles.INPUT | (styles.number("0.000##%") if label in ("Coupon", "Index") else style)


def _as_traded(price: object) -> object:
    """A price in 32nds, if that loses nothing."""
    return in_32nds(price) if isinstance(price, float) and price > 0 and (256 * price).is_integer() else price


def columns_for(headings: Iterable[str], width: float = 10.5) -> list[tuple[float, Style]]:
    """The width and style of each heading's column."""
    wide = {
        "Balance": 14.5,
        "Proceeds": 14.5,
        "Class": 16,
        "Kind": 14,
        "Shock": 20,
        "Measure": 32,
        "Value": 20,
        "Date": 11,
    }
    return [(wide.get(h, max(width, len(h) + 1)), styles.BY_HEADING.get(h, styles.TWO_PLACES)) for h in headings]
