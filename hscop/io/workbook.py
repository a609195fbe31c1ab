"""The rows of a sheet in an xlsx workbook."""

import io
import re
import warnings
import zipfile
from bisect import bisect_left, bisect_right
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from itertools import chain, islice
from typing import Any

from hscop.io.header import LOOK_AHEAD, Row, extent, find_header
from hscop.io.limits import check_limit
from hscop.io.text import Names, listing

_MERGED = re.compile(rb"""<(?:\w+:)?mergeCell\s+ref=["']([A-Z]+\d+:[A-Z]+\d+)""")


def sheet_rows(data: bytes, name: str, sheet: str | None, wanted: Collection[str]) -> list[Row]:
    """The rows that are not blank. With no `sheet`, only one may hold the `wanted` columns."""
    with _parsing(name), zipfile.ZipFile(io.BytesIO(data)) as archive:
        size = sum(part.file_size for part in archive.infolist())
    check_limit("bytes", size, f"Unpacked, {name}")
    with _parsing(name):
        sheets = _sheets(data, formulas=False)
        tops = {title: list(islice(_rows(page, []), LOOK_AHEAD)) for title, page in sheets.items()}
    if sheet is None:
        merit = {
            title: (find_header(top, wanted)[1], sheets[title].sheet_state == "visible")
            for title, top in tops.items()
            if top
        }
        best = [title for title in merit if merit[title] == max(merit.values())]
        if len(best) > 1:
            raise ValueError(f"{name} has the sheets {listing(best)}. Choose one with --sheet.")
        if not best:
            return []
        sheet = best[0]
    sheet = list(sheets)[Names(list(sheets), "sheet").position(sheet)]
    valueless: list[str] = []
    with _parsing(name):
        rows = list(_rows(sheets[sheet], valueless))
        _fill_merged(rows, sheets[sheet])
        unsaved = _first_formula(data, sheet, set(valueless)) if valueless else ""
    if unsaved:
        raise ValueError(
            f"Cell {unsaved} of {name} is a formula with no saved result. Open the file in a "
            "spreadsheet and save it again."
        )
    return rows


def _sheets(data: bytes, *, formulas: bool) -> dict[str, Any]:
    from openpyxl import load_workbook

    book = load_workbook(io.BytesIO(data), read_only=True, data_only=not formulas, keep_links=False)
    for page in book.worksheets:
        page.reset_dimensions()  # some programs record them wrongly
    return {page.title: page for page in book.worksheets}


def _rows(page: Any, valueless: list[str]) -> Iterator[Row]:
    """Also collects the cells that are stored without a value, and so may be formulas."""
    for number, cells in enumerate(page.iter_rows(), 1):
        values = ["" if cell.value is None else cell.value for cell in cells]
        valueless.extend(
            cell.coordinate
            for cell in cells
            if cell.value is None and cell.data_type == "n" and hasattr(cell, "coordinate")
        )
        if width := extent(values):
            yield number, values[:width]


def _fill_merged(rows: list[Row], page: Any) -> None:
    """Give each cell of a merged range its value, which only the first one stores."""
    from openpyxl.utils import range_boundaries

    with page._get_source() as part:  # a read-only sheet does not list its merged ranges
        ranges = [range_boundaries(cells.decode()) for cells in _MERGED.findall(part.read())]
    numbers, width = [number for number, _ in rows], max((len(row) for _, row in rows), default=0)
    for left, top, right, bottom in ranges:
        covered = rows[bisect_left(numbers, top) : bisect_right(numbers, bottom)]
        right = min(right, width)
        if covered and covered[0][0] == top and left <= len(covered[0][1]):
            value = covered[0][1][left - 1]
            for _, cells in covered:
                cells.extend([""] * (right - len(cells)))
                cells[left - 1 : right] = [value] * (right - left + 1)


def _first_formula(data: bytes, title: str, among: set[str]) -> str:
    cells = chain.from_iterable(_sheets(data, formulas=True)[title].iter_rows())
    formulas = (cell.coordinate for cell in cells if cell.data_type == "f")
    return next(filter(among.__contains__, formulas), "")


@contextmanager
def _parsing(name: str) -> Iterator[None]:
    with warnings.catch_warnings(action="ignore"):  # of styles and extensions, which hold no values
        try:
            yield
        except Exception as error:  # openpyxl lets through whatever its parsers raise
            raise ValueError(
                f"{name} is damaged, or is an archive other than an xlsx workbook. "
                "Save the table as xlsx or CSV."
            ) from error
