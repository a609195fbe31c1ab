"""What the methods need to know about a problem."""

from __future__ import annotations

import time
from abc import ABC, abstractmethod
from dataclasses import dataclass, field
from functools import cached_property
from importlib import import_module
from typing import TYPE_CHECKING, Any

import numpy as np

from hscop._arrays import Floats
from hscop.methods.settings import Settings
from hscop.modeling.form import TOLERANCE, StandardForm

if TYPE_CHECKING:
    from hscop.methods.run import Run
    from hscop.methods.search.line import Slice
    from hscop.methods.search.smooth import Surrogate


@dataclass(frozen=True, eq=False)
class Point:
    """A point with its true values: `rows` is the objective, then the slack of each constraint."""

    x: Floats
    rows: Floats
    tiebreak: float = 0.0
    detail: Any = field(default=None, repr=False)  # what the model wants to remember about x

    @property
    def objective(self) -> float:
        return float(self.rows[0])

    @cached_property
    def residual(self) -> float:
        shortfall = -float(self.rows[1:].min(initial=0))
        return shortfall if shortfall > TOLERANCE else 0.0

    @property
    def rank(self) -> tuple[float, float, float]:
        """Larger is better: nearer to feasible, then a higher objective, then the tiebreak."""
        return -self.residual, self.objective, self.tiebreak


class Model(ABC):
    """A problem in its own variables x, which the standard form may add to."""

    ceiling = np.inf
    """A value that no objective exceeds."""

    provable = False
    """Whether `auto` should try for a proof when there are few terms."""

    units: Floats
    """For each row, the worth of a typical step. The search measures the rows in these."""

    terms: int
    """About how many steps there are in a row."""

    @property
    @abstractmethod
    def form(self) -> StandardForm:
        """The standard form."""

    @abstractmethod
    def evaluate(self, x: Floats) -> Point:
        """The original problem at x."""

    @abstractmethod
    def lift(self, x: Floats) -> Floats:
        """x in the variables of the standard form. Hypograph variables may be left at 0."""

    @abstractmethod
    def extract(self, lifted: Floats) -> Floats:
        """The inverse of `lift`, which also clears up what a solver's tolerances left."""

    @abstractmethod
    def start(self, run: Run) -> Floats:
        """The point that the paper's methods start from."""

    @abstractmethod
    def unconstrained(self) -> Model:
        """The problem over P alone."""

    def is_firm(self, x: Floats) -> bool:
        """Whether x is known to give the same steps however the arithmetic rounds."""
        return False

    def paper_settings(self, method: str) -> Settings:
        return Settings.paper(method)

    # The rest serves `auto`.

    kernels: tuple[str, ...] = ("hscop.methods.search.driver",)

    @property
    @abstractmethod
    def entries(self) -> float:
        """About how many nonzeros the full IP has."""

    def quick_start(self, run: Run) -> Floats:
        """A point of P that costs next to nothing."""
        return self.start(run)

    def compile(self) -> float:
        """Load or compile the kernels of the search. Returns the seconds that this took."""
        began = time.time()
        for module in self.kernels:
            import_module(module)
        return time.time() - began

    def form_near(self, x: Floats) -> StandardForm:
        """A standard form that agrees with the problem near x."""
        return self.form

    @abstractmethod
    def surrogate(self, run: Run, parent: Point | None) -> Surrogate:
        """A smooth stand-in with a random start: a fresh one, or a disturbed copy of `parent`."""

    @abstractmethod
    def slice(self, point: Point, size: int, rng: np.random.Generator) -> Slice | None:
        """A random group of the variables, with the `size` terms nearest to switching."""

    def jump(self, point: Point, prices: Floats) -> Point:
        """A point of no less merit that no line reaches, or the same one."""
        return point
