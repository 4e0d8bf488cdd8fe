"""The one way into the functions, for Excel and the headless host alike. It never raises."""

import logging
import time
from collections.abc import Sequence

from cmo_udfs.blocks.deal.sketches import plain_deal
from cmo_udfs.cells.entries import key_of, suggestion
from cmo_udfs.cells.grid import Grid, grid_from
from cmo_udfs.functions import (  # noqa: F401 (they fill the registry)
    collateral,
    deal,
    desk,
    figures,
    portfolio,
    prepayment,
    reserve,
    screen,
    simulation,
    sizing,
    structuring,
)
from cmo_udfs.functions.cache import ResultCache
from cmo_udfs.functions.registry import FUNCTIONS, Function
from cmo_udfs.functions.results import Shown, failure, rows_from
from cmo_udfs.startup import explain
from cmo_xl import Market, Sketch
from cmo_xl.errors import CmoError, InputError, SolverError
from cmo_xl.progress import Watcher, watching

_log = logging.getLogger(__name__)
_log.addHandler(logging.NullHandler())  # with no handler, logging would write to stderr

CELL_SECONDS = 60  # xlwings gives up on a call at 90
_DATA_ARGUMENTS = ("tape", "history", "cash", "prepayments")  # these may have more rows than a block

CACHE = ResultCache(max_cells=250_000)


def call(name: str, *arguments: object) -> Shown:
    """The rows that `=NAME(arguments)` shows, or `[["#VALUE!", message]]`.

    Each argument is a scalar or a list of rows. None and "" are blank, and a blank argument is an omitted one.
    """
    try:
        function = _function(name)
        grids = _grids(function, arguments)
        key = (function.name, grids)
        is_cached = not (function.reads_files or function.keeps_results)
        if not is_cached or (rows := CACHE.get(key)) is None:
            with watching(_time_limit()):
                rows = rows_from(_run(function, grids))
            if is_cached:
                CACHE.put(key, rows)
        return [list(row) for row in rows]
    except CmoError as error:
        return failure(error)
    except MemoryError:
        return failure(CmoError(f"{name} ran out of memory.", cure="Ask for fewer classes, speeds or paths."))
    except ImportError as error:  # some packages load only when a function needs them
        _log.exception("%s failed. %s", name, message := explain(error))
        return failure(CmoError(message))
    except Exception as error:
        _log.exception("%s failed", name)
        return failure(CmoError(f"Internal error in {name}; please report it. {type(error).__name__}: {error}"))


def _time_limit() -> Watcher:
    deadline = time.monotonic() + CELL_SECONDS

    def watch(task: str, _done: float) -> None:
        if time.monotonic() > deadline:
            cure = "Use fewer paths or loans, or a button or the command line, which have no limit."
            raise SolverError(f"{task} ran past a cell's time limit of {CELL_SECONDS} seconds.", cure=cure)

    return watch


def _function(name: str) -> Function:
    if (function := FUNCTIONS.get(str(name).upper())) is None:
        cure = suggestion(str(name), {key_of(known): known for known in FUNCTIONS}, "It may need a newer cmo_xl.")
        raise InputError(f"There is no function {name}.", cure=cure)
    return function


def _grids(function: Function, arguments: Sequence[object]) -> tuple[Grid, ...]:
    single = [argument for argument in function.arguments if not argument.repeats]
    if len(arguments) > len(single) == len(function.arguments):
        raise InputError(f"{function.name} was given too many arguments.", cure=f"Write {function.signature}.")
    padded = [*arguments, *[None] * (len(single) - len(arguments))]
    named = (
        grid_from(cells, a.name.replace("_", " ").capitalize(), is_block=a.name not in _DATA_ARGUMENTS)
        for a, cells in zip(single, padded)
    )
    repeated = enumerate(arguments[len(single) :], start=len(single) + 1)
    return (*named, *(grid_from(cells, f"Range {n}", is_block=True) for n, cells in repeated))


def _run(function: Function, grids: Sequence[Grid]) -> object:
    values: list[object] = []
    for n, argument in enumerate(function.arguments):
        if filled := [grid for grid in grids[n : None if argument.repeats else n + 1] if grid]:
            values += map(argument.reader, filled)
        elif argument.optional:
            values.append(argument.default)
        elif not (argument.repeats and n):  # after other arguments, there may be none to repeat
            raise InputError(f"The argument {argument.name} is blank.", cure=f"Fill it in: {function.signature}.")
    market = next((value for value in values if isinstance(value, Market)), None)
    return function.body(*(plain_deal(value, market) if isinstance(value, Sketch) else value for value in values))
