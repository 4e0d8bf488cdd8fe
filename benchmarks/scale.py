"""Time and memory at ten times the usual deal, and over a long day: `python -m benchmarks.scale`."""

from collections.abc import Callable
from functools import partial

from benchmarks.edit import pac_deal, refresh
from benchmarks.memory import MEGABYTE, in_new_process, peak_megabytes, traced_megabytes
from benchmarks.timing import best_in_turns, clear_caches
from cmo_udfs.blocks.deal.reader import read_deal
from cmo_udfs.cells.grid import grid_from
from cmo_udfs.functions import dispatch
from cmo_xl._numerics.kept import CACHES
from cmo_xl.rates.sampling import DRAWS
from tests.markets import market
from tests.support import result

SIZES = ((20, 10), (200, 100))  # classes and collateral lines
SPEEDS = [[0.0, 100.0, 150.0, 200.0, 300.0, 400.0, 500.0]]
OAS = "CMO_OAS, 1,024 paths"
EDITS, EDITS_PER_ROW = 500, 100


def deal_of(classes: int, lines: int, *, zs_pay_all: bool = False) -> list[list]:
    """Of every ten classes, four are in a PAC, one is a strip, two are a floater and its inverse, and one is a Z.

    A Z accretes to the supports of its own ten. With `zs_pay_all` it pays every support ahead of it, so that ten
    times the classes make a hundred times the payments.
    """
    tens, pool = classes // 10, 1e9
    rows: list[list] = [["Terms"], ["Dated", "2024-06-01"], ["Settle", "2024-06-28"], ["First pay", "2024-07-25"]]
    rows += [["Speed", 175.0], ["Index", 0.053], ["Collateral"], ["Balance", "WAC", "Net", "WAM", "WALA"]]
    rows += [[pool / lines, 0.063 + 0.01 * n / lines, 0.06, 358.0 - n % 40, 2.0 + n % 40] for n in range(lines)]
    header = ["Class", "Parent", "Share", "Principal", "Interest", "Coupon", "Margin", "Multiplier", "Cap"]
    header += ["Low", "High", "Notional of", "Accretes to", "Price"]
    table: list[dict] = [{"Class": "P", "Share": 0.5, "Principal": "PAC", "Low": 100.0, "High": 300.0}]
    table += [{"Class": "S", "Share": 0.5, "Principal": "SUP"}]
    for n in range(tens):
        fixed, pro_rata = {"Coupon": 0.055, "Price": 99.5}, {"Parent": f"G{n}", "Principal": "PT", "Price": 98.0}
        table += [{"Class": f"P{n}-{k}", "Parent": "P", "Share": 0.25 / tens, **fixed} for k in range(4)]
        table += [
            {"Class": f"I{n}", "Interest": "IO", "Coupon": 0.005, "Notional of": f"P{n}-0"},
            *({"Class": f"S{n}-{k}", "Parent": "S", "Share": 0.3 / tens, **fixed} for k in range(2)),
            {"Class": f"G{n}", "Parent": "S", "Share": 0.3 / tens},
            {"Class": f"F{n}", "Share": 0.75, "Interest": "FLT", "Margin": 0.01, "Cap": 0.08, **pro_rata},
            {"Class": f"V{n}", "Share": 0.25, "Interest": "INV", "Margin": 0.21, "Multiplier": -3.0, **pro_rata},
            {"Class": f"Z{n}", "Parent": "S", "Share": 0.1 / tens, "Interest": "Z", **fixed},
        ]
        table[-1]["Accretes to"] = None if zs_pay_all else f"S{n}-0, S{n}-1, G{n}"
    return [*rows, ["Classes"], header, *([row.get(label) for label in header] for row in table)]


WORK: dict[str, Callable[[list], object]] = {
    "Reading": lambda deal: read_deal(grid_from(deal)),
    "CMO_PRICE": partial(result, "CMO_PRICE"),
    "CMO_TABLE, 7 speeds": lambda deal: result("CMO_TABLE", deal, SPEEDS),
    OAS: lambda deal: result("CMO_OAS", deal, market(paths=1024)),
}


def largest_table() -> float:
    """The process's peak memory after a CMO_TABLE at the limits: 1,000 classes, 600 months and 100 speeds."""
    deal: list[list] = [["Terms"], ["Speed", 100.0], ["Collateral"], ["Balance", "WAC", "Net", "WAM", "WALA"]]
    deal += [[1e9, 0.065, 0.06, 600.0, 0.0], ["Classes"], ["Class", "Share", "Coupon"]]
    result("CMO_TABLE", deal + [[f"C{n}", 0.001, 0.06] for n in range(1000)], [[10.0 * n + 10 for n in range(100)]])
    return peak_megabytes()


def print_growth(label: str, usual: float, large: float, unit: str) -> None:
    print(f"{label:<32}{usual:>9,.2f} {unit}{large:>11,.2f} {unit}{large / usual:>7.1f} x", flush=True)


def compare(label: str, work: Callable[[list], object], deals: list[list]) -> None:
    runs = [partial(work, deal) for deal in deals]
    usual, large = (1000 * seconds for seconds in best_in_turns(runs))
    print_growth(f"{label}: time", usual, large, "ms")
    clear_caches()
    print_growth(f"{label}: memory", traced_megabytes(runs[0]), traced_megabytes(runs[1]), "MB")


def long_day() -> None:
    """Edits that fill every cache. Each has a new size and price; some have new loans, a new market or more paths."""
    for n in range(1, EDITS + 1):
        deal = pac_deal(size=8e7 + n, price=99 + n / 1000, lines=(1, 100, 5, 30)[n // 10 % 4] + n // 40)
        model, is_final = f"Seed,{n // 15}\nVolatility,1.{n // 5:03}%", n % 20 == 0
        closer = [["CMO_OAS", deal, market(model, 16_384 if n % 40 == 0 else 4096)]] * is_final
        for call in [*refresh(deal, 1024, model), ["CMO_CASHFLOWS", deal, "Z"], *closer]:
            result(*call)
        dispatch.call("CMO_PRICE", [*deal, ["Terms"], [f"Unknown label {n}", 1.0]])
        if n % EDITS_PER_ROW == 0:
            kept = sum(own.bytes for own in (DRAWS, *CACHES)) / MEGABYTE
            print(f"{f'After {n:,} edits':<32}{peak_megabytes():>9,.0f} MB at most{kept:>9,.0f} MB kept", flush=True)


def main() -> None:
    print(" against ".join(f"{classes} classes on {lines} lines" for classes, lines in SIZES))
    for label, work in WORK.items():
        compare(label, work, [deal_of(*size) for size in SIZES])
    print("\nThe worst case: 2 against 20 Zs, each accreting to every support ahead of it")
    compare(OAS, WORK[OAS], [deal_of(*size, zs_pay_all=True) for size in SIZES])
    print("\nA long day, in one process")
    in_new_process(long_day)
    print(f"\nCMO_TABLE at the limits: {in_new_process(largest_table):,.0f} MB")


if __name__ == "__main__":
    main()
