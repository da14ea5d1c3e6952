"""Where the table is among the rows of a sheet or a CSV file: its delimiter, its header and its records."""

import re
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from itertools import islice
from typing import Any

from realmbase.errors import Invalid, ParseError, RealmbaseError, shown
from realmbase.transfer.tabular import dates, numerals
from realmbase.transfer.tabular.documents import Rows
from realmbase.transfer.tabular.options import DELIMITERS, Options
from realmbase.transfer.tabular.problems import ask, at

Cells = Sequence[Any]
#: The first rows that are not empty, by their numbers.
Head = dict[int, Cells]
IsField = Callable[[str], bool]

_HEAD_ROWS = 60
_HEAD_SIZE = 256 * 1024
_TOTAL = re.compile(
    r"(?:grand |sub)?(?:totals?|totale|totaal|sum|summe|gesamt|итого|合计|合計)\s*:?", re.IGNORECASE
)
_UNIT = re.compile(r"\D{1,12}[23]?\W?")


def _filled(cells: Cells) -> list[Any]:
    return [cell for cell in cells if cell is not None and cell != ""]


def _is_value(cell: Any) -> bool:
    return not isinstance(cell, str) or bool(numerals.readings(cell) or dates.readings(cell))


def head_of(rows: Iterator[Cells], header_row: int | None) -> Head:
    """A fault further down ends the head, and is met again when the file is read in full."""
    head: Head = {}
    size, first = 0, header_row or 1
    try:
        for number, cells in enumerate(islice(rows, first - 1, None), first):
            if filled := _filled(cells):
                head[number] = cells
                size += len(cells) + sum(len(cell) for cell in filled if isinstance(cell, str))
            if len(head) >= _HEAD_ROWS or size > _HEAD_SIZE:
                break
    except RealmbaseError:
        if not head:
            raise
    return head


def _matches(cells: Cells, is_field: IsField) -> int:
    return sum(is_field(cell) for cell in {c for c in cells if isinstance(c, str) and len(c) < 300})


def find_delimiter(rows_by: Callable[[str], Iterator[Cells]], options: Options, is_field: IsField) -> str:
    """The one that brings out the most names of fields, or else the most rows of one width."""
    scores: dict[str, tuple[int, int, int]] = {}
    for name, delimiter in DELIMITERS.items():
        with suppress(RealmbaseError):
            head = head_of(rows_by(delimiter), options.header_row)
            widths = Counter(len(cells) for cells in head.values())
            if options.header_row in head:
                width = len(head[options.header_row])
            else:
                width = max(widths, key=lambda each: (each > 1, widths[each], each), default=1)
            most = max((_matches(cells, is_field) for cells in head.values()), default=0)
            if width > 1 and (
                most or 2 * widths[width] >= widths[1] or 1 not in map(len, islice(head.values(), 1))
            ):
                named = next(
                    (cells for cells in head.values() if most and _matches(cells, is_field) == most), None
                )
                if named is None or len(named) > 1:
                    scores[name] = (most, widths[width], width)
            elif not delimiter:
                scores[name] = (most, 0, 1)
    best = [name for name, score in scores.items() if score == max(scores.values())] or ["comma"]
    if len(best) > 1 and "tab" not in best:
        raise ask("The file can be split into columns in more than one way.", "delimiter", best)
    return "tab" if "tab" in best else best[0]


def find_header(head: Head, options: Options, is_field: IsField) -> int:
    if options.header_row:
        if options.header_row not in head:
            raise Invalid.of(
                {"header_row": f"row {options.header_row} is empty, or past the end of the file"}
            )
        return options.header_row
    if not head:
        raise ParseError("The file is empty. It needs a row of column names, and the records below it.")
    named = max(head, key=lambda number: _matches(head[number], is_field))
    counts = {number: len(_filled(cells)) for number, cells in head.items()}
    most = _matches(head[named], is_field)
    if most > 1 or (most and named == min(head)) or 2 * most > counts[named]:
        return named
    widest = max(counts.values())
    # A block that is set off from a wider one below it only describes the table.
    start = next((n for n in head if n - 1 not in head and counts[n] == widest), min(head))
    if (
        start != min(head)
        and all(counts[n] < widest for n in head if n < start)
        and not _holds_values(head[start])
    ):
        return start
    number = next(
        n for n in head if 2 * counts[n] > widest or (n == min(head) and len(head[n]) > 1 and _spans(head, n))
    )
    _require_names(head, number)
    return number


def _holds_values(cells: Cells) -> bool:
    return any(map(_is_value, _filled(cells)))


def _spans(head: Head, number: int) -> bool:
    """Whether a row has several names and most of the rows below keep within them."""
    count = len(_filled(head[number]))
    within = sum(not _filled(cells[count:]) for cells in head.values())
    return count > 1 and len(_filled(head[number][:count])) == count and 2 * within > len(head)


def _require_names(head: Head, number: int) -> None:
    names, below = head[number], [cells for n, cells in head.items() if n > number]
    cause = None
    if _holds_values(names):
        cause = f"Row {number} has numbers or dates where the names of the columns should be."
    elif below and any(
        cell and (place >= len(names) or not names[place]) for place, cell in enumerate(below[0]) if place
    ):
        if not _holds_values(below[0]):
            cause = f"Row {number} does not name every column, so the names may be in another row."
    elif number - 1 in head and len(_filled(names)) == 2 and not any(map(_holds_values, below)):
        cause = f"Row {number - 1} may be a title, or the name of the only column."
    if cause:
        raise ask(cause, "header_row", [n for n in head if n <= number + 2][-6:], row=number)


def names_of(cells: Cells) -> list[str]:
    """Each column's name, no two the same."""
    names: dict[str, None] = {}
    for place, cell in enumerate(cells, 1):
        name = " ".join(str("" if cell is None else cell).replace("\ufeff", "").split()) or f"column {place}"
        while name in names:
            name = f"{name} ({place})"
        names[name] = None
    return list(names)


def require_no_units(head: Head, header: int, options: Options) -> None:
    """Words above columns of numbers would make those columns text, without anyone being told."""
    numbers = [number for number in head if number > header]
    if options.first_row or len(numbers) < 3:
        return
    first, *rest = (head[number] for number in numbers)
    units = [
        cell
        for place, cell in enumerate(first)
        if isinstance(cell, str) and _UNIT.fullmatch(cell)
        if (column := _filled([cells[place] for cells in rest if place < len(cells)]))
        if len(column) > 1 and all(_is_value(each) and not isinstance(each, bool) for each in column)
    ]
    if (
        units
        and not _holds_values(first)
        and (len(units) > 1 or len(_filled(first)) < len(_filled(head[header])))
    ):
        cause = (
            f"Row {numbers[0]} has {shown(units[0])} above numbers, so it may hold units and be no record."
        )
        raise ask(cause, "first_row", ["skip", "keep"], row=numbers[0])


def records(rows: Iterator[Cells], header: int, names: Sequence[str], options: Options) -> Rows:
    """One row is held back, since the last may be a total."""
    held: tuple[int, Cells] | None = None
    skip, width, earlier = options.first_row == "skip", len(names), 0
    for number, cells in enumerate(islice(rows, header, None), header + 1):
        if not any(cells) and not _filled(cells):
            continue
        if skip:
            skip = False
            continue
        if held:
            earlier += 1
            yield _record(*held, names, width)
        held = number, cells
    if held and options.last_row != "skip":
        number, cells = held
        label = _filled(cells)[0]
        is_total = isinstance(label, str) and _TOTAL.fullmatch(label) and "updated_at" not in names
        if earlier and not options.last_row and (is_total or len(cells) == 1 < width - 1):
            cause = f"Row {number}, the last, begins with {shown(label)}, so it may be a total or a footnote."
            raise ask(cause, "last_row", ["skip", "keep"], row=number)
        yield _record(number, cells, names, width)


def _record(number: int, cells: Cells, names: Sequence[str], width: int) -> tuple[int, dict[str, Any]]:
    if len(cells) > width and _filled(cells[width:]):
        message = (
            f"Row {number} has {len(cells)} cells, but the header names {width}. Put quotes around a value "
            "that holds the delimiter, or set the option header_row or delimiter."
        )
        raise at(ParseError(message), row=number)
    return number, dict(zip(names, cells, strict=False))
