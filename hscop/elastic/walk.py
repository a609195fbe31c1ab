"""The elastic heuristic: a way to find good points of the partial IP (22) by LPs alone.

It is ours, and stands in for the heuristics of a commercial MIP solver. A step that is worth π is
replaced by a hinge: a penalty for each unit by which its inner function φ falls short. The penalty
is the slope of π · s / (θ + s) at the last shortfall s, so it is large for a near miss and small
for a far one. As θ falls, that function turns into the step itself.
"""

from collections.abc import Iterator

import numpy as np

from hscop._arrays import Floats
from hscop.elastic.hinge import Penalties, cheapest
from hscop.elastic.penalties import adapted
from hscop.elastic.rounding import rounded, shaken
from hscop.methods.run import Run
from hscop.modeling.form import TOLERANCE, Evaluation, StandardForm
from hscop.problems.tree import TreeModel
from hscop.theory.partial import IndexSets

LPS = 7
"""The LPs of one walk. The last two ask for no more than φ ≥ 0, and the others for a margin."""

CLEARANCE = 1e-6
"""How far above 0 the pieces are put, so that rounding cannot switch a step off."""

# No one value suits every problem, so each walk draws its own from these ranges.
_THETA = 0.1, 1.8  # the first θ, as a multiple of the typical |φ| in the band
_MARGIN = 0.4, 1.5  # the margin, as a multiple of θ
_RISE = 1.1, 1.3  # what λ is multiplied by while its constraint is violated
_JITTER = 0.0, 0.6  # the spread of the logarithm of a random factor on each price

_FALL = 0.8  # what λ is multiplied by while its constraint holds
_STREAK, _TOP_SPEED = 4 * LPS, 4  # each streak of so many LPs adds a power to both, up to this
_RANGE, _WIDEST = (1e-2, 6.0), (1e-9, 1e12)  # of λ, with steps in the objective and without
_CEILING_RISE = 1.1
_SHARPENING = 8.0  # θ falls by this factor in a walk
_REPAIRS = 5  # the further LPs for a walk that ends at a better objective, but infeasible


class Elastic:
    """The heuristic on one model.

    From one walk to the next it keeps a multiplier λ for each row, and the point where it ended.
    """

    last: Floats | None = None
    _multipliers: "Multipliers | None" = None

    def walk(
        self, run: Run, form: StandardForm, at: Evaluation, sets: IndexSets
    ) -> Iterator[Evaluation]:
        """The points of P that one series of LPs passes, in which the held terms stay on.

        It sets out from the incumbent `at` or, half of the time, from where the last one ended.
        """
        model, rng, free, held = run.model, run.rng, sets.free, sets.on
        box = sets.box or (form.lower, form.upper)
        lam = self._multipliers = self._multipliers or Multipliers(form, at, model.units[0])
        to_beat = -np.inf if at.residual else at.objective
        if at.residual:  # the ceilings rise for as long as no feasible point is known
            lam.most = np.minimum(lam.most * _CEILING_RISE, _WIDEST[1])
        if self.last is not None and rng.random() < 0.5:
            at = form.evaluate(np.clip(self.last, *box))
        whole = form.integer.any()
        if whole and rng.random() < 0.5 and isinstance(model, TreeModel):
            at = form.evaluate(shaken(model, at.x, rng))
        distances = np.abs(at.inner[free & (np.abs(at.inner) > 10 * CLEARANCE)])
        typical = np.median(distances) if len(distances) else 1.0
        theta = typical * np.exp(rng.uniform(*np.log(_THETA)))
        margin, rise = rng.uniform(*_MARGIN), rng.uniform(*_RISE)
        jitter = rng.uniform(*_JITTER) * rng.standard_normal(form.n_terms).clip(-2, 2)
        edge = at.steps & (at.inner < CLEARANCE / 2)  # these may have no room above 0, as |x| ≤ 0

        push = np.ones(len(at.rows))
        for k in range(LPS + _REPAIRS):
            if k >= LPS:  # θ is small by now, so a hard push on the constraints does little harm
                if not at.residual or at.objective <= to_beat:
                    return
                push[1:] *= np.where(at.rows[1:] < -TOLERANCE, 2.0, 1.0)
            prices = lam.values * push
            rough = max(0.0, 1 - k / (LPS - 2))
            pi = net_of_losses(form, at, term_prices(form, at, prices)) * np.exp(rough * jitter)
            room = margin * theta * (1.0 if rough else 0.5 if k >= LPS else 0.0)
            target = np.where(edge, 0.0, CLEARANCE) + free * room
            s = free * np.maximum(target - at.inner, 0)
            slopes = (free | held) * pi / theta / (1 + s / theta) ** 2
            fixed = form.integer & (k > 0)  # the first LP may move them
            lower, upper = (np.where(fixed, at.x, bound) for bound in box)
            penalties = Penalties(slopes, target, held, lam.values[0])
            x = cheapest(run, form, at, penalties, (lower, upper))
            if x is None:
                return
            self.last = rounded(model, x, lam.values, rng) if whole else x
            at = form.evaluate(self.last)
            if not form.residuals(at)[~form.soft].any():  # rounding may have left P
                yield at
            edge |= np.abs(at.inner + CLEARANCE) < CLEARANCE / 2
            if k < LPS:
                lam.update(at, rise)
            if at.residual and at.steps[free].all():  # only another band can help
                return
            theta /= _SHARPENING ** (1 / (LPS - 1))


class Multipliers:
    """The λ of each row, scaled so that at first a typical step is worth 1 in any of them.

    Each has a ceiling, beyond which a walk would meet the constraints by ruining the objective.
    """

    def __init__(self, form: StandardForm, at: Evaluation, unit: float) -> None:
        counts, total = np.diff(form.weights.indptr), abs(form.weights).sum(axis=1)
        self.values = form.soft / np.where(total > 0, total / np.maximum(counts, 1), 1)
        self.values[0] = 1 / unit
        # With no steps in the objective, nothing says how small or large λ should be.
        counted = term_prices(form, at, self.values * ~form.soft).any()
        least, most = _RANGE if counted else _WIDEST
        self.least, self.most = self.values * least, self.values * most
        self._violated, self._streak = np.zeros(len(counts), bool), np.zeros(len(counts))

    def update(self, at: Evaluation, rise: float) -> None:
        """Raise λ where a constraint is violated and lower it elsewhere, faster after a while."""
        violated = at.rows < -TOLERANCE
        self._streak = np.where(violated == self._violated, self._streak + 1, 0)
        self._violated = violated
        speed = np.minimum(1 + self._streak // _STREAK, _TOP_SPEED)
        values = adapted(self.values, at.rows, rise**speed, _FALL**speed, self.least, self.most)
        self.values[1:] = values[1:]


def term_prices(form: StandardForm, at: Evaluation, lam: Floats) -> Floats:
    """π_t = Σ_i λ_i ψ_it. A hypograph variable passes its own price to the row that caps it."""
    capping = np.flatnonzero((form.defines >= 0) & (at.rows <= TOLERANCE))
    capping = capping[np.argsort(np.diff(form.weights.indptr)[capping], kind="stable")]
    row_of = np.zeros(len(at.x), np.int64)
    row_of[form.defines[capping]] = capping  # of several, the one with the most steps
    by_row = lam.copy()
    by_row[row_of[form.hypograph]] = (lam @ form.linear)[form.hypograph]
    return by_row @ form.weights


def net_of_losses(form: StandardForm, at: Evaluation, pi: Floats) -> Floats:
    """The prices, less what a term that is off would lose by switching off one that is on.

    Two terms exclude each other where they need one function on opposite sides of 0. A data point
    that a tree gets right thus stops pulling towards the other leaves of its class.
    """
    pieces = form.concave
    side = 2 * pieces.row + (pieces.sign > 0)
    apart = (pieces.offset < 0) & (pieces.sign != 0)
    on = apart & at.steps[pieces.term]
    at_stake = np.zeros(2 * form.basis.shape[0])
    np.maximum.at(at_stake, side[on], pi[pieces.term[on]])
    lost = pieces.largest(at_stake[side ^ 1] * apart)
    return np.where(at.steps, pi, np.maximum(pi - lost, 0))
