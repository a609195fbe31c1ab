"""Properties of the reader on generated tables."""

import csv
import io
from contextlib import suppress

import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from sample_table import write

from hscop import read_table
from hscop.io.encoder import Column, encode
from hscop.io.numbers import NumberFormat
from hscop.io.reading import read_cells

quick = settings(max_examples=60, derandomize=True, database=None, deadline=None)
separators = st.sampled_from(",;\t|")


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("tables")


def saved(rows, separator, end="\r\n", quoting=csv.QUOTE_MINIMAL):
    file = io.StringIO()
    csv.writer(file, delimiter=separator, lineterminator=end, quoting=quoting).writerows(rows)
    return file.getvalue()


@quick
@given(
    cells=st.lists(st.text('ab é字,;|\t"\n1.', max_size=6), min_size=1, max_size=6),
    separator=separators,
    quoting=st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16"]),
)
def test_cells_come_back_as_they_were_saved(folder, cells, separator, quoting, encoding):
    rows = [[str(i), cell, "NA"] for i, cell in enumerate(cells)]
    content = saved([["n", "note", "kind"], *rows], separator, quoting=quoting)
    table = read_cells(write(folder, content.encode(encoding)), ["kind"])
    assert table.cells.to_numpy().tolist() == rows


@quick
@given(
    cents=st.lists(st.integers(-(10**9), 10**9), min_size=2, max_size=6, unique=True),
    marks=st.sampled_from([",.", ".,", " ,", "'.", " ."]),
    pattern=st.sampled_from(["{}", "${}", "{} €", "CHF {}", "{} kr"]),
    separator=separators,
)
def test_amounts_keep_their_value_in_any_locale(folder, cents, marks, pattern, separator):
    local = str.maketrans(",.", marks)
    rows = [
        [pattern.format(f"{c / 100:,.2f}".translate(local)), i % 2] for i, c in enumerate(cents)
    ]
    file = write(folder, saved([["amount", "kind"], *rows], separator))
    assert read_table(file, "kind").X["amount"].tolist() == [c / 100 for c in cents]


@quick
@given(
    cells=st.lists(
        st.sampled_from(["5.200", "5,200", "€5.200", "1,5", "1.5", "7", "1.234.567", ""]),
        min_size=2,
        max_size=3,
    ),
    mark=st.sampled_from([None, ".", ","]),
    largest=st.sampled_from([9.0, 9000.0]),
    separator=separators,
)
def test_no_value_depends_on_another_row(cells, mark, largest, separator):
    def values(cells):
        column = Column("x", largest / 3, range=(0, largest), format=NumberFormat(mark))
        table = pd.DataFrame({"x": cells, "y": ""})
        with suppress(ValueError):
            return encode([column], table, None, separator)[0]["x"].tolist()

    together, alone = values(cells), [values([cell]) for cell in cells]
    assert together is None or [[value] for value in together] == alone
    assert together is not None or any(cell.endswith("200") for cell in cells)


@quick
@given(st.text('ab1.,;"\n\r\t NA$-', max_size=40), st.binary(max_size=3))
def test_any_damage_gives_a_table_or_a_message(folder, text, junk):
    with suppress(ValueError):
        X, y, _ = read_table(write(folder, f"x,kind\n1,a\n2,b\n{text}".encode() + junk), "kind")
        assert X.index.equals(y.index)
        assert y.nunique() >= 2
