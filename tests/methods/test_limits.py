"""How the paper's methods spend a time limit, on a simulated clock, and when they stop early."""

import time

import numpy as np
import pytest
from sklearn.datasets import make_blobs

from hscop import Problem, Settings, TreeClassifier, Variable, heaviside
from hscop.solvers.mip import Solution

PAPERS = "full-mip", "pip", "isa-pip", "idsa", "idsa-pip"


def crowded(terms=300):
    rng, x = np.random.default_rng(0), Variable(3, lower=-1, upper=1)
    return Problem(maximize=heaviside(rng.normal(size=(terms, 3)) @ x - rng.random(terms)).sum())


@pytest.mark.parametrize("settings", [None, "mip-only"])
@pytest.mark.parametrize("method", PAPERS)
def test_a_solver_that_takes_all_it_is_given_ends_by_the_limit(method, settings, monkeypatch):
    now, given = [time.time()], []
    monkeypatch.setattr(time, "time", lambda: now[0])

    def slow(program):
        given.append(program.seconds)
        now[0] += program.seconds
        return Solution("time_limit")

    result = crowded().solve(method, slow, time_limit=100, settings=settings)
    assert min(given) > 0
    assert 75 <= result.seconds == pytest.approx(sum(given), abs=5)
    assert result.seconds <= 100 + 1e-3
    if method.startswith("i"):  # no ε is starved by those before it
        ends = result.history.query("stage == 'iterate'")
        ends = ends.drop_duplicates("epsilon")["seconds"]
        assert (np.diff([0, *ends]) > 75 / len(ends)).all()


@pytest.mark.parametrize("method", PAPERS)
def test_mip_only_improves_with_no_heuristic_of_ours(method, monkeypatch):
    monkeypatch.setattr("hscop.elastic.solver.ElasticFirst", lambda *_: pytest.fail("it ran"))
    result = crowded(45).solve(method, settings="mip-only")
    assert set(result.history["solved_by"]) == {"", "mip"}
    assert result.objective > result.history["objective"].iloc[0]


def test_mip_only_is_refused_for_auto_and_fits_its_rounds_to_the_limit():
    with pytest.raises(ValueError, match='"auto" is a heuristic of ours'):
        crowded().solve(settings="mip-only")
    short, long = (Settings.mip_only("pip", limit).subproblem_seconds for limit in (5, 50))
    assert long == pytest.approx(10 * short)
    assert Settings.mip_only("full-mip", 5).subproblem_seconds is None


@pytest.mark.parametrize("method", PAPERS)
def test_every_method_stops_once_every_row_is_right(method, monkeypatch):
    """A solver that has found such a tree, but not the bound of 1, would otherwise go on."""
    from hscop.methods import by_mip

    solve, after = by_mip.solve_mip, []

    def endless(mip, solver, limits, report):
        solution = solve(mip, solver, limits)
        if report is not None:
            report(solution.x)
            after.append(mip.value(solution.x))
        return solution

    monkeypatch.setattr(by_mip, "solve_mip", endless)
    X, y = make_blobs(16, centers=[[0, 0], [3, 3]], cluster_std=0.1, random_state=0)
    X = X + np.outer(np.linspace(-4, 4, 16), [1, -1])  # no single feature separates them
    tree = TreeClassifier(1, method=method, tau=100, settings={"heuristic": False}).fit(X, y)
    assert tree.history_["objective"].iloc[0] < 1 == tree.objective_
    assert tree.status_ == "optimal"
    assert all(value < 1 - 1e-6 for value in after)
