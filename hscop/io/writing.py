"""Predictions as CSV that is safe to open in a spreadsheet."""

import re
from collections.abc import Iterable
from itertools import count
from typing import Any

import pandas as pd

from hscop.io.numbers import is_number
from hscop.io.text import as_typed, fold

_FORMULA = re.compile(r"[\s\x00-\x1f]*(=|[-+@].*[^-+\s])", re.DOTALL)
_NEEDS_QUOTES = re.compile(r'[,;"\t\r\n]')


def with_predictions(cells: pd.DataFrame, predicted: Iterable[Any]) -> str:
    """The table as it was typed, and the classes in a last column with a name of its own."""
    taken = set(map(fold, cells.columns))
    names = ("prediction" if n == 1 else f"prediction_{n}" for n in count(1))
    lines = [csv_line([*cells.columns, next(name for name in names if name not in taken)])]
    for row, label in zip(cells.to_numpy(), predicted, strict=True):
        lines.append(csv_line([*row, str(label)]))
    return "".join(lines)


def csv_line(cells: list[Any]) -> str:
    """One row, with its line break."""
    return ",".join(map(_field, cells)) + "\n"


def _field(cell: Any) -> str:
    """An apostrophe keeps what a spreadsheet would evaluate as text. Signed numbers need none."""
    text = as_typed(cell)
    if _FORMULA.match(text) and not is_number(text):
        text = f"'{text}"
    return '"' + text.replace('"', '""') + '"' if _NEEDS_QUOTES.search(text) else text
