"""The protocol of the ladder: the paper's methods on a MIP solver alone, at growing sizes.

The page "The ladder's protocol" gives the reasons. `judging.py` has the rules of judgement.
"""

from dataclasses import replace
from functools import partial

from hscop import Settings
from hscop_book.studies.blocks import Method, RunBlock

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

METHODS = {study: {name: Method(engine) for name, engine in ENGINES.items()} for study in TABLES}

_RIVAL_AND_BOTH_BANDS = "full-mip-tuned", "idsa-pip", "idsa-pip-narrow"
_block = partial(RunBlock, seconds=SECONDS, folds=(2, 3, 4), depths=(2,), settings=(1,))

BLOCKS = {
    "sizes": _block(("full-mip", *_RIVAL_AND_BOTH_BANDS), SIZES),
    "ablation": _block(("pip", "isa-pip", "idsa"), (200, 400), studies=("score",)),
    "patient": _block(("full-mip-tuned",), (400,), seconds=10 * SECONDS),
    "depths": _block(_RIVAL_AND_BOTH_BANDS, (400,), studies=("tree",), depths=(3, 4)),
    "full-size": _block(_RIVAL_AND_BOTH_BANDS, seconds=60.0, folds=(2,), studies=("score",)),
    "scip": _block(
        _RIVAL_AND_BOTH_BANDS, (200, 400), seconds=10.0, folds=(2,), solver="pyomo:scip"
    ),
}
"""Fold 1 was used for tuning."""


def settings_of(method: str, depth: int | None, rows: int, seconds: float) -> Settings:
    """The values that won the tuning, but for the untuned Full MIP and for the paper's band."""
    if method == "full-mip":
        return Settings(heuristic=False, node_limit=None)
    limit = None if ENGINES[method] in ("full-mip", "idsa") else seconds / 4
    tuned = Settings.mip_only(
        "full-mip", band="auto", binaries=80, subproblem_seconds=limit, node_limit=None
    )
    if method in ("full-mip-tuned", "idsa-pip-narrow"):
        return tuned
    paper = Settings.paper(depth=depth, rows=rows)
    band = "band", "binaries", "band_step", "band_min", "band_max", "max_rounds", "max_stalls"
    return replace(tuned, **{name: getattr(paper, name) for name in band})
