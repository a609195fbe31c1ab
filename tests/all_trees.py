"""The best tree on a tiny table, found by trying them all. Nothing here comes from hscop."""

from fractions import Fraction
from functools import cache
from itertools import product

import numpy as np


def tiny(seed, rows, values, columns=2, classes=3):
    """Small integers and labels at random, so that rows repeat and conflict."""
    rng = np.random.default_rng(seed)
    return rng.integers(values, size=(rows, columns)) * 1.0, np.arange(rows) % classes


def thresholds(X):
    return [column >= value for column in X.T for value in set(column)]


def equalities(X):
    return [column == value for column in X.T for value in set(column)]


def half_planes(X):
    """Every way to part points of the grid 0..2 × 0..2 by a line."""
    normals = product(range(-4, 5), repeat=2)
    return thresholds(X @ np.array(list(normals)).T)


def merit(y, predicted, precision, recall):
    """The rows that are right, or None if a floor is missed."""
    hits = np.bincount(y[y == predicted], minlength=y.max() + 1)
    calls = np.bincount(predicted, minlength=y.max() + 1)
    return _merit(hits.tolist(), calls.tolist(), y, precision, recall)


def best_value(y, tests, depth, precision=None, recall=None, penalty=0.0):
    """The most (1 − λ) × rows right − λ × splits among trees that meet the floors, or None."""
    n_classes = int(y.max()) + 1
    sides = {frozenset(np.flatnonzero(test).tolist()) for test in tests}

    @cache
    def outcomes(rows, depth):
        """Each class's true positives, each class's predictions, and the number of splits."""
        found = set()
        for label in range(n_classes):
            outcome = [0] * (2 * n_classes + 1)
            outcome[label] = sum(int(y[row] == label) for row in rows)
            outcome[n_classes + label] = len(rows)
            found.add(tuple(outcome))
        for right in {rows & side for side in sides} if depth else ():
            for a, b in product(outcomes(right, depth - 1), outcomes(rows - right, depth - 1)):
                *sums, splits = (u + v for u, v in zip(a, b, strict=True))
                found.add((*sums, splits + 1))
        return found

    values = []
    for *counts, splits in outcomes(frozenset(range(len(y))), depth):
        right = _merit(counts[:n_classes], counts[n_classes:], y, precision, recall)
        if right is not None:
            values.append((1 - penalty) * right - penalty * splits)
    return max(values, default=None)


def _merit(hits, calls, y, precision, recall):
    sizes = np.bincount(y).tolist()
    for floors, totals in (precision, calls), (recall, sizes):
        for label, floor in (floors or {}).items():
            if hits[label] < max(1, Fraction(str(floor)) * totals[label]):
                return None
    return sum(hits)
