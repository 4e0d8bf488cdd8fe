"""The five tables of Huang, Kai, Fabozzi and Fukushima."""

from cmo_udfs.books.examples import Table, published_tables
from cmo_udfs.books.papers.sheets import Deals, Run, Runs, add_preset, level_pool
from cmo_udfs.books.toolkit.comparison import Comparisons
from cmo_udfs.books.toolkit.guide import ABOUT, add_guide
from cmo_udfs.books.toolkit.pages import Book, build

_TITLE = (
    "An Optimal Design of Collateralized Mortgage Obligation with PAC-Companion Structure Using Dynamic Cash Reserve"
)
_SHEETS = {
    "Table 1": "The basic model as the reserve's cost λ varies. W is the PAC's value, and R the reserve's.",
    "Table 2": "The present values that the basic model really pays and holds.",
    "Table 3": "The extended model with no weight on the companion. We solve that as the basic model.",
    "Table 4": "The extended model at ρ = 0.5 as λ varies. D is the companion's deviation.",
    "Table 5": "The extended model at λ = 0.5 as the companion's weight ρ varies.",
    "Deals": "The pool.",
    "Runs": "CMO_RESERVE_FRONTIER for each table.",
    "Model": "CIR rates and Schwartz-Torous prepayments.",
}
_READINGS = {
    "The time step": "Equation 29 draws one shock a year, with a step of 0.01. We follow it, which is κ = 0.002 and "
    "σ = 0.002 in yearly steps. A true year gives a PAC worth about 860.",
    "What reproduces": "The tables' shape, not their digits: W within 3% and D within 5%, for λ from 0.1 to 1. Our "
    "reserve is far smaller in the basic model, and is not tested.",
    "Table 1": "Its last row is not optimal: at λ = 5, the design in the row above beats it.",
    "Table 5": "Its caption has a shortfall limit of 1 and the text 0; we use 1. Its last row is far from ours.",
    "Tolerances": "They were set after seeing the differences, so they guard against change and prove no more.",
}
_MEASURES = {
    "W": "PAC value",
    "R": "Reserve",
    "D": "Deviation",
    "PAC": "PAC paid",
    "Companion": "Companion paid",
    "Reserve": "Reserve held",
}
_SHARE_ALLOWED = {"W": 0.03, "D": 0.05}
# The setting that varies, then λ and ρ where they do not.
_RUNS = {
    "Tables 1 to 3": ("Reserve cost", 0.1, 0.0),
    "Table 4": ("Reserve cost", 0.1, 0.5),
    "Table 5": ("Companion weight", 0.5, 0.0),
}


def _compare(page: Comparisons, title: str, table: Table, run: Run) -> None:
    header, *rows = table

    def ours(r: int, c: int) -> str:
        names = ("PAC", "Companion") if header[c + 1] == "Both bonds" else (str(header[c + 1]),)
        return "+".join(run.figure(f"$A{8 + r}", _MEASURES[name]) for name in names)

    def tolerance(r: int, c: int) -> float | None:
        setting, figure, share = (
            float(str(rows[r][0])),
            float(str(rows[r][c + 1])),
            _SHARE_ALLOWED.get(str(header[c + 1])),
        )
        is_held = setting <= 1 if header[0] == "ρ" else 0.1 <= setting <= 1
        return share * figure if share and is_held else None

    page.add(f"{title}, on a pool of 1,000", table, ours, tolerance, 2)
    page.close()


def _lay_out(book: Book) -> None:
    add_guide(book, "Huang, Kai, Fabozzi and Fukushima (2007)", _TITLE, _SHEETS, {"How we read it": _READINGS, **ABOUT})
    tables = published_tables("huang")
    pages = {x: Comparisons(book.page(x, note=_SHEETS[x]), 7, len(table[0]) - 1, 10) for x, table in tables.items()}
    deal = Deals(book).add("The pool", {"Frequency": 1, "Collateral frequency": 1}, level_pool(1000, 0.05, 0.05))
    runs, model, found = Runs(book, _SHEETS["Runs"]), add_preset(book, "Huang"), {}
    for title, (varied, cost, weight) in _RUNS.items():
        settings = {"Shortfall limit": 1, "Reserve cost": cost, "Companion weight": weight, "PAC rate": 0.05}
        values = pages.get(title, pages["Table 1"]).page.area("A8", len(tables["Table 1"]) - 1)
        formula = f'=CMO_RESERVE_FRONTIER({deal},{model},{{}},"{varied}",{values})'
        found[title] = runs.add(title, formula, len(tables["Table 1"]), "Settings", settings)
    for title, table in tables.items():
        _compare(pages[title], title, table, found.get(title, found["Tables 1 to 3"]))


def build_huang_book() -> bytes:
    """The bytes of `huang.xlsm`."""
    return build(_lay_out)
