"""From an objective and constraints to the standard form."""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numpy as np
from scipy import sparse

from hscop._arrays import Ints, owners
from hscop.modeling.convex import Convex, difference
from hscop.modeling.form import Pieces, StandardForm
from hscop.modeling.formula import Formula
from hscop.modeling.linear import Block, Linear, atoms_of, linear_map
from hscop.modeling.steps import Steps

_FEW_PIECES = 64

Bounding = Callable[[StandardForm, list[Block]], StandardForm]


def piece_by_piece(slack: Linear) -> tuple[Linear, Ints]:
    """minₖ pₖ ≥ 0 as the constraints pₖ ≥ 0, if the pieces hold steps and are few.

    That is the form of (1), and needs no hypograph variable. The counts say how many constraints
    stand for each entry of `slack`.
    """
    maxima = atoms_of([slack], Convex)
    if atoms_of([maximum.pieces for maximum in maxima], Steps):
        digits = (linear_map([slack], maxima) != 0) @ np.log2(Convex.joined(maxima).counts)
        if digits.max(initial=0) <= np.log2(_FEW_PIECES):
            g = difference(slack)[1]
            return -g.pieces, g.counts
    return slack, np.ones(slack.size, np.int64)


def standard_form(rows: Sequence[Linear], bounded: Bounding) -> tuple[StandardForm, list[Block]]:
    """Maximise the first function while the others stay at least 0. All maxima have weights ≤ 0.

    The variables are the returned blocks in order, then a hypograph variable t for each maximum
    outside a step. It stands for −maxₖ pₖ, through the constraints −pₖ − t ≥ 0. `bounded` fills
    in the bounds that big-M needs.
    """
    maxima = atoms_of(rows, Convex)
    outer = Convex.joined(maxima)
    owner, with_pieces = owners(outer.counts), [*rows, -outer.pieces]
    steps = atoms_of(with_pieces, Steps)
    f, g = Convex.joined([s.f for s in steps]), Convex.joined([s.g for s in steps])
    blocks = sorted(atoms_of([*with_pieces, f.pieces, g.pieces], Block), key=lambda b: b.serial)
    if not blocks:
        raise ValueError("The problem has no variables.")
    n, extra = sum(block.size for block in blocks), outer.size

    in_t = -sparse.vstack([linear_map(rows, maxima), sparse.eye_array(extra, format="csr")[owner]])
    weights = linear_map(with_pieces, steps)
    defines = np.concatenate([np.full(sum(row.size for row in rows), -1), n + owner])
    # A constraint is soft if it has a step, or a hypograph variable whose pieces have one.
    has_steps = np.diff(weights.indptr) > 0
    counting = np.bincount(owner, has_steps[defines >= 0], extra)
    soft = (has_steps | (abs(in_t) @ counting > 0)) & (defines < 0)
    soft[0] = False
    basis = linear_map([f.pieces, g.pieces], blocks)
    basis.resize((basis.shape[0], n + extra))
    k, total = f.pieces.size, basis.shape[0]
    form = StandardForm(
        lower=np.concatenate([*(block.lower for block in blocks), np.full(extra, -np.inf)]),
        upper=np.concatenate([*(block.upper for block in blocks), np.full(extra, np.inf)]),
        integer=np.repeat(
            [b.integer for b in blocks] + [False], [b.size for b in blocks] + [extra]
        ),
        basis=basis,
        convex=Pieces(f.counts, np.arange(k), np.ones(k), f.pieces.constant),
        concave=-Pieces(g.counts, np.arange(k, total), np.ones(total - k), g.pieces.constant),
        strict=g.strict,
        linear=sparse.hstack([linear_map(with_pieces, blocks), in_t], format="csr"),
        constant=np.concatenate([row.constant.ravel() for row in with_pieces]),
        weights=weights,
        soft=soft,
        defines=defines,
    )
    return _as_written(bounded(form, blocks), steps, blocks), blocks


def _as_written(form: StandardForm, steps: list[Steps], blocks: list[Block]) -> StandardForm:
    """The form with a formula for each step whose inner function is not affine."""
    terms = np.flatnonzero(np.repeat([s.depth > 1 for s in steps], [s.size for s in steps]))
    if not len(terms):
        return form
    nested = [Linear.of(s, (s.size,)) for s in steps if s.depth > 1]
    return form.as_written(terms, Formula(nested, blocks))
