"""Finding the header under whatever titles lie above it."""

from collections import Counter
from collections.abc import Collection, Sequence
from typing import Any

from hscop.io.numbers import is_number
from hscop.io.text import fold, tidy

Row = tuple[int, list[Any]]
"""A row's number in the file, and its cells."""

LOOK_AHEAD = 100


def extent(cells: Sequence[Any]) -> int:
    """The number of cells up to the last one that is filled."""
    return next((count for count in range(len(cells), 0, -1) if tidy(cells[count - 1])), 0)


def find_header(rows: Sequence[Row], wanted: Collection[str]) -> tuple[int, int]:
    """The header's position in `rows`, and how many of the `wanted` names it holds.

    It is the row with the most of those names. A title may hold one too, so the row with the most
    different cells wins a tie. If no row holds any, it is the first that is as wide as most are.
    """
    names = set(map(fold, wanted))
    found = [len(names.intersection(map(fold, cells))) for _, cells in rows]
    variety = [len(set(map(tidy, cells)) - {""}) for _, cells in rows]
    if any(found):
        return max(range(len(rows)), key=lambda i: (found[i], variety[i])), max(found)
    widths = [extent(cells) if n > 1 else 1 for n, (_, cells) in zip(variety, rows, strict=True)]
    usual = Counter(widths).most_common(1)[0][0]
    return next(i for i, width in enumerate(widths) if width >= usual), 0


def looks_like_data(header: Sequence[Any], body: Sequence[Row]) -> bool:
    """Whether every name is like the cells below it: a number over numbers, or a word that recurs.

    Columns that are merely numbered, as pandas does by default, have a header.
    """
    names = [tidy(name) for name in header]
    numbering = sorted(filter(None, names), key=lambda name: (len(name), name))
    if any(numbering == [str(first + i) for i in range(len(numbering))] for first in (0, 1)):
        return False
    alike = 0
    for position, name in enumerate(names):
        cells = [tidy(row[position]) for _, row in body if position < len(row) and row != header]
        if not name or not (cells := [cell for cell in cells if cell]):
            continue
        numeric = 2 * sum(map(is_number, cells)) > len(cells)
        if name in cells or (numeric and is_number(name)):
            alike += 1
        elif numeric or len(set(cells)) <= len(cells) / 2 or len(cells) < 3:
            return False  # which cannot be said of a column of people's names
    return alike > 0
