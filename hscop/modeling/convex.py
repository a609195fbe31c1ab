"""The algebra of maxima of affine pieces, which brings any inner function into form (2)."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import numpy as np

from hscop._arrays import Floats, Ints, Mask, boundaries, owners, pairs, ranges
from hscop.modeling.expression import (
    Atom,
    Block,
    Expression,
    atoms_of,
    concatenate,
    linear_map,
)

MAX_PIECES = 10_000
"""The most pieces that sums and products may multiply out to in one function."""

MAX_TOTAL_PIECES = 5_000_000
"""The most pieces that they may multiply out to in one array of functions."""


class Convex(Atom):
    """A vector of functions, each the maximum of a group of affine pieces.

    `strict` marks the pieces that came from an open step, and follows them through the algebra.
    """

    def __init__(self, pieces: Expression, counts: Ints, strict: Mask | None = None) -> None:
        self.pieces, self.counts, self.size = pieces, counts, len(counts)
        self.starts = boundaries(counts)
        self.strict = np.zeros(pieces.size, bool) if strict is None else strict

    @classmethod
    def affine(cls, functions: Expression) -> Convex:
        return cls(functions.reshape(-1), np.ones(functions.size, np.int64))

    @classmethod
    def zero(cls, size: int) -> Convex:
        return cls.affine(Expression({}, np.zeros(size)))

    @classmethod
    def joined(cls, vectors: Sequence[Convex]) -> Convex:
        vectors = vectors or [cls.zero(0)]
        return cls(
            concatenate([v.pieces for v in vectors]),
            np.concatenate([v.counts for v in vectors]),
            np.concatenate([v.strict for v in vectors]),
        )

    @classmethod
    def pooled(cls, vectors: Sequence[Convex]) -> Convex:
        """The entrywise maximum."""
        size = vectors[0].size
        order = np.arange(len(vectors) * size).reshape(len(vectors), size).T.ravel()
        mixed = cls.joined(vectors).take(order)
        return cls(mixed.pieces, np.sum([v.counts for v in vectors], axis=0), mixed.strict)

    def take(self, index: Ints) -> Convex:
        check_pieces(np.ones(1), total=self.counts[index].sum())
        chosen = ranges(self.starts[index], self.counts[index])
        return Convex(self.pieces[chosen], self.counts[index], self.strict[chosen])

    def __add__(self, other: Convex) -> Convex:
        counts = self.counts * other.counts
        check_pieces(np.where(np.minimum(self.counts, other.counts) > 1, counts, 1), counts.sum())
        i, j = pairs(self.starts, other.starts)
        return Convex(self.pieces[i] + other.pieces[j], counts, self.strict[i] | other.strict[j])

    def value(self, values: Mapping[Block, Floats]) -> Floats:
        return np.maximum.reduceat(self.pieces._value(values), self.starts[:-1])


def check_pieces(counts: Floats | Ints, total: float) -> None:
    if counts.max(initial=0) > MAX_PIECES or total > MAX_TOTAL_PIECES:
        raise ValueError(
            f"The pieces of this expression would multiply past the limit of {MAX_PIECES:,} in one "
            f"function or {MAX_TOTAL_PIECES:,} in all. Give each inner maximum or minimum a "
            "variable of its own, tied to it by linear constraints."
        )


def difference(function: Expression) -> tuple[Convex, Convex]:
    """Convex f and g with `function` = f − g. The affine part goes into g."""
    affine = Convex.affine(-Expression(function._only(Block), function._constant))
    atoms = atoms_of([function], Convex)
    if not atoms:
        return Convex.zero(function.size), affine
    # The last function of `known` is zero, for the entries that have fewer summands than others.
    known = Convex.joined([*atoms, Convex.zero(1)])
    weights = linear_map([function], atoms)
    sums = []
    for total, part in (Convex.zero(function.size), weights), (affine, -weights):
        part = part.maximum(0)
        part.eliminate_zeros()
        summands = np.diff(part.indptr)
        digits = np.bincount(owners(summands), np.log(known.counts[part.indices]), function.size)
        counts = np.exp(np.minimum(digits, 50)).round()
        check_pieces(np.where(summands > 1, counts, 1), counts.sum())
        for rank in range(summands.max(initial=0)):
            present = rank < summands
            entry = np.where(present, part.indptr[:-1] + rank, 0)
            summand = known.take(np.where(present, part.indices[entry], known.size - 1))
            scale = np.repeat(part.data[entry], summand.counts)
            total += Convex(summand.pieces * scale, summand.counts)
        sums.append(total)
    return sums[0], sums[1]


def larger(a: tuple[Convex, Convex], b: tuple[Convex, Convex]) -> tuple[Convex, Convex]:
    """max{f₁ − g₁, f₂ − g₂} = max{f₁ + g₂, f₂ + g₁} − (g₁ + g₂)."""
    (f1, g1), (f2, g2) = a, b
    return Convex.pooled([f1 + g2, f2 + g1]), g1 + g2
