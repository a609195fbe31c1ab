"""Growing a tree whose splits use few features, and choosing how large. Not from the paper.

A split is worth the log likelihood that it gains for the classes, in nats. It starts as the best
cut of one feature, and takes in others by forward selection in a logistic regression, for as long
as each gains more than a penalty. Cross-validation picks the simplest tree that is nearly the best.
"""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from itertools import islice
from typing import Any, NamedTuple

import numpy as np
from scipy.linalg.lapack import dgesv  # np.linalg.solve, without checks that take longer than it
from scipy.special import expit, xlogy

from hscop._arrays import Floats, Ints, Mask
from hscop.classify.clock import Clock
from hscop.classify.task import Task
from hscop.problems.heap import below, route, totals

FEATURES = 3
"""The most features in a split, unless more cut the cross-validated loss by a third."""

_WIDE = 12  # the features that are tried then
_WIDE_LOSS_RATIO = 2 / 3  # the share of the loss that they may leave
_COSTS = 64.0, 32.0, 16.0, 8.0, 5.0, 3.0, 0.0  # the nats that a split must gain, to be kept
_BINS = 32  # the cuts of each feature that are compared when one is picked
_ERROR_ROOM = 0.5  # the standard errors of accuracy that a simpler tree may give up
_EXACT = 3  # the best features by those, of which every cut is compared
_SETTLED = 1e-4  # the squared length of a Newton step after which the next changes no shown digit
_FOLDS, _SAMPLE = 5, 10_000

_Split = tuple[float, Floats]  # the likelihood less the penalty for the features, and the plane


class CandidateTree(NamedTuple):
    """A tree without labels, as a plane for every split. A plane of zeros is no split.

    `folds` has the tree that the same rule grows without each fold, its training and its test rows.
    """

    planes: Floats
    folds: list[tuple[Floats, Ints, Ints]]


def grow_and_choose(
    task: Task,
    scale: Floats,
    depth: int,
    most: int | None,
    clock: Clock,
    rng: np.random.Generator,
) -> tuple[list[CandidateTree], Floats]:
    """The candidate trees, best first, and the unpruned tree as a fallback.

    The first is the simplest that is nearly the best. For floors, those of least log loss follow.
    A split has at `most` so many features. The user's columns were divided by `scale`.
    """
    for_folds, grower = clock.share(1 / 2), _Grower(task, scale, depth, clock)
    most = min(most or _WIDE, task.X.shape[1])
    widths = sorted({min(width, most) for width in (1, 2, FEATURES, most)})
    rows, parts, losses = task.sample(_SAMPLE, rng), [], []
    for train, test in replace(task, X=None).rows(rows).folds(_FOLDS, rng.integers(2**31)):
        train, test = rows[train], rows[test]
        grow = grower.on(train)
        grown = [grow(width) for width in widths[::-1]][::-1]
        trees = [grower.pruned(*tree, cost) for tree in grown for cost in _COSTS]  # simplest first
        losses.append([grower.losses(*tree, test) for tree in trees])
        parts.append(([planes for planes, _ in trees], train, test))
        by_row = np.concatenate([fold[: len(trees)] for fold in losses], axis=2)
        loss, errors = by_row.swapaxes(0, 1)
        best = loss.sum(axis=1).reshape(len(widths), -1).min(axis=1)
        last = len(parts) == _FOLDS or for_folds.expired
        allowed = _WIDE_LOSS_RATIO if last else 0.9
        if widths[-1] > FEATURES and best[-1] > allowed * best[:-1].min():
            widths.pop()
            loss, errors = loss[: -len(_COSTS)], errors[: -len(_COSTS)]
        if last:
            break
    choices = [(width, cost) for width in widths for cost in _COSTS]
    chosen = [len(choices) - 1]
    if losses:
        total, widest = loss.sum(axis=1), len(choices) - len(_COSTS)
        least, least_wide = int(total.argmin()), widest + int(total[widest:].argmin())
        likely, accurate = _nearly_best(loss, 1.0), _nearly_best(errors, _ERROR_ROOM)
        first = int(np.argmax(accurate * (1 + likely)))
        chosen = list(dict.fromkeys([first, *sorted([int(likely.argmax()), least, least_wide])]))
    # If growing on every row would take too long at the pace of the folds, the sample must do.
    pace = for_folds.spent / max(len(parts) * len(rows), 1)
    everyone, candidates = np.arange(len(task.y)), list[CandidateTree]()
    grow = grower.on(everyone if pace * len(everyone) < clock.left else rows)
    for k in chosen:
        width, cost = choices[k]
        planes, counts = grow(width)
        pruned = grower.pruned(planes, counts, cost)[0]
        if not any(np.array_equal(pruned, candidate.planes) for candidate in candidates):
            folds = [(each[k], train, test) for each, train, test in parts]
            candidates.append(CandidateTree(pruned, folds))
        if clock.expired or not task.floors.classes:
            break
    return candidates, planes


def smallest_leaf(task: Task) -> int:
    """The fewest rows that a leaf should have: 10, or less in a small table or for a rare class."""
    sizes = task.sizes
    return max(1, min(len(task.y) // 50, int(sizes[sizes > 0].min()) // 2, 10))


def leaves(planes: Floats, X: Floats) -> Ints:
    """The leaf that each row reaches. Where there is no split, it goes right."""
    return route(X @ planes[:, :-1].T + planes[:, -1])[0]


def _nearly_best(losses: Floats, errors: float) -> Mask:
    """The choices within so many standard errors of the best, from each one's loss on each row."""
    excess = losses - losses[losses.sum(axis=1).argmin()]
    return excess.mean(axis=1) <= errors * excess.std(axis=1) / np.sqrt(excess.shape[1])


def _likelihood(counts: np.ndarray) -> Floats:
    """The log likelihood of class counts, on the last axis, under their own shares."""
    rows = counts.sum(axis=-1)
    return xlogy(counts, counts).sum(axis=-1) - xlogy(rows, rows)


def _running_likelihood(y: Ints, mass: Floats) -> Floats:
    """The `_likelihood` of the first row, the first two, and so on. Each changes one term."""
    order = np.argsort(y.astype(np.uint16), kind="stable")
    sizes, sums, own = np.bincount(y), np.zeros(len(y) + 1), np.empty(len(y))
    mass[order].cumsum(out=sums[1:])
    own[order] = sums[1:] - np.repeat(sums[sizes.cumsum() - sizes], sizes)
    before, rows = np.maximum(own - mass, 0), mass.cumsum()
    return (xlogy(own, own) - xlogy(before, before)).cumsum() - xlogy(rows, rows)


class _Grower:
    """Once the time is up, it cuts single features only."""

    def __init__(self, task: Task, scale: Floats, depth: int, clock: Clock) -> None:
        self.X, self.y, self.mass, self.n_classes = task.X, task.y, task.mass, task.n_classes
        self.scale, self.depth, self.clock = scale, depth, clock
        self.least = smallest_leaf(task)
        self.penalty = 1 + np.log(self.X.shape[1])  # about what the best useless feature gains
        self.cuts = []
        for column in self.X[:: 1 + len(self.X) // _SAMPLE].T:
            cuts = np.unique(column)
            if len(cuts) >= _BINS:
                cuts = np.unique(np.quantile(column, np.arange(1, _BINS) / _BINS, method="lower"))
            self.cuts.append(cuts)

    def on(self, rows: Ints) -> Callable[[int], tuple[Floats, Floats]]:
        """`_grow` on these rows, as a function of the width. Narrower trees reuse its splits."""
        X, y, mass = self.X[rows], self.y[rows], self.mass[rows]
        bins = np.column_stack(
            [np.searchsorted(*pair).astype(np.uint8) for pair in zip(self.cuts, X.T, strict=True)]
        )
        return partial(self._grow, X, y, mass, bins, {})

    def _grow(
        self, X: Floats, y: Ints, mass: Floats, bins: Any, known: dict[bytes, Any], width: int
    ) -> tuple[Floats, Floats]:
        """The planes of a tree with at most `width` features in each, and its counts by node."""
        splits = 2**self.depth - 1
        planes = np.zeros((splits, X.shape[1] + 1))
        counts, waiting = np.zeros((splits + 1, self.n_classes)), [(0, np.arange(len(y)))]
        while waiting:
            node, at = waiting.pop()
            most, allowed = 1 if self.clock.expired else width, []
            if node < splits:
                if known.get(key := at.tobytes(), [0])[0] < most:
                    widening = self._splits(X[at], y[at], mass[at], bins[at])
                    known[key] = most, list(islice(widening, most))
                allowed = known[key][1][:most]
            if allowed:
                _, plane = max(allowed, key=lambda split: split[0])
                planes[node], right = plane, X[at] @ plane[:-1] + plane[-1] >= 0
                waiting += [(2 * node + 1, at[~right]), (2 * node + 2, at[right])]
            else:
                leaf = below(node, self.depth)[1][-1]
                counts[leaf] = np.bincount(y[at], mass[at], self.n_classes)
        return planes, totals(counts)

    def pruned(self, planes: Floats, counts: Floats, cost: float) -> tuple[Floats, Floats]:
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
        """Each row's log loss, and whether the commonest class of its leaf is wrong."""
        leaf, y = leaves(planes, self.X[rows]), self.y[rows]
        wrong = odds.argmax(axis=1)[leaf] != y
        return self.mass[rows] * np.array([-np.log(np.maximum(odds[leaf, y], 1e-3)), wrong])

    def _splits(self, X: Floats, y: Ints, mass: Floats, bins: Any) -> Iterator[_Split]:
        """The best cut of one feature, if there is one, and then splits with one more at a time."""
        J = self.n_classes
        if (y == y[0]).all():
            return
        cells = (np.arange(X.shape[1]) * _BINS + bins) * J + y[:, None]
        counts = np.bincount(cells.ravel(), mass.repeat(X.shape[1]), X.shape[1] * _BINS * J)
        left = counts.reshape(-1, _BINS, J).cumsum(axis=1)
        by_cut = _likelihood(left) + _likelihood(np.maximum(left[:, -1:] - left, 0))
        gains = np.where((X[0] == X).all(axis=0), -np.inf, by_cut.max(axis=1))
        # Of two columns that say the same, "is yes" comes later than "is no" and is preferred.
        tried = np.lexsort([np.arange(len(gains)), gains.round(9)])[::-1][:_EXACT]
        cuts = [self._cut(X[:, j], y, mass) for j in tried]
        first = int(np.argmax(np.round([value for value, _ in cuts], 9)))
        used, (best, cut) = [int(tried[first])], cuts[first]
        if best == -np.inf:
            return
        plane = np.zeros(X.shape[1] + 1)
        plane[used], plane[-1] = 1, -cut
        yield best, plane
        # A wider split parts the two groups of classes that the cut parts.
        sizes, right = np.bincount(y, mass, J), X[:, used[0]] >= cut
        group = np.bincount(y, mass * right, J) > np.average(right, weights=mass) * sizes
        target = group[y].astype(np.float64)
        _, odds, design = _logistic(X[:, used], target, mass)
        while True:
            extra, gain = _next_feature(X, target, mass, odds, design)
            if gain <= (self.penalty / 2 if len(used) >= FEATURES else 0):
                return
            used = [*used, extra]
            weights, odds, design = _logistic(X[:, used], target, mass)
            plane = np.zeros(X.shape[1] + 1)
            plane[used] = self._rounded(weights, used)
            value, cut = self._cut(X[:, used] @ plane[used], y, mass)
            plane[-1] = -cut
            yield value - self.penalty * (len(used) - 1), plane

    def _cut(self, values: Floats, y: Ints, mass: Floats) -> tuple[float, float]:
        """The highest likelihood of two sides, and the threshold between them."""
        order = np.argsort(values)
        values, y, mass = values[order], y[order], mass[order]
        places = np.flatnonzero(np.diff(values) > 1e-9 * np.abs(values).max())
        places = places[(places + 1 >= self.least) & (places + self.least < len(y))]
        if not len(places):
            return -np.inf, 0.0
        left, right = _running_likelihood(y, mass), _running_likelihood(y[::-1], mass[::-1])[::-1]
        both = (left[places] + right[places + 1]).round(9)
        place = places[both.argmax()]
        return float(both.max()), float(values[place] + values[place + 1]) / 2

    def _rounded(self, weights: Floats, used: list[int]) -> Floats:
        """Weights whose ratios have two digits in the user's units, which people can read."""
        shown = weights / self.scale[used]
        shown = np.array([float(f"{ratio:.2g}") for ratio in shown / (np.abs(shown).max() or 1)])
        weights = shown * self.scale[used]
        return weights / (np.abs(weights).max() or 1)


def _logistic(X: Floats, target: Floats, mass: Floats) -> tuple[Floats, Floats, Floats]:
    """A few Newton steps of a ridge logistic regression: its weights, odds and design matrix."""
    spread = X.std(axis=0) + 1e-300
    design = np.column_stack([(X - X.mean(axis=0)) / spread, np.ones(len(X))])
    ridge, weights = np.diag(np.r_[np.ones(X.shape[1]), 1e-3]), np.zeros(design.shape[1])
    for _ in range(6):
        odds = expit(design @ weights)
        curvature = (design.T * (mass * odds * (1 - odds))) @ design + ridge
        step = dgesv(curvature, design.T @ (mass * (target - odds)) - ridge @ weights)[2]
        weights += step
        if step @ step < _SETTLED:
            break
    return weights[:-1] / spread, expit(design @ weights), design


def _next_feature(
    X: Floats, target: Floats, mass: Floats, odds: Floats, design: Floats
) -> tuple[int, float]:
    """The feature that a regression would gain most from, and the nats, by the score test."""
    weight, errors, X = mass * odds * (1 - odds) + 1e-9, mass * (target - odds), X - X[0]
    overlap, size = (design.T * weight) @ X, weight @ X**2
    curvature = (design.T * weight) @ design
    explained = np.linalg.solve(curvature + 1e-12 * np.eye(len(curvature)), overlap)
    left = size - (overlap * explained).sum(axis=0)  # nothing, of a feature that is in it already
    slope = errors @ X - (errors @ design) @ explained
    gains = np.where(left > 1e-4 * size, slope**2 / np.maximum(2 * left, 1e-300), 0.0)
    return int(gains.argmax()), float(gains.max())
