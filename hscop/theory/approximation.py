"""The ε-approximation."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from scipy import sparse

from hscop.modeling.form import Pieces, StandardForm


def approximate(problem: StandardForm, epsilon: float) -> StandardForm:
    """Problem (3), or (30) with products, written as in (15): closed steps, weights of one sign.

    A step with a positive weight is rewarded for being on. Its open pieces must reach ε. A step
    with a negative weight becomes 1 minus the step "it is off", which needs a closed piece at
    −ε or an open piece at 0. The terms of the first kind come first.

    For ε > 0 every row is at most the original one. For ε = 0 every row is at least the original
    one, so the result is a relaxation.
    """
    gains, losses = problem.weights.maximum(0), (-problem.weights).maximum(0)
    on, off = np.flatnonzero(gains.sum(axis=0)), np.flatnonzero(losses.sum(axis=0))
    to_be_on = problem.concave.shifted(np.where(problem.strict, -epsilon, 0.0))
    to_be_off = (-problem.concave).shifted(np.where(problem.strict, 0.0, -epsilon))
    concave = Pieces.joined(to_be_on.of(on), -problem.convex.of(off))
    weights = sparse.hstack([gains[:, on], losses[:, off]], format="csr")
    weights.eliminate_zeros()
    return replace(
        problem,
        convex=Pieces.joined(problem.convex.of(on), to_be_off.of(off)),
        concave=concave,
        strict=np.zeros(len(concave.row), bool),
        constant=problem.constant - losses.sum(axis=1),
        weights=weights,
        negated=len(off),
    )
