"""What `auto` asks of a problem, beyond what the paper's methods do."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from hscop._arrays import Floats, Ints, Mask
from hscop.methods.interface import Model, Point, Start
from hscop.modeling.form import StandardForm

_LEAST_DIFFICULTY, _FULL_DIFFICULTY = 0.2, 400  # with no terms, and the terms that add 1 to it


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
