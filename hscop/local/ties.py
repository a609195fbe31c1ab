"""The ties at a point, which decide everything that happens near it.

Close enough to x, a piece that is not 0 keeps its sign, and one that is 0 has the sign of its slope
along the move d. So each step is constant on every ray x + τd, for small τ > 0.
Curves are first replaced by their tangents.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from hscop._arrays import Floats, Ints, Mask, pairs
from hscop.modeling.form import Evaluation, Pieces, StandardForm

_BINDS = 100  # a curved constraint binds within this many tolerances, as solvers stop inside it


@dataclass(frozen=True, eq=False)
class Ties:
    """The `terms` whose inner function is 0, and each pair of pieces that attains that value.

    Pair p adds the active convex piece `k[p]` to the tied concave piece `l[p]`. Along d a term is
    on if some k has `slopes @ d ≥ 0` with every l (above 0 where `strict`), and off if some l fails
    with every k. `values` holds what rounding left of each pair's 0.
    """

    terms: Ints
    convex: Pieces
    concave: Pieces
    k: Ints
    l: Ints  # noqa: E741
    strict: Mask
    slopes: sparse.csr_array
    values: Floats


def ties(form: StandardForm, x: Floats, tolerance: float, among: Mask | None = None) -> Ties:
    """The ties at x. With `among`, the inner functions keep only those concave pieces."""
    convex, concave, products = form.convex, form.concave, form.basis @ x
    among = np.ones(len(concave.row), bool) if among is None else among
    sizes = magnitudes(form.basis, x)
    noise = [tolerance * (abs(p.sign) * sizes[p.row] + abs(p.offset)) for p in (convex, concave)]
    heights = convex.at(products)
    top = convex.argmax(heights)
    active = heights[top][convex.term] - heights <= noise[0] + noise[0][top][convex.term]
    values = heights[top][concave.term] + concave.at(products)
    zero = among & (abs(values) <= noise[1] + noise[0][top][concave.term])
    below = among & ~zero & (values < 0)
    tied = (concave.among(zero).counts > 0) & (concave.among(below).counts == 0)
    terms = np.flatnonzero(tied)
    upper, lower = convex.among(active).of(terms), concave.among(zero).of(terms)
    k, l = pairs(upper.starts, lower.starts)  # noqa: E741
    a, b = upper.only(k).matrix(form.basis), lower.only(l).matrix(form.basis)
    slopes = a + b
    slopes = sparse.csr_array(slopes.multiply(abs(slopes) > 1e-14 * (abs(a) + abs(b))))
    strict = form.strict[zero & tied[concave.term]][l]
    left = upper.at(products)[k] + lower.at(products)[l]
    return Ties(terms, upper, lower, k, l, strict, slopes, left)


def magnitudes(matrix: sparse.csr_array, x: Floats) -> Floats:
    """The size of the summands in each row of `matrix @ x`, to which a tolerance is relative."""
    return abs(matrix) @ np.maximum(abs(x), 1)


def moves(form: StandardForm, x: Floats, tolerance: float) -> tuple[Mask, Mask]:
    """Which variables may fall, and which may rise, by a little."""
    noise = tolerance * np.maximum(abs(x), 1)
    return ~form.integer & (x - form.lower > noise), ~form.integer & (form.upper - x > noise)


def flattened(
    form: StandardForm, at: Evaluation, tolerance: float
) -> tuple[StandardForm, Evaluation]:
    """The form with each curve replaced by its tangent at x, bent by η|Δr| for each residual r.

    A curve lies strictly above its tangent wherever a residual changes, and the bend stands for
    that. η is the error in the slope that a relative error of √tolerance in x makes, so a gain
    that is hidden by the bend is of the order of the tolerance. New variables stand for −|Δr|.
    """
    curves = form.curves
    if curves is None:
        return form, at
    residuals, n = curves.residuals(at.x), curves.matrix.shape[1]
    sizes = magnitudes(curves.matrix, at.x[:n]) + np.abs(curves.offset)
    error = np.sqrt(tolerance) * sizes
    if (curves.is_norm & (curves.lengths(residuals) <= curves.lengths(error))).any():
        raise ValueError("A norm is 0 at x, where it has no tangent. The test does not cover that.")
    m, k = len(residuals), len(curves.counts)
    bends = error * curves.factors(residuals)[curves.group]
    changes, identity = curves.widened(len(at.x)), sparse.eye_array(m)
    blocks = [
        [form.linear, None],
        [curves.tangents(at.x)[0], sparse.csr_array((bends, (curves.group, np.arange(m))))],
        [changes, -identity],
        [-changes, -identity],
    ]
    linear, basis, weights = sparse.block_array(blocks), form.basis.copy(), form.weights.copy()
    basis.resize((basis.shape[0], linear.shape[1]))
    weights.resize((linear.shape[0], form.n_terms))
    new_rows, new_columns = np.zeros(k + 2 * m), np.zeros(m)
    flat = replace(
        form,
        lower=np.r_[form.lower, new_columns - np.inf],
        upper=np.r_[np.where(form.hypograph, np.inf, form.upper), new_columns + np.inf],
        integer=np.r_[form.integer, new_columns > 0],
        basis=basis,
        linear=linear.tocsr(),
        constant=np.r_[form.constant, new_rows],  # only slopes count, as the rows are 0 at x
        weights=weights,
        soft=np.r_[form.soft, new_rows > 0],
        defines=np.r_[form.defines, curves.variable, np.tile(len(at.x) + np.arange(m), 2)],
        curves=None,
    )
    reach = abs(form.linear[:, curves.variable]) @ (_BINDS * tolerance * -at.x[curves.variable])
    rows = np.r_[at.objective, np.where(at.rows <= reach, np.minimum(at.rows, 0), at.rows)[1:]]
    return flat, replace(at, x=np.r_[at.x, new_columns], rows=np.r_[rows, new_rows])
