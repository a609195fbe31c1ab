import numpy as np
import pytest
from all_trees import best_value, equalities, merit, thresholds, tiny

from hscop.classify.task import FitFloors, Task
from hscop_book.baselines import BendersOCT, BinOCT, FlowOCT, search
from hscop_book.baselines.axis import one_hot_splits
from hscop_book.studies import published
from hscop_book.studies.protocol import Folds, instances

FOLDS = Folds()


@pytest.mark.filterwarnings("ignore:No model")
@pytest.mark.parametrize("floors", [None, {0: 0.8}, {1: 1.0}, {0: 0.6, 1: 0.6}])
@pytest.mark.parametrize(("depth", "seed"), [(1, 0), (2, 1), (2, 2), (2, 3), (3, 4)])
def test_enumeration_proves_the_optimum_that_trying_every_tree_gives(depth, seed, floors):
    X, y = tiny(seed, 14 if depth == 3 else 24, 3 if depth == 3 else 4)
    asked = {"min_precision": floors, "on_infeasible": "warn", "time_limit": None}
    for model, tests, penalty in (
        (BinOCT(depth, **asked), thresholds, 0),
        (FlowOCT(depth, penalty=0.4, **asked), equalities, 0.4),
    ):
        best = best_value(y, tests(X), depth, floors, penalty=penalty)
        right = merit(y, model.fit(X, y).predict(X), floors, None)
        assert model.status_ == ("infeasible" if best is None else "optimal")
        if best is not None:
            splits = np.sum(model.low_ < np.inf)
            assert (1 - penalty) * right - penalty * splits == pytest.approx(best)


@pytest.mark.parametrize(("depth", "work"), [(2, 1), (4, 1), (4, 100_000)])
def test_a_search_that_passes_trees_over_claims_no_proof(depth, work, monkeypatch):
    monkeypatch.setattr(search, "WORK", work)
    X, y = tiny(0, 60, 5, columns=4)
    task = Task(X, y, 3, FitFloors({0: 0.7}, {}))
    tree, exact = search.best_tree(task, one_hot_splits(X), depth, 0.0, None)
    assert not exact
    assert merit(y, tree.predict(X), {0: 0.7}, None) > 20


def test_floors_on_many_classes_are_thinned_to_a_bounded_number_of_pairs():
    X, y = tiny(0, 200, 5, columns=4, classes=5)
    task = Task(X, y, 5, FitFloors(dict.fromkeys(range(4), 0.22), {}))
    tree, exact = search.best_tree(task, one_hot_splits(X), 2, 0.0, None)
    assert not exact
    assert len(set(tree.predict(X))) > 2


def mean_accuracy(dataset, depth, method):
    cases = [i for i in instances("pareto") if (i.dataset, i.depth) == (dataset, depth)]
    scores = []
    for case in cases if method == "c-binoct" else cases[::10]:
        fold, floors = FOLDS[case], case.floors if method == "c-binoct" else None
        if method == "bendersoct":
            model = BendersOCT(depth, time_limit=None)
            model.fit(fold.raw_train, fold.y_train, validation=fold.validation)
        else:
            model = BinOCT(depth, min_precision=floors, time_limit=None)
            model.fit(fold.raw_train, fold.y_train)
        assert model.status_ == "optimal"
        scores.append(model.score(fold.raw_train, fold.y_train))
    printed = published.results("pareto").set_index(["dataset", "depth", "method"])
    return np.mean(scores), printed.loc[(dataset, depth, method), "train_accuracy"]


@pytest.mark.parametrize("dataset", ["blsc", "ctmc"])
@pytest.mark.parametrize("method", ["c-binoct", "u-binoct"])
def test_the_optima_at_depth_2_are_those_of_tables_3_and_4(dataset, method):
    ours, printed = mean_accuracy(dataset, 2, method)
    assert ours == pytest.approx(printed, abs=5e-4)


@pytest.mark.parametrize("method", ["u-binoct", "bendersoct"])
def test_the_optima_at_depth_3_reach_table_3(method):
    ours, printed = mean_accuracy("blsc", 3, method)
    assert printed <= ours <= printed + 0.02
