"""The stage `swaps`: a tabu search that raises one integer variable, lowers one, or does both."""

import numpy as np
from scipy import sparse

from hscop._arrays import Floats, Ints, Mask, owners
from hscop.auto.schedule import Budget, Stage
from hscop.auto.search.general import GeneralLandscape, near_terms
from hscop.auto.search.jit import kernel
from hscop.elastic.penalties import FIRST_PENALTY, adapted
from hscop.methods.run import Run

_VARIABLES, _TERMS = 80, 20_000  # in a slice
_CURVED_ROWS = 50  # any further rows with curves are replaced by their tangents
_LEAST_USED = 8  # of its variables, at least so many and at most half are in use
_TRIED = 80  # moves that are weighed before one is made
_READS = 1e8  # the pieces read in one slice; a tenth of that if other variables are waiting
_READ_WORK = 8e-10  # in the units of a `Budget`
_LEAST_MOVES, _MOVES_EACH = 20, 100  # a slice gets at least the first, and the second per variable
_TENURE = 3, 6  # a variable that fell stays down for the first, and up to the second more
_KICK_EVERY, _KICKS = 25, 12  # now and then up to so many moves are made at random
_SINGLES_EVERY = 8  # moves of one variable are tried this seldom where none was possible
_PENALTY_RULE = 1.2, 0.9, 0.01, 1e6  # rise, fall, least, most
_NEIGHBOURLY = 10  # the worth of sharing a constraint, against that of ranking first by gain
_PRIOR = 0.1  # the share of the mean gain and loss that is added to each variable's own

compiled_adapted = kernel("f8(f8, f8, f8, f8, f8, f8)", inner=True)(adapted)


class Swaps(Stage):
    """Search one slice of the integers after another, each from the incumbent."""

    name = "swaps"

    def __init__(self, landscape: GeneralLandscape) -> None:
        self.landscape = landscape

    def improve(self, run: Run, budget: Budget) -> bool:
        for _ in budget.jobs():
            budget.spend(self._search_slice(run))
        return True

    def _search_slice(self, run: Run) -> float:
        """Returns the work that it took."""
        landscape, point, rng = self.landscape, run.best, run.rng
        columns = _some_integers(landscape, point.x, rng)
        part = near_terms(landscape, point, _TERMS, columns)
        assert part.linear is not None
        live = part.weights.any(axis=0) | part.linear.any(axis=1) | (point.rows < 0)
        hessians = _hessians(landscape, point.x, columns)
        first = list(hessians) or [0]
        live = np.r_[first, np.setdiff1d(np.flatnonzero(live), first)]
        terms, n = len(part.weights), len(columns)
        stepped = np.flatnonzero(part.weights[:, live].any(axis=0))
        reads = _TRIED * (len(part.values) + terms * len(stepped) + 3 * len(live) + 4 * n)
        allowed = _READS if n < _VARIABLES else _READS / 10
        steps = max(_LEAST_MOVES, min(int(allowed / reads), _MOVES_EACH * n))
        moves = np.zeros((4, n + 1))  # the last variable is a dummy, for moves of only one
        moves[2:, :n], moves[2:, n] = (part.lower, part.upper), (-np.inf, np.inf)
        found = _tabu(
            part.values.copy(),
            np.vstack([part.matrix.T, np.zeros(len(part.values))]).copy(),
            part.starts,
            np.ascontiguousarray(part.weights[:, live[stepped]].T),
            stepped,
            np.vstack([part.linear[live].T, np.zeros(len(live))]).copy(),
            np.array(list(hessians.values())).reshape(-1, n + 1, n + 1),
            (point.rows / landscape.units)[live],
            landscape.hard[live],
            moves,
            -np.inf if point.residual else point.objective / landscape.units[0] + 1e-9,
            rng.random((steps, 3)),
            np.zeros((2, n + 1), np.int64),
            np.zeros((4, max(len(live), terms))),
        )
        run.offer(run.model.evaluate(part.moved(moves[int(found), :n])), self.name)
        return _READ_WORK * max(steps * reads, _READS / 10)


def _hessians(landscape: GeneralLandscape, x: Floats, columns: Ints) -> dict[int, Floats]:
    """For each row with curves, an H such that it falls below its tangent by at most ½ dᵀHd.

    That is exact for squares. The last row and column of H belong to the dummy variable.
    If there are any curves, row 0 gets an H too.
    """
    form, curves = landscape.form, landscape.form.curves
    if curves is None:
        return {}
    through = sparse.csr_array(landscape.linear[:, curves.variable])
    factors = curves.factors(curves.residuals(form.evaluate(landscape.model.lift(x)).x))
    factors = np.where(factors > 0, factors, 2 / curves.steepness)  # at 0, exact for a unit move
    moved = np.pad(curves.matrix[:, columns].toarray(), [(0, 0), (0, 1)])
    rows = np.flatnonzero((np.diff(through.indptr) > 0) & (form.defines < 0))[:_CURVED_ROWS]
    rows = np.union1d(0, rows)
    return {r: moved.T * (through[[r]].toarray()[0] * factors)[curves.group] @ moved for r in rows}


def _some_integers(landscape: GeneralLandscape, x: Floats, rng: np.random.Generator) -> Ints:
    """Some that are in use, and then others, first those that share a short constraint with one."""
    form = landscape.form
    integers = np.flatnonzero(form.integer & (form.lower < form.upper))
    if len(integers) <= _VARIABLES:
        return integers
    falling, rising = (_gain_ratio(landscape, x, move)[integers] for move in (-1, 1))
    noise = rng.random()
    appeal = _places(rising) + noise**2 * rng.random(len(integers))
    falling = _places(falling) + 3 * noise * rng.random(len(integers))
    used = np.argsort(np.where(x[integers] > landscape.lower[integers], -falling, 1))
    used = used[: rng.integers(_LEAST_USED, _VARIABLES // 2)]
    linear = form.linear[landscape.hard][:, integers] != 0
    shared = linear[:, used].sum(axis=1) / np.maximum(linear.sum(axis=1), 1)
    appeal += _NEIGHBOURLY * shared @ linear
    appeal[x[integers] >= landscape.upper[integers]] = -np.inf
    appeal[used] = np.inf
    return np.sort(integers[np.argsort(-appeal)[:_VARIABLES]])


def _places(values: Floats) -> Floats:
    return np.searchsorted(np.sort(values), values) / len(values)


def _gain_ratio(landscape: GeneralLandscape, x: Floats, move: int) -> Floats:
    """What a move of each variable alone gains for what it loses, in steps and objective."""
    inner, k, l = landscape.active(x)  # noqa: E741
    inner = inner * landscape.spread[l]
    form, worth = landscape.form, np.ones(len(landscape.units)) @ landscape.weights
    slopes = form.convex.only(k).matrix(form.basis) + form.concave.only(l).matrix(form.basis)
    term = owners(np.diff(slopes.indptr))
    switched = 1.0 * (inner[term] + move * slopes.data >= 0) - (inner[term] >= 0)
    steps = np.bincount(slopes.indices, switched * worth[term], len(form.lower))[: landscape.n]
    linear = move * form.linear[[0]].toarray()[0, : landscape.n] / landscape.units[0]
    gains, losses = (np.maximum(s * steps, 0) + np.maximum(s * linear, 0) for s in (1, -1))
    return (gains + _PRIOR * gains.mean()) / (losses + _PRIOR * losses.mean() + 1e-9)


@kernel("void(f8:1, f8:1, f8:1, i8:1, f8:2, i8:1, f8:1, f8:1)", fast=True, inner=True)
def _count(
    values: Floats,
    up: Floats,
    down: Floats,
    starts: Ints,
    weights: Floats,
    stepped: Ints,
    on: Floats,
    sums: Floats,
) -> None:
    """The weighted sums of the steps that are on at `values + up − down`."""
    terms = len(starts) - 1
    if len(values) == terms:
        for t in range(terms):
            on[t] = values[t] + up[t] - down[t] >= 0
    else:
        for t in range(terms):
            on[t] = 1.0
            for p in range(starts[t], starts[t + 1]):
                on[t] *= values[p] + up[p] - down[p] >= 0
    for r in range(len(stepped)):
        total = 0.0
        for t in range(terms):
            total += weights[r, t] * on[t]
        sums[stepped[r]] = total


@kernel("f8(f8:2, f8:3, i8, i8, i8)", inner=True)
def _change(linear: Floats, hessians: Floats, r: int, i: int, j: int) -> float:
    """What row r gains outside its steps as variable i rises and variable j falls."""
    change = linear[i, r] - linear[j, r]
    if r < len(hessians):
        change += hessians[r, i, j] - (hessians[r, i, i] + hessians[r, j, j]) / 2
    return change


@kernel("b1(f8:1, f8:2, i8:1, f8:2, i8:1, f8:2, f8:3, f8:1, b1:1, f8:2, f8, f8:2, i8:2, f8:2)")
def _tabu(
    values: Floats,  # of each piece
    columns: Floats,  # of each variable in each piece
    starts: Ints,  # the pieces of each term
    weights: Floats,  # of each term, in the rows that have steps
    stepped: Ints,  # those rows
    linear: Floats,  # of each variable in each row
    hessians: Floats,  # of the first rows; the others have no curves
    rows: Floats,
    hard: Mask,  # the rows that no move may break
    moves: Floats,  # the move so far, the best move, and the lower and upper bounds on one
    to_beat: float,
    uniform: Floats,  # three uniform numbers for each step of the search
    barred: Ints,  # until when each variable may not rise, and may not fall
    work: Floats,
) -> bool:
    """Make the best move that undoes no recent one, and now and then a few at random.

    Returns whether a feasible point with an objective above `to_beat` was passed on the way.
    """
    x, on, sums, penalties, m, found = moves[0], work[0], work[1], work[2], len(columns), False
    _count(values, columns[m - 1], columns[m - 1], starts, weights, stepped, on, sums)
    for r in range(len(rows)):
        rows[r], penalties[r] = rows[r] - sums[r], FIRST_PENALTY
    kicks, singles = 0, True  # in one-hot groups, no variable can move alone
    for step in range(len(uniform)):
        if (step + 1) % _KICK_EVERY == 0:
            kicks = int(uniform[step, 2] * _KICKS)
        top, rise, fall, tried, pair = -np.inf, m - 1, m - 1, 0, int(uniform[step, 0] * m * m)
        alone = step % 2 == 0 and (singles or step % _SINGLES_EVERY == 0)
        for _ in range(m * m):
            pair = (pair + 7919) % (m * m)  # a prime, so every pair comes up once
            i, j = pair // m, pair % m
            allowed = i != j and x[i] + 0.5 < moves[3, i] and x[j] - 0.5 > moves[2, j]
            allowed &= not alone or max(i, j) == m - 1
            for r in range(len(rows) * allowed):
                least = min(rows[r], 0) - rows[r] - 1e-10
                if hard[r] and _change(linear, hessians, r, i, j) < least:
                    allowed = False
                    break
            if not allowed:
                continue
            _count(values, columns[i], columns[j], starts, weights, stepped, on, sums)
            objective, loss = rows[0] + sums[0] + _change(linear, hessians, 0, i, j), 0.0
            for r in range(1, len(rows)):
                slack = rows[r] + sums[r] + _change(linear, hessians, r, i, j)
                loss += penalties[r] * max(0, -slack - 1e-10)
            is_best = loss == 0 and objective > to_beat
            if is_best:
                to_beat, found = objective + 1e-9, True
                for k in range(m):
                    moves[1, k] = x[k] + (k == i) - (k == j)
            is_free = barred[0, i] <= step and barred[1, j] <= step
            if (is_best or is_free) and objective - loss > top:
                top, rise, fall = objective - loss, i, j
            tried += 1
            if tried >= _TRIED or kicks > 0:
                break
        kicks, singles = kicks - 1, tried > 0 if alone else singles
        x[rise] += 1
        x[fall] -= 1
        barred[1, rise] = step + _TENURE[0] - 1
        barred[0, fall] = step + _TENURE[0] + int(uniform[step, 1] * _TENURE[1])
        barred[0, m - 1] = barred[1, m - 1] = 0
        for p in range(len(values)):
            values[p] += columns[rise, p] - columns[fall, p]
        _count(values, columns[m - 1], columns[m - 1], starts, weights, stepped, on, sums)
        for r in range(len(rows)):
            rows[r] += _change(linear, hessians, r, rise, fall)
            for k in range(m * (r < len(hessians))):
                linear[k, r] += hessians[r, fall, k] - hessians[r, rise, k]
            penalties[r] = compiled_adapted(penalties[r], rows[r] + sums[r], *_PENALTY_RULE)
    return found
