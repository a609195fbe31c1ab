"""Rows that are added as needed, and an M from the held terms, leave (22) as it is."""

import numpy as np
import pytest
from sklearn.datasets import make_classification

from hscop import Band, Problem, Settings, Variable, heaviside
from hscop.methods import by_mip as module
from hscop.methods.narrow_band import is_mixed
from hscop.methods.run import Run
from hscop.methods.subproblem import Subproblem
from hscop.mixed.blocks import blocks_of
from hscop.problems.floors import Floors
from hscop.problems.score import ScoreModel
from hscop.problems.tree import TreeModel
from hscop.solve import solve
from hscop.solvers import highs
from hscop.theory.approximation import approximate
from hscop.theory.decomposition import decompose, first_choice


def classifier(kind, seed, rows=150):
    X, y = make_classification(
        rows, 2, n_redundant=0, n_classes=3, n_clusters_per_class=1, flip_y=0.2, random_state=seed
    )
    if kind == "tree":
        return TreeModel(X, y, 3, Floors({0: 0.9}, {}), 100, 1, depth=1, max_features=None)
    return ScoreModel(X, y, 3, Floors({0: 0.9}, {0: 0.1}), 10, 1)


def one_round(model, decomposed, monkeypatch, **settings):
    """The round's optimal value, and the programs that the solver was given."""
    rng, programs, values = np.random.default_rng(0), [], []

    def here(mip, _, limits, report):
        programs.append(mip)
        solution = highs.solve(mip, limits)
        if mip.cost.max() > 0:  # and not the residual alone
            values.append(mip.value(solution.x))
        return solution

    monkeypatch.setattr(module, "solve_mip", here)
    form, start = approximate(model.form, 1e-3), model.start(rng, None).x
    x = model.lift(start)
    form = decompose(form, first_choice(form, x)) if decomposed else form
    run = Run(model, Settings(node_limit=None, penalty=10, **settings), "highs", rng)
    run.record(model.evaluate(start), "start")
    problem, at = Subproblem(form, 1e-3, "pip"), form.evaluate(x)
    sets = Band().index_sets(form, at, 0.04, 0, rng)
    found = module.by_mip(run, problem, at, sets)
    assert found.status == "optimal"
    assert found.at.steps[sets.on].all()
    return values[-1], programs


@pytest.mark.quick_every(3)
@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize("kind", ["score", "undecomposed", "tree"])
def test_they_give_the_optimum_of_the_plain_program(kind, seed, monkeypatch):
    given = classifier(kind, seed), kind != "undecomposed", monkeypatch
    best, [plain, *_] = one_round(*given)
    lazy, programs = one_round(*given, lazy_rows=True)
    tight, [smaller_m, *_] = one_round(*given, big_m="held")
    both, _ = one_round(*given, lazy_rows=True, big_m="held")
    assert lazy == pytest.approx(best, abs=1e-4) == tight
    assert both == pytest.approx(best, abs=1e-4)
    assert programs[0].matrix.shape[0] < plain.matrix.shape[0]
    assert abs(smaller_m.matrix).sum() < abs(plain.matrix).sum()


def test_a_row_that_a_solution_breaks_is_added(monkeypatch):
    monkeypatch.setattr("hscop.methods.held_rows.ROWS", (0, 2))
    model = classifier("score", 1)
    lazy, programs = one_round(model, True, monkeypatch, lazy_rows=True)
    assert programs[1].matrix.shape[0] > programs[0].matrix.shape[0]
    assert lazy == pytest.approx(one_round(model, True, monkeypatch)[0], abs=1e-4)


@pytest.mark.parametrize(("kind", "band"), [("score", 0.05), ("score", "mixed"), ("tree", "mixed")])
def test_a_run_that_is_limited_by_work_spends_it_and_reads_no_clock(kind, band, monkeypatch):
    def rounds(work):
        settings = Settings.mip_only(work=work, band=band, band_max=0.1)
        how = {"method": "idsa-pip", "solver": "highs", "time_limit": None, "random_state": 0}
        return solve(classifier(kind, 1), settings=settings, **how)

    first, hours = rounds(0.6), iter(range(10**6))
    monkeypatch.setattr("time.time", lambda: 3600.0 * next(hours))
    again = rounds(0.6)
    assert np.array_equal(first.iterates, again.iterates)
    assert set(first.history["solved_by"]) == {"", "mip"}
    assert first.status == "time_limit"
    assert len(rounds(0.15).history) < len(first.history)


@pytest.mark.parametrize("kind", ["score", "tree"])
def test_the_mixed_band_meets_a_floor_that_its_start_misses(kind):
    model = classifier(kind, 5 if kind == "tree" else 2)
    how = {"method": "idsa-pip", "solver": "highs", "time_limit": None, "random_state": 0}
    solved = solve(model, settings=Settings.mip_only(work=2), **how)
    assert solved.history["residual"].iloc[0] > 0 == solved.point.residual
    assert np.allclose(model.extract(model.lift(solved.point.x)), solved.point.x)


def test_ties_by_lot_keep_a_band_narrow_on_discrete_features():
    X = np.random.default_rng(0).integers(2, size=(80, 4)).astype(float)
    model = TreeModel(
        X, X[:, :3].sum(1).astype(int) % 2, 2, Floors({}, {}), 100, 1, depth=1, max_features=None
    )
    how = {"method": "idsa-pip", "solver": lambda _: None, "time_limit": None, "random_state": 0}
    shares = [
        solve(model, settings={"band": 0.1, "ties_by_lot": lot}, **how).history["band"].dropna()
        for lot in (False, True)
    ]
    assert shares[0].iloc[0] > 0.5 > 0.2 > shares[1].iloc[0]


def test_the_mixed_band_is_for_objectives_that_only_count():
    x, settings = Variable(100, lower=0, upper=1), Settings.mip_only()
    count = heaviside(x - 0.5).sum()
    problems = Problem(maximize=count), Problem(maximize=count - x.sum())
    assert [is_mixed(settings, "idsa-pip", p._model().form) for p in problems] == [True, False]
    assert all(is_mixed(settings, "idsa-pip", classifier(k, 0).form) for k in ("score", "tree"))


def test_an_opening_gives_up_one_of_two_classes_that_overlap_unless_it_has_a_floor():
    rng = np.random.default_rng(0)
    y = np.arange(90) % 3
    X = rng.standard_normal((90, 2)) + 6 * (y == 2)[:, None]
    model = ScoreModel(X, y, 3, Floors({0: 0.4}, {}), 10, 1)
    planes = np.array([[-1, -1, 6], [-1, -1, 6], [1, 1, -6.0]])
    run = Run(model, Settings.mip_only(), "highs", rng)
    (wide, *_), (narrow, *_) = blocks_of(run).openings(planes.ravel())
    assert np.array_equal(wide, planes.ravel())
    assert (model.planes(narrow) != planes).any(axis=1).tolist() == [False, True, False]
    assert model.evaluate(narrow).objective > model.evaluate(wide).objective + 0.3
