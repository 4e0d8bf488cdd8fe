"""McConnell and Singh's Tables 1 to 4."""

from itertools import groupby

from cmo_udfs.books.examples import Table, published_tables
from cmo_udfs.books.papers.sheets import Deals, Record, Runs, add_preset, level_pool
from cmo_udfs.books.toolkit.comparison import Comparisons
from cmo_udfs.books.toolkit.guide import ABOUT, add_guide
from cmo_udfs.books.toolkit.pages import Book, build

_SHEETS = {
    "Table 1": "Three sequential classes and a Z, and the same with a PAC.",
    "Table 2": "A sequential floater, low coupons, and a floater that is paid pro rata.",
    "Table 3": "Class B stripped into an IO and a PO, which behind a PAC is a super PO.",
    "Table 4": "The deal of Table 1A on seasoned collateral.",
    "Deals": "The ten deals.",
    "Runs": "CMO_OAS for each row of each table. Our values are its prices at an OAS of 0.",
    "Model": "The two-factor rate model and the prepayment model.",
}
_READINGS = {
    "Two parameters": "The paper's footnote has γ = 0.00572, b1 = 0.0382 and age in years, which miss its tables by up "
    "to 58 points. We use γ = 0.01572, b1 = 3.82 and age in months. Both corrections are inferred from the tables.",
    "The loans' age": "The hazard of a month is at the age on its payment date: 1 in the first month. The opening age "
    "would put 18 figures outside their tolerance, by up to 0.21.",
    "Table 2B": "Class A pays 9%, as in the paper's text. The table's heading says 6%.",
    "The PAC": "Its schedule is not printed. We pay level principal from month 25 to month 114, so Tables 1B and 3B "
    "have wider tolerances, and their IO and PO have none at long rates below 9%.",
    "MBS and Residual": "The paper pays no interest for a loan's last month. We keep the market's rule, which does.",
    "Misprints": "Table 3's MBS of 87.10 is 87.21 in Tables 1 and 2. Table 4C's B of 106.64 does not add up.",
    "Tolerances": "They were set after seeing the differences, so they guard against change and prove no more. Zero "
    "volatility fits almost as well, so these tables do not test the diffusion.",
}
_SEASONED = {"4A": (24, 0.9), "4B": (48, 0.8), "4C": (72, 0.7)}  # the age, and the share that survives
_MISPRINTS = {("3A", "MBS", 11), ("3B", "MBS", 11), ("4C", "B", 8)}
_PAC_QUARTERS = range(8, 39)  # from the end of month 24 to that of month 114


def _fixed(name: str, balance: float, coupon: float, **more: object) -> Record:
    return {"Class": name, "Balance": balance, "Principal": "SEQ", "Interest": "FIX", "Coupon": coupon, **more}


def _classes(panel: str) -> list[Record]:
    floater: Record = {"Class": "Floater", "Balance": 30, "Principal": "SEQ", "Interest": "FLT", "Margin": 0.004}
    coupon = 0.06 if panel[0] == "2" else 0.09
    a, b, c = _fixed("A", 30, 0.08), _fixed("B", 30, coupon), _fixed("C", 30, coupon)
    z, pac = _fixed("Z", 10, coupon, Interest="Z"), _fixed("PAC", 30, coupon, Principal="PAC")
    strips: list[Record] = [
        {"Class": "PO", "Balance": 30, "Principal": "SEQ", "Interest": "PO"},
        {"Class": "IO", "Principal": "NTL", "Interest": "IO", "Coupon": coupon, "Notional of": "PO"},
    ]
    pro_rata: list[Record] = [
        {"Class": "Senior", "Principal": "SEQ"},
        {**floater, "Parent": "Senior", "Balance": 45, "Principal": "PT"},
        {"Class": "Fixed", "Parent": "Senior", "Principal": "PT"},
        *(_fixed(name, 15, coupon, Parent="Fixed") for name in "ABC"),
    ]
    seniors = {
        "1B": [pac, a, b],
        "2A": [floater, b, c],
        "2B": [_fixed("A", 30, 0.09), b, c],
        "2C": pro_rata,
        "3A": [a, *strips, c],
        "3B": [pac, a, *strips],
    }
    return [*seniors.get(panel, [a, b, c]), z]


def _tolerance(panel: str, security: str, long_rate: float) -> float | None:
    if (panel, security, long_rate) in _MISPRINTS:
        return None
    if panel in ("1B", "3B"):
        strip = 0.5 if long_rate >= 9 else None
        return {"A": 1.5, "PAC": 1.5, "B": 1.0, "Z": 1.0, "IO": strip, "PO": strip}.get(security, 0.5)
    return {"Z": 1.0, "MBS": 0.5, "Residual": 0.5}.get(security, 0.25)


def _add_panel(comparisons: Comparisons, deals: Deals, runs: Runs, title: str, table: Table) -> None:
    panel, (header, *rows) = title[-2:], table
    age, surviving = _SEASONED.get(panel, (0, 1.0))
    plan = [{"Period": n, "PAC": _PAC_QUARTERS[-1] - n} for n in _PAC_QUARTERS] if "PAC" in header else []
    schedules = [{"Period": 0, "PAC": 30}, *plan] if plan else []
    deal = deals.add(title, {"Frequency": 4}, level_pool(100, 0.095, 0.09, age), _classes(panel), schedules)
    rates = [[float(percent.strip("% ")) for percent in str(row[0]).split("/")] for row in rows]
    found = []
    for (short, long), row in zip(rates, rows):
        model = {
            "Preset": "McConnell-Singh",
            "Short rate": short / 100,
            "Long rate": long / 100,
            "Surviving": surviving,
        }
        found.append(runs.add(f"{title}, {row[0]}", f"=CMO_OAS({deal},{{}})", 3 + len(_classes(panel)), "Model", model))
    names = ["Collateral" if name == "MBS" else name for name in header[1:]]
    comparisons.add(
        title,
        table,
        lambda r, c: found[r].figure(f'"{names[c]}"', "Price"),
        lambda r, c: _tolerance(panel, str(header[c + 1]), rates[r][1]),
        2,
    )


def _lay_out(book: Book) -> None:
    source = "Valuation and Analysis of Collateralized Mortgage Obligations, Management Science 39(6)."
    add_guide(book, "McConnell and Singh (1993)", source, _SHEETS, {"How we read it": _READINGS, **ABOUT})
    tables = [
        (name, list(panels))
        for name, panels in groupby(published_tables("mcconnell_singh").items(), lambda x: x[0][:-1])
    ]
    note = "Values per 100 of face, and the Residual's per 100 of collateral, by today's short and long rates."
    pages = [
        Comparisons(book.page(name, note=note), 11, max(len(table[0]) - 1 for _, table in panels), 7.3)
        for name, panels in tables
    ]
    deals, runs = Deals(book), Runs(book, _SHEETS["Runs"])
    for comparisons, (_, panels) in zip(pages, tables):
        for title, table in panels:
            _add_panel(comparisons, deals, runs, title, table)
        comparisons.close()
    add_preset(book, "McConnell-Singh", "The tables do not read this sheet: each run has its own Model, on Runs.")


def build_mcconnell_singh_book() -> bytes:
    """The bytes of `mcconnell_singh.xlsm`."""
    return build(_lay_out)
