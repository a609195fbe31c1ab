"""Which columns of a table are numbers, which are categories, and which hold the classes."""

import json
import os
import re
from collections import Counter
from collections.abc import Iterable
from dataclasses import astuple
from typing import NamedTuple

import numpy as np
import pandas as pd

from hscop.classify.preparing import outlier_weights
from hscop.io.limits import check_limit
from hscop.io.numbers import NumberFormat, Numbers, learn, readings, shown_mark
from hscop.io.reading import read_cells
from hscop.io.text import NO_VALUE, Concern, Names, Quoted, counted, fold, listing, tidy, word

_MONTH = r"(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*\.?"
_TIME = r"\d\d?:\d\d(:\d\d([.,]\d+)?)? ?([ap]m|z|utc|[-+]\d\d:?\d\d)?"
_DATE = re.compile(
    rf"(\d{{4}}([-/.])\d\d?\2\d\d?|\d\d?([-/])\d\d?\3\d\d(\d\d)?|\d\d?\.\d\d?\.\d{{4}}"
    rf"|\d\d?[- ]{_MONTH}[- ]\d{{2,4}}|{_MONTH} \d\d?,? \d{{4}})([t ]{_TIME})?|{_TIME}",
    re.IGNORECASE,
)
_QUANTITY = re.compile(r"[-+]?\d[\d.,]* ?[^\d\s]{1,8}")
_INTEGER = re.compile(r"0|-?[1-9][0-9]{0,17}")
_CODE = re.compile(r"[^\W\d].*\d.*|\d.*[^\W\d].*\d|\d{4,}[-/]?[^\W\d]")  # PC 17599, 1A2, 1234X
_PADDED = re.compile(r"0\d{2,}")
_ID = re.compile(r"(?i:(^|[\W_])(id|key|no|nr|number)\.?$|^id[\W_])|[a-z]I[dD]$")
_ERROR = re.compile(r"#(DIV/0|VALUE|REF|NUM|NULL|SPILL|CALC|ERROR)!|#NAME\?|Err:\d{3}")
_FORMATS = "hscop.formats"  # in `DataFrame.attrs`, as text, since pandas copies them at each step
FLAGS = {"true": "1", "false": "0"}
_AS_WORDS = {digit: text for text, digit in FLAGS.items()}
_TOTALS = {"total", "totals", "grand total", "sum"}


class _Examples(NamedTuple):
    X: pd.DataFrame
    y: pd.Series
    notes: list[str]


class Examples(_Examples):
    """What `read_table` returns. It unpacks into X, y and the notes."""

    groups: pd.Series | None = None
    sample_weight: pd.Series | None = None


def read_table(
    path: str | os.PathLike[str],
    target: str,
    *,
    ignore: Iterable[str] = (),
    categorical: Iterable[str] = (),
    groups: str | None = None,
    sample_weight: str | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
    sheet: str | None = None,
) -> Examples:
    """Read a CSV, TSV or xlsx file by the rules of `hscop fit`, whose options these are.

    The columns named by `groups` and `sample_weight` are not features. They are in the attributes
    of those names on the result, for `fit`.

    Returns
    -------
    X : DataFrame
        Columns of numbers and of categories, with NaN for empty cells. The index is the row's
        number in the file. Its `attrs` tell `TableEncoder` how the numbers were written.
    y : Series
        The classes in the column `target`.
    notes : list of str
        What was guessed, left out or found empty.
    """
    roles = [name for name in (target, groups, sample_weight) if name is not None]
    table = read_cells(path, roles, encoding=encoding, sheet=sheet)
    names, notes = Names(list(table.cells.columns)), list(table.notes)
    cells = table.cells.set_axis(names.names, axis=1)
    try:
        answer, *aside = map(names.position, roles)
    except ValueError as error:  # the notes may hold the cause, such as a wrong encoding
        raise ValueError(" ".join([str(error), *notes])) from None
    if len({answer, *aside}) < len(roles):
        raise ValueError(
            f"The target, groups and weights need a column each; got {listing(roles)}."
        )
    ignored = _positions(names, ignore)
    forced = {names.names[position] for position in _positions(names, categorical)}
    if cells.empty:
        raise ValueError(f"{os.fspath(path)} has a header but no rows below it.")
    y = _classes(cells.iloc[:, answer], notes)
    cells = cells.loc[y.index]
    _refuse_totals(cells)
    used = []
    for position, name in enumerate(names.names):
        if position in ignored or position in aside:
            continue
        if not name:
            notes.append(f"Column {position + 1} has no name, and was left out.")
        elif names.position(name) != answer:  # which refuses a name that is used twice
            used.append(position)
    if decimal not in (None, ".", ","):
        raise ValueError(f"decimal must be '.' or ','; got {decimal!r}.")
    X, formats = typed(cells.iloc[:, used], notes, forced, decimal, table.separator)
    X.attrs[_FORMATS] = json.dumps({name: astuple(each) for name, each in formats.items()})
    examples = Examples(X, y, notes)
    if groups is not None:
        examples.groups = _groups(cells.iloc[:, aside[0]], notes)
    if sample_weight is not None:
        weights = Numbers(cells.iloc[:, aside[-1]])
        mark = shown_mark(weights, (each.decimal for each in formats.values()), decimal)
        examples.sample_weight = _weights(weights, mark, table.separator, notes)
    return examples


def _groups(cells: pd.Series, notes: list[str]) -> pd.Series:
    groups, name = categories(cells), str(cells.name)
    if groups.hasnans:
        raise ValueError(f"{count_empty(name, groups)}, but every row needs a group.")
    notes.append(f"Column {name!r} puts the rows in {counted(groups.nunique(), 'group')}.")
    notes.extend(_doubtful_words(name, list(groups.cat.categories)))
    return groups


def _weights(read: Numbers, mark: str | None, separator: str, notes: list[str]) -> pd.Series:
    written, remarks = learn(read, mark, separator)
    weights = pd.Series(read.values(written.decimal), read.column.index)
    name = str(read.column.name)
    if weights.hasnans:
        raise ValueError(f"{count_empty(name, weights)}, but every row needs a weight.")
    if (weights < 0).any():
        cell = read.cell(int((weights < 0).argmax()))
        raise ValueError(f"{cell} is negative, and cannot be a weight.")
    notes += remarks
    notes.append(f"Column {name!r} weighs the rows, from {weights.min():g} to {weights.max():g}.")
    return weights


def typed(
    cells: pd.DataFrame,
    notes: list[str],
    forced: Iterable[str] = (),
    decimal: str | None = None,
    separator: str = ",",
) -> tuple[pd.DataFrame, dict[str, NumberFormat]]:
    """The usable columns, as floats or as categories, and how the numbers were written.

    The columns in `forced` are categories.
    """
    recorded, cells = json.loads(cells.attrs.get(_FORMATS, "{}")), cells.copy(deep=False)
    cells.attrs = {}
    forced = {*forced, *cells.select_dtypes("category")}
    numbers = {name: Numbers(column) for name, column in cells.items() if name not in forced}
    numbers = {name: read for name, read in numbers.items() if not _is_boolean(read)}
    codes = {name for name, read in numbers.items() if read.mostly and _are_codes(read)}
    numbers = {name: read for name, read in numbers.items() if read.mostly and name not in codes}
    columns, formats, shown = {}, {}, Counter(read.mark for read in numbers.values())
    for name, column in cells.items():
        if name in numbers:
            read = numbers[name]
            formats[name], remarks = learn(read, shown_mark(read, shown, decimal), separator)
            advice = ", or pass the column to --categorical or --ignore"
            values = pd.Series(read.values(formats[name].decimal, advice), cells.index)
            remarks += _numbers_as_codes(name, column, values)
            if name not in recorded:  # or `read_table` has said it already
                remarks += _outlying(name, values)
            if decimal is None:
                remarks += _odd_commas(read, shown, separator)
        else:
            values = categories(column)
            remarks = [] if name in forced or name in codes else _numbers_as_words(name, values)
        if reason := _useless(name, values, forced=name in forced, codes=name in codes):
            notes.append(Concern(f"Column {name!r} {reason}, and was left out."))
            continue
        if values.dtype == "category":
            advice = " ".join(remarks) or "Group them, or --ignore the column."
            check_limit("categories", values.nunique(), f"Column {name!r}", advice)
        columns[name] = values
        notes.extend([*remarks, *_remarks(name, values)])
        if name in recorded and column.dtype.kind == "f":
            formats[name] = NumberFormat(recorded[name][0], tuple(recorded[name][1]))
    if not columns:
        raise ValueError(" ".join(["No column is left to predict from.", *notes]))
    return pd.DataFrame(columns), formats


def categories(column: pd.Series) -> pd.Series:
    """A column as tidy words, with NaN for empty cells."""

    def category(text: str) -> str | None:
        low = text.lower()
        return None if low in NO_VALUE else low if low in ("true", "false") else text

    words = _words(column)
    named = {text: category(text) for text in words.unique()}
    if are_flags(named.values()) and {*named.values()} & {*FLAGS}:  # so 1 among TRUE is true
        named = {text: _AS_WORDS.get(text, name) for text, name in named.items()}
    return words.map(named).astype("category")


def are_flags(texts: Iterable[str | None]) -> bool:
    """Whether these categories are all true, false, 1, 0 or empty."""
    return {*texts} <= {*FLAGS, *_AS_WORDS, "", None}


def count_empty(name: str, values: pd.Series) -> str:
    """How many cells of a column are empty, and where."""
    rows = values.index[values.isna()]
    return f"Column {name!r} has {counted(len(rows), 'empty cell')} ({_where(rows)})"


def _where(rows: pd.Index) -> str:
    shown = ", ".join(map(str, rows[:3])) + (", ..." if len(rows) > 3 else "")
    return f"row {shown}" if len(rows) == 1 else f"rows {shown}"


def _words(column: pd.Series) -> pd.Series:
    codes, cells = pd.factorize(column.to_numpy(object), use_na_sentinel=False)
    words = np.array([word(cell) for cell in cells], object)[codes]
    return pd.Series(words, column.index, object, column.name)


def _is_boolean(read: Numbers) -> bool:
    """Whether a column holds TRUE or FALSE, as words or stored as such, and else only 1 and 0."""
    if read.column.dtype.kind in "iuf" or not np.isin(read.point[read.readable], (0, 1)).all():
        return False
    seen = categories(read.column).cat.categories
    return are_flags(seen) and bool(seen.isin([*FLAGS]).any())


def _positions(names: Names, chosen: Iterable[str]) -> set[int]:
    chosen = [chosen] if isinstance(chosen, str) else chosen
    return {at for name in chosen for at in names.matches(name) or [names.position(name)]}


def _are_codes(numbers: Numbers) -> bool:
    """Whether cells of digits are mixed with several of letters and digits, as on tickets."""
    strays = set(map(tidy, numbers.column[~numbers.readable & ~np.isnan(numbers.point)]))
    if sum(bool(_CODE.fullmatch(text)) for text in strays) < max(2, len(strays) / 2):
        return False
    return all(word(cell).isdecimal() for cell in numbers.column[numbers.readable])


def _numbers_as_codes(name: str, cells: pd.Series, values: pd.Series) -> list[str]:
    """Notes on whole numbers that seem to be labels rather than amounts."""
    if (values.dropna() % 1).any():
        return []
    steps = np.diff(values)
    running = len(values) >= 20 and ((steps > 0).all() or (steps < 0).all())
    if running or (_ID.search(name) and len(values) >= 10 and values.is_unique):
        how = "has another whole number in each row" + (", in order" if running else "")
        return [Concern(f"Column {name!r} {how}. If it is an ID, pass it to --ignore.")]
    texts = (tidy(cell) for cell in cells.unique() if isinstance(cell, str))
    if padded := next(filter(_PADDED.fullmatch, texts), None):
        how = f"has leading zeros, as in {padded!r}, and is read as numbers"
        return [Concern(f"Column {name!r} {how}. If they are codes, pass it to --categorical.")]
    return []


def _outlying(name: str, values: pd.Series) -> list[str]:
    """A note on values that lie far from all the others, as a code for "no answer" does."""
    filled = values.dropna()
    far = outlier_weights(filled.to_numpy()) < 1
    if not far.any():
        return []
    odd, rest = filled[far], filled[~far]
    shown = f"{odd.mode()[0]:.15g}" + " and other values" * (odd.nunique() > 1)
    how = f"has {shown} in {counted(len(odd), 'cell')} ({_where(odd.index)}), far from the rest"
    advice = "If that is a mistake or stands for no value, empty those cells."
    return [Concern(f"Column {name!r} {how}, {rest.min():g} to {rest.max():g}. {advice}")]


def _odd_commas(read: Numbers, shown: Counter[str | None], separator: str) -> list[str]:
    """A note on decimal commas that the rest of the file speaks against. 1,2 may be two answers."""
    if read.mark != "," or not (shown["."] or (shown[","] == 1 and separator in (",", ""))):
        return []
    first = int((np.isinf(read.point) & read.readable).argmax())
    how = f"is read as {read.comma[first]:g}, with a decimal comma"
    how += ", though another column has decimal points" * bool(shown["."])
    name, cell = read.column.name, listing([tidy(read.column.iloc[first])])
    return [Concern(f"In column {name!r}, {cell} {how}. If it is a list, use --categorical.")]


def _numbers_as_words(name: str, values: pd.Series) -> list[str]:
    """A note on many different numbers that a few frequent words turn into categories."""
    seen = values.value_counts().index
    words = [text for text in seen if min(readings(text)) == np.inf]
    if not words or (count := len(seen) - len(words)) <= max(len(words), 10):
        return []
    how = f"has {count:,} different numbers, but most of its cells hold text like {words[0]!r}"
    return [Concern(f"Column {name!r} {how}. Empty those, or each number counts as a category.")]


def _useless(name: str, values: pd.Series, *, forced: bool, codes: bool) -> str:
    """Why a column cannot help to predict, if it cannot."""
    if not values.count():
        return "is empty"
    if values.nunique(dropna=False) == 1:
        return "is the same in every row"
    if forced or values.dtype != "category":
        return ""
    seen = list(values.cat.categories)
    if 2 * sum(bool(_DATE.fullmatch(text)) for text in seen) > len(seen):
        return "holds dates or times"
    units = {text.lstrip("-+0123456789., ") for text in seen if _QUANTITY.fullmatch(text)}
    if len(seen) > 10 and len(units) == 1 and all(map(_QUANTITY.fullmatch, seen)):
        raise ValueError(
            f"Column {name!r} holds numbers with a unit, such as {seen[0]!r}. Remove the unit, "
            "or pass the column to --categorical or --ignore."
        )
    if len(seen) > max(2, (0.5 if codes else 0.9) * values.count()):
        return "has another text in most rows, like a name or an ID"
    return ""


def _remarks(name: str, values: pd.Series) -> list[str]:
    remarks, rule = [], "filled with the column's median"
    if values.dtype == "category":
        seen, rule = list(values.cat.categories), "taken as a category"
        remarks.append(f"Column {name!r} is read as categories: {listing(seen, 5)}.")
        remarks.extend(_doubtful_words(name, seen))
    if values.hasnans:
        remarks.append(f"{count_empty(name, values)}, {rule}.")
    return remarks


def _doubtful_words(name: str, seen: list[str]) -> list[str]:
    """Notes on labels that differ only in their spelling, and on a spreadsheet's errors."""
    groups: dict[str, list[str]] = {}
    for text in seen:
        groups.setdefault(re.sub(r"^0+(?=\d)|\.$", "", fold(text)), []).append(text)
    alike = [group for group in groups.values() if len(group) > 1]
    found = [f"{listing(group)}, which count as different" for group in alike[:3]]
    if errors := [*filter(_ERROR.fullmatch, seen)]:
        found.append(f"the spreadsheet error {listing(errors)}, which counts as a label")
    return [Concern(f"Column {name!r} has {each}.") for each in found]


def _classes(column: pd.Series, notes: list[str]) -> pd.Series:
    """The labels of the rows that have one: integers if all of them are, and otherwise text."""
    y, name = _words(column), str(column.name)
    marked, quoted = y.str.lower().isin(NO_VALUE), column.map(lambda cell: isinstance(cell, Quoted))
    others = set(y[~marked].str.lower())
    if others <= {"true", "false"} or all(min(readings(text)) < np.inf for text in others):
        y = y[~marked]
    else:  # R puts every label in quotes, and leaves a missing one bare
        y = y[(y != "") & (quoted | ~marked | (not quoted[~marked].all()))]
    seen = Counter(y)
    if all(map(_INTEGER.fullmatch, seen)):
        y = y.astype(np.int64)
    else:
        if others == {"true", "false"}:
            y = y.str.lower().map({text.lower(): text for text, _ in seen.most_common()[::-1]})
        notes.extend(_doubtful_words(name, sorted(y.unique())))
        if absent := [text for text in seen if text.lower() in NO_VALUE]:
            how = f"{listing(absent)} counts as a class, not as empty"
            notes.append(Concern(f"In column {name!r}, {how}."))
    if dropped := len(column) - len(y):
        where = _where(column.index.difference(y.index))
        rows = counted(dropped, "row")
        notes.append(Concern(f"Left out {rows} where {name!r} is empty ({where})."))
    advice = "The target must hold classes, not measurements or IDs."
    check_limit("classes", y.nunique(), f"Column {name!r}", advice)
    if y.nunique() < 2:
        held = f"only the class {listing(list(y[:1]))}" if len(y) else "no class"
        raise ValueError(f"Column {name!r} holds {held}, and a classifier needs at least two.")
    if len(y) > 20 and y.nunique() > len(y) / 2:
        raise ValueError(f"Column {name!r} has {y.nunique()} values in {len(y)} rows. {advice}")
    return y


def _refuse_totals(cells: pd.DataFrame) -> None:
    for position, cell in enumerate(cells.iloc[-1]):
        if fold(cell) in _TOTALS and (cells.iloc[:, position] == cell).sum() == 1:
            raise ValueError(
                f"Row {cells.index[-1]} says {cell!r}, so it looks like a row of totals. "
                "Delete it, or move it up if it is data."
            )
