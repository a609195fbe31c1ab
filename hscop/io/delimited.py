"""The rows of a CSV or TSV file."""

import csv
import io
import re
from collections.abc import Collection, Iterator
from contextlib import suppress
from itertools import islice

from hscop.io.header import LOOK_AHEAD, Row, extent, find_header
from hscop.io.text import Quoted

_DECLARED = re.compile(r'"?sep=(.)"?[,;\t ]*(?=[\r\n])', re.IGNORECASE)


def split(text: str, wanted: Collection[str]) -> tuple[Iterator[Row], str]:
    """The rows that are not blank, and the separator under which they are most like a table."""
    text = text.rstrip("\x1a")  # the end-of-file mark of DOS
    if not re.search(r"[^\s,;|]", text):
        return iter([]), ","
    if declared := _DECLARED.match(text):
        return _rows(text[declared.end() :], declared[1]), declared[1]

    def merit(separator: str) -> tuple[int, bool, float, int]:
        rows: list[Row] = []
        with suppress(ValueError):
            rows.extend(islice(_rows(text[:500_000], separator), LOOK_AHEAD))
        if not rows:
            return 0, False, 0, 0
        position, found = find_header(rows, wanted)
        widths = [len(cells) for _, cells in rows[position:]]
        return found, widths[0] > 1, widths.count(widths[0]) / len(widths), widths[0]

    separator = max(",;\t|", key=merit)
    found, several, *_ = merit(separator)
    if not several and merit(" ")[0] > found:  # as R's write.table has it
        separator = " "
    return _rows(text, separator), separator


def _spaced(text: str, separator: str) -> bool:
    """Whether a space comes before some cell's opening quote, and so is not part of the cell."""
    spaced, quoted = rf'{separator} +"', rf'(?<![^{separator}\r\n])"(?:[^"]++|"")*+"'
    return bool(re.search(spaced, text) and re.search(spaced, re.sub(quoted, "", text)))


def _rows(text: str, separator: str) -> Iterator[Row]:
    """Rows are numbered as a spreadsheet would. A quote that is left open must not swallow any."""
    lines = io.StringIO(text, newline="").readlines()
    mark = re.escape(separator)
    spaced = separator == " " or _spaced(text, mark)
    field = re.compile(rf'{mark} *(?:(")(?:[^"]++|"")*+")?[^{mark}]*')
    bare = re.compile(
        rf"(?<![^{mark}\r\n]) *(NA|N/A|#N/A|NaN|NULL)(?![^{mark}\r\n])", re.IGNORECASE
    )
    quotes_matter = '"' in text and bare.search(text)
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=spaced)
    start = 0
    try:
        for number, cells in enumerate(reader, 1):
            if reader.line_num > start + 1 or (cells and cells[-1].endswith(("\n", "\r"))):
                record = lines[start : reader.line_num]
                next(csv.reader(record, delimiter=separator, skipinitialspace=spaced, strict=True))
            if quotes_matter:
                quotes = field.findall(separator + "".join(lines[start : reader.line_num]))
                cells = [Quoted(c) if q else c for c, q in zip(cells, quotes, strict=False)]
            start = reader.line_num
            if extent(cells):
                yield number, cells
    except csv.Error:
        raise ValueError(
            f"Line {start + 1} opens a quote that is not closed, or has a cell of more than "
            f"{csv.field_size_limit():,} characters."
        ) from None
