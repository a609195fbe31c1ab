"""What `auto` asks of a problem beyond the paper's methods, and what (39) and (40) share in it."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from hscop._arrays import Floats, Ints, Mask
from hscop.methods.interface import Model, Point, Start
from hscop.modeling.form import StandardForm
from hscop.problems.classification import ClassifierModel

_LEAST_DIFFICULTY, _FULL_DIFFICULTY = 0.2, 400  # with no terms, and the terms that add 1 to it
_SLICE_FEATURES = 64  # the most that the line search moves at once


@dataclass(frozen=True, eq=False)
class Slice:
    """The problem in a move Δ of some variables, keeping only the terms that are near switching.

    A term is on where all of its pieces `values + matrix @ Δ` are at least 0. The rows are in the
    landscape's `units`. Δ stays within `lower` and `upper`, keeps the `hard` rows at or
    above 0, and keeps each row of `centres` plus the start of Δ within its ℓ₁ radius.
    """

    values: Floats
    matrix: Floats
    starts: Ints
    weights: Floats
    lower: Floats
    upper: Floats
    moved: Callable[[Floats], Floats]  # the model's variables after a move
    centres: Floats = field(default_factory=lambda: np.zeros((0, 0)))
    radii: Floats = field(default_factory=lambda: np.zeros(0))
    horizon: float = 0.0  # how far the farthest term is from switching, if not its farthest piece
    linear: Floats | None = None
    hard: Mask | None = None


class Surrogate(ABC):
    """A problem with each step softened to a given width, and a point to start from.

    The variables `x` are a matrix. Each of its rows gets a step length of its own, and stays
    within `lower` and `upper` and, without its last entry, within ℓ₁ norm `radius`.
    """

    x: Floats
    lower: Floats
    upper: Floats
    radius = np.inf
    widths: tuple[float, float]  # the first and the last
    steps: int
    stride: float  # the length of a move, as a multiple of the width
    priced_from = 0.0  # the constraints are ignored until this much of the way is done

    @abstractmethod
    def slope(self, width: float, prices: Floats, progress: float) -> tuple[Floats, Floats]:
        """The rows at x, and the gradient of `prices @ rows`."""

    @abstractmethod
    def finish(self) -> Point:
        """A point of the original problem that matches x."""


class Landscape(ABC):
    """A problem as the search sees it: a smooth stand-in for it, and slices through it."""

    model: Model

    units: Floats
    """For each row, what one step is worth to the search."""

    terms: int
    """About how many steps there are in a row."""

    starts_wanted, shortest = 150, 1.0
    """If a turn has no time for so many smooth starts, they are cut, at most to this share."""

    @property
    def difficulty(self) -> float:
        """The share of the usual work that a search needs, which is less with few terms."""
        return min(1.0, _LEAST_DIFFICULTY + self.terms / _FULL_DIFFICULTY)

    def start(self, rng: np.random.Generator, deadline: float | None) -> Start:
        """A point of P that costs next to nothing."""
        return self.model.start(rng, deadline)

    def evaluate(self, x: Floats) -> Point:
        """As `Model.evaluate`. The point may carry details that `slice` and `jump` need."""
        return self.model.evaluate(x)

    def form_near(self, x: Floats) -> StandardForm:
        """A standard form that agrees with the problem near x."""
        return self.model.form

    @abstractmethod
    def surrogate(self, rng: np.random.Generator, best: Point, parent: Point | None) -> Surrogate:
        """A smooth stand-in with a random start: a fresh one, or a disturbed copy of `parent`."""

    @abstractmethod
    def slice(self, point: Any, size: int, rng: np.random.Generator) -> Slice | None:
        """A random group of the variables, with the `size` terms nearest to switching."""

    def jump(self, point: Any, prices: Floats) -> Point:
        """A point of no less merit that no line reaches, or the same one."""
        return point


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
    """The variables are planes, whose values on the rows are worked out in single precision."""

    landscape: Any

    def __init__(self, landscape: PlaneLandscape, rng: np.random.Generator) -> None:
        self.landscape, model = landscape, landscape.model
        self.radius, self.upper = model.tau, np.full(model.width, model.tau)
        self.lower, self.rng = -self.upper, rng
        self._columns = landscape.columns32

    def values(self) -> np.ndarray:
        """The value of each plane on each row."""
        return self.x.astype(np.float32) @ self._columns

    def in_planes(self, in_values: np.ndarray) -> Floats:
        """The gradient in the planes, from that in their values."""
        return (in_values @ self._columns.T).astype(float)
