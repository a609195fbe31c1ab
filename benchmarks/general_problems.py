"""Seeded problems of common kinds, each with the big-M MIP that one would write for it by hand.

Some also have the usual heuristic. The rivals share no code with `hscop`.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, milp

from hscop import Problem, Variable, heaviside, minimum

INF = np.inf


class Case(NamedTuple):
    """A problem that minimises, and rivals that take seconds and return their objective."""

    problem: Problem
    rivals: dict[str, Callable[[float], float]]


def by_hand(columns: list[tuple], rows: list[tuple], seconds: float) -> float:
    """The least cost that HiGHS finds, or infinity.

    A group of `columns` is (costs, lower, upper, whole), and one of `rows` is (a block for each
    group of columns, low, high).
    """
    cost, lower, upper, whole = (
        np.concatenate([np.broadcast_to(group[i], len(group[0])) for group in columns])
        for i in range(4)
    )
    blocks = [[b if b is None else sparse.coo_array(b) for b in row[0]] for row in rows]
    heights = [next(b for b in row if b is not None).shape[0] for row in blocks]
    low, high = (
        np.concatenate([np.broadcast_to(r[i], h) for r, h in zip(rows, heights, strict=True)])
        for i in (1, 2)
    )
    found = milp(
        cost,
        integrality=whole,
        bounds=Bounds(lower, upper),
        constraints=LinearConstraint(sparse.block_array(blocks), low, high),
        options={"time_limit": seconds, "mip_rel_gap": 1e-6},
    )
    return INF if found.x is None else found.fun


def eye(n: int) -> Any:
    return sparse.eye_array(n)


def best_subset(features: int, seed: int, rows: int = 120, k: int = 8) -> Case:
    """Least absolute errors with k of many correlated features, of either sign."""
    rng = np.random.default_rng(seed)
    X = rng.standard_normal((rows, features))
    for j in range(1, features):
        X[:, j] = 0.7 * X[:, j - 1] + 0.71 * X[:, j]
    truth = rng.permutation(np.arange(features) < k + 4) * rng.uniform(-2, 2, features)
    y = X @ truth + rng.standard_t(3, rows)
    b = Variable(features, lower=-4, upper=4)
    used = heaviside(abs(b), strict=True).sum()

    def fit(A: np.ndarray, seconds: float) -> float:
        p = A.shape[1]
        columns = [(np.zeros(p), -4, 4, 0), (np.ones(rows), 0, INF, 0), (np.zeros(p), 0, 1, 1)]
        limits = [([s * A, eye(rows), None], s * y, INF) for s in (1, -1)]
        limits += [([s * eye(p), None, 4 * eye(p)], 0, INF) for s in (1, -1)]
        return by_hand(columns, [*limits, ([None, None, np.ones((1, p))], 0, k)], seconds)

    def forward(seconds: float) -> float:
        chosen: list[int] = []
        for _ in range(k):
            errors = [
                INF if j in chosen else np.linalg.lstsq(X[:, [*chosen, j]], y)[1].sum()
                for j in range(features)
            ]
            chosen.append(int(np.argmin(errors)))
        return fit(X[:, chosen], seconds)

    problem = Problem(minimize=abs(X @ b - y).sum(), subject_to=[used <= k])
    return Case(problem, {"big-M": partial(fit, X), "forward selection": forward})


def lot_sizing(items: int, seed: int, periods: int = 20) -> Case:
    """Items share a machine. Making one in a period costs money and some of the capacity."""
    rng, n = np.random.default_rng(seed), items * periods
    demand = rng.integers(0, 100, (items, periods)) * (np.arange(periods) > 0) * 1.0
    setup, holding = (np.repeat(rng.uniform(*r, items), periods) for r in [(200, 900), (1, 3)])
    capacity, lost = 75.0 * items, 15.0
    most = np.minimum(demand[:, ::-1].cumsum(axis=1)[:, ::-1], capacity).ravel()
    carry = sparse.kron(eye(items), sparse.eye_array(periods, k=-1) - eye(periods)).toarray()
    together = np.tile(np.eye(periods), items)
    made, stock = Variable(n, lower=0, upper=most), Variable(n, lower=0)
    runs = heaviside(made, strict=True)
    rules = [made + carry @ stock == demand.ravel(), together @ (made + lost * runs) <= capacity]
    columns = [(np.zeros(n), 0, most, 0), (holding, 0, INF, 0), (setup, 0, 1, 1)]
    limits = [
        ([eye(n), carry, None], demand.ravel(), demand.ravel()),
        ([together, None, lost * together], -INF, capacity),
        ([-eye(n), None, sparse.diags_array(most)], 0, INF),
    ]
    problem = Problem(minimize=setup @ runs + holding @ stock, subject_to=rules)
    return Case(problem, {"big-M": partial(by_hand, columns, limits)})


def covering(sites: int, seed: int) -> Case:
    """The cheapest sites that cover 95% of four times as many places."""
    rng, places = np.random.default_rng(seed), 4 * sites
    covers, cost = 1.0 * (rng.random((places, sites)) < 10 / sites), rng.uniform(1, 3, sites)
    chosen = Variable(sites, lower=0, upper=1, integer=True)
    enough = heaviside(covers @ chosen - 1).sum() >= 0.95 * places
    columns = [(cost, 0, 1, 1), (np.zeros(places), 0, 1, 1)]
    limits = [([covers, -eye(places)], 0, INF), ([None, np.ones((1, places))], 0.95 * places, INF)]

    def greedy(seconds: float) -> float:
        left, spent = np.ones(places), 0.0
        while left.sum() > 0.05 * places:
            best = np.argmax(left @ covers / cost)
            left, spent = left * (1 - covers[:, best]), spent + cost[best]
        return spent

    problem = Problem(minimize=cost @ chosen, subject_to=[enough])
    return Case(problem, {"big-M": partial(by_hand, columns, limits), "greedy": greedy})


def knapsack(goods: int, seed: int) -> Case:
    """Up to three of each good in five knapsacks at once, with bonuses for hitting targets."""
    rng = np.random.default_rng(seed)
    sizes = rng.integers(1, 100, (5, goods)) * 1.0
    room, worth = sizes.sum(axis=1) * 0.7, sizes.mean(axis=0) + rng.uniform(0, 20, goods)
    counts = (rng.random((2 * goods, goods)) < 6 / goods) * rng.integers(1, 4, (2 * goods, goods))
    target, bonus = 1.0 + counts.sum(axis=1), rng.uniform(10, 60, 2 * goods)
    x = Variable(goods, lower=0, upper=3, integer=True)
    total = worth @ x + bonus @ heaviside(counts @ x - target)
    columns = [(-worth, 0, 3, 1), (-bonus, 0, 1, 1)]
    limits = [([sizes, None], -INF, room), ([counts, -np.diag(target)], 0, INF)]
    problem = Problem(minimize=-total, subject_to=[sizes @ x <= room])
    return Case(problem, {"big-M": partial(by_hand, columns, limits)})


def least_quantile(rows: int, seed: int, p: int = 6) -> Case:
    """The regression with the least 60% quantile of the absolute errors, among 30% outliers."""
    rng, kept = np.random.default_rng(seed), int(0.6 * rows)
    X = rng.standard_normal((rows, p))
    y = X @ rng.uniform(-1, 1, p) + 0.3 * rng.standard_normal(rows)
    y = np.where(rng.random(rows) < 0.3, 2 + 2 * X[:, 0] + rng.standard_normal(rows), y)
    b, width = Variable(p, lower=-3, upper=3), Variable(lower=0, upper=10)
    inside = heaviside(width - abs(X @ b - y)).sum()
    big, ones = 3 * np.abs(X).sum(axis=1) + np.abs(y), np.ones((rows, 1))
    columns = [(np.zeros(p), -3, 3, 0), (np.ones(1), 0, 10, 0), (np.zeros(rows), 0, 1, 1)]
    limits = [([s * X, ones, sparse.diags_array(big)], s * y, INF) for s in (1, -1)]
    limits.append(([None, None, ones.T], 0, rows - kept))

    def subsets(seconds: float) -> float:
        """Fit 500 small subsets, and refit each on the rows that it suits best."""
        best = INF
        for _ in range(500):
            some = rng.choice(rows, p, replace=False)
            for _ in range(10):
                errors = np.abs(X @ np.linalg.lstsq(X[some], y[some])[0].clip(-3, 3) - y)
                some = np.argpartition(errors, kept - 1)[:kept]
                best = min(best, errors[some].max())
        return best

    problem = Problem(minimize=width, subject_to=[inside >= kept])
    return Case(problem, {"big-M": partial(by_hand, columns, limits), "random subsets": subsets})


def blending(scenarios: int, seed: int, inputs: int = 25, needs: int = 5) -> Case:
    """The cheapest blend of uncertain inputs that meets all needs at once in 90% of scenarios."""
    rng, spare = np.random.default_rng(seed), scenarios // 10
    content = rng.uniform(0.2, 1, (needs, inputs)) * rng.lognormal(
        0, 0.4, (scenarios, needs, inputs)
    )
    A, cost = content.reshape(-1, inputs), content.mean(axis=(0, 1)) * rng.uniform(1, 1.3, inputs)
    x = Variable(inputs, lower=0, upper=2)
    met = heaviside(minimum((A @ x).reshape(scenarios, needs) - 1, axis=1))
    each, ones = sparse.kron(eye(scenarios), np.ones((needs, 1))), np.ones((1, scenarios))
    columns = [(cost, 0, 2, 0), (np.zeros(scenarios), 0, 1, 1)]
    limits = [([A, each], 1, INF), ([None, ones], 0, spare)]
    tail = [(cost, 0, 2, 0), (np.zeros(scenarios), 0, INF, 0), (np.zeros(1), 0, INF, 0)]
    in_tail = [([A, each, -np.ones((len(A), 1))], 1, INF), ([None, -ones, [[spare]]], 0, INF)]
    problem = Problem(minimize=cost @ x, subject_to=[met.sum() >= scenarios - spare])
    rivals = {"big-M": partial(by_hand, columns, limits), "CVaR": partial(by_hand, tail, in_tail)}
    return Case(problem, rivals)


def minimum_orders(suppliers: int, seed: int, goods: int = 30) -> Case:
    """Meet demands from suppliers who each sell a fixed mix, in large orders or not at all."""
    rng = np.random.default_rng(seed)
    mix = rng.random((goods, suppliers)) * (rng.random((goods, suppliers)) < 0.3)
    cost, least = mix.sum(axis=0) * rng.uniform(1, 1.2, suppliers), rng.uniform(3, 6, suppliers)
    demand = rng.uniform(4, 10, goods)
    x = Variable(suppliers, lower=0, upper=10)
    rules = [mix @ x >= demand, heaviside(x, strict=True) <= heaviside(x - least)]
    columns = [(cost, 0, 10, 0), (np.zeros(suppliers), 0, 1, 1)]
    limits = [([mix, None], demand, INF), ([eye(suppliers), -np.diag(least)], 0, INF)]
    limits.append(([-eye(suppliers), 10 * eye(suppliers)], 0, INF))
    problem = Problem(minimize=cost @ x, subject_to=rules)
    return Case(problem, {"big-M": partial(by_hand, columns, limits)})


def transport(places: int, seed: int) -> Case:
    """Ship from some places to as many others. Each route in use has a fixed charge."""
    rng, n = np.random.default_rng(seed), places**2
    demand = rng.integers(10, 60, places) * 1.0
    supply, charge = 1.1 * rng.permutation(demand) + 3, rng.uniform(50, 200, n)
    cost, most = rng.uniform(1, 4, n), np.minimum.outer(supply, demand).ravel()
    ones = np.ones((1, places))
    sent, received = np.kron(np.eye(places), ones), np.kron(ones, np.eye(places))
    x = Variable(n, lower=0, upper=most)
    rules = [sent @ x <= supply, received @ x >= demand]
    columns = [(cost, 0, most, 0), (charge, 0, 1, 1)]
    limits = [([sent, None], -INF, supply), ([received, None], demand, INF)]
    limits.append(([-eye(n), sparse.diags_array(most)], 0, INF))
    problem = Problem(minimize=cost @ x + charge @ heaviside(x, strict=True), subject_to=rules)
    return Case(problem, {"big-M": partial(by_hand, columns, limits)})


def mixed_signs(terms: int, seed: int, p: int = 20) -> Case:
    """Noisy costs of both signs for the steps that are on, and a limit on their number."""
    rng = np.random.default_rng(seed)
    A, b, planted = rng.normal(size=(terms, p)), rng.normal(size=terms), rng.uniform(-1, 1, p)
    cost = rng.normal(size=terms) - np.sign(A @ planted - b)
    most = int(np.sum(A @ planted >= b)) - terms // 100  # a little fewer than the planted point has
    steps = heaviside(A @ Variable(p, lower=-1, upper=1) - b)
    big = np.abs(A).sum(axis=1) + np.abs(b) + 1e-4
    columns = [(np.zeros(p), -1, 1, 0), (cost, 0, 1, 1)]
    limits = [([A, -sparse.diags_array(big)], b - big, b - 1e-4), ([None, [[1] * terms]], 0, most)]
    problem = Problem(minimize=cost @ steps, subject_to=[steps.sum() <= most])
    return Case(problem, {"big-M": partial(by_hand, columns, limits)})


SIZES = {
    best_subset: (50, 500),
    lot_sizing: (6, 40),
    covering: (100, 1000),
    knapsack: (50, 500),
    least_quantile: (100, 3000),
    blending: (100, 2000),
    minimum_orders: (60, 600),
    transport: (10, 60),
    mixed_signs: (100, 5000),
}
