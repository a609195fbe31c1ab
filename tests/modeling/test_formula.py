"""On the edge of a step, the user's own formula decides, and not its rewriting as (2)."""

import itertools
from functools import reduce

import numpy as np
import pytest

from hscop import Problem, Variable, heaviside, maximum, minimum

INNER = {
    "max of mins": lambda x, y, most, least: most(least(x - 0.7, y + 0.1), least(y - 0.3, -x)),
    "min of maxes": lambda x, y, most, least: least(most(x - 0.1, y - 0.6), most(0.3 - y, x - 0.9)),
    "max plus affine": lambda x, y, most, least: most(-2, x / 4 - 1) + (1 - x / 4) + 0 * y,
    "sum of abs": lambda x, y, most, least: -abs(x - 0.1) - abs(y - 0.7),
    "sum in a max": lambda x, y, most, least: 0.3 - most(abs(x - 0.2) + abs(y - 0.6), y),
}
GRID = list(itertools.product(np.arange(11) / 10, repeat=2))


@pytest.mark.parametrize("strict", [False, True])
@pytest.mark.parametrize("name", INNER)
def test_nested_ties_come_out_as_in_plain_python(name, strict):
    x, y = Variable(2, lower=0, upper=1)
    step = heaviside(INNER[name](x, y, maximum, minimum), strict)
    both = step * heaviside(abs(x - 0.3) >= 0.2)
    problem = Problem(maximize=step + 2 * both, subject_to=[step >= 1])
    inner = [INNER[name](a, b, max, min) for a, b in GRID]
    assert 0 in inner
    for (a, b), value in zip(GRID, inner, strict=True):
        on, at = value > 0 if strict else value >= 0, problem.evaluate([a, b])
        assert (at.feasible, at[step]) == (on, on)
        assert at.objective == on + 2 * (on and abs(a - 0.3) >= 0.2)


def test_nesting_may_be_deeper_than_pythons_stack():
    x = Variable(lower=0, upper=1)
    top = reduce(maximum, [0.0] * 400, x)
    assert Problem(maximize=heaviside(top - 0.5)).evaluate(0.5).objective == 1
