"""What a profile is made of: its methods, and blocks that say on which instances they run."""

from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from hscop_book.studies.own_method import OwnMethod
from hscop_book.studies.protocol import Instance


class Method(NamedTuple):
    """`engine` is the `method` of `solve`, and None for a baseline.

    `own` changes or replaces that method. With `from_auto`, it starts at the point of `auto`.
    """

    engine: str | None
    floors: bool = True
    own: OwnMethod | None = None
    from_auto: bool = False


@dataclass(frozen=True)
class RunBlock:
    """Every method on every table, size, fold, depth and setting of the floors.

    The settings count from 1. An empty tuple of folds, depths or settings stands for all of them.
    """

    methods: tuple[str, ...]
    sizes: tuple[int | None, ...] = (None,)
    seconds: float | None = None
    folds: tuple[int, ...] = ()
    depths: tuple[int, ...] = ()
    settings: tuple[int, ...] = ()
    studies: tuple[str, ...] = ("score", "tree", "pareto")
    solver: str = "highs"

    def instances(self, grid: Iterable[Instance]) -> Iterator[Instance]:
        """Its instances among `grid`."""
        seen: Counter[tuple[str, int | None, int]] = Counter()
        for one in grid:
            seen[cell := (one.dataset, one.depth, one.fold)] += 1
            asked = (one.fold, self.folds), (one.depth, self.depths), (seen[cell], self.settings)
            if one.study in self.studies and all(
                value is None or not wanted or value in wanted for value, wanted in asked
            ):
                for size in self.sizes:
                    yield replace(one, max_rows=_rung(one, size) if size else one.max_rows)


def _rung(instance: Instance, size: int) -> int | None:
    """`size`, or None for all the rows of a reader's table that has fewer or would lose a class."""
    if not instance.file:
        return size
    counts = np.bincount(instance.data().y[instance.rows().train])
    return size if counts.sum() / counts.min() <= size < counts.sum() - len(counts) else None
