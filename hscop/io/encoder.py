"""From a table's columns to the numbers that a classifier takes."""

import re
import warnings
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import pandas as pd
from sklearn.base import BaseEstimator, TransformerMixin
from sklearn.utils.validation import check_is_fitted

from hscop._arrays import Floats
from hscop.io.columns import FLAGS, are_flags, categories, count_empty, typed
from hscop.io.limits import check_limit
from hscop.io.numbers import NumberFormat, Numbers, changed_unit, shown_mark
from hscop.io.text import Concern, Names, counted, fold, listing


@dataclass(frozen=True)
class Column:
    """How one column becomes features: numbers with a `median`, or `categories` ("" is empty).

    Numbers also have the `range` and the `format` that they had in training. A model of format
    version 1 recorded neither.
    """

    name: str
    median: float | None = None
    categories: tuple[str, ...] = ()
    range: tuple[float, float] | None = None
    format: NumberFormat | None = None

    @property
    def features(self) -> list[str]:
        """The names of the features."""
        return [f"{self.name}={text or '(empty)'}" for text in self.categories] or [self.name]


class TableEncoder(TransformerMixin, BaseEstimator):
    """Turn a DataFrame into numbers, as `hscop fit` does.

    Columns are found by name. What that command's report points out is a warning here.
    """

    columns_: list[Column]

    def fit(self, X: pd.DataFrame, y: Any = None) -> Self:
        """Learn the categories, and each number column's median, range and format."""
        names = Names(list(_table(X).columns))
        for name in names.names:
            names.position(name)  # refuses a name that is used twice
        columns, notes = [], list[str]()
        table, formats = typed(X.set_axis(names.names, axis=1), notes)
        _warn(notes)
        for name, values in table.items():
            if values.dtype == "category":
                seen = [*values.cat.categories, *[""] * bool(values.hasnans)]
                columns.append(Column(name, categories=tuple(sorted(seen))))
            else:
                span = float(values.min()), float(values.max())
                columns.append(Column(name, float(values.median()), (), span, formats[name]))
        self.columns_ = sorted(columns, key=_by_name)  # so their order cannot change the model
        return self

    def transform(self, X: pd.DataFrame) -> pd.DataFrame:
        """The features of each row. Columns that were not used in `fit` are ignored."""
        check_is_fitted(self)
        features, notes = encode(self.columns_, _table(X))
        _warn(notes)
        return features

    def get_feature_names_out(self, input_features: Any = None) -> np.ndarray:
        """The names of the features, such as `age` and `colour=red`."""
        return np.array([name for column in self.columns_ for name in column.features], object)


def encode(
    columns: list[Column], cells: pd.DataFrame, decimal: str | None = None, separator: str = ","
) -> tuple[pd.DataFrame, list[str]]:
    """The features, and notes on empty cells and on whatever is unlike the training rows."""
    features = [name for column in columns for name in column.features]
    advice = "Each category is a feature, so group the categories or --ignore a column."
    check_limit("features", len(features), "The table", advice)
    check_limit("numbers once encoded", len(features) * len(cells), "The table", advice)
    names = Names(list(cells.columns))
    if missing := [column.name for column in columns if not names.matches(column.name)]:
        raise ValueError(
            f"The table lacks {counted(len(missing), 'column')} that the model needs: "
            f"{listing(missing)}. It has {listing(names.names)}."
        )
    positions = [names.position(column.name) for column in columns]
    if len(set(positions)) < len(positions):
        shared = names.names[max(positions, key=positions.count)]
        raise ValueError(f"The model needs several columns that differ from {shared!r} in case.")
    given = {c.name: cells.iloc[:, names.position(c.name)].rename(c.name) for c in columns}
    numbers = {c.name: _numbers(c, given[c.name]) for c in columns if not c.categories}
    marks = {read.mark for read in numbers.values()}
    blocks, notes = [], list[str]()
    for column in columns:
        if column.categories:
            blocks.append(_indicators(column, given[column.name], notes))
            continue
        read = numbers[column.name]
        mark = shown_mark(read, marks, decimal)
        if decimal is None and column.format is not None:
            values = _read_alone(column, read, mark, separator if cells.shape[1] > 1 else "", notes)
        else:  # a model with no format goes by the rest of the file, and then by the separator
            values = read.values(mark or read.guess_mark(separator, notes, money=False))
        notes.extend(map(Concern, changed_unit(read, column.format or NumberFormat())))
        blocks.append(_filled(column, pd.Series(values, cells.index), notes))
    return pd.DataFrame(np.column_stack(blocks), cells.index, features), notes


def _numbers(column: Column, cells: pd.Series) -> Numbers:
    """A column that ran from 0 to 1 in training may now hold TRUE and FALSE."""
    read = Numbers(cells)
    if column.range in (None, (0, 1)) and np.isinf(read.point).any():
        return Numbers(cells.map(lambda cell: FLAGS.get(fold(cell), cell)))
    return read


def _read_alone(
    column: Column, numbers: Numbers, shown: str | None, separator: str, notes: list[str]
) -> Floats:
    """Each cell's value by itself, so that no row depends on another.

    A cell that can be read in two ways takes the training column's mark. With none, it takes the
    reading that alone suits the sizes in training, the median and the largest, or else the usual
    one. The mark that is `shown` by the rest of the file can only turn that into an error.
    """
    at, known = numbers.ambiguous, column.format and column.format.decimal
    numbers.refuse_text(~numbers.readable & ~np.isnan(numbers.point))
    usual = np.array([mark or "" for mark in numbers.usual_marks(separator)], "U1")
    marks = np.full(len(at), "", "U1")
    marks[at] = known or usual
    if known is None and column.range:
        low, high = abs(column.median or 0) / 100, 10 * max(map(abs, column.range))
        point, comma = ((v >= low) & (v <= high) for v in np.abs([numbers.point, numbers.comma]))
        marks[at & point & ~comma], marks[at & comma & ~point] = ".", ","
    numbers.refuse_ambiguous(at & (marks == ""))
    if shown is not None:
        why = f"Other cells have {shown!r} for a decimal mark, unlike what the model expects. "
        numbers.refuse_ambiguous(at & (marks != shown), why)
    values = np.where((marks == ",") | np.isinf(numbers.point), numbers.comma, numbers.point)
    if shown is None and (marks[at] != usual).any():
        notes.append(Concern(numbers.guess(values)))
    return values


def _filled(column: Column, values: pd.Series, notes: list[str]) -> Floats:
    if column.range and values.count() and not values.between(*column.range).any():
        how = f"runs from {values.min():g} to {values.max():g}, wholly outside"
        seen = f"the {column.range[0]:g} to {column.range[1]:g} seen in training"
        notes.append(Concern(f"Column {column.name!r} {how} {seen}."))
    if not values.hasnans:
        return values.to_numpy()
    if column.median is None:
        raise ValueError(
            f"In row {values.isna().idxmax()}, column {column.name!r} is empty, and this model "
            "was saved with no rule for empty cells."
        )
    note = f"{count_empty(column.name, values)}, filled with the median, {column.median:g}."
    notes.append(note if values.count() else Concern(f"{note} The whole column is empty."))
    return values.fillna(column.median).to_numpy()


def _indicators(column: Column, cells: pd.Series, notes: list[str]) -> Floats:
    values, known = categories(cells), Names(column.categories)
    texts = [*values.cat.categories, ""]  # the code of an empty cell is -1
    found = [known.matches(text) for text in texts]
    if are_flags(column.categories):  # true and 1 are the same, and so are false and 0
        twin = FLAGS | {digit: text for text, digit in FLAGS.items()}
        found = [at or known.matches(twin.get(t, t)) for at, t in zip(found, texts, strict=True)]
    found[-1] = found[-1] or known.matches("None")  # which pandas reads as an empty cell
    codes = values.cat.codes.to_numpy()
    positions = np.array([at[0] if len(at) == 1 else -1 for at in found])[codes]
    if values.hasnans:
        note = f"{count_empty(column.name, values)}."
        usual = values.count() or found[-1]
        notes.append(note if usual else Concern(f"{note} The whole column is empty."))
    if (new := (positions < 0) & (codes >= 0)).any():
        note = (
            f"Column {column.name!r} has a category that was not seen in training in "
            f"{counted(int(new.sum()), 'row')}: {listing(list(values[new].unique()), 5)}. "
            "It counts as none of the known ones."
        )
        notes.append(Concern(note))
    return (positions[:, None] == np.arange(len(column.categories))).astype(float)


def _warn(notes: list[str]) -> None:
    for note in notes:
        if isinstance(note, Concern):
            warnings.warn(str(note), stacklevel=3)


def _by_name(column: Column) -> tuple[list[Any], str]:
    """Alphabetical order, with x2 before x10."""
    parts = re.split(r"(\d{1,9})", fold(column.name))
    return [int(part) if i % 2 else part for i, part in enumerate(parts)], column.name


def _table(X: Any) -> pd.DataFrame:
    if not isinstance(X, pd.DataFrame):
        raise ValueError(f"Columns are found by name, so X must be a DataFrame, not {type(X)}.")
    return X
