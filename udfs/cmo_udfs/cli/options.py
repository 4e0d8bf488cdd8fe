"""The arguments and options that commands share."""

import inspect
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from cmo_udfs.addin.profile import Platform
from cmo_udfs.cli.printing import Format
from cmo_xl.collateral.loans import DEFAULT_REPLINES

if TYPE_CHECKING:
    from cmo_udfs.cli.deal_files import DealFiles

Force = Annotated[bool, typer.Option("--force", help="Replace the file if it exists.")]
DealPaths = Annotated[
    list[Path],
    typer.Argument(metavar="DEAL...", help="CSV or Excel files: deals, or the parts of one, such as a tape."),
]
MarketPaths = Annotated[
    list[Path] | None,
    typer.Option(help="A market block in a file, or a Treasury, FRED or H.15 file. Repeat it for the parts of one."),
]
AsOf = Annotated[str | None, typer.Option(help="The day to take from the Treasury's file. Default: its latest.")]
Fee = Annotated[str | None, typer.Option(help="WAC less Net, such as 25bp, for a tape with no net rate.")]
Lines = Annotated[int, typer.Option(help="The most replines to make of a tape.")]
Pool = Annotated[
    list[str] | None, typer.Option(help="For a tape of several pools: a pool number or CUSIP, a list, or All.")
]
Sheet = Annotated[str | None, typer.Option(help="The one sheet of a workbook to read the deal from.")]
Title = Annotated[str | None, typer.Option(help="The title of the deal to take, where several are on one sheet.")]
OutputFormat = Annotated[Format, typer.Option("--format", help="csv and json keep every digit.")]
Errors = Annotated[bool, typer.Option("--errors", help="Give each figure's standard error in its place.")]
ShockList = Annotated[str, typer.Option(help="Curve moves in bp, between commas, or a file with a table of shocks.")]
HistoryPath = Annotated[Path, typer.Argument(help="Cohorts' speeds by month, in a CSV, Excel or zip file.")]
ModelPaths = Annotated[list[Path], typer.Option(help="A market block, or its Model alone. Repeat it for the parts.")]
Chart = Annotated[Path | None, typer.Option(help="Write an .xlsx workbook of charts.")]
PlatformOption = Annotated[Platform | None, typer.Option(help="The kind of profile. Default: this system's.")]
HomeOption = Annotated[Path | None, typer.Option(help="The profile's home folder. Default: yours.")]


@dataclass(frozen=True)
class DealOptions:
    """What a command on deals is given: their files, their market, and the form of its table."""

    deals: DealPaths
    market: MarketPaths = None
    as_of: AsOf = None
    fee: Fee = None
    lines: Lines = DEFAULT_REPLINES
    form: OutputFormat = Format.TABLE
    sheet: Sheet = None
    title: Title = None
    pool: Pool = None

    @property
    def files(self) -> "DealFiles":
        """The deals' files, and how to read them."""
        from cmo_udfs.cli.deal_files import DealFiles

        return DealFiles(self.deals, self.fee, self.lines, self.sheet, self.title, self.pool or ())


def on_deals(command: Callable[..., None]) -> Callable[..., None]:
    """A command whose first parameter is `DealOptions`, with those fields among its own options."""
    deals, *shared = inspect.signature(DealOptions).parameters.values()
    _, *own = inspect.signature(command).parameters.values()

    def run(**given: Any) -> None:
        command(DealOptions(**{x.name: given.pop(x.name) for x in (deals, *shared)}), **given)

    parameters = [deals, *own, *shared]
    run.__name__, run.__doc__ = command.__name__, command.__doc__
    run.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    run.__annotations__ = {x.name: x.annotation for x in parameters}
    return run
