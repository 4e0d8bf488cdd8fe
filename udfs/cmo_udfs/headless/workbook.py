"""Loads a workbook, recalculates it and copies its values. Macros are dropped on loading, and never run."""

import io
import re
import zipfile
from collections.abc import Container, Iterator, Mapping
from pathlib import Path
from typing import Any

from openpyxl import Workbook
from openpyxl.cell.cell import MergedCell
from openpyxl.utils import absolute_coordinate, quote_sheetname, range_boundaries

from cmo_udfs.cells.grid import MAX_SHEET_ROWS
from cmo_udfs.files.workbook_files import reading_workbook
from cmo_udfs.headless.calculator import Calculator
from cmo_udfs.headless.formulas import count_calls, portable
from cmo_udfs.headless.loading import directory_of
from cmo_udfs.headless.origin import ORIGINS, Origin, read_workbook
from cmo_udfs.headless.recalculation import ErrorValue, Recalculation, Result
from cmo_udfs.headless.references import Directory, unquoted
from cmo_udfs.headless.sheets import MAX_SHEET_COLUMNS, Formula, Sheet
from cmo_xl.errors import InputError
from cmo_xl.limits import require_at_most

_SPILL_NAME = re.compile(r"=?_xlfn\.ANCHORARRAY\((.+)!\$?([A-Z]+)\$?(\d+)\)", re.IGNORECASE)
_SPAN = re.compile(rb'<(?:mergeCell|hyperlink) [^>]{0,500}?\bref="([A-Z0-9]+:[A-Z0-9]+)"')
_UNMERGE = "Unmerge whole rows and columns, or remove their hyperlinks."
_LINK = re.compile(r"\[[1-9]\d*\][^!\[\]]*!")
MAX_SPANNED_CELLS = 1_000_000


def recalculate(path: Path | str, typed: Mapping[str, object] | None = None) -> Recalculation:
    """What every formula of a workbook gives. The file is not changed.

    `typed` has values for cells such as `Deal!B10`, which are entered first.

    >>> result = recalculate("workbooks/deal.xlsm", {"Deal!B6": "My deal"})
    >>> result.table("Deal!A1"), result.failures
    ([['My deal']], [])
    """
    book, entered = load_book(Path(path)), dict[str, Any]()
    for address, value in (typed or {}).items():
        sheet, _, cell = address.rpartition("!")
        if unquoted(sheet) not in book.sheetnames or not re.fullmatch(r"\$?[A-Za-z]{1,3}\$?[1-9]\d{0,5}", cell):
            cure = "Write an address such as Deal!B10."
            raise InputError(f"{address} is not one cell of {Path(path).name}.", cure=cure)
        book[unquoted(sheet)][cell] = value
        entered |= {} if value is None else {address: book[unquoted(sheet)][cell]}
    recalculation = _recalculated(book, {*entered.values()})
    for address in (address for address, cell in entered.items() if cell.value is None):
        raise InputError(f"{address} is inside a formula's result, so it is no input.", cure="Choose another cell.")
    return recalculation


def _spanned_cells(path: Path) -> int:
    """openpyxl makes an object of each cell under a merge or a hyperlink, however few bytes ask for them."""
    cells = 0
    with zipfile.ZipFile(path) as archive:
        for name in (name for name in archive.namelist() if "worksheets/" in name):
            for address in _SPAN.findall(archive.read(name)):
                left, top, right, bottom = range_boundaries(address.decode())
                cells += ((right or MAX_SHEET_COLUMNS) - (left or 1) + 1) * (
                    (bottom or MAX_SHEET_ROWS) - (top or 1) + 1
                )
    return cells


def load_book(path: Path, folder: Path | None = None) -> Workbook:
    """A workbook to recalculate. Relative paths in its formulas start in `folder`, by default its own."""
    with reading_workbook(path):
        require_at_most(f"{path.name}, merged or linked cells", _spanned_cells(path), MAX_SPANNED_CELLS, _UNMERGE)
        book = read_workbook(path.read_bytes(), folder or path.absolute().parent)
    if book.epoch.year == 1904:
        raise InputError(f"{path.name} uses the 1904 date system.", cure="Turn that off in Excel's options.")
    if book.calculation and book.calculation.fullPrecision is False:
        cure = "Turn off 'Set precision as displayed' in Excel's options."
        raise InputError("it rounds every value to the digits shown.", place=path.name, cure=cure)
    if all(sheet.sheet_state != "visible" for sheet in book):
        raise InputError("every sheet cannot be hidden at once.", place=path.name, cure="Show one of them.")
    return book


def recalculate_book(book: Workbook) -> Recalculation:
    """What every formula gives. `book` is left with its old spills cleared."""
    return _recalculated(book, ())


def _recalculated(book: Workbook, typed: Container[Any]) -> Recalculation:
    origin = ORIGINS.get(book, Origin())
    directory = directory_of(book, origin, typed)
    names = {sheet: _spelt_out(directory, sheet) for sheet in directory.sheets.values()}
    return Recalculation([_result(formula, names[formula.sheet]) for formula in Calculator(directory, origin).run()])


def _spelt_out(directory: Directory, sheet: Sheet) -> dict[str, str]:
    """The names of spills and of our functions' results, as this sheet sees them."""
    seen = {name: text for scope in (None, sheet) for (of, name), text in directory.names.items() if of is scope}
    names = {name: text.lstrip("=") for name, text in seen.items() if _SPILL_NAME.fullmatch(text)}
    for name, text in seen.items():
        if count_calls(named := portable(text, names)):
            names[name] = f"({named[1:]})"
    return names


def _result(formula: Formula, names: Mapping[str, str]) -> Result:
    place = formula.sheet.title, formula.row, formula.column, portable(formula.text, names)
    if formula.fault:
        return Result(*place, [[formula.fault.shown]], formula.fault.message, calls=formula.calls)
    assert formula.result
    cells = list(map(list, formula.result.rows))
    return Result(*place, cells, formula.message, tuple(sorted(formula.notes)), formula.calls)


def values_copy(book: Workbook, recalculation: Recalculation) -> bytes:
    """An .xlsx of a recalculated `book` with no formulas or macros. Formats and charts stay."""
    for result in recalculation.results:
        for r, row in enumerate(result.cells, start=result.row):
            for c, value in enumerate(row, start=result.column):
                if not isinstance(cell := book[result.sheet].cell(r, c), MergedCell):
                    cell.value = None if value == "" else str(value) if isinstance(value, str) else value
                    if value and isinstance(value, str) and not isinstance(value, ErrorValue):
                        cell.data_type = "s"  # a class named =1+1 stays text
    extents = {result.address: result.extent for result in recalculation.results}
    for target, (sheet, anchor) in _names_of_spills(book):
        target.attr_text = f"{quote_sheetname(sheet)}!{absolute_coordinate(extents.get(f'{sheet}!{anchor}', anchor))}"
    _drop_links(book)
    _show_axes(book)
    saved = io.BytesIO()
    book.save(saved)
    return saved.getvalue()


def _drop_links(book: Workbook) -> None:
    """A name that outlives its link to another workbook would damage the file."""
    book._external_links = []
    for owner in (book, *book.worksheets):
        for name in [name for name, target in owner.defined_names.items() if _LINK.search(target.attr_text or "")]:
            del owner.defined_names[name]


def _show_axes(book: Workbook) -> None:
    """Excel hides an axis of openpyxl's that does not say it is there."""
    for sheet in (*book.worksheets, *book.chartsheets):
        for axis in (axis for chart in sheet._charts for part in chart._charts for axis in part._axes.values()):
            axis.delete = bool(axis.delete)


def _names_of_spills(book: Workbook) -> Iterator[tuple[Any, tuple[str, str]]]:
    for owner in (book, *book.worksheets):
        for target in owner.defined_names.values():
            if match := _SPILL_NAME.fullmatch(target.attr_text or ""):
                yield target, (unquoted(match[1]), match[2] + match[3])
