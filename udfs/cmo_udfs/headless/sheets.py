"""The cells of a workbook while it is being calculated, and references to them."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from enum import Enum, auto
from itertools import product
from typing import Any, NamedTuple, TypeAlias

from cmo_udfs.cells.grid import MAX_RANGE_CELLS, column_letter
from cmo_udfs.headless.values import Array, Scalar, Unsupported, checked, require, require_room

Place: TypeAlias = tuple[int, int]  # a row and a column, from 1
MAX_SHEET_COLUMNS = 16_384


class Entry(Enum):
    """How a formula was entered, which decides what it does with a range where one value is expected."""

    PLAIN = auto()  # takes the cell in its own row or column
    FIXED = auto()  # Ctrl+Shift+Enter: works on every cell, and fills the range that it was entered in
    SPILLING = auto()


@dataclass(eq=False)
class Formula:
    """A formula in its cell, and what it has given in the present pass.

    Attributes:
        reach: The rows and columns that its result is expected to cover.
        fault: Why it cannot be calculated.
        message: What our function said, if the cell has no room to show it.
        calls: How often it called one of our functions.
    """

    sheet: "Sheet"
    row: int
    column: int
    text: str
    entry: Entry
    reach: tuple[int, int] = (1, 1)
    result: Array | None = None
    fault: Unsupported | None = None
    message: str | None = None
    calls: int = 0
    notes: set[str] = field(default_factory=set)

    @property
    def address(self) -> str:
        """Its cell, such as `Prices!A5`."""
        return f"{self.sheet.title}!{column_letter(self.column - 1)}{self.row}"

    @property
    def entered_in(self) -> "Area":
        """The cells that hold the formula itself: several only after Ctrl+Shift+Enter."""
        return self.area(self.reach if self.entry is Entry.FIXED else (1, 1))

    def area(self, shape: tuple[int, int]) -> "Area":
        """The cells that a result of this many rows and columns would fill."""
        return Area(self.sheet, self.row, self.column, self.row + shape[0] - 1, self.column + shape[1] - 1)


class Waiting(Exception):
    """The signal that these formulas must be calculated first."""

    def __init__(self, formulas: list[Formula]) -> None:
        self.formulas = formulas


@dataclass
class PassState:
    """What all sheets share in one pass: the last cell in use, and the work that need not be done twice."""

    last_row: int = 0
    last_column: int = 0
    _kept: dict[object, Any] = field(default_factory=dict)
    _cells: int = 0

    def remember(self, key: object, cells: int, work: Callable[[], Any]) -> Any:
        """The result of `work`, done once for each key. `cells` is its size, which bounds what is kept."""
        if key not in self._kept:
            value = work()
            if self._cells + cells > MAX_RANGE_CELLS:
                self._kept, self._cells = {}, 0
            self._kept[key], self._cells = value, self._cells + cells
        return self._kept[key]


@dataclass(eq=False)
class Sheet:
    """One sheet's cells.

    Attributes:
        values: The constants, and the results so far.
        owners: The formula that fills each cell, or is expected to.
        named: Its ranges that have names.
        filtered: Whether its hidden rows are a filter's doing.
    """

    title: str
    constants: dict[Place, Scalar] = field(default_factory=dict)
    formulas: dict[Place, Formula] = field(default_factory=dict)
    number_formats: dict[Place, str] = field(default_factory=dict)
    named: list[tuple[str, "Area"]] = field(default_factory=list)
    merged: set[Place] = field(default_factory=set)
    hidden_rows: set[int] = field(default_factory=set)
    filtered: bool = False
    values: dict[Place, Scalar] = field(default_factory=dict)
    owners: dict[Place, Formula] = field(default_factory=dict)
    shared: PassState = field(default_factory=PassState)

    def value(self, place: Place) -> Scalar:
        """A cell's value. Raises `Waiting` if its formula is still to be calculated."""
        if (owner := self.owners.get(place)) is not None and owner.result is None:
            raise owner.fault.with_traceback(None) if owner.fault else Waiting([owner])
        return self.values.get(place)


class Area(NamedTuple):
    """A reference to a rectangle of cells. Its edges count from 1, and are part of it."""

    sheet: Sheet
    top: int
    left: int
    bottom: int
    right: int

    @property
    def shape(self) -> tuple[int, int]:
        """The number of rows and of columns."""
        return self.bottom - self.top + 1, self.right - self.left + 1

    @property
    def size(self) -> int:
        """The number of cells."""
        return (self.bottom - self.top + 1) * (self.right - self.left + 1)

    def places(self) -> Iterator[Place]:
        """Each cell's row and column, row by row."""
        return product(range(self.top, self.bottom + 1), range(self.left, self.right + 1))

    def part(self, down: int, across: int, height: int, width: int) -> "Area":
        """A rectangle at an offset from the top left cell, as OFFSET gives."""
        top, left = self.top + down, self.left + across
        return Area(self.sheet, top, left, top + height - 1, left + width - 1)

    def used(self) -> "Area":
        """The part that can hold anything, with one blank row and column to stand for the rest."""
        bottom = min(self.bottom, max(self.top, self.sheet.shared.last_row + 1))
        right = min(self.right, max(self.left, self.sheet.shared.last_column + 1))
        return Area(self.sheet, self.top, self.left, bottom, right)

    def require_calculated(self) -> None:
        """Raises the fault of a formula that fills any of these cells, or `Waiting` for those not yet calculated."""
        require_room(self.size)
        owners = map(self.sheet.owners.get, self.places())
        unfinished = list(dict.fromkeys(owner for owner in owners if owner is not None and owner.result is None))
        for fault in (owner.fault for owner in unfinished if owner.fault):
            raise fault.with_traceback(None)
        if unfinished:
            raise Waiting(unfinished)

    def read(self) -> Array:
        """The cells' values."""
        return self.sheet.shared.remember(self, self.size, self._read)

    def _read(self) -> Array:
        self.require_calculated()
        get, columns = self.sheet.values.get, range(self.left, self.right + 1)
        return Array([[get((row, column)) for column in columns] for row in range(self.top, self.bottom + 1)])


@dataclass(frozen=True)
class Areas:
    """A union such as `(A1,C1)`, or a reference across sheets. Only totals take one."""

    areas: tuple[Area, ...]


def contents(value: Any) -> Any:
    """One value or an array, in place of a reference."""
    if type(value) is Area:
        return value.sheet.value((value.top, value.left)) if value.size == 1 else value.read()
    if value is None or isinstance(value, float | str | bool | Array):
        return value
    raise Unsupported("It uses several areas, or a LAMBDA, where a value is expected.")


def array_of(value: Any) -> Array:
    """A reference, an array or one value, as an array."""
    if type(value) is Area:
        return value.read()
    return value if type(value) is Array else Array([[checked(contents(value))]])


def used_array(value: Any) -> Array:
    """As `array_of`, without the blank end of a whole column or row."""
    return array_of(value.used() if type(value) is Area else value)


def shape_of(value: Any) -> tuple[int, int]:
    """The number of rows and of columns of a reference, an array or one value."""
    return (value if type(value) is Area else array_of(value)).shape


def reference(value: Any) -> Area:
    """The argument of a function that takes nothing but a reference."""
    if type(value) is Areas:
        raise Unsupported("It uses several areas where one is expected.")
    require(type(checked(value)) is Area)
    return value
