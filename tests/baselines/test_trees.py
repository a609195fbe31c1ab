import pickle
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from all_trees import best_value, equalities, merit, thresholds, tiny
from sklearn.datasets import load_iris
from sklearn.model_selection import GridSearchCV, PredefinedSplit
from sklearn.tree import DecisionTreeClassifier

from hscop import InfeasibleError
from hscop.solvers import mip
from hscop_book.baselines import BendersOCT, BinOCT, FlowOCT, TunedCART, flow, program, trees
from hscop_book.baselines.axis import Incumbent
from hscop_book.baselines.trees import CART_GRID

AMPLE = {"time_limit": 600}
FLOORS = [None, {0: 0.8}, {0: 0.6, 1: 0.6}]


def value(model, X, y, floors=None, penalty=0.0):
    right = merit(y, model.predict(X), floors, None)
    return (1 - penalty) * right - penalty * np.sum(model.low_ < np.inf)


@pytest.fixture
def by_mip(monkeypatch):
    """No enumeration, so that it is the MIP that has to find the tree and the proof."""

    def nothing(task, tests, depth, penalty, deadline):
        return Incumbent(task, depth).tree, False

    monkeypatch.setattr(program, "best_tree", nothing)


@pytest.mark.usefixtures("by_mip")
@pytest.mark.parametrize("floors", FLOORS)
def test_binoct_reaches_the_optimum_of_enumeration(floors):
    X, y = tiny(6, 20, 7)
    model = BinOCT(2, min_precision=floors, **AMPLE).fit(X, y)
    assert model.status_ == "optimal"
    assert value(model, X, y, floors) == best_value(y, thresholds(X), 2, floors)


@pytest.mark.usefixtures("by_mip")
@pytest.mark.parametrize(("floors", "penalty"), list(zip(FLOORS, [0, 0, 0.3], strict=True)))
def test_flowoct_reaches_the_optimum_of_enumeration(floors, penalty):
    X, y = tiny(6, 20, 4)
    model = FlowOCT(2, min_precision=floors, penalty=penalty, **AMPLE).fit(X, y)
    best = best_value(y, equalities(X), 2, floors, penalty=penalty)
    assert model.status_ == "optimal"
    assert value(model, X, y, floors, penalty) == pytest.approx(best)


@pytest.mark.usefixtures("by_mip")
@pytest.mark.parametrize(("penalty", "time_limit"), [(0, 600), (0.6, None)])
@pytest.mark.quick_every(2)
def test_bendersoct_equals_flowoct_and_enumeration(penalty, time_limit):
    X, y = tiny(6, 20, 4)
    best = best_value(y, equalities(X), 2, penalty=penalty)
    for kind in BendersOCT, FlowOCT:
        model = kind(2, penalty=penalty, time_limit=time_limit).fit(X, y)
        assert model.status_ == "optimal"
        assert value(model, X, y, penalty=penalty) == pytest.approx(best)


@pytest.mark.filterwarnings("ignore:No model")
def test_the_tables_above_need_the_solver_and_their_floors_cost_something():
    for model, (X, y), tests in [
        (BinOCT(2), tiny(6, 20, 7), thresholds),
        (FlowOCT(2, penalty=0), tiny(6, 20, 4), equalities),
    ]:
        free, *floored = (best_value(y, tests(X), 2, floors) for floors in FLOORS)
        assert max(floored) < free
        assert value(model.set_params(time_limit=1e-9).fit(X, y), X, y) < free
        assert model.status_ == "time_limit"


@pytest.mark.usefixtures("by_mip")
@pytest.mark.parametrize("floors", [None, {1: 0.8}])
@pytest.mark.parametrize("kind", [BinOCT, FlowOCT, BendersOCT])
def test_the_warm_start_is_a_point_of_the_mip_with_the_trees_value(kind, floors, monkeypatch):
    started, seen = program.Formulation.started, []

    def check(self, mip, best):
        mip = started(self, mip, best)
        rows = mip.matrix @ mip.start
        assert ((mip.row_lower - 1e-9 <= rows) & (rows <= mip.row_upper + 1e-9)).all()
        seen.append(mip.value(mip.start) + 150 * (kind is BinOCT) - best.value)
        raise KeyboardInterrupt

    monkeypatch.setattr(program.Formulation, "started", check)
    settings = {"min_precision": floors, "penalty": 0.2, **AMPLE}
    model = kind(3, **{k: v for k, v in settings.items() if k in kind().get_params()})
    model.fit(*load_iris(return_X_y=True))
    assert seen == [pytest.approx(0, abs=1e-9)]
    assert (model.status_, model.feasible_) == ("interrupted", True)


@pytest.mark.usefixtures("by_mip")
@pytest.mark.parametrize("kind", [BinOCT, FlowOCT, BendersOCT])
@pytest.mark.parametrize("charged", [True, False])
def test_the_solver_gets_its_threads_and_the_time_that_building_took(kind, charged, monkeypatch):
    now, given, write = [0.0], [], program._write

    def slowly(*arguments):
        write(*arguments)
        now[0] += 100

    def solver(model, name, limits, report):
        given.append((limits.threads, limits.seconds))
        return mip.Solution("time_limit")

    for module in program, mip, trees:
        monkeypatch.setattr(module, "time", SimpleNamespace(time=lambda: now[0]))
    for module in program, flow:
        monkeypatch.setattr(module, "solve_mip", solver)
    monkeypatch.setattr(program, "_write", slowly)
    options = {} if kind is BinOCT else {"penalty": 0.0}
    kind(2, threads=32, charge_building=charged, **options, **AMPLE).fit(*tiny(6, 20, 4))
    assert given == [(32, 600 - now[0] * charged)]
    assert now[0] >= 100


def test_the_penalty_is_the_first_that_does_best_on_the_validation_rows():
    # The split gains two rows, so it pays while λ < 2/3, and it is wrong on the validation rows.
    X, y = np.array([[0.0]] * 5 + [[1.0]] * 4), np.array([0] * 5 + [1, 1, 0, 0])
    for kind in BendersOCT, FlowOCT:
        model = kind(1, time_limit=None).fit(X, y, validation=[7, 8])
        assert model.penalty_ == 0.7
        assert model.report_["rows"].sum() == 9


def test_tuned_cart_is_scikit_learns_grid_search():
    X, y = load_iris(return_X_y=True)
    held = np.arange(150) % 3 == 0
    tree = DecisionTreeClassifier(max_depth=3, random_state=4)
    search = GridSearchCV(tree, CART_GRID, cv=PredefinedSplit(held - 1)).fit(X, y)
    model = TunedCART(3, random_state=4).fit(X, y, validation=np.flatnonzero(held))
    new = np.random.default_rng(0).uniform(0, 8, (2000, 4)).round(2)  # some lie on thresholds
    assert model.best_params_ == search.best_params_
    np.testing.assert_array_equal(model.predict(new), search.predict(new))


@pytest.mark.parametrize("kind", [BinOCT, FlowOCT, BendersOCT, TunedCART])
def test_the_fitted_arrays_are_the_tree_in_the_users_units(kind):
    X, y = load_iris(return_X_y=True)
    X = pd.DataFrame(np.c_[np.ones(150), X * 1000 - 7], columns=list("abcde"))
    y = np.array(["x", "y", "z"])[y]
    model = pickle.loads(pickle.dumps(kind(3, time_limit=1e-9).fit(X, y)))
    node = np.zeros(150, int)
    for _ in range(3):
        tested = X.to_numpy()[np.arange(150), model.feature_[node]]
        node = 2 * node + 1 + ((model.low_[node] <= tested) & (tested < model.high_[node]))
    np.testing.assert_array_equal(model.leaf_class_[node - 7], model.predict(X))
    assert model.score(X, y) > 0.75


@pytest.mark.parametrize("model", [BinOCT(1, **AMPLE), FlowOCT(1, penalty=0, **AMPLE)])
@pytest.mark.parametrize("column", [[0.0, 0, 1, 1], [3.0, 3, 3, 3]])
def test_a_floor_that_cannot_be_met_is_proved_so(model, column):
    X, y = np.array(column)[:, None], list("abab")
    model = type(model)(**model.get_params()).set_params(min_precision={"b": 0.9})
    with pytest.raises(InfeasibleError, match=r"No model can meet .* class 'b'"):
        model.fit(X, y)
    assert not hasattr(model, "classes_")
    with pytest.warns(UserWarning, match="class 'b'"):
        model.set_params(on_infeasible="warn").fit(X, y)
    assert (model.status_, model.feasible_) == ("infeasible", False)


@pytest.mark.parametrize("kind", [BinOCT, FlowOCT, BendersOCT])
def test_too_large_a_mip_is_refused_with_its_size(kind):
    with pytest.raises(ValueError, match=r"about [\d,]+ nonzeros.* TunedCART"):
        kind(10).fit(*tiny(0, 2000, 50, columns=10))


@pytest.mark.parametrize(
    ("model", "validation", "message"),
    [
        (BinOCT(0), None, "depth must be"),
        (TunedCART(50), None, "Use depth=10 or less"),
        (BinOCT(solver="cplex"), None, "solver must be"),
        (BinOCT(time_limit=0), None, "time_limit must be"),
        (BinOCT(on_infeasible="ignore"), None, "on_infeasible must be"),
        (BinOCT(threads=0), None, "threads must be"),
        (BinOCT(charge_building="no"), None, "charge_building must be"),
        (FlowOCT(penalty=2), None, "penalty must be"),
        (FlowOCT(min_precision={7: 0.5}), None, "names the class 7"),
        (BendersOCT(), [9], "validation must list"),
        (TunedCART(), range(9), "validation must list"),
    ],
)
def test_bad_arguments_are_named(model, validation, message):
    with pytest.raises(ValueError, match=message):
        model.fit(*tiny(0, 9, 3), **({"validation": validation} if validation else {}))


@pytest.mark.parametrize("kind", [BinOCT, FlowOCT])
def test_floors_on_more_classes_than_leaves_are_impossible(kind):
    with pytest.raises(InfeasibleError, match=r"impossible: 3 classes .* only 2 leaves"):
        kind(1, min_precision=0.1).fit(*tiny(0, 9, 3))
