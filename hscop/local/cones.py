"""Directions in which the objective rises or an inner function changes sign, by MIP and LP."""

from collections.abc import Iterator

import numpy as np
from scipy import sparse

from hscop._arrays import Floats, Mask, largest_entries
from hscop.errors import SolverError
from hscop.local.ties import Ties, flattened, magnitudes, moves, ties
from hscop.modeling.form import Evaluation, StandardForm
from hscop.solvers.dispatch import solve_mip
from hscop.solvers.mip import Limits, Mip

RESOLUTION = 1e-7
"""The least margin, on rows and directions of size 1, that counts as a strict inequality."""

_ENOUGH = 1e-3  # the MIP may stop at this margin
_SPREAD = 50  # the largest weight of a row, which times the solver's tolerance is below RESOLUTION


def _inside(
    slopes: sparse.csr_array, strict: Mask, signs: tuple[Mask, Mask], units: Floats, limits: Limits
) -> Floats | None:
    """A d with `slopes @ d ≥ 0`, above 0 where `strict`, and clear of every face it can be.

    `signs` says which entries may be negative, and which positive. None means there is no such d.
    """
    slopes, units = _balanced(slopes, units)
    m, n = slopes.shape
    # A cone has no scale, so each row that can be positive can reach 1.
    rows = sparse.hstack([slopes, -sparse.eye_array(m)], format="csr")
    lower = np.r_[np.where(signs[0], -np.inf, 0), strict]
    upper = np.r_[np.where(signs[1], np.inf, 0), np.ones(m)]
    lp = Mip.of(np.r_[np.zeros(n), np.ones(m)], rows, (0, np.inf), (lower, upper))
    solution = _solved(lp, limits)
    return None if solution is None else units * solution[:n]


def ascent(form: StandardForm, at: Evaluation, tolerance: float, limits: Limits) -> Floats | None:
    """A direction along which all points near `at` are feasible and better, if there is one.

    Along a ray each row jumps to a level, set by the tied steps, and then changes with its slope.
    A constraint holds if its level is above 0, or is 0 with a slope of at least 0. The objective
    gains if its level is above the present value, or equals it with a slope above 0. The MIP picks
    one reason for each tied step and each row, and maximises the margin of the strict inequalities.
    """
    form, at = flattened(form, at, tolerance)
    tied = ties(form, at.x, tolerance)
    weights = form.weights[:, tied.terms]
    if weights[form.defines >= 0].nnz:  # a hypograph variable would jump, and d is a small move
        raise ValueError(
            "A step that is tied at x lies inside a maximum, minimum or abs, in the objective or "
            "in a constraint with many pieces. The test of local optimality does not cover that."
        )
    level = np.r_[0.0, at.rows[1:]] - weights @ at.steps[tied.terms].astype(float)
    noise = tolerance * np.r_[0.0, _row_sizes(form, at.x)[1:]]
    rows = np.flatnonzero(level + weights.minimum(0).sum(axis=1) <= noise)
    rows = np.union1d([0], rows)
    level = np.where(np.diff(weights.indptr) > 0, level, 0.0)[rows]
    weights, noise = weights[rows], noise[rows] + np.r_[0, np.maximum(-at.rows[rows[1:]], 0)]
    unit = np.maximum(1 / _largest(weights.power(-1)), _largest(weights) / _SPREAD)
    weights, level, noise = sparse.diags_array(1 / unit) @ weights, level / unit, noise / unit

    # The columns: d, a binary for each reason (on by k, off by l, a row's level is high), margin.
    slopes = sparse.vstack([tied.slopes, -tied.slopes, form.linear[rows]], format="csr")
    strict = np.r_[tied.strict, ~tied.strict, rows == 0]
    n, n_on, n_off, n_rows = len(at.x), len(tied.convex.row), len(tied.concave.row), len(rows)
    reasons = sparse.eye_array(n_on + n_off + n_rows, format="csr")
    high = reasons[n_on + n_off :]
    reason = sparse.vstack([reasons[tied.k], reasons[n_on + tied.l], -high], format="csr")
    always = np.r_[np.zeros(2 * len(tied.k)), np.ones(n_rows)]  # a slope counts unless `high`
    each = sparse.eye_array(len(tied.terms), format="csr")
    on = each[tied.convex.term].T @ reasons[:n_on]
    off = each[tied.concave.term].T @ reasons[n_on : n_on + n_off]
    may_fall, may_rise = signs = moves(form, at.x, tolerance)
    blocks = [
        [None, -2 * reason, -1.0 * strict[:, None]],
        [None, on + off, None],
        [None, weights @ on, None],
        [None, weights @ on - sparse.diags_array(1 + 2 * noise) @ high, -np.ones((n_rows, 1))],
    ]
    floor = np.r_[2 * always - 2, np.ones(each.shape[0]), -level - noise, -level - noise - 1]
    ceiling = np.full(len(floor), np.inf)
    ceiling[len(always) : len(always) + each.shape[0]] = 1
    binaries = np.ones(reasons.shape[0])
    cost = np.r_[np.zeros(n), 0 * binaries, 1 / _ENOUGH]
    box = np.r_[-1.0 * may_fall, 0 * binaries, 0], np.r_[may_rise, binaries, _ENOUGH]
    integer = np.r_[np.zeros(n), binaries, 0] > 0
    for units in _units(form, may_fall | may_rise):
        blocks[0][0] = _balanced(slopes, units)[0]
        mip = Mip.of(cost, sparse.block_array(blocks, format="csr"), (floor, ceiling), box, integer)
        solution = _solved(mip, limits)
        if solution is not None and solution[-1] >= RESOLUTION:
            binding = always + reason @ solution[n:-1] > 0.5
            direction = _inside(slopes[binding], strict[binding], signs, units, limits)
            if direction is None:
                raise SolverError("The ties at this point are too nearly parallel to tell apart.")
            return direction
    return None


def _units(form: StandardForm, moving: Mask) -> Iterator[Floats]:
    """Units in which to look for a direction. They are 0 for a variable that cannot move.

    A slope of the objective that is tiny beside another gives a margin below the resolution. So a
    second search takes units in which the slopes are alike.
    """
    yield moving.astype(float)
    slopes = abs(form.linear[[0]].toarray().ravel()) * moving
    least = slopes[slopes > 0].min(initial=np.inf)
    if slopes.max() * _ENOUGH > least:
        yield moving * least / np.maximum(slopes, least)


def sensitive(form: StandardForm, closed: bool) -> Mask:
    """The concave pieces that ε moves: closed ones of a loss, or open ones of a gain."""
    signed = (-form.weights if closed else form.weights).maximum(0).sum(axis=0) > 0
    return signed[form.concave.term] & (form.strict != closed)


def sign_changes(
    form: StandardForm, at: Evaluation, tied: Ties, closed: bool, tolerance: float, in_p: bool
) -> Iterator[tuple[int, Floats]]:
    """Each tied term that can fall below 0 (or rise, if open), with a direction for that."""
    rows = in_p & ~form.soft & (at.rows <= tolerance * _row_sizes(form, at.x))
    rows[0] = False
    anywhere = np.ones(len(at.x), bool)
    signs = moves(form, at.x, tolerance) if in_p else (anywhere, anywhere)
    pieces, piece, sign = (tied.concave, tied.l, -1) if closed else (tied.convex, tied.k, 1)
    for index, term in enumerate(tied.terms[pieces.term]):
        own = sign * tied.slopes[piece == index]
        slopes = sparse.vstack([own, form.linear[rows]], format="csr")
        strict = np.arange(slopes.shape[0]) < own.shape[0]
        direction = _inside(slopes, strict, signs, (signs[0] | signs[1]).astype(float), Limits())
        if direction is not None:
            yield int(term), direction


def _row_sizes(form: StandardForm, x: Floats) -> Floats:
    return magnitudes(form.linear, x) + abs(form.constant) + largest_entries(form.weights)


def _balanced(slopes: sparse.csr_array, units: Floats) -> tuple[sparse.csr_array, Floats]:
    """The same cone with rows of ℓ₁ norm 1 and columns of like size, and the columns' units."""
    slopes = slopes @ sparse.diags_array(units)
    slopes = sparse.diags_array(1 / _largest(slopes)) @ slopes
    again = 1 / _largest(slopes.T)
    slopes = slopes @ sparse.diags_array(again)
    norms = abs(slopes).sum(axis=1)
    slopes = sparse.diags_array(1 / np.where(norms, norms, 1)) @ slopes
    return sparse.csr_array(slopes), units * again


def _largest(matrix: sparse.sparray) -> Floats:
    """The largest absolute value in each row, or 1."""
    largest = largest_entries(matrix.tocsr())
    return np.where(largest > 0, largest, 1.0)


def _solved(mip: Mip, limits: Limits) -> Floats | None:
    solution = solve_mip(mip, "highs", limits)
    if solution.status == "interrupted":
        raise KeyboardInterrupt
    if solution.status == "time_limit":
        raise TimeoutError("The ties at this point were not resolved within time_limit.")
    return solution.x
