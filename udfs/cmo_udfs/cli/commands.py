"""The command line. Each command imports what it needs, so that the others start quickly."""

import io
import sys
from pathlib import Path
from typing import Annotated

import typer

from cmo_udfs.addin.profile import Profile
from cmo_udfs.cli.options import (
    AsOf,
    Chart,
    DealOptions,
    DealPaths,
    Errors,
    Fee,
    Force,
    HistoryPath,
    HomeOption,
    Lines,
    MarketPaths,
    ModelPaths,
    OutputFormat,
    PlatformOption,
    Pool,
    Sheet,
    ShockList,
    Title,
    on_deals,
)
from cmo_udfs.cli.printing import Format, print_note, print_rows
from cmo_udfs.cli.progress_bar import progress_bar
from cmo_udfs.files.saving import refuse_existing, unused_path, write_whole
from cmo_xl.collateral.loans import DEFAULT_REPLINES, repline_table
from cmo_xl.errors import CmoError, InputError

app = typer.Typer(
    help="Structure mortgage CMOs in Excel.", no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False
)


def _has_macros(book: Path) -> bool:
    if book.suffix.lower() not in (".xlsm", ".xlsx"):
        raise InputError("a workbook's name ends in .xlsm, or in .xlsx for one without buttons.", place=book.name)
    return book.suffix.lower() == ".xlsm"


@app.command()
def demo(
    out: Annotated[Path | None, typer.Option(help="Where to write the workbook.")] = None, force: Force = False
) -> None:
    """Write the Fannie Mae 2006-18 workbook, recalculate it and print its tables; then a trust's, and an OAS."""
    from cmo_udfs.books.fannie_mae import build_fannie_mae_book
    from cmo_udfs.cli.demo import print_oas, print_pac_deal, print_trust

    out = out or unused_path(Path("cmo_xl_demo.xlsm"))
    write_whole(out, build_fannie_mae_book(macros=_has_macros(out)), overwrite=force)
    print_pac_deal(out)
    print_trust()
    print_oas()
    print(f"The workbook of Fannie Mae 2006-18 is {out}.")


@app.command()
def recalc(
    book: Annotated[Path, typer.Argument(help="Any workbook that uses the functions. It is not changed.")],
    out: Annotated[
        Path | None, typer.Option(metavar="COPY", help="Write an .xlsx copy that holds values only.")
    ] = None,
    force: Force = False,
) -> None:
    """Recalculate a workbook without Excel. The exit code is 1 if a cell fails."""
    from cmo_udfs.headless.workbook import load_book, recalculate_book, values_copy

    if out and out.exists() and book.exists() and out.samefile(book):
        raise InputError(f"{out} is the workbook itself, whose formulas would be lost.", cure="Choose another name.")
    if out and out.suffix.lower() != ".xlsx":
        raise InputError("the copy has no macros, so its name must end in .xlsx.", place=out.name)
    if out and not force:
        refuse_existing(out)
    loaded = load_book(book)
    with progress_bar():
        recalculation = recalculate_book(loaded)
    if out:
        write_whole(out, values_copy(loaded, recalculation), overwrite=force)
    for note in recalculation.notes:
        print_note(note)
    causes: dict[str | None, list[str]] = {}
    for result in recalculation.failures:
        causes.setdefault(result.failure, []).append(result.address)
    for cause, addresses in causes.items():
        others = f" and {len(addresses) - 1} more" if len(addresses) > 1 else ""
        print_note(f"{addresses[0]}{others}: {cause}")
    formulas, failed = len(recalculation.results), len(recalculation.failures)
    counts = f"{formulas:,} formulas, {recalculation.calls} CMO calls, {failed} failed"
    print(f"{book.name}: {counts}." + (f" The values are in {out}." if out else ""))
    raise typer.Exit(1 if causes else 0)


@app.command()
@on_deals
def check(given: DealOptions) -> None:
    """Whether balances add up, interest is covered and schedules hold. The exit code is 1 if a check fails."""
    from cmo_udfs.cli.deal_tables import MarketUse, print_deals

    table = print_deals(given, "CMO_CHECK", MarketUse.IF_READ)
    raise typer.Exit(int(any(row[table[0].index("Result")] == "FAIL" for row in table)))


@app.command()
@on_deals
def price(
    given: DealOptions, speed: Annotated[str | None, typer.Option(help="Default: the deal's pricing speed.")] = None
) -> None:
    """Price, yield, average life and risk of every class. With a market, spreads too."""
    from cmo_udfs.cli.deal_tables import MarketUse, print_deals

    print_deals(given, "CMO_PRICE", MarketUse.CURVE, [speed])


@app.command()
@on_deals
def yields(
    given: DealOptions,
    tranche: Annotated[str, typer.Option("--class", help="The class, Parent or exchange.")],
    speed: Annotated[list[str], typer.Option(help="Such as 165 PSA or Model +100. Repeat it for each column.")],
    price: Annotated[list[str] | None, typer.Option(help="Repeat it for each row. Default: the class's own.")] = None,
) -> None:
    """One class's yield by price and speed, then its spread, life, duration, window and discount margin."""
    from cmo_udfs.cli.deal_tables import MarketUse, print_deals

    print_deals(given, "CMO_YIELD_TABLE", MarketUse.CURVE, [tranche, [speed], [price] if price else None])


@app.command()
@on_deals
def projection(
    given: DealOptions,
    shift: Annotated[list[str] | None, typer.Option(help="A move in bp. Repeat it. Default: -300 to 300.")] = None,
) -> None:
    """The prepayment model's CPRs and PSA for the deal's loans, with today's rates held level after each shift."""
    from cmo_udfs.cli.deal_tables import MarketUse, print_deals

    print_deals(given, "CMO_PROJECTION", MarketUse.MODELS, last=[[shift] if shift else None])


@app.command()
@on_deals
def oas(given: DealOptions) -> None:
    """OAS, option cost and effective risk of every class. What --market lacks comes from the deal's files."""
    from cmo_udfs.cli.deal_tables import MarketUse, print_deals

    print_deals(given, "CMO_OAS", MarketUse.MODELS)


@app.command()
@on_deals
def risk(given: DealOptions, errors: Errors = False) -> None:
    """Effective DV01 of every class, and the percent change in its value for speeds, volatility and a twist."""
    from cmo_udfs.cli.deal_tables import MarketUse, print_deals

    print_deals(given, "CMO_RISK", MarketUse.MODELS, last=["Errors"] * errors)


@app.command()
@on_deals
def key_rates(
    given: DealOptions,
    tenors: Annotated[str | None, typer.Option(help="Such as 2,5,10, or 6 Mo,2 Yr.")] = None,
    errors: Errors = False,
) -> None:
    """Key-rate durations of every class, at a constant OAS."""
    from cmo_udfs.cli.deal_tables import MarketUse, print_deals

    print_deals(given, "CMO_KEY_RATES", MarketUse.MODELS, last=[tenors and tenors.split(","), *["Errors"] * errors])


@app.command()
@on_deals
def stress(given: DealOptions, shocks: ShockList = "-100,0,100") -> None:
    """Price, OAS and risk of every class under each shock."""
    from cmo_udfs.cli.deal_tables import MarketUse, print_deals
    from cmo_udfs.cli.shock_files import shocks_in

    print_deals(given, "CMO_STRESS", MarketUse.MODELS, last=[shocks_in(shocks)])


@app.command()
@on_deals
def horizon(
    given: DealOptions,
    shocks: ShockList = "-100,0,100",
    months: Annotated[int, typer.Option(help="From Settle to the horizon.")] = 12,
    reinvestment: Annotated[str | None, typer.Option(help="Such as 4%. Default: the short rate.")] = None,
) -> None:
    """Total return of every class to a horizon, under each shock."""
    from cmo_udfs.cli.deal_tables import MarketUse, print_deals
    from cmo_udfs.cli.shock_files import shocks_in

    print_deals(given, "CMO_HORIZON", MarketUse.MODELS, last=[shocks_in(shocks), months, reinvestment])


@app.command()
def portfolio(
    holdings: Annotated[Path, typer.Argument(help="A CSV or Excel table of Deal, Class, Face and an optional quote.")],
    deals: Annotated[
        list[Path] | None, typer.Argument(metavar="[DEAL]...", help="The deals that the holdings give by name.")
    ] = None,
    market: MarketPaths = None,
    as_of: AsOf = None,
    hedge: Annotated[Path | None, typer.Option(help="A table of instruments. The hedge is printed instead.")] = None,
    shocks: Annotated[str | None, typer.Option(help="For the hedge: moves in bp, as in -50,50, or a file.")] = None,
    scheduler: Annotated[str | None, typer.Option(help="A Dask scheduler's address. Default: local threads.")] = None,
    journal: Annotated[
        Path | None, typer.Option(help="A file to keep finished work in. Default: one that a complete run removes.")
    ] = None,
    form: OutputFormat = Format.TABLE,
) -> None:
    """Effective risk of a portfolio, or its hedge. A stopped run resumes. The exit code is 1 if a holding fails."""
    from cmo_udfs.cli.portfolio import PortfolioFiles, print_portfolio

    given = PortfolioFiles(holdings, deals or (), market or (), as_of, hedge, shocks)
    raise typer.Exit(0 if print_portfolio(given, scheduler, journal, form) else 1)


@app.command()
@on_deals
def value(
    given: DealOptions,
    tranche: Annotated[str, typer.Option("--class", help="A class, Parent or exchange, Collateral or Residual.")],
    measure: Annotated[str, typer.Option(help="A column of price, oas or risk, Window, Price 32nds or Final date.")],
    speed: Annotated[str | None, typer.Option(help="Default: the deal's pricing speed.")] = None,
) -> None:
    """One figure of one class."""
    from cmo_udfs.cli.deal_files import one_deal
    from cmo_udfs.cli.figures import print_value
    from cmo_udfs.cli.market_files import optional_market

    filed = one_deal(given.files, "one figure")
    print_value(filed, tranche, measure, speed, optional_market(filed, given.market, given.as_of), given.form)


@app.command()
def compare(
    before: Annotated[Path, typer.Argument(help="A CSV or Excel file that holds one deal.")],
    after: Annotated[Path, typer.Argument(help="Another version of it.")],
    speed: Annotated[list[str] | None, typer.Option(help="A speed for yields and lives. Repeat it for more.")] = None,
    changes: Annotated[bool, typer.Option("--changes", help="Show only the figures that differ.")] = False,
    market: MarketPaths = None,
    as_of: AsOf = None,
    form: OutputFormat = Format.TABLE,
    sheet: Sheet = None,
    title: Title = None,
) -> None:
    """Two versions of a deal side by side. Both are in one market: what --market lacks comes from the first file."""
    from cmo_udfs.cli.deal_files import DealFiles, one_deal
    from cmo_udfs.cli.figures import print_comparison
    from cmo_udfs.cli.market_files import optional_market

    deals = [one_deal(DealFiles([path], sheet=sheet, title=title), "each side") for path in (before, after)]
    print_comparison(deals, speed or (), optional_market(deals[0], market, as_of), form, changes_only=changes)


@app.command()
@on_deals
def arbitrage(
    given: DealOptions,
    price: Annotated[str, typer.Option("--collateral-price", "--price", help="The collateral's, per 100 or in 32nds.")],
    costs: Annotated[str | None, typer.Option(help="Fees and other costs, in money.")] = None,
    collateral_settle: Annotated[str | None, typer.Option(help="The day the collateral is paid for.")] = None,
    financing: Annotated[str | None, typer.Option(help="The repo rate from then to Settle, such as 5.4%.")] = None,
) -> None:
    """What a deal makes: its classes' proceeds, less the collateral and other costs, with any carry."""
    from cmo_udfs.cli.deal_tables import MarketUse, print_deals

    print_deals(given, "CMO_ARBITRAGE", MarketUse.CURVE, [price], last=[costs, collateral_settle, financing])


@app.command()
@on_deals
def design(
    given: DealOptions,
    price: Annotated[str, typer.Option("--collateral-price", "--price", help="The collateral's, per 100 or in 32nds.")],
    costs: Annotated[str | None, typer.Option(help="Fees and other costs, in money.")] = None,
    view: Annotated[
        str, typer.Option(help="Summary, Deal, Limits, Runners-up or, with no Classes, Shapes.")
    ] = "Summary",
    out: Annotated[Path | None, typer.Option(help="Save the deal in this CSV file too.")] = None,
    force: Force = False,
) -> None:
    """The best deal that is found for a bid sheet. If it has no Classes, they are chosen too."""
    from cmo_udfs.cli.deal_files import one_deal
    from cmo_udfs.cli.design import print_design
    from cmo_udfs.cli.market_files import needed_market

    filed = one_deal(given.files, "a design")
    print_design(filed, price, needed_market(filed, given.market, given.as_of), view, costs, given.form, out, force)


@app.command()
def rules(
    deals: DealPaths,
    fee: Fee = None,
    lines: Lines = DEFAULT_REPLINES,
    form: OutputFormat = Format.TABLE,
    sheet: Sheet = None,
    title: Title = None,
    pool: Pool = None,
) -> None:
    """A deal's payment rules, typed and implied. As csv, they are its Rules section."""
    from cmo_udfs.cli.deal_files import DealFiles, one_deal
    from cmo_udfs.functions.results import rows_from
    from cmo_xl import rule_table

    with progress_bar():
        filed = one_deal(DealFiles(deals, fee, lines, sheet, title, pool or ()), "a Rules section")
    print_rows(rows_from(rule_table(filed.plain())), form, section="Rules")


@app.command()
@on_deals
def trace(
    given: DealOptions,
    period: Annotated[int, typer.Option(help="The payment's number, from 1.")] = 1,
    speed: Annotated[str | None, typer.Option(help="Default: each group's pricing speed.")] = None,
) -> None:
    """One payment date rule by rule: the cash that came, what was paid to whom, and why the rule stopped."""
    from cmo_udfs.cli.deal_tables import MarketUse, print_deals

    print_deals(given, "CMO_TRACE", MarketUse.CURVE, [period, speed])


@app.command()
def replines(
    tape: Annotated[Path, typer.Argument(help="Loans in a CSV, Excel or zip file.")],
    lines: Lines = DEFAULT_REPLINES,
    fee: Fee = None,
    left_out: Annotated[bool, typer.Option("--left-out", help="List the loans that are left out instead.")] = False,
    form: OutputFormat = Format.TABLE,
    pool: Pool = None,
    loan_size: Annotated[bool, typer.Option("--loan-size", help="Add Loan size, for the Agency model.")] = False,
) -> None:
    """Group a tape's loans into replines. As csv, they are a deal's Collateral section."""
    from cmo_udfs.cli.deal_files import tape_in
    from cmo_udfs.functions.results import rows_from

    with progress_bar():
        read = tape_in(tape, fee, pool or (), sizes=loan_size)
        table = read.left_out if left_out else repline_table(read.loans, lines)
    if form is Format.TABLE and table.empty:
        print("No loan is left out.")
    else:
        print_rows(rows_from(table), form, section="" if left_out else "Collateral")


@app.command()
def backtest(
    history: HistoryPath,
    market: ModelPaths,
    view: Annotated[str, typer.Option(help="Summary, Rows, Year, Incentive or Age.")] = "Summary",
    form: OutputFormat = Format.TABLE,
    chart: Chart = None,
    force: Force = False,
) -> None:
    """The market's prepayment model against the speeds of some cohorts."""
    from cmo_udfs.cli.histories import print_backtest

    print_backtest(history, market, view, form, chart, force)


@app.command()
def fit(
    history: HistoryPath,
    market: ModelPaths,
    hold: Annotated[list[str] | None, typer.Option(help="Parameters to keep, such as Lock-in,Size power.")] = None,
    chart: Chart = None,
    force: Force = False,
) -> None:
    """Fit the market's prepayment model to the speeds of some cohorts, and print its Model section as CSV."""
    from cmo_udfs.cli.histories import print_fit

    print_fit(history, market, hold or (), chart, force)


@app.command()
def new(
    book: Annotated[Path, typer.Argument(help="The workbook to write.")],
    deal: Annotated[
        list[Path] | None, typer.Option(help="A deal file to start from; repeat it for the parts of one.")
    ] = None,
    market: MarketPaths = None,
    as_of: AsOf = None,
    fee: Fee = None,
    lines: Lines = DEFAULT_REPLINES,
    force: Force = False,
    sheet: Sheet = None,
    title: Title = None,
    pool: Pool = None,
) -> None:
    """Write a deal workbook, with charts and buttons."""
    from cmo_udfs.books.deal.book import build_deal_book
    from cmo_udfs.cli.deal_files import DealFiles, one_deal
    from cmo_udfs.cli.market_files import market_for

    book = book if book.suffix else book.with_suffix(".xlsm")
    if not force:
        refuse_existing(book)
    with progress_bar():
        own = one_deal(DealFiles(deal, fee, lines, sheet, title, pool or ())) if deal else None
        block = market_for(own.block_files if own else (), market, as_of, is_for_workbook=True)
        content = build_deal_book(own.plain(block) if own else None, block, macros=_has_macros(book))
    write_whole(book, content, overwrite=force)
    print(f"Wrote {book}." + ("" if block else " Its Market sheet holds an example: replace it, or give --market."))


@app.command()
def install(platform: PlatformOption = None, home: HomeOption = None) -> None:
    """Record this Python, register the add-in with Excel, compile the kernels and try a call."""
    from cmo_udfs.addin import install as setup
    from cmo_udfs.addin.doctor import diagnose, unfit_python
    from cmo_udfs.books.self_test import cases
    from cmo_udfs.functions import dispatch

    if unfit := unfit_python():
        raise CmoError(unfit.detail, cure=unfit.cure or "")
    for path in setup.install(profile := Profile.current(platform, home), Path(sys.executable)):
        print(f"Wrote {path}")
    print("Compiling the kernels...", flush=True)
    for name, arguments in cases():
        dispatch.call(name, *arguments)
    if faults := [finding for finding in diagnose(profile) if finding.cure]:
        print("The add-in is installed, but:", *faults, sep="\n")
        raise typer.Exit(1 if any(fault.topic in ("Start", "xlwings") for fault in faults) else 0)
    print("Done. Start Excel and look for the CMO tab.")


@app.command()
def uninstall(platform: PlatformOption = None, home: HomeOption = None) -> None:
    """Remove the add-in and its settings. Workbooks are left alone."""
    from cmo_udfs.addin import install as setup

    removed = setup.uninstall(Profile.current(platform, home))
    print("\n".join(f"Removed {path}" for path in removed) or "The add-in was not installed.")


@app.command()
def doctor(
    books: Annotated[list[Path] | None, typer.Argument(help="Workbooks to check for blocked macros.")] = None,
    platform: PlatformOption = None,
    home: HomeOption = None,
) -> None:
    """Say what is wrong with the set-up, and how to cure it."""
    from cmo_udfs.addin.doctor import diagnose

    findings = diagnose(Profile.current(platform, home), books or ())
    print(*findings, sep="\n")
    raise typer.Exit(1 if any(finding.cure for finding in findings) else 0)


def main() -> None:
    """Runs `cmo-xl`. An error that is meant for the user is printed with no traceback, and the exit code is 1."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(encoding="utf-8", errors="replace")  # a pipe on Windows would be in the ANSI code page
    try:
        app(prog_name="cmo-xl")
    except (CmoError, OSError) as error:
        print_note(f"Error: {error}")
        sys.exit(1)
