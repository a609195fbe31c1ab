"""Statuses and bounds are checked before they are reported."""

from dataclasses import replace

import numpy as np
import pytest
import textbook
from scipy import sparse

from hscop import Problem, Settings, Variable, heaviside, norm, sum_squares
from hscop.methods.run import Run
from hscop.problems.general import GeneralModel
from hscop.solve import METHODS
from hscop.solvers import highs
from hscop.solvers.certificates import proven_bound
from hscop.solvers.implied import propagated, relaxation, solve_relaxation
from hscop.solvers.mip import Limits, Mip, Solution
from hscop.solvers.scaling import Scaling

PROVING = "auto", "full-mip"
each_problem = pytest.mark.parametrize("build", textbook.PROBLEMS, ids=lambda f: f.__name__)


def assert_solved(build, scale, limit, method):
    problem, best = build(scale, limit)
    result = problem.solve(method, settings={"effort": 0.1})
    assert result.feasible
    assert result.status in ("optimal", "converged")
    assert result.bound >= best - 1e-8 * abs(best)
    assert result.objective <= best + 1e-4 * abs(best)
    if method in PROVING or result.status == "optimal":
        assert result.objective == pytest.approx(best, rel=1e-4)


@each_problem
def test_textbook_problems_in_raw_units(build):
    assert_solved(build, 1e4, 1e10, "auto")


@pytest.mark.slow
@each_problem
@pytest.mark.parametrize("method", METHODS)
def test_textbook_problems_at_every_scale(build, method):
    for scale, limit in (1e-3, 1e10), (1, 1e6), (1e4, 1e10), (1e8, 1e10):
        assert_solved(build, scale, limit, method)


@pytest.mark.parametrize("radius", [1e-3, 5000, 1e8])
def test_a_disc_of_any_size_is_bounded(radius):
    x = Variable(2, nonneg=True)
    gain = x.sum() + radius * heaviside(x[0] - x[1])
    result = Problem(maximize=gain, subject_to=[sum_squares(x) <= radius**2]).solve()
    assert result.objective == pytest.approx((1 + np.sqrt(2)) * radius, rel=1e-6)


@pytest.mark.parametrize("method", [*PROVING, "idsa-pip"])
def test_unbounded_takes_a_ray_and_a_feasible_point(method):
    x, y, t = Variable(lower=0, upper=1e10), Variable(2), Variable()
    on = heaviside(x - 5e4)
    for rules in [y[0] <= 1e-4 * t], [norm(y) <= t], [y[1] ** 2 <= x]:
        result = Problem(maximize=y[0] + on, subject_to=[*rules, on >= 1]).solve(method)
        assert (result.status, result.feasible, result.bound) == ("unbounded", True, np.inf)
    hopeless = Problem(maximize=y[0], subject_to=[on >= 1, heaviside(4e4 - x) >= 1]).solve(method)
    assert hopeless.status in ("infeasible", "not_found")


def test_an_objective_that_grows_along_no_ray_gets_no_verdict():
    x, t = Variable(), Variable()
    problem = Problem(maximize=x, subject_to=[x**2 <= t])
    result = problem.solve()
    assert (result.status, result.feasible, result.bound) == ("stalled", True, np.inf)
    for start in 1, 1e3, 1e6:
        mip = replace(relaxation(problem._form), start=np.array([start, start**2, 0]))
        assert solve_relaxation(mip, Limits()).bound == np.inf


def test_a_solver_that_says_unbounded_without_cause_is_not_believed():
    x = Variable(nonneg=True)
    problem = Problem(maximize=x, subject_to=[x <= 3])
    assert problem.solve("pip", lambda _: Solution("unbounded")).status == "stalled"


def test_the_bound_of_an_lp_comes_from_its_multipliers():
    """Maximise x + y with x + 2y ≤ 4 and x ≤ 2, where y has no bound."""
    sides = np.array([[-np.inf], [4]])
    box = np.array([[0, -np.inf], [2, np.inf]])
    lp = Mip(np.ones(2), sparse.csr_array([[1.0, 2]]), *sides, *box, np.zeros(2, bool))
    solution = highs.solve(lp, Limits())
    assert proven_bound(lp, replace(solution, bound=0.0)) == pytest.approx(3)
    assert proven_bound(lp, replace(solution, x=np.zeros(2))) == pytest.approx(3)
    assert proven_bound(lp, replace(solution, duals=0.9 * solution.duals)) == np.inf


@pytest.mark.parametrize("false", [2.0, -np.inf])
def test_a_bound_that_a_later_point_beats_is_withdrawn(false):
    x = Variable(lower=0, upper=9)
    model = GeneralModel(Problem(maximize=x, subject_to=[x >= 1])._form)
    run = Run(model, Settings(), "highs", np.random.default_rng(0))
    run.record(model.evaluate(np.zeros(1)), "start")
    run.tighten(8.0)
    run.tighten(false)
    run.offer(model.evaluate(np.array([5.0])), "starts")
    run.tighten(4.0)
    assert (run.bound, run.proven) == (8, False)
    assert min(row.bound for row in run.history) == 8


def test_a_variable_with_no_bound_is_not_cut_to_a_guess():
    """Its implied bound may be loose. A cut would take time from the search, and void its bound."""
    made, stock = Variable(30, lower=0, upper=1000), Variable(30, lower=0)
    carried = (np.eye(30, k=-1) - np.eye(30)) @ stock
    cost = 300 * heaviside(made > 0).sum() + stock.sum()
    form = Problem(minimize=cost, subject_to=[made + carried == 10])._form
    scaling = Scaling.of(form, propagated(form), reach=(32, np.inf))
    assert propagated(form)[1].max() > 10_000
    assert np.array_equal(scaling.box, [form.lower, form.upper])
