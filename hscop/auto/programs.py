"""The stages that call a MIP solver: on the whole presolved problem, and on parts of it."""

from __future__ import annotations

import time
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from scipy import sparse

from hscop._arrays import Floats, Mask
from hscop.auto.cell import CellLP
from hscop.auto.mending import offer_near
from hscop.auto.proof import in_range
from hscop.methods.run import Run
from hscop.methods.subproblem import UnboundedError
from hscop.solvers.dispatch import solve_mip
from hscop.solvers.interior import inside
from hscop.solvers.mip import Limits, Mip, Solution

_ROUNDS = 4  # of a turn with no time limit
_PART_ENTRIES = 8000  # with no time limit, the most nonzeros in the moving columns of a part
_HASTY = {"mip_pscost_minreliable": 0, "mip_allow_restart": False}  # HiGHS, in a short search
_LP_ENTRIES = 150_000  # the most nonzeros in an LP that is solved only for its bound


def solve_whole(run: Run, lp: CellLP, nodes: int | None, stage: str | None) -> bool:
    """Solve the full IP, and keep its bound if ε played no part.

    Returns whether the solver finished, and `run.best` is as good as what it found.
    """
    free = np.ones(lp.problem.n_switches, bool)
    mip = _started(run, lp, free)
    solution = _solved(run, lp, mip, free, run.limits(nodes=nodes), stage)
    if lp.problem.is_exact:
        _keep_bound(run, mip, solution)
    if solution.status == "infeasible":
        return bool(run.best.residual)
    near = solution.bound - 1e-5 * max(1, abs(solution.bound))
    return solution.status == "optimal" and not run.best.residual and run.best.objective >= near


def bound_by_lp(run: Run, lp: CellLP) -> None:
    """The bound of the LP relaxation: without the conditions, and then with them if it is valid."""
    whole, free = lp.problem, np.ones(lp.problem.n_switches, bool)
    bare = replace(whole, conditions=whole.conditions.only(np.zeros(0, np.int64)))
    for problem in [bare, whole] if whole.is_exact else [bare]:
        if problem.entries <= _LP_ENTRIES:
            mip = problem.mip(free, ~free)
            mip = replace(mip, integer=np.zeros_like(mip.integer))
            _keep_bound(run, mip, _solved(run, lp, mip, free, run.limits(), None))


def _keep_bound(run: Run, relaxation: Mip, solution: Solution) -> None:
    bound = -np.inf if solution.status == "infeasible" else solution.bound
    attained = -np.inf if run.best.residual else run.best.objective
    if bound >= attained - 1e-6 * max(1, abs(attained)) and in_range(relaxation):
        run.tighten(max(bound, attained))


class Neighbourhoods:
    """Partial IPs that free some switches and integers around the best point, and hold the rest.

    Each rule for choosing them has its own size, which grows while the solver keeps finishing.
    """

    def __init__(self, lp: CellLP, visits: Floats) -> None:
        self.lp, self.problem, self.visits = lp, lp.problem, visits
        region, c = self.problem.region, self.problem.conditions
        self._whole = np.flatnonzero(region.integer & (region.lower < region.upper))
        self._sizes, self._rates = np.full(3, 50.0), np.zeros(3)
        by_switch = sparse.csr_array(
            (np.ones(len(c.switch)), (c.switch, np.arange(len(c.switch)))),
            shape=(self.problem.n_switches, len(c.switch)),
        )
        self._columns = _pattern(by_switch @ _pattern(c.matrix))
        soft = abs(self.problem.weights[1:]) @ self._columns + abs(self.problem.linear[1:])
        self._links = _pattern(sparse.vstack([region.matrix, soft, self._columns], format="csr"))

    def turn(self, run: Run) -> None:
        rng, seconds = run.rng, run.seconds_left
        for _ in run.pace(max(1, round(_ROUNDS * run.settings.effort)), fill=True):
            if run.proven or run.seconds_left < 0.1 * seconds:
                return
            odds = self._rates + 0.15 * self._rates.max() + 1e-300
            rule, before, began = rng.choice(3, p=odds / odds.sum()), run.best, time.time()
            is_easy = self._solve(run, rule, run.limits(0.6 * seconds, 50))
            spent = (time.time() - began) / seconds if run.deadline else 0.1
            if not is_easy or spent < 0.15:
                size = self._sizes[rule] * (1.3 if is_easy else 0.8)
                self._sizes[rule] = np.clip(size, 10, 10 + len(self.visits) + len(self._whole))
            gain = 0.0 if before.residual else run.best.objective - before.objective
            self._rates[rule] += 0.4 * (gain / (spent + 0.01) - self._rates[rule])

    def _solve(self, run: Run, rule: int, limits: Limits) -> bool:
        """Whether the solver finished a part. Rule 2 holds the far real variables as well."""
        problem, x, size = self.problem, run.model.lift(run.best.x), int(self._sizes[rule])
        if rule == 0:
            odds = self._promising(run, x)
        else:
            warmth = self._warmth(x, run.rng)
            odds = self._columns @ warmth / np.maximum(self._columns.sum(axis=1), 1)
            odds += np.log(self.visits + 0.02) * run.rng.random() * (rule == 1)
            odds = np.r_[odds, warmth[self._whole]]
        chosen = np.zeros(len(odds), bool)
        chosen[np.argsort(-odds, kind="stable")[:size]] = True
        free, fixed = chosen[: problem.n_switches], self._whole[~chosen[problem.n_switches :]]
        if rule == 2 and not run.best.residual:
            far = (warmth < odds[chosen].min(initial=0) - 1) & (free @ self._columns == 0)
            fixed = np.union1d(fixed, np.flatnonzero(far & ~run.model.form.hypograph))
        free = np.isin(problem.term, problem.term[free])
        mip = _started(run, self.lp, free)
        mip.lower[fixed] = mip.upper[fixed] = x[fixed]
        if limits.deadline is None:  # nodes are no measure of work in a large part
            moving = np.r_[np.less(*self.lp.box(self.lp.at(x).on & ~free)), free[free]]
            moving[fixed] = False
            if size > 150 or moving[mip.matrix.indices].sum() > _PART_ENTRIES:
                return False
        solution = _solved(run, self.lp, mip, free, limits, "sub-mip")
        return solution.status in ("optimal", "infeasible")

    def _promising(self, run: Run, x: Floats) -> Floats:
        """Of the switches that are off, the nearest; of those on, the ones that bind or came up."""
        problem, rng = self.problem, run.rng
        distances = problem.distances(x)
        on = distances <= 1e-9
        vertex = self.lp.solve(run, problem.one_each(on), x)
        relief = vertex.relief / (vertex.relief.max(initial=0) or 1) if vertex else 0.0
        near = 1 / (np.abs(distances) + 1e-3)
        appeal = np.where(on, self.visits + 0.03 * relief + 1e-6 * near, near)
        appeal *= np.exp(rng.random() * rng.standard_normal(len(on)))
        used = x[self._whole] > problem.region.lower[self._whole]
        kinds = np.r_[on.astype(int), 2 + used]
        appeal, places = np.r_[appeal, rng.random(len(used))], np.zeros(len(kinds))
        for kind in range(4):  # take them from each kind in turn
            members = np.flatnonzero(kinds == kind)
            places[members[np.argsort(-appeal[members], kind="stable")]] = np.arange(len(members))
        return -places

    def _warmth(self, x: Floats, rng: np.random.Generator) -> Floats:
        """The log of the heat that spreads from a few variables, along those that x uses."""
        region, links = self.problem.region, self._links
        conducts = np.where((x > region.lower) & (x != 0), 1.0, 0.2 * rng.random() ** 3 + 1e-6)
        capacity, heat = links @ conducts + 1e-300, np.zeros(len(x))
        strength = (1.0 + np.diff(links.indptr)) ** -(2 * rng.random())  # short ones bind closely
        degree = strength @ links + 1e-300
        heat[rng.choice(len(x), rng.integers(1, 4), p=conducts / conducts.sum())] = 1
        for _ in range(rng.integers(8, 100)):
            heat = (strength * (links @ (heat * conducts)) / capacity) @ links / degree
        warmth = (strength * np.log(links @ (heat * conducts) / capacity + 1e-30)) @ links / degree
        return warmth + 1e-3 * rng.standard_normal(len(x))


def _pattern(matrix: sparse.csr_array) -> sparse.csr_array:
    return sparse.csr_array((np.ones(matrix.nnz), matrix.indices, matrix.indptr), matrix.shape)


def _started(run: Run, lp: CellLP, free: Mask) -> Mip:
    """The IP with these switches free and the others as at the best point, which is its start."""
    at = lp.at(run.model.form.evaluate(run.model.lift(run.best.x)).x)
    mip = lp.problem.mip(free, at.on)
    return mip if run.best.residual else replace(mip, start=np.r_[at.x, at.on[free]])


def _solved(
    run: Run,
    lp: CellLP,
    mip: Mip,
    free: Mask,
    limits: Limits,
    stage: str | None,
) -> Solution:
    """Solve an IP, and offer each better point under the name of the stage, if it has one."""
    n, c = len(lp.cost), lp.problem.conditions
    held = lp.at(run.model.lift(run.best.x)).on
    conditions = int((free | held)[c.switch].sum())

    def near(columns: Floats) -> Iterator[Floats | None]:
        at_risk = c.is_rounded[held[c.switch]].any()
        if not at_risk:
            yield columns
        late = None if run.deadline is None else run.deadline + 0.2
        yield inside(mip, conditions, columns, Limits(late))
        if at_risk:
            yield columns

    def consider(columns: Floats) -> None:
        claimed, best = mip.value(columns), run.best
        if stage is None or (not best.residual and claimed <= best.objective + 1e-9 * abs(claimed)):
            return
        held[free] = columns[n:] > 0.5
        about = {"band": float(free.mean()) if len(free) else 1.0, "binaries": int(free.sum())}
        for x in near(columns):
            if x is not None:
                x = np.clip(x[:n], *lp.box(held))
                if offer_near(
                    run, x, claimed, stage, epsilon=run.settings.epsilon, solved_by="mip", **about
                ):
                    return

    if limits.nodes and run.solver == "highs":
        limits = replace(limits, options={**_HASTY, **limits.options})
    size = np.abs(mip.cost).max()
    scale = size if size > 1e4 else 1.0
    scaled = replace(mip, cost=mip.cost / scale, constant=mip.constant / scale)
    solution = solve_mip(scaled, run.solver, limits, consider)
    if solution.x is not None:
        consider(solution.x)
    if solution.status == "interrupted":
        raise KeyboardInterrupt
    if solution.status == "unbounded" and stage is not None:
        raise UnboundedError
    return replace(solution, bound=solution.bound * scale)
