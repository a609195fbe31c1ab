"""Trees that test one feature at each split, and the tests that each model may choose from."""

import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, Self

import numpy as np

from hscop._arrays import Floats, Ints, Mask
from hscop.classify.task import Task, shortfall
from hscop.problems.floors import confusion
from hscop.problems.heap import below, route

BUCKETS = 5
"""A column with more values than this is cut into this many buckets for the flow models."""


class AxisSplit(NamedTuple):
    """A row goes right where `low <= x[feature] < high`."""

    feature: int
    low: float
    high: float = np.inf


NO_SPLIT = AxisSplit(0, np.inf)
"""Sends every row left. All the leaves below it have the same class."""


@dataclass(frozen=True, eq=False)
class AxisTree:
    """A complete tree: its splits in heap order, and the class of each leaf from the left."""

    splits: tuple[AxisSplit, ...]
    labels: Ints

    @property
    def depth(self) -> int:
        return len(self.splits).bit_length()

    @property
    def size(self) -> int:
        """The number of real splits."""
        return sum(split != NO_SPLIT for split in self.splits)

    def leaves(self, X: Floats) -> Ints:
        """The leaf that each row reaches."""
        blocks = np.array_split(X, 1 + len(X) * len(self.splits) // 2**22)  # to bound the memory
        sides = (np.where(outcomes(block, self.splits), 1.0, -1.0) for block in blocks)
        return np.concatenate([route(side)[0] for side in sides])

    def predict(self, X: Floats) -> Ints:
        return self.labels[self.leaves(X)]

    def is_end(self, node: int) -> bool:
        return node >= len(self.splits) or self.splits[node] == NO_SPLIT

    def ends(self, node: int = 0) -> dict[int, int]:
        """The class at each node that predicts: the first on its path that does not split."""
        if self.is_end(node):
            return {node: int(self.labels[below(node, self.depth)[1][0]])}
        return self.ends(2 * node + 1) | self.ends(2 * node + 2)

    def path(self, row: Floats) -> list[int]:
        """The nodes that a row visits, from the root to the one that predicts."""
        nodes = [0]
        while not self.is_end(nodes[-1]):
            feature, low, high = self.splits[nodes[-1]]
            nodes.append(2 * nodes[-1] + 1 + int(low <= row[feature] < high))
        return nodes

    def ending(self, ends: dict[int, int]) -> Self:
        """The tree in which these nodes predict these classes."""
        splits, labels = list(self.splits), self.labels.copy()
        for node, label in ends.items():
            inner, leaves = below(node, self.depth)
            labels[leaves] = label
            for k in inner:
                splits[k] = NO_SPLIT
        return replace(self, splits=tuple(splits), labels=labels)


class Incumbent:
    """Keeps the tree that is closest to the floors, and among those has the highest objective.

    The objective is (1 − λ) times the rows that are right, less λ times the splits.
    """

    def __init__(self, task: Task, depth: int, penalty: float = 0.0) -> None:
        self.task, self.penalty = task, penalty
        self._payoff, self._constant = task.floors.table(*task.class_weights)[:2]
        self.missed, self.value = np.inf, -np.inf
        commonest = np.bincount(task.y).argmax()
        self.offer(AxisTree((NO_SPLIT,) * (2**depth - 1), np.full(2**depth, commonest)))

    @property
    def feasible(self) -> bool:
        return self.missed == 0

    def offer(self, tree: AxisTree) -> None:
        counts = confusion(self.task.y, tree.predict(self.task.X), self.task.n_classes)
        missed = float(shortfall(np.tensordot(counts, self._payoff) + self._constant))
        value = (1 - self.penalty) * counts.trace() - self.penalty * tree.size
        if (-missed, value) > (-self.missed, self.value + 1e-9):
            self.tree, self.missed, self.value, self.found = tree, missed, value, time.time()


def from_cart(cart: Any, depth: int, split: Callable[[int, float], AxisSplit]) -> AxisTree:
    """A fitted scikit-learn tree. `split` translates each of its columns and thresholds."""
    tree, inner = cart.tree_, 2**depth - 1
    source, splits = [0], []
    for node in range(inner):
        k = source[node]
        if tree.children_left[k] < 0:
            splits.append(NO_SPLIT)
            source += [k, k]
        else:
            splits.append(split(int(tree.feature[k]), float(tree.threshold[k])))
            source += [tree.children_left[k], tree.children_right[k]]
    return AxisTree(tuple(splits), cart.classes_[tree.value[source[inner:], 0].argmax(axis=1)])


def midpoints(column: Floats) -> Floats:
    """A threshold between each two neighbouring values."""
    values = np.unique(column)
    middles = values[:-1] / 2 + values[1:] / 2
    return np.where(middles > values[:-1], middles, values[1:])


def one_hot_splits(X: Floats) -> list[AxisSplit]:
    """A test for each value of a column with few values, and for each quantile bucket otherwise."""
    splits = []
    for feature, column in enumerate(X.T):
        edges = midpoints(column)
        if len(edges) >= BUCKETS:
            tops = np.quantile(column, np.arange(1, BUCKETS) / BUCKETS, method="lower")
            places = np.searchsorted(edges, tops, side="right")
            edges = edges[np.unique(np.minimum(places, len(edges) - 1))]
        bounds = [-np.inf, *edges.tolist(), np.inf]
        first = 0 if len(edges) > 1 else 1  # of two buckets, one test says all
        splits += [AxisSplit(feature, *bounds[k : k + 2]) for k in range(first, len(edges) + 1)]
    return splits


def outcomes(X: Floats, splits: Sequence[AxisSplit]) -> Mask:
    """For each row and test, whether the row goes right."""
    columns = [(low <= X[:, feature]) & (X[:, feature] < high) for feature, low, high in splits]
    return np.array(columns, bool).reshape(len(splits), len(X)).T
