"""From a Pyomo model of a tree to the solver and back, within a time limit."""

import time
from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.common.gc_manager import PauseGC
from pyomo.repn.plugins.standard_form import LinearStandardFormCompiler, StandardFormFormat
from scipy import sparse
from sklearn.tree import DecisionTreeClassifier

from hscop._arrays import Floats
from hscop.classify.task import Task
from hscop.solvers.dispatch import solve_mip
from hscop.solvers.mip import Limits, Mip
from hscop_book.baselines.axis import AxisSplit, AxisTree, Incumbent, from_cart
from hscop_book.baselines.search import best_tree

MAX_ENTRIES = 5_000_000
"""The most nonzeros in a model. Pyomo needs up to 400 bytes for each."""

NODES = 200
"""The branch-and-bound nodes that a solve gets when there is no time limit."""

_WRITING_SHARE = 0.3  # of the time left; compiling what was written takes about as long again

Values = Iterator[tuple[Any, float]]


@dataclass
class Allowance:
    """What a fit may use. Building that is not charged moves the deadline on."""

    seed: int
    deadline: float | None
    solver: str = "highs"
    threads: int = 1
    charge_building: bool = True

    def limits(self, stall: float | None = None) -> Limits:
        if self.deadline is None:
            return Limits(nodes=NODES, threads=self.threads)
        return Limits(self.deadline, stall, threads=self.threads)

    @contextmanager
    def building(self) -> Iterator[float]:
        """Yields the time by which the constraints have to be written."""
        began, left = time.time(), Limits(self.deadline).seconds
        yield began + _WRITING_SHARE * left if self.charge_building or left <= 0 else np.inf
        if self.deadline is not None and not self.charge_building:
            self.deadline += time.time() - began


class Formulation(ABC):
    """A MIP whose points are trees. `design` has the columns that it can split on.

    Rows with the same class and the same design are merged: row i stands for `weight[i]` of them.
    """

    tests: list[AxisSplit]
    """Every split that its trees can have."""

    penalty = 0.0

    def __init__(self, task: Task, depth: int, design: np.ndarray) -> None:
        self.task, self.depth, self.design = task, depth, design
        table = np.column_stack([design, task.y.astype(np.min_scalar_type(task.n_classes))])
        keys = np.ascontiguousarray(table).view(f"V{table.shape[1] * table.itemsize}").ravel()
        _, first, weight = np.unique(keys, return_index=True, return_counts=True)
        self.X, self.x = task.X[first], design[first]
        self.y, self.weight = task.y[first].tolist(), weight.tolist()
        self.rows, self.classes = range(len(first)), range(task.n_classes)
        self.branches = range(2**depth - 1)
        self.model = pyo.ConcreteModel()
        self._column: dict[int, int] = {}

    @abstractmethod
    def entries(self) -> float:
        """About how many nonzeros the model has, counted without building it."""

    @abstractmethod
    def split(self, column: int, threshold: float) -> AxisSplit:
        """The test that `design[:, column] > threshold` stands for."""

    @abstractmethod
    def formulate(self, m: Any) -> Iterator[Any]:
        """Declare the variables and the objective on `m`, and yield the constraints."""

    @abstractmethod
    def encode(self, tree: AxisTree) -> Values:
        """The variables that are not 0 at a tree, with their values. Repeats add up."""

    @abstractmethod
    def decode(self, x: Floats) -> AxisTree:
        """The tree at a point."""

    def precision_floor(self, k: int, hits: Any, false_alarms: Any) -> Iterator[Any]:
        """(40n) and (40o), from the true and false positives of class k."""
        floor = self.task.floors.precision[k]
        yield (1 - floor) * hits >= floor * false_alarms
        yield hits >= 1

    def check_size(self) -> None:
        if self.entries() > MAX_ENTRIES:
            raise ValueError(
                f"At depth={self.depth} on {len(self.task.y):,} rows the MIP would have about "
                f"{self.entries():,.0f} nonzeros, over the limit of {MAX_ENTRIES:,} that keeps it "
                "in memory. Use a smaller depth, fewer rows or columns, or TunedCART or "
                "TreeClassifier, which build no such MIP."
            )

    def solve(self, best: Incumbent, allowance: Allowance) -> str:
        """Find a start, improve on it by the MIP unless it is optimal, and say why that stopped."""
        try:
            if self.start(best, allowance):
                return "optimal" if best.feasible else "infeasible"
            return self.optimise(self.build(allowance), best, allowance)
        except TimeoutError:
            return "time_limit"
        except KeyboardInterrupt:
            return "interrupted"

    def start(self, best: Incumbent, allowance: Allowance) -> bool:
        """Offer the best of these trees that enumeration and CART find. True if none is better."""
        if Limits(deadline := allowance.deadline).seconds > 0 or not self.tests:
            tree, exact = best_tree(self.task, self.tests, self.depth, best.penalty, deadline)
            best.offer(tree)
            if exact:
                return True
        cart = DecisionTreeClassifier(max_depth=self.depth, random_state=allowance.seed)
        best.offer(from_cart(cart.fit(self.design, self.task.y), self.depth, self.split))
        return False

    def optimise(self, mip: Mip, best: Incumbent, allowance: Allowance) -> str:
        mip, limits = self.started(mip, best), allowance.limits()
        solution = solve_mip(mip, allowance.solver, limits, lambda x: best.offer(self.decode(x)))
        if solution.x is not None:
            best.offer(self.decode(solution.x))
        return "stalled" if solution.status == "infeasible" and best.feasible else solution.status

    def build(self, allowance: Allowance) -> Mip:
        """The model as arrays. Raises `TimeoutError` if that would leave no time to solve it."""
        with allowance.building() as stop, PauseGC():
            _write(self.model, self.formulate(self.model), stop)
            variables = list(self.model.component_data_objects(pyo.Var))
            self._column = {id(v): j for j, v in enumerate(variables)}
            form, columns, *rows = self._compile(self.model)
            cost = np.zeros(len(variables))
            cost[columns] = form.c.toarray()[0]
            binary = np.array([v.domain is pyo.Binary for v in variables])
        mip = Mip.of(cost, rows[0], rows[1:], (0, np.where(binary, 1.0, np.inf)), binary)
        return replace(mip, constant=float(form.c_offset[0]))

    def extended(self, mip: Mip, constraints: Iterable[Any], allowance: Allowance) -> Mip:
        """`mip` with more constraints on the same variables."""
        block = pyo.ConcreteModel()
        with allowance.building() as stop:
            _write(block, constraints, stop)
            return mip.with_rows(*self._compile(block)[2:])

    def started(self, mip: Mip, best: Incumbent) -> Mip:
        """`mip` with the best tree as its warm start, if that meets the floors."""
        if not best.feasible:
            return mip
        start = np.zeros(len(mip.cost))
        for variable, value in self.encode(best.tree):
            start[self._column[id(variable)]] += value
        return replace(mip, start=start)

    def read(self, x: Floats, variables: Iterable[Any]) -> Floats:
        """The values of these variables at a point."""
        return x[[self._column[id(v)] for v in variables]]

    def _compile(self, block: Any) -> tuple[Any, np.ndarray, sparse.csr_array, Floats, Floats]:
        mixed = StandardFormFormat.MIXED_STANDARD_FORM
        form = LinearStandardFormCompiler().write(block, format=mixed, set_sense=pyo.maximize)
        columns = np.array([self._column[id(v)] for v in form.columns], np.int64)
        A, rhs = form.A.tocoo(), np.array(form.rhs, float)
        shape = len(rhs), len(self._column)
        matrix = sparse.csr_array((A.data.astype(float), (A.row, columns[A.col])), shape)
        side = np.array([row.bound_type for row in form.rows])
        lower, upper = np.where(side > 0, -np.inf, rhs), np.where(side < 0, np.inf, rhs)
        return form, columns, matrix, lower, upper


def _write(block: Any, constraints: Iterable[Any], stop: float) -> None:
    block.constraints = pyo.ConstraintList()
    for constraint in constraints:
        if time.time() >= stop:
            raise TimeoutError
        block.constraints.add(constraint)
