"""The protocol of the ladder: the paper's methods on a MIP solver alone, at growing sizes.

The page "The ladder's protocol" gives the reasons. `judging.py` has the rules of judgement.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import product

import numpy as np

from hscop import Settings
from hscop_book.studies.protocol import Instance, instances

SECONDS = 5.0
SIZES = 50, 100, 200, 400, 800
TABLES = {
    "score": ("vehi", "wine", "segm", "fish", "wave", "robo"),
    "tree": ("blsc", "ctmc", "ceva"),
}

ENGINES = {
    "full-mip": "full-mip",
    "full-mip-tuned": "full-mip",
    "pip": "pip",
    "isa-pip": "isa-pip",
    "idsa": "idsa",
    "idsa-pip": "idsa-pip",
    "idsa-pip-narrow": "idsa-pip",
}
"""The methods of the ladder, and the `method` of `solve` that each of them runs."""

_RIVAL_AND_BOTH_BANDS = "full-mip-tuned", "idsa-pip", "idsa-pip-narrow"


@dataclass(frozen=True)
class RunBlock:
    """Every method on every table, size, fold and depth. Fold 1 was used for tuning."""

    methods: tuple[str, ...]
    sizes: tuple[int | None, ...]
    seconds: float = SECONDS
    folds: tuple[int, ...] = (2, 3, 4)
    studies: tuple[str, ...] = ("score", "tree")
    depths: tuple[int, ...] = (2,)
    solver: str = "highs"

    def instances(self, study: str, grid: list[Instance] | None = None) -> Iterator[Instance]:
        """Its instances among `grid`, by default the ladder's tables with their first floors."""
        if study not in self.studies:
            return
        first: dict[tuple[str, int | None, int], Instance] = {}
        for one in grid or (one for one in instances(study) if one.dataset in TABLES[study]):
            if one.fold in self.folds and one.depth in (None, *self.depths):
                first.setdefault((one.dataset, one.depth, one.fold), one)
        for one, size in product(first.values(), self.sizes):
            yield replace(one, max_rows=_rung(one, size) if one.file else size)


def _rung(own: Instance, size: int | None) -> int | None:
    """`size`, or None for all the training rows if those are fewer, or a class would vanish."""
    counts = np.bincount(own.data().y[own.rows().train])
    return (
        size if size and counts.sum() / counts.min() <= size < counts.sum() - len(counts) else None
    )


BLOCKS = {
    "sizes": RunBlock(("full-mip", *_RIVAL_AND_BOTH_BANDS), SIZES),
    "ablation": RunBlock(("pip", "isa-pip", "idsa"), (200, 400), studies=("score",)),
    "patient": RunBlock(("full-mip-tuned",), (400,), seconds=10 * SECONDS),
    "depths": RunBlock(_RIVAL_AND_BOTH_BANDS, (400,), studies=("tree",), depths=(3, 4)),
    "full-size": RunBlock(_RIVAL_AND_BOTH_BANDS, (None,), 60.0, folds=(2,), studies=("score",)),
    "scip": RunBlock(_RIVAL_AND_BOTH_BANDS, (200, 400), 10.0, folds=(2,), solver="pyomo:scip"),
}


def settings_of(method: str, seconds: float | None, depth: int | None, rows: int) -> Settings:
    """`settings="mip-only"`, but for the untuned Full MIP and for the paper's own band."""
    if method == "full-mip":
        return Settings(heuristic=False, node_limit=None)
    tuned = Settings.mip_only(ENGINES[method], seconds)
    if method in ("full-mip-tuned", "idsa-pip-narrow"):
        return tuned
    paper = Settings.paper(depth=depth, rows=rows)
    band = "band", "binaries", "band_step", "band_min", "band_max", "max_rounds", "max_stalls"
    return replace(tuned, **{name: getattr(paper, name) for name in band})
