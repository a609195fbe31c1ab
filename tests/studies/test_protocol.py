import numpy as np
import pytest
from sklearn.tree import DecisionTreeClassifier

from hscop_book.studies import published
from hscop_book.studies.datasets import load
from hscop_book.studies.protocol import FOLDS, Instance, instances


@pytest.mark.parametrize(("study", "count"), [("score", 96), ("tree", 96), ("pareto", 240)])
def test_the_grid_has_the_papers_size(study, count):
    assert len(instances(study)) == len(set(instances(study))) == count


@pytest.mark.parametrize("name", ["vehi", "wine", "segm"])
def test_score_folds_are_a_stratified_partition(name):
    y = load("score", name).y
    tests = [Instance("score", name, fold, {}).rows().test for fold in FOLDS]
    assert sorted(np.concatenate(tests)) == list(range(len(y)))
    assert np.ptp([np.bincount(y[test]) for test in tests], axis=0).max() <= 1


def test_scores_are_scaled_on_the_training_rows():
    instance = instances("score")[0]
    X_train, _, X_test, _ = instance.split()
    assert np.allclose([X_train.mean(axis=0), X_train.std(axis=0) - 1], 0)
    assert not np.allclose(X_test.mean(axis=0), 0)
    assert instance.min_recall == {0: 0.1, 3: 0.1}


def test_trees_are_scaled_on_the_inner_rows():
    instance = Instance("pareto", "ctmc", 2, {0: 0.6}, depth=2)
    rows, (X_inner, _, X_validation, _) = instance.rows(), instance.validation_split()
    assert sorted([*rows.inner, *rows.validation]) == sorted(rows.train)
    assert sorted([*rows.train, *rows.test]) == list(range(1473))
    assert np.allclose(X_inner.mean(axis=0), 0)
    assert {*map(tuple, X_inner), *map(tuple, X_validation)} == {*map(tuple, instance.split()[0])}


@pytest.mark.parametrize("fold", FOLDS)
def test_cart_reproduces_the_runs_of_table_19_that_never_left_their_start(fold):
    run = published.table(19).query(f"method == 'full-mip' and depth == 3 and fold == {fold}")
    X_train, y_train, X_test, y_test = Instance("tree", "dmtl", fold, {0: 1}, depth=3).split()
    tree = DecisionTreeClassifier(max_depth=3, random_state=42).fit(X_train, y_train)
    assert tree.score(X_train, y_train) == pytest.approx(run.train_accuracy.item(), abs=5e-4)
    assert tree.score(X_test, y_test) == pytest.approx(run.test_accuracy.item(), abs=5e-4)


def test_bad_arguments_are_named():
    with pytest.raises(ValueError, match="fold"):
        Instance("score", "vehi", 0, {})
    with pytest.raises(ValueError, match="study"):
        instances("forest")
    with pytest.raises(ValueError, match="no validation rows"):
        instances("score")[0].validation_split()
