"""The presolve keeps every feasible point, and tightens what it says it does."""

import numpy as np
import pytest
from enumeration import RandomProblem

from hscop import Problem, Variable, heaviside, minimum
from hscop.presolve.reductions import presolve
from hscop.solvers import highs
from hscop.solvers.mip import Limits
from hscop.theory.approximation import approximate
from hscop.theory.partial import IndexSets, partial_ip


def optimum(mip):
    solution = highs.solve(mip, Limits())
    return None if solution.x is None else mip.value(solution.x)


def presolved_optimum(form, epsilon):
    problem = presolve(form, epsilon)
    free = np.ones(problem.n_switches, bool)
    value = optimum(problem.mip(free, ~free))
    return value, problem.is_exact


@pytest.mark.parametrize("seed", range(60))
def test_against_enumeration(seed):
    case = RandomProblem(seed)
    supremum, form = case.supremum(), case.build()._form
    relaxed, (restricted, is_exact) = presolved_optimum(form, 0)[0], presolved_optimum(form, 1e-5)
    if supremum is None:
        assert restricted is None
    else:
        assert relaxed >= supremum - 1e-6
        assert restricted == pytest.approx(supremum, abs=1e-6 if is_exact else 2e-4)


@pytest.mark.parametrize("seed", range(20))
def test_against_the_plain_full_ip(seed):
    """Weighted scenarios with ties, shared directions, a budget, and charges on sums."""
    rng = np.random.default_rng(seed)
    x = Variable(6, lower=0, upper=rng.integers(4, 9, 6), integer=seed % 4 == 0)
    A = np.vstack([np.eye(6)[:2], rng.integers(0, 3, (2, 6)), np.eye(6)[:1] * 2])
    needs, odds = rng.integers(0, 5, (12, 5)), rng.integers(1, 4, 12)
    met = heaviside(minimum(A @ x - needs, axis=1), strict=seed % 3 == 0)
    charges = heaviside(x.reshape(3, 2).sum(1), strict=True)
    rules = [odds @ met >= 0.6 * odds.sum(), x[:4].sum() == 9 if seed % 2 else x.sum() <= 12]
    form = Problem(minimize=rng.normal(size=6) @ x + 3 * charges.sum(), subject_to=rules)._form
    closed = approximate(form, 1e-5)
    plain = optimum(partial_ip(closed, IndexSets.all_free(closed.n_terms)).mip)
    assert presolved_optimum(form, 1e-5)[0] == pytest.approx(plain, abs=1e-6)


def test_the_quantile_bound():
    y = Variable(lower=0, upper=100)
    rule = heaviside(y - np.arange(1.0, 11)).sum() >= 7
    problem = presolve(Problem(minimize=y, subject_to=[rule])._form, 1e-5)
    assert problem.region.lower.tolist() == [7]
    assert problem.conditions.big_m.tolist() == [1, 2, 3]


def test_a_step_on_a_sum_is_split_and_bounded_by_the_constraints():
    x = Variable(3, lower=0, upper=100)
    problem = Problem(minimize=heaviside(x.sum(), strict=True), subject_to=[x <= [1, 2, 3]])
    conditions = presolve(problem._form, 1e-5).conditions
    np.testing.assert_array_equal(conditions.matrix.toarray(), -np.eye(3))
    np.testing.assert_allclose(conditions.big_m, [1, 2, 3], atol=1e-5)


@pytest.mark.parametrize("seed", range(6))
def test_weighted_scenarios_keep_the_optimum(seed):
    rng = np.random.default_rng(seed)
    returns, odds = rng.standard_t(4, (25, 1)) + rng.standard_t(4, (25, 3)), rng.integers(1, 3, 25)
    w, loss = Variable(3, lower=0, upper=1), Variable(lower=-20, upper=20)
    rules = [w.sum() == 1, odds @ heaviside(returns @ w + loss) >= odds.sum() - 4]
    form = Problem(minimize=loss, subject_to=rules)._form
    closed = approximate(form, 1e-5)
    plain = optimum(partial_ip(closed, IndexSets.all_free(closed.n_terms)).mip)
    assert presolved_optimum(form, 1e-5)[0] == pytest.approx(plain, abs=1e-6)
