"""What `check`, `price`, `oas` and `trace` print: one table for all the deals, then the errors of those that failed."""

from collections.abc import Sequence
from enum import Enum

import typer

from cmo_udfs.blocks.deal.sketches import as_sketch
from cmo_udfs.cli.deal_files import FiledDeal, deals_in, table_for
from cmo_udfs.cli.market_files import assumptions_of, curve_of, market_if_read, needed_market, optional_market
from cmo_udfs.cli.options import DealOptions
from cmo_udfs.cli.printing import Format, print_note, print_rows
from cmo_udfs.cli.progress_bar import progress_bar
from cmo_udfs.functions.results import Shown
from cmo_xl import CmoError
from cmo_xl.analytics.assumed import unquoted_collateral

_ASSUMED = {"CMO_PRICE": "any price shown for it is assumed", "CMO_OAS": "its OAS of 0 is assumed"}


def _print_assumptions(deals: Sequence[FiledDeal], assumed: str) -> None:
    for filed in deals:
        for name in unquoted_collateral(as_sketch(filed.stated).trust):
            print(f"{filed.name}: " * (len(deals) > 1) + f"{name} has no quote, so {assumed}.")


class MarketUse(Enum):
    """What a table takes from a market: how that is found, and what the table's title says of it."""

    MODELS = needed_market, assumptions_of
    CURVE = optional_market, curve_of
    IF_READ = market_if_read, lambda _: ""


def print_deals(
    given: DealOptions, function: str, use: MarketUse, arguments: Sequence[object] = (), last: Sequence[object] = ()
) -> Shown:
    """Prints and returns a function's table for the deals in some files. If a deal fails, the exit code is 1.

    The function takes a deal, the `arguments`, the deal's market if it has one, and the `last` arguments.
    """
    market_of, describe = use.value
    faults: list[CmoError] = []
    titles: list[str] = []

    def arguments_of(deal: FiledDeal) -> Sequence[object]:
        if (market := market_of(deal, given.market, given.as_of)) is None:
            return [*arguments, None, *last] if last else arguments
        titles.append(describe(market))
        return [*arguments, market, *last]

    with progress_bar():
        table = table_for(deals := deals_in(given.files, faults), function, arguments_of, faults)
    if table and not (faults and len(given.deals) > 1):  # a bad file can be left out, but not a bad deal in a file
        print_rows(table, given.form, "\n".join(dict.fromkeys(titles)))
        if given.form is Format.TABLE and function in _ASSUMED and not faults:
            _print_assumptions(deals, _ASSUMED[function])
    for message in dict.fromkeys(map(str, faults)):
        print_note(f"Error: {message}")
    if faults:
        raise typer.Exit(1)
    return table
