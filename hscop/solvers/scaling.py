"""Bringing a problem to the scale that solvers' tolerances are made for, and back."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from scipy import sparse

from hscop._arrays import Floats, Mask, largest_entries, owners
from hscop.modeling.form import StandardForm

FINE = 2.0**-7, 2.0**10
"""A variable, a row or an inner function whose size lies between these is left alone."""

_LOOSE = 2.0**9  # a bound that is so many times a variable's size away stands for "no limit"
_NARROW = 2.0**7  # a range that is so many times its width away from 0 is moved to 0
_WIDEST = 2.0**16  # the most units in the range of a variable inside a step
_LARGEST_COST = 2.0**20
_ROW_SHARE = 1e-3  # of an inner function's size; a smaller row's tolerance could reach across ε
_EPSILON_SHARE = 1e-7  # of the size of a large inner function, that ε stands for at least
_EPSILON_STRETCH = 16  # and the multiple of ε times the size of a small one, at most


@dataclass(frozen=True, eq=False)
class Scaling:
    """A problem within a `box`, and its `form` in the variables y = (x − centre) / units.

    Row i is divided by `rows[i]`. All factors are powers of 2, so only a shift causes rounding.
    """

    form: StandardForm  # the very form that was given, if nothing had to change
    box: Floats
    centre: Floats
    units: Floats
    rows: Floats
    offset: float  # what the shift takes off the objective

    @classmethod
    def of(
        cls,
        form: StandardForm,
        implied: Floats,
        x: Floats | None = None,
        *,
        epsilon: float | None = None,
        reach: tuple[float, float] = (np.inf, np.inf),
    ) -> Self:
        """The scaling that suits the data, a box that holds all points of interest, and a point x.

        Loose bounds give way to that box, and to `reach[0]` times the variable's size. Absent ones
        give way to `reach[1]` times that. Without an `epsilon`, inner functions keep their units.
        """
        given, centre = np.array([form.lower, form.upper]), _centre(form, implied, x, epsilon or 0)
        moved, away = _shifted(form, centre), np.abs(implied - centre)
        needed = np.abs(np.clip(centre if x is None else x, *implied) - centre)
        sizes = np.max([_variable_sizes(moved, implied - centre), needed, form.integer], axis=0)

        limit = np.where(np.isfinite(given), *reach) * sizes
        limit[away <= np.maximum(_LOOSE * sizes, FINE[1])] = np.inf
        near = np.clip(implied, centre - limit, centre + limit)
        is_loose = np.where(np.isinf(given), limit < np.inf, abs(given - centre) > _LOOSE * sizes)
        near = np.where(form.integer, near.round(), near)
        box = np.where(is_loose & ~form.hypograph, near, given)
        moved = _with_least_big_m(moved, np.clip(box, *implied) - centre)

        widths, inside = np.nan_to_num(box[1] - box[0], posinf=0), np.unique(form.basis.indices)
        sizes[inside] = np.maximum(sizes, widths / _WIDEST)[inside]
        units = np.where(form.integer, 1.0, _factors(_with_hypographs(form, sizes, implied[0])))
        largest = _row_sizes(moved, units)
        inner = _step_sizes(moved, sizes)
        steps = _step_factors(inner, epsilon) if epsilon else np.ones(form.n_terms)
        least = min(_ROW_SHARE * (inner / steps).max(initial=0), 1)
        rows = _factors(largest, max(least, FINE[0]))
        if largest[0] > 1:  # "optimal" has an absolute tolerance, so large costs stay large
            rows[0] = _power_of_two(np.maximum(largest[0] / _LARGEST_COST, 1))
        rows[form.defines >= 0] = units[form.defines[form.defines >= 0]]
        scaling = cls(form, box, centre, units, rows, float(moved.constant[0] * centre.any()))
        if moved is form and (box == given).all() and (np.r_[units, rows, steps] == 1).all():
            return scaling
        return replace(scaling, form=scaling._scaled(moved, steps))

    def _scaled(self, form: StandardForm, steps: Floats) -> StandardForm:
        def scaled(matrix: sparse.csr_array, rows: Floats, units: Floats) -> sparse.csr_array:
            factors = units[matrix.indices] / rows[owners(np.diff(matrix.indptr))]
            entries = matrix.data * factors, matrix.indices.copy(), matrix.indptr.copy()
            return sparse.csr_array(entries, matrix.shape)

        k, l, by_piece = form.convex, form.concave, np.ones(form.basis.shape[0])  # noqa: E741
        by_piece[k.row], by_piece[l.row] = steps[k.term], steps[l.term]
        return replace(
            form,
            lower=self.forward(self.box[0]),
            upper=self.forward(self.box[1]),
            basis=scaled(form.basis, by_piece, self.units),
            convex=replace(k, offset=k.offset / by_piece[k.row]),
            concave=replace(l, offset=l.offset / by_piece[l.row]),
            linear=scaled(form.linear, self.rows, self.units),
            constant=self.forward_rows(form.constant),
            weights=scaled(form.weights, self.rows, np.ones(form.n_terms)),
            curves=form.curves and form.curves.in_units(self.units),
        )

    def forward(self, x: Floats) -> Floats:
        """A point or a box in the new units. It may lack the hypograph variables."""
        return (x - self.centre[: x.shape[-1]]) / self.units[: x.shape[-1]]

    def invert(self, y: Floats) -> Floats:
        return self.centre[: y.shape[-1]] + y * self.units[: y.shape[-1]]

    def forward_rows(self, values: Floats) -> Floats:
        return np.r_[values[0] - self.offset, values[1:]] / self.rows[: len(values)]


def _centre(form: StandardForm, box: Floats, x: Floats | None, epsilon: float) -> Floats:
    """The new origin: 0, unless a variable's range or all of its data lie far from there."""
    nearest = np.clip(0.0, *box)
    width = np.where(box[0] < box[1], box[1] - box[0], FINE[1])
    is_far = np.abs(nearest) > _NARROW * width
    centre = np.where(is_far, nearest, 0.0)
    if x is not None:
        matrix, constants = _planes(_shifted(form, x), box - x * ~form.hypograph)
        spread, row = np.zeros(len(x)), owners(np.diff(matrix.indptr))
        np.maximum.at(spread, matrix.indices, constants[row] / matrix.data)
        is_data = spread > 1e-12 * np.abs(x) + _EPSILON_STRETCH * epsilon  # and no mere clearance
        is_far = ~is_far & is_data & (np.abs(x) > _NARROW * spread)
        centre[is_far], width[is_far] = (x - spread)[is_far], spread[is_far]
    # On a coarse binary grid, the shift keeps round numbers round, and so keeps ties between steps.
    free = np.flatnonzero((centre != 0) & (centre != form.lower) & (centre != form.upper))
    grid = _power_of_two(width[free] / 16)
    centre[free] = (centre[free] / grid).round() * grid
    centre = np.where(form.integer, centre.round(), centre) * ~form.hypograph
    if centre.any() and form.hypograph.any():
        centre = form.evaluate(centre).x
        centre[form.curves.variable if form.curves else []] = 0
    return centre


def _with_least_big_m(form: StandardForm, box: Floats) -> StandardForm:
    """The same problem in a box, where the M of a user's x ≤ Mz is no longer far too large."""
    matrix = sparse.hstack([form.linear, form.weights], format="csr")
    row, n = owners(np.diff(matrix.indptr)), len(form.lower)
    box, defining = np.c_[box, np.tile([[0], [1]], form.n_terms)], form.defines >= 0
    box[:, form.defines[defining]] = 0  # a hypograph variable is at least the lowest of its caps
    caps = form.lowest(matrix, box[0], box[1]) + form.constant
    np.minimum.at(box[0], form.defines[defining], caps[defining])
    need = -2 * (form.lowest(matrix, box[0], box[1]) + form.constant)
    need[(need <= 0) | defining | (np.arange(len(need)) == 0)] = np.inf
    is_binary = np.r_[form.integer, [True] * form.n_terms] * (box[0] == 0) * (box[1] == 1) > 0
    big = np.flatnonzero(is_binary[matrix.indices] & (np.abs(matrix.data) > _NARROW * need[row]))
    if not len(big):
        return form
    constant = form.constant + np.bincount(row[big], matrix.data[big].clip(max=0), len(need))
    matrix.data[big] = np.sign(matrix.data[big]) * need[row[big]]
    constant -= np.bincount(row[big], matrix.data[big].clip(max=0), len(need))
    return replace(form, linear=matrix[:, :n], weights=matrix[:, n:], constant=constant)


def _shifted(form: StandardForm, centre: Floats) -> StandardForm:
    """The rows, pieces and curves as functions of x − centre."""
    if not centre.any():
        return form
    products, curves = form.basis @ centre, form.curves
    return replace(
        form,
        convex=replace(form.convex, offset=form.convex.at(products)),
        concave=replace(form.concave, offset=form.concave.at(products)),
        constant=form.constant + form.linear @ centre,
        curves=curves and replace(curves, offset=curves.residuals(centre)),
    )


def _planes(form: StandardForm, box: Floats) -> tuple[sparse.csr_array, Floats]:
    """The sizes of the coefficients and constants of all constraints, pieces and residuals."""
    parts = form.convex, form.concave
    blocks = [form.linear[1:], *(p.matrix(form.basis) for p in parts)]
    # A piece is compared with the constants of both halves of its term.
    in_term = sum(p.largest(np.abs(p.offset)) for p in parts) + np.zeros(form.n_terms)
    in_row = np.maximum(np.abs(form.constant), largest_entries(form.weights))[1:]
    constants = [in_row, *(in_term[p.term] for p in parts)]
    if curves := form.curves:
        radii = curves.radii(box[0])[curves.group]
        blocks.append(curves.widened(len(form.lower)))
        constants.append(np.maximum(np.abs(curves.offset), np.where(radii < np.inf, radii, 0)))
    matrix = abs(sparse.vstack(blocks, format="csr"))
    matrix.eliminate_zeros()
    return matrix, np.concatenate(constants)


def _variable_sizes(form: StandardForm, box: Floats) -> Floats:
    """How large each variable has to be to matter beside the rest of the rows that it is in.

    Bounds are often far too generous, so they decide only where no constant does. Where they are
    large, some constants may stand for "no limit" too, and the lower half of the guesses counts.
    """
    (matrix, constants), extent = _planes(form, box), np.abs(box).max(axis=0)
    row, column, sizes = owners(np.diff(matrix.indptr)), matrix.indices, np.zeros(len(extent))

    def mean(among: Mask, margin: float, fallback: Floats | float) -> Floats:
        """The geometric mean of what the rows suggest for some variables, up to size + margin."""
        at = np.flatnonzero(among[column])
        guesses = (constants + matrix @ sizes)[row[at]] / matrix.data[at] - sizes[column[at]]
        used = (guesses > 1e-14 * sizes[column[at]]) & (guesses < (sizes + margin)[column[at]])
        counts = np.bincount(column[at[used]], minlength=len(sizes))
        logs = np.bincount(column[at[used]], np.log(guesses[used]), len(sizes)) / counts.clip(1)
        return np.where(counts, np.minimum(np.exp(logs), np.where(extent, extent, 1)), fallback)

    for fallback in 0.0, 0.0, 0.0, np.where(np.isfinite(extent), extent, 0.0), 1.0:  # 0 is unknown
        sizes = np.where(sizes > 0, sizes, mean(sizes == 0, np.inf, fallback))
    low = mean(extent > FINE[1], 0.0, sizes)
    return np.where(low < sizes / _NARROW, low, sizes)


def _with_hypographs(form: StandardForm, sizes: Floats, lower: Floats) -> Floats:
    """The sizes, with that of its function for each hypograph variable. Functions may be nested."""
    sizes, defining = sizes * ~form.hypograph, form.defines >= 0
    for _ in range(2):
        np.maximum.at(sizes, form.defines[defining], _row_sizes(form, sizes)[defining])
        if curves := form.curves:
            matrix = curves.widened(len(sizes)) @ sparse.diags_array(sizes)
            lengths = replace(curves, matrix=matrix).steepness
            lengths = np.clip(curves.radii(lower), lengths / FINE[1], lengths)
            sizes[curves.variable] = lengths ** np.where(curves.is_norm, 1, 2)
    return sizes


def _row_sizes(form: StandardForm, units: Floats) -> Floats:
    linear = largest_entries(form.linear @ sparse.diags_array(units))
    return np.maximum(linear, largest_entries(form.weights))


def _step_sizes(form: StandardForm, sizes: Floats) -> Floats:
    slopes = largest_entries(form.basis @ sparse.diags_array(sizes))
    halves = form.convex, form.concave
    return np.maximum(*(p.largest(slopes[p.row] + np.abs(p.offset) / _WIDEST) for p in halves))


def _step_factors(size: Floats, epsilon: float) -> Floats:
    """Units for the inner functions in which ε is neither lost in rounding nor a wide margin."""
    factors = np.clip(1.0, _EPSILON_SHARE * size / epsilon, _EPSILON_STRETCH * size)
    return _power_of_two(np.where(_factors(size) == 1, 1.0, factors))


def _factors(sizes: Floats, least: float = FINE[0]) -> Floats:
    is_extreme = (sizes > 0) & ((sizes < least) | (sizes > FINE[1]))
    return _power_of_two(np.where(is_extreme, sizes, 1.0))


def _power_of_two(sizes: Floats) -> Floats:
    return np.exp2(np.round(np.log2(sizes)))
