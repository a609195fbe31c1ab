"""The stage `exchange`: simulated annealing over which switches are held on.

A move releases some switches or holds others, and solves the LP that is left.
"""

import contextlib
from collections.abc import Callable, Iterator
from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from hscop._arrays import Floats, Ints, Mask
from hscop.auto.exchange.cell import CellLP, Vertex
from hscop.auto.exchange.convex_cell import ConvexCell
from hscop.auto.exchange.forward import ForwardSelection
from hscop.auto.schedule import Budget, Selector, Stage
from hscop.methods.run import OutOfTimeError, Run
from hscop.presolve.programs import Programs, incumbent, offer_near
from hscop.solvers.interior import LEEWAY, inside

Move = Callable[[Vertex, int], Vertex | None]

_NONE = np.zeros(0, np.int64)

# A noise is the most by which the logarithm of a ranking is spread at random.
_HOTTEST = 0.5  # the highest temperature, relative to the median loss of a move
_MEDIAN_STEP = 1.1  # the factor by which the estimate of that median follows the losses
_RESTART = 0.01  # the chance after a move of going back to the best vertex
_REACTION = 0.05  # of the selector of moves
_BATCH = 2.0, 1000.0  # the range of the mean number of switches in a move
_BATCH_RULE = 1.4, 0.7  # its factor after a gain, and after none
_MEMORY = 0.02  # the weight of the latest vertex in `often_off`
_RELEASE_NOISE = 1.5
_HOLD_NOISE = 2.0
_DISPLACING = 100  # how much nearer the switch counts that displaces the most binding
_TRIED = 0.1  # holding a fixed charge makes it this much less likely to be picked again
_FLATTENING = 3.0  # the larger, the less the slopes are flattened
_SLOPE_NOISE = 1.0
_LEAST_SHAKEN = 0.02  # the share of the slopes that get noise lies between this and 1
_COMPLETION_NOISE = 0.4
_DESCENT_SWAPS = 40  # the most that are tried around one vertex, the cheapest first
_UNDO = 0.3  # the most that a repair favours a switch that the move has just changed
_REPAIR_FAILURES = 8
_RELEASE_SHARE = 1 / 8  # of the switches that the constraints can spare, at one time
_BULK_SHARE = 1 / 40  # the same, where far too few of them bind
_BUILD_SHARE = 0.5  # of a turn, for the start that has every switch off
_MOVE_WORK = 4e-4  # of a move, apart from its LPs


class Exchange(Stage):
    """The state of the annealing goes on from one turn to the next."""

    name = "exchange"

    def __init__(self, programs: Programs) -> None:
        self.programs, self._is_first = programs, True
        self.turn *= 2 if programs.form.curves else 1  # its descent takes up to half

    @cached_property
    def lp(self) -> CellLP:
        problem, deadline = self.programs.problem, self.programs.deadline
        return ConvexCell(problem, deadline) if problem.form.curves else CellLP(problem)

    def improve(self, run: Run, budget: Budget) -> bool:
        if self._is_first:
            self._set_up()
        self._run, self._budget, self._integers = run, budget, incumbent(run)
        if not self.problem.n_switches:  # only the continuous variables are left to choose
            self._offered(self._solve(np.zeros(0, bool)))
            return bool(self.problem.region.integer.any())
        if found := [vertex for vertex in map(self._offered, self._starts()) if vertex]:
            best = max(found, key=lambda vertex: vertex.rank)
            self._anneal(self._descended(best) if self.problem.form.curves else best)
        return True

    def _set_up(self) -> None:
        self.problem = problem = self.lp.problem
        self._counted = problem.is_soft & (np.diff(problem.linear.indptr) == 0)
        self._weights = problem.weights[self._counted].tocsc()

        # How much each switch counts in the constraints, in units of a typical step of each.
        weights = problem.weights[problem.is_soft]
        units = weights.sum(axis=1) / np.maximum(np.diff(weights.indptr), 1)
        self._load = (1 / np.maximum(units, 1e-300)) @ weights

        # 1 / Σ big-M for a fixed charge: a switch in the objective that pins its variables.
        c = problem.conditions
        pins = problem.lowest(-c.matrix) == c.offset
        is_charge = np.logical_and.reduceat(pins, problem.starts[:-1]) & (self.lp.gains > 0)
        self._slopes = is_charge / np.bincount(c.switch, c.big_m)

        self._median_loss = 0.0
        self._untried, self._amounts = np.ones((2, problem.n_switches))
        self._forward = ForwardSelection(problem, self.lp.cost)
        moves: list[Move] = [self._release, self._hold]
        moves += [self._scale_slopes] if self._slopes.any() else []
        moves += [self._reselect] if self._forward.applies else []
        self._selector = Selector(dict.fromkeys(moves, 1.0), _REACTION)
        self._batches = dict.fromkeys(moves, _BATCH[0])

    def _anneal(self, best: Vertex) -> None:
        now, rng = best, self._run.rng
        temperature = _HOTTEST * rng.random() ** 2
        for _ in self._budget.jobs():
            new = self._moved(now)
            if new is None or new.rank[0] < now.rank[0]:
                continue
            loss, median = now.rank[1] - new.rank[1], self._median_loss
            if loss > 1e-9:
                self._median_loss = median * _MEDIAN_STEP ** np.sign(loss - median) or loss
            if new.rank[0] > now.rank[0] or loss <= temperature * median * rng.exponential():
                now = new
                self.lp.often_off += _MEMORY * (~now.on - self.lp.often_off)
            best = max(best, now, key=lambda vertex: vertex.rank)
            if rng.random() < _RESTART:
                now, temperature = best, _HOTTEST * rng.random() ** 2

    def _starts(self) -> Iterator[Vertex | None]:
        """The starting vertices: with fixed charges priced per unit, the incumbent, and all off."""
        run, budget, nothing = self._run, self._budget, np.zeros(self.problem.n_switches, bool)
        is_first, self._is_first = self._is_first, False
        if is_first and self._slopes.any():
            yield self._completed(self._solve(nothing, self._per_unit(self.lp.gains)))
        given = self.lp.at(incumbent(run))
        repaired = self._repaired(given, _NONE, share=1.0)
        vertex = self._completed(self._solve(given.on) if repaired is given else repaired)
        yield vertex
        if is_first and vertex and self._forward.applies:
            yield self._reselect(vertex, len(nothing))
        if is_first or run.best.residual:
            vertex, share = None, 1 if run.best.residual else _BUILD_SHARE
            with budget.share(share), contextlib.suppress(OutOfTimeError):
                vertex = self._completed(self._solve(nothing))
            yield vertex

    def _descended(self, vertex: Vertex) -> Vertex:
        """Stepwise selection by the exact prices of a curved problem, for up to half of a turn."""
        tried = 0
        with self._budget.share(0.5), contextlib.suppress(OutOfTimeError):
            for _ in self._budget.jobs():
                held = _largest(self._nearness(vertex), _DESCENT_SWAPS)[tried : tried + 1]
                if not len(held):
                    break
                new = self._solve(self._holding(vertex.on, held))
                new = self._offered(self._completed(new, held, noise=0))
                vertex, tried = (new, 0) if new and new.beats(vertex) else (vertex, tried + 1)
        return vertex

    def _moved(self, old: Vertex) -> Vertex | None:
        """Make the move that is due. Its batch grows after a gain, and shrinks after none."""
        move, began = self._selector.choose(), self._budget.work
        self._budget.spend(_MOVE_WORK)
        new = self._offered(move(old, int(self._run.rng.geometric(1 / self._batches[move]))))
        if new and self._slopes.any():
            new = self._offered(self._best_parts(old, new))
        gained = new is not None and new.beats(old)
        batch = self._batches[move] * _BATCH_RULE[not gained]
        self._batches[move] = min(max(batch, _BATCH[0]), _BATCH[1])
        cost = self._budget.work - began
        self._selector.reward(move, cost * gained, cost)
        return new

    def _release(self, old: Vertex, count: int) -> Vertex | None:
        """Release switches that bind, and then hold as many others as that calls for."""
        cost = old.prices / (old.prices.max() or 1) + self._load / (self._load.max() or 1)
        gone = _largest(old.release_gain / (cost + 1e-9) * self._noise(_RELEASE_NOISE), count)
        new = self._solve(_with(old.on, gone, False)) if len(gone) else None
        return self._completed(new, gone)

    def _hold(self, old: Vertex, count: int) -> Vertex | None:
        """Hold switches that are nearly on, and then release what that allows."""
        appeal = self._nearness(old) * self._noise(_HOLD_NOISE) * (old.prices + self._load)
        held = _largest(appeal * self._untried, count)
        self._untried **= 1 - 1 / (1 + len(appeal))
        self._untried[held] *= np.where(self._slopes[held] > 0, _TRIED, 1.0)
        new = self._solve(self._holding(old.on, held)) if len(held) else None
        return self._completed(new, held)

    def _reselect(self, old: Vertex, count: int) -> Vertex | None:
        """Hold some switches at random, and release as many by forward selection."""
        on, work = self._forward.replaced(old.on, count, self._run.rng)
        self._budget.spend(work)
        return None if on is None else self._completed(self._solve(self.problem.one_each(on)))

    def _scale_slopes(self, old: Vertex, count: int) -> Vertex | None:
        """Slope scaling: spread each fixed charge over the amount that it buys, and solve twice."""
        rng, new = self._run.rng, old
        self._amounts = np.where(old.on, self._amounts, self._used(old))
        # An unused one keeps some of its last amount, and a power below 1 flattens all slopes.
        amounts = np.where(old.on, self._amounts ** rng.random(), self._amounts)
        amounts **= rng.power(_FLATTENING)
        shaken = rng.random(len(amounts)) < _LEAST_SHAKEN ** rng.random()
        amounts *= np.where(shaken, self._noise(_SLOPE_NOISE), 1.0)
        amounts[_largest(~old.on * rng.random(len(amounts)), count - 1)] = 1e-3  # all but barred
        for _ in range(2):
            slopes = self._per_unit(old.prices / np.maximum(amounts, 1e-6))
            found = self._solve(old.on & (self._slopes == 0), slopes)
            if found is None:
                return None
            new, amounts = found, np.where(found.on, amounts, self._used(found))
            self._offered(new)
        return self._repaired(new, _NONE)

    def _best_parts(self, old: Vertex, new: Vertex) -> Vertex:
        """Partition crossover: keep only the independent parts of a move that gain.

        Two changed variables are in one part if they share an equality or a switch. In a chain of
        periods, one LP thus tries many changes at once.
        """
        change = new.x - old.x
        moved, switched = np.flatnonzero(np.abs(change) > 1e-9), np.flatnonzero(old.on != new.on)
        if len(switched) < 2:
            return new
        links = self._links[:, moved]
        count, part = connected_components(sparse.block_array([[None, links], [links.T, None]]))
        of_switch, of_variable = part[switched], part[links.shape[0] :]
        earned = np.where(new.on, self.lp.gains, -self.lp.gains)[switched]
        gains = np.bincount(of_variable, (self.lp.cost * change)[moved], count)
        losing = (gains + np.bincount(of_switch, earned, count))[of_switch] <= 0
        self._budget.spend(_MOVE_WORK)
        if losing.all() or not losing.any():
            return new
        on = self.problem.one_each(_with(new.on, switched[losing], old.on[switched[losing]]))
        mixed = self._repaired(self._solve(on), _NONE)
        return mixed if mixed and mixed.rank > new.rank else new

    @cached_property
    def _links(self) -> sparse.csc_array:
        """The variables of each switch, and then those of each equality."""
        region = self.problem.region
        equalities = abs(region.matrix[region.row_lower == region.row_upper])
        return sparse.vstack([self.problem.variables, equalities], format="csc")

    def _completed(
        self, vertex: Vertex | None, changed: Ints = _NONE, noise: float = _COMPLETION_NOISE
    ) -> Vertex | None:
        """Repair a vertex, and then release what binds most while the constraints can spare it.

        It avoids undoing the switches that have just `changed`.
        """
        vertex, weights = self._repaired(vertex, changed), self._weights
        favour = self._noise(noise * bool(len(changed)))
        favour[changed] = 0
        while vertex and vertex.rank[0] == 0:
            spare = vertex.rows[self._counted] + 1e-9
            over = np.r_[0, np.cumsum(weights.data > spare[weights.indices])]
            affordable = (np.diff(over[weights.indptr]) == 0) & vertex.on
            worthwhile = affordable & (vertex.release_gain > vertex.prices)
            if not worthwhile.any():
                break
            gain = (vertex.release_gain - vertex.prices) * worthwhile * favour
            order = _largest(gain / np.maximum(self._load, 1e-9), len(gain))
            # How many switches like the first the constraints can spare.
            taken = weights @ _with(np.zeros(len(gain), bool), order[:1], True)
            room = np.min(spare[taken > 0] / taken[taken > 0]) if taken.any() else 0
            gone = order[: max(1, int(min(room * _RELEASE_SHARE, len(order) / 2)))]
            if room * _BULK_SHARE > len(order):  # those that nearly bind go as well
                nearness = affordable / (1e-6 + np.abs(vertex.distances))
                gone = _largest(nearness, int(room * _BULK_SHARE))
            new = self._solve(_with(vertex.on, gone, False))
            if new is None or new.rank <= vertex.rank:
                break
            vertex = new
        return vertex

    def _repaired(self, vertex: Vertex | None, changed: Ints, share: float = 0.5) -> Vertex | None:
        """Hold the switches that are nearest to on, a `share` of those needed at a time."""
        weights, failures = self.problem.weights, 0
        favour = self._noise(_COMPLETION_NOISE * bool(len(changed)))
        favour[changed] *= _UNDO * self._run.rng.random()
        while vertex and vertex.rank[0] < 0 and failures < _REPAIR_FAILURES:
            short = np.where(self.problem.is_soft & (vertex.rows < -1e-9), -vertex.rows, 0)
            helps = (short > 0) @ weights
            order = _largest(helps * favour * self._nearness(vertex), len(helps))
            if not len(order):
                break
            needed = 1 + np.searchsorted(helps[order].cumsum(), short.sum() - 1e-9)
            count = max(1, int(share * needed))
            new = self._solve(self.problem.one_each(self._holding(vertex.on, order[:count])))
            if new is None:
                favour[order[0]] *= count > 1
                share, failures = share / 4, failures + 1
            vertex = new or vertex
        return vertex

    def _solve(self, held: Mask, extra: Floats | float = 0.0) -> Vertex | None:
        self._run.tick()
        began, vertex = self.lp.work, self.lp.solve(self._run, held, self._integers, extra)
        self._budget.spend(self.lp.work - began)
        return vertex

    def _offered(self, vertex: Vertex | None) -> Vertex | None:
        run, problem, best = self._run, self.problem, self._run.best
        if not vertex or vertex.rank[0] < 0:
            return vertex
        claimed, is_held = vertex.rank[1], vertex.on[problem.conditions.switch]
        is_better = best.residual or claimed > best.objective + 1e-9 * abs(best.objective)
        is_lost = is_better and not offer_near(run, vertex.x, claimed, self.name)
        if is_lost and self.lp.is_on_face[is_held].any():
            cell = problem.mip(np.zeros_like(vertex.on), vertex.on)
            if (x := inside(cell, is_held.sum(), vertex.x, run.limits(), LEEWAY)) is not None:
                offer_near(run, np.clip(x, *problem.box(vertex.on)), claimed, self.name)
        return vertex

    def _noise(self, most: float) -> Floats:
        rng = self._run.rng
        return np.exp(most * rng.random() * rng.standard_normal(self.problem.n_switches))

    def _holding(self, on: Mask, new: Ints) -> Mask:
        """These switches and the `new` ones, less any that a new one contradicts.

        A step that counts in two directions, as in an equality, has a switch for either side.
        """
        c, (own, opposite) = self.problem.conditions, self.problem.conditions.directions
        is_new, room = np.isin(c.switch, new), np.full(2 * len(own), np.inf)
        np.minimum.at(room, opposite[is_new], c.offset[is_new])
        return _with(_with(on, c.switch[room[own] + c.offset < -1e-12], False), new, True)

    def _nearness(self, vertex: Vertex) -> Floats:
        """How cheap each switch is to hold: it is nearly on, or displaces one that binds."""
        term, c = self.problem.term, self.problem.conditions
        can_hold, (own, opposite) = (np.bincount(term, vertex.on) == 0)[term], c.directions
        binding = np.bincount(own, vertex.release_gain[c.switch], 2 * len(own))
        freed = np.bincount(c.switch, binding[opposite]) * can_hold
        bonus = 1 + _DISPLACING * freed / (freed.max() or 1)
        return can_hold * bonus / np.maximum(vertex.distances, 1e-9)

    def _per_unit(self, charges: Floats) -> Floats:
        """The costs on x that come to these fixed charges when a switch is as far off as can be."""
        c = self.problem.conditions
        return (charges * self._slopes)[c.switch] @ c.matrix

    def _used(self, vertex: Vertex) -> Floats:
        """The share of its whole range by which each switch is off."""
        c = self.problem.conditions
        shortfall = -np.bincount(c.switch, c.matrix @ vertex.x + c.offset)
        return np.maximum(shortfall * self._slopes, 0.0)


def _largest(appeal: Floats, count: int) -> Ints:
    """Up to `count` entries with the largest positive values, in falling order."""
    some = np.flatnonzero(appeal > 1e-12)
    return some[np.argsort(-appeal[some], kind="stable")[:count]]


def _with(mask: Mask, entries: Ints, value: bool | Mask) -> Mask:
    mask = mask.copy()
    mask[entries] = value
    return mask
