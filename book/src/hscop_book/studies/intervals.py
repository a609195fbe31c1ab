"""Confidence intervals for a mean over instances that come from a few tables."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

_RESAMPLES = 10_000


class Interval(NamedTuple):
    """A mean and its 95% confidence interval."""

    mean: float
    low: float
    high: float

    def __format__(self, style: str) -> str:
        if np.isnan(self.mean):
            return "no runs"
        mean, low, high = (format(value, style).replace("-", "−") for value in self)
        return mean if np.isnan(self.low) else f"{mean} ({low} to {high})"


def by_table(values: Any, tables: Any) -> Interval:
    """The mean of `values`, with a percentile bootstrap interval that resamples whole tables.

    Instances of one table share their data, so they are not independent. Missing values are left
    out, and a single table gives no interval.

    >>> f"{by_table([1, 1, 0, 1], ['a', 'a', 'b', 'b']):.2f}"
    '0.75 (0.50 to 1.00)'
    """
    given = pd.Series(np.asarray(values, float), index=np.asarray(tables)).dropna()
    groups = given.groupby(level=0)
    sums, counts = groups.sum().to_numpy(), groups.size().to_numpy()
    if len(sums) < 2:
        return Interval(float(given.mean()), np.nan, np.nan)
    drawn = np.random.default_rng(0).integers(len(sums), size=(_RESAMPLES, len(sums)))
    means = sums[drawn].sum(axis=1) / counts[drawn].sum(axis=1)
    low, high = np.quantile(means, [0.025, 0.975])
    return Interval(float(given.mean()), float(low), float(high))
