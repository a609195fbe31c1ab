"""The fast builders of (39) and (40) against the same problems as expressions.

Whole-number data and points put many steps exactly on their edge, where the tie rules decide.
"""

import numpy as np
import pytest

from hscop import Problem, ScoreProblem, TreeProblem
from hscop.problems.floors import Floors
from hscop.problems.score import ScoreModel
from hscop.problems.tree import TreeModel

BETA = {1: 0.6, 2: 0.5}


def sample(rng):
    """Each column has as many 1s as −1s, so that standardising leaves it as it is."""
    X = np.column_stack([rng.permutation(np.repeat([-1.0, 1.0], 8)) for _ in range(2)])
    return X, np.arange(16) % 3


def assert_same_rows(model, stated, y, points):
    called = {j: stated.predicted(j) for j in BETA}
    rules = [(y == j) @ called[j] >= BETA[j] * called[j].sum() for j in BETA]
    rules += [(y == j) @ called[j] >= 1 for j in BETA]
    problem = Problem(maximize=stated.accuracy, subject_to=rules)
    for x in points:
        typed = problem.evaluate(stated._variables(x))
        built = model.form.evaluate(model.lift(x)).rows[np.r_[0, np.flatnonzero(model.form.soft)]]
        assert built == pytest.approx([typed.objective, *typed.constraint_values], abs=1e-9)
        assert model.evaluate(x).rows == pytest.approx(built, abs=1e-9)


def test_scores():
    rng = np.random.default_rng(0)
    X, y = sample(rng)
    model, points = ScoreModel(X, y, 3, Floors(BETA, {}), 3, 1), rng.integers(-2, 3, (40, 9)) * 1.0
    assert_same_rows(model, ScoreProblem(X, y, tau=3), y, points)
    for x in points:
        in_p = model.form.evaluate(model.lift(x)).rows[1:][~model.form.soft[1:]].min() >= 0
        assert in_p == (abs(model.planes(x)[:, :-1]).sum(axis=1).max() <= 3)


def test_trees():
    rng = np.random.default_rng(0)
    X, y = sample(rng)
    model = TreeModel(X, y, 3, Floors(BETA, {}), 100, 1, depth=2, max_features=None)
    points = np.c_[rng.integers(-1, 2, (40, 9)), rng.integers(3, size=(40, 4))] * 1.0
    assert_same_rows(model, TreeProblem(X, y, depth=2), y, points)
