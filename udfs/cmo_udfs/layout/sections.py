"""The one reader of blocks: it splits grids into sections, and sections into records of entries."""

from collections.abc import Iterator, Sequence
from contextlib import nullcontext
from itertools import chain, islice, takewhile

from cmo_udfs.cells.entries import Notation, key_of
from cmo_udfs.cells.grid import ERRORS, MAX_BLOCK_ROWS, Grid, quoted, text_of
from cmo_udfs.cells.tenors import named_tenor
from cmo_udfs.layout import layouts
from cmo_udfs.layout.headers import header_follows, is_own_header
from cmo_udfs.layout.labels import Labels
from cmo_udfs.layout.layouts import Layout
from cmo_udfs.layout.lines import Line, check_title, filled_lines, is_note, is_words, matching
from cmo_udfs.layout.mistakes import Mistakes
from cmo_udfs.layout.passed_over import PassedOver
from cmo_udfs.layout.records import Record
from cmo_udfs.layout.tables import Table
from cmo_xl.errors import InputError
from cmo_xl.limits import require_at_most

_AHEAD = 4  # lines after a heading in which its header is looked for


def _heading(line: Line, following: Sequence[Line], current: Layout | None, wanted: Sequence[Layout]) -> Layout | None:
    first, *others = line.cells.values()
    if not isinstance(first, str) or not all(map(is_note, others)) or is_note(first):
        return None
    key = key_of(first[:100])
    layout = next((x for x in (*wanted, *layouts.ALL) if key in x.headings), None)
    if layout and layout.own_labels and not header_follows(layout, following):
        return None
    following = following[:3]
    if current is layouts.SHOCKS and layout is layouts.CURVE and following and not is_words(following[0].first):
        return None  # the header of its only column
    # In Quotes, "Collateral" alone is a row with no quote, unless its own header follows.
    is_row_name = current is layouts.QUOTES and layout is layouts.COLLATERAL
    if layout and is_row_name and not any(matching(layout, later) >= 2 for later in following):
        return None
    return layout


def has_heading(grid: Grid, wanted: Sequence[Layout]) -> bool:
    """Whether some row of the grid is the heading of one of these sections."""
    filled = ([cell for cell in row if cell is not None and not is_note(cell)] for row in grid.rows)
    lone = ((n, cells[0]) for n, cells in enumerate(filled) if len(cells) == 1 and isinstance(cells[0], str))
    return any(
        not layout.own_labels or header_follows(layout, list(filled_lines(grid.rows[n + 1 : n + 1 + 2 * _AHEAD])))
        for n, text in lone
        for layout in wanted
        if key_of(text[:100]) in layout.headings
    )


def has_data_of(grid: Grid, layout: Layout) -> bool:
    """Whether some row of the grid is that section's header, or one of its labels with a value."""
    lines = (Line(0, {n: cell for n, cell in enumerate(row) if cell is not None}) for row in grid.rows)
    return any(_is_data_of(layout, line) for line in lines)


def _split(
    grid: Grid, wanted: Sequence[Layout], implied: Layout | None, later: Sequence[Grid]
) -> Iterator[tuple[Layout | None, list[Line]]]:
    """Each section and its lines. The titles above the first heading have no section. `later` grids follow it."""
    lines = list(filled_lines(grid.rows))
    ahead = lines + [line for other in later[:1] for line in islice(filled_lines(other.rows), _AHEAD)]
    current, body, under_heading = implied, list[Line](), 0
    for position, line in enumerate(lines):
        layout = _heading(line, ahead[position + 1 : position + 1 + _AHEAD], current, wanted)
        # Between Curve and its header, SOFR is a title.
        awaits_header = current is layouts.CURVE and _may_be_title(line, body)
        if layout and not ((layout.own_labels and line.number == under_heading) or awaits_header):
            under_heading = line.number + 1
            if current in wanted and layout not in wanted and not layout.is_grid:
                _require_own_rows(line, lines[position + 1 : position + 10], grid)
            if current or body:
                yield current, body
            current, body = layout, []
            continue
        if not awaits_header:
            _refuse_crowded_heading(line, lines[position + 1 : position + 3], current, wanted, grid)
            _refuse_unknown_heading(line, lines[position + 1 : position + 2], current, wanted, grid)
        if current:
            body.append(line)
        elif not line.is_note:
            _refuse_if_data(line, grid, wanted)
            body.append(line)
    if current:
        yield current, body
    elif lines:
        if (first := lines[0].first) in ERRORS:
            raise InputError(
                f"it holds the error {first}.", place=grid.source or "The block", cure="Fix its formula or reference."
            )
        names = ", ".join(layout.heading for layout in wanted)
        cure = f"Select the block with its headings ({names}), each alone in its row."
        raise InputError("no section heading was found.", place=grid.source or "The block", cure=cure)


def _may_be_title(line: Line, above: Sequence[Line]) -> bool:
    """Whether it starts with a heading of the SOFR section, and the lines above it hold no header of a curve."""
    is_sofr = key_of(text_of(line.first)[:100]) in layouts.SOFR.headings
    return is_sofr and not any(matching(layouts.CURVE, x) > 1 for x in above)


def _refuse_crowded_heading(
    line: Line, following: Sequence[Line], current: Layout | None, wanted: Sequence[Layout], grid: Grid
) -> None:
    """Taken for a row of the section above, it would give a message about something else."""
    key = key_of(text_of(line.first)[:100])
    layout = next((x for x in wanted if key in x.headings), None)
    if (
        layout
        and layout is not current
        and not line.is_note
        and len(line.cells) > 1
        and any(_is_data_of(layout, x) for x in following)
    ):
        place = f"{grid.source or 'The block'}, row {line.number}"
        cure = "Start a note with #, and put sections one under another. If a paste ran into it, insert rows first."
        raise InputError(f"the heading {layout.heading} must be alone in its row.", place=place, cure=cure)


def _refuse_unknown_heading(
    line: Line, following: Sequence[Line], current: Layout | None, wanted: Sequence[Layout], grid: Grid
) -> None:
    """Taken for a title, it would leave another section's header and rows in the one above."""
    if not (current in wanted and current and line.is_lone_text and not line.is_note and following):
        return
    if current.is_grid or (current.is_table and matching(current, following[0]) > 1):
        return
    for layout in (*layouts.BID_SHEET, *layouts.MARKET_DATA):
        is_other = layout in wanted and not layout.is_grid and key_of(line.text[:100]) not in layout.headings
        if is_other and is_own_header(layout, following[0]):
            place = f"{grid.source or 'The block'}, row {line.number}"
            cause = f"{quoted(line.first)} is not a heading, but the columns under it are those of {layout.heading}."
            raise InputError(cause, place=place, cure=f"If that is what they are, head them {layout.heading}.")


def _is_data_of(layout: Layout, line: Line) -> bool:
    """Whether it is that section's header, or one of its labels with a value."""
    if layout.own_labels and not is_own_header(layout, line):
        return False
    if layout.is_grid:
        return len(line.cells) > 2
    label = layout.match(text_of(line.first))[0] if len(line.cells) > 1 else None
    return matching(layout, line) >= 2 if layout.is_table else label not in (None, "Name")


def _require_own_rows(heading: Line, following: Sequence[Line], grid: Grid) -> None:
    """Another block's section is skipped, so a title that happens to be its heading would hide the rows below."""
    meant = [layout for layout in layouts.ALL if key_of(text_of(heading.first)) in layout.headings]
    body = list(takewhile(lambda line: not _heading(line, (), None, ()), following))
    if any(len(x.cells) > 1 and not x.is_note for x in body) and not any(matching(m, x) for m in meant for x in body):
        place = f"{grid.source or 'The block'}, row {heading.number}"
        cause = f"{quoted(heading.first)} starts another block's section, which would hide the rows below."
        raise InputError(cause, place=place, cure="If it is a title, start it with #.")


def _refuse_if_data(line: Line, grid: Grid, wanted: Sequence[Layout]) -> None:
    """Titles above the first heading are skipped, but a section that lost its heading must not be."""
    for layout in wanted:
        if _is_data_of(layout, line):
            place = f"{grid.source or 'The block'}, row {line.number}"
            raise InputError(
                f"{quoted(line.first)} has no heading above it.", place=place, cure=f"Add a row with {layout.heading}."
            )


class Block:
    """The sections of some grids. `implied` is the section that a grid without its heading starts in.

    Mistakes in the layout are raised together. Given `mistakes`, they are added to it instead, and so are those that
    the records meet later. Other blocks' sections are listed in `passed_over`, unless they are `read_elsewhere`.
    """

    def __init__(
        self,
        grids: Sequence[Grid],
        wanted: Sequence[Layout],
        implied: Layout | None = None,
        *,
        mistakes: Mistakes | None = None,
        read_elsewhere: Sequence[Layout] = (),
    ) -> None:
        self.passed_over = PassedOver()
        self._tables: dict[str, list[Record]] = {layout.heading: [] for layout in wanted}
        self._labels = {layout.heading: Record(layout.heading) for layout in wanted}
        self._grids: dict[str, list[tuple[list[Line], Notation]]] = {layout.heading: [] for layout in wanted}
        with Mistakes() if mistakes is None else nullcontext(mistakes) as found:
            pending = None  # a heading that ends one range heads the next
            for after, grid in enumerate(grids, start=1):
                source, notation = grid.source or "The block", Notation(grid)
                require_at_most(f"{source}, rows", sum(map(bool, grid.rows)), MAX_BLOCK_ROWS, "Select the block alone.")
                is_headed = implied is not None and has_heading(grid, [implied])
                for layout, lines in _split(grid, wanted, pending or (None if is_headed else implied), grids[after:]):
                    pending = None if lines else layout
                    if layout is None:
                        for line in lines:
                            self.passed_over.add_title(line.text, f"{source}, row {line.number}")
                    elif layout in wanted:
                        self._read(layout, lines, notation, found)
                    elif lines and layout not in read_elsewhere:  # one range may hold both a deal and a market
                        self.passed_over.add(f"{source}, row {lines[0].number}", f"the section {layout.heading}")
        for record in chain(self._labels.values(), *self._tables.values()):
            record.mistakes = mistakes

    def _read(self, layout: Layout, lines: Sequence[Line], notation: Notation, mistakes: Mistakes) -> None:
        if layout.is_grid:
            self._grids[layout.heading].append((self._without_titles(layout, lines), notation))
        elif layout.is_table:
            self._tables[layout.heading] += Table(layout, notation, self.passed_over, mistakes).records(lines)
        else:
            self._labels[layout.heading].mistakes = mistakes
            Labels(layout, notation, self.passed_over, self._labels[layout.heading]).read(lines)

    def _without_titles(self, layout: Layout, lines: Sequence[Line]) -> list[Line]:
        kept = []
        for line in (line for line in lines if not line.is_note):
            if line.is_lone_text and named_tenor(line.first) is None:
                check_title(layout, line)
                self.passed_over.add_title(line.text, f"{layout.heading}, row {line.number}", layout.heading)
            else:
                kept.append(line)
        return kept

    def grids(self, layout: Layout) -> list[tuple[list[Line], Notation]]:
        """Each time that a section which is a grid is given: its header and rows, and their notation."""
        return self._grids[layout.heading]

    def table(self, layout: Layout) -> list[Record]:
        """The rows of a section that is a table."""
        return self._tables[layout.heading]

    def labels(self, layout: Layout) -> Record:
        """The record of a section of labels."""
        return self._labels[layout.heading]
