"""The budget, the selector, the loop and the reductions, each on its own."""

import time
from collections import Counter
from dataclasses import replace

import numpy as np
import pytest
from scipy import sparse

from hscop import Problem, Settings, Variable, heaviside
from hscop.auto.schedule import Budget, Selector, Stage, take_turns
from hscop.methods.interface import Point
from hscop.methods.run import Run
from hscop.presolve.chains import with_stocks
from hscop.problems.general import GeneralModel
from hscop.solvers import highs
from hscop.solvers.certificates import proven_bound, without_faint_entries
from hscop.solvers.mip import Limits, Mip, Solution
from hscop.solvers.scaling import Scaling


def test_options_that_never_gain_share_the_budget_as_their_weights_do():
    selector, turns = Selector({"a": 3.0, "b": 1.0, "never": 0.0}, 0.5), Counter()
    for _ in range(400):
        turns[option := selector.choose()] += 1
        selector.reward(option, 0.0, 0.01)
    assert turns == pytest.approx({"a": 300, "b": 100}, abs=5)


def test_an_option_that_gains_takes_over_and_the_other_is_still_tried():
    selector, turns = Selector({"a": 3.0, "b": 1.0}, 0.5), Counter()
    for _ in range(400):
        turns[option := selector.choose()] += 1
        selector.reward(option, float(option == "b"), 0.01)
    assert 20 < turns["a"] < 60


class Climber(Stage):
    """Each job gains 1%, and takes 0.01 of a simulated second or of a unit of work."""

    name = "climber"

    def __init__(self, clock):
        self.clock, self.jobs = clock, 0

    def improve(self, run, budget):
        for _ in budget.jobs():
            self.jobs, self.clock[0] = self.jobs + 1, self.clock[0] + 0.01
            budget.spend(0.01)
            run.offer(Point(run.best.x, run.best.rows * 1.01), self.name)
        return True


@pytest.mark.parametrize("deadline", [None, 1010.0])
def test_seconds_and_work_are_spent_alike(deadline, monkeypatch):
    clock = [1000.0]
    monkeypatch.setattr(time, "time", lambda: clock[0])
    model = GeneralModel(Problem(maximize=Variable(lower=0, upper=1))._form)
    run = Run(model, Settings(), "highs", np.random.default_rng(0), deadline)
    run.record(Point(np.zeros(1), np.ones(1)), "start")
    stages = Climber(clock), Climber(clock)
    take_turns(run, Budget(run, 10.0), dict.fromkeys(stages, 1.0))
    assert sum(stage.jobs for stage in stages) == pytest.approx(1000, abs=15)
    assert min(stage.jobs for stage in stages) > 300


def test_scaling_changes_no_step_and_no_value():
    rng, units = np.random.default_rng(0), np.array([1e-6, 1.0, 1e7])
    x = Variable(3, lower=-units, upper=units)
    steps = heaviside(rng.normal(size=(30, 3)) / units @ x - 0.3)
    form = Problem(maximize=1e9 * steps.sum(), subject_to=[1e-6 * steps.sum() <= 1e-5])._form
    scaling, point = (
        Scaling.of(form, np.array([form.lower, form.upper])),
        rng.uniform(-units, units),
    )
    at, scaled = form.evaluate(point), scaling.form.evaluate(point / scaling.units)
    np.testing.assert_array_equal(scaled.inner, at.inner)
    np.testing.assert_array_equal(scaled.rows * scaling.rows, at.rows)
    np.testing.assert_array_equal(scaling.invert(scaled.x), point)
    np.testing.assert_allclose(np.log10(scaling.units / units), 0, atol=1)


def program(cost, matrix, low, upper):
    n, high = len(cost), np.full(len(low), np.inf)
    matrix, upper = sparse.csr_array(matrix), np.array(upper, float)
    return Mip(np.array(cost), matrix, np.array(low), high, np.zeros(n), upper, np.zeros(n, bool))


def optimum(mip):
    return highs.solve(mip, Limits()).bound


def test_faint_coefficients_are_given_the_benefit_of_the_doubt():
    """Maximise x + 10⁻⁸ y with x ≤ 10⁻¹⁰ y and y ≤ 10⁹, which gives 0.1 + 10."""
    mip = program([1.0, 1e-8], [[-1.0, 1e-10]], [0.0], [1, 1e9])
    assert proven_bound(mip, Solution("optimal", bound=11)) == np.inf
    assert proven_bound(without_faint_entries(mip), Solution("optimal", bound=11)) == 11
    assert optimum(without_faint_entries(mip)) == pytest.approx(10.1)


@pytest.mark.parametrize("by_item", [True, False])
def test_running_totals_become_a_chain_with_the_same_optimum(by_item):
    rng, totals = np.random.default_rng(0), np.tril(np.ones((12, 12)))
    matrix = np.kron(np.eye(3), totals) if by_item else np.kron(totals, np.eye(3))
    mip = program(-rng.uniform(1, 2, 36), matrix, matrix @ rng.random(36), [2] * 36)
    mip = replace(mip, row_upper=mip.row_lower + 1, start=np.linalg.solve(matrix, mip.row_lower))
    chain = with_stocks(mip)
    assert np.diff(chain.matrix.indptr).max() == 3
    assert optimum(chain) == pytest.approx(optimum(mip))
    np.testing.assert_allclose(chain.matrix @ chain.start, chain.row_lower, atol=1e-12)
