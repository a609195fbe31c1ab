"""The tree classifier."""

from __future__ import annotations

from typing import Any

import numpy as np

from hscop._arrays import Floats, Ints
from hscop._checks import whole
from hscop.classify.estimator import PaperLearner, PlaneClassifier, in_user_units
from hscop.classify.reports import refuse
from hscop.classify.task import Task
from hscop.classify.tree.labelling import GreedyLearner
from hscop.problems.heap import route
from hscop.problems.tree import TreeModel

MAX_DEPTH = 10
MAX_CELLS = 30_000_000
"""The most rows times leaves. The search keeps a number for each, a few times over."""


class TreeClassifier(PlaneClassifier):
    """A tree with oblique splits, with floors on precision and recall: problem (40).

    Parameters
    ----------
    depth : int
        The most splits on the way to a leaf.
    max_features : int, optional
        The most features in one split, the paper's τ₀. A default tree keeps to three, unless more
        cut its cross-validated loss by a third or its floors need them.
    min_precision, min_recall : dict or float, optional
        Floors by class label, or one number for every class. A class with a precision floor must
        also be predicted rightly at least once.
    objective : {"accuracy", "recall"}
        What to maximise within the floors: the share of all rows that are right, or the mean recall
        of the classes that have a floor (of every class, if none has). Use "recall" to find as much
        of a rare class as its precision floor allows.
    confidence : float, optional
        Hold out a third of the rows, and accept only a model whose floors they show at this
        confidence, such as 0.9. Without it nothing is guaranteed for new rows.
    tau : float, optional
        The bound τ₁ on each split's ℓ₁ norm and on its threshold; the paper's study has 100. A
        smaller one widens the margin. Given a number, `fit` solves (40). By default it aims at new
        rows instead: it grows a tree, chooses its size and the features in a split by
        cross-validation, and moves its thresholds and labels until the floors hold out of fold, or
        come closest to it, and on the training rows. It solves (40), with τ₁ twice the margin times
        the square root of the number of rows, only if that fails, or `method` is not "auto".
    margin : float
        By how much a row must be right to count in the objective.
    standardize : bool
        Apply `tau` to standardised features. The fitted arrays are in the units of X either way.
    method, solver, time_limit, random_state, settings, n_jobs, progress
        As in `Problem.solve`.
    on_infeasible : {"raise", "warn"}
        Raise `InfeasibleError` if no model meets the floors, or warn and keep the closest one.

    Attributes
    ----------
    coef_, threshold_ : ndarray
        A row for each split in heap order: the children of k are 2k + 1 and 2k + 2. A row x goes
        right where `coef_[k] @ x - threshold_[k] >= 0`.
    leaf_class_, leaf_counts_ : ndarray
        From left to right, each leaf's class, and its training rows by class.
    feature_kinds_ : ndarray
        For each feature, "binary" if it held only 0 and 1, "whole" for other whole numbers, and
        otherwise "real". The printed rules are worded by it.
    classes_ : ndarray
        The labels, sorted.
    report_ : DataFrame
        Each class's precision and recall on the rows given to `fit`, beside its floors.
    bounds_ : DataFrame or None
        With `confidence`, each floor's counts on the held-out rows and its lower bound.
    feasible_ : bool
        Whether the floors are met, and shown if `confidence` is given.
    objective_ : float
        The objective, in which a row counts if it is right by the margin.
    learner_ : {"greedy", "paper"}
        What trained the model: the default that `tau` describes, or `method` on (40).
    tau_ : float
        The bound that was used.
    status_, history_
        As in `Result`.
    """

    def __init__(
        self,
        depth: int = 3,
        *,
        max_features: int | None = None,
        min_precision: Any = None,
        min_recall: Any = None,
        objective: str = "accuracy",
        confidence: float | None = None,
        tau: float | None = None,
        margin: float = 1.0,
        standardize: bool = True,
        method: str = "auto",
        solver: str = "highs",
        time_limit: float | None = None,
        on_infeasible: str = "raise",
        random_state: Any = 0,
        settings: Any = None,
        n_jobs: int | None = None,
        progress: bool = False,
    ) -> None:
        self.depth, self.max_features = depth, max_features
        self.min_precision, self.min_recall = min_precision, min_recall
        self.objective, self.confidence = objective, confidence
        self.tau, self.margin, self.standardize = tau, margin, standardize
        self.method, self.solver, self.time_limit = method, solver, time_limit
        self.on_infeasible, self.random_state = on_infeasible, random_state
        self.settings, self.n_jobs, self.progress = settings, n_jobs, progress

    def apply(self, X: Any) -> Ints:
        """The leaf that each row of X reaches, counted from the left."""
        return route(self._rows(X) @ self.coef_.T - self.threshold_)[0]

    def export_text(self, feature_names: Any = None) -> str:
        """The tree as indented rules in the units of X, with each leaf's rows and precision."""
        from hscop.classify.tree.export import tree_text

        return tree_text(self, feature_names)

    def plot(self, feature_names: Any = None, ax: Any = None) -> Any:
        """Draw the tree with matplotlib, and return the axes."""
        from hscop.classify.tree.drawing import draw_tree

        return draw_tree(self, feature_names, ax)

    def _search(self, task: Task) -> str:
        X, y, floors = task.X, task.y, task.floors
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
        if len(floors.classes) > 2**depth:
            refuse(
                f"The floors are impossible: {len(floors.classes)} classes must be predicted, and "
                f"a tree of depth {depth} has only {2**depth} leaves. A deeper tree has more.",
                self.on_infeasible,
            )
        status = super()._search(task)
        self.leaf_counts_ = np.zeros((2**depth, len(self.classes_)), np.int64)
        np.add.at(self.leaf_counts_, (route(X @ self.coef_.T - self.threshold_)[0], y), 1)
        binary, integer = ((X == 0) | (X == 1)).all(axis=0), (np.round(X) == X).all(axis=0)
        self.feature_kinds_ = np.select([binary, integer], ["binary", "whole"], "real")
        return status

    def _default_learner(self) -> type[PaperLearner]:
        return GreedyLearner if self.method == "auto" else PaperLearner

    def _model(self, task: Task, *, paper: bool) -> TreeModel:
        default = 100.0 if paper else 2 * self.margin * np.sqrt(len(task.y))
        common = task.X, task.y, task.n_classes, task.floors, self.tau or default, self.margin
        model = TreeModel(*common, depth=int(self.depth), max_features=self.max_features)
        return model.changed(worth=task.worth)

    def _adopt(self, model: TreeModel, x: Floats, centre: Floats, scale: Floats) -> None:
        x = model.tidied(x, merge=self.method == "auto")
        self.coef_, offsets = in_user_units(model.planes(x), centre, scale)
        self.threshold_, self.leaf_class_ = -offsets, self.classes_[model.labels(x)]

    def _outputs(self, X: Floats) -> tuple[Ints, Floats]:
        leaf, margin = route(X @ self.coef_.T - self.threshold_)
        return np.searchsorted(self.classes_, self.leaf_class_)[leaf], margin
