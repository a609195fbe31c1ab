"""BinOCT, the formulation of Verwer and Zhang (2019), in their letters.

A node n picks a feature with `f[n, ·]` and spells a threshold in binary with `t[n, ·]`, so the
number of binaries does not grow with the rows. `l[r, leaf]` says that row r reaches a leaf,
`p[leaf, c]` that the leaf predicts class c, and `e[leaf, c]` counts its errors on that class.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pyomo.environ as pyo

from hscop._arrays import Floats, Mask
from hscop.classify.task import Task
from hscop.problems.heap import below
from hscop_book.baselines.axis import NO_SPLIT, AxisSplit, AxisTree, midpoints
from hscop_book.baselines.program import Formulation, Values

Bits = tuple[int, ...]


def bisections(low: int, high: int, bits: Bits = ()) -> Iterator[tuple[Bits, int, int, int]]:
    """Each step of a binary search among the thresholds low..high, after the bits that lead to it.

    The next bit is 0 for low..middle and 1 for middle + 1..high.
    """
    if low < high:
        middle = (low + high) // 2
        yield bits, low, middle, high
        yield from bisections(low, middle, (*bits, 0))
        yield from bisections(middle + 1, high, (*bits, 1))


class BinaryEncoding(Formulation):
    """The design holds ranks: a row goes right at threshold number j where its rank exceeds j."""

    def __init__(self, task: Task, depth: int) -> None:
        thresholds = {j: midpoints(column) for j, column in enumerate(task.X.T)}
        self.features = [j for j, found in thresholds.items() if len(found)]
        self.thresholds = [thresholds[j] for j in self.features]
        self.tests = [AxisSplit(j, float(low)) for j in self.features for low in thresholds[j]]
        ranks = [np.searchsorted(thresholds[j], task.X[:, j], side="right") for j in self.features]
        super().__init__(task, depth, np.array(ranks, np.int32).reshape(-1, len(task.y)).T)
        self.lengths = [(len(found) - 1).bit_length() for found in self.thresholds]
        self.leaves = range(2**depth)

    def entries(self) -> float:
        per_row = self.depth * sum(1 + length for length in self.lengths) / 2 + 2
        return len(self.rows) * 2**self.depth * (per_row + len(self.task.floors.precision))

    def split(self, column: int, threshold: float) -> AxisSplit:
        return AxisSplit(self.features[column], float(self.thresholds[column][int(threshold)]))

    def formulate(self, m: Any) -> Iterator[Any]:
        columns, floored = range(len(self.features)), list(self.task.floors.precision)
        m.f = pyo.Var(self.branches, columns, domain=pyo.Binary)
        m.t = pyo.Var(self.branches, range(max(self.lengths)), domain=pyo.Binary)
        m.p = pyo.Var(self.leaves, self.classes, domain=pyo.Binary)
        m.l = pyo.Var(self.rows, self.leaves, domain=pyo.NonNegativeReals, dense=False)
        m.e = pyo.Var(self.leaves, self.classes, domain=pyo.NonNegativeReals)
        m.false = pyo.Var(self.leaves, floored, domain=pyo.NonNegativeReals)
        m.errors = pyo.Objective(expr=sum(m.e.values()), sense=pyo.minimize)

        for r in self.rows:
            yield sum(m.l[r, leaf] for leaf in self.leaves) == 1
        for n in self.branches:
            yield sum(m.f[n, j] for j in columns) == 1
            for j in columns:
                yield from self._routing(m, n, j)
        size = np.bincount(self.task.y).tolist()
        for leaf in self.leaves:
            yield sum(m.p[leaf, c] for c in self.classes) == 1
            for c in self.classes:
                members = sum(self.weight[r] * m.l[r, leaf] for r in self.rows if self.y[r] == c)
                yield members - size[c] * m.p[leaf, c] <= m.e[leaf, c]
            for c in floored:  # not in their paper: the leaf's false positives, if it predicts c
                others = sum(self.weight[r] * m.l[r, leaf] for r in self.rows if self.y[r] != c)
                yield others - (sum(size) - size[c]) * (1 - m.p[leaf, c]) <= m.false[leaf, c]
        for c in floored:
            yield from self.precision_floor(c, size[c] - sum(m.e[:, c]), sum(m.false[:, c]))

    def _routing(self, m: Any, n: int, j: int) -> Iterator[Any]:
        """If node n splits on column j, each bit closes one side to a whole range of rows."""
        rank, last = self.x[:, j], len(self.thresholds[j]) - 1
        left, right = (below(2 * n + side, self.depth)[1].tolist() for side in (1, 2))

        def closed(rows: Mask, leaves: list[int], conditions: list[Any]) -> Any:
            """None of these rows reaches these leaves if all the conditions are 1."""
            chosen = np.flatnonzero(rows).tolist()
            arriving = sum(m.l[r, leaf] for r in chosen for leaf in leaves)
            return arriving <= len(chosen) * sum(1 - holds for holds in [m.f[n, j], *conditions])

        yield closed(rank == 0, right, [])
        yield closed(rank > last, left, [])
        for bits, low, middle, high in bisections(0, last):
            ones = [m.t[n, k] for k, bit in enumerate((*bits, 1)) if bit]
            zeros = [1 - m.t[n, k] for k, bit in enumerate((*bits, 0)) if not bit]
            yield closed((low < rank) & (rank <= middle + 1), right, ones)
            yield closed((middle < rank) & (rank <= high), left, zeros)

    def encode(self, tree: AxisTree) -> Values:
        m = self.model
        splits = (self.split(0, 0) if split == NO_SPLIT else split for split in tree.splits)
        tree = AxisTree(tuple(splits), tree.labels)  # here every node splits
        for n, (feature, threshold, _) in enumerate(tree.splits):
            j = self.features.index(feature)
            yield m.f[n, j], 1
            number = np.searchsorted(self.thresholds[j], threshold)
            for bits, low, middle, high in bisections(0, len(self.thresholds[j]) - 1):
                if low <= number <= high:
                    yield m.t[n, len(bits)], int(number > middle)
        yield from ((m.p[leaf, c], 1) for leaf, c in enumerate(tree.labels.tolist()))
        for r, leaf in enumerate(tree.leaves(self.X).tolist()):
            yield m.l[r, leaf], 1
            if (c := int(tree.labels[leaf])) != self.y[r]:
                yield m.e[leaf, self.y[r]], self.weight[r]
                if c in self.task.floors.precision:
                    yield m.false[leaf, c], self.weight[r]

    def decode(self, x: Floats) -> AxisTree:
        m, splits = self.model, []
        columns = self.read(x, m.f.values()).reshape(len(self.branches), -1).argmax(axis=1)
        for n, j in enumerate(columns):
            low, high = 0, len(self.thresholds[j]) - 1
            for bit in self.read(x, (m.t[n, k] for k in range(self.lengths[j]))):
                middle = (low + high) // 2
                low, high = (min(middle + 1, high), high) if bit > 0.5 else (low, middle)
            splits.append(self.split(j, low))
        labels = self.read(x, m.p.values()).reshape(len(self.leaves), -1).argmax(axis=1)
        return AxisTree(tuple(splits), labels)
