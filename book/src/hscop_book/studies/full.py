"""The protocol of the profile `full`: the paper's instances, whole, on integer programs alone.

Each side has the settings that won its tuning, which `benchmarks/tuning_full.py` runs.
"""

from typing import Any

from hscop import Settings
from hscop.settings import FULL_IP, SEARCHING, SHORT_ROUNDS
from hscop_book.studies.blocks import Method, RunBlock
from hscop_book.studies.controls import LocalBranching, RandomBand
from hscop_book.studies.own_method import own_method

WORK = 20.0
"""The budget of a run, as in `Settings.work`. The Pareto study has half of it."""

_COMPARED = {
    "full-mip": Method("full-mip"),
    "pip": Method("pip"),
    "isa-pip": Method("isa-pip"),
    "idsa-pip": Method("idsa-pip"),
    "idsa-pip-mixed": Method("idsa-pip"),
}
_CONTROLS = {
    "random-band": Method("idsa-pip", own=own_method(RandomBand())),
    "local-branching": Method(
        "full-mip", own=own_method(LocalBranching(10, 0.5, {"highs": SEARCHING | FULL_IP}))
    ),
    "full-mip-from-auto": Method("full-mip", from_auto=True),
    "idsa-pip-from-auto": Method("idsa-pip", from_auto=True),
}
_ON_TREES = Method("full-mip", own=own_method(LocalBranching(5, 0.3, {"highs": FULL_IP})))
_ROUNDS = {  # the width of the band, the nodes and the options: on trees, and by method on scores
    "tree": (0.25, 30, SEARCHING),
    "idsa-pip": (0.5, 300, SEARCHING),
    "pip": (0.25, 300, SHORT_ROUNDS),
    "random-band": (0.25, 30, SHORT_ROUNDS),
}
_PARETO = {"c-pip": Method("idsa-pip"), "u-pip": Method("idsa-pip", floors=False)}

METHODS = {
    "score": _COMPARED | _CONTROLS,
    "tree": {name: _COMPARED[name] for name in ("full-mip", "idsa-pip", "idsa-pip-mixed")}
    | _CONTROLS
    | {"local-branching": _ON_TREES},
    "pareto": _PARETO,
}

BLOCKS = {
    "main": RunBlock((*_COMPARED, *_PARETO)),
    "controls": RunBlock(
        tuple(_CONTROLS), folds=(2, 3, 4), depths=(3,), settings=(1,), studies=("score", "tree")
    ),
}


def budget(study: str) -> float:
    return WORK / 2 if study == "pareto" else WORK


def settings_of(method: str, depth: int | None, rows: int, work: float) -> Settings:
    """`settings="mip-only"`, with the paper's band for every method but `idsa-pip-mixed`."""
    engine = str((_COMPARED | _CONTROLS | _PARETO)[method].engine)
    if method == "idsa-pip-mixed" or engine == "full-mip":
        return Settings.mip_only(engine, work=work)
    tuned_as = "tree" if depth else method.removeprefix("isa-").removesuffix("-from-auto")
    width, nodes, options = _ROUNDS[tuned_as]
    rounds: dict[str, Any] = {"node_limit": nodes, "solver_options": {"highs": options}}
    return Settings.mip_only(engine, work=work, **rounds, **paper_band(width, rows, depth))


def paper_band(width: float, rows: int, depth: int | None) -> dict[str, Any]:
    """The paper's rule with other fractions. At a `width` of 1, r₀ is 40 rows' worth of terms.

    A tree has a term for each row and leaf, so its fractions are smaller by the number of leaves.
    """
    r = min(40 * width / rows / 2 ** (depth or 0), 0.25)
    return {"band": r, "band_step": r / 2, "band_min": r / 2, "band_max": 4 * r}
