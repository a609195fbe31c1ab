"""Complete binary trees in heap order: the children of node k are 2k + 1 and 2k + 2."""

import numpy as np

from hscop._arrays import Floats, Ints


def route(values: Floats) -> tuple[Ints, Floats]:
    """Each row's leaf, and its least |value| on the way, from a rows × splits matrix of values."""
    rows, splits = values.shape
    everyone, node, margin = np.arange(rows), np.zeros(rows, np.int64), np.full(rows, np.inf)
    for _ in range(splits.bit_length()):
        value = values[everyone, node]
        margin = np.minimum(margin, np.abs(value))
        node = 2 * node + 1 + (value >= 0)
    return node - splits, margin


def paths(depth: int) -> tuple[Ints, Floats]:
    """For each leaf, the splits on the way to it, and +1 or −1 for going right or left there."""
    numbers = 2**depth + np.arange(2**depth)[:, None]  # from 1 at the root, the bits spell the way
    above = np.arange(depth, 0, -1)
    return (numbers >> above) - 1, 2.0 * ((numbers >> (above - 1)) & 1) - 1


def below(node: int, depth: int) -> tuple[Ints, Ints]:
    """The splits and the leaves of the subtree at a node, each in order."""
    height = depth + 1 - (int(node) + 1).bit_length()
    levels = [((node + 1) << down) - 1 + np.arange(2**down) for down in range(height + 1)]
    return np.concatenate([np.zeros(0, np.int64), *levels[:-1]]), levels[-1] - (2**depth - 1)


def totals(by_leaf: np.ndarray) -> np.ndarray:
    """Sums over the leaves below every node, the leaves themselves last."""
    levels = [by_leaf]
    while len(levels[0]) > 1:
        levels.insert(0, levels[0][::2] + levels[0][1::2])
    return np.concatenate(levels)
