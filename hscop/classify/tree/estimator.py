"""The tree classifier."""

from __future__ import annotations

from typing import Any

import numpy as np

from hscop._arrays import Floats, Ints
from hscop._checks import whole
from hscop.classify.estimator import FloorClassifier, in_user_units
from hscop.classify.floors import Floors, refuse
from hscop.classify.tree.model import TreeModel
from hscop.classify.tree.shape import route

MAX_DEPTH = 10
MAX_CELLS = 30_000_000
"""The most rows times leaves. The search keeps a number for each, a few times over."""


class TreeClassifier(FloorClassifier):
    """A tree with oblique splits, with floors on precision and recall: problem (40)."""

    def __init__(
        self,
        depth: int = 3,
        *,
        max_features: int | None = None,
        min_precision: Any = None,
        min_recall: Any = None,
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

    def _fit(self, X: Floats, y: Ints, floors: Floors) -> None:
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
        super()._fit(X, y, floors)

    def _model(self, X: Floats, y: Ints, floors: Floors) -> TreeModel:
        common = X, y, len(self.classes_), floors, self.tau or 100.0, self.margin
        return TreeModel(*common, depth=int(self.depth), max_features=self.max_features)

    def _adopt(self, model: TreeModel, x: Floats, centre: Floats, scale: Floats) -> None:
        x = model.tidied(x, merge=self.method == "auto")
        self.coef_, offsets = in_user_units(model.planes(x), centre, scale)
        self.threshold_, self.leaf_class_ = -offsets, self.classes_[model.labels(x)]
        self.leaf_counts_ = model.evaluate(x).detail[1].astype(np.int64)

    def _outputs(self, X: Floats) -> tuple[Ints, Floats]:
        leaf, margin = route(X @ self.coef_.T - self.threshold_)
        return np.searchsorted(self.classes_, self.leaf_class_)[leaf], margin
