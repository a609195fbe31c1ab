"""The ε-approximation."""

from dataclasses import replace

import numpy as np
from scipy import sparse

from hscop.modeling.form import Pieces, StandardForm


def approximate(problem: StandardForm, epsilon: float) -> StandardForm:
    """Problem (3), or (30) with products, written as in (15): closed steps, weights of one sign.

    For a weight ψ > 0 the step is rewarded for being on, and for ψ < 0 for being off:

                        ψ > 0, listed first     ψ < 0
        ψ · 1[φ ≥ 0]    ψ · 1[φ ≥ 0]            ψ + |ψ| · 1[−φ − ε ≥ 0]
        ψ · 1[φ > 0]    ψ · 1[φ − ε ≥ 0]        ψ + |ψ| · 1[−φ ≥ 0]

    For ε > 0 every row is at most the original one. For ε = 0 every row is at least the original
    one, so the result is a relaxation.
    """
    psi_plus, psi_minus = problem.weights.maximum(0), (-problem.weights).maximum(0)
    on, off = np.flatnonzero(psi_plus.sum(axis=0)), np.flatnonzero(psi_minus.sum(axis=0))
    to_be_on = problem.concave.shifted(np.where(problem.strict, -epsilon, 0.0))
    to_be_off = (-problem.concave).shifted(np.where(problem.strict, 0.0, -epsilon))
    concave = Pieces.joined(to_be_on.of(on), -problem.convex.of(off))
    weights = sparse.hstack([psi_plus[:, on], psi_minus[:, off]], format="csr")
    weights.eliminate_zeros()
    return replace(
        problem,
        convex=Pieces.joined(problem.convex.of(on), to_be_off.of(off)),
        concave=concave,
        strict=np.zeros(len(concave.row), bool),
        constant=problem.constant - psi_minus.sum(axis=1),
        weights=weights,
        negated=len(off),
    )
