"""Array types and small helpers, most for ragged arrays stored as values with group boundaries."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Mask = NDArray[np.bool_]


def boundaries(counts: Ints) -> Ints:
    """Where each group starts, and the total at the end."""
    return np.concatenate([[0], np.cumsum(counts)]).astype(np.int64)


def owners(counts: Ints) -> Ints:
    """The group of each element."""
    return np.repeat(np.arange(len(counts)), counts)


def ranges(starts: Ints, counts: Ints) -> Ints:
    """`range(start, start + count)` for each pair, joined."""
    return np.repeat(starts - boundaries(counts)[:-1], counts) + np.arange(counts.sum())


def pairs(left: Ints, right: Ints) -> tuple[Ints, Ints]:
    """All pairs of elements within each group, given the boundaries of two ragged arrays."""
    counts = np.diff(left)
    partners = np.repeat(np.diff(right), counts)
    return owners(partners), ranges(np.repeat(right[:-1], counts), partners)


def largest_entries(matrix: Any) -> Floats:
    """The largest absolute value in each row of a CSR matrix, or 0."""
    largest = np.zeros(matrix.shape[0])
    np.maximum.at(largest, owners(np.diff(matrix.indptr)), np.abs(matrix.data))
    return largest


def dense(matrix: Any) -> Floats:
    """A sparse or dense matrix as a C-ordered array."""
    return np.ascontiguousarray(matrix.toarray() if hasattr(matrix, "toarray") else matrix)


def log_uniform(rng: np.random.Generator, low: float, high: float) -> float:
    return float(np.exp(rng.uniform(np.log(low), np.log(high))))
