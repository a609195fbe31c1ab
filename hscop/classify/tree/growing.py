"""Growing a tree whose splits use few features, and choosing how large. Not from the paper.

A split is worth the log likelihood that it gains for the classes, in nats. It starts as the best
cut of one feature, and takes in others by forward selection in a logistic regression, for as long
as each gains more than a penalty. Cross-validation picks the simplest tree that is nearly the best.
"""

from __future__ import annotations

import time
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.special import expit, xlogy

from hscop._arrays import Floats, Ints, Mask
from hscop.classify.task import Task, folds
from hscop.problems.heap import below, route, totals

FEATURES = 3
"""The most features in a split, unless more cut the cross-validated loss by a third."""

_WIDE, _WORTH_IT = 12, 2 / 3  # the features that are tried then, and the loss that they may leave
_COSTS = 64.0, 32.0, 16.0, 8.0, 5.0, 3.0, 0.0  # the nats that a split must gain, to be kept
_BINS = 32  # the cuts of each feature that are compared when one is picked
_FOLDS, _SAMPLE = 5, 10_000


class Shape(NamedTuple):
    """A tree without labels, as a plane for every split. A plane of zeros is no split.

    `folds` has the tree that the same rule grows without each fold, its training and its test rows.
    """

    planes: Floats
    folds: list[tuple[Floats, Ints, Ints]]


class Grown(NamedTuple):
    """The shapes worth trying, the simplest first, and the last of them before it was pruned."""

    shapes: list[Shape]
    unpruned: Floats


def grow_and_choose(
    task: Task,
    scale: Floats,
    depth: int,
    most: int | None,
    seconds: float,
    rng: np.random.Generator,
) -> Grown:
    """The simplest tree whose loss is nearly the least. For floors, also the best and the widest.

    A split has at `most` so many features. The user's columns were divided by `scale`.
    """
    deadline, grower = time.time() + seconds, _Grower(task, scale, depth)
    most = min(most or _WIDE, task.X.shape[1])
    widths = sorted({min(width, most) for width in (1, 2, FEATURES, most)})
    rows, parts, losses = task.sample(_SAMPLE, rng), [], []
    for train, test in folds(task.y[rows], _FOLDS, rng.integers(2**31)):
        train, test = rows[train], rows[test]
        grown = [grower.grow(train, width) for width in widths]
        trees = [grower.pruned(*tree, cost) for tree in grown for cost in _COSTS]  # simplest first
        losses.append([grower.losses(*tree, test) for tree in trees])
        parts.append(([planes for planes, _ in trees], train, test))
        loss = np.hstack([fold[: len(trees)] for fold in losses])
        best = loss.sum(axis=1).reshape(len(widths), -1).min(axis=1)
        last = len(parts) == _FOLDS or time.time() > deadline
        if widths[-1] > FEATURES and best[-1] > (_WORTH_IT if last else 0.9) * best[:-1].min():
            widths.pop()
            loss = loss[: -len(_COSTS)]
        if last:
            break
    choices = [(width, cost) for width in widths for cost in _COSTS]
    chosen = [len(choices) - 1]
    if losses:
        total, widest = loss.sum(axis=1), len(choices) - len(_COSTS)
        least, least_wide = int(total.argmin()), widest + int(total[widest:].argmin())
        chosen = sorted({_simplest(loss), least, least_wide})
    everyone, shapes = np.arange(len(task.y)), list[Shape]()
    for k in chosen:
        width, cost = choices[k]
        planes, counts = grower.grow(everyone if time.time() < deadline else rows, width)
        pruned = grower.pruned(planes, counts, cost)[0]
        if not any(np.array_equal(pruned, shape.planes) for shape in shapes):
            shapes.append(Shape(pruned, [(each[k], train, test) for each, train, test in parts]))
        if time.time() > deadline or not task.floors.classes:
            break
    return Grown(shapes, planes)


def leaves(planes: Floats, X: Floats) -> Ints:
    """The leaf that each row reaches. Where there is no split, it goes right."""
    return route(X @ planes[:, :-1].T + planes[:, -1])[0]


def _simplest(losses: Floats) -> int:
    """The first choice within one standard error of the best, from each one's loss on each row."""
    excess = losses - losses[losses.sum(axis=1).argmin()]
    return int(np.argmax(excess.mean(axis=1) <= excess.std(axis=1) / np.sqrt(excess.shape[1])))


def _likelihood(counts: np.ndarray) -> Floats:
    """The log likelihood of class counts, on the last axis, under their own shares."""
    rows = counts.sum(axis=-1)
    return xlogy(counts, counts).sum(axis=-1) - xlogy(rows, rows)


class _Grower:
    def __init__(self, task: Task, scale: Floats, depth: int) -> None:
        self.X, self.y, self.n_classes = task.X, task.y, task.n_classes
        self.scale, self.depth = scale, depth
        self.penalty = 1 + np.log(self.X.shape[1])  # about what the best useless feature gains
        some = self.X[:: 1 + len(self.X) // _SAMPLE]
        self.bins = np.empty(self.X.shape, np.uint8)
        for j, column in enumerate(some.T):
            cuts = np.unique(column)
            if len(cuts) >= _BINS:
                cuts = np.unique(np.quantile(column, np.arange(1, _BINS) / _BINS, method="lower"))
            self.bins[:, j] = np.searchsorted(cuts, self.X[:, j])

    def grow(self, rows: Ints, width: int) -> tuple[Floats, Ints]:
        """The planes of a tree with at most `width` features in each, and its counts by node."""
        splits = 2**self.depth - 1
        planes = np.zeros((splits, self.X.shape[1] + 1))
        counts, waiting = np.zeros((splits + 1, self.n_classes), np.int64), [(0, rows)]
        while waiting:
            node, rows = waiting.pop()
            if node < splits and (plane := self._split(rows, width)) is not None:
                planes[node], right = plane, self.X[rows] @ plane[:-1] + plane[-1] >= 0
                waiting += [(2 * node + 1, rows[~right]), (2 * node + 2, rows[right])]
            else:
                leaf = below(node, self.depth)[1][-1]
                counts[leaf] = np.bincount(self.y[rows], minlength=self.n_classes)
        return planes, totals(counts)

    def pruned(self, planes: Floats, counts: Ints, cost: float) -> tuple[Floats, Floats]:
        """Without the subtrees that gain less than `cost` a split, and each leaf's class odds."""
        planes, value = planes.copy(), _likelihood(counts)
        for node in np.flatnonzero(planes.any(axis=1))[::-1]:
            split = value[2 * node + 1] + value[2 * node + 2] - cost
            if split > value[node] + 1e-9:
                value[node] = split
            else:
                planes[below(node, self.depth)[0]] = 0
        odds = counts / counts[0].sum()
        for node, plane in enumerate(planes):  # shrink each child towards its parent, by two rows
            pair = slice(2 * node + 1, 2 * node + 3)
            shrunk = counts[pair] + 2 * odds[node]
            odds[pair] = shrunk / shrunk.sum(axis=1, keepdims=True) if plane.any() else odds[node]
        return planes, odds[len(planes) :]

    def losses(self, planes: Floats, odds: Floats, rows: Ints) -> Floats:
        return -np.log(np.maximum(odds[leaves(planes, self.X[rows]), self.y[rows]], 1e-3))

    def _split(self, rows: Ints, width: int) -> Floats | None:
        X, y, J = self.X[rows], self.y[rows], self.n_classes
        if (y == y[0]).all():
            return None
        cells = (np.arange(X.shape[1]) * _BINS + self.bins[rows]) * J + y[:, None]
        counts = np.bincount(cells.ravel(), minlength=X.shape[1] * _BINS * J)
        left = counts.reshape(-1, _BINS, J).cumsum(axis=1)
        by_cut = _likelihood(left) + _likelihood(left[:, -1:] - left)
        gains = np.where((X[0] == X).all(axis=0), -np.inf, by_cut.max(axis=1))
        used = [int(np.flatnonzero(gains >= gains.max() - 1e-9)[-1])]  # "is yes" before "is no"
        best, cut = self._cut(X[:, used[0]], y)
        if best == -np.inf:
            return None
        plane = np.zeros(X.shape[1] + 1)
        plane[used], plane[-1] = 1, -cut
        if width == 1:
            return plane
        # A wider split parts two groups of classes: those that the cut parts, or two halves.
        sizes, right = np.bincount(y, minlength=J), X[:, used[0]] >= cut
        groups = [np.bincount(y, right, J) > right.mean() * sizes]
        if np.count_nonzero(sizes) > 2:
            groups.append(_halves(X, y, sizes))
        starts = zip(groups, [used, []], strict=False)
        wider = [each for group, first in starts for each in self._wider(X, y, group, first, width)]
        return max([(best, plane), *wider], key=lambda pair: pair[0])[1]

    def _wider(
        self, X: Floats, y: Ints, group: Mask, used: list[int], width: int
    ) -> Iterator[tuple[float, Floats]]:
        """Planes with one feature more at a time, each with its likelihood less the penalty."""
        target = group[y].astype(np.float64)
        _, odds, design = _logistic(X[:, used], target)
        while len(used) < width:
            extra, gain = _next_feature(X, target, odds, design)
            if gain <= (self.penalty / 2 if len(used) >= FEATURES else 0):
                return
            used = [*used, extra]
            weights, odds, design = _logistic(X[:, used], target)
            plane = np.zeros(X.shape[1] + 1)
            plane[used] = self._rounded(weights, used)
            value, cut = self._cut(X[:, used] @ plane[used], y)
            plane[-1] = -cut
            yield value - self.penalty * (len(used) - 1), plane

    def _cut(self, values: Floats, y: Ints) -> tuple[float, float]:
        """The highest likelihood of two sides, and the threshold between them."""
        order = np.argsort(values)
        values, left = values[order], np.eye(self.n_classes)[y[order]].cumsum(axis=0)
        places = np.flatnonzero(np.diff(values) > 1e-9 * np.abs(values).max())
        if not len(places):
            return -np.inf, 0.0
        both = _likelihood(left[places]) + _likelihood(left[-1] - left[places])
        place = places[both.argmax()]
        return float(both.max()), float(values[place] + values[place + 1]) / 2

    def _rounded(self, weights: Floats, used: list[int]) -> Floats:
        """Weights whose ratios have two digits in the user's units, which people can read."""
        shown = weights / self.scale[used]
        shown = np.array([float(f"{ratio:.2g}") for ratio in shown / (np.abs(shown).max() or 1)])
        weights = shown * self.scale[used]
        return weights / (np.abs(weights).max() or 1)


def _logistic(X: Floats, target: Floats) -> tuple[Floats, Floats, Floats]:
    """A few Newton steps of a ridge logistic regression: its weights, odds and design matrix."""
    spread = X.std(axis=0) + 1e-300
    design = np.column_stack([(X - X.mean(axis=0)) / spread, np.ones(len(X))])
    ridge, weights = np.diag(np.r_[np.ones(X.shape[1]), 1e-3]), np.zeros(design.shape[1])
    for _ in range(6):
        odds = expit(design @ weights)
        curvature = (design.T * (odds * (1 - odds))) @ design + ridge
        weights += np.linalg.solve(curvature, design.T @ (target - odds) - ridge @ weights)
    return weights[:-1] / spread, expit(design @ weights), design


def _next_feature(X: Floats, target: Floats, odds: Floats, design: Floats) -> tuple[int, float]:
    """The feature that a regression would gain most from, and the nats, by the score test."""
    weight, X = odds * (1 - odds) + 1e-9, X - X[0]
    overlap, size = (design.T * weight) @ X, weight @ X**2
    curvature = (design.T * weight) @ design
    explained = np.linalg.solve(curvature + 1e-12 * np.eye(len(curvature)), overlap)
    left = size - (overlap * explained).sum(axis=0)  # nothing, of a feature that is in it already
    slope = (target - odds) @ X - ((target - odds) @ design) @ explained
    gains = np.where(left > 1e-4 * size, slope**2 / np.maximum(2 * left, 1e-300), 0.0)
    return int(gains.argmax()), float(gains.max())


def _halves(X: Floats, y: Ints, sizes: Ints) -> Mask:
    """About half of the classes, by rows: one side of the main axis of the class means."""
    means = np.eye(len(sizes))[y].T @ (X - X.mean(axis=0)) / np.maximum(sizes, 1)[:, None]
    axis = np.linalg.svd(means * np.sqrt(sizes)[:, None], full_matrices=False)[2][0]
    order = np.argsort(means @ axis)
    count = np.abs(sizes[order].cumsum() - len(y) / 2).argmin() + 1
    return np.isin(np.arange(len(sizes)), order[:count])
