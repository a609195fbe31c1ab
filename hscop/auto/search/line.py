"""The stage `line-search`: simulated annealing by exact line searches, one slice at a time."""

import math
from collections.abc import Iterable

import numpy as np
from scipy.linalg import lapack

from hscop._arrays import Floats, Ints, Mask
from hscop.auto.schedule import Budget, Stage
from hscop.auto.search.jit import kernel
from hscop.auto.search.landscape import Landscape, Slice
from hscop.elastic.penalties import FIRST_PENALTY, adapted, merit
from hscop.methods.interface import Point
from hscop.methods.run import Run

# Temperatures are in steps of the objective.
_WORK = 0.15 / 450  # of one slice
_HOT = 0.15  # the first temperature from an elite point
_HOTTEST = 0.5  # and when there is none
_COLD = 0.04  # the last temperature
_COOLING = 30  # unless that is more than so many times below the first
_SIZES = (60, 60, 60, 120, 120, 120, 240, 240, 240, 2000)  # terms in a slice
_TERMS_PER_DEGREE = 120  # the fewest in a slice, for each unit of temperature
_LINES = 100  # searched in one slice
_LARGE = 1000  # pieces, in a slice that gets only `_FEW_LINES`
_FEW_LINES = 20
_JUMP_EVERY = 8  # slices
_PENALTY_RULE = (1.15, 0.97, 0.3, 1e4)  # rise, fall, least, most

_REACH = 0.2, 0.5  # a unit step moves a typical piece by this share of the farthest one's value
_OVERSHOOT = 0.02  # the room that a constraint is credited with where the point lies on it
_ON_BOUND = 1e-3  # a variable with less room than this, relative to a step, is on its bound
_SLIDING = 0.7  # the chance that the directions follow the hard constraints that bind
_EDGES = 0.1, 0.9  # in a general problem, one of these shares of them follows edges of P
_PAIRS = 0.1  # the share of directions that trade just one variable against another

_NEGLIGIBLE = 25  # an interval so many temperatures below the best is never drawn


class LineSearch(Stage):
    """Anneal from the two best `elite` points, and then from the incumbent."""

    name, turn = "line-search", 0.04

    def __init__(self, landscape: Landscape, elite: list[Point]) -> None:
        self.landscape, self.elite = landscape, elite

    def improve(self, run: Run, budget: Budget) -> bool:
        hot = _HOT if self.elite else _HOTTEST
        origins = [*self.elite[:2], None]
        for done, origin in enumerate(origins):
            with budget.share(1 / (len(origins) - done)):
                slices = budget.jobs(_WORK / self.landscape.difficulty)
                anneal(run, self.landscape, origin or run.best, hot, slices)
        return True


def anneal(
    run: Run, landscape: Landscape, start: Point, hot: float, schedule: Iterable[float]
) -> Point:
    """Walk through one slice for each progress in `schedule`, and return the best point passed."""
    rng, units = run.rng, landscape.units
    best = point = landscape.evaluate(start.x)
    penalties = np.full(len(point.rows), FIRST_PENALTY)
    for visit, progress in enumerate(schedule):
        temperature = hot * max(_COLD / hot, 1 / _COOLING) ** progress
        if visit % _JUMP_EVERY == 0:
            point = landscape.jump(point, penalties)
        passed = [point]
        size = _SIZES[rng.integers(len(_SIZES))]
        part = landscape.slice(point, max(size, int(_TERMS_PER_DEGREE * temperature)), rng)
        if part is not None:
            rows = point.rows / units
            to_beat = -np.inf if best.residual else best.objective / units[0] + 1e-6
            moves = _walk(part, rows, penalties, temperature, to_beat, rng)
            passed += [landscape.evaluate(part.moved(move)) for move in moves]
            # The walk did not see the far terms, so the Metropolis rule judges what it missed.
            missed = merit(rows, penalties) - merit(passed[1].rows / units, penalties)
            if missed <= 1e-9 + temperature * rng.exponential():
                point = passed[1]
        best = max(best, *passed, key=lambda point: point.rank)
        penalties = adapted(penalties, point.rows, *_PENALTY_RULE)
        run.offer(best, LineSearch.name)
        if run.proven:
            break
    return best


def _walk(
    part: Slice,
    rows: Floats,
    penalties: Floats,
    temperature: float,
    to_beat: float,
    rng: np.random.Generator,
) -> Floats:
    """The move at which a walk ends, then that to a point above `to_beat` if it passed one.

    It changes `rows` to their values at the end.
    """
    count = _LINES if len(part.values) < _LARGE else _FEW_LINES
    directions = random_directions(part, rows, count, rng)
    drift = np.zeros((count, len(rows))) if part.linear is None else directions @ part.linear.T
    points, room = np.zeros((2, len(part.lower))), 2 * len(part.weights) + len(rows) + 1
    found = walk(
        part.values.copy(),
        directions @ part.matrix.T,
        part.starts,
        part.weights,
        rows,
        drift,
        np.zeros(len(rows), bool) if part.hard is None else part.hard,
        directions,
        part.lower,
        part.upper,
        part.centres,
        part.radii,
        penalties,
        temperature,
        to_beat,
        rng.random((count, 2)),
        points,
        np.empty((4, room)),
        np.empty(room, np.int64),
    )
    return points[: 1 + found]


def random_directions(part: Slice, rows: Floats, count: int, rng: np.random.Generator) -> Floats:
    """Random directions, drawn from an ellipsoid like Dikin's.

    It is short across whatever is near: the terms, the bounds, the hard constraints, and the faces
    and edges of the ℓ₁ balls. A unit step then switches a few dozen terms and seldom leaves P,
    however the variables are scaled or correlated.
    """
    n, span = len(part.lower), part.upper - part.lower
    shift = (part.horizon or np.abs(part.values).max(initial=0) or 1e-9) * rng.uniform(*_REACH)
    metric = part.matrix.T @ part.matrix * (n / max(len(part.values), 1) / shift**2)
    widths = np.where(span > 0, np.minimum(span, 1e12), 1)
    typical = 1 / np.sqrt(metric.diagonal() + 1 / widths**2)
    room = np.minimum(-part.lower, part.upper)
    for centre, radius in zip(part.centres, part.radii, strict=True):
        p, slack = len(centre), max(radius - np.abs(centre).sum(), 0.0)
        face = np.sign(centre) / (slack + _OVERSHOOT * typical[:p].sum() / max(p, 1))
        metric[:p, :p] += face[:, None] * face
        room[:p] = np.minimum(room[:p], np.abs(centre) + slack / 2)
    binding = near = np.zeros((0, n))
    if part.linear is not None and part.hard is not None:
        normals, slack = part.linear[part.hard], np.maximum(rows[part.hard], 0)
        scaled = normals / (slack + _OVERSHOOT * np.abs(normals) @ typical / n + 1e-12)[:, None]
        metric += scaled.T @ scaled
        binding = normals[(slack < 1e-9) & (rng.random() < _SLIDING)]
        near = normals[slack < np.abs(normals) @ typical]
    metric.flat[:: n + 1] += 1 / (np.minimum(room, 1e12) + _OVERSHOOT * typical) ** 2

    directions, movable = np.zeros((count, n)), np.flatnonzero(span > 0)
    if not len(movable):
        return directions
    stuck = room[movable] < _ON_BOUND * typical[movable]  # about one of these may leave its bound
    free = movable[~stuck | (rng.random(len(movable)) * stuck.sum() < 1)]
    if len(free):
        factor, failed = lapack.dpotrf(metric[free][:, free])
        shape = np.diag(typical[free]) if failed else lapack.dtrtri(factor)[0].T
        directions[:, free] = rng.standard_normal((count, len(free))) @ shape
    pairs = np.flatnonzero(rng.random(count) < _PAIRS)  # these reach the edges of a ball
    i, j = movable[rng.integers(len(movable), size=(2, len(pairs)))]
    directions[pairs] = 0
    directions[pairs, i] = np.minimum(typical[i], typical[j]) * np.sqrt(n)
    directions[pairs, j] = directions[pairs, i] * (2 * rng.integers(2, size=len(pairs)) - 1)
    if part.linear is not None:
        edges = np.flatnonzero(rng.random(count) < rng.choice(_EDGES))
        directions[edges] = _edges(near, movable, typical * np.sqrt(n), len(edges), rng)
    if len(binding):  # as an equality demands; a variable on its bound would block the line
        share = np.where(room < _ON_BOUND * typical, _ON_BOUND, 1.0) * typical * (span > 0)
        directions -= directions @ binding.T @ np.linalg.pinv(binding * share).T * share
    return directions


def _edges(
    near: Floats, movable: Ints, lengths: Floats, count: int, rng: np.random.Generator
) -> Floats:
    """Each moves one variable, and another only as far as keeps one of the `near` constraints.

    Steps on single variables make ridges along such lines, which no random direction follows.
    """
    edges, each = np.zeros((count, len(lengths))), np.arange(count)
    i, j = rng.choice(movable, size=(2, count))
    edges[each, i] = lengths[i]
    if len(near):
        a, b = near[rng.integers(len(near), size=count), [i, j]]
        edges[each, j] -= lengths[i] * a / np.where((b != 0) & (i != j), b, np.inf)
    return edges / np.abs(edges / lengths).max(axis=1, keepdims=True)


@kernel("f8(f8:1, f8:1, f8:2, f8:1, f8)", inner=True)
def _reach(x: Floats, direction: Floats, centres: Floats, radii: Floats, t: float) -> float:
    """The step nearest to t, between 0 and t, that keeps each centre + x within the ℓ₁ ball."""
    for ball in range(centres.shape[0]):
        for _ in range(30):  # Newton's method on a convex piecewise affine function
            norm, slope = 0.0, 0.0
            for i in range(centres.shape[1]):
                entry = centres[ball, i] + x[i] + t * direction[i]
                norm += abs(entry)
                slope += direction[i] if entry > 0 else -direction[i]
            if norm <= radii[ball]:
                break
            if slope * t <= 0:
                return 0.0
            shorter = t - (norm - radii[ball] * (1 - 1e-14)) / slope
            if shorter * t <= 0:
                return 0.0
            t = shorter
    return t


@kernel(
    "b1(f8:1, f8:2, i8:1, f8:2, f8:1, f8:2, b1:1, f8:2, f8:1, f8:1, f8:2, f8:1,"
    " f8:1, f8, f8, f8:2, f8:2, f8:2, i8:1)",
    fast=True,
)
def walk(
    values: Floats,  # of each piece at x
    slopes: Floats,  # of each piece along each direction
    starts: Ints,  # the pieces of each term
    weights: Floats,  # of each term in each row
    rows: Floats,  # at x
    row_slopes: Floats,  # of the linear part of each row along each direction
    hard: Mask,  # the rows that must never be violated
    directions: Floats,
    lower: Floats,
    upper: Floats,
    centres: Floats,
    radii: Floats,
    penalties: Floats,
    temperature: float,
    to_beat: float,
    uniform: Floats,  # two uniform numbers for each direction
    points: Floats,  # x, and room for the best feasible point
    work: Floats,
    switched: Ints,
) -> bool:
    """Move x along each direction in turn, to a step drawn with odds exp(merit / temperature).

    A term is on over one interval of a line. Sorting the ends and sweeping once gives every row at
    every step in [−1, 1]. The merit is row 0 minus the penalised shortfalls of the others. Returns
    whether a feasible point with an objective above `to_beat` was passed on the way.
    """
    x, n_rows, found = points[0], len(rows), False
    ends, steps, merits, now = work[0], work[1], work[2], work[3]
    for move in range(len(directions)):
        direction, slope, drift = directions[move], slopes[move], row_slopes[move]
        low, high = -1.0, 1.0
        for i in range(len(x)):
            if direction[i] != 0:
                a, b = (lower[i] - x[i]) / direction[i], (upper[i] - x[i]) / direction[i]
                low, high = max(low, min(a, b)), min(high, max(a, b))
        for r in range(n_rows):
            now[r] = rows[r]
            if hard[r] and drift[r] > 1e-12:
                low = max(low, -max(rows[r], 0.0) / drift[r])
            elif hard[r] and drift[r] < -1e-12:
                high = min(high, -max(rows[r], 0.0) / drift[r])
        low = _reach(x, direction, centres, radii, low)
        high = _reach(x, direction, centres, radii, high)
        if not high - low > 1e-12:
            continue

        # Where each term comes on and goes off. `now` becomes the rows just above `low`.
        count, window = 0, max(-low, high)
        for term in range(len(weights)):
            first, last = starts[term], starts[term + 1]
            if last - first == 1 and abs(values[first]) > window * abs(slope[first]):
                continue
            on, off, is_on = -np.inf, np.inf, True
            for p in range(first, last):
                is_on &= values[p] >= 0
                if slope[p] > 0:
                    on = max(on, -values[p] / slope[p])
                elif slope[p] < 0:
                    off = min(off, -values[p] / slope[p])
                elif values[p] < 0:
                    off = -np.inf
            change = int(on <= low < off) - int(is_on)
            if change:
                for r in range(n_rows):
                    now[r] += change * weights[term, r]
            if on < off and low < on < high:
                ends[count], switched[count] = on, term + 1
                count += 1
            if on < off and low < off < high:
                ends[count], switched[count] = off, -term - 1
                count += 1

        gap = count
        while gap > 1:  # Shell sort: there are few ends, and NumPy's sort is slow to compile
            gap = max(1, gap * 2 // 7)
            for i in range(gap, count):
                end, code, j = ends[i], switched[i], i
                while j >= gap and ends[j - gap] > end:
                    ends[j], switched[j] = ends[j - gap], switched[j - gap]
                    j -= gap
                ends[j], switched[j] = end, code
        ends[count] = high

        left, top = low, -np.inf
        for i in range(count + 1):
            length, t = ends[i] - left, left + uniform[move, 0] * (ends[i] - left)
            objective, loss = now[0] + t * drift[0], 0.0
            for r in range(1, n_rows):
                loss += penalties[r] * max(0.0, -now[r] - t * drift[r] - 1e-10)
            steps[i], merits[i] = t, -np.inf
            if length > 1e-9:
                merits[i] = (objective - loss) / temperature
                top = max(top, merits[i])
                if loss == 0 and objective > to_beat:
                    to_beat, found = objective, True
                    for j in range(len(x)):
                        points[1, j] = x[j] + t * direction[j]
            if i < count:
                left, sign = ends[i], 1 if switched[i] > 0 else -1
                for r in range(n_rows):
                    now[r] += sign * weights[abs(switched[i]) - 1, r]
        if top == -np.inf:
            continue

        total, left = 0.0, low
        for i in range(count + 1):
            if merits[i] > top - _NEGLIGIBLE:
                total += (ends[i] - left) * math.exp(merits[i] - top)
            merits[i], left = total, ends[i]
        chosen = count
        while chosen > 0 and merits[chosen - 1] >= total * (1 - uniform[move, 1]):
            chosen -= 1
            sign = 1 if switched[chosen] > 0 else -1
            for r in range(n_rows):
                now[r] -= sign * weights[abs(switched[chosen]) - 1, r]
        t = steps[chosen]
        for r in range(n_rows):
            rows[r] = now[r] + t * drift[r]
        for j in range(len(x)):
            x[j] += t * direction[j]
        for p in range(len(values)):
            values[p] += t * slope[p]
    return found
