"""No method crashes, or gives a false status or bound, on any scale or at any size.

`HSCOP_RESCALED_PROBLEMS=5000 pytest tests/auto/test_nothing_false.py` is the long version.
"""

import os

import numpy as np
import pytest
from rescaled import RescaledProblem

from hscop.solve import METHODS

PROBLEMS = int(os.environ.get("HSCOP_RESCALED_PROBLEMS", "60"))
PROVING = "auto", "full-mip"
OTHERS = [method for method in METHODS if method not in PROVING]
BRIEF = {"effort": 0.02, "max_rounds": 2, "epsilons": [1e-2, 1e-5]}


def solved(seed):
    """The two methods that give bounds solve every problem, and the other four take turns."""
    case = RescaledProblem(seed)
    problem = case.build()
    best = case.best(problem)
    for method in *PROVING, OTHERS[seed // 2 % len(OTHERS)]:
        yield case, best, method, problem.solve(method, settings=BRIEF)


def check(case, best, method, result):
    assert result.status != "unbounded", method
    assert result.status != "optimal" or result.feasible, method
    assert result.status != "infeasible" or (best is None and not result.feasible), method
    if best is not None:
        allowed = 1e-6 + 1e-14 * abs(best)
        assert result.bound >= best - allowed, method
        assert result.status != "optimal" or result.objective >= best - 2 * allowed, method
    if result.feasible:
        assert result.bound >= result.objective - 1e-6 * max(1, abs(result.objective)), method


@pytest.mark.parametrize("seed", range(PROBLEMS))
def test_against_exact_answers(seed):
    for outcome in solved(seed):
        check(*outcome)


@pytest.mark.filterwarnings("error::RuntimeWarning")
def test_slope_scaling_takes_no_root_of_a_negative_amount():
    for outcome in solved(2640):
        check(*outcome)


def test_the_problems_are_varied():
    cases = [RescaledProblem(seed) for seed in range(100)]
    units = np.concatenate([case.units for case in cases])
    assert units.min() < 1e-4
    assert units.max() > 1e6
    assert sum(case.integer.all() for case in cases) > 5
    assert len({(case.steps, case.variables) for case in cases}) == 8
