import pytest

from hscop_book.studies import published
from hscop_book.studies.protocol import instances


@pytest.mark.parametrize(("study", "count", "methods"), [("score", 32, 4), ("tree", 96, 2)])
def test_every_run_is_an_instance_of_the_grid(study, count, methods):
    runs = published.results(study)
    keys = [(r.dataset, getattr(r, "depth", None), r.fold, r.floors) for r in runs.itertuples()]
    assert set(keys) <= {(i.dataset, i.depth, i.fold, i.floors_text) for i in instances(study)}
    assert (len(set(keys)), len(keys)) == (count, count * methods)
    assert runs.feasible.equals(runs.objective.notna())


def test_a_row_of_table_7():
    row = published.table(7).query("fold == 1 and method == 'idsa-pip'").iloc[0]
    assert row["objective":].tolist() == [0.913, 1136, 0.938, 0.939, 0.860, 0.833, 0.809, 0.881]


def test_a_row_of_table_4():
    row = published.table(4).query("depth == 3 and method == 'u-pip'").iloc[0]
    assert row["train_accuracy":].tolist() == [0.598, 0.531, 467.8]


def test_the_shares_of_table_2_add_up():
    totals = published.table(2).groupby("depth").percent.sum()
    assert totals.tolist() == pytest.approx([100] * 3, abs=0.2)


def test_a_table_of_settings_is_refused():
    with pytest.raises(ValueError, match="number must be"):
        published.table(12)
