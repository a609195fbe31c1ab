"""Problems with squares and norms, on every back end and by every method."""

import functools

import numpy as np
import pyomo.environ as pyo
import pytest
from back_ends import SOLVERS
from curved_enumeration import CurvedProblem

from hscop import Problem, Variable, heaviside, maximum, norm, quad_form, sum_squares
from hscop.solve import METHODS


@functools.cache
def enumerated(seed):
    case = CurvedProblem(seed)
    return case, case.optimum()


def assert_agrees(seeds, solver):
    for case, optimum in map(enumerated, seeds):
        result = case.build().solve("full-mip", solver)
        if optimum == np.inf:
            assert result.status == "infeasible"
            continue
        objective, feasible = case.at(result.x)
        assert feasible
        assert result.status == "optimal"
        assert result.objective == pytest.approx(objective, abs=1e-12)
        assert result.objective == pytest.approx(optimum, abs=1e-6)
        assert result.bound <= optimum + 1e-7


@pytest.mark.parametrize("solver", SOLVERS)
def test_the_full_mip_agrees_with_enumeration(solver):
    assert_agrees(range(4) if solver == "highs" else [1], solver)


@pytest.mark.slow
@pytest.mark.parametrize("solver", SOLVERS[:3])
def test_the_full_mip_agrees_with_enumeration_on_many(solver):
    assert_agrees(range(4, 60), solver)


def on_a_disc(scale=1.0):
    """The step needs x₀ ≥ 0.6, which leaves x₁ ≤ 0.8. The optimum is 2 − 0.6² − 1.2² = 0.2."""
    x = Variable(2, lower=-1, upper=1)
    objective = 2 * heaviside(x[0] - 0.6) - sum_squares(x - [0, 2])
    return Problem(maximize=scale * objective, subject_to=[norm(x) <= 1])


@pytest.mark.parametrize("rho", [0, 1e-3])
@pytest.mark.parametrize("method", METHODS)
def test_every_method_keeps_to_the_disc(method, rho):
    result = on_a_disc().solve(method, settings={"rho": rho})
    assert np.linalg.norm(result.iterates, axis=1).max() <= 1 + 1e-9
    assert result.objective == pytest.approx(0.2, abs=1e-6)
    assert result.bound >= 0.2 - 1e-7


def test_a_function_as_solver_gets_linear_programs():
    seen = []

    def own(program):
        seen.append(program)
        return program.solve().x

    assert on_a_disc().solve("pip", own).objective == pytest.approx(0.2, abs=1e-6)
    assert seen
    assert not any(program.curves for program in seen)


@pytest.mark.parametrize("scale", [1e-7, 1e7])
def test_the_scale_of_the_objective_does_not_matter(scale):
    assert on_a_disc(scale).solve("full-mip").objective == pytest.approx(0.2 * scale, rel=1e-5)


@pytest.mark.parametrize("radius", [1e-3, 1e3])
def test_nor_does_that_of_a_ball(radius):
    x = Variable(2, lower=-radius, upper=radius)
    rules = [sum_squares(x) <= radius**2, heaviside(x[0] - 0.8 * radius) >= 1]
    result = Problem(maximize=x[1] / radius, subject_to=rules).solve("full-mip")
    assert result.feasible
    assert result.objective == pytest.approx(0.6, abs=1e-4)


def test_a_small_variance_is_not_taken_for_zero():
    w, variances = Variable(4, lower=0, upper=1), 1e-7 * np.array([4, 1, 3, 2])
    rules = [w.sum() == 1, heaviside(w > 0).sum() <= 2]
    for method in "auto", "full-mip":
        result = Problem(minimize=quad_form(w, np.diag(variances)), subject_to=rules).solve(method)
        np.testing.assert_allclose(result.x, [0, 2 / 3, 0, 1 / 3], atol=1e-6)


@pytest.mark.parametrize("method", ["auto", "full-mip", "idsa-pip"])
def test_programs_without_steps(method):
    x, k = Variable(2), Variable(2, integer=True)
    cases = [
        (x[0] ** 2 - 6 * x[0] + abs(x[1] - 1), [], -9),  # its linear relaxation is unbounded
        (sum_squares(x - 1), [], 0),
        (norm(x - [3, 4]), [norm(x) <= 1], 4),
        (maximum(norm(x - [2, 0]), norm(x - [-2, 0])), [], 2),
        (sum_squares(maximum(x, 0)) - x.sum(), [], -0.5),
        (x.sum(), [norm(x - 30) <= np.sqrt(2)], 58),
        (sum_squares(k - [2.4, -0.7]), [], 0.25),
        (-k.sum(), [sum_squares(k) <= 25], -7),
    ]
    for objective, rules, optimum in cases:
        result = Problem(minimize=objective, subject_to=rules).solve(method)
        assert result.feasible
        assert result.objective == pytest.approx(optimum, abs=1e-6)


@pytest.mark.parametrize("method", ["auto", "full-mip"])
def test_statuses(method):
    x, y = Variable(2, lower=-1, upper=1), Variable()
    cases = [
        (x[0], [norm(x) <= 1, x.sum() >= 1.5], "infeasible"),
        (x[0], [norm(x) <= 1, heaviside(x - 0.75).sum() >= 2], "infeasible"),
        (y - norm(x), [], "unbounded"),
        (heaviside(x[0] - 1), [norm(x) <= 1], "optimal"),  # at the one point (1, 0)
    ]
    for objective, rules, status in cases:
        assert Problem(maximize=objective, subject_to=rules).solve(method).status == status


def test_a_step_may_switch_a_curved_constraint():
    x, y = Variable(2), Variable(lower=0, upper=1)
    problem = Problem(maximize=x[0] - y, subject_to=[sum_squares(x) <= 1 + 8 * heaviside(y - 0.5)])
    assert problem.solve().objective == pytest.approx(2.5, abs=1e-6)


def test_a_ball_bounds_the_variables_inside_a_step():
    x = Variable(2)
    problem = Problem(maximize=heaviside(x - [2.9, 0.5]).sum(), subject_to=[norm(x - [1, 0]) <= 2])
    np.testing.assert_allclose(problem._form.lower[:2], [-1, -2], atol=1e-4)
    assert problem.solve().objective == 2


def test_a_start_just_outside_the_disc_is_moved_in():
    start = on_a_disc().solve("pip", start=[0.603, 0.803]).iterates[0]
    assert np.linalg.norm(start) == pytest.approx(1, abs=1e-9)
    with pytest.raises(ValueError, match="start must keep"):
        on_a_disc().solve("pip", start=[0.9, 0.9])


def test_to_pyomo_has_the_curves():
    model = on_a_disc().to_pyomo()
    pyo.SolverFactory("scip_direct").solve(model)
    assert pyo.value(model.objective) == pytest.approx(0.2, abs=1e-4)
