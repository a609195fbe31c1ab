"""Trees by enumeration: every tree where that is quick, and the promising ones elsewhere.

A tree's *merit* is a vector: its objective, and then what it adds to each floor. Merits add up over
the two sides of a split. So of all the subtrees for some rows, only those that no other one beats
in every entry can be part of a best tree, and they are few. Subtrees of depth 2 are all scored at
once, from the class counts of every pair of tests. Above them, the tests are tried one by one.
"""

from collections.abc import Sequence
from typing import NamedTuple, Self

import numpy as np

from hscop._arrays import Floats, Ints, Mask, boundaries, owners, pairs
from hscop.classify.task import Task, shortfall
from hscop.solvers.mip import Limits
from hscop_book.baselines.axis import NO_SPLIT, AxisSplit, AxisTree, outcomes

WORK = 6_000_000
"""About how many subtrees a search may score, which takes a second or two."""

_OVERHEAD = 3000  # what it costs to look at a set of rows at all, counted in subtrees
_FEWEST_TESTS = 16
_PRICES = 0.0, 0.5, 2.0  # of a floor's slack in rows that are right, for ranking the tests


class Subtrees(NamedTuple):
    """Subtrees, sorted by the `group` of rows that each is for.

    A row of `nodes` is a leaf's class, or else the left subtree, the test and the right subtree.
    """

    group: Ints
    merit: Floats
    nodes: Ints

    def only(self, kept: Ints) -> Self:
        return type(self)(self.group[kept], self.merit[kept], self.nodes[kept])


class TreeSearch:
    """`exact` stays True as long as no tree has been passed over for lack of work or time.

    A row of class y that is predicted as k has the merit `payoff[y, k]`, a split has `per_split`,
    and no entry counts beyond its `cap`.
    """

    def __init__(
        self,
        task: Task,
        tests: Sequence[AxisSplit],
        depth: int,
        merits: tuple[Floats, Floats, Floats],
        deadline: float | None,
    ) -> None:
        self.payoff, self.per_split, self.cap = merits
        self.depth, self.limits = depth, Limits(deadline)
        self.floored = np.array(task.floors.classes, np.int64)
        self.classes = np.eye(task.n_classes, dtype=np.float32)[task.y]

        count = np.arange(1, len(tests) + 2)
        per_pair = 2 * (len(self.floored) + 1) ** 2 + len(task.y) * task.n_classes / 5000
        cost, above = _OVERHEAD + per_pair * count**2, max(depth - 2, 0)
        kept = min(len(tests), max(int(np.sum(cost * 4**above <= WORK)) - 1, _FEWEST_TESTS))
        self.width = max(1, int((WORK / cost[kept]) ** (1 / max(above, 1)) / 2))
        self.most_pairs = max(2 * cost[kept], 100_000)
        self.exact = kept == len(tests)
        places = np.linspace(0, len(tests) - 1, kept).round().astype(int)
        self.tests = [NO_SPLIT, *(tests[k] for k in places)]
        self.right = outcomes(task.X, self.tests)
        self._known: dict[tuple[bytes, int], Subtrees] = {}

    def unbeaten(self) -> Subtrees:
        """The whole trees that no other one was found to beat."""
        return self._best(np.ones(len(self.right), bool), self.depth)

    def tree(self, nodes: Ints) -> AxisTree:
        """The tree that a row of `Subtrees.nodes` spells."""
        splits, ends = [NO_SPLIT] * (2**self.depth - 1), {}

        def place(node: int, nodes: Ints) -> None:
            middle = len(nodes) // 2
            if not middle:
                ends[node] = int(nodes[0])
            elif self.tests[nodes[middle]] == NO_SPLIT:
                place(node, nodes[:middle])
            else:
                splits[node] = self.tests[nodes[middle]]
                place(2 * node + 1, nodes[:middle])
                place(2 * node + 2, nodes[middle + 1 :])

        place(0, nodes)
        return AxisTree(tuple(splits), np.zeros(len(splits) + 1, np.int64)).ending(ends)

    def _best(self, rows: Mask, depth: int) -> Subtrees:
        key = np.packbits(rows).tobytes(), depth
        if key not in self._known:
            right = self.right[rows]
            tests = np.r_[0, np.flatnonzero(right.any(axis=0) & ~right.all(axis=0))]
            if depth <= 2:
                found = self._shallow(rows, tests, depth)
            else:
                parts = []
                for test in self._promising(rows, tests):
                    sides = rows & ~self.right[:, test], rows & self.right[:, test]
                    left, other = (self._best(side, depth - 1) for side in sides)
                    parts.append(self._joined(left, np.array([test]), other))
                    if self.limits.seconds <= 0:
                        self.exact = False
                        break
                found = Subtrees(*map(np.concatenate, zip(*parts, strict=True)))
            self._known[key] = _unbeaten(found._replace(group=0 * found.group))
        return self._known[key]

    def _shallow(self, rows: Mask, tests: Ints, depth: int) -> Subtrees:
        """All the subtrees of depth 1 or 2 that can matter, grouped by their first test."""
        right, classes = self.right[rows][:, tests].astype(np.float32), self.classes[rows]
        n = len(tests)
        sides = (1 - right).T @ classes, right.T @ classes
        if depth == 1:
            return self._joined(self._leaves(sides[0]), tests, self._leaves(sides[1]))
        both = np.stack([part.T @ part for part in (right[own > 0] for own in classes.T)], axis=-1)
        halves = []
        for side, then_right in zip(sides, (sides[1] - both, both), strict=True):
            leaves = self._leaves(side[:, None] - then_right), self._leaves(then_right)
            half = self._joined(leaves[0], np.tile(tests, n), leaves[1])
            halves.append(_unbeaten(half._replace(group=half.group // n)))
        return self._joined(halves[0], tests, halves[1])

    def _leaves(self, counts: np.ndarray) -> Subtrees:
        """For each set of class counts: each floored class, and the commonest of the others."""
        counts = counts.reshape(-1, counts.shape[-1]).astype(float)
        others = counts.copy()
        others[:, self.floored] = -1
        labels = np.column_stack([others.argmax(axis=1), np.tile(self.floored, (len(counts), 1))])
        group = owners(np.full(len(labels), labels.shape[1]))
        merit = np.tensordot(counts, self.payoff, 1)[group, labels.ravel()]
        return Subtrees(group, merit, labels.reshape(-1, 1).astype(np.int32))

    def _joined(self, left: Subtrees, tests: Ints, right: Subtrees) -> Subtrees:
        """In each group, every left subtree with every right one, under that group's test."""
        sizes = [np.bincount(side.group) for side in (left, right)]
        if sizes[0] @ sizes[1] > self.most_pairs:
            self.exact, most = False, int(np.sqrt(self.most_pairs / len(tests)))
            return self._joined(_thinned(left, most), tests, _thinned(right, most))
        a, b = pairs(*map(boundaries, sizes))
        group = left.group[a]
        test = tests[group, None].astype(np.int32)
        merit = np.minimum(left.merit[a] + right.merit[b] + (test > 0) * self.per_split, self.cap)
        return Subtrees(group, merit, np.hstack([left.nodes[a], test, right.nodes[b]]))

    def _promising(self, rows: Mask, tests: Ints) -> Ints:
        """The tests to try above depth 2. If too many, those that head the best two levels."""
        if len(tests) <= self.width + 1:
            return tests
        self.exact = False
        found, ranks = self._shallow(rows, tests, 2), []
        for price in _PRICES:
            best = np.full(len(tests), -np.inf)
            np.maximum.at(best, found.group, _priced(found.merit, price))
            ranks.append(np.argsort(np.argsort(-best, kind="stable")))
        return tests[np.argsort(np.min(ranks, axis=0), kind="stable")[: self.width]]


def best_tree(
    task: Task, tests: Sequence[AxisSplit], depth: int, penalty: float, deadline: float | None
) -> tuple[AxisTree, bool]:
    """The tree that is nearest to the floors and then best, and whether all trees were covered.

    The objective is (1 − λ) times the rows that are right, less λ = `penalty` times the splits.
    """
    floors, constant = task.floors.table(*task.class_weights)[:2]
    payoff = np.dstack([(1 - penalty) * np.eye(task.n_classes), floors])
    cap = np.r_[np.inf, np.where(constant < 0, -constant, np.inf)]  # one true positive is enough
    search = TreeSearch(task, tests, depth, (payoff, np.r_[-penalty, 0 * constant], cap), deadline)
    found = search.unbeaten()
    best = np.lexsort([-found.merit[:, 0], shortfall(found.merit[:, 1:] + constant)])[0]
    return search.tree(found.nodes[best]), search.exact


def trees_by_size(
    task: Task, tests: Sequence[AxisSplit], depth: int, deadline: float | None
) -> list[AxisTree]:
    """The most accurate tree of each size, floors aside. The best for any λ is among them."""
    right = np.eye(task.n_classes)
    merits = np.dstack([right, 0 * right]), np.array([0.0, -1.0]), np.full(2, np.inf)
    search = TreeSearch(task, tests, depth, merits, deadline)
    return [search.tree(nodes) for nodes in search.unbeaten().nodes]


def _unbeaten(found: Subtrees) -> Subtrees:
    """Drop what another in its group beats on the first two entries and equals on the others."""
    value, rest = found.merit[:, 0], found.merit[:, 2:]
    second = found.merit[:, 1] if found.merit.shape[1] > 1 else 0 * value
    order = np.lexsort([-second, -value, *rest.T, found.group])
    alike = np.column_stack([found.group, rest])[order]
    block = np.r_[0, np.cumsum((alike[1:] != alike[:-1]).any(axis=1))]
    height = second[order] + block * (np.ptp(second) + 1)  # each block lies above the one before
    return found.only(order[np.r_[True, height[1:] > np.maximum.accumulate(height)[:-1] + 1e-7]])


def _thinned(found: Subtrees, most: int) -> Subtrees:
    """At most so many of each group: those that rank highest at some price."""
    starts, rank = boundaries(np.bincount(found.group)), np.full(len(found.group), np.inf)
    place = np.arange(len(rank)) - starts[found.group]
    for price in _PRICES:
        order = np.lexsort([-_priced(found.merit, price), found.group])
        rank[order] = np.minimum(rank[order], place)
    return found.only(np.lexsort([rank, found.group])[place < most])


def _priced(merit: Floats, price: float) -> Floats:
    return merit[:, 0] + price * merit[:, 1:].sum(axis=1)
