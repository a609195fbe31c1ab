import numpy as np
import pandas as pd
import pytest
from scipy import sparse

from hscop import Problem, Variable, heaviside, maximum, minimum

A = np.arange(6.0).reshape(2, 3) - 2


class NumPy:
    heaviside = staticmethod(lambda e, strict=False: (e > 0 if strict else e >= 0) * 1.0)
    maximum = staticmethod(
        lambda *e, axis=None: np.max(np.broadcast_arrays(*e), 0) if e[1:] else e[0].max(axis)
    )
    minimum = staticmethod(lambda *e, axis=None: -NumPy.maximum(*(-v for v in e), axis=axis))


class Ours:
    heaviside, maximum, minimum = map(staticmethod, (heaviside, maximum, minimum))


FORMULAS = [
    lambda f, x, w: A @ x - 1,
    lambda f, x, w: x @ A.T / 2 + w[0],
    lambda f, x, w: (A @ w).T[::-1] * [1, -2],
    lambda f, x, w: w @ A + x[:, None],
    lambda f, x, w: w.sum(axis=0) - w.mean(axis=1)[[0, 2]] + w.reshape(2, 3)[1, 0],
    lambda f, x, w: sparse.csr_array(A) @ x + [1, 2, 3] @ w,
    lambda f, x, w: f.maximum(w, axis=0) - 2 * f.minimum(x) + abs(x[0]),
    lambda f, x, w: f.maximum(f.minimum(x[0], x[1]), abs(x[2]) - abs(w[0]), -1),
    lambda f, x, w: f.heaviside(f.maximum(x, 1) - abs(w).sum(axis=1) + f.minimum(w)),
    lambda f, x, w: f.heaviside(x, strict=True) * f.heaviside(-abs(w[:, 0]) + 1),
    lambda f, x, w: (
        (1 - f.heaviside(abs(x) - 1)) * (2 + f.heaviside(f.maximum(w[0]) - abs(x), strict=True))
    ),
    lambda f, x, w: f.heaviside(x).sum() * f.heaviside(w[0]) * f.heaviside(-x[1], strict=True),
]


@pytest.mark.parametrize("formula", FORMULAS)
def test_expressions_match_numpy_on_ties(formula):
    x, w = Variable(3, lower=-2, upper=2), Variable((3, 2), lower=-2, upper=2)
    expression = formula(Ours, x, w)
    everything = Problem(maximize=x.sum() + w.sum())
    rng = np.random.default_rng(0)
    for _ in range(40):
        point = {x: rng.integers(-2, 3, 3), w: rng.integers(-2, 3, (3, 2))}
        expected = formula(NumPy, point[x] * 1.0, point[w] * 1.0)
        assert expression.shape == expected.shape
        np.testing.assert_allclose(everything.evaluate(point)[expression], expected, atol=1e-12)


@pytest.mark.parametrize("formula", FORMULAS[8:])
def test_the_standard_form_has_the_same_steps(formula):
    x, w = Variable(3, lower=-2, upper=2), Variable((3, 2), lower=-2, upper=2)
    problem = Problem(maximize=x.sum() + w.sum(), subject_to=[formula(Ours, x, w) >= 0])
    for flat in np.random.default_rng(1).integers(-2, 3, (40, 9)) * 1.0:
        expected = formula(NumPy, flat[:3], flat[3:].reshape(3, 2))
        np.testing.assert_array_equal(problem.evaluate(flat).constraint_values[0], expected)


def test_a_dataframe_is_a_matrix():
    x = Variable(3, lower=0, upper=1)
    result = Problem(maximize=(pd.Series([1, 2]) * (x @ pd.DataFrame(A.T))).sum()).solve()
    assert result.objective == pytest.approx(9)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda x: x + np.nan, "constant contains NaN"),
        (lambda x: np.inf * x, "coefficient contains NaN or infinity"),
        (lambda x: np.full((2, 3), np.nan) @ x, "matrix in @ contains NaN"),
        (lambda x: x + np.ones(2), r"Shapes \(3,\) and \(2,\)"),
        (lambda x: np.ones((2, 2)) @ x, r"Shapes \(2, 2\) and \(3,\)"),
        (lambda x: x + "a", "real numbers"),
        (lambda x: x / 0, "divisor is zero"),
        (lambda x: x * x, "Outside the form"),
        (lambda x: x @ x, "Outside the form"),
        (lambda x: x**2, "Outside the form"),
        (lambda x: x * heaviside(x), "Outside the form"),
        (lambda x: heaviside(heaviside(x)), "a step inside heaviside"),
        (lambda x: x > 0, "strict=True"),
        (lambda x: Problem(maximize=abs(x).sum()), "maximize has a maximum"),
        (lambda x: Problem(maximize=x[0], subject_to=[abs(x) >= 1]), r"subject_to\[0\] has"),
        (lambda x: Problem(maximize=x), "maximize must be a scalar"),
        (lambda x: Problem(maximize=x[0], minimize=x[0]), "exactly one"),
        (lambda x: Problem(maximize=x[0], subject_to=[True]), r"subject_to\[0\] must compare"),
        (lambda x: Problem(maximize=1), "no variables"),
        (lambda x: Problem(maximize=heaviside(Variable(lower=0, name="t"))), "'t'.*no upper bound"),
        (lambda x: Variable(2, lower=1, upper=0), "between lower and upper"),
        (lambda x: Variable(2, lower=np.nan), "lower contains NaN"),
        (lambda x: Variable(2, upper=[1, 2, 3]), "upper must be"),
        (lambda x: Variable(2, integer=[False, True]), "integer must be True or False"),
        (lambda x: Variable(upper=1e20), "upper is beyond"),
        (lambda x: Problem(maximize=x[0], subject_to=x), r"subject_to\[0\] must compare"),
        (lambda x: Variable(0), "shape must be"),
        (lambda x: heaviside(abs(Variable(60)).sum() - 1), "multiply past the limit of 10,000"),
        (
            lambda x: heaviside(Variable(5000)).sum() * heaviside(Variable(5000)).sum(),
            "past the limit",
        ),
    ],
)
def test_bad_input_names_its_cause(make, message):
    with pytest.raises(ValueError, match=message):
        make(Variable(3, lower=-1, upper=1))


def test_a_chained_comparison_is_refused():
    with pytest.raises(TypeError, match="two constraints"):
        _ = 0 <= Variable() <= 1


def test_numpy_functions_work_or_refuse():
    w = Variable((3, 2))
    assert (np.sum(w, axis=0).shape, np.mean(w).shape) == ((2,), ())
    with pytest.raises(TypeError, match=r"numpy\.dot does not take"):
        np.dot([1.0, 2.0], w[0])
