"""The landscape of the score model: its starts, its slices, and their compiled loops."""

import numpy as np

from hscop._arrays import Floats, Ints, Mask, log_uniform
from hscop.auto.search.jit import kernel
from hscop.auto.search.landscape import PlaneLandscape, Slice, SoftPlanes, Surrogate
from hscop.auto.search.starts import WON_SIDE
from hscop.elastic.penalties import CHOICE_PENALTY, merit
from hscop.methods.interface import Point, Start
from hscop.problems.score import ScoreModel

# Each start draws its own values from the ranges. Widths are multiples of the margin.
_STEPS = 300, 1000  # half as many from a parent
_STRIDE = 0.02, 0.15
_FRESH_WIDTH = 2, 12
_FRESH_SIZE = 0.1, 5  # of the random planes
_PARENT_WIDTH = 0.15, 2
_LAST_WIDTH = 0.06
_FLOORS_FROM = 0.0, 0.0, 0.4  # the progress at which they begin to count
_CLASS_NOISE = 0, 0.4  # the spread of the logarithms of the classes' random weights
_WEIGHTED_UNTIL = 0.5  # the progress at which those weights end
_LEAVE_OUT = 0.1  # the chance that one class earns nothing at first
_PATIENCE = 15  # the steps that a class with a floor may go without a true positive
_REVIVALS = 12  # the planes tried for it then
_TILT = -1, 0.3  # the logarithm of their size, relative to τ
_LEAST_RECALL = 0.05  # they win at least this share of the class, times `_RECALL_ROOM`
_RECALL_ROOM = 1.1, 2
_GROUP_CHANCE = 0.3  # the chance that a slice moves several classes


class ScoreLandscape(PlaneLandscape):
    model: ScoreModel

    def start(self, rng: np.random.Generator, deadline: float | None) -> Start:
        """The nearest class mean."""
        model = self.model
        means = np.add.reduceat(model.X[:, :-1], model.class_starts[:-1]) / model.sizes[:, None]
        return Start(model.filling(np.column_stack([means, -(means**2).sum(axis=1) / 2])))

    def evaluate(self, x: Floats) -> Point:
        model = self.model
        scores, counts = model.planes(x) @ model.columns, np.zeros((model.n_classes,) * 2)
        right = tally(scores, model.y, model.weights, model.margin, model.worth, counts)
        return model.point(x, right, counts, scores)

    def surrogate(self, rng: np.random.Generator, best: Point, parent: Point | None) -> Surrogate:
        return SoftScores(self, rng, parent)

    def slice(self, point: Point, size: int, rng: np.random.Generator) -> Slice | None:
        """Move the plane of one class, or those of several alike, which keeps their boundaries."""
        model, J, N = self.model, self.model.n_classes, self.terms
        count, moving = rng.integers(1, J) if rng.random() < _GROUP_CHANCE else 1, np.zeros(J, bool)
        moving[rng.permutation(J)[:count]] = True
        edges = np.empty((3, N)), np.empty((2, N), np.int64)
        group_edges(point.detail, model.class_starts, model.margin, moving, *edges)
        features = self.some(np.arange(model.width - 1), rng)
        return self.plane_slice(point.x, np.flatnonzero(moving), features, edges, size)


class SoftScores(SoftPlanes):
    """Starts also differ in the classes' first weights, and in when the floors begin to apply."""

    def __init__(
        self, landscape: ScoreLandscape, rng: np.random.Generator, parent: Point | None
    ) -> None:
        super().__init__(landscape, rng)
        self.model = model = landscape.model
        J, unit = model.n_classes, min(model.margin, model.tau / 3)
        self._worth = model.worth * np.exp(rng.choice(_CLASS_NOISE) * rng.standard_normal(J))
        if J > 2 and rng.random() < _LEAVE_OUT:
            self._worth[rng.integers(J)] = 0
        noise = rng.standard_normal((J, model.width)) / np.sqrt(model.width)
        self.stride, self.steps = log_uniform(rng, *_STRIDE), int(log_uniform(rng, *_STEPS))
        if parent is None:
            wide = unit * log_uniform(rng, *_FRESH_WIDTH)
            self.x = unit * log_uniform(rng, *_FRESH_SIZE) * noise
            self.priced_from = float(rng.choice(_FLOORS_FROM))
        else:
            wide, self.steps = unit * log_uniform(rng, *_PARENT_WIDTH), self.steps // 2
            self.x = model.planes(parent.x) + rng.random() * wide * noise
        self.widths = wide, _LAST_WIDTH * unit
        self._unseen = dict.fromkeys(model.floors.classes, 0)
        self._gradient = np.empty((J, model.terms), np.float32)
        self._work = np.empty((4, model.sizes.max()), np.float32)

    def slope(self, width: float, prices: Floats, progress: float) -> tuple[Floats, Floats]:
        model, counts = self.model, np.empty((self.model.n_classes,) * 2)
        pull(
            self.values(),
            *self.landscape.by_class,
            model.margin,
            width,
            width * WON_SIDE,
            (self._worth if progress < _WEIGHTED_UNTIL else model.worth).astype(np.float32),
            (model.payoff @ prices).astype(np.float32),
            self._gradient,
            counts,
            self._work,
        )
        for j in self._unseen if progress >= self.priced_from else ():
            self._unseen[j] = 0 if counts[j, j] else self._unseen[j] + 1
            if self._unseen[j] > _PATIENCE:
                self.x[:] = _revived(self.landscape, self.x, j, self.rng)
                self._unseen[j] = -2 * _PATIENCE
        return model.floor_rows(counts), self.in_planes(self._gradient)

    def finish(self) -> Point:
        return self.landscape.evaluate(self.model.extract(self.x.ravel()))


def _revived(landscape: ScoreLandscape, planes: Floats, j: int, rng: np.random.Generator) -> Floats:
    """Give class j a new plane: the best of some that split it off its main rival.

    A class that is never predicted feels no gradient, and one with a precision floor may do best
    on a small corner of its rows. Each candidate is the plane of the class that would take those
    rows, tilted roughly along the discriminant of the two, and placed so that it wins a few.
    """
    model = landscape.model
    scores, own = planes @ model.columns, model.y == j
    scores[j] = -np.inf
    top, winner = scores.max(axis=0), scores.argmax(axis=0)
    rival = np.bincount(winner[own]).argmax()
    both = own | (winner == rival)
    X = model.X[both, :-1] - model.X[both, :-1].mean(axis=0)
    spread = X.T @ X / len(X)
    ridge = rng.random() ** 3 * spread.diagonal() + 1e-3 * spread.diagonal().mean() + 1e-12
    unmix = np.linalg.inv(np.linalg.cholesky(spread + np.diag(ridge)))
    gap = unmix @ X[own[both]].mean(axis=0)
    noise = rng.standard_normal((_REVIVALS, len(gap))) * 2 * rng.random((_REVIVALS, 1))
    tilts = (gap + noise * (np.linalg.norm(gap) + 1e-9) / np.sqrt(len(gap))) @ unmix
    tilts *= model.tau * 10 ** rng.uniform(*_TILT, (_REVIVALS, 1)) / np.abs(tilts).sum(1)[:, None]
    tries = model.within_bounds(np.column_stack([planes[rival, :-1] + tilts, np.zeros(_REVIVALS)]))
    recall = max(model.floors.recall.get(j, 0.0), _LEAST_RECALL) * rng.uniform(*_RECALL_ROOM)
    offsets = np.quantile(top[own] - tries @ model.X[own].T, min(recall, 1.0), axis=1)
    tries[:, -1] = np.clip(offsets, -model.tau, model.tau)
    candidates = np.repeat(planes[None], _REVIVALS, axis=0)
    candidates[:, j] = tries
    rows = np.array([landscape.evaluate(x.ravel()).rows for x in candidates])
    return candidates[merit(rows / landscape.units, CHOICE_PENALTY).argmax()]


@kernel("f8(f8:2, i8:1, f8:1, f8, f8:1, f8:2)")
def tally(
    scores: Floats, y: Ints, weights: Floats, margin: float, worth: Floats, counts: Floats
) -> float:
    """Fill in the confusion matrix, and return the worth of what is right by the margin."""
    right = 0.0
    for s in range(len(y)):
        first, second, winner = scores[0, s], -np.inf, 0
        for j in range(1, len(scores)):
            winner = j if scores[j, s] > first else winner
            first, second = max(scores[j, s], first), max(second, min(scores[j, s], first))
        counts[y[s], winner] += weights[s]
        right += worth[y[s]] * weights[s] * ((winner == y[s]) & (first - second >= margin))
    return right


@kernel("void(f8:2, i8:1, f8, b1:1, f8:2, i8:2)")
def group_edges(
    scores: Floats, class_starts: Ints, margin: float, moving: Mask, values: Floats, classes: Ints
) -> None:
    """Fill in the edges of `plane_slice`, for a move that is added to a group of classes."""
    for own in range(len(scores)):
        begin, end = class_starts[own], class_starts[own + 1]
        for side in range(2):  # the best rival outside the group, and inside it
            rival, who = values[side, begin:end], classes[side, begin:end]
            for s in range(end - begin):
                rival[s], who[s] = -np.inf, own
            for j in range(len(scores)):
                if j != own and moving[j] == side:
                    row = scores[j, begin:end]
                    for s in range(end - begin):
                        who[s] = j if row[s] > rival[s] else who[s]
                        rival[s] = max(rival[s], row[s])
        side = int(moving[own])
        for s in range(begin, end):
            score, ally, foe = scores[own, s], values[side, s], values[1 - side, s]
            values[1 - side, s] = score - foe - margin if score - ally >= margin else np.inf
            values[side, s] = np.inf
            classes[side, s] = own if score > ally else classes[side, s]
            values[2, s] = (max(score, ally) - foe) * (2 * side - 1)


@kernel("void(f4:2, i8:1, f4:1, f4, f4, f4, f4:1, f4:2, f4:2, f8:2, f4:2)", fast=True)
def pull(
    scores: Floats,
    class_starts: Ints,
    weights: Floats,
    margin: float,
    width: float,
    won_width: float,
    worth: Floats,
    payoff: Floats,
    gradient: Floats,
    counts: Floats,
    work: Floats,
) -> None:
    """Fill in the gradient in the scores, with each step softened to the slope (1 + z²)⁻².

    A row of class y earns `worth[y]` for being right by the margin, and `payoff[y, j]` for being
    predicted as j, each times its weight. Also fills in the confusion matrix.
    """
    zero, one, low = np.float32(0), np.float32(1), np.float32(-1e30)
    for own in range(len(scores)):
        begin, end = class_starts[own], class_starts[own + 1]
        n, weight = end - begin, weights[begin:end]
        first, second, on_first, on_second = work[0, :n], work[1, :n], work[2, :n], work[3, :n]
        for s in range(n):
            first[s], second[s], on_first[s], on_second[s] = low, low, zero, zero
        for j in range(len(scores)):
            row = scores[j, begin:end]
            for s in range(n):
                second[s] = max(second[s], min(row[s], first[s]))
                first[s] = max(row[s], first[s])
        for j in range(len(scores)):
            row, slope = scores[j, begin:end], gradient[j, begin:end]
            earned, paid, called = worth[own] if j == own else zero, payoff[own, j], zero
            if earned == 0 and paid == 0:
                for s in range(n):
                    slope[s] = zero
                    called += weight[s] if row[s] == first[s] else zero
            else:
                for s in range(n):
                    leads = row[s] == first[s]
                    gap = row[s] - (second[s] if leads else first[s])
                    a = (gap - margin) / (won_width if gap > margin else width)
                    b = gap / (won_width if gap * paid > 0 else width)
                    a, b = one + a * a, one + b * b
                    force = weight[s] * (earned / (a * a) + paid / (b * b))
                    slope[s] = force
                    on_second[s] += force if leads else zero
                    on_first[s] += zero if leads else force
                    called += weight[s] if leads else zero
            counts[own, j] = called
        for j in range(len(scores)):
            row, slope = scores[j, begin:end], gradient[j, begin:end]
            for s in range(n):
                slope[s] -= on_first[s] if row[s] == first[s] else zero
                slope[s] -= on_second[s] if row[s] == second[s] else zero
