"""The parts of the search against plain calculations, and what it reaches with fixed work."""

import numpy as np
import pytest
from scipy.optimize import approx_fprime

from hscop import Problem, ScoreClassifier, TreeClassifier, Variable, heaviside, maximum
from hscop.auto.search import score, tree
from hscop.auto.search.general import GeneralLandscape
from hscop.auto.search.line import walk
from hscop.auto.search.score import ScoreLandscape
from hscop.auto.search.starts import WON_SIDE
from hscop.problems.floors import Floors
from hscop.problems.general import GeneralModel
from hscop.problems.score import ScoreModel
from hscop_book.studies import protocol

f4 = np.float32


def softened(gap, width, won_width):
    """The function whose slope is (1 + z²)⁻², with z = gap / width, or / won_width above 0."""
    scale = np.where(gap > 0, won_width, width)
    z = gap / scale
    return scale * (z / (1 + z * z) + np.arctan(z)) / 2


def gradient_of(function, x):
    return approx_fprime(x.ravel(), lambda v: function(v.reshape(x.shape)), 1e-7).reshape(x.shape)


def test_the_gradient_of_the_general_stand_in():
    rng, x = np.random.default_rng(0), Variable(4, lower=-1, upper=[1, 2, 3, 4])
    (A, B, C), cost, gain = rng.normal(size=(3, 30, 4)), rng.normal(size=4), rng.normal(size=30)
    steps = heaviside(maximum(A @ x, B @ x) - abs(C @ x - 0.2))
    problem = Problem(maximize=gain @ steps + cost @ x - abs(x[0]), subject_to=[steps.sum() <= 9])
    land = GeneralLandscape(GeneralModel(problem._form))
    surrogate = land.surrogate(rng, land.evaluate(np.zeros(4)), None)
    prices = np.r_[1, 0.7, 0, 0]
    worth, widths = gain / land.units[0] - 0.7, 0.3 * land.spread[::2]

    def value(y):
        v = y[0] * land.span
        inner = np.maximum(A @ v, B @ v) - np.abs(C @ v - 0.2)
        soft = softened(inner * np.sign(worth), widths, widths * WON_SIDE) / widths
        return np.abs(worth) @ soft + (cost @ v - abs(v[0])) / land.units[0]

    slope = surrogate.slope(0.3, prices, 0.0)[1]
    np.testing.assert_allclose(slope, gradient_of(value, surrogate.x), rtol=1e-4)


def test_the_gradient_of_the_soft_scores():
    rng, y = np.random.default_rng(0), np.repeat(np.arange(3), 5)
    scores, worth, payoff = rng.normal(size=(3, 15)), rng.random(3), rng.normal(size=(3, 3))

    def value(scores):
        gaps = np.array([scores[j] - np.delete(scores, j, 0).max(axis=0) for j in range(3)])
        right = worth[y] @ softened(gaps[y, np.arange(15)] - 0.4, 0.8, 0.2)
        paid = payoff[y].T
        return right + np.sum(np.abs(paid) * softened(gaps * np.sign(paid), 0.8, 0.2))

    slope, counts = np.empty((3, 15), f4), np.empty((3, 3))
    arrays = worth.astype(f4), payoff.astype(f4), slope, counts, np.empty((4, 5), f4)
    score.pull(scores.astype(f4), np.arange(0, 16, 5), np.ones(15, f4), 0.4, 0.8, 0.2, *arrays)
    np.testing.assert_allclose(slope, gradient_of(value, scores), atol=1e-4)
    assert counts.ravel().tolist() == np.bincount(3 * y + scores.argmax(0), minlength=9).tolist()


def test_the_gradient_of_the_soft_tree():
    """With no margin and equal widths, the pull is the gradient times twice the width."""
    rng, y = np.random.default_rng(0), np.repeat(np.arange(2), 5)
    values, worth = rng.normal(size=(3, 10)), rng.normal(size=(4, 2))

    def shares(values):
        top, left, right = 0.5 + 0.5 * values / np.hypot(0.7, values)
        return np.array([(1 - top) * (1 - left), (1 - top) * left, top * (1 - right), top * right])

    slope, arrived = values.astype(f4), np.zeros((4, 2))
    arrays = worth.astype(f4), arrived, np.empty((2, 7, 4), f4)
    tree.pull(slope, np.array([0, 5, 10]), np.ones(10, f4), 0.7, 0.0, 0.7, *arrays)
    expected = gradient_of(lambda v: np.sum(shares(v) * worth[:, y]), values)
    np.testing.assert_allclose(slope / 1.4, expected, atol=1e-4)
    np.testing.assert_allclose(arrived, shares(values) @ np.eye(2)[y], atol=1e-5)


@pytest.mark.parametrize("seed", range(20))
def test_a_cold_sweep_finds_the_best_step_on_its_line(seed):
    rng = np.random.default_rng(seed)
    starts = np.r_[0, np.cumsum(rng.integers(1, 4, 25))]
    values, slopes = rng.normal(0.3, 0.5, starts[-1]), rng.normal(size=starts[-1])
    weights, prices = rng.normal(size=(25, 2)), np.array([1.0, 0.6])

    def rows_at(t):
        return np.logical_and.reduceat(values + t * slopes >= 0, starts[:-1]) @ weights

    def merit(rows):
        return rows[0] + prices[1] * min(rows[1], 0)

    edges = np.unique(np.r_[-0.8, 0.9, np.clip(-values / slopes, -0.8, 0.9)])
    every = np.array([rows_at(t) for t in (edges[1:] + edges[:-1]) / 2])
    rows, points = rows_at(0), np.zeros((2, 1))
    line = np.zeros((1, 2)), np.zeros(2, bool), np.ones((1, 1))
    region = np.array([-0.8]), np.array([0.9]), np.zeros((0, 0)), np.zeros(0)
    draws = prices, 1e-9, -np.inf, rng.random((1, 2))
    room = points, np.empty((4, 60)), np.empty(60, np.int64)
    found = walk(values.copy(), slopes[None], starts, weights, rows, *line, *region, *draws, *room)
    np.testing.assert_allclose(rows, rows_at(points[0, 0]), atol=1e-9)
    assert merit(rows) == pytest.approx(max(map(merit, every)))
    assert found == (every[:, 1] >= 0).any()
    if found:
        assert rows_at(points[1, 0])[0] == pytest.approx(every[every[:, 1] >= 0, 0].max())


def test_a_floored_class_that_is_never_predicted_is_revived():
    rng, y = np.random.default_rng(0), np.repeat(np.arange(3), 30)
    X = 4 * np.eye(3)[y] + rng.standard_normal((90, 3))
    model = ScoreModel(X, y, 3, Floors({2: 0.9}, {2: 0.2}), 10, 1)
    land = ScoreLandscape(model)
    surrogate = land.surrogate(rng, None, None)
    surrogate.x[:] = [[1, 0, 0, 0], [0, 1, 0, 0], [0, 0, 0, -10]]
    assert surrogate.finish().residual
    for _ in range(20):  # asking for the slope moves nothing, unless a class is revived
        surrogate.slope(1.0, np.ones(len(model.units)), 0.5)
    assert np.sum((surrogate.x @ model.columns).argmax(axis=0)[y == 2] == 2) >= 6


def fitted(study, dataset, depth=None, **settings):
    instance = next(
        i for i in protocol.instances(study) if (i.dataset, i.depth, i.fold) == (dataset, depth, 1)
    )
    options = {"min_precision": instance.floors, "standardize": False, "settings": settings}
    if study == "score":
        model = ScoreClassifier(tau=10, min_recall=instance.min_recall, **options)
    else:
        model = TreeClassifier(depth, tau=100, max_features=instance.max_features, **options)
    return model.set_params(random_state=0).fit(*instance.split()[:2])


def test_the_pip_stage_improves_on_the_search():
    settings = {"effort": 0.01, "stages": ["line-search", "pip"]}
    history = fitted("tree", "ctmc", 2, **settings).history_
    best = history.query("residual == 0").groupby("stage")["objective"].max()
    assert best["pip"] > best["line-search"]


def test_the_pip_stage_is_on_by_default():
    assert "pip" in set(fitted("tree", "blsc", 2, effort=0.01).history_["stage"])


@pytest.mark.parametrize(
    ("study", "dataset", "depth", "floor"),
    [("score", "vehi", None, 0.72), ("score", "wine", None, 0.845), ("tree", "ctmc", 3, 0.632)],
)
def test_fixed_work_reaches_a_floor(study, dataset, depth, floor):
    """Each floor is a little below the worst of eight seeds."""
    model = fitted(study, dataset, depth, effort=0.5, stages=["starts", "line-search"])
    assert model.feasible_
    assert model.objective_ >= floor
