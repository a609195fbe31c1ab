"""Pareto frontiers of accuracy against precision, as in Figures 4–9."""

import numpy as np
import pandas as pd

from hscop._arrays import Floats, Ints

RIVALS = ["flowoct", "c-binoct", "bendersoct", "u-binoct", "cart"]
PARTS = {"train": "training", "test": "test"}


def points(runs: pd.DataFrame, part: str) -> Floats:
    """The distinct (precision, accuracy) pairs of the feasible models, by rising precision."""
    pairs = runs.loc[runs["feasible"], [f"{part}_precision", f"{part}_accuracy"]].dropna()
    return np.unique(pairs.to_numpy(float), axis=0)


def _covering(others: Floats, by: Floats) -> Ints:
    """How many points of `by` match or beat each of `others` on both counts."""
    return np.sum(np.all(by[None] >= others[:, None], axis=2), axis=1)


def frontier(pairs: Floats) -> Floats:
    """Those of these distinct points that no other one covers."""
    return pairs[_covering(pairs, pairs) == 1]


def dominance(runs: pd.DataFrame, method: str) -> pd.DataFrame:
    """For each panel of Figures 4–9, whether `method` dominates the single-feature trees.

    `rivals` counts their distinct points, and `covered` those that one tree of `method` matches or
    beats in both accuracy and precision. It `dominates` if that is all of them.
    """
    rows, names = [], ["dataset", "depth", "fold", *(["seed"] if "seed" in runs else [])]
    for panel, same in runs.groupby(names):
        own, rivals = same[same["method"] == method], same[same["method"].isin(RIVALS)]
        for part in PARTS:
            flags = _covering(points(rivals, part), by=points(own, part)) > 0
            if len(own) and len(flags):
                rows.append((*panel, part, len(flags), flags.sum()))
    frame = pd.DataFrame(rows, columns=[*names, "part", "rivals", "covered"])
    return frame.assign(dominates=frame["covered"] == frame["rivals"])
