"""Calls of our own functions from a workbook's formulas, made as the VBA bridge makes them."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from cmo_udfs.cells.grid import MAX_BLOCK_ROWS, SheetRows, cell_from, formatted
from cmo_udfs.files import workbook_files
from cmo_udfs.files.folders import starting_in
from cmo_udfs.files.named_ranges import refuse_cut_block
from cmo_udfs.files.surroundings import refuse_cut_vector
from cmo_udfs.functions import dispatch
from cmo_udfs.functions.registry import FUNCTIONS
from cmo_udfs.functions.results import is_failure
from cmo_udfs.headless.sheets import Area, Formula, contents
from cmo_udfs.headless.syntax import parse
from cmo_udfs.headless.values import VALUE, Array
from cmo_xl.errors import CmoError


def is_our_call(formula: Formula) -> bool:
    """Whether a formula's result comes straight from one of our functions."""
    if "CMO_" not in formula.text.upper():
        return False
    return (tree := parse(formula.text)).kind == "function" and tree.value in FUNCTIONS


class CmoCalls:
    """A workbook's calls of our functions, each distinct one made once. Relative paths start in `folder`.

    Attributes:
        count: How many were asked for, repeats included.
    """

    def __init__(self, folder: Path | None) -> None:
        self._folder, self.count = folder, 0
        self._answers: dict[str, Any] = {}

    def call(self, name: str, arguments: Sequence[Any]) -> Any:
        """A function's result: one value, an array, or an error beside its message."""
        self.count += 1
        try:
            given = list(map(_passed, arguments))
            areas = [argument for argument in arguments if type(argument) is Area]
            for argument, cells in zip(arguments, given):
                if type(argument) is Area and any(named == argument for _, named in argument.sheet.named):
                    _refuse_cuts(argument, cells, areas)
        except CmoError as error:
            return Array([[VALUE, str(error)]])
        if (key := repr((name, given, list(map(type, given))))) not in self._answers:
            with starting_in(self._folder):
                rows = dispatch.call(name, *given)
            array = Array([[VALUE, rows[0][1]]] if is_failure(rows) else [list(map(_shown, row)) for row in rows])
            self._answers[key] = array.rows[0][0] if array.shape == (1, 1) else array
        return self._answers[key]


def _shown(value: Any) -> Any:
    return str(value) if isinstance(value, str) else value if isinstance(value, bool) else float(value)


def _refuse_cuts(area: Area, rows: SheetRows, given: Sequence[Area]) -> None:
    def bounds(of: Area) -> workbook_files.Area:
        return workbook_files.Area(of.left, of.top, of.right, of.bottom)

    sheet, top, left, bottom, right = area.used()
    around = Area(sheet, top - 1, left - 1, bottom + 1, right + 1).places()
    # Waiting for a neighbour's value could make a loop, as it may read this call's result.
    typed = {at: sheet.formulas[at].text if at in sheet.formulas else sheet.constants.get(at) for at in around}
    ranges = [*sheet.named, *(("", other) for other in given if other.sheet is sheet)]
    refuse_cut_block(sheet.title, bounds(area), rows, typed, [(name, bounds(other)) for name, other in ranges])


def _passed(argument: Any) -> Any:
    if type(argument) is not Area:
        return [list(row) for row in value.rows] if type(value := contents(argument)) is Array else value
    area, sheet = argument.used(), argument.sheet
    rows = [list(row) for row in area.read().rows]
    for place in filter(sheet.number_formats.__contains__, area.places()):
        # Our own results are exact already, whatever format lies under them.
        if place in sheet.constants or not (place in sheet.owners and is_our_call(sheet.owners[place])):
            line, across = rows[place[0] - area.top], place[1] - area.left
            line[across] = formatted(line[across], sheet.number_formats[place])
    for down, row in enumerate(rows if min(area.shape) > 1 and len(rows) <= MAX_BLOCK_ROWS else ()):
        if (beyond := sheet.constants.get((area.top + down, argument.right + 1))) is not None:
            refuse_cut_vector(row, cell_from(beyond), f"Row {down + 1} of the range")
    return SheetRows(rows)
