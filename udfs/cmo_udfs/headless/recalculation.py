"""What a recalculated workbook's formulas show."""

from dataclasses import dataclass

from cmo_udfs.cells.grid import column_letter
from cmo_udfs.headless.values import GAP, ErrorValue, is_our_failure
from cmo_xl.errors import InputError

__all__ = ["ErrorValue", "Recalculation", "Result", "Value", "is_our_failure"]

Value = float | str | bool

_CAUSES = {
    "#SPILL!": "other cells are in the way of its result",
    "#NAME?": "it uses a name or function that is unknown here",
    "#N/A": "a lookup finds no match, or a value is missing",
}


@dataclass(frozen=True)
class Result:
    """What one formula shows. Rows and columns count from 1."""

    sheet: str
    row: int
    column: int
    formula: str
    cells: list[list[Value]]
    refusal: str | None = None  # why it is not calculated here, or the message that its cells have no room for
    notes: tuple[str, ...] = ()  # what the user should know of a result that is no failure
    calls: int = 0  # of our functions; one in a branch of IF that is not taken is not made

    @property
    def address(self) -> str:
        """The formula's cell, such as `Prices!A5`."""
        return f"{self.sheet}!{column_letter(self.column - 1)}{self.row}"

    @property
    def spills(self) -> bool:
        """Whether it fills more than one cell."""
        return len(self.cells) > 1 or len(self.cells[0]) > 1

    @property
    def extent(self) -> str:
        """The cells that it fills, such as `A5:K12`."""
        last = f"{column_letter(self.column + len(self.cells[0]) - 2)}{self.row + len(self.cells) - 1}"
        return f"{column_letter(self.column - 1)}{self.row}:{last}"

    @property
    def failure(self) -> str | None:
        """Why it failed, or None."""
        if self.refusal:
            return self.refusal
        errors = [cell for row in self.cells for cell in row if isinstance(cell, ErrorValue) and cell is not GAP]
        if not errors:  # a chart's gap is meant
            return None
        if is_our_failure(self.cells):
            return str(self.cells[0][1])
        return f"{errors[0]}: {_CAUSES[errors[0]]}." if errors[0] in _CAUSES else errors[0]


@dataclass(frozen=True)
class Recalculation:
    """The result of every formula in a workbook."""

    results: list[Result]

    @property
    def calls(self) -> int:
        """The number of calls of our functions in one full calculation."""
        return sum(result.calls for result in self.results)

    @property
    def failures(self) -> list[Result]:
        """The results that show an error, or could not be calculated."""
        return [result for result in self.results if result.failure]

    @property
    def notes(self) -> list[str]:
        """Each note once, after the first cell that it is about: where stored values were used, for one."""
        addresses: dict[str, list[str]] = {}
        for result in self.results:
            for note in result.notes:
                addresses.setdefault(note, []).append(result.address)
        return [f"{at[0]}{f' and {len(at) - 1} more' * (len(at) > 1)}: {note}" for note, at in addresses.items()]

    def table(self, address: str) -> list[list[Value]]:
        """The cells of the formula at an address such as `Prices!A5`."""
        for result in self.results:
            if result.address == address:
                return result.cells
        raise InputError(f"There is no formula at {address}.")
