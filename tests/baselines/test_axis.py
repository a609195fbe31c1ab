import numpy as np

from hscop_book.baselines.axis import one_hot_splits, outcomes


def test_few_values_get_a_test_each_and_many_get_five_buckets():
    rows = np.arange(100)
    X = np.column_stack([rows * 0, rows % 2, rows % 5, rows**3, np.maximum(rows, 90)]) * 1.0
    splits = one_hot_splits(X)
    sizes = outcomes(X, splits).sum(axis=0)
    by_feature = [sizes[[split.feature == j for split in splits]].tolist() for j in range(5)]
    assert by_feature == [[], [50], [20] * 5, [20] * 5, [9]]


def test_a_new_value_falls_in_exactly_one_bucket():
    splits = one_hot_splits(np.arange(4.0)[:, None])
    assert (outcomes(np.array([[-9.0], [0.5], [1.7], [1e9]]), splits).sum(axis=1) == 1).all()
