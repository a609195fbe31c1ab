"""The tree classifier."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from hscop._arrays import Floats, Ints
from hscop._checks import whole
from hscop.classify.estimator import Found, PaperLearner, PlaneClassifier
from hscop.classify.reports import refuse
from hscop.classify.task import Task
from hscop.classify.tree.export import outline, simplified, text_lines
from hscop.classify.tree.greedy import GreedyLearner
from hscop.classify.tree.paper import TreeLearner
from hscop.problems.heap import route, totals

MAX_DEPTH = 10
MAX_CELLS = 30_000_000
"""The most rows times leaves. The search keeps a number for each, a few times over."""


@dataclass(eq=False, repr=False)
class TreeClassifier(PlaneClassifier):
    """A tree with oblique splits, with floors on precision and recall: problem (40).

    Parameters
    ----------
    depth : int
        The most splits on the way to a leaf.
    max_features : int, optional
        The most features in one split, the paper's τ₀.
    tau : float, optional
        The bound τ₁ on each split's ℓ₁ norm and on its threshold; the paper's study has 100. A
        smaller one widens the margin. Given a number, `fit` solves (40). Otherwise the default
        learner aims at new rows.
    min_precision, min_recall, objective, confidence, abstain, margin, standardize, on_infeasible
        As in `ScoreClassifier`.
    method, solver, time_limit, random_state, settings, n_jobs, progress
        As in `Problem.solve`.

    Attributes
    ----------
    coef_, threshold_ : ndarray
        A row for each split in heap order: the children of k are 2k + 1 and 2k + 2. A row x goes
        right where `coef_[k] @ x - threshold_[k] >= 0`.
    leaf_class_, leaf_counts_ : ndarray
        From left to right, each leaf's class or `abstain`, and its training rows by class.
    leaf_weights_ : ndarray
        With `sample_weight`, the weight of those rows.
    feature_kinds_ : ndarray
        For each feature, "binary" if it held only 0 and 1, "whole" for other whole numbers, and
        otherwise "real". The printed rules are worded by it.
    classes_, report_, coverage_, bounds_, feasible_, objective_, learner_, tau_, status_, history_
        As in `ScoreClassifier`.
    """

    depth: int = 3
    max_features: int | None = field(default=None, kw_only=True)
    threshold_: Floats = field(init=False)
    leaf_class_: np.ndarray = field(init=False)

    def apply(self, X: Any) -> Ints:
        """The leaf that each row of X reaches, counted from the left."""
        return route(self._rows(X) @ self.coef_.T - self.threshold_)[0]

    def predict_proba(self, X: Any) -> Floats:
        """The share of each class among the training rows in each row's leaf, for ranking rows.

        The floors may give a leaf another class than its commonest.
        """
        reached = self.apply(X)
        counts = totals(getattr(self, "leaf_weights_", self.leaf_counts_))
        for node in np.flatnonzero(~counts.any(axis=1)):
            counts[node] = counts[(node - 1) // 2]
        counts = counts[len(self.threshold_) :]
        return (counts / counts.sum(axis=1, keepdims=True))[reached]

    def export_text(self, feature_names: Any = None) -> str:
        """The tree as indented rules in the units of X, with each leaf's rows and precision.

        A yes-or-no column is shown by one of its levels, so the rules assume that it has no third.
        """
        return "\n".join(text_lines(outline(self, feature_names)))

    def plot(self, feature_names: Any = None, ax: Any = None) -> Any:
        """Draw the tree with matplotlib, and return the axes."""
        from hscop.classify.tree.drawing import draw_tree

        return draw_tree(self, feature_names, ax)

    def _learn(self, task: Task, solution: Found | None = None) -> dict[str, Any]:
        y, floors = task.y, task.floors
        depth = whole("depth", self.depth)
        if self.max_features is not None:
            whole("max_features", self.max_features)
        deepest = min(MAX_DEPTH, (MAX_CELLS // len(y)).bit_length() - 1)
        if depth > deepest:
            raise ValueError(
                f"depth={depth} on {len(y):,} rows would take {len(y) * 2.0 ** min(depth, 99):.3g} "
                "or more binaries in the MIP, and as many numbers in the search. The limits are "
                f"depth {MAX_DEPTH} and {MAX_CELLS:,} rows times leaves. "
                f"Use depth={deepest} or less."
            )
        if (needed := np.count_nonzero(floors.needed(task.sizes))) > 2**depth:
            refuse(
                f"The floors are impossible: {needed} classes must be predicted, and "
                f"a tree of depth {depth} has only {2**depth} leaves. A deeper tree has more.",
                self.on_infeasible,
            )
        return super()._learn(task, solution)

    def _measure(self, task: Task) -> None:
        super()._measure(task)
        X, y, shape = task.X, task.y, (len(self.leaf_class_), task.n_classes)
        cell = route(X @ self.coef_.T - self.threshold_)[0] * task.n_classes + y
        self.leaf_counts_ = np.bincount(cell, minlength=np.prod(shape)).reshape(shape)
        if task.weights is not None:
            self.leaf_weights_ = np.bincount(cell, task.weights, np.prod(shape)).reshape(shape)
        integer = (np.round(X[:100]) == X[:100]).all(axis=0)  # which rules out most at once
        integer[integer] = (np.round(X[:, integer]) == X[:, integer]).all(axis=0)
        binary = integer & (X.min(axis=0) >= 0) & (X.max(axis=0) <= 1)
        self.feature_kinds_ = np.select([binary, integer], ["binary", "whole"], "real")
        splits = np.column_stack([self.coef_, self.threshold_])
        if (splits != (shown := simplified(splits, X, binary))).any():
            self._shown_splits_ = shown

    def _learner(self, *, paper: bool) -> type[PaperLearner]:
        return GreedyLearner if self._method == "auto" and not paper else TreeLearner

    def _outputs(self, X: Floats) -> tuple[Ints, Floats]:
        leaf, margin = route(X @ self.coef_.T - self.threshold_)
        return self._leaf_indices[leaf], margin

    @property
    def _leaf_indices(self) -> Ints:
        """Each leaf's place in `classes_`, or the number of classes if it abstains."""
        return pd.Index(self._labels).get_indexer(self.leaf_class_)
