"""`auto` on the kinds of problem that need each of its stages."""

import itertools
import time
import tracemalloc

import numpy as np
import pytest
from enumeration import RandomProblem

from hscop import Problem, ScoreClassifier, Variable, heaviside, minimum, sum_squares
from hscop.auto.search import line, starts, swaps  # noqa: F401  (compiled before any tracing)
from hscop.auto.search.general import GeneralLandscape
from hscop.presolve import programs
from hscop.presolve.chains import count_stocks
from hscop.problems.general import GeneralModel
from hscop.solvers.mip import Solution

QUICK = {"effort": 0.3}


def stages_of(result):
    return set(result.history["stage"]) - {"bound"}


@pytest.mark.parametrize("n", [61, 400])
def test_fixed_charges_have_no_cliff(n):
    x, cost = Variable(n, lower=0, upper=1), np.linspace(0, 1, n)
    total = heaviside(x, strict=True).sum() + cost @ x
    result = Problem(minimize=total, subject_to=[x.sum() == 3]).solve(settings=QUICK)
    assert (result.objective, result.status) == (pytest.approx(3 + cost[:3].sum()), "optimal")


@pytest.mark.parametrize(("periods", "by_totals"), [(500, False), (100, True)])
def test_a_chain_of_fixed_charges_gets_the_optimum_of_dynamic_programming(periods, by_totals):
    rng = np.random.default_rng(0)
    demand, setup = rng.integers(10, 100, periods) * 1.0, rng.uniform(100, 600, periods)
    least = np.r_[0, np.full(periods, np.inf)]
    for t in range(periods):  # Wagner and Whitin: each lot meets the demands of a run of periods
        held = np.cumsum(demand[t:] * np.arange(periods - t))
        least[t + 1 :] = np.minimum(least[t + 1 :], least[t] + setup[t] + held)

    made = Variable(periods, lower=0, upper=demand.sum())
    if by_totals:
        stock = np.tri(periods) @ made - demand.cumsum()
        rules = [stock >= 0]
    else:
        stock = Variable(periods, lower=0)
        rules = [made[0] - stock[0] == demand[0], stock[:-1] + made[1:] - stock[1:] == demand[1:]]
    result = Problem(minimize=setup @ heaviside(made > 0) + stock.sum(), subject_to=rules).solve()
    assert result.objective == pytest.approx(least[-1])
    assert result.gap < 1e-4


def pricing(buyers):
    """Features and a price, at a margin, for buyers with three conditions in units of their own."""
    rng = np.random.default_rng(0)
    worth, budget = rng.gamma(2, 0.5, (buyers, 3)), rng.lognormal(0.3, 0.3, buyers)
    must, enough = rng.integers(3, size=buyers), rng.uniform(0, 0.6, buyers)

    def buys(x, price, step):
        return step(worth @ x - price - 0.3) * step(100 * (budget - price)) * step(x[must] - enough)

    x, price = Variable(3, lower=0, upper=1), Variable(lower=0, upper=20)
    rules = [price >= 0.6 * x.sum() + 0.3]
    grid = map(np.array, itertools.product(np.linspace(0, 1, 21), repeat=3))
    best = max(buys(v, 0.6 * v.sum() + 0.3, lambda z: z >= 0).sum() for v in grid)
    return Problem(maximize=buys(x, price, heaviside).sum(), subject_to=rules), best


def test_the_factors_of_a_product_are_no_terms_of_their_own():
    assert pricing(7)[0]._form.n_terms == 7


@pytest.mark.parametrize("stage", ["starts", "line-search"])
def test_the_searches_slide_along_a_constraint_that_binds(stage):
    problem, best_on_a_grid = pricing(1500)
    result = problem.solve(settings={"stages": [stage], "effort": 0.2})
    assert result.objective >= 0.99 * best_on_a_grid


def test_exchange_keeps_a_count_that_must_be_exact():
    """Each asset has a switch for either side of 0, and holding one must release the other."""
    rng, w = np.random.default_rng(0), Variable(70, lower=0, upper=1)
    cost, held = rng.random(70), heaviside(w > 0)
    rules = [w.sum() == 1, held.sum() == 10, w >= 0.01 * held]
    result = Problem(minimize=cost @ w, subject_to=rules).solve(
        settings=QUICK | {"stages": ["exchange"]}
    )
    assert result.feasible
    assert np.count_nonzero(result.x) == 10
    assert result.x[cost.argmin()] == pytest.approx(0.91)


def test_exchange_finds_the_least_variance_of_an_exact_number_of_assets():
    """With independent assets, the best ten are those of least variance."""
    variance, w = np.random.default_rng(0).uniform(1, 9, 50), Variable(50, lower=0, upper=1)
    held = heaviside(w > 0)
    rules = [w.sum() == 1, held.sum() == 10, w >= 0.01 * held]
    problem = Problem(minimize=variance @ w**2, subject_to=rules)
    result = problem.solve(settings={"stages": ["exchange"]})
    assert result.objective == pytest.approx(1 / np.sum(1 / np.sort(variance)[:10]), rel=0.02)


@pytest.mark.parametrize(
    ("pairs", "how"),
    [
        (12, {}),
        (12, {"method": "full-mip"}),
        (70, {"settings": QUICK | {"stages": ["exchange"]}}),
    ],
)
def test_a_step_on_the_edge_of_a_constraint_can_be_won(pairs, how):
    """A linear complementarity problem, with a diagonally dominant matrix and so one solution."""
    rng = np.random.default_rng(0)
    M = rng.uniform(-1, 1, (pairs, pairs)) / pairs + 2 * np.eye(pairs)
    solution, slack = rng.random((2, pairs)) * [np.arange(pairs) % 2 == k for k in (0, 1)]
    y = Variable(pairs, lower=0, upper=5)
    w = M @ y + (slack - M @ solution)
    rules = [w >= 0, heaviside(minimum(y, w) <= 0) >= 1]
    result = Problem(minimize=y.sum(), subject_to=rules).solve(**how)
    assert result.feasible
    np.testing.assert_allclose(result.x, solution, atol=1e-9)


def test_a_neighbourhood_that_holds_the_whole_problem_proves_the_optimum():
    assert facilities(12, 60)[0].solve(settings={"stages": ["sub-mip"]}).status == "optimal"


@pytest.mark.parametrize("stage", ["exchange", "sub-mip", "mip"])
def test_presolve_may_leave_no_step_at_all(stage):
    x = Variable(70, lower=1, upper=2)
    problem = Problem(maximize=(heaviside(x) - x).sum())
    assert problem.solve(settings=QUICK | {"stages": [stage]}).objective == 0


def test_transport_is_no_chain():
    x = Variable((9, 9), lower=0, upper=1)
    problem = Problem(minimize=heaviside(x > 0).sum(), subject_to=[x.sum(0) == 1, x.sum(1) == 1])
    assert count_stocks(problem._form) == 0


def test_under_many_steps_the_solver_works_on_the_bound_with_the_users_options(monkeypatch):
    seen, solve_mip = [], programs.solve_mip

    def spy(mip, solver, limits, report):
        seen.append(limits.options)
        return solve_mip(mip, solver, limits, report)

    monkeypatch.setattr(programs, "solve_mip", spy)
    returns = np.random.default_rng(0).standard_t(4, (80, 2))
    w, loss = Variable(2, lower=0, upper=1), Variable(lower=-20, upper=20)
    rules = [w.sum() == 1, heaviside(returns @ w + loss).sum() >= 76]
    settings = {"stages": ["mip"], "solver_options": {"highs": {"mip_allow_restart": True}}}
    result = Problem(minimize=loss, subject_to=rules).solve(start=[1, 0, 20], settings=settings)
    assert any(o.get("mip_heuristic_effort") == 0 and o["mip_allow_restart"] for o in seen)
    share = np.linspace(0, 1, 10_001)
    least = -np.sort(returns @ [share, 1 - share], axis=0)[4].max()
    assert (result.objective, result.bound) == pytest.approx((least, least), abs=1e-3)


def test_steps_that_sit_exactly_at_zero():
    b = Variable(100, lower=-3, upper=3)
    few = heaviside(abs(b), strict=True).sum() <= 5
    result = Problem(minimize=abs(b - (np.arange(100) < 5)).sum(), subject_to=[few]).solve()
    assert (result.objective, result.status) == (0, "optimal")
    assert np.flatnonzero(result.x).tolist() == [0, 1, 2, 3, 4]


def test_a_few_assets_track_an_index_that_is_made_of_them():
    rng = np.random.default_rng(0)
    returns = rng.standard_normal((40, 1)) + rng.standard_normal((40, 150))
    index = returns[:, [7, 60, 99, 140]] @ [0.4, 0.3, 0.2, 0.1]
    w = Variable(150, lower=0, upper=1)
    rules = [w.sum() == 1, heaviside(w, strict=True).sum() <= 4]
    problem = Problem(minimize=abs(returns @ w - index).mean(), subject_to=rules)
    result = problem.solve(settings=QUICK | {"stages": ["exchange"]})
    assert result.feasible
    assert np.flatnonzero(result.x).tolist() == [7, 60, 99, 140]


def test_changes_that_must_be_exactly_zero():
    signal = np.repeat([0.3, 1.7, 0.9], 30)
    x = Variable(90, lower=0, upper=2)
    jumps = heaviside(abs(x[1:] - x[:-1]), strict=True).sum()
    noisy = signal + 0.2 * (np.arange(90) % 7 == 0)
    result = Problem(minimize=abs(x - noisy).sum(), subject_to=[jumps <= 2]).solve(settings=QUICK)
    assert result.feasible
    np.testing.assert_allclose(result.x, signal, atol=1e-9)


def test_swaps_find_the_best_of_all_one_hot_choices():
    rng = np.random.default_rng(0)
    worth, hurdle = rng.integers(10, size=(300, 6, 4)), rng.integers(28, 38, 300)
    picks = np.array(list(itertools.product(range(4), repeat=6)))
    best = (worth[:, np.arange(6), picks].sum(axis=2) > hurdle[:, None]).sum(axis=0).max()
    x = Variable((6, 4), lower=0, upper=1, integer=True)
    won = heaviside(worth.reshape(300, 24) @ x.reshape(24) - hurdle, strict=True).sum()
    result = Problem(maximize=won, subject_to=[x.sum(1) == 1]).solve(settings={"stages": ["swaps"]})
    assert (result.objective, result.feasible) == (best, True)


def facilities(sites, customers):
    rng = np.random.default_rng(0)
    cost = np.linalg.norm(rng.random((sites, 1, 2)) - rng.random((customers, 2)), axis=2)
    fixed, x = rng.uniform(0.5, 1.5, sites), Variable(cost.shape, lower=0, upper=1)
    total = (cost * x).sum() + fixed @ heaviside(x.sum(1), strict=True)
    return Problem(minimize=total, subject_to=[x.sum(0) == 1]), cost, fixed


@pytest.mark.parametrize("stage", ["mip", "sub-mip", "exchange"])
def test_each_stage_opens_the_best_facilities(stage):
    problem, cost, fixed = facilities(12, 60)
    subsets = [list(s) for k in range(1, 13) for s in itertools.combinations(range(12), k)]
    best = min(cost[s].min(axis=0).sum() + fixed[s].sum() for s in subsets)
    result = problem.solve(settings=QUICK | {"stages": [stage]})
    assert result.objective == pytest.approx(best)
    assert stages_of(result) == {"start", stage}


def test_many_constraints_stay_sparse():
    """Dense, the 2,000 constraints on 20,000 variables would take 320 MB."""
    problem, rng = facilities(20, 1000)[0], np.random.default_rng(0)
    tracemalloc.start()
    result = problem.solve(settings={"effort": 0.02, "stages": ["exchange"]})
    land = GeneralLandscape(GeneralModel(problem._form))
    point = land.surrogate(rng, land.evaluate(result.x), None).finish()
    land.slice(point, 2000, rng)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 60e6
    assert result.feasible
    assert not point.residual


@pytest.mark.parametrize("stage", ["starts", "line-search", "swaps", "exchange", "sub-mip", "pip"])
def test_the_time_limit_cuts_every_stage_short(stage, monkeypatch):
    """On a clock that every reading advances by 0.01 s. Without a limit this would take hours."""
    readings = itertools.count(time.time(), 0.01)
    monkeypatch.setattr(time, "time", lambda: next(readings))
    rng, x, k = (
        np.random.default_rng(0),
        Variable(3, lower=-1, upper=1),
        Variable(3, lower=0, upper=4, integer=True),
    )
    steps = heaviside(rng.normal(size=(200, 3)) @ x + rng.normal(size=(200, 3)) @ k - 1)
    problem = Problem(maximize=rng.normal(size=200) @ steps + x.sum())

    def idle(program):
        return Solution("time_limit")

    endless = {"effort": 1e4, "max_rounds": 10**6, "max_stalls": 10**6}
    result = problem.solve("auto", idle, 3, settings=endless | {"stages": [stage]})
    assert result.status == "time_limit"
    assert result.seconds < 3.3


def test_a_sparse_fit_is_no_worse_than_forward_selection():
    rng = np.random.default_rng(0)
    X = rng.standard_normal((60, 1)) + rng.standard_normal((60, 300))
    y, chosen = X @ rng.dirichlet(np.ones(300)), []
    for _ in range(5):
        rest = [j for j in range(300) if j not in chosen]
        chosen.append(min(rest, key=lambda j: np.linalg.lstsq(X[:, [*chosen, j]], y)[1][0]))
    greedy = np.abs(X[:, chosen] @ np.linalg.lstsq(X[:, chosen], y)[0] - y).sum()
    b = Variable(300, lower=-2, upper=2)
    problem = Problem(minimize=abs(X @ b - y).sum(), subject_to=[heaviside(b != 0).sum() <= 5])
    assert problem.solve(settings={"effort": 0.1, "stages": ["exchange"]}).objective < greedy


def test_the_name_of_a_former_stage_still_runs_something():
    result = facilities(12, 60)[0].solve(settings={"stages": ["elastic"], "effort": 0.1})
    assert stages_of(result) == {"start", "exchange"}


def value_at_risk(total, days=100):
    returns = np.random.default_rng(0).standard_t(4, (days, 5)) / 100
    w, loss = Variable(5, lower=0, upper=total), Variable(lower=0, upper=total / 10)
    rules = [w.sum() == total, heaviside(returns @ w + loss).sum() >= days - 3]
    return Problem(minimize=loss, subject_to=rules)


@pytest.mark.parametrize("days", [18, 70])
@pytest.mark.parametrize("total", [1e-7, 1e8, 3.3e11])
def test_the_unit_of_money_does_not_matter(total, days):
    settings = QUICK | {"stages": ["exchange", "mip"]}
    plain, result = (value_at_risk(t, days).solve(settings=settings) for t in (1, total))
    assert result.feasible
    assert result.objective / total == pytest.approx(plain.objective, rel=1e-3)
    assert 0 <= result.bound <= result.objective * (1 + 1e-9)


def test_a_generous_bound_is_not_taken_for_the_scale():
    x = Variable(70, lower=0, upper=1e6)
    above = heaviside(x - np.arange(1, 71), strict=True).sum()
    result = Problem(minimize=x.sum(), subject_to=[above >= 3]).solve(settings=QUICK)
    assert result.objective == pytest.approx(6, abs=1e-3)


def test_the_bound_of_an_approximation_is_not_reported():
    """Each step needs x > 0.5 and gains 1 − x, so the supremum is above the ε-approximation's."""
    x = Variable(70, lower=0, upper=1)
    problem = Problem(maximize=(heaviside(x - 0.5, strict=True) - x).sum())
    result = problem.solve(settings={"epsilon": 0.1, "stages": ["mip"]})
    assert result.objective == pytest.approx(70 * 0.4)
    assert (result.bound, result.status) == (pytest.approx(70 * 0.5), "converged")


def test_a_problem_too_large_to_solve_still_has_a_bound():
    demand = np.random.default_rng(0).random((3000, 10))
    y = Variable(10, lower=0, upper=1)
    met = heaviside(minimum(y - demand, axis=1)).sum() >= 2700
    result = Problem(minimize=y.sum(), subject_to=[met]).solve(settings={"effort": 0.05})
    assert np.sort(demand, axis=0)[2699].sum() - 1e-9 <= result.bound < result.objective < 9.95


def test_fixed_work_hands_the_solver_no_large_neighbourhood():
    """Its nodes are counted, but with dense curves a single node can take seconds."""
    rng, binaries = np.random.default_rng(0), []
    X, y, w = rng.normal(size=(100, 100)), rng.normal(size=100), Variable(100, lower=-5, upper=5)
    problem = Problem(minimize=sum_squares(X @ w - y), subject_to=[heaviside(w != 0).sum() <= 3])
    settings = {"stages": ["sub-mip"], "effort": 5}
    problem.solve(solver=lambda program: binaries.append(program.integer.sum()), settings=settings)
    assert 0 < max(binaries) < 30


def test_infeasible_and_unbounded_are_proved_beyond_sixty_steps():
    x, t = Variable(70, lower=0, upper=1), Variable()
    large = heaviside(x - 0.5).sum() >= 10
    assert Problem(minimize=x[0], subject_to=[large, x.sum() <= 4]).solve().status == "infeasible"
    assert Problem(maximize=t, subject_to=[large]).solve(settings=QUICK).status == "unbounded"


def test_fixed_work_repeats_exactly():
    problem = value_at_risk(1, days=120)
    first, second = (problem.solve(random_state=3, settings={"effort": 0.1}) for _ in range(2))
    np.testing.assert_array_equal(first.iterates, second.iterates)
    assert len(stages_of(first)) > 2


def test_a_classifier_refuses_stages_that_it_does_not_have():
    X = np.random.default_rng(0).standard_normal((30, 2))
    with pytest.raises(ValueError, match="For a classifier, stages must"):
        ScoreClassifier(tau=10, settings={"stages": ["swaps"]}).fit(X, X[:, 0] * X[:, 1] > 0)


@pytest.mark.parametrize("seed", range(12))
def test_each_stage_against_enumeration(seed, monkeypatch):
    monkeypatch.setattr("hscop.auto.is_small", lambda model: False)
    case = RandomProblem(seed)
    problem, supremum = case.build(), case.supremum()
    for stage in "swaps", "exchange", "sub-mip", "mip":
        result = problem.solve(settings={"stages": [stage], "effort": 0.1})
        assert result.feasible == case.at(result.x, tolerance=1e-9)[1], stage
        assert supremum is None or result.bound >= supremum - 1e-6, stage
    assert result.feasible == (supremum is not None)
    assert supremum is None or result.objective == pytest.approx(supremum, abs=2e-4)
