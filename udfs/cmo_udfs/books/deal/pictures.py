"""The deal's charts and its diagram, and the hidden sheet of what they draw."""

from cmo_udfs.books.deal.results import ANY_MARKET, SPEED_CELLS
from cmo_udfs.books.deal.screen import ARBITRAGE, CHART_SIZE
from cmo_udfs.books.toolkit import styles
from cmo_udfs.books.toolkit.charts import COLOURED_NAMES, add_chart, add_colour_key, colour_names
from cmo_udfs.books.toolkit.pages import Book, Page, at
from cmo_udfs.files.finding import FEES_NAME
from cmo_xl.analytics.charts import TIME_SPANS
from cmo_xl.limits import MAX_TERM_MONTHS

_SERIES, _KEY_COLUMNS = 60, 20
_BY_CLASS, _LIVES = "CA5", "EN5"
_BAND_POINTS = 90
_DIAGRAM, _DIAGRAM_REACH = "V6", (1500, 24)
_WHEN = "[>9999]mmm yyyy;0.0"  # a deal with no dates shows years
_TIME = '=IF(N(INDEX(PayDates,1))>0,"Payment date","Years")'
_PRINCIPAL = "Principal by class, at the pricing speed"


def add_workings(book: Book) -> Page:
    """Adds the hidden sheet of the tables behind the charts and the arbitrage."""
    data = book.page("Workings", note="What the charts and the Deal sheet's arbitrage read.")
    data.sheet.hide()
    money, lives = [(12, styles.MONEY)] * _SERIES, [(8, styles.TWO_PLACES)] * _SERIES
    principal = f'=CMO_CHART(Deal,"Principal",,{ANY_MARKET},{_SERIES})'
    data.table(at(_BY_CLASS, 0, 1), principal, [(7, styles.ONE_PLACE), *money])
    data.table(_LIVES, f'=CMO_CHART(Deal,"WAL",Speeds,{ANY_MARKET},{_SERIES})', [(7, styles.WHOLE), *lives])
    data.table("AT5", f'=CMO_CHART(Deal,"Band",,{ANY_MARKET})', [(7, styles.TWO_PLACES), *money[:3]])
    # A deal with no arbitrage yet is no failure. The reason stays in the second cell.
    data.array(ARBITRAGE, f'=IFERROR(CMO_ARBITRAGE(Deal,,{ANY_MARKET},{FEES_NAME}),"")')
    book.name(COLOURED_NAMES, data.area(at(_BY_CLASS, 0, 2), 1, _SERIES))

    def date_at(years: str) -> str:
        return f'=IFERROR(IF(N(INDEX(PayDates,1))>0,EDATE(INDEX(PayDates,1),ROUND(12*({years}-$AT$6),0)),{years}),"")'

    data.formula(_BY_CLASS, _TIME)
    for down in range(1, 1 + TIME_SPANS):
        data.formula(at(_BY_CLASS, down), date_at(at(_BY_CLASS, down, 1)), styles.number(_WHEN))
    # An axis of dates needs a range with no blank end, so the band is drawn at evenly spaced payments.
    for across in range(1, 4):
        data.formula(at("AZ5", 0, across), f'={at("AT5", 0, across)}&""')
    for point in range(_BAND_POINTS):
        row = 6 + point
        data.formula(f"AY{row}", f"=1+ROUND((COUNT($AT$6:$AT${5 + MAX_TERM_MONTHS})-1)*{point}/{_BAND_POINTS - 1},0)")
        years, *flows = (f"INDEX({data.area(at('AT6', 0, n), MAX_TERM_MONTHS)},$AY{row})" for n in range(4))
        data.formula(f"AZ{row}", date_at(years), styles.number(_WHEN))
        for across, flow in enumerate(flows, start=1):
            data.formula(at(f"AZ{row}", 0, across), f"=IFERROR({flow}+0,0)")
    return data


def add_principal_chart(page: Page, corner: str, data: Page, size: tuple[int, int] = CHART_SIZE) -> None:
    """Adds the stacked chart of each class's principal."""
    axes = ((f"={data.area(_BY_CLASS)}", _WHEN), ("Principal paid, $", styles.MILLIONS))
    table, series = (data, _BY_CLASS, TIME_SPANS), range(2, _SERIES + 2)
    add_chart(page, corner, "stacked", _PRINCIPAL, table, series, axes, legend=False, size=size)


def add_deal_charts(charts: Page, data: Page) -> None:
    """Adds the deal's charts and its diagram to the page `charts`."""
    charts.widths("A", [7.3] * _KEY_COLUMNS + [2])
    charts.sheet.fit_to_pages(1, 1)
    add_colour_key(charts, "A3", data, at(_BY_CLASS, 0, 2), _SERIES, _KEY_COLUMNS)
    size = (552, 330)
    add_principal_chart(charts, "A6", data, size)
    unit = at(_LIVES, -1)
    data.formula(unit, f'=IFERROR(IF({_LIVES}="Speed","Speeds, numbered as on Lives","Speed, "&{_LIVES}),"")')
    lives, axes = (data, _LIVES, SPEED_CELLS), ((f"={data.area(unit)}", "General"), ("Average life, years", "0"))
    classes = range(1, _SERIES + 1)
    add_chart(charts, "K6", "points", "Average life by speed", lives, classes, axes, legend=False, size=size)
    axes = ((f"={data.area(_BY_CLASS)}", _WHEN), ("Principal per payment, $", styles.MILLIONS))
    band, colours = (data, "AZ5", _BAND_POINTS), ("#A9C4E0", styles.NAVY, styles.ORANGE)
    add_chart(
        charts, "A23", "dated", "The PAC band", band, (3, 1, 2), axes, colours=colours, underlay=True, size=(1112, 330)
    )

    rows, columns = _DIAGRAM_REACH
    charts.put(at(_DIAGRAM, -2), "Who is paid principal, and in what turn", styles.HEADING | styles.LEFT)
    looks = ({"bold": True, "align": "center"}, {"font_name": "Consolas", "font_size": 9, "font_color": styles.GREY})
    for n in range(columns):
        column = _KEY_COLUMNS + 1 + n
        charts.sheet.set_column(column, column, (10, 20)[n % 2], charts.book.format(looks[n % 2]))
    charts.array(_DIAGRAM, "=CMO_DIAGRAM(Deal)", lambda _, across: looks[across % 2])
    colour_names(charts, _DIAGRAM, rows, columns, _DIAGRAM)
    is_name = f'AND({_DIAGRAM}<>"",MOD(COLUMN()-COLUMN({at(_DIAGRAM, fixed=True)}),2)=0)'
    charts.when(_DIAGRAM, rows, columns, is_name, {"bg_color": styles.PALE, "border": 1, "border_color": styles.GREY})
