"""The trees of Section 6.2.2 that test one feature at a split, tuned as in Appendix A.2."""

import time
from abc import abstractmethod
from dataclasses import dataclass, field, replace
from numbers import Integral
from typing import Any, ClassVar, Self

import numpy as np
from sklearn.model_selection import ParameterGrid
from sklearn.tree import DecisionTreeClassifier

from hscop._arrays import Floats, Ints
from hscop._checks import flag, generator, number, whole
from hscop.classify.base import FloorClassifier
from hscop.classify.reports import refuse
from hscop.classify.task import FitFloors, Task
from hscop.classify.tree.estimator import MAX_DEPTH
from hscop.solvers.dispatch import check_solver
from hscop.solvers.mip import Limits
from hscop_book.baselines.axis import AxisSplit, AxisTree, Incumbent, from_cart, one_hot_splits
from hscop_book.baselines.binoct import BinaryEncoding
from hscop_book.baselines.flow import Benders, Flow
from hscop_book.baselines.program import Allowance, Formulation
from hscop_book.baselines.search import trees_by_size

Grown = tuple[Incumbent, str]
"""The best tree, and why the search stopped."""

PENALTIES = tuple(tenths / 10 for tenths in range(10))
CART_GRID = {
    "criterion": ["gini", "entropy"],
    "min_samples_split": [2, 5, 10],
    "min_samples_leaf": [1, 2, 5],
    "max_features": [None, "sqrt", "log2"],
    "splitter": ["best", "random"],
}
_TUNING_SHARE = 0.4  # of the time limit, at most


@dataclass(eq=False, repr=False, kw_only=True)
class _TreeBaseline(FloorClassifier):
    depth: int = field(default=3, kw_only=False)
    time_limit: float | None = 60.0
    random_state: Any = 0

    def apply(self, X: Any) -> Ints:
        """The leaf that each row of X reaches, counted from the left."""
        X = self._rows(X)
        return self._tree().leaves(X)

    def _predicted(self, X: Floats) -> Ints:
        return self._tree().predict(X)

    def _tree(self) -> AxisTree:
        splits = tuple(map(AxisSplit, self.feature_, self.low_, self.high_))
        return AxisTree(splits, np.searchsorted(self.classes_, self.leaf_class_))

    def _learn(self, task: Task, validation: Any = None) -> dict[str, Any]:
        began, deadline = time.time(), None
        if self.time_limit is not None:
            deadline = began + number("time_limit", self.time_limit, above=True)
        if (depth := whole("depth", self.depth)) > MAX_DEPTH:
            raise ValueError(
                f"depth={depth} would give 2^{depth} leaves. Use depth={MAX_DEPTH} or less."
            )
        seed = int(generator(self.random_state).integers(2**31))
        if isinstance(self.random_state, Integral):  # the same tree as scikit-learn's for a seed
            seed = int(self.random_state) % 2**32
        best, status = self._grow(task, depth, Allowance(seed, deadline), validation)
        self.feature_, self.low_, self.high_ = map(np.array, zip(*best.tree.splits, strict=True))
        self.leaf_class_ = self.classes_[best.tree.labels]
        self.best_seconds_ = best.found - began
        return {"status_": status}

    @abstractmethod
    def _grow(self, task: Task, depth: int, allowance: Allowance, validation: Any) -> Grown:
        """Search for the tree."""


@dataclass(eq=False, repr=False, kw_only=True)
class _ProgramBaseline(_TreeBaseline):
    """A tree that is the solution of a MIP."""

    solver: str = "highs"
    threads: int = 1
    charge_building: bool = True

    def _solve(self, program: Formulation, allowance: Allowance, tuning: Any = None) -> Grown:
        """Refuse at once what cannot be solved. Then choose λ on the `tuning` rows, and solve."""
        check_solver(self.solver)
        allowance.solver, allowance.threads = self.solver, whole("threads", self.threads)
        allowance.charge_building = flag("charge_building", self.charge_building)
        program.check_size()
        needed, leaves = len(program.task.floors.classes), 2**program.depth
        if needed > leaves and self.on_infeasible == "raise":
            verdict = f"{needed} classes have a floor, but the tree has only {leaves} leaves."
            refuse(f"The floors are impossible: {verdict} A deeper tree has more.", "raise")
        if tuning:
            program.penalty = tune_penalty(tuning, program.depth, allowance.deadline)
        best = Incumbent(program.task, program.depth, program.penalty)
        if needed > leaves:
            program.start(best, allowance)
            return best, "infeasible"
        return best, program.solve(best, allowance)


class _Tuned(_TreeBaseline):
    def fit(self, X: Any, y: Any, validation: Any = None) -> Self:
        """Tune on the rows at the positions `validation`, then fit to all the rows.

        By default, a third of each class is used for validation.
        """
        return self._fit(X, y, validation=validation)


@dataclass(eq=False, repr=False, kw_only=True)
class BinOCT(_ProgramBaseline):
    """The most accurate tree with a threshold on one feature at each split (Verwer and Zhang).

    Without `min_precision` it is the paper's U-BinOCT, and with it C-BinOCT.
    """

    min_precision: Any = None
    on_infeasible: str = "raise"

    def _grow(self, task: Task, depth: int, allowance: Allowance, validation: Any) -> Grown:
        return self._solve(BinaryEncoding(task, depth), allowance)


@dataclass(eq=False, repr=False, kw_only=True)
class _FlowBaseline(_Tuned, _ProgramBaseline):
    penalty: float | None = None
    _formulation: ClassVar[type[Flow] | type[Benders]]

    def _grow(self, task: Task, depth: int, allowance: Allowance, validation: Any) -> Grown:
        penalty = 0.0 if self.penalty is None else number("penalty", self.penalty, 0, 1)
        program = self._formulation(task, depth, penalty)
        parts = hold_out(task, validation, allowance.seed)
        grown = self._solve(program, allowance, parts if self.penalty is None else None)
        self.penalty_ = program.penalty
        return grown


@dataclass(eq=False, repr=False, kw_only=True)
class FlowOCT(_FlowBaseline):
    """The best tree on binarised features, as a flow problem (Aghaei, Gómez and Vayanos).

    It maximises (1 − λ) times the rows that are right, less λ times the splits. `penalty` is λ.
    None chooses it from 0, 0.1, …, 0.9 on validation rows, and gets the λ of `BendersOCT`.
    """

    min_precision: Any = None
    on_infeasible: str = "raise"
    _formulation = Flow


class BendersOCT(_FlowBaseline):
    """The problem of `FlowOCT` without floors, solved by Benders decomposition."""

    _formulation = Benders


@dataclass(eq=False, repr=False, kw_only=True)
class TunedCART(_Tuned):
    """scikit-learn's greedy tree, with the best of the 108 settings of Table 15."""

    time_limit: float | None = None

    def _grow(self, task: Task, depth: int, allowance: Allowance, validation: Any) -> Grown:
        inner, held = hold_out(task, validation, allowance.seed)
        grid, scores, longest = list(ParameterGrid(CART_GRID)), [], 0.0
        for settings in grid:
            began = time.time()
            scores.append(_right(cart(inner, depth, allowance.seed, settings), held))
            longest = max(longest, time.time() - began)
            if allowance.limits().seconds < 3 * longest:  # one more trial, and the refit
                break
        self.best_params_ = grid[np.argmax(scores)]
        best = Incumbent(task, depth)
        best.offer(cart(task, depth, allowance.seed, self.best_params_))
        return best, "converged" if len(scores) == len(grid) else "time_limit"


def hold_out(task: Task, validation: Any, seed: int) -> tuple[Task, Task]:
    """The rows to fit on and the rows to judge on, which by default are a third of each class."""
    n = len(task.y)
    if validation is None:
        shuffled = np.random.default_rng(seed).permutation(n)
        validation = shuffled[np.argsort(task.y[shuffled], kind="stable")][1::3]
    rows: Ints = np.asarray(validation)
    valid = rows.ndim == 1 and rows.dtype.kind in "iu" and ((rows >= 0) & (rows < n)).all()
    if not valid or not 0 < len(np.unique(rows)) < n:
        raise ValueError(
            f"validation must list the positions, from 0 to {n - 1}, of some but not all of the "
            "rows of X."
        )
    plain = replace(task, floors=FitFloors({}, {}))
    return plain.rows(np.setdiff1d(np.arange(n), rows)), plain.rows(np.unique(rows))


def tune_penalty(parts: tuple[Task, Task], depth: int, deadline: float | None) -> float:
    """The first λ whose best tree on the inner rows does best on the validation rows."""
    inner, held = parts
    end = None if deadline is None else time.time() + _TUNING_SHARE * Limits(deadline).seconds
    trees = trees_by_size(inner, one_hot_splits(inner.X), depth, end)
    right, size = np.array([(_right(tree, inner), tree.size) for tree in trees]).T
    best = [trees[np.argmax((1 - penalty) * right - penalty * size)] for penalty in PENALTIES]
    return PENALTIES[np.argmax([_right(tree, held) for tree in best])]


def cart(task: Task, depth: int, seed: int, settings: dict[str, Any]) -> AxisTree:
    """scikit-learn's tree with these settings."""
    model = DecisionTreeClassifier(max_depth=depth, random_state=seed, **settings)
    return from_cart(model.fit(task.X, task.y), depth, _in_double_precision)


def _in_double_precision(feature: int, threshold: float) -> AxisSplit:
    """scikit-learn rounds a value to single precision, and goes right if that is larger."""
    under = np.float32(threshold)
    if float(under) > threshold:
        under = np.nextafter(under, np.float32(-np.inf))
    edge = (float(under) + float(np.nextafter(under, np.float32(np.inf)))) / 2
    edge = edge if np.float32(edge) > under else float(np.nextafter(edge, np.inf))
    return AxisSplit(feature, edge)


def _right(tree: AxisTree, task: Task) -> int:
    return int((tree.predict(task.X) == task.y).sum())
