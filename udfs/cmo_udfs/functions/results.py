"""What a function returns, as the rows that a sheet shows."""

import math
from datetime import date
from numbers import Real

import pandas as pd

from cmo_udfs.cells.grid import FAILURE, quoted, serial_from_date
from cmo_udfs.layout.mistakes import fitted
from cmo_xl.errors import CmoError, InputError
from cmo_xl.limits import MAX_TEXT

Shown = list[list[float | str]]


def _shown(value: object) -> float | str:
    if isinstance(value, float | Real):
        return float(value) + 0.0 if math.isfinite(value) else ""  # adding zero turns -0 into 0
    if isinstance(value, date):
        return serial_from_date(value)
    text = "" if value is None else str(value)
    if len(text) > MAX_TEXT:
        raise InputError(
            f"The text {quoted(text)} is longer than the {MAX_TEXT} characters Excel can show.", cure="Shorten it."
        )
    return text


def rows_from(result: object) -> Shown:
    """A result as a rectangle of floats and text, with "" for blanks. A DataFrame gets its header."""
    if isinstance(result, pd.DataFrame):
        result = [list(result.columns), *result.to_numpy(dtype=object).tolist()]
    rows = result if isinstance(result, list) else [[result]]
    width = max(map(len, rows))
    return [[*map(_shown, row), *[""] * (width - len(row))] for row in rows]


def failure(error: CmoError) -> Shown:
    """The two cells of a failed call: `#VALUE!`, and the message cut to fit."""
    return [[FAILURE, fitted(error, MAX_TEXT)]]


def is_failure(rows: Shown) -> bool:
    """Whether these rows are those of a failed call."""
    return len(rows) == 1 and rows[0][0] == FAILURE
