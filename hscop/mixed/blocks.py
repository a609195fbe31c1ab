"""Which variables a round of the mixed band may move, for each kind of problem."""

from dataclasses import dataclass, replace

import numpy as np

from hscop._arrays import Floats, Ints, Mask
from hscop.methods.by_mip import verified
from hscop.methods.run import Run
from hscop.modeling.form import Evaluation, StandardForm
from hscop.problems.score import ScoreModel
from hscop.problems.tree import TreeModel
from hscop.theory.partial import PartialIP

RELABEL = 0.3
"""How often a quick round on a split above two leaves first gives one of them another class."""

ROUND_WORK = 0.07
"""A kind of round frees more terms while the solver needs less work than this, or else fewer."""


@dataclass(eq=False)
class Turn:
    """A kind of round, which moves so many `planes`, or with None all variables.

    A `quick` round has the constraints in its objective, and ends at the solver's first solution.
    It gets a `share` of the budget. Of the terms that are off, a round frees between `fewest` and
    `size`, which can grow to `most`. Of those that are on it frees `on_share` times as many, and as
    many again for each variable, since at a vertex so many lie on 0 and block a move.
    """

    planes: int | None
    quick: bool
    share: float = 1.0
    fewest: int = 3
    most: int = 40
    size: float = 20.0
    on_share: tuple[float, float] = (1.0, 4.0)
    spent: float = 0.0

    def resize(self, work: float | None) -> None:
        factor = 1.0 if work is None else 1.1 if work < ROUND_WORK else 0.9
        self.size = min(max(self.size * factor, 2 * self.fewest), self.most)


class Blocks:
    """A general problem, of which every round may move all variables."""

    def __init__(self, run: Run) -> None:
        self.run, self.model = run, run.model

    def turns(self) -> list[Turn]:
        return [Turn(None, quick=True, share=0.5), Turn(None, quick=False)]

    def openings(self, x: Floats) -> list[tuple[Floats, float, list[Turn]]]:
        """Ways to improve the start x without the constraints: a point, a share and the turns."""
        return []

    def choose(self, closed: StandardForm, at: Evaluation, turn: Turn) -> tuple[Evaluation, Mask]:
        """The point that a round sets out from, and which of its variables stay as they are."""
        return at, np.zeros(len(at.x), bool)

    def point(self, form: StandardForm, ip: PartialIP, columns: Floats) -> Floats:
        """The solver's solution as a point of the model, clear of the solver's tolerances."""
        return self.model.extract(verified(self.run, form, ip, columns).x)


class ScoreBlocks(Blocks):
    """A round moves the scores of two classes, or of all."""

    model: ScoreModel

    def turns(self) -> list[Turn]:
        return [Turn(None, True), Turn(None, False), Turn(2, True, 0.4), Turn(2, False, 0.4)]

    def openings(self, x: Floats) -> list[tuple[Floats, float, list[Turn]]]:
        """Wide rounds go far from the SVM, and narrow ones keep the rare classes.

        Of two classes that overlap, (39) does best to give one up, and rounds seldom get there. So
        the narrow ones set out without the score of a class that has no floor, if that is better.
        """
        model, starts = self.model, [x]
        for j in np.setdiff1d(np.arange(model.n_classes), model.floors.classes):
            starts.append(x.copy())
            model.planes(starts[-1])[j] = np.r_[np.zeros(model.width - 1), -model.tau]
        best = max(starts, key=lambda start: model.evaluate(start).objective)
        wide = Turn(None, True, fewest=150, most=1000, size=1000, on_share=(0.5, 2))
        middling = Turn(None, True, fewest=30, most=100, size=100, on_share=(2, 8))
        single = Turn(1, True, 0.5, fewest=30, most=300, size=300)
        return [(x, 0.12, [wide]), (best, 0.2, [middling, single, Turn(None, True)])]

    def choose(self, closed: StandardForm, at: Evaluation, turn: Turn) -> tuple[Evaluation, Mask]:
        fixed, classes = np.zeros(len(at.x), bool), self.run.rng.permutation(self.model.n_classes)
        self.model.planes(fixed)[classes[turn.planes or len(classes) :]] = True
        return at, fixed

    def point(self, form: StandardForm, ip: PartialIP, columns: Floats) -> Floats:
        """Scaling the scores up to τ changes no class, and widens every lead."""
        return self.model.filling(self.model.planes(columns))


class TreeBlocks(Blocks):
    """A round moves one split, or a split and its parent, or the classes of the leaves."""

    model: TreeModel

    def __init__(self, run: Run, model: TreeModel) -> None:
        super().__init__(run)
        self.planes = np.arange(model.splits * model.width).reshape(model.splits, model.width)
        self.labels = self.planes.size + np.arange((model.splits + 1) * model.n_classes)

    def turns(self) -> list[Turn]:
        kinds = (1, True, 1.0), (2, True, 0.7), (1, False, 1.0), (0, False, 0.15)
        return [Turn(*kind, most=150) for kind in kinds]

    def choose(self, closed: StandardForm, at: Evaluation, turn: Turn) -> tuple[Evaluation, Mask]:
        model, rng, x = self.model, self.run.rng, self.model.extract(at.x)
        level = 2 ** rng.integers(model.depth)  # half of the time, every level is as likely
        split = rng.choice([rng.integers(model.splits), level - 1 + rng.integers(level)])
        moved = np.unique([split, max(split - 1, 0) // 2][: turn.planes]).astype(int)
        if turn.quick and 2 * split + 1 >= model.splits and rng.random() < RELABEL:
            self._relabel(x, 2 * split + 1 - model.splits + np.arange(2))
        features = [self._features(model.planes(x)[k, :-1], turn.quick) for k in moved]

        lifted, fixed = model.lift(x), closed.integer.copy()
        fixed[self.planes], fixed[self.labels] = True, turn.planes != 0
        for k, allowed in zip(moved, features, strict=True):
            fixed[self.planes[k, allowed]] = fixed[self.planes[k, -1]] = False
            if model.is_sparse:  # the binaries that let a split use a feature follow the labels
                lifted[self.labels[-1] + 1 + k * (model.width - 1) + allowed] = 1
        if np.array_equal(x, model.extract(at.x)):
            return replace(at, x=np.where(closed.hypograph, at.x, lifted)), fixed
        return closed.evaluate(lifted), fixed

    def _relabel(self, x: Floats, leaves: Ints) -> None:
        """Give one of two leaves a class, drawn by how many of their rows they get wrong."""
        wrong, rng = self.model.tally(x)[0][leaves], self.run.rng
        wrong[[0, 1], self.model.labels(x)[leaves]] = 0
        if wrong.any():
            label = rng.choice(wrong.shape[1], p=wrong.sum(axis=0) / wrong.sum())
            x[self.planes.size + rng.choice(leaves)] = label

    def _features(self, coefficients: Floats, may_drop: bool) -> Ints:
        """The features that a split may use: its own, but perhaps for one, and random others."""
        rng, most, used = self.run.rng, self.model.max_features, coefficients != 0
        lots = used + rng.random(len(used))
        if may_drop and len(used) > most <= used.sum() and rng.random() < 0.5:
            dropped = np.where(used, np.abs(coefficients) * (lots - 1), np.inf).argmin()
            coefficients[dropped], lots[dropped] = 0, -1
        return np.argsort(-lots)[:most]

    def point(self, form: StandardForm, ip: PartialIP, columns: Floats) -> Floats:
        """Scaling a split up to τ sends no row elsewhere, and widens every margin."""
        model, x = self.model, self.model.extract(columns)
        planes = model.planes(x)
        size = np.maximum(np.abs(planes[:, :-1]).sum(axis=1), np.abs(planes[:, -1]))
        planes *= np.where(size < 0.999 * model.tau, model.tau / np.maximum(size, 1e-9), 1)[:, None]
        return model.joined(model.within_bounds(planes), model.labels(x))


def blocks_of(run: Run) -> Blocks:
    if isinstance(run.model, ScoreModel):
        return ScoreBlocks(run)
    return TreeBlocks(run, run.model) if isinstance(run.model, TreeModel) else Blocks(run)
