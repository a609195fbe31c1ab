"""Cells as numbers, with either decimal mark, and the format that a column had in training."""

import math
import re
import unicodedata
from collections.abc import Iterable
from dataclasses import dataclass
from decimal import Decimal
from functools import cached_property
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from hscop._arrays import Floats, Mask
from hscop.io.text import NO_VALUE, Concern, counted, listing, tidy

_NO_NUMBER = NO_VALUE | {"none", "-", "--", "–", "—", ".", "\\n"}
_PLAIN = re.compile(r"-?\d+(\.\d+)?")
_GROUPED = re.compile(r"-?[1-9]\d{0,2}\.\d{3}")
_SIGNS = r"[$¢-¥֏؋৳฿៛\u20a0-\u20c0円元원]"
_CODES = (
    "usd|eur|gbp|jpy|cny|rmb|inr|chf|cad|aud|nzd|hkd|sgd|sek|nok|dkk|pln|czk|huf|ron|rub|uah|try|"
    r"brl|mxn|zar|krw|aed|ils|idr|zł|kč|lei|(?:kr|fr|rs|rp|руб)\.?"
)
_MONEY = rf"(?:us|au|ca|nz|hk|nt|mx|[racs])?\$|{_SIGNS}|{_CODES}"
_CURRENCY = re.compile(rf"(?<![^-+(])({_MONEY}) ?| ?({_MONEY})(?![^-)])")
_WITH_POINT = {"$", "us$", "usd", "£", "gbp", "¥", "₹"}  # seldom written with a decimal comma
_NEGATIVE = re.compile(r"\((.+)\)|(.+)-")
_NO_CENTS = re.compile(r"(?<=\d)[.,]--?$")  # as in 12,- for twelve euros
_UNSIGNED = {
    mark: re.compile(
        rf"(?P<whole>\d*|[1-9]\d{{0,2}}(?P<gap>[{other} '’])(?:\d{{2,3}}(?P=gap))*\d{{3}})"
        rf"(?:[{mark}](?P<part>\d*))?(?P<power>e[-+]?\d+)?(?P<percent> ?%)?"
    )
    for mark, other in (".,", ",.")
}
_WRONG = math.inf  # stands for a cell that is neither empty nor a finite number


def readings(cell: Any) -> tuple[float, float]:
    """A cell's value with a decimal point and with a decimal comma: NaN if empty, inf if none."""
    if not isinstance(cell, str):
        if isinstance(cell, Real | Decimal | np.bool_):
            return float(cell), float(cell)
    elif plain := _PLAIN.fullmatch(cell):  # most cells, so worth a short cut
        if not plain[1]:
            return float(cell), float(cell)
        return float(cell), float(cell.replace(".", "")) if _GROUPED.fullmatch(cell) else _WRONG
    text, currency = _without_currency(cell)
    if text in _NO_NUMBER:
        if not currency:
            return math.nan, math.nan
        return (0.0, 0.0) if text == "-" else (_WRONG, _WRONG)  # an accountant's zero is "$ -"
    text, sign = _NO_CENTS.sub("", text), "+"
    if text.startswith(("+", "-")):
        sign, text = text[0], text[1:]
    elif negative := _NEGATIVE.fullmatch(text):
        sign, text = "-", negative[1] or negative[2]
    return _value(sign, text, "."), _value(sign, text, ",")


def is_number(text: str) -> bool:
    return any(map(math.isfinite, readings(text)))


def unit(cell: Any) -> str:
    """The percent sign or the currency in a cell, in lower case, if it has one."""
    if not isinstance(cell, str) or _PLAIN.fullmatch(cell):
        return ""
    text, currency = _without_currency(cell)
    return "%" if "%" in text else currency


def _without_currency(cell: Any) -> tuple[str, str]:
    text = unicodedata.normalize("NFKC", re.sub("[²³¹]", "^", tidy(cell))).lower()
    text = text.replace("−", "-").replace("–", "-")
    if not (found := _CURRENCY.search(text)):
        return text, ""
    return text[: found.start()] + text[found.end() :], found[1] or found[2]


def _value(sign: str, text: str, mark: str) -> float:
    found = _UNSIGNED[mark].fullmatch(text)
    if not found or not (found["whole"] or found["part"]) or (found["power"] and found["percent"]):
        return _WRONG
    whole = re.sub(r"\D", "", found["whole"])
    power = "e-2" if found["percent"] else found["power"] or ""
    return float(f"{sign}{whole}.{found['part'] or 0}{power}")


def usual_mark(written: str, currency: str, separator: str) -> str | None:
    """The decimal mark that is customary for a cell like 1,234 or 1.234, by the mark `written`.

    1,234 is a fraction between semicolons, and 1.234 is one between other separators. But money
    seldom has three decimals, so there the mark groups thousands, except in a price like $3.459.
    """
    if currency in ("", "%"):
        return written if (written == ",") == (separator == ";") else None
    if written == ",":
        return "," if separator == ";" and currency not in _WITH_POINT else "."
    return "." if separator != ";" and currency in _WITH_POINT else ","


class Numbers:
    """A column read as numbers. Its index holds the row numbers that messages quote."""

    def __init__(self, column: pd.Series) -> None:
        self.column = column
        if column.dtype.kind in "biuf":
            self.point = self.comma = column.to_numpy(float, na_value=np.nan)
            self._codes, self._cells = np.zeros(len(column), np.int64), np.zeros(1)
        else:
            self._codes, self._cells = pd.factorize(column.to_numpy(object), use_na_sentinel=False)
            both = np.array([*map(readings, self._cells)]).reshape(-1, 2)
            self.point, self.comma = both[self._codes].T
        self.readable: Mask = np.isfinite(self.point) | np.isfinite(self.comma)
        self.ambiguous: Mask = np.isfinite(self.point) & np.isfinite(self.comma)
        self.ambiguous &= self.point != self.comma

    @property
    def mostly(self) -> bool:
        """Whether at least half of the filled cells are numbers."""
        return bool(2 * self.readable.sum() >= (~np.isnan(self.point)).sum())

    @property
    def mark(self) -> str | None:
        """The decimal mark that makes numbers of more cells, if either does."""
        lead = np.isfinite(self.point).sum() - np.isfinite(self.comma).sum()
        return "." if lead > 0 else "," if lead < 0 else None

    @cached_property
    def units(self) -> np.ndarray:
        """Each cell's `unit`."""
        return np.array([*map(unit, self._cells)], object)[self._codes]

    def usual_marks(self, separator: str, *, money: bool = True) -> list[str | None]:
        """The `usual_mark` of each ambiguous cell, with or without regard to its currency."""
        at = self.ambiguous
        written = np.where(np.abs(self.point[at]) > np.abs(self.comma[at]), ",", ".").tolist()
        units = self.units[at] if money else [""] * len(written)
        return [usual_mark(*cell, separator) for cell in zip(written, units, strict=True)]

    def guess_mark(self, separator: str, notes: list[str], *, money: bool = True) -> str | None:
        """The usual mark, if it is the same for all ambiguous cells. Any doubt goes in `notes`."""
        usual = set(self.usual_marks(separator, money=money))
        mark = usual.pop() if len(usual) == 1 else None
        if mark and (separator != "," or mark == ","):
            notes.append(Concern(self.guess(self.comma if mark == "," else self.point)))
        return mark

    def values(self, mark: str | None, advice: str = "") -> Floats:
        """The numbers, with NaN for empty cells. With no `mark`, no value may depend on it."""
        values = self.comma if mark == "," else self.point
        self.refuse_text(np.isinf(values), mark, advice)
        if mark is None:
            self.refuse_ambiguous(self.ambiguous)
        return values

    def refuse_text(self, wrong: Mask, mark: str | None = None, advice: str = "") -> None:
        if wrong.any():
            first, more = int(wrong.argmax()), int(wrong.sum()) - 1
            how = f" with the decimal mark {mark!r}" if self.readable[first] else ""
            also = f" (and {more:,} more in that column)" if more else ""
            raise ValueError(
                f"{self.cell(first)} is not a number{how}{also}. Correct or empty it{advice}."
            )

    def refuse_ambiguous(self, unsettled: Mask, why: str = "") -> None:
        if unsettled.any():
            first = int(unsettled.argmax())
            raise ValueError(
                f"{self.cell(first)} is ambiguous: {self.point[first]:g} with a decimal point, "
                f"{self.comma[first]:g} with a decimal comma. {why}Pass --decimal . or --decimal ,"
            )

    def guess(self, values: Floats) -> str:
        """Says how the first ambiguous cell was read."""
        first = int(self.ambiguous.argmax())
        return f"{self.cell(first)} is read as {values[first]:g}. If that is wrong, pass --decimal."

    def cell(self, position: int) -> str:
        cell = listing([tidy(self.column.iloc[position])])
        return f"In row {self.column.index[position]}, column {self.column.name!r}, {cell}"


def shown_mark(numbers: Numbers, marks: Iterable[str | None], decimal: str | None) -> str | None:
    """A column's decimal mark: the option, else what its cells show, else the others' `marks`."""
    shown = set(marks) - {None}
    common = shown.pop() if len(shown) == 1 else None
    return decimal or numbers.mark or common


@dataclass(frozen=True)
class NumberFormat:
    """The decimal mark, if anything showed it, and the units, where "" is a bare number."""

    decimal: str | None = None
    units: tuple[str, ...] = ()


def learn(numbers: Numbers, mark: str | None, separator: str) -> tuple[NumberFormat, list[str]]:
    """The format of a training column whose file shows this `mark`, and notes on what is unsure."""
    name, notes = numbers.column.name, list[str]()
    mark = mark or numbers.guess_mark(separator, notes)
    units = sorted(set(numbers.units[numbers.readable & (numbers.point != 0)]))
    if len(units) > 1 and ("%" in units or len(units) - ("" in units) > 1):
        notes.append(Concern(f"Column {name!r} mixes {_spelled(units)}. Nothing is converted."))
    return NumberFormat(mark, tuple(units)), notes


def changed_unit(numbers: Numbers, known: NumberFormat) -> list[str]:
    """A message if a percent sign has come or gone, or the currency is another."""
    units, before = numbers.units[numbers.readable & (numbers.point != 0)], set(known.units)
    unseen = set(units) - before
    new = sorted(now for now in unseen if "%" in (now, *before) or (now and before - {""}))
    if not (before and new):
        return []
    rows = counted(int(np.isin(units, new).sum()), "row")
    return [
        f"Column {numbers.column.name!r} has {_spelled(new)} in {rows}, but had "
        f"{_spelled(known.units)} in training. Check the unit: 28% is read as 0.28, and no "
        "currency is converted."
    ]


def _spelled(units: list[str] | tuple[str, ...]) -> str:
    return " and ".join(listing([unit.upper()]) if unit else "bare numbers" for unit in units)
