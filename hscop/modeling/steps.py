"""Steps of piecewise affine functions, and their products."""

import numpy as np
from scipy import sparse

from hscop._arrays import Floats, Ints, boundaries, pairs
from hscop.errors import outside
from hscop.modeling.convex import Convex, check_pieces, difference, larger
from hscop.modeling.linear import Function, Linear, atoms_of, concatenate, linear_map, refuse_ratios
from hscop.modeling.squares import Curved


class Steps(Function):
    """A vector of steps. One is on where f ≥ every piece of g, and f > the strict pieces.

    As written, it is on where each of its `factors` entries of `argument` is ≥ 0 (> 0 if `above`).
    """

    def __init__(self, f: Convex, g: Convex, argument: Linear, factors: int, above: bool) -> None:
        test = _above_zero if above else _at_least_zero
        super().__init__(test, argument, np.full(f.size, factors))
        self.f, self.g = f, g


def _at_least_zero(values: Floats, starts: Ints) -> Floats:
    return (np.minimum.reduceat(values, starts) >= 0).astype(float)


def _above_zero(values: Floats, starts: Ints) -> Floats:
    return (np.minimum.reduceat(values, starts) > 0).astype(float)


def step(inner: Linear, strict: bool) -> Linear:
    """𝟙[f − g ≥ 0], or 𝟙[f − g > 0] if `strict`, where `inner` = f − g."""
    f, g = difference(inner)
    if atoms_of([f.pieces, g.pieces], Steps):
        raise outside(
            "a step inside heaviside. To count whether a sum of steps reaches k, use z = "
            "Variable(boolean=True) with steps.sum() >= k * z"
        )
    if atoms_of([f.pieces, g.pieces], Curved):
        raise outside(
            "a curved function (** 2, sum_squares, quad_form, norm) inside a step, which takes "
            "only piecewise affine ones. Use abs, or norm(e, 1) or norm(e, 'inf'). If the step is "
            "one that you want on, heaviside(size <= r) with the constraint norm(e) <= size does "
            "the same"
        )
    g = Convex(g.pieces, g.counts, g.strict | strict)
    return Linear.of(Steps(f, g, inner, 1, above=strict), inner.shape)


def product(left: Linear, right: Linear) -> Linear:
    """The terms of (28) in a product of sums of steps: 𝟙[φ ≥ 0]·𝟙[ψ ≥ 0] = 𝟙[min{φ, ψ} ≥ 0]."""
    steps = atoms_of([left, right], Steps)
    refuse_ratios(left, right)
    if not steps:
        raise outside(
            "a product of expressions that are not both steps, which need not be convex. Write a "
            "convex quadratic with ** 2, sum_squares or quad_form"
        )
    if steps != atoms_of([left, right]):
        raise outside(
            "a variable times a step. For price * step with 0 <= price <= top, use a new variable "
            "paid = Variable(step.shape, nonneg=True) in its place. Where more is better, add paid "
            "<= price and paid <= top * step; where less is better, add paid >= price - top * (1 - "
            "step)"
        )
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
    factors = concatenate([Linear.of(s, (s.size,)) for s in steps]).take(np.c_[first, second])
    both = Steps(both_f, both_g, factors, 2, above=True)
    rest = left.scaled(right.constant) + right.scaled(left.constant)
    # A factor that stayed with a weight of 0 would be carried into every further product.
    kept = {atom: part for atom, part in rest.parts.items() if part.data.any()}
    return Linear({both: weights, **kept}, left.constant * right.constant)
