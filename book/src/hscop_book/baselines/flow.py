"""FlowOCT and its Benders decomposition, by Aghaei, Gómez and Vayanos, in their letters.

A node n branches on the binary feature f (`b[n, f]`), or predicts (`p[n]`) the class k
(`w[n, k]`), or lies below a node that predicts. Each row is a unit of flow from the root, and can
use only the arcs that the tree opens to it. It is right if it reaches the sink of its own class.
"""

from collections.abc import Iterator, Sequence
from itertools import count
from typing import Any

import numpy as np
import pyomo.environ as pyo

from hscop._arrays import Floats
from hscop.classify.task import Task
from hscop.solvers.dispatch import solve_mip
from hscop.solvers.mip import Mip
from hscop_book.baselines.axis import AxisSplit, AxisTree, Incumbent, one_hot_splits, outcomes
from hscop_book.baselines.program import Allowance, Formulation, Values

ROUNDS = 30
"""The master problems that are solved when there is no time limit."""


class _Branching(Formulation):
    """The variables that describe the tree, which both models share."""

    def __init__(self, task: Task, depth: int, penalty: float) -> None:
        self.tests, self.penalty = one_hot_splits(task.X), penalty
        super().__init__(task, depth, outcomes(task.X, self.tests))
        self.nodes, self.features = range(2 ** (depth + 1) - 1), range(len(self.tests))

    def split(self, column: int, threshold: float) -> AxisSplit:
        return self.tests[column]

    def structure(self, m: Any) -> Iterator[Any]:
        m.b = pyo.Var(self.branches, self.features, domain=pyo.Binary)
        m.p = pyo.Var(self.nodes, domain=pyo.Binary)
        m.w = pyo.Var(self.nodes, self.classes, domain=pyo.Binary)
        for n in self.nodes:
            lineage = [((n + 1) >> up) - 1 for up in range((n + 1).bit_length())]
            yield self.branching(n) + sum(m.p[a] for a in lineage) == 1
            yield sum(m.w[n, k] for k in self.classes) == m.p[n]

    def objective(self, right: Any) -> Any:
        value = (1 - self.penalty) * right - self.penalty * sum(self.model.b.values())
        return pyo.Objective(expr=value, sense=pyo.maximize)

    def branching(self, n: int) -> Any:
        """1 if node n branches."""
        return sum(self.model.b[n, f] for f in self.features) if n in self.branches else 0

    def capacity(self, i: int, child: int) -> Any:
        """1 if the parent of this node branches on a feature that sends row i to it."""
        parent, side = divmod(child - 1, 2)
        return sum(self.model.b[parent, f] for f in np.flatnonzero(self.x[i] == side).tolist())

    def encode(self, tree: AxisTree) -> Values:
        for n in self.branches:
            if not tree.is_end(n):
                yield self.model.b[n, self.tests.index(tree.splits[n])], 1
        for n, k in tree.ends().items():
            yield self.model.p[n], 1
            yield self.model.w[n, k], 1

    def decode(self, x: Floats) -> AxisTree:
        b = self.read(x, self.model.b.values()).reshape(len(self.branches), -1)
        w = self.read(x, self.model.w.values()).reshape(len(self.nodes), -1)
        splits = tuple(self.tests[f] for f in b.argmax(axis=1))
        ends = {n: int(w[n].argmax()) for n in self.nodes if w[n].max() > 0.5}
        return AxisTree(splits, np.zeros(len(splits) + 1, np.int64)).ending(ends)


class Flow(_Branching):
    """`z[i, n]` is the flow of row i into node n, and `sink[i, n, k]` from there to class k.

    A precision floor must see the wrong predictions too. So with one, every row has to flow and
    every class has a sink. Without, a row flows to its own class or not at all.
    """

    def sinks(self, i: int) -> Sequence[int]:
        return self.classes if self.task.floors.precision else [self.y[i]]

    def entries(self) -> float:
        per_node = len(self.tests) / 2 + 4 + 4 * len(self.sinks(0))
        return len(self.rows) * len(self.nodes) * per_node

    def formulate(self, m: Any) -> Iterator[Any]:
        yield from self.structure(m)
        m.z = pyo.Var(self.rows, self.nodes, domain=pyo.NonNegativeReals, dense=False)
        m.sink = pyo.Var(
            self.rows, self.nodes, self.classes, domain=pyo.NonNegativeReals, dense=False
        )
        for i in self.rows:
            yield m.z[i, 0] == 1 if self.task.floors.precision else m.z[i, 0] <= 1
            for n in self.nodes:
                children = [2 * n + 1, 2 * n + 2] if n in self.branches else []
                onward = sum(m.z[i, child] for child in children)
                yield m.z[i, n] == onward + sum(m.sink[i, n, k] for k in self.sinks(i))
                for child in children:
                    yield m.z[i, child] <= self.capacity(i, child)
                for k in self.sinks(i):
                    yield m.sink[i, n, k] <= m.w[n, k]

        def predicted(k: int, rightly: bool) -> Any:
            rows = (i for i in self.rows if (self.y[i] == k) == rightly)
            return sum(self.weight[i] * m.sink[i, n, k] for i in rows for n in self.nodes)

        m.value = self.objective(sum(predicted(k, True) for k in self.classes))
        for k in self.task.floors.precision:
            yield from self.precision_floor(k, predicted(k, True), predicted(k, False))

    def encode(self, tree: AxisTree) -> Values:
        yield from super().encode(tree)
        for i, k in enumerate(tree.predict(self.X).tolist()):
            if k in self.sinks(i):
                path = tree.path(self.X[i])
                yield from ((self.model.z[i, n], 1) for n in path)
                yield self.model.sink[i, path[-1], k], 1


class Benders(_Branching):
    """The master problem has no flows, only `g[i]`, its claim that row i is right.

    A row's maximum flow is its minimum cut. Where a tree gets a row wrong, the nodes on the row's
    path are one side of a cut of capacity 0, and that cut bounds `g[i]` in every tree.
    """

    def entries(self) -> float:
        """With one cut for each row and leaf."""
        return len(self.rows) * 2**self.depth * (self.depth * (len(self.tests) / 2 + 1) + 2)

    def formulate(self, m: Any) -> Iterator[Any]:
        yield from self.structure(m)
        m.g = pyo.Var(self.rows, domain=pyo.NonNegativeReals)
        m.value = self.objective(sum(self.weight[i] * m.g[i] for i in self.rows))
        yield from (m.g[i] <= 1 for i in self.rows)

    def cut(self, i: int, path: Sequence[int]) -> Any:
        """Row i is right only by leaving the path: sideways, below its end, or to its sink."""
        m = self.model
        sideways = sum(self.capacity(i, n + 1 if n % 2 else n - 1) for n in path[1:])
        return m.g[i] <= sideways + self.branching(path[-1]) + sum(m.w[n, self.y[i]] for n in path)

    def encode(self, tree: AxisTree) -> Values:
        yield from super().encode(tree)
        for i in np.flatnonzero(tree.predict(self.X) == self.y).tolist():
            yield self.model.g[i], 1

    def optimise(self, mip: Mip, best: Incumbent, allowance: Allowance) -> str:
        """Solve the master, add the cuts that its trees violate, and solve it again.

        A master that lacks cuts is not worth solving to the end. It is stopped once it stalls, and
        is given more patience whenever it yields no new cut.
        """
        known: set[tuple[int, tuple[int, ...]]] = set()
        trees, patience, status = [best.tree], 0.25, "stalled"
        timed = allowance.deadline is not None
        for _ in count() if timed else range(ROUNDS):
            wrong = dict.fromkeys(
                (i, tuple(tree.path(self.X[i])))
                for tree in trees
                for i in np.flatnonzero(tree.predict(self.X) != self.y).tolist()
            )
            if cuts := [cut for cut in wrong if cut not in known]:
                known.update(cuts)
                mip = self.extended(mip, (self.cut(*cut) for cut in cuts), allowance)
            elif status == "stalled":
                patience *= 4
            else:
                return status
            points: list[Floats] = []
            limits = allowance.limits(patience)
            # Which points are reported depends on timing, so a fixed amount of work ignores them.
            report = points.append if timed else None
            solution = solve_mip(self.started(mip, best), allowance.solver, limits, report)
            trees = [self.decode(x) for x in [*points, solution.x] if x is not None]
            for tree in trees:
                best.offer(tree)
            status = solution.status
            if solution.bound <= best.value + 1e-6:
                return "optimal"
            if status in ("time_limit", "interrupted"):
                return status
        return "node_limit"
