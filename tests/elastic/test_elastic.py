"""The elastic heuristic: its LP against SciPy's, and its walks on each kind of problem."""

import warnings

import numpy as np
import pytest
from scipy import sparse
from scipy.optimize import linprog

from hscop import Problem, ScoreClassifier, Settings, Variable, heaviside
from hscop.elastic.hinge import HingeLP, Penalties, cheapest
from hscop.elastic.walk import Elastic
from hscop.methods.band import Band
from hscop.methods.run import Run
from hscop.problems.general import GeneralModel
from hscop.theory.approximation import approximate
from hscop_book.studies import protocol


def least_charge(c, A, values, prices, lower, upper):
    """The primal LP, with a variable for each shortfall."""
    bounds = [*zip(lower, upper, strict=True), *[(0, None)] * len(values)]
    return linprog(np.r_[-c, prices], np.c_[-A, -np.eye(len(values))], values, bounds=bounds).fun


@pytest.mark.parametrize("seed", range(10))
def test_the_dual_gives_the_optimum_of_the_primal(seed):
    rng = np.random.default_rng(seed)
    A, values, prices, c = (
        rng.normal(size=(30, 5)),
        rng.normal(size=30),
        rng.random(30),
        rng.normal(size=5),
    )
    lower, upper = np.array([-1, 0, -0.1, 0, -2]), np.array([1, 2, 0, 0, 0.05])
    lp = HingeLP(c, lower, upper, None)
    lp.add(sparse.csr_array(A), values, prices)
    d = lp.solve()
    assert np.clip(d, lower, upper) == pytest.approx(d, abs=1e-9)
    charge = prices @ np.maximum(-A @ d - values, 0) - c @ d
    assert charge == pytest.approx(least_charge(c, A, values, prices, lower, upper))


def run_on(form, rng):
    return Run(GeneralModel(form), Settings(), "highs", rng)


def half_spaces(rng, terms):
    A = rng.normal(size=(terms, 4))
    b = rng.normal(size=terms) - 3 * A[:, 0] + 2
    return A, b, Problem(maximize=heaviside(A @ Variable(4, lower=-5, upper=5) + b).sum())._form


def test_pieces_that_were_left_out_are_added_when_they_matter():
    rng = np.random.default_rng(0)
    A, b, form = half_spaces(rng, 1000)
    charges = Penalties(np.ones(1000), np.zeros(1000), np.zeros(1000, bool), 0.0)
    at = form.evaluate(np.zeros(4))
    x = cheapest(run_on(form, rng), form, at, charges, (form.lower, form.upper))
    best = least_charge(np.zeros(4), A, b, np.ones(1000), form.lower, form.upper)
    assert np.maximum(-A @ x - b, 0).sum() <= 1.05 * best < 0.2 * np.maximum(-b, 0).sum()


def test_a_walk_gains_and_keeps_the_held_terms_on():
    rng = np.random.default_rng(0)
    closed = approximate(half_spaces(rng, 600)[2], 1e-5)
    at = closed.evaluate(np.zeros(4))
    sets = Band().index_sets(closed, at, 0.4, 0, rng)
    points = list(Elastic().walk(run_on(closed, rng), closed, at, sets))
    assert all(point.steps[sets.on].all() for point in points)
    assert max(point.objective for point in points) > at.objective + 100


def test_an_infeasible_walk_ends_once_its_whole_band_is_on():
    rng, x = np.random.default_rng(0), Variable(100, lower=0, upper=1)
    few = heaviside(x, strict=True).sum() <= 5
    closed = approximate(Problem(maximize=x.sum(), subject_to=[few, x.sum() == 1])._form, 1e-5)
    at = closed.evaluate(rng.dirichlet(np.ones(100)))
    sets = Band().index_sets(closed, at, 0.4, 0, rng)
    [point] = Elastic().walk(run_on(closed, rng), closed, at, sets)
    assert point.steps[sets.free].all()
    assert 0 < point.residual < at.residual


@pytest.mark.parametrize("method", ["full-mip", "pip", "isa-pip", "idsa", "idsa-pip"])
def test_products_and_a_linear_objective_with_no_mip_solver(method, monkeypatch):
    monkeypatch.setattr("hscop.methods.by_mip.solve_mip", lambda *_: pytest.fail("a MIP"))
    demand = np.random.default_rng(0).random((3000, 2))
    x = Variable(2, lower=0, upper=1)
    served = heaviside(x[0] - demand[:, 0]) * heaviside(x[1] - demand[:, 1], strict=True)
    result = Problem(minimize=x.sum(), subject_to=served.mean() >= 0.81).solve(method)
    assert result.feasible
    assert result.objective < 1.87  # about 0.9 each, where serving everyone takes 2


def test_steps_with_no_room_above_zero():
    rng = np.random.default_rng(0)
    X, truth = rng.normal(size=(40, 250)), np.arange(250) < 3
    b = Variable(250, lower=-2, upper=2)
    few = heaviside(abs(b), strict=True).sum() <= 5
    problem = Problem(minimize=abs(X @ b - X @ truth).mean(), subject_to=few)
    result = problem.solve(
        "idsa-pip", start=rng.normal(size=250) / 9, settings={"epsilons": [1e-3]}
    )
    assert result.feasible
    assert np.count_nonzero(result.x) <= 5


def test_one_hot_integers_stay_one_hot():
    worth = np.random.default_rng(0).normal(np.arange(24) % 5 / 9, size=(400, 24))
    worst = worth.mean(axis=0).reshape(6, 4).argmin(axis=1)
    x = Variable((6, 4), boolean=True)
    won = heaviside(worth @ x.flatten() - 1).sum()
    result = Problem(maximize=won, subject_to=x.sum(1) == 1).solve("pip", start=np.eye(4)[worst])
    assert (result.iterates.reshape(-1, 6, 4).sum(2) == 1).all()
    assert result.objective > result.history["objective"].iloc[0]


@pytest.mark.parametrize(
    ("most", "time_limit", "passes"), [(0.5, 600, 3), (0.5, None, 1), (1, 600, 1)]
)
def test_a_time_limit_pays_for_more_passes_while_nothing_is_feasible(most, time_limit, passes):
    x = Variable(lower=0, upper=most)
    served = heaviside(x - np.linspace(0, 1, 600)).mean() >= 0.7
    result = Problem(minimize=x, subject_to=served).solve("isa-pip", time_limit=time_limit)
    assert result.feasible == (most == 1)
    assert (result.history["stage"] == "iterate").sum() == passes * len(Settings().epsilons)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(3))
def test_floors_that_need_a_rare_class_to_take_the_doubtful_points(seed):
    """The authors' IDSA-PIP misses these floors of the red wines."""
    wanted = "wine", 1, {1: 0.9, 2: 0.65}
    wine = next(i for i in protocol.instances("score") if (i.dataset, i.fold, i.floors) == wanted)
    model = ScoreClassifier(min_precision=wine.floors, min_recall=wine.min_recall, tau=10)
    model.set_params(method="idsa-pip", standardize=False, settings={"epsilons": [1e-2, 1e-5]})
    assert model.set_params(random_state=seed).fit(*wine.split()[:2]).feasible_


@pytest.mark.parametrize(("dataset", "is_improved"), [("wine", False), ("vehi", True)])
def test_a_score_models_start_is_replaced_only_for_a_fair_gain(dataset, is_improved):
    instance = next(i for i in protocol.instances("score") if i.dataset == dataset)
    model = ScoreClassifier(min_precision=instance.floors, tau=10, standardize=False)
    model.set_params(method="idsa-pip", on_infeasible="warn")
    starts = []
    for seconds in 0, None:
        model.set_params(settings={"start_seconds": seconds, "max_rounds": 1, "epsilons": [0.01]})
        with warnings.catch_warnings(action="ignore"):
            starts.append(model.fit(*instance.split()[:2]).history_["objective"][0])
    assert starts[1] > starts[0] + 0.05 if is_improved else starts[1] == starts[0]
