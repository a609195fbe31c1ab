"""`auto` on general problems, against what one would write by hand in the same time."""

from __future__ import annotations

from itertools import product
from typing import Any

import pandas as pd

from benchmarks.common import table
from benchmarks.general_problems import SIZES

SECONDS = 4.0
STAGES = ("starts", "line-search", "pip", "swaps", "exchange", "mip", "sub-mip")
ABLATION_SECONDS, ABLATION_SEEDS = 1.5, 3
ABLATED = {
    "mixed_signs": 300,
    "least_quantile": 3000,
    "blending": 1000,
    "best_subset": 100,
    "lot_sizing": 20,
    "minimum_orders": 30,
    "transport": 30,
    "covering": 500,
}
FAMILIES = {family.__name__: family for family in SIZES}


def race(name: str, size: int) -> list[dict[str, Any]]:
    """Every problem minimises. `lead` is how far `auto` is below the best rival, as a share."""
    case = FAMILIES[name](size, seed=0)
    result = case.problem.solve(time_limit=SECONDS)
    best, rival = min((rival(SECONDS), label) for label, rival in case.rivals.items())
    row = {"family": name, "size": size, "time_limit": SECONDS, "seconds": result.seconds}
    row |= {"objective": result.objective, "feasible": result.feasible, "bound": result.bound}
    if best == float("inf"):  # no rival found a point
        return [row | {"rival": "none"}]
    lead = (best - result.objective) / (max(abs(best), abs(result.objective)) or 1)
    return [row | {"rival": rival, "rival_objective": best, "lead": lead}]


def general(jobs: int) -> pd.DataFrame:
    """Nine kinds of `Problem` at two sizes, against a big-M MIP and the usual heuristic."""
    return table(race, [(f.__name__, size) for f, sizes in SIZES.items() for size in sizes], jobs)


def without(name: str, size: int, removed: str, seed: int) -> list[dict[str, Any]]:
    kept = [stage for stage in STAGES if stage != removed]
    problem = FAMILIES[name](size, seed=0).problem
    result = problem.solve(
        time_limit=ABLATION_SECONDS, settings={"stages": kept}, random_state=seed
    )
    row = {"family": name, "size": size, "removed": removed, "seed": seed}
    row |= {"time_limit": ABLATION_SECONDS}
    return [row | {key: getattr(result, key) for key in ("objective", "feasible", "bound")}]


def stages(jobs: int) -> pd.DataFrame:
    """`auto` on eight kinds of `Problem`, with all of its stages and without each in turn."""
    variants = list(product(("nothing", *STAGES), range(ABLATION_SEEDS)))
    tasks = [(*case, *variant) for case in ABLATED.items() for variant in variants]
    return table(without, tasks, jobs)
