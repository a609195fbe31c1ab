"""Ratios of counts, against enumeration in rational arithmetic."""

import subprocess
import sys

import numpy as np
import pytest
from enumeration import BOX, RandomProblem, Row

from hscop import Problem, Variable, check_local_optimum, heaviside, maximum, norm


class RandomRatio(RandomProblem):
    """Its objective is Σ top / bottom. A denominator may be negative, and may reach 0."""

    def __init__(self, seed, ratios=1):
        super().__init__(seed)
        rng, zero = np.random.default_rng(seed), (0,) * self.n
        terms = self.objective.terms + RandomProblem(seed + 1000).objective.terms
        self.objective, self.pairs = Row((*zero, 0), terms), []  # which gives all of the lines
        for _ in range(ratios):
            sign = int(rng.choice([1, 1, -1]))
            top = [(int(rng.integers(-2, 4)), factors) for _, factors in terms]
            bottom = [(sign * int(rng.integers(1, 4)), f) for _, f in terms[rng.integers(3) :: 2]]
            offset = sign * int(rng.integers(2))
            self.pairs.append((Row((*zero, 1), top), Row((*zero, offset), bottom)))

    def build(self):
        x = list(Variable(self.n, lower=-BOX, upper=BOX))
        return Problem(
            maximize=sum(a.expression(x) / b.expression(x) for a, b in self.pairs),
            subject_to=[row.expression(x) >= 0 for row in self.constraints],
        )

    def at(self, x, tolerance=0):
        if not all(b.value(x) for _, b in self.pairs):
            return None, False
        return sum(a.value(x) / b.value(x) for a, b in self.pairs), super().at(x, tolerance)[1]


def some_counts():
    """A cutoff calls the rows at or above it. The best precision is 1, and the best F1 is 3/4."""
    cutoff = Variable(lower=0, upper=9)
    called = heaviside(np.arange(1, 9) >= cutoff)
    return cutoff, [0, 1, 0, 0, 1, 1, 0, 1] @ called, called.sum()


@pytest.mark.parametrize(
    "seed", [*range(12), *(pytest.param(s, marks=pytest.mark.slow) for s in range(12, 40))]
)
def test_full_mip_equals_enumeration(seed):
    random = RandomRatio(seed)
    best, result = random.supremum(), random.build().solve("full-mip")
    if best is None:
        assert result.status == "infeasible"
    else:
        value, feasible = random.at(result.x, 1e-9)
        assert feasible
        assert result.objective == pytest.approx(value) == pytest.approx(best)
        assert result.bound >= best - 1e-6


@pytest.mark.parametrize("seed", [0, 2, *(pytest.param(s, marks=pytest.mark.slow) for s in (1, 3))])
def test_a_sum_is_reported_truly_and_claims_no_proof(seed):
    random = RandomRatio(seed, ratios=2)
    result = random.build().solve("full-mip")
    assert result.feasible == (random.supremum() is not None)
    if result.feasible:
        assert result.objective == pytest.approx(random.at(result.x)[0])
        assert (result.status, result.bound) == ("converged", np.inf)


@pytest.mark.parametrize("method", ["auto", "full-mip", "pip", "isa-pip", "idsa", "idsa-pip"])
def test_every_method_maximises_f1(method):
    _, hits, called = some_counts()
    seen = []
    f1 = 2 * hits / (called + 4)
    result = Problem(maximize=f1).solve(method, start=[0.5], callback=seen.append)
    assert result.objective == result[f1] == 0.75 <= result.bound <= 1
    assert (result.status == "optimal") == (method in ("auto", "full-mip"))
    true = [Problem(maximize=f1).evaluate(x).objective for x in result.iterates]
    assert [row.objective for row in seen] == result.history["objective"].tolist() == true


def test_a_count_of_zero_is_no_feasible_denominator():
    cutoff, hits, called = some_counts()
    least = Problem(minimize=hits / called)
    assert least.solve().objective == 0.5
    nobody = least.evaluate([9])
    assert np.isnan(nobody.objective)
    assert not nobody.feasible
    assert Problem(maximize=cutoff, subject_to=hits / called >= 0.5).solve()[cutoff] == 8
    assert Problem(maximize=hits / called, subject_to=cutoff >= 8.5).solve().status == "infeasible"


def test_constraints_hold_entry_by_entry_and_report_the_true_slack():
    _, hits, called = some_counts()
    rules = [np.hstack([hits / called, called / 8]) >= [0.7, 0.2], 1 / -called <= -0.1]
    result = Problem(maximize=called, subject_to=rules).solve()
    assert result.objective == 4
    assert np.hstack(result.constraint_values) == pytest.approx([0.05, 0.3, 0.15])
    assert Problem(maximize=called, subject_to=hits / called == 0.6).solve().objective == 5


def test_variables_may_be_in_a_ratio_and_beside_it():
    x = Variable(lower=1, upper=4)
    single = Problem(maximize=(3 * heaviside(x - 2) + 1) / x).solve()
    assert (single.objective, single.status) == (pytest.approx(2), "optimal")
    _, hits, called = some_counts()
    mixed = Problem(maximize=hits / called + hits).solve()
    assert (mixed.objective, mixed.status) == (pytest.approx(4 / 7 + 4), "converged")


def test_a_callback_stops_all_rounds():
    _, hits, called = some_counts()
    result = Problem(maximize=hits / called).solve(callback=lambda _: True)
    assert (result.status, len(result.history)) == ("stopped", 1)


@pytest.mark.parametrize(
    ("typed", "message"),
    [
        (lambda x, a, b: Problem(maximize=a / (b - 2)), "maximize has a denominator"),
        (lambda x, a, b: Problem(minimize=a / x), "minimize has a denominator"),
        (lambda x, a, b: Problem(maximize=a / (0 * b)), "has a denominator"),
        (lambda x, a, b: Problem(maximize=a / Variable(lower=1)), "both bounds"),
        (lambda x, a, b: Problem(maximize=abs(x) / b), "both bounds"),
        (lambda x, a, b: Problem(maximize=a, subject_to=[a / b >= x]), r"subject_to\[0\] compares"),
        (lambda x, a, b: Problem(maximize=a, subject_to=a / b >= b / a), "compares a ratio"),
        (lambda x, a, b: maximum(a / b, 0), "a ratio inside"),
        (lambda x, a, b: a / b * a, "a ratio inside"),
        (lambda x, a, b: 1 / (a / b), "a ratio inside"),
        (lambda x, a, b: Problem(maximize=a / b).to_pyomo(), "only solve and evaluate"),
        (lambda x, a, b: check_local_optimum(Problem(maximize=a / b), [1]), "only solve and"),
    ],
)
def test_what_cannot_be_solved_is_refused_by_name(typed, message):
    with pytest.raises(ValueError, match=message):
        typed(*some_counts())


def test_a_ratio_is_maximised_under_a_curved_constraint():
    x = Variable(2, lower=0, upper=1)
    on = heaviside(x - 0.8)  # the ball leaves room for only one of them
    problem = Problem(maximize=on @ [2, 1] / (on.sum() + 3), subject_to=[norm(x) <= 1])
    result = problem.solve("full-mip")
    assert result.feasible
    assert result.objective == 2 / 4 <= result.bound


def test_a_problem_with_no_ratio_does_not_load_their_method():
    code = (
        "import sys, hscop; x = hscop.Variable(lower=0, upper=1);"
        "hscop.Problem(maximize=x / 2).evaluate([1]); sys.exit('hscop.fractional' in sys.modules)"
    )
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0


def test_the_rounds_share_a_limit_on_work():
    _, hits, called = some_counts()
    problem, settings = Problem(maximize=hits / (called + 4)), {"heuristic": False}
    assert problem.solve("pip", start=[0.5], settings=settings | {"work": 5}).objective == 3 / 8
    assert (
        problem.solve("pip", start=[0.5], settings=settings | {"work": 1e-9}).status == "time_limit"
    )
