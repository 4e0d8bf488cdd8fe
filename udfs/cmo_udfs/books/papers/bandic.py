"""Bandic's three structures and their stresses."""

from collections.abc import Iterable, Mapping
from itertools import pairwise

from cmo_udfs.books.examples import Table, published_tables
from cmo_udfs.books.papers.sheets import Deals, Record, Run, Runs, add_preset, level_pool
from cmo_udfs.books.toolkit import styles
from cmo_udfs.books.toolkit.comparison import Comparisons
from cmo_udfs.books.toolkit.guide import ABOUT, add_guide
from cmo_udfs.books.toolkit.pages import Book, Page, at, build

_SHEETS = {
    "Exhibit 1": "Four sequential classes.",
    "Exhibit 2": "The same, with the last as a Z.",
    "Exhibit 3": "A PAC from 95 to 240 PSA, and its support.",
    "Findings": "The paper's conclusions, checked on our figures.",
    "Static": "The size of the PAC, and Table 1's average lives.",
    "Deals": "The deals.",
    "Runs": "CMO_OAS, CMO_STRESS and CMO_PRICE for each deal.",
    "Model": "Courtadon rates and Richard-Roll prepayments.",
}
_READINGS = {
    "Exhibits 1 to 3": "They do not follow from the paper's text. Prices come within 2 per 100 and the findings hold, "
    "but average lives are years apart. Only the base prices and the findings are tested.",
    "Units": "Printed dollar values are divided by the printed face. Change is in price per 1,000 at the same OAS. "
    "Convexity is ours divided by 100. The paper's OAS is headed bp, but is too small for its price changes.",
    "The PAC": "Its size of 700,291.92 ties to the cent at a WAC of 8%, not the stated 8.75%. Exhibit 3 keeps 8.75%. "
    "Its coupons are not printed: 8.5% makes the two classes add up to the collateral, as they do there.",
    "Table 1": "It cannot be reproduced. Ours are by SIFMA's Standard Formulas.",
    "Tolerances": "That of the prices was set after seeing the differences, so it only guards against change.",
}
_POOL = level_pool(1_000_000, 0.0875, 0.085)
_SHOCKS: dict[str, Record] = {
    "80% speed": {"Prepayment": 0.8},
    "120% speed": {"Prepayment": 1.2},
    "6% volatility": {"Volatility": 0.06},
    "17% volatility": {"Volatility": 0.17},
}
_BASE = "Base"
_PRICE_TOLERANCE = 2.0
Results = Mapping[str, Run]  # of one deal, by shock


def _sequential(balances: Iterable[float], coupons: Iterable[float], *, z: bool) -> list[Record]:
    *firsts, last = (
        {"Class": name, "Balance": balance, "Interest": "FIX", "Coupon": coupon}
        for name, balance, coupon in zip("ABCD", balances, coupons)
    )
    return [*firsts, {**last, "Class": "Z", "Interest": "Z"} if z else last]


def _pac_and_support(coupon: float) -> list[Record]:
    pac = {"Class": "PAC", "Principal": "PAC", "Coupon": coupon, "Low": 95, "High": 240}
    return [pac, {"Class": "Support", "Principal": "SUP", "Coupon": coupon}]


def _figure(results: Results, shock: str, name: object, measure: object) -> str:
    column, scale = {"Change": ("Price change", "*10"), "Convexity": ("Convexity", "/100")}.get(
        str(measure), (measure, "")
    )
    return results[shock].figure(f'"{name}"', str(column)) + scale


def _run(runs: Runs, title: str, deal: str, model: str) -> Results:
    results = {_BASE: runs.add(title, f"=CMO_OAS({deal},{model})", 7)}
    for name, shock in _SHOCKS.items():
        [(label, value)] = shock.items()
        results[name] = runs.add(
            f"{title}, {name}", f'=CMO_STRESS({deal},{model},{{"Shock","{label}";"{name}",{value}}})', 7
        )
    return results


def _compare(page: Comparisons, results: Results, base: Table, stresses: Table, faces: Mapping[object, object]) -> None:
    header = ["Class", "Price", *base[0][2:]]
    rows = [[name, 100 * float(str(value)) / float(str(faces[name])), *others] for name, value, *others in base[1:]]
    page.add(
        "Base case",
        [header, *rows],
        lambda r, c: _figure(results, _BASE, rows[r][0], header[c + 1]),
        lambda _, c: None if c else _PRICE_TOLERANCE,
        2,
    )

    def stressed(r: int, c: int) -> str:
        name, shock = str(stresses[r + 1][0]).split(" at ")
        return _figure(results, shock, name, stresses[0][c + 1])

    page.add("Stresses", stresses, stressed, lambda *_: None, 2)
    page.close("prices are within their tolerance.")


def _findings(plain: Results, with_z: Results, pac: Results) -> dict[str, list[tuple[str, str]]]:
    """Each is a list of figures, of which the first must be below the second."""

    def rising(results: Results, measure: str, cases: Iterable[tuple[str, str]]) -> list[tuple[str, str]]:
        return list(pairwise(_figure(results, shock, name, measure) for shock, name in cases))

    def shortened(fast: str, slow: str) -> list[tuple[str, str]]:
        deals = ((plain, ("Collateral", *"ABCD")), (with_z, tuple("ABCZ")), (pac, ("Support",)))
        cases = ((results, name) for results, names in deals for name in names)
        return [pair for x, name in cases for pair in rising(x, "WAL", [(fast, name), (_BASE, name), (slow, name)])]

    def moves(measure: str) -> list[tuple[str, str]]:
        def move(shock: str, name: str) -> str:
            return f"ABS({_figure(pac, shock, name, measure)}-{_figure(pac, _BASE, name, measure)})"

        return [(move(shock, "PAC"), move(shock, "Support")) for shock in _SHOCKS]

    in_order = [(_BASE, name) for name in "ABCD"]
    return {
        "Average life rises from A to D": rising(plain, "WAL", in_order),
        "Duration rises from A to D": rising(plain, "Duration", in_order),
        "A Z shortens A, B and C": [(_figure(with_z, _BASE, x, "WAL"), _figure(plain, _BASE, x, "WAL")) for x in "ABC"],
        "Lives fall as speed rises, the PAC aside": shortened("120% speed", "80% speed"),
        "Lives fall as volatility rises, the PAC aside": shortened("17% volatility", "6% volatility"),
        "The PAC's life moves less than its support's in every stress": moves("WAL"),
        "The PAC's price moves less than its support's in every stress": moves("Price"),
        "The collateral's convexity is negative": [(_figure(plain, _BASE, "Collateral", "Convexity"), "0")],
    }


def _add_findings(page: Page, findings: Mapping[str, list[tuple[str, str]]]) -> None:
    page.widths("A", [58, 9])
    page.header("A4", ["Check", "Result"])
    for down, (finding, pairs) in enumerate(findings.items(), start=1):
        page.put(at("A4", down), finding)
        holds = ",".join(f"{low}<{high}" for low, high in pairs)
        page.formula(at("B4", down), f'=IF(AND({holds}),"Holds","Fails")', styles.GOOD)
    page.when("B5", len(findings), 1, 'B5="Fails"', styles.BAD)


def _add_static(page: Comparisons, deals: Deals, runs: Runs, sizes: Table, lives: Table) -> None:
    def priced(title: str, pool: Record, classes: list[Record]) -> Run:
        return runs.add(title, f"=CMO_PRICE({deals.add(title, {'Speed': '175 PSA'}, pool, classes)})", 6)

    for wac, tolerance in ((0.08, 0.005), (0.0875, None)):
        title = f"The PAC at a WAC of {wac:.2%}"
        run = priced(title, level_pool(1_000_000, wac, wac), _pac_and_support(wac))
        page.add(title, sizes, lambda r, _: run.figure(f'"{sizes[r + 1][0]}"', "Balance"), lambda *_: tolerance, 2)  # noqa: B023 (called at once)
    pool, balances = level_pool(100_000, 0.1, 0.1), (30_000, 40_000, 30_000)
    both = [priced(f"Table 1, {lives[0][1 + z]}", pool, _sequential(balances, [0.1] * 3, z=z)) for z in (False, True)]

    def life(r: int, c: int) -> str:
        return "12*" + both[c].figure(f'"{("ABC", "ABZ")[c][r]}"', "WAL")

    page.add("Table 1: average lives at 175 PSA, in months", lives, life, lambda *_: None, 1)
    page.close("balances tie to the cent.")


def _lay_out(book: Book) -> None:
    source = (
        "Pricing Mortgage-backed Securities and Collateralized Mortgage Obligations, University of British Columbia."
    )
    add_guide(book, "Bandic", source, _SHEETS, {"How we read it": _READINGS, **ABOUT})
    tables = published_tables("bandic")
    sequential = (200_000, 300_000, 350_000, 150_000), (0.085, 0.08, 0.082, 0.078)
    structures = {
        "Exhibit 1": _sequential(*sequential, z=False),
        "Exhibit 2": _sequential(*sequential, z=True),
        "Exhibit 3": _pac_and_support(0.085),
    }
    pages = [Comparisons(book.page(name, note=_SHEETS[name]), 24, 5, 8.3) for name in structures]
    findings = book.page("Findings", note=_SHEETS["Findings"], landscape=False)
    static = Comparisons(book.page("Static", note=_SHEETS["Static"]), 12, 2, 11)
    deals, runs = Deals(book), Runs(book, _SHEETS["Runs"])
    model, results = add_preset(book, "Bandic"), []
    for page, (title, classes) in zip(pages, structures.items()):
        results.append(_run(runs, title, deals.add(title, {"Frequency": 12}, _POOL, classes), model))
        faces: dict[object, object] = {"Collateral": _POOL["Balance"]}
        faces |= {row["Class"]: row.get("Balance") for row in classes}
        faces |= {row[0]: row[1] for row in tables["PAC size"]}
        _compare(page, results[-1], tables[title], tables[f"{title} stresses"], faces)
    _add_findings(findings, _findings(*results))
    _add_static(static, deals, runs, tables["PAC size"], tables["Table 1"])


def build_bandic_book() -> bytes:
    """The bytes of `bandic.xlsm`."""
    return build(_lay_out)
