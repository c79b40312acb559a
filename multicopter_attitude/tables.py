"""Reads tables of numbers from CSV files as people really save them."""

import csv
import math
import re
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from multicopter_attitude.errors import InputError
from multicopter_attitude.textfiles import read_text

MAX_TABLE_BYTES = 20_000_000

_NUMBER = re.compile(r"[-+]?((\d+[.,]?\d*|[.,]\d+)(e[-+]?\d+)?|inf(inity)?|nan)", re.I | re.A)
# A spreadsheet's #REF! is a broken cell, not a remark.
_REMARK = re.compile(r'[ \t"]*#(?![A-Z/0]+[!?]|N/A)')
_SAMPLE_LINES = 200


class Table(NamedTuple):
    """Finite numbers, a row for each line of data."""

    values: NDArray[np.float64]
    lines: list[int]
    """The line of the file that each row came from, counted from 1."""
    header: list[str]
    """The columns' names in lower case. Empty if the file has none."""
    unread: tuple[str, ...] = ()
    """The titles of the columns that were left out."""


def read_table(
    path: Path,
    columns: int | None = None,
    max_bytes: int = MAX_TABLE_BYTES,
    names: Sequence[str] = (),
    known: Callable[[str], bool] | None = None,
) -> Table:
    """The first `columns` columns, whatever follows them; by default all, in rows of one length.

    Cells may be parted by commas, semicolons, tabs or spaces, and have decimal commas where that
    is unambiguous. Titles, blank lines, `#` lines and empty outer columns are passed over.
    If the header has all of `names`, with or without units, those columns are read instead.
    With `known`, only the columns whose titles it accepts are. Either header may follow a `#`.
    """
    text = read_text(path, max_bytes)
    rows = list(_rows(path, _uncomment_header(text, names, known)))
    first = next((i for i, (_, cells) in enumerate(rows) if _is_data(cells[:columns])), None)
    if first is None:
        raise InputError(f"{path} holds no row of numbers.")
    margin = min(_margin(cells) for _, cells in rows[first:])
    rows = [(line, cells[margin:]) for line, cells in rows]
    width = columns or len(rows[first][1])
    titles = [cells for _, cells in rows[:first] if len(cells) >= width or _names(cells, known)]
    header = max(titles, key=lambda cells: sum(map(bool, cells)), default=[])

    found = [bare_name(cell) for cell in header]
    picked = list(range(width))
    if names and all(found.count(name) == 1 for name in names):
        picked = [found.index(name) for name in names]
        columns = width = max(picked) + 1
    elif known and _names(header, known):
        picked = [i for i, title in enumerate(header) if known(title.lower())]
        columns = width = max(picked) + 1

    values, lines = [], []
    for line, cells in rows[first:]:
        if cells == header:  # Two files, joined.
            continue
        if len(cells) < width or (columns is None and len(cells) > width):
            due = f"{width} are needed" if columns else f"line {rows[first][0]} has {width}"
            raise InputError(f"{path}, line {line}: it has {len(cells)} columns, but {due}.")
        # A decimal comma among commas shifts every later cell.
        if len(cells) > len(header) > 0:
            raise InputError(
                f"{path}, line {line}: it has {len(cells)} columns, but the header names "
                f"{len(header)}. Between commas, write decimals with a point."
            )
        values.append([_number(path, line, i + 1, cells[i]) for i in picked])
        lines.append(line)
    others = tuple(title for i, title in enumerate(header) if title and i not in picked)
    return Table(np.array(values), lines, [header[i].lower() for i in picked if header], others)


def _names(cells: list[str], known: Callable[[str], bool] | None) -> bool:
    """Whether these cells are a header, and not a title that happens to hold a known word."""
    return known is not None and sum(known(cell.lower()) for cell in cells) >= 3


def _uncomment_header(text: str, names: Sequence[str], known: Callable[[str], bool] | None) -> str:
    """NumPy's savetxt writes the header as a remark."""
    for match in re.finditer(r"^#(.*)$", text[:10_000], re.MULTILINE):
        cells = re.split(r"[,;|]\s*|\s+(?![(\[])", match[1].strip(" ,;"))
        if known:
            is_header = _names(cells, known) and all(known(cell.lower()) for cell in cells)
        else:  # A sentence may list the names too, but they do not come first in it.
            is_header = bool(names) and {*map(bare_name, cells[: len(names)])} == {*names}
        if is_header:
            return text[: match.start()] + text[match.start() + 1 :]
    return text


def bare_name(title: str) -> str:
    """`x` for `X [m]` or `x (m)`."""
    return re.split(r"[\s(\[]", title.lower(), maxsplit=1)[0]


def _rows(path: Path, text: str) -> Iterator[tuple[int, list[str]]]:
    """The lines that hold anything, without their empty last cells."""
    text = text.replace("\N{MINUS SIGN}", "-").replace("\ufeff", "").replace("\u200b", "")
    lines = [
        (number, line)
        for number, line in enumerate(text.rstrip("\x1a").split("\n"), 1)
        if line.strip() and not _REMARK.match(line)
    ]
    number = 1
    try:
        sample = [line for _, line in lines[:_SAMPLE_LINES]]
        separator = max(";\t,| ", key=lambda mark: _count_numbers(sample, mark))
        for number, line in lines:
            cells = _split(line, separator)
            while cells and not cells[-1]:
                cells.pop()
            if cells:
                yield number, cells
    except csv.Error as error:
        raise InputError(f"{path} is not a CSV file: near line {number}, {error}.") from None


def _split(line: str, separator: str) -> list[str]:
    cells = next(csv.reader([line.partition(" #")[0]], delimiter=separator, skipinitialspace=True))
    return [cell.strip() for cell in cells]


def _count_numbers(lines: list[str], separator: str) -> int:
    """Numbers less garbled cells. Parting `1,5;2,5` at its commas garbles `5;2`."""
    cells = [cell for line in lines for cell in _split(line, separator) if cell]
    return sum(1 if _NUMBER.fullmatch(cell) else -1 for cell in cells if _is_numeric(cell))


def _is_numeric(cell: str) -> bool:
    return not cell.strip("0123456789+-.,;|eE \t")


def _is_data(cells: list[str]) -> bool:
    """Mostly numbers. A first row with a slip in it must be reported, not taken for a title."""
    return 2 * sum(bool(_NUMBER.fullmatch(cell)) for cell in cells) > sum(map(bool, cells))


def _margin(cells: list[str]) -> int:
    return next(index for index, cell in enumerate(cells) if cell)


def _number(path: Path, line: int, column: int, cell: str) -> float:
    value = float(cell.replace(",", ".")) if _NUMBER.fullmatch(cell) else math.nan
    if not math.isfinite(value):
        found = f"'{cell[:40]}'" if cell else "an empty cell"
        raise InputError(f"{path}, line {line}, column {column}: {found} is not a finite number.")
    return value
