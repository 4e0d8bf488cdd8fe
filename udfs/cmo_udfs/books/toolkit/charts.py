"""Native charts. Their series point at spills, and the empty cells past a spill's end are simply not drawn."""

from collections.abc import Sequence
from itertools import cycle
from typing import Any

from cmo_udfs.books.toolkit import styles
from cmo_udfs.books.toolkit.pages import Page, at

WIDTH, HEIGHT = 620, 330
COLOURED_NAMES = "ColouredClasses"  # a row of names, in the order of their colours
_FONT = {"name": "Calibri", "size": 9, "color": "#404A57"}
_KINDS = {
    "stacked": {"type": "column", "subtype": "stacked"},
    "columns": {"type": "column"},
    "dated": {"type": "line"},
    "lines": {"type": "scatter", "subtype": "straight"},
    "points": {"type": "scatter", "subtype": "straight_with_markers"},
}


def add_chart(
    page: Page,
    address: str,
    kind: str,
    title: str,
    data: tuple[Page, str, int],
    series: Sequence[int],
    axes: tuple[tuple[str, str], tuple[str, str]],
    *,
    colours: Sequence[str] = styles.SERIES_COLOURS,
    legend: bool = True,
    underlay: bool = False,
    x_column: int = 0,
    size: tuple[int, int] = (WIDTH, HEIGHT),
) -> None:
    """Adds a chart of a spilled table.

    `data` is a table's page, its header's first cell and its most rows. `axes` are x's and y's name and format.
    With `underlay` the first line is broad, so that it shows where others lie on it.
    """
    source, corner, rows = data
    chart = page.book.writer.add_chart(_KINDS[kind])
    for column, colour in zip(series, cycle(colours)):
        look: dict[str, Any] = {"fill": {"color": colour}, "border": {"color": "white", "width": 0.25}, "gap": 25}
        if kind in ("dated", "lines", "points"):
            look = {"line": {"color": colour, "width": 6 if underlay and column == series[0] else 1.75}}
        if kind == "points":
            shape = ("circle", "square", "triangle", "diamond")[column % 4]
            look["marker"] = {"type": shape, "size": 5, "fill": {"color": colour}, "border": {"color": colour}}
        ranges = {
            "name": source.area(at(corner, 0, column)),
            "categories": source.area(at(corner, 1, x_column), rows),
            "values": source.area(at(corner, 1, column), rows),
        }
        chart.add_series({key: f"={area}" for key, area in ranges.items()} | look)
    # Left alone, Excel would space dated categories by the day, and draw hairline bars.
    spacing = {"text_axis": True, "interval_unit": -(-rows // 6)} if kind in ("stacked", "dated") else {}
    for set_axis, (name, code), gridlines in zip((chart.set_x_axis, chart.set_y_axis), axes, (False, True)):
        set_axis(
            {
                "name": name,
                "num_format": code,
                "name_font": _FONT | {"bold": False},
                "num_font": _FONT,
                "label_position": "low",
                "line": {"color": styles.RULE},
                "major_gridlines": {"visible": gridlines, "line": {"color": styles.PALE}},
            }
            | ({} if gridlines else spacing)
        )
    chart.set_title({"name": title, "name_font": {"name": "Calibri", "size": 11, "bold": True, "color": styles.NAVY}})
    chart.set_legend({"position": "bottom", "font": _FONT} if legend else {"none": True})
    chart.set_chartarea({"border": {"color": styles.RULE}})
    chart.set_size({"width": size[0], "height": size[1]})
    page.sheet.insert_chart(address, chart, {"object_position": 2, "description": title})


def add_colour_key(page: Page, address: str, source: Page, first_name: str, count: int, per_row: int) -> None:
    """A legend in cells. A chart's own would list the spare series too."""
    for position in range(count):
        cell = at(address, *divmod(position, per_row))
        page.formula(cell, f'={source.area(at(first_name, 0, position))}&""', styles.KEY)
        page.when(cell, 1, 1, f'{cell}<>""', styles.in_series_colour(position))


def colour_names(page: Page, address: str, rows: int, columns: int, name: str) -> None:
    """Fills cells with the colour that a class has in the charts. `name` is the cell that names the first one's."""
    for position in range(count := len(styles.SERIES_COLOURS)):
        is_it = f'IF({name}="",FALSE,MOD(MATCH({name}&"",{COLOURED_NAMES},0)-1,{count})={position})'
        page.when(address, rows, columns, is_it, styles.in_series_colour(position))
