"""What a classifier is asked to do: the rows, the floors and the objective."""

import warnings
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
from sklearn.model_selection import StratifiedKFold
from sklearn.utils import _safe_indexing  # public, in spite of its name

from hscop._arrays import Floats, Ints, Mask
from hscop.modeling.form import TOLERANCE
from hscop.problems.floors import Floors, class_weights

OBJECTIVES = "accuracy", "recall"
_TIE_WEIGHT = 1e-3  # the weight in the mean recall of a class with no floor, to break ties


@dataclass(frozen=True, eq=False)
class FitFloors(Floors):
    """With `abstain`, a row may be given no class at all.

    A learner tries to clear each floor by so many standard `errors`.
    """

    abstain: bool = False
    errors: float = 0.0

    @property
    def required(self) -> list[int]:
        return [j for j in self.classes if self.recall.get(j) or not self.abstain]

    def with_floor(self, measure: str, j: int, floor: float) -> Self:
        change: dict[str, Any] = {measure: {**self.by_measure[measure], j: floor}}
        return replace(self, **change)


@dataclass(frozen=True, eq=False)
class Task:
    """The training rows, with classes numbered from 0, the floors, and what to maximise.

    `weights` are the user's `sample_weight`. `groups` are numbers, of which only the order counts.
    """

    X: Any
    y: Ints
    n_classes: int
    floors: FitFloors
    objective: str = "accuracy"
    weights: Floats | None = None
    groups: Ints | None = None

    @property
    def sizes(self) -> Ints:
        return np.bincount(self.y, minlength=self.n_classes)

    @cached_property
    def relative_weights(self) -> Floats | None:
        """The weights divided by their mean, or None if they are all the same."""
        if self.weights is None or (self.weights == self.weights[:1]).all():
            return None
        scaled = self.weights / self.weights.max()
        return scaled / scaled.mean()

    @property
    def mass(self) -> Floats:
        """What each row counts for, which is 1 on average."""
        return np.ones(len(self.y)) if self.relative_weights is None else self.relative_weights

    @cached_property
    def class_weights(self) -> tuple[Floats, Floats | None]:
        """The mass of each class, and with weights that of its lightest row."""
        return class_weights(self.y, self.n_classes, self.relative_weights)

    @property
    def recall_classes(self) -> list[int]:
        """The classes whose mean recall is the objective "recall": with no floors, all."""
        return self.floors.classes or list(range(self.n_classes))

    @property
    def worth(self) -> Floats:
        """What a row of each class adds to the objective if it is right. The most is 1."""
        if self.objective == "accuracy":
            return np.ones(self.n_classes)
        sizes = self.class_weights[0]
        sizes = np.where(sizes > 0, sizes, sizes.max())[self.recall_classes]
        worth = np.full(self.n_classes, _TIE_WEIGHT * sizes.min() / sizes.max())
        worth[self.recall_classes] = sizes.min() / sizes
        return worth

    def value(self, right: Mask) -> float:
        """The objective as a share, if these rows are right."""
        hits = np.bincount(self.y, self.mass * right, self.n_classes)
        if self.objective == "accuracy":
            return float(hits.sum() / len(self.y))
        return float(np.mean((hits / self.class_weights[0])[self.recall_classes]))

    def rows(self, rows: Ints) -> Self:
        """The same task on these rows."""
        weights = None if self.weights is None else self.weights[rows]
        groups = None if self.groups is None else self.groups[rows]
        X = None if self.X is None else _safe_indexing(self.X, rows)
        return replace(self, X=X, y=self.y[rows], weights=weights, groups=groups)

    def tested(self, rows: Ints) -> Self:
        """What predictions on these rows are held to. It has no X, nor floors on absent classes."""
        task = replace(self, X=None).rows(rows)
        sizes, floors = task.class_weights[0], self.floors
        kept = [{j: v for j, v in by.items() if sizes[j]} for by in floors.by_measure.values()]
        return replace(task, floors=replace(floors, precision=kept[0], recall=kept[1]))

    def sample(self, most: int, rng: np.random.Generator) -> Ints:
        """About so many rows, in order. A rare class keeps at least 100, if it has them."""
        quota = np.maximum(self.sizes * most // len(self.y), 100)
        drawn = [rng.permutation(np.flatnonzero(self.y == j))[:n] for j, n in enumerate(quota)]
        return np.sort(np.concatenate(drawn))

    def folds(self, count: int, seed: int | np.integer) -> list[tuple[Ints, Ints]]:
        """As the function `folds`, with each group on one side, and every class in training."""
        if self.groups is None:
            return folds(self.y, count, seed)
        group = np.unique(self.groups, return_inverse=True)[1]
        # A group is stratified by the class, among its own, that the fewest groups have.
        holder, held = np.divmod(np.unique(group * self.n_classes + self.y), self.n_classes)
        order = np.argsort(np.bincount(held)[held], kind="stable")
        rarest = held[order][np.unique(holder[order], return_index=True)[1]]
        tests = [np.isin(group, test) for _, test in folds(rarest, count, seed)]
        whole = [test for test in tests if np.isin(held, self.y[~test]).all()]
        return [(np.flatnonzero(~test), np.flatnonzero(test)) for test in whole]


def folds(y: Ints, count: int, seed: int | np.integer) -> list[tuple[Ints, Ints]]:
    """Shuffled, stratified training and test rows. The only row of a class is never tested."""
    sizes, everyone = np.bincount(y), np.arange(len(y))
    shared = everyone[sizes[y] > 1]
    if not len(shared):
        return []
    splitter = StratifiedKFold(min(count, int(sizes.max())), shuffle=True, random_state=seed)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "The least populated class")
        tests = [shared[test] for _, test in splitter.split(shared, y[shared])]
    return [(np.delete(everyone, test), test) for test in tests]


def shortfall(slack: Floats) -> Floats:
    """By how many rows the floors are missed in all, from the slack of each on the last axis."""
    return np.where(slack < -TOLERANCE, -slack, 0.0).sum(axis=-1)
