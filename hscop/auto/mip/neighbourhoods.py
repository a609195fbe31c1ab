"""The stage `sub-mip`: large-neighbourhood search, and its rules for what a partial IP frees."""

from collections.abc import Callable
from functools import cached_property

import numpy as np
from scipy import sparse

from hscop._arrays import Floats, Ints, Mask, boundaries
from hscop.auto.exchange.annealing import Exchange
from hscop.auto.mip.stage import PartialIp
from hscop.auto.schedule import Budget, Selector
from hscop.methods.run import Run
from hscop.presolve.programs import incumbent

_FIRST_SIZE, _LEAST_SIZE = 40.0, 10  # of a neighbourhood, in switches and integers
_GROW, _SHRINK = 1.3, 0.8  # after one that was solved quickly, and after one that was not solved
_QUICK, _TOO_BRIEF = 0.15, 0.1  # shares of a turn; no program is begun in the last one
_LONGEST = 0.6  # the share of a turn that one program may take
_REACTION = 0.4  # of the selector of rules

_UNUSED = 0.2  # the most that a variable at 0 conducts in a diffusion
_SPREADS = 8, 100  # the steps of one
_NEVER_OFF = 0.02  # added to how often a switch was off, so that each has a chance
_BINDING = 0.03  # what binding most counts for, against being always off


class SubMip(PartialIp):
    """Two rules, each of which frees the switches and integers that it ranks highest.

    Each rule has its own size, which grows while the solver keeps finishing.
    """

    def __init__(self, exchange: Exchange) -> None:
        super().__init__(exchange.programs, "sub-mip", turn=0.08, growth=1, nodes=50)
        self.exchange, rules = exchange, (self._promising, self._linked)
        self._selector = Selector(dict.fromkeys(rules, 1.0), _REACTION)
        self._sizes = dict.fromkeys(rules, _FIRST_SIZE)

    def improve(self, run: Run, budget: Budget) -> bool:
        turn = budget.left
        for progress in budget.jobs():
            if progress > 1 - _TOO_BRIEF:
                break
            rule, before, began = self._selector.choose(), run.best, budget.now
            free, fixed = self._highest(rule, run, int(self._sizes[rule]))
            with budget.share(min(1, _LONGEST * turn / budget.left)):
                status = self._search(run, budget, free, fixed)
            cost, is_solved = max((budget.now - began) / turn, 1e-3), status == "solved"
            was_cut_short = budget.is_timed and budget.is_spent and cost < _LONGEST / 2
            if (cost < _QUICK) if is_solved else not was_cut_short:
                size = self._sizes[rule] * (_GROW if is_solved else _SHRINK)
                self._sizes[rule] = max(min(size, len(free) + len(run.best.x)), _LEAST_SIZE)
            gain = None if before.residual else run.best.objective - before.objective
            self._selector.reward(rule, gain, cost * self.turn)
        return True

    def _highest(self, ranking: Callable[..., Floats], run: Run, size: int) -> tuple[Mask, Ints]:
        """For a neighbourhood of some size, the switches to free and the variables to fix."""
        problem = self.programs.problem
        if size >= problem.n_switches + len(self._integers):
            return np.ones(problem.n_switches, bool), self._integers[:0]
        ranks = ranking(incumbent(run), run)
        chosen = np.zeros(len(ranks), bool)
        chosen[np.argsort(-ranks, kind="stable")[:size]] = True
        free = np.isin(problem.term, problem.term[chosen[: problem.n_switches]])
        return free, self._integers[~chosen[problem.n_switches :]]

    def _promising(self, y: Floats, run: Run) -> Floats:
        """In turn: switches that are nearly on, ones that bind or were often off, and integers."""
        problem, rng = self.programs.problem, run.rng
        distances = problem.distances(y)
        on = distances <= 1e-9
        vertex = self.exchange.lp.solve(run, problem.one_each(on), y)
        gains = vertex.release_gain / (vertex.release_gain.max(initial=0) or 1) if vertex else 0.0
        near = 1 / (np.abs(distances) + 1e-3)
        appeal = np.where(on, self.exchange.lp.often_off + _BINDING * gains + 1e-6 * near, near)
        appeal *= np.exp(rng.random() * rng.standard_normal(len(on)))
        used = y[self._integers] > problem.region.lower[self._integers]
        kinds = np.r_[on.astype(int), 2 + used]
        order = np.lexsort((-np.r_[appeal, rng.random(len(used))], kinds))
        places = np.argsort(order) - boundaries(np.bincount(kinds))[kinds]  # within each kind
        return -places.astype(float)

    def _linked(self, y: Floats, run: Run) -> Floats:
        """What a diffusion reaches from a few variables, through rows and variables in use."""
        problem, links, rng = self.programs.problem, self._links, run.rng
        region, columns = problem.region, problem.variables
        conducts = np.where((y > region.lower) & (y != 0), 1.0, _UNUSED * rng.random() ** 3 + 1e-6)
        capacity, heat = links @ conducts + 1e-300, np.zeros(len(y))
        strength = (1.0 + np.diff(links.indptr)) ** -(2 * rng.random())  # short rows bind closely
        degree = strength @ links + 1e-300
        heat[rng.choice(len(y), rng.integers(1, 4), p=conducts / conducts.sum())] = 1
        for _ in range(rng.integers(*_SPREADS)):
            heat = (strength * (links @ (heat * conducts)) / capacity) @ links / degree
        warmth = (strength * np.log(links @ (heat * conducts) / capacity + 1e-30)) @ links / degree
        warmth += 1e-3 * rng.standard_normal(len(y))
        of_switches = columns @ warmth / np.maximum(columns.sum(axis=1), 1)
        of_switches += np.log(self.exchange.lp.often_off + _NEVER_OFF) * rng.random()
        return np.r_[of_switches, warmth[self._integers]]

    @cached_property
    def _integers(self) -> Ints:
        region = self.programs.problem.region
        return np.flatnonzero(region.integer & (region.lower < region.upper))

    @cached_property
    def _links(self) -> sparse.csr_array:
        """A 1 at the variables of each constraint and of each switch."""
        problem = self.programs.problem
        soft = problem.weights[1:] @ problem.variables + abs(problem.linear[1:])
        rows = [abs(problem.region.matrix), soft, problem.variables]
        return sparse.vstack(rows, format="csr").sign()
