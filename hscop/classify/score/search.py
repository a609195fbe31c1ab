"""The starts and the directions that `auto` uses for the score model."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from hscop._arrays import Floats
from hscop.classify.score.kernels import group_edges, pull
from hscop.methods.model import Point
from hscop.methods.search.line import Slice
from hscop.methods.search.smooth import Surrogate

if TYPE_CHECKING:
    from hscop.classify.score.model import ScoreModel

T: dict = {"steps": 400, "stride": 0.03, "wide": 3.0, "narrow": 0.06, "group": 0.3, "revive": 0.3}


class SoftScores(Surrogate):
    """Starts differ in their class weights, in a class left out, and in when floors apply."""

    def __init__(self, model: ScoreModel, rng: np.random.Generator, parent: Point | None) -> None:
        self.model, self.radius = model, model.tau
        self.upper = np.full(model.width, model.tau)
        self.lower = -self.upper
        J, unit = model.n_classes, min(model.margin, model.tau / 3)
        self.worth = np.exp(rng.choice([0.0, 0.3, 0.8]) * rng.standard_normal(J))
        if J > 2 and rng.random() < 0.25:
            self.worth[rng.integers(J)] = 0
        noise = rng.standard_normal((J, model.width)) / np.sqrt(model.width)
        self.stride = T["stride"] * 2 ** rng.uniform(-1, 1)
        if parent is None:
            wide = T["wide"] * unit * 2 ** rng.uniform(-1, 0.5)
            self.x, self.steps = 0.3 * unit * noise, T["steps"]
            self.priced_from = rng.choice([0.0, 0.3, 0.6])
        else:
            wide = unit * 10 ** rng.uniform(-0.8, 0.3)
            self.x, self.steps = model.planes(parent.x) + 0.3 * wide * noise, T["steps"] // 2
            if rng.random() < T["revive"]:
                self.x, wide = _revived(model, parent, rng), wide / 3
            self.priced_from = rng.choice([0.0, 0.0, 0.4])
        self.widths = wide, min(wide, T["narrow"] * unit)
        self._gradient = np.empty((J, model.terms), np.float32)
        self._work = np.empty((4, model.sizes.max()), np.float32)

    def slope(self, width: float, prices: Floats, progress: float) -> tuple[Floats, Floats]:
        model, counts = self.model, np.empty((self.model.n_classes,) * 2)
        worth = self.worth if progress < 0.5 else np.ones(model.n_classes)
        pull(
            self.x.astype(np.float32) @ model.columns32,
            model.class_starts,
            model.margin,
            width,
            worth.astype(np.float32),
            (model.payoff @ prices).astype(np.float32),
            self._gradient,
            counts,
            self._work,
        )
        gradient = self._gradient @ model.columns32.T
        return model.floor_rows(counts) / model.row_scale, gradient.astype(float)

    def finish(self) -> Point:
        return self.model.evaluate(self.model.extract(self.x.ravel()))


def _revived(model: ScoreModel, point: Point, rng: np.random.Generator) -> Floats:
    """Split a class off the one that took most of its rows.

    A class that is never predicted feels no gradient, and one with a high precision floor may do
    best on a small corner of its rows. It copies the plane of its rival, tilted along a direction
    that tells the two apart, and placed so that it gets some of its rows.
    """
    planes, predicted = model.planes(point.x).copy(), point.detail.argmax(axis=0)
    floored = model.floors.classes
    j = rng.choice(floored) if floored and rng.random() < 0.7 else rng.integers(model.n_classes)
    others = np.delete(np.arange(model.n_classes), j)
    rival = others[np.bincount(point.detail[others][:, model.y == j].argmax(axis=0)).argmax()]
    rows = (predicted == rival) | (predicted == j) | (model.y == j)
    X, own = model.X[rows, :-1], model.y[rows] == j
    X_centred = X - X.mean(axis=0)
    spread = X_centred.T @ X_centred / len(X)
    spread += (1e-3 * spread.trace() / len(spread) + 1e-12) * np.eye(len(spread))
    gap = X_centred[own].mean(axis=0)
    root = np.linalg.cholesky(spread)
    gap = np.linalg.solve(root, gap)
    gap += (
        rng.random()
        * (np.linalg.norm(gap) + 1e-9)
        * rng.standard_normal(len(gap))
        / np.sqrt(len(gap))
    )
    tilt = np.linalg.solve(root.T, gap)
    tilt *= model.tau * 10 ** rng.uniform(-1.5, -0.3) / np.abs(tilt).sum()
    recall = min(1.0, max(model.floors.recall.get(int(j), 0.0), 0.05) * 2 ** rng.uniform(0, 2))
    split = np.append(tilt, -np.quantile(X[own] @ tilt, 1 - recall))
    planes[j] = planes[rival] + split
    return planes


def group_slice(
    model: ScoreModel, point: Point, size: int, rng: np.random.Generator
) -> Slice | None:
    """Move the plane of one class, or those of several alike, which keeps their boundaries."""
    J, planes = model.n_classes, model.planes(point.x)
    moving = np.zeros(J, bool)
    moving[rng.permutation(J)[: rng.integers(1, J) if rng.random() < T["group"] else 1]] = True
    edges = np.empty((3, model.terms)), np.empty((2, model.terms), np.int64)
    matters, work = model.matters, np.empty((2, model.terms))
    group_edges(point.detail, model.class_starts, model.margin, moving, matters, *edges, work)

    def moved(move: Floats) -> Floats:
        return (planes + moving[:, None] * move).ravel()

    return model.plane_slice(planes[moving], np.arange(model.width - 1), edges, size, moved)
