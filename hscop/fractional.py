"""Ratios in a problem: multiplied out in a constraint, and maximised by a parametric method.

This is not from the paper. The method for one ratio is Dinkelbach's.
"""

from dataclasses import replace
from itertools import count
from typing import Any

import numpy as np

from hscop._arrays import Floats
from hscop.errors import outside
from hscop.methods.interface import Point
from hscop.methods.run import Run
from hscop.modeling.compile import concave, standard_form
from hscop.modeling.expression import Expression
from hscop.modeling.form import StandardForm
from hscop.modeling.formula import Formula
from hscop.modeling.linear import Block, Linear, Quotient, atoms_of, concatenate, linear_map
from hscop.modeling.steps import Steps
from hscop.plugins import Round
from hscop.problems.general import GeneralModel
from hscop.solve import solve
from hscop.solvers.implied import bounded

_FIRST_SHARE = 0.15  # of the time or work, for a round; it doubles after one that ran out in vain
_EFFORT = 0.25  # of a round of `auto` with no time limit, as a share of its usual work
_MOST_ROUNDS, _MOST_FOR_A_SUM = 30, 8  # with no limit on time or work
_PATIENCE = 4  # rounds in a row with no gain, for a sum


class Ratios:
    """A function as `rest + weights @ (top / bottom)`, where no ratio with a weight of 0 is kept.

    Each ratio is scaled so that `bottom` is at least 1 wherever it is not 0. The function is
    defined where every entry of `defined` is at least 0.
    """

    def __init__(self, function: Linear, name: str) -> None:
        quotients = atoms_of([function], Quotient)
        weights = linear_map([function], quotients)
        used = np.unique(weights.indices)
        pairs = concatenate([quotient.argument for quotient in quotients])
        top, bottom = pairs.take(2 * used), pairs.take(2 * used + 1)
        self.atoms = atoms_of([pairs])
        self.lower, self.upper, whole = np.hstack([_domain(atom, name) for atom in self.atoms])

        slopes, constant = linear_map([bottom], self.atoms), bottom.constant
        rising, falling = slopes.maximum(0), slopes.minimum(0)
        least = constant + rising @ self.lower + falling @ self.upper
        most = constant + rising @ self.upper + falling @ self.lower
        sign = np.where(most > -least, 1.0, -1.0)
        nearest, rounding = np.minimum(sign * least, sign * most), 1e-12 * (most - least)
        is_count = (abs(slopes) @ (1 - whole) == 0) & (most > least)
        may_vanish = nearest <= rounding
        if (nearest < -rounding).any() or (may_vanish & ~is_count).any():
            raise outside(
                f"{name} has a denominator that may change its sign, or be 0 without being a "
                "count, if each step and variable in it is free. If it stays positive, divide by "
                "d = Variable(lower=least, upper=most), with the constraint d == denominator"
            )
        # A count that is not 0 is at least its smallest weight.
        nearest[may_vanish] = 1 / abs(slopes[may_vanish]).power(-1).max(axis=1).toarray().ravel()

        self.top, self.bottom = top.scaled(sign / nearest), bottom.scaled(sign / nearest)
        self.defined = (Expression(self.bottom)[may_vanish] - 1)._linear
        self.function, self.weights = function, weights[:, used]
        others = {atom: part for atom, part in function.parts.items() if atom not in quotients}
        self.rest = Linear(others, function.constant.ravel())
        self.varies = np.diff(linear_map([self.rest], list(others)).indptr) > 0
        self.is_single = self.top.size == 1 and not self.varies.any()

    def multiplied_out(self, name: str) -> Linear:
        """The constraints w·a/b + c ≥ 0 as w·a + c·b ≥ 0. An entry with no ratio stays as it is."""
        counts = np.diff(self.weights.indptr)
        if (counts * (1 + self.varies) > 1).any():
            raise outside(
                f"{name} compares a ratio with something other than a number. Multiply it out "
                "yourself: for counts, a / b >= c / d is a * d >= c * b"
            )
        rows = Expression(self.rest) * (counts == 0) + self.weights @ Expression(self.top)
        rows += self.rest.constant * ((self.weights != 0) @ Expression(self.bottom))
        return rows.reshape(self.function.shape)._linear

    def linearised(self, top: Any, bottom: Any) -> Linear:
        """The objective with each a/b as λ + (a − λb)/b̄, where λ = ā/b̄ for the given ā and b̄.

        A single ratio has 1 in place of that b̄. As b ≥ 1, it is then at most λ or this function.
        """
        bottom = np.maximum(bottom, 1)
        level, scale = top / bottom, 1 if self.is_single else bottom
        each = level + (Expression(self.top) - level * Expression(self.bottom)) / scale
        return (Expression(self.rest) + self.weights @ each)._linear

    def most(self) -> float:
        """A bound on a single ratio: Dinkelbach's method, with each step and variable left free."""
        a, b = (linear_map([side], self.atoms).toarray()[0] for side in (self.top, self.bottom))
        weight, level, bound = self.weights[0, 0], 0.0, np.inf
        for _ in range(_MOST_ROUNDS):
            z = np.where(weight * a > level * b, self.upper, self.lower)
            bottom = b @ z + self.bottom.constant[0]
            gain = weight * (a @ z + self.top.constant[0]) - level * bottom
            bound, level = min(bound, level + max(gain, 0)), level + gain / max(bottom, 1)
        return float(bound + self.rest.constant[0])


def _domain(atom: Any, name: str) -> Floats:
    """The lower and upper bounds of an atom's entries, and a row of 1s if they are whole."""
    if isinstance(atom, Steps):
        return np.tile([[0.0], [1.0], [1.0]], atom.size)
    if not (isinstance(atom, Block) and np.isfinite(atom.upper - atom.lower).all()):
        raise outside(
            f"{name} has a ratio of something other than steps and variables with both bounds. "
            "Pass lower= and upper= to Variable, and give a maximum or a square its own variable"
        )
    return np.array([atom.lower, atom.upper, np.full(atom.size, atom.integer)])


class RatioModel(GeneralModel):
    """A problem whose objective holds ratios. Its own form serves only for the constraints."""

    def __init__(
        self, form: StandardForm, ratios: Ratios, blocks: list[Block], constraints: list[Linear]
    ) -> None:
        super().__init__(form)
        self.ratios, self.constraints = ratios, constraints
        self.values = Formula([ratios.function, ratios.top, ratios.bottom], blocks)
        self.units[0] = 1.0
        self.ceiling = self.trivial_bound = ratios.most() if ratios.is_single else np.inf

    def evaluate(self, x: Floats) -> Point:
        point = super().evaluate(x)
        return replace(point, rows=np.r_[self.values(x)[0], point.rows[1:]])

    def sides(self, x: Floats) -> Floats:
        """The numerators at x, above the denominators."""
        return self.values(x)[1:].reshape(2, -1)

    def in_rounds(self, run: Run, start: Floats | None, **options: Any) -> str:
        """Linearise the ratios at the best point, solve that problem from there, and repeat.

        For a sum, a round's answer may be worse in truth. The next round then linearises halfway
        to that answer, which takes back some of the reward for going there. If a round finds
        nothing new, the next gives the ratios random weights.
        """

        def record(row: Round) -> None:
            if row.stage != "bound":
                about = row.stage, row.epsilon, row.band, row.binaries
                run.record(self.evaluate(row.x), *about, solved_by=row.solved_by)

        options |= {"random_state": run.rng, "callback": record}
        settings = replace(run.settings, effort=_EFFORT * run.settings.effort)
        seconds = run.seconds_left
        best = self.evaluate(self.start(run.rng, run.deadline).x if start is None else start)
        sides, share, idle = self.sides(best.x), _FIRST_SHARE, 0
        most = _MOST_ROUNDS if self.ratios.is_single else _MOST_FOR_A_SUM
        for done in count(1):
            options["time_limit"] = _part(share * seconds, run.seconds_left)
            work, began = _part(share * (settings.work or 0), run.work_left), run.seconds
            objective = concave("The objective", self.ratios.linearised(*sides))
            model = GeneralModel(standard_form([objective, *self.constraints], bounded)[0])
            solved = solve(model, settings=replace(settings, work=work), start=start, **options)
            if work:
                run.spend(work, solved.seconds - (run.seconds - began))
            if solved.status in ("infeasible", "unbounded", "stopped", "interrupted"):
                run.bound = -np.inf if solved.status == "infeasible" else run.bound
                return solved.status
            if self.ratios.is_single:
                level = self.ratios.weights @ (sides[0] / np.maximum(sides[1], 1))
                run.tighten(max(solved.bound, level[0] + self.ratios.rest.constant[0]))
            if run.proven:
                return "optimal"
            was_cut = bool(run.deadline or work) and solved.status == "time_limit"
            if run.best.rank > (-best.residual, best.objective + 1e-9) or start is None:
                sides, idle = self.sides(run.best.x), 0
            elif self.ratios.is_single:
                share, idle = 2 * share, _PATIENCE
            elif np.allclose(self.sides(solved.point.x), self.sides(best.x)):
                sides, idle = self.sides(best.x) * run.rng.lognormal(size=sides.shape[1]), idle + 1
            else:
                sides, idle = (sides + self.sides(solved.point.x)) / 2, idle + 1
            best, start = run.best, run.best.x
            if run.expired or (not was_cut and (idle >= _PATIENCE or done >= most)):
                break
        if solved.status in ("optimal", "converged"):
            return "time_limit" if run.expired else "converged"
        return solved.status


def _part(wanted: float, left: float) -> float | None:
    """A round's time or work: what it wants, or all that is left if that is not much more."""
    return None if left == np.inf else wanted if 1.5 * wanted < left else max(left, 1e-3)
