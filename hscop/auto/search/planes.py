"""What the landscapes of the two classifiers have in common."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from hscop._arrays import Floats, Ints
from hscop.auto.search.landscape import Landscape, Slice, Surrogate
from hscop.methods.interface import Point
from hscop.problems.classification import ClassifierModel

# The random weights of a smooth start: the spread of their logarithms, and when they end.
_CLASS_NOISE, _CLASS_NOISE_UNTIL = (0, 0.4), 0.5
_ROW_NOISE, _ROW_NOISE_FADES, _REDRAW_EVERY = 0.9, (0.4, 0.8), 10

_SLICE_FEATURES = 64  # the most that the line search moves at once


@dataclass(frozen=True, eq=False)
class Visited(Point):
    """A point with what a landscape wants to remember about it."""

    detail: Any = field(default=None, repr=False)


class PlaneLandscape(Landscape):
    model: ClassifierModel
    stretches = False  # whether a plane that has moved is then made as large as τ allows

    def __init__(self, model: ClassifierModel) -> None:
        self.model, self.units = model, model.units
        self.terms = model.terms
        self.columns32 = model.columns.astype(np.float32)
        self.by_class = model.class_starts, model.weights.astype(np.float32)  # the rows, for `pull`
        floored = np.isin(np.arange(model.n_classes), model.subject)
        # Whether a change of prediction from one class to another concerns a floor.
        self.matters = (floored[:, None] | floored) & ~np.eye(model.n_classes, dtype=bool)

    def visited(self, x: Floats, right: float, counts: Floats, detail: object) -> Visited:
        point = self.model.point(x, right, counts)
        return Visited(x, point.rows, point.tiebreak, detail=detail)

    def some(self, features: Ints, rng: np.random.Generator) -> Ints:
        """The features, or a random choice of them if they are too many for one slice."""
        is_few = len(features) <= _SLICE_FEATURES
        return features if is_few else np.sort(rng.permutation(features)[:_SLICE_FEATURES])

    def plane_slice(
        self, x: Floats, moving: Ints, features: Ints, edges: tuple[Floats, Ints], size: int
    ) -> Slice | None:
        """The problem in a move Δ that is added to the `moving` planes, on `features` and offset.

        A data row's score changes by u = row · Δ. `edges` holds three values for each row,
        infinite where they do not apply, and two classes. The row is right by the margin where
        the first value plus u, or the second minus u, is at least 0. It is predicted as the second
        class, and no longer the first, where the third value plus u is; that is kept only if it
        concerns a floor.
        """
        model, values, classes = self.model, edges[0].ravel(), edges[1]
        applies = values < np.inf
        applies[2 * model.terms :] &= self.matters[classes[0], classes[1]]
        near = np.flatnonzero(applies)
        if not len(near):
            return None
        if len(near) > size:
            near = near[np.argpartition(np.abs(values[near]), size)[:size]]
        kind, row = np.divmod(near, model.terms)
        y, flips = model.y[row], kind == 2
        weights = model.payoff[y, classes[1, row]] - model.payoff[y, classes[0, row]]
        weights *= flips[:, None]
        weights[:, 0] = ~flips * model.worth[y]
        weights *= model.weights[row, None]
        columns = np.append(features, model.width - 1)
        matrix = model.X[row] if len(columns) == model.width else model.X[row][:, columns]
        matrix[kind == 1] *= -1
        places = moving[:, None] * model.width + np.arange(model.width)  # of those planes in x
        planes, upper = x[places], np.full(len(columns), 2 * model.tau)
        lower = -upper
        lower[-1], upper[-1] = -model.tau - planes[:, -1].min(), model.tau - planes[:, -1].max()
        centres = np.ascontiguousarray(planes[:, features])
        unmoved = np.abs(planes[:, :-1]).sum(axis=1) - np.abs(centres).sum(axis=1)
        starts, radii = np.arange(len(near) + 1), model.tau - unmoved

        def moved(move: Floats) -> Floats:
            new = x.copy()
            new[places[:, columns]] += move
            if self.stretches:
                sizes = np.abs(new[places[0]])
                new[places[0]] *= model.tau / max(sizes[:-1].sum(), sizes[-1], 1e-300)
            return new

        return Slice(values[near], matrix, starts, weights, lower, upper, moved, centres, radii)


class SoftPlanes(Surrogate):
    """Each start weighs the classes and the rows at random, so that it gives up on other rows
    than the last one did. The weights fade to 1 along the way."""

    landscape: Any

    def __init__(self, landscape: PlaneLandscape, rng: np.random.Generator) -> None:
        self.landscape, model = landscape, landscape.model
        self.radius, self.upper = model.tau, np.full(model.width, model.tau)
        self.lower, self.rng = -self.upper, rng
        self.class_weights = np.exp(rng.choice(_CLASS_NOISE) * rng.standard_normal(model.n_classes))
        self.class_weights *= model.worth
        self._even, self._columns = model.worth, landscape.columns32
        self._shake, self._calls = _ROW_NOISE * rng.random() ** 2, 0

    def worth(self, progress: float) -> Floats:
        """What a row of each class earns for being right."""
        return self.class_weights if progress < _CLASS_NOISE_UNTIL else self._even

    def values(self) -> np.ndarray:
        """The value of each plane on each row."""
        return self.x.astype(np.float32) @ self._columns

    def in_planes(self, in_values: np.ndarray, progress: float) -> Floats:
        """The gradient in the planes, from that in their values."""
        if progress < _ROW_NOISE_FADES[1]:
            if self._calls % _REDRAW_EVERY == 0:
                spread = np.float32(self._shake * np.interp(progress, _ROW_NOISE_FADES, (1, 0)))
                noise = self.rng.standard_normal(in_values.shape[1], np.float32)
                self._row_weights = np.exp(spread * noise)
            self._calls += 1
            in_values *= self._row_weights
        return (in_values @ self._columns.T).astype(float)
