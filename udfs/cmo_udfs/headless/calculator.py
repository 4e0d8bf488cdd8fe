"""Calculates every formula of a workbook, each after those that it reads."""

import math
from collections.abc import Iterator
from functools import cache
from random import Random
from typing import Any

import cmo_udfs.headless.functions  # noqa: F401 (fills the catalogue)
from cmo_udfs.cells.grid import MAX_SHEET_ROWS
from cmo_udfs.headless.cmo_calls import CmoCalls, is_our_call
from cmo_udfs.headless.evaluator import Scope
from cmo_udfs.headless.origin import Origin
from cmo_udfs.headless.references import Directory, Outside
from cmo_udfs.headless.sheets import MAX_SHEET_COLUMNS, Area, Entry, Formula, PassState, Waiting
from cmo_udfs.headless.syntax import parse
from cmo_udfs.headless.values import SPILL, Array, Unsupported, is_our_failure, stretched
from cmo_xl.errors import InputError

_MAX_PASSES = 500
_UNLOOP = "Remove the circular reference."


class Calculator:
    """The order of work. A formula that meets an uncalculated cell waits for it, and then starts again.

    A spill is expected where it lay when the file was saved. If one reaches further, a formula may have read its cells
    too early, so there is another pass.
    """

    def __init__(self, directory: Directory, origin: Origin) -> None:
        self._directory, self._origin = directory, origin
        self._cmo_calls = CmoCalls(origin.folder)
        self._seed = Random().random()
        self._formulas = [formula for sheet in directory.sheets.values() for formula in sheet.formulas.values()]
        self._grown: Formula | None = None

    def run(self) -> list[Formula]:
        """Calculates the workbook, and returns its formulas, each with a result or a fault."""
        for _ in range(_MAX_PASSES):
            self._reset()
            for formula in sorted(self._formulas, key=lambda formula: formula.entry is not Entry.SPILLING):
                self._calculate_with_precedents(formula)
            if self._grown is None:
                return self._formulas
            growing = self._grown.address
        raise InputError("its spilled result never settles.", place=growing, cure=_UNLOOP)

    def _reset(self) -> None:
        self._grown, shared = None, PassState()
        for sheet in self._directory.sheets.values():
            sheet.values, sheet.owners, sheet.shared = dict(sheet.constants), dict(sheet.formulas), shared
            for formula in sheet.formulas.values():
                formula.result = formula.fault = formula.message = None
                formula.notes.clear()
                for place in formula.area(formula.reach).places():
                    if place not in sheet.constants:
                        sheet.owners.setdefault(place, formula)
            for row, column in (*sheet.values, *sheet.owners):
                shared.last_row, shared.last_column = max(shared.last_row, row), max(shared.last_column, column)

    def _calculate_with_precedents(self, first: Formula) -> None:
        # A stack in place of recursion, as a chain of cells may be as long as the sheet.
        stack: dict[Formula, Iterator[Formula]] = {first: iter(())}
        path = [first]
        while path:
            formula = path[-1]
            if formula.result or formula.fault:
                del stack[path.pop()]
            elif (precedent := next(stack[formula], None)) is None:
                try:
                    self._calculate(formula)
                except Waiting as waiting:
                    stack[formula] = iter(waiting.formulas)
            elif precedent in stack:
                _fail_loop(path[path.index(precedent) :])
            else:
                path.append(precedent)
                stack[precedent] = iter(())

    def _calculate(self, formula: Formula) -> None:
        random = cache(lambda: Random(f"{self._seed} {formula.address}"))  # the same draws each time it starts again
        across = formula.entry is not Entry.PLAIN
        scope = Scope(self._directory, self._cmo_calls, random, formula, formula.sheet, across)
        calls_before = self._cmo_calls.count
        try:
            try:
                value = scope.operand(parse(formula.text))
            except Outside as outside:
                value = self._stored(scope, str(outside))
        except Unsupported as fault:
            formula.fault = fault.with_traceback(None)
        except RecursionError:
            formula.fault = Unsupported("It nests too deeply, or uses a name that depends on itself.")
        except (ArithmeticError, LookupError, TypeError, ValueError) as error:
            formula.fault = Unsupported(f"It cannot be calculated here ({type(error).__name__}: {error}).")
        else:
            self._enter(formula, value if type(value) is Array else Array([[value]]))
        formula.calls = self._cmo_calls.count - calls_before

    def _stored(self, scope: Scope, source: str) -> Array:
        """What Excel last gave, which holds only while the cells that the formula names are as they were."""
        formula, stored = scope.formula, self._origin.stored
        for node in parse(formula.text).walk():
            try:
                area = scope.evaluate(node) if node.kind == "reference" and "_xlpm." not in node.value else None
            except Outside:
                continue
            if type(area) is Area and not area.sheet.title.startswith("["):
                for place in area.used().places():
                    if not _same(area.sheet.value(place), stored(area.sheet.title, place)):
                        raise Unsupported(f"It uses {source}, and its inputs have changed since it was calculated.")
        if not self._origin.was_calculated(formula.sheet.title, (formula.row, formula.column)):
            cure = "Calculate and save this workbook in Excel."
            raise Unsupported(f"#NAME?: it uses {source}, and has no stored value.", "#NAME?", cure)
        formula.notes.add(f"It uses {source}, so its stored value is kept.")
        sheet, top, left, bottom, right = formula.area(formula.reach)
        return Array([[stored(sheet.title, (r, c)) for c in range(left, right + 1)] for r in range(top, bottom + 1)])

    def _enter(self, formula: Formula, result: Array) -> None:
        """Puts a result in its cells."""
        message = result.rows[0][1] if is_our_failure(result.rows) else None
        if formula.entry is Entry.FIXED:
            result = Array(stretched(result, *formula.reach))
        elif result.shape == (1, 1):
            pass
        elif formula.entry is Entry.SPILLING:
            result = result if self._has_room(formula, result.shape) else Array([[SPILL]])
        elif is_our_call(formula) and not message and self._has_room(formula, result.shape):
            formula.notes.add("It is not saved as a formula that spills, so Excel will show only its first cell.")
        else:
            result = Array([[result.rows[0][0]]])
        formula.message = message if result.rows[0][0] is not SPILL else None
        formula.result = result = Array([[0.0 if value is None else value for value in row] for row in result.rows])
        area, sheet, shared = formula.area(result.shape), formula.sheet, formula.sheet.shared
        sheet.values.update(zip(area.places(), result.flat))
        if any(sheet.owners.get(place) is not formula for place in area.places()):
            for other in {sheet.owners.get(place, formula) for place in area.places()} - {formula}:
                other.reach = other.result.shape if other.result else (1, 1)  # those cells are no longer its own
            sheet.owners.update(dict.fromkeys(area.places(), formula))
            shared.last_row, shared.last_column = max(shared.last_row, area.bottom), max(shared.last_column, area.right)
            self._grown, formula.reach = formula, result.shape

    def _has_room(self, formula: Formula, shape: tuple[int, int]) -> bool:
        area, sheet = formula.area(shape), formula.sheet
        if area.bottom > MAX_SHEET_ROWS or area.right > MAX_SHEET_COLUMNS or self._directory.table_at(formula):
            return False
        taken = (place for place in area.places() if place in sheet.values or place in sheet.merged)
        return not any(taken) and all(sheet.formulas.get(place, formula) is formula for place in area.places())


def _fail_loop(loop: list[Formula]) -> None:
    if any(formula.reach != (1, 1) for formula in loop):
        fault = Unsupported("it depends on itself: a spilled result feeds its own formula.", "#CIRC!", _UNLOOP)
    else:
        fault = Unsupported("it depends on itself, or on a cell that does.", "#CIRC!", _UNLOOP)
    for formula in loop:
        formula.fault = fault


def _same(now: Any, then: Any) -> bool:
    if type(now) is type(then) is float:
        return math.isclose(now, then, rel_tol=1e-12)
    return (now or "") == (then or "") if None in (now, then) else now == then
