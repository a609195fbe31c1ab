import pandas as pd
import pytest
from sample_table import write

from hscop import TableEncoder, read_table
from hscop.io.encoder import Column, encode
from hscop.io.limits import LIMITS

TRAINING = pd.DataFrame({"x10": [1, 2, None, 9], "x2": ["a", "b", None, "a"]})


def test_medians_and_categories_come_from_the_training_rows():
    new = pd.DataFrame({"X2": ["B", None, "c"], "extra": 0, "x10": [None, "1,5", 100]})
    with pytest.warns(UserWarning, match="not seen in training in 1 row: 'c'"):
        features = TableEncoder().fit(TRAINING).transform(new)
    assert list(features) == ["x2=(empty)", "x2=a", "x2=b", "x10"]
    assert features.to_numpy().tolist() == [[0, 0, 1, 2], [1, 0, 0, 1.5], [0, 0, 0, 100]]


def test_categories_survive_what_pandas_makes_of_them():
    typed = {"code": ["1", "2"], "paid": ["TRUE", "false"], "shed": ["None", "big"]}
    parsed = pd.DataFrame({"code": [1.0, 2.0], "paid": [True, False], "shed": [None, "big"]})
    encoder = TableEncoder()
    features = encoder.fit_transform(pd.DataFrame(typed, dtype="category"))
    assert features.sum(axis=1).tolist() == [3, 3]
    assert encoder.transform(parsed).equals(features)


def test_an_array_has_no_names():
    with pytest.raises(ValueError, match="must be a DataFrame"):
        TableEncoder().fit(TRAINING).transform(TRAINING.to_numpy())


@pytest.mark.parametrize("what", ["features", "numbers once encoded"])
def test_limits(what, monkeypatch):
    monkeypatch.setitem(LIMITS, what, 3)
    with pytest.raises(ValueError, match=f"more than 3 {what}"):
        TableEncoder().fit_transform(TRAINING)


def trained(tmp_path, *cells, **options):
    content = "x\tkind\n" + "".join(f"{c}\t{'ab'[i % 2]}\n" for i, c in enumerate(cells))
    return TableEncoder().fit(read_table(write(tmp_path, content), "kind", **options).X.iloc[:2])


def test_a_column_that_is_left_out_or_wholly_empty_gives_a_warning():
    with pytest.warns(UserWarning, match="'name' has another text in most rows"):
        encoder = TableEncoder().fit(TRAINING.assign(name=["Ann", "Bo", "Cy", "Di"]))
    with pytest.warns(UserWarning, match="'x10' .* The whole column is empty"):
        encoder.transform(TRAINING.assign(x10=None))


@pytest.mark.parametrize(
    ("cells", "new", "value"),
    [
        (["2,5", "9.000,5"], "5.200", 5200),
        (["2.5", "9,000.5"], "5.200", 5.2),
        (["2.5", "9,000.5"], "5,200", 5200),
        (
            ["3000", "9000"],
            "5.200",
            5200,
        ),  # no mark was shown, and only one reading is of this size
        (["3", "9"], "5,200", 5.2),
        (["2,5", "9,5"], "5.25", 5.25),
    ],
)
def test_a_new_cell_is_read_as_the_training_column_was(cells, new, value, tmp_path):
    columns = trained(tmp_path, *cells).columns_
    assert encode(columns, pd.DataFrame({"x": [new]}))[0]["x"].tolist() == [value]


def test_a_file_with_the_other_mark_is_refused_where_that_matters(tmp_path):
    columns, new = (
        trained(tmp_path, "2.5", "9000.5").columns_,
        pd.DataFrame({"x": ["5.200", "1,5"]}),
    )
    with pytest.raises(ValueError, match=r"'5\.200' is ambiguous.* --decimal"):
        encode(columns, new)
    assert encode(columns, new, ",")[0]["x"].tolist() == [5200, 1.5]
    assert encode([Column("x", 1.0)], new)[0]["x"].tolist() == [5200, 1.5]  # as version 1 did


@pytest.mark.parametrize(
    ("cells", "new", "message"),
    [
        (["0", "29"], "28%", "has '%' in 1 row, but had bare numbers"),
        (["5%", "900%"], "2", "has bare numbers in 1 row, but had '%'"),
        (["$5", "$9"], "7 €", "has '€' in 1 row, but had '\\$'"),
        (["5", "9"], "7000", "wholly outside the 5 to 9"),
    ],
)
def test_another_unit_or_range_gives_a_warning(cells, new, message, tmp_path):
    with pytest.warns(UserWarning, match=message):
        trained(tmp_path, *cells).transform(pd.DataFrame({"x": [new]}))


FLAGS = [["TRUE", "false"], ["1", "0"], [True, False], [1.0, 0.0], ["True", "0"]]


@pytest.mark.parametrize("then", FLAGS, ids=str)
@pytest.mark.parametrize("now", FLAGS, ids=str)
def test_true_and_false_match_one_and_zero(then, now):
    encoder = TableEncoder().fit(pd.DataFrame({"flag": then * 2}))
    first, second = (encoder.transform(pd.DataFrame({"flag": cells})) for cells in (then, now))
    pd.testing.assert_frame_equal(first, second)
    assert first.iloc[0].tolist() != first.iloc[1].tolist()
