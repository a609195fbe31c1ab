"""Which switches and integers a partial IP frees: the rules of large-neighbourhood search."""

from collections.abc import Callable
from functools import cached_property, partial

import numpy as np
from scipy import sparse

from hscop._arrays import Floats, Ints, Mask
from hscop.auto.exchange.annealing import Exchange
from hscop.methods.run import Run
from hscop.presolve.programs import incumbent

Rule = Callable[[Run, int], tuple[Mask, Ints]]
"""For a neighbourhood of some size, the switches to free and the variables to fix."""

_UNUSED = 0.2  # the most that a variable at 0 conducts in a diffusion
_SPREADS = 8, 100  # the steps of one
_NEVER_OFF = 0.02  # added to how often a switch was off, so that each has a chance
_BINDING = 0.03  # what binding most counts for, against being always off


class Neighbourhoods:
    """Two `rules`, each of which frees the switches and integers that it ranks highest."""

    def __init__(self, exchange: Exchange) -> None:
        self.programs, self.exchange = exchange.programs, exchange
        self.rules = partial(self._highest, self._promising), partial(self._highest, self._linked)

    def _highest(self, ranking: Callable[..., Floats], run: Run, size: int) -> tuple[Mask, Ints]:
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
        appeal, places = np.r_[appeal, rng.random(len(used))], np.zeros(len(kinds))
        for kind in range(4):
            members = np.flatnonzero(kinds == kind)
            places[members[np.argsort(-appeal[members], kind="stable")]] = np.arange(len(members))
        return -places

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
