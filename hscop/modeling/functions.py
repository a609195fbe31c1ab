"""Steps, their products, maxima and minima."""

from __future__ import annotations

from collections.abc import Mapping
from functools import reduce
from typing import Any

import numpy as np
from scipy import sparse

from hscop._arrays import Floats, boundaries, owners, pairs
from hscop._checks import flag
from hscop.modeling.convex import Convex, check_pieces, difference, larger
from hscop.modeling.expression import (
    Atom,
    Block,
    Expression,
    atoms_of,
    broadcast,
    expression,
    linear_map,
    of_atom,
    outside,
)


class Steps(Atom):
    """A vector of steps. One is on where f ≥ every piece of g, and f > the strict pieces."""

    def __init__(self, f: Convex, g: Convex) -> None:
        self.f, self.g, self.size = f, g, f.size

    def value(self, values: Mapping[Block, Floats]) -> Floats:
        gap = self.f.value(values)[owners(self.g.counts)] - self.g.pieces._value(values)
        met = np.where(self.g.strict, gap > 0, gap >= 0)
        return np.logical_and.reduceat(met, self.g.starts[:-1]).astype(float)


def heaviside(inner: Any, strict: bool = False) -> Expression:
    """The step function, entry by entry: 1 where `inner` ≥ 0, or > 0 if `strict`, and else 0.

    `inner` is any piecewise affine expression. Steps can be multiplied by one another.
    """
    inner = _piecewise_affine(inner, "heaviside")
    f, g = difference(inner)
    return of_atom(
        Steps(f, Convex(g.pieces, g.counts, g.strict | flag("strict", strict))), inner.shape
    )


def maximum(*operands: Any, axis: int | None = None) -> Expression:
    """The entrywise maximum of several expressions, or the largest entry of one (along `axis`)."""
    return _maximum([_piecewise_affine(e, "maximum") for e in operands], axis)


def minimum(*operands: Any, axis: int | None = None) -> Expression:
    """The entrywise minimum of several expressions, or the smallest entry of one (along `axis`)."""
    return -_maximum([-_piecewise_affine(e, "minimum") for e in operands], axis)


def product(left: Expression, right: Expression) -> Expression:
    """Multiply out two sums of steps, giving the terms of (28)."""
    if atoms_of([left, right], Block) or atoms_of([left, right], Convex):
        raise outside("a product of expressions that are not both steps")
    steps = atoms_of([left, right])
    a, b = linear_map([left], steps), linear_map([right], steps)
    counts = np.diff(a.indptr).astype(np.int64) * np.diff(b.indptr)
    check_pieces(np.ones(1), counts.sum())
    i, j = pairs(a.indptr, b.indptr)
    f, g = Convex.joined([s.f for s in steps]), Convex.joined([s.g for s in steps])
    # Both are on where the larger of the two functions g − f is at most 0.
    first, second = a.indices[i], b.indices[j]
    both_g, both_f = larger((g.take(first), f.take(first)), (g.take(second), f.take(second)))
    weights = sparse.csr_array(
        (a.data[i] * b.data[j], np.arange(len(i)), boundaries(counts)), shape=(left.size, len(i))
    )
    cross = Expression({Steps(both_f, both_g): weights}, -left._constant * right._constant)
    return cross + left * right._constant + right * left._constant


def _piecewise_affine(value: Any, function: str) -> Expression:
    if isinstance(value, list | tuple) and any(isinstance(v, Expression) for v in value):
        raise ValueError(f"{function} takes expressions, not a list of them.")
    operand = expression(value, f"The argument of {function}")
    if operand._only(Steps):
        raise outside(f"a step inside {function}")
    return operand


def _maximum(operands: list[Expression], axis: int | None) -> Expression:
    if not operands or (len(operands) > 1 and axis is not None):
        raise ValueError("Give several expressions, or one expression and optionally an axis.")
    if len(operands) == 1:
        positions = operands[0]._positions()
        slices = positions.ravel() if axis is None else np.moveaxis(positions, axis, 0)
        if not len(slices):
            raise ValueError("An empty expression has no maximum or minimum.")
        operands = [operands[0]._gather(index) for index in slices]
    operands = broadcast(*operands)
    shape = operands[0].shape
    convex, mixed = [], []
    for operand in operands:
        f, g = difference(operand)
        if (g.counts == 1).all():  # folding an affine g into f keeps the pieces as they were typed
            convex.append(f + Convex.affine(-g.pieces))
        else:
            mixed.append((f, g))
    if not mixed:
        return of_atom(Convex.pooled(convex), shape)
    if convex:
        mixed.append((Convex.pooled(convex), Convex.zero(convex[0].size)))
    f, g = reduce(larger, mixed)
    return of_atom(f, shape) - of_atom(g, shape)
