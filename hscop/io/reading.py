"""A file as a header and cells, each as it was typed."""

import os
import re
from collections.abc import Collection, Iterator
from dataclasses import dataclass
from itertools import chain, islice, pairwise
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from hscop.io.decoding import decode
from hscop.io.delimited import split
from hscop.io.header import LOOK_AHEAD, Row, extent, find_header, looks_like_data
from hscop.io.limits import LIMITS, check_limit
from hscop.io.text import counted, listing, tidy
from hscop.io.workbook import sheet_rows

_OTHER_FORMATS = {
    rb"\xd0\xcf\x11\xe0": "an old .xls workbook, or one with a password. Save it as xlsx or CSV",
    rb"\x1f\x8b": "compressed with gzip. Unpack it first",
    rb"(?i)(?:\xef\xbb\xbf)?(?:\s++|%[^\r\n]*+)*+@relation\s": (
        "in Weka's ARFF format. Save it as CSV, or read it in Python with scipy.io.arff.loadarff"
    ),
}


@dataclass(frozen=True)
class Cells:
    """The cells, indexed by their rows in the file, and what was noticed in reading them."""

    cells: pd.DataFrame
    separator: str  # empty for a workbook, like the encoding
    encoding: str
    notes: list[str]


def read_cells(
    path: str | os.PathLike[str],
    wanted: Collection[str],
    *,
    encoding: str | None = None,
    sheet: str | None = None,
) -> Cells:
    """Read a file, whose content decides its form.

    The `wanted` column names tell the header from a title.
    """
    name, notes = os.fspath(path), list[str]()
    data = contents(name)
    rows: Iterator[Row]
    for signature, what in _OTHER_FORMATS.items():
        if re.match(signature, data):
            raise ValueError(f"{name} is {what}.")
    if data.startswith(b"PK\x03\x04"):
        rows, separator, encoding = iter(sheet_rows(data, name, sheet, wanted)), "", ""
    elif sheet is not None:
        raise ValueError(f"{name} is not an xlsx workbook, so it has no sheet {sheet!r}.")
    else:
        text, encoding = decode(data, name, encoding, notes)
        rows, separator = split(text, wanted)
    if not (top := list(islice(rows, LOOK_AHEAD))):
        raise ValueError(f"{name} is empty.")
    position, found = find_header(top, wanted)
    header, body = top[position], top[position + 1 :]
    if _has_row_names(header[1], body, separator):
        header = header[0], ["", *header[1]]
        notes.append("Each row has one cell more than the header, so the first is a row name.")
    elif found < 2 and looks_like_data(header[1], [*top[:position], *body]):
        raise ValueError(
            f"{name} seems to have no header: row {header[0]} holds "
            f"{listing([*map(tidy, header[1])], 5)}, like the other rows. Add a first row with a "
            "name for each column."
        )
    if position:
        notes.append(f"Row {header[0]} is the header, and the rows above it were skipped.")
    rows = _without_repeats(header, chain(body, rows), notes)
    return Cells(_frame(header, rows, name, ragged=not separator), separator, encoding, notes)


def _has_row_names(names: list[Any], body: list[Row], separator: str) -> bool:
    """Whether each row starts with a name of its own that the header has no cell for, as in R."""
    if not separator or {len(cells) for _, cells in body} != {len(names) + 1}:
        return False
    first = [cells[0] for _, cells in body]
    if len(set(first)) < len(first) or not any(tidy(cells[-1]) for _, cells in body):
        return False
    # Between commas, the extra cell may be half of a number such as 12,5 or 32,600.
    pairs = [pair for _, cells in body for pair in pairwise(cells)]
    halves = sum(a.lstrip("-$€£").isdecimal() and b.isdecimal() for a, b in pairs)
    counting = first == [str(number + 1) for number in range(len(first))] and len(first) > 2
    return separator != "," or counting or halves < len(body)


def _without_repeats(header: Row, rows: Iterator[Row], notes: list[str]) -> Iterator[Row]:
    """Files that were joined end to end repeat their header."""
    repeats = []
    for number, cells in rows:
        if cells == header[1] and len(cells) > 1:
            repeats.append(number)
        else:
            yield number, cells
    if repeats:
        notes.append(f"The header is repeated in {counted(len(repeats), 'row')}, left out.")


def contents(name: str) -> bytes:
    """The bytes of a file that is not too large."""
    path = Path(name).expanduser()
    try:
        check_limit("bytes", path.stat().st_size, name)
        with path.open("rb") as file:
            data = file.read() if path.is_file() else file.read(LIMITS["bytes"] + 1)
    except OSError as error:
        raise type(error)(f"Cannot read {name}: {error.strerror}.") from None
    check_limit("bytes", len(data), name)  # a pipe has no size until it is read
    return data


def _frame(header: Row, rows: Iterator[Row], name: str, *, ragged: bool) -> pd.DataFrame:
    """Line the rows up under the header. Only a workbook's rows may be `ragged`."""
    start, names = header
    needed = width = extent(names)
    check_limit("columns", width, name)
    body: dict[int, list[Any]] = {}
    for number, cells in rows:
        used = needed if len(cells) == needed else extent(cells)
        if not ragged and (len(cells) < needed or used > len(names)):
            advice = "Put quotes around a cell that holds the separator."
            if len(cells) < needed:
                advice = "Complete or delete it."
            raise ValueError(
                f"Row {number} of {name}, which begins {listing([tidy(cells[0])])}, has "
                f"{counted(len(cells), 'cell')}, but the header in row {start} has {needed}. "
                + advice
            )
        if used > width:
            width = used
            check_limit("columns", width, name)
        body[number] = cells
        check_limit("rows", len(body), name)
        check_limit("cells", len(body) * width, name)
    grid = np.full((len(body) + 1, width), "", object)
    for line, cells in zip(grid, [names, *body.values()], strict=True):
        line[: len(cells)] = cells[:width]
    return pd.DataFrame(grid[1:], list(body), pd.Index(grid[0], dtype=object), dtype=object)
