"""Confidence intervals for a mean over instances that come from a few data sets."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy.special import stdtrit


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


def by_data_set(values: Any, data_sets: Any) -> Interval:
    """The mean of the data sets' means of `values`, with a t interval around it.

    Instances of one data set are not independent, so each data set counts once. A few of them can
    agree by chance, and so their spread counts as at least what it would be with one more data set
    at 0, and the standard error as at least that of independent instances. Missing values are left
    out, and a single data set gives no interval.

    >>> f"{by_data_set([1, 1, 1, 1, 1, 1], list('abcdef')):.2f}"
    '1.00 (0.60 to 1.40)'
    """
    given = pd.Series(np.asarray(values, float), index=np.asarray(data_sets)).dropna()
    means = given.groupby(level=0).mean()
    mean, n = float(means.mean()), len(means)
    if n < 2:
        return Interval(mean, np.nan, np.nan)
    deviation = max(np.std(means, ddof=1), np.std([*means, 0], ddof=1))
    reach = float(stdtrit(n - 1, 0.975) * max(deviation / np.sqrt(n), given.sem()))
    return Interval(mean, mean - reach, mean + reach)
