"""Reads a market block."""

import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import fields, replace
from functools import cache, lru_cache, partial
from itertools import pairwise
from typing import Any

from cmo_udfs.blocks.market.curves import check_curve_titles, headed_type, read_curve, read_sofr, read_tenor
from cmo_udfs.blocks.market.mortgage_rates import read_mortgage_rates
from cmo_udfs.blocks.market.swaptions import read_swaptions
from cmo_udfs.cells.entries import Entry, key_of, rates
from cmo_udfs.cells.grid import Grid, quoted, text_of
from cmo_udfs.cells.speeds import read_speed
from cmo_udfs.layout import layouts
from cmo_udfs.layout.headers import header_follows
from cmo_udfs.layout.layouts import Layout, attribute_of
from cmo_udfs.layout.lines import filled_lines
from cmo_udfs.layout.mistakes import Mistakes
from cmo_udfs.layout.passed_over import first_notes
from cmo_udfs.layout.records import Record
from cmo_udfs.layout.sections import Block
from cmo_xl import (
    PRESETS,
    Curve,
    CurveName,
    CurveType,
    Driver,
    FixedSpeed,
    HazardAge,
    HullWhite,
    Market,
    PrepaymentTable,
    RichardRoll,
    Sampling,
    fit_hull_white,
)
from cmo_xl.errors import InputError, placed
from cmo_xl.prepay.agency import RANGES
from cmo_xl.prepay.catalogue import PREPAYMENT_MODELS
from cmo_xl.prepay.models import PrepaymentModel
from cmo_xl.rates.models import RATE_MODELS, RateModel
from cmo_xl.rates.sampling import Method

IN_BASIS_POINTS = (
    *("Mortgage spread", "Midpoint"),
    *(label for label in layouts.AGENCY_LABELS if "in bp" in RANGES[attribute_of(label)][0]),
)
# The Agency model's speeds, and the bare numbers that could be a decimal, a percent or a multiple.
AGENCY_SPEEDS = {"Turnover": (0.5, 2.0), "Refinancing": (1.0, 3.0), "Base CPR": (0.1, 0.999999)}
SMALLEST_BARE_BP = 10
ABOUT_THE_CURVE = ("Curve type", "As of")
_CHOSEN_BY_NAME = ("Rates", "Prepayment", "Sampling")
_RATE_SYNONYMS = {"HW": "Hull-White", "Cox-Ingersoll-Ross": "CIR"}
_PRESET_SYNONYMS = {"McConnell and Singh": "McConnell-Singh", "Huang et al": "Huang"}


def _spreads(entries: Sequence[Entry]) -> list[float]:
    """In bp. Bare numbers that are all small were more likely meant as percents."""
    values = [entry.basis_points() for entry in entries]
    for entry, value in zip(entries, values):
        if value and not entry.quantity()[1] and max(map(abs, values)) < SMALLEST_BARE_BP:
            raise entry.error(
                f"this is in bp, and {value:g} looks like a percent.", f"Write {value * 100:g}, or {value:g}bp."
            )
    return [value / 1e4 for value in values]


def _as_percent(entry: Entry) -> Entry:
    """6 CPR is 6%."""
    number = re.sub(r"(?i) ?%? ?CPR$", "%", entry.cell) if isinstance(entry.cell, str) else entry.cell
    return replace(entry, cell=number, unit="%" if entry.unit == "CPR" else entry.unit)


def _speeds(entries: Sequence[Entry]) -> list[float]:
    """A column of CPRs, or the highest one alone."""
    speeds = rates([_as_percent(entry) for entry in entries], coupons=len(entries) > 1)
    for entry, speed in zip(entries, speeds):
        if entry.may_hide_percent and entry.cell == 1 and speed == max(speeds):
            raise entry.error("1 is ambiguous as the highest CPR: 1% or 100%?", "Write 100, or the text 1%.")
    return speeds


def _slope(entry: Entry) -> float:
    """In CPR for each 100 bp of incentive, so 40% is 40."""
    value, unit = _as_percent(entry.unformatted(10)).quantity(below=1000, example="40")
    if unit == "bp" or (entry.may_hide_percent and 0 < value < 1):
        cure = (
            f"Write {value * 100:g}, or the text {value:g}% if it is that flat." if unit != "bp" else "Write 40, say."
        )
        raise entry.error(f"this is in CPR per 100 bp, and {quoted(entry.cell)} does not look so.", cure)
    return value


def _agency_speed(entry: Entry, label: str) -> float:
    least, most = AGENCY_SPEEDS[label]
    value, unit = (entry := _as_percent(entry)).quantity(below=1000, example="10%")
    if not unit and least <= value <= most:
        cure = f"Write the text {value:g} CPR or {value * 100:g} CPR."
        cure += f" To scale the model's own, use {label} multiple." * (f"{label} multiple" in layouts.MODEL.labels)
        raise entry.error(f"{value:g} is ambiguous: {value:g}% or {value * 100:g}%?", cure)
    return entry.rate()


def read_curve_name(entry: Entry) -> CurveName:
    """Treasury or SOFR."""
    return entry.member(CurveName, dict.fromkeys(("Treasuries", "UST", "Tsy"), "Treasury") | {"OIS": "SOFR"})


_READERS: dict[str, Callable[[Entry], Any]] = {
    **{label: Entry.small_number if label.endswith("ramp") else Entry.multiple for label in layouts.AGENCY_LABELS},
    **{label: partial(_agency_speed, label=label) for label in AGENCY_SPEEDS},
    **dict.fromkeys(("OAS curve", "Mortgage curve"), read_curve_name),
    **dict.fromkeys(("Volatility", "Long volatility", "Short rate", "Long rate", "Long-run mean"), Entry.rate),
    **dict.fromkeys(("Mean reversion", "Drift", "Mortgage rate"), Entry.rate),
    **dict.fromkeys(("Correlation", "Price of risk", "Speed multiple", "Burnout", "Surviving"), Entry.multiple),
    **dict.fromkeys(("Hazard scale", "Hazard shape", "Incentive weight", "Cubic weight"), Entry.multiple),
    **dict.fromkeys(("Lag", "Seasoning"), Entry.small_number),
    "Burnout weight": Entry.multiple,
    "Slope": _slope,
    "Min CPR": lambda entry: _as_percent(entry).rate(),
    "Max CPR": lambda entry: _speeds([entry])[0],
    **dict.fromkeys(IN_BASIS_POINTS, lambda entry: _spreads([entry])[0]),
    **dict.fromkeys(("Paths", "Seed", "Clusters"), Entry.whole_number),
    "Hazard age": lambda entry: entry.member(HazardAge),
    "Long tenor": read_tenor,
    "As of": Entry.date,
    "Driver": lambda entry: entry.member(
        Driver, {"Short": "Short rate", "Long": "Long rate", "Consol rate": "Long rate"}
    ),
}


def parameter_labels(kind: Any) -> tuple[str, ...]:
    """The labels of a dataclass's parameters."""
    return _labels_of(kind if isinstance(kind, type) else type(kind))


@cache
def _labels_of(kind: Any) -> tuple[str, ...]:
    names = {field.name for field in fields(kind) if field.init}
    return tuple(x for x in layouts.MODEL.labels if attribute_of(x) in names and x not in _CHOSEN_BY_NAME)


def _stated(record: Record, kind: Any) -> dict[str, Any]:
    labels = [label for label in parameter_labels(kind) if label in record.entries and label in _READERS]
    stated = {attribute_of(label): record.read(label, _READERS[label]) for label in labels}
    return {attribute: value for attribute, value in stated.items() if value is not None}


def _built(kind: Any, preset: Any, arguments: dict[str, Any]) -> Any:
    """A preset's parameters carry over only to its own model."""
    with placed("Model"):
        return replace(preset, **arguments) if type(preset) is kind else kind(**arguments)


def _refuse_strays(record: Record, choice: str, kind: Any, kinds: Mapping[str, Any]) -> None:
    """Once a model is named, the others' labels may stay. Before that, one of them hints at a forgotten choice."""
    for name, other in kinds.items() if choice not in record.entries else ():
        for label in parameter_labels(other):
            if label in record.entries and label not in parameter_labels(kind):
                raise record.entries[label].error(f"{kind.name} does not use it.", f"Set {choice}, say to {name}.")


def _rate_model(record: Record, preset: Market | None, curve: Curve | None, data: Mapping[str, Any]) -> RateModel:
    base = preset.rates if preset else None
    kind = record.read("Rates", lambda entry: entry.choice(RATE_MODELS, _RATE_SYNONYMS))
    kind = kind or (type(base) if base else HullWhite)
    _refuse_strays(record, "Rates", kind, RATE_MODELS)
    arguments = _stated(record, kind)
    if kind is HullWhite:
        if curve is None:
            raise InputError(
                "it is missing or empty, and Hull-White needs one.", place="Curve", cure="Give Tenor and Rate under it."
            )
        model = _built(kind, base, arguments | {"curve": curve})
        if data.get("swaptions") is None or "volatility" in arguments or record.is_flawed:
            return model
        return fit_hull_white(curve, data["swaptions"], data["sofr"], arguments.get("mean_reversion"))
    if "mean_reversion" in arguments:  # these models' speeds reach 1 a year and more, so a bare number is no percent
        arguments["mean_reversion"] = record.entries["Mean reversion"].multiple()
    if "short_rate" not in arguments and type(base) is not kind:
        if curve is None and base is None:
            raise InputError(
                f"{kind.name} needs a Short rate.", place="Model", cure="Add one, or a Curve to take it from."
            )
        arguments["short_rate"] = float(curve.forward(0.0)) if curve else getattr(base, "short_rate")  # noqa: B009
    return _built(kind, base, arguments)


def _seasonality(entries: Sequence[Entry], usual: tuple[float, ...]) -> tuple[float, ...]:
    """The multipliers run along the row, or stand in one cell."""
    if len(entries) == 1:
        entries = [replace(entries[0], cell=part) for part in re.split("; ?|, ", entries[0].text())]
    if len(entries) > 1:
        return tuple(entry.multiple() for entry in entries)
    return usual if entries[0].yes_or_no() else (1.0,) * 12


def _prepayment_model(record: Record, preset: Market | None, table: Sequence[Record]) -> PrepaymentModel:
    base, named = preset.prepayment if preset else None, record.entries.get("Prepayment")
    kind: Any = PrepaymentTable if table else type(base) if base else RichardRoll
    arguments: dict[str, Any] = {}
    if named and (re.search(r"\d", named.text()) or len(record.vectors["Prepayment"]) > 1):
        kind, arguments["speed"] = FixedSpeed, read_speed(record.vectors["Prepayment"])
    elif named:
        kind = named.choice(PREPAYMENT_MODELS, {"S-curve": "Table", "Prepayment table": "Table"})
    _refuse_strays(record, "Prepayment", kind, PREPAYMENT_MODELS)
    if kind is PrepaymentTable:
        speeds = _speeds([row.need("CPR") for row in table])
        arguments["points"] = tuple(zip(_spreads([row.need("Incentive") for row in table]), speeds))
    if "Seasonality" in record.entries and "Seasonality" in parameter_labels(kind):
        arguments["seasonality"] = _seasonality(record.vectors["Seasonality"], kind.seasonality)
    return _built(kind, base, arguments | _stated(record, kind))


def stated_labels(*grids: Grid) -> list[str]:
    """The labels of the Model section that have a value."""
    return list(Block(grids, layouts.MARKET_BLOCK).labels(layouts.MODEL).entries)


def passed_over_in(*grids: Grid, read_elsewhere: Sequence[Layout] = ()) -> list[str]:
    """A sentence on each thing in a market block that no result uses, such as a title or a column of notes.

    Where other blocks in the same grids are `read_elsewhere`, they and the titles at the top are not listed.
    """
    notes = Block(grids, layouts.MARKET_BLOCK, read_elsewhere=read_elsewhere).passed_over.notes
    if read_elsewhere:
        at_top = set(Block(grids, (), read_elsewhere=layouts.ALL).passed_over.notes)
        notes = [note for note in notes if note not in at_top]
    return first_notes(notes)


def _model_record(models: Block, curve: Block) -> Record:
    """What one Model says of its own curve does not carry over to another."""
    record, beside_curve = models.labels(layouts.MODEL), curve.labels(layouts.MODEL).entries
    dropped = ABOUT_THE_CURVE if models.table(layouts.CURVE) else ()
    entries = {label: entry for label, entry in record.entries.items() if label not in dropped}
    return replace(record, entries=entries | {x: beside_curve[x] for x in ABOUT_THE_CURVE if x in beside_curve})


@lru_cache(maxsize=8)
def read_market(*grids: Grid) -> Market:
    """The market in these grids, which may hold its sections in any order."""
    return market_from(grids, grids)


def market_from(curve_grids: Sequence[Grid], model_grids: Sequence[Grid], first: Sequence[Grid] = ()) -> Market:
    """A market with the curve of the first grids and the models of the second.

    SOFR, Swaptions and Mortgage rates each come from `first`, or else from beside the curve, or else the models.
    """
    sources = [tuple(grids) for grids in (first, curve_grids, model_grids)]
    with _headers_explained([grid for grids in sources for grid in grids]):
        blocks = {grids: Block(grids, layouts.MARKET_BLOCK) for grids in dict.fromkeys(sources[::-1])}
        _, curve_block, block = in_order = [blocks[grids] for grids in sources]
        record, curve = _model_record(block, curve_block), None
        with Mistakes() as record.mistakes:
            kind = _curve_type(record, headed_type(curve_block.table(layouts.CURVE)))
            with record.checking():
                check_curve_titles(curve_grids, curve_block.passed_over.titles, kind)
            with record.checking():
                curve = read_curve(curve_block.table(layouts.CURVE), kind)
            return _market(record, curve, block.table(layouts.PREPAYMENT_TABLE), _data(record, in_order))


@contextmanager
def _headers_explained(grids: Sequence[Grid]) -> Iterator[None]:
    """With no header, SOFR is a title. Its rows then fail in the section above, with a message about that."""
    try:
        yield
    except InputError:
        for grid, lines in ((grid, [x for x in filled_lines(grid.rows) if not x.is_note]) for grid in grids):
            for n, (line, below) in enumerate(pairwise(lines)):
                layout = next((x for x in layouts.MARKET_DATA if key_of(line.text[:100]) in x.headings), None)
                is_title = below.is_lone_text or layouts.MODEL.match(text_of(below.first))[0] not in (None, "As of")
                is_title = is_title or (n > 0 and key_of(lines[n - 1].text[:100]) in layouts.CURVE.headings)
                if layout and not is_title and not header_follows(layout, [below]):
                    header = "Expiry, then tenors such as 2Y" if layout.is_grid else " and ".join(layout.labels)
                    place = f"{grid.source or 'The block'}, row {below.number}"
                    cure = f"Head its columns {header}. If it is a title, start it with #."
                    raise InputError(f"{layout.heading} has no header under it.", place=place, cure=cure) from None
        raise


def _data(record: Record, blocks: Sequence[Block]) -> dict[str, Any]:
    """The market's SOFR curve, swaptions and mortgage rates, each from the first block that has it."""
    as_of = record.read("As of", Entry.date)
    readers: dict[str, Callable[[Block], Any]] = {
        "sofr": lambda block: read_sofr(block.table(layouts.SOFR), block.passed_over.titles, as_of),
        "swaptions": read_swaptions,
        "mortgage_rates": lambda block: read_mortgage_rates(block.table(layouts.MORTGAGE_RATES)),
    }
    data: dict[str, Any] = {"sofr": None, "swaptions": None, "mortgage_rates": ()}
    for name, reader in readers.items():
        with record.checking():
            data[name] = next(filter(None, map(reader, blocks)), data[name])
    return data


def _curve_type(record: Record, headed: CurveType | None) -> CurveType:
    stated = record.read("Curve type", lambda entry: entry.member(CurveType, {"Spot": "Zero"}))
    if stated and headed and stated is not headed:
        record.fail(record.entries["Curve type"].error(f"the curve's heading says {headed}.", "Change one of the two."))
    return headed or stated or CurveType.PAR


def _market(record: Record, curve: Curve | None, table: Sequence[Record], data: dict[str, Any]) -> Market:
    preset = record.read("Preset", lambda entry: entry.choice(PRESETS, _PRESET_SYNONYMS))
    method = record.read("Sampling", lambda entry: entry.member(Method, {"Monte Carlo": "Plain", "Random": "Plain"}))
    sampling = _stated(record, Sampling) | ({"method": method} if method else {})
    arguments = _stated(record, Market)
    if "mortgage_rate" in arguments:
        arguments.setdefault("mortgage_spread", None)
    models = {
        "curve": curve,
        "prepayment": _prepayment_model(record, preset, table),
        "rates": _rate_model(record, preset, curve, data),
        "sampling": _built(Sampling, preset and preset.sampling, sampling),
    }
    return _built(Market, preset, arguments | models | data)
