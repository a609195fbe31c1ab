"""The starts and the directions that `auto` uses for the score model."""

from __future__ import annotations

import numpy as np

from hscop._arrays import Floats
from hscop.auto.landscape import Slice, Surrogate, Visited
from hscop.auto.penalties import merit
from hscop.auto.planes import PlaneLandscape, SoftPlanes
from hscop.auto.score_kernels import group_edges, pull, tally
from hscop.auto.smooth import WON_SIDE, log_uniform
from hscop.methods.interface import Point, Start
from hscop.problems.score import ScoreModel

_PATIENCE = 15  # the steps that a class with a floor may go without a true positive
_REVIVALS = 12  # the planes tried for it then


class ScoreLandscape(PlaneLandscape):
    model: ScoreModel

    def start(self, rng: np.random.Generator, deadline: float | None) -> Start:
        """The nearest class mean."""
        model = self.model
        means = np.add.reduceat(model.X[:, :-1], model.class_starts[:-1]) / model.sizes[:, None]
        return Start(model.filling(np.column_stack([means, -(means**2).sum(axis=1) / 2])))

    def evaluate(self, x: Floats) -> Visited:
        model = self.model
        scores, counts = model.planes(x) @ model.columns, np.zeros((model.n_classes,) * 2)
        work = np.empty((3, model.terms))
        right = tally(scores, model.y, model.weights, model.margin, model.worth, counts, work)
        return self.visited(x, right, counts, scores)

    def surrogate(self, rng: np.random.Generator, best: Point, parent: Point | None) -> Surrogate:
        return SoftScores(self, rng, parent)

    def slice(self, point: Visited, size: int, rng: np.random.Generator) -> Slice | None:
        return group_slice(self, point, size, rng)


class SoftScores(SoftPlanes):
    """Starts also differ in a class left out, and in when the floors begin to apply."""

    def __init__(
        self, land: ScoreLandscape, rng: np.random.Generator, parent: Point | None
    ) -> None:
        super().__init__(land, rng)
        self.land, model = land, land.model
        self.model, J, unit = model, model.n_classes, min(model.margin, model.tau / 3)
        if J > 2 and rng.random() < 0.1:
            self.class_weights[rng.integers(J)] = 0
        noise = rng.standard_normal((J, model.width)) / np.sqrt(model.width)
        self.stride, self.steps = log_uniform(rng, 0.02, 0.15), int(log_uniform(rng, 300, 1000))
        if parent is None:
            wide = unit * log_uniform(rng, 2, 12)
            self.x = unit * log_uniform(rng, 0.1, 5) * noise
            self.priced_from = float(rng.choice([0.0, 0.0, 0.4]))
        else:
            wide, self.steps = unit * log_uniform(rng, 0.15, 2), self.steps // 2
            self.x = model.planes(parent.x) + rng.random() * wide * noise
            if rng.random() < 0.2:
                anyone = rng.choice([*range(J), *model.floors.classes * J])
                self.x = _revived(land, model.planes(parent.x), anyone, rng)
        self.widths = wide, 0.06 * unit
        self._unseen = dict.fromkeys(model.floors.classes, 0)
        self._gradient = np.empty((J, model.terms), np.float32)
        self._work = np.empty((4, model.sizes.max()), np.float32)

    def slope(self, width: float, prices: Floats, progress: float) -> tuple[Floats, Floats]:
        model, counts = self.model, np.empty((self.model.n_classes,) * 2)
        pull(
            self.values(),
            model.class_starts,
            self.land.weights32,
            model.margin,
            width,
            width * WON_SIDE,
            self.worth(progress).astype(np.float32),
            (model.payoff @ prices).astype(np.float32),
            self._gradient,
            counts,
            self._work,
        )
        for j in self._unseen if progress >= self.priced_from else ():
            self._unseen[j] = 0 if counts[j, j] else self._unseen[j] + 1
            if self._unseen[j] > _PATIENCE:
                self.x[:], self._unseen[j] = (
                    _revived(self.land, self.x, j, self.rng),
                    -2 * _PATIENCE,
                )
        return model.floor_rows(counts) / self.land.row_scale, self.in_planes(
            self._gradient, progress
        )

    def finish(self) -> Point:
        return self.land.evaluate(self.model.extract(self.x.ravel()))


def _revived(land: ScoreLandscape, planes: Floats, j: int, rng: np.random.Generator) -> Floats:
    """Give class j a new plane: the best of some that split it off its main rival.

    A class that is never predicted feels no gradient, and one with a precision floor may do best
    on a small corner of its rows. Each candidate is the plane of the class that would take those
    rows, tilted roughly along the discriminant of the two, and placed so that it wins a few.
    """
    model = land.model
    scores, own = planes @ model.columns, model.y == j
    scores[j] = -np.inf
    top, winner = scores.max(axis=0), scores.argmax(axis=0)
    rival = np.bincount(winner[own]).argmax()
    rows = own | (winner == rival)
    X = model.X[rows, :-1] - model.X[rows, :-1].mean(axis=0)
    spread = X.T @ X / len(X)
    ridge = rng.random() ** 3 * spread.diagonal() + 1e-3 * spread.diagonal().mean() + 1e-12
    unmix = np.linalg.inv(np.linalg.cholesky(spread + np.diag(ridge)))
    gap = unmix @ X[own[rows]].mean(axis=0)
    noise = rng.standard_normal((_REVIVALS, len(gap))) * 2 * rng.random((_REVIVALS, 1))
    tilts = (gap + noise * (np.linalg.norm(gap) + 1e-9) / np.sqrt(len(gap))) @ unmix
    tilts *= model.tau * 10 ** rng.uniform(-1, 0.3, (_REVIVALS, 1)) / np.abs(tilts).sum(1)[:, None]
    tries = model.within_bounds(np.column_stack([planes[rival, :-1] + tilts, np.zeros(_REVIVALS)]))
    recall = min(1.0, max(model.floors.recall.get(j, 0.0), 0.05) * rng.uniform(1.1, 2))
    offsets = np.quantile(top[own] - tries @ model.X[own].T, recall, axis=1)
    tries[:, -1] = np.clip(offsets, -model.tau, model.tau)
    candidates = np.repeat(planes[None], _REVIVALS, axis=0)
    candidates[:, j] = tries
    prices = np.full(len(model.units), 3.0)
    return max(candidates, key=lambda x: merit(land.evaluate(x.ravel()).rows / land.units, prices))


def group_slice(
    land: ScoreLandscape, point: Visited, size: int, rng: np.random.Generator
) -> Slice | None:
    """Move the plane of one class, or those of several alike, which keeps their boundaries."""
    model = land.model
    J, planes = model.n_classes, model.planes(point.x)
    moving = np.zeros(J, bool)
    moving[rng.permutation(J)[: rng.integers(1, J) if rng.random() < 0.3 else 1]] = True
    edges = np.empty((3, model.terms)), np.empty((2, model.terms), np.int64)
    work = np.empty((2, model.terms))
    group_edges(point.detail, model.class_starts, model.margin, moving, land.matters, *edges, work)
    features = np.arange(model.width - 1)
    if len(features) > land.slice_features:
        features = np.sort(rng.permutation(features)[: land.slice_features])

    def moved(move: Floats) -> Floats:
        x = planes.copy()
        x[np.ix_(moving, np.append(features, -1))] += move
        return x.ravel()

    return land.plane_slice(planes[moving], features, edges, size, moved)
