"""From an objective and constraints to the standard form."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy import sparse

from hscop._arrays import boundaries, owners
from hscop.modeling.bounds import implied_bounds
from hscop.modeling.convex import Convex
from hscop.modeling.expression import Block, Expression, atoms_of, linear_map, outside
from hscop.modeling.form import Pieces, StandardForm
from hscop.modeling.functions import Steps


def standard_form(named_rows: Sequence[tuple[str, Expression]]) -> tuple[StandardForm, list[Block]]:
    """Maximise the first expression while the others stay at least 0.

    The variables are the returned blocks in order, then a hypograph variable for each maximum or
    minimum outside a step. The names are for error messages.
    """
    for name, row in named_rows:
        if any((part.data > 0).any() for part in row._only(Convex).values()):
            raise outside(f"{name} has a maximum, minimum or abs that bends the wrong way")
        if not all(np.isfinite(a).all() for a in [row._constant, *_coefficients(row)]):
            raise ValueError(f"{name} has a coefficient that overflows to infinity.")
    rows = [row for _, row in named_rows]
    steps, maxima = atoms_of(rows, Steps), atoms_of(rows, Convex)
    f, g = Convex.joined([s.f for s in steps]), Convex.joined([s.g for s in steps])
    outer = Convex.joined(maxima)
    blocks = sorted(
        atoms_of([*rows, f.pieces, g.pieces, outer.pieces], Block), key=lambda block: block.serial
    )
    if not blocks:
        raise ValueError("The problem has no variables.")
    n, extra = sum(block.size for block in blocks), outer.size

    # A hypograph variable t stands for minus a maximum: −piece − t ≥ 0 for each of its pieces.
    owner = owners(outer.counts)
    linear = sparse.block_array(
        [
            [linear_map(rows, blocks), -linear_map(rows, maxima)],
            [-linear_map([outer.pieces], blocks), -sparse.eye_array(extra, format="csr")[owner]],
        ],
        format="csr",
    )
    weights = linear_map(rows, steps)
    weights.resize((linear.shape[0], f.size))
    basis = linear_map([f.pieces, g.pieces], blocks)
    basis.resize((basis.shape[0], n + extra))
    k, total = f.pieces.size, basis.shape[0]
    soft = np.diff(weights.indptr) > 0
    soft[0] = False
    form = StandardForm(
        lower=np.concatenate([*(block.lower for block in blocks), np.full(extra, -np.inf)]),
        upper=np.concatenate([*(block.upper for block in blocks), np.full(extra, np.inf)]),
        integer=np.repeat(
            [b.integer for b in blocks] + [False], [b.size for b in blocks] + [extra]
        ),
        basis=basis,
        convex=Pieces(f.counts, np.arange(k), np.ones(k), f.pieces._constant),
        concave=-Pieces(g.counts, np.arange(k, total), np.ones(total - k), g.pieces._constant),
        strict=g.strict,
        linear=linear,
        constant=np.concatenate(
            [*(row._constant.ravel() for row in rows), -outer.pieces._constant]
        ),
        weights=weights,
        soft=soft,
        defines=np.concatenate([np.full(len(soft) - len(owner), -1), n + owner]),
    )
    return _bounded(form, blocks), blocks


def _coefficients(row: Expression) -> list[np.ndarray]:
    return [part.data for part in row._parts.values()]


def _bounded(form: StandardForm, blocks: list[Block]) -> StandardForm:
    """The form with finite bounds on every variable inside a step, which big-M needs."""
    inside = np.unique(form.basis.indices)
    lower, upper = implied_bounds(form, inside)
    starts = boundaries(np.array([block.size for block in blocks]))
    for side, bound in ("lower", lower), ("upper", upper):
        for index in inside[np.isinf(bound[inside])][:1]:
            which = int(np.searchsorted(starts, index, side="right")) - 1
            name = repr(blocks[which].name) if blocks[which].name else f"number {which + 1}"
            raise ValueError(
                f"Entry {index - starts[which]} of variable {name} is inside a step and has no "
                f"{side} bound, which big-M needs. Pass {side}= to Variable."
            )
    lower = np.where(form.integer, np.ceil(lower - 1e-7), lower)
    upper = np.where(form.integer, np.floor(upper + 1e-7), upper)
    # Where no integer lies between them, the rows of P already exclude whichever is kept.
    return replace(form, lower=lower, upper=np.maximum(lower, upper))
