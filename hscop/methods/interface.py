"""What the methods ask of a problem."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from hscop._arrays import Floats
from hscop.modeling.form import TOLERANCE, StandardForm
from hscop.settings import Settings


@dataclass(frozen=True, eq=False)
class Point:
    """A point with its true values: `rows` is the objective, then the slack of each constraint.

    A constraint counts as met if it falls short by no more than its `tolerance`.
    """

    x: Floats
    rows: Floats
    tiebreak: float = 0.0
    tolerance: Floats | float = TOLERANCE
    detail: Any = None  # whatever a search wants to remember about it

    @property
    def objective(self) -> float:
        return float(self.rows[0])

    @cached_property
    def residual(self) -> float:
        slack = self.rows[1:]
        return 0.0 - float(slack.min(initial=0, where=slack < -self.tolerance))

    @property
    def rank(self) -> tuple[float, float, float]:
        """Larger is better: nearer to feasible, then a higher objective, then the tiebreak."""
        return -self.residual, self.objective, self.tiebreak


class Start(NamedTuple):
    """A point to start from, and whether looking for it proved that no point is feasible."""

    x: Floats
    hopeless: bool = False


class Model(ABC):
    """A problem in its own variables x, which the standard form may add to."""

    ceiling = np.inf
    """A value that no objective exceeds."""

    units: Floats
    """For each row, the worth of a typical step."""

    @property
    def trivial_bound(self) -> float:
        """The best bound that is known without any search."""
        return self.ceiling

    @cached_property
    def form(self) -> StandardForm:
        """The standard form, which a model either sets or builds on first use."""
        raise NotImplementedError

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
    def start(self, rng: np.random.Generator, deadline: float | None) -> Start:
        """The point of P that the paper's methods start from."""

    @abstractmethod
    def unconstrained(self) -> "Model":
        """The problem over P alone."""

    def rank(self, point: Point) -> tuple[float, ...]:
        """The order in which points are worth returning. Larger is better."""
        return point.rank

    def is_firm(self, x: Floats) -> bool:
        """Whether x is known to give the same steps however the arithmetic rounds."""
        return False

    def paper_settings(self, method: str) -> Settings:
        """What `settings="paper"` stands for."""
        return Settings.paper(method)
