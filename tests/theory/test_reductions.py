from itertools import product

import numpy as np
import pytest
from enumeration import RandomProblem

from hscop import Problem, Variable, heaviside, maximum
from hscop.theory.approximation import approximate
from hscop.theory.decomposition import all_choices, decompose, first_choice, random_choice


@pytest.mark.parametrize("seed", range(30))
def test_the_chain_of_bounds_13(seed):
    rng, form = np.random.default_rng(seed), RandomProblem(seed).build()._form
    relaxed, fine, coarse = (approximate(form, epsilon) for epsilon in (0, 0.25, 1))
    for x in map(np.array, product(np.arange(-2, 2.5, 0.5), repeat=len(form.lower))):
        anywhere = decompose(coarse, random_choice(coarse, x, 100, rng))
        rows = [problem.evaluate(x).rows for problem in (relaxed, form, fine, coarse, anywhere)]
        assert (np.diff(rows, axis=0) <= 0).all()
        np.testing.assert_array_equal(rows[1], rows[2])  # no value lies within 0.25 of an edge
        exact = decompose(coarse, first_choice(coarse, x))
        np.testing.assert_array_equal(exact.evaluate(x).rows, rows[3])


def test_choices_of_active_pieces():
    x = Variable(lower=-1, upper=1)
    problem = Problem(maximize=heaviside(abs(x) - 0.5) + heaviside(maximum(x, 0.1, -1) - 0.5))
    closed, origin = approximate(problem._form, 0.1), np.zeros(1)
    assert len(list(all_choices(closed, origin, 0))) == 2
    choices = {tuple(choice) for choice in all_choices(closed, origin, 0.2)}
    assert len(choices) == 4
    rng = np.random.default_rng(0)
    assert {tuple(random_choice(closed, origin, 0.2, rng)) for _ in range(60)} == choices
