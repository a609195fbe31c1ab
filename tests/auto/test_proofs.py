"""Problems with known answers, on which a proof is easy or a false one is tempting."""

import itertools

import numpy as np
import pytest
from scipy.optimize import linprog

from hscop import Problem, Variable, heaviside

both = pytest.mark.parametrize("method", ["auto", "full-mip"])


@both
@pytest.mark.parametrize("seed", range(3))
def test_open_steps_cannot_all_be_won_at_the_origin(method, seed):
    angles = np.random.default_rng(seed).normal(0, 1.5, 14)
    rows = np.c_[np.cos(angles), np.sin(angles)]
    best = max(np.sum(np.cos(angles - a - np.pi / 2 + 1e-9) > 0) for a in angles)
    result = Problem(maximize=heaviside(rows @ Variable(2, lower=-1, upper=1) > 0).sum()).solve(
        method
    )
    assert (result.status, result.objective) == ("optimal", best)
    assert result.bound == pytest.approx(best)


@both
@pytest.mark.parametrize(("n", "floor"), [(4, 0), (4, 0.3), (200, 2)])
def test_steps_that_are_always_on_cannot_be_counted_as_off(method, n, floor):
    x = Variable(n, lower=floor, upper=5)
    problem = Problem(maximize=x.sum(), subject_to=[heaviside(x >= floor).sum() <= n - 1])
    assert problem.solve(method, settings={"effort": 0.1}).status == "infeasible"


@both
def test_a_step_is_not_on_in_one_row_and_off_in_another(method):
    x = Variable(2, lower=-1, upper=1)
    step = heaviside(0.3 * x[0] + 0.7 * x[1] - 0.1)
    result = Problem(maximize=step, subject_to=[step <= 0]).solve(method)
    assert (result.status, result.objective) == ("optimal", 0)


@pytest.mark.parametrize("seed", range(8))
def test_integers_with_decimal_data_are_solved_as_floats_evaluate_them(seed):
    rng, k = np.random.default_rng(seed), Variable(2, lower=-2, upper=3, integer=True)
    inner = rng.integers(-4, 5, (6, 2)) / 10 @ k + rng.integers(-6, 7, 6) / 10
    steps = heaviside(inner, strict=seed % 2 == 0)
    problem = Problem(maximize=rng.integers(-3, 4, 6) @ steps + rng.integers(-2, 3, 2) / 10 @ k)
    best = max(problem.evaluate(x).objective for x in itertools.product(range(-2, 4), repeat=2))
    result = problem.solve()
    assert (result.status, result.objective) == ("optimal", pytest.approx(best))
    assert problem.solve("full-mip").bound == pytest.approx(best)


def test_a_cell_thinner_than_epsilon_is_neither_cut_off_nor_missed():
    x = Variable(lower=0, upper=1)
    result = Problem(maximize=heaviside(x > 0.5) + heaviside(x < 0.500001)).solve()
    assert (result.status, result.objective) == ("optimal", 2)


@both
@pytest.mark.parametrize("size", [1e5, 1e7, 1e9])
def test_a_small_gain_counts_beside_a_large_variable(method, size):
    x = Variable(2, lower=0, upper=size)
    gain = heaviside(x[1] - size * np.array([0.6, 0.8])).sum() / 4 - x[0]
    result = Problem(maximize=gain, subject_to=[x.sum() <= 1.2 * size]).solve(method)
    assert result.bound >= 0.5 - 1e-6
    assert result.objective == 0.5 or (method, result.status) == ("full-mip", "converged")


@pytest.mark.parametrize("method", ["auto", "pip"])
@pytest.mark.parametrize("upper", [1e6, np.inf])
def test_a_tiny_coefficient_does_not_make_p_empty(method, upper):
    x = Variable(2, lower=0, upper=upper)
    rules = [1e-10 * x[0] >= 7e-5, 1e-10 * x.sum() <= 9e-5]
    result = Problem(maximize=heaviside(x[1] - 1e5), subject_to=rules).solve(method)
    assert result.feasible
    assert result.bound >= 1


@pytest.mark.parametrize("steps", [0, 2])
def test_a_large_linear_program_is_solved(steps):
    rng = np.random.default_rng(1)
    A, c, x = rng.random((12, 900)), rng.random(900), Variable(900, lower=0, upper=1)
    bonus = heaviside(Variable(steps, lower=0, upper=1) - 0.9).sum() if steps else 0
    result = Problem(maximize=c @ x + bonus, subject_to=[A @ x <= 50]).solve()
    best = steps - linprog(-c, A, np.full(12, 50), bounds=(0, 1)).fun
    assert (result.status, result.objective) == ("optimal", pytest.approx(best))


def test_lot_sizing_with_running_totals_meets_dynamic_programming():
    rng, periods = np.random.default_rng(0), 90
    demand, setup = rng.integers(10, 100, periods), rng.uniform(100, 500, periods)
    least = np.zeros(periods + 1)  # the cost of the first t periods, by Wagner and Whitin
    for t in range(1, periods + 1):
        least[t] = min(least[s] + setup[s] + demand[s:t] @ np.arange(t - s) for s in range(t))
    made = Variable(periods, lower=0, upper=demand.sum())
    stock = np.tril(np.ones((periods, periods))) @ (made - demand)
    cost = setup @ heaviside(made > 0) + stock.sum()
    result = Problem(minimize=cost, subject_to=[stock >= 0]).solve(settings={"stages": ["mip"]})
    assert result.objective == pytest.approx(least[-1])
