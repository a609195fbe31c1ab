"""A linear program that stays in HiGHS, and is solved again from its last basis."""

import time
from typing import Any

import highspy
import numpy as np

_OPTIONS = {"output_flag": False, "threads": 1, "presolve": "off"}


def warm_lp(**options: Any) -> Any:
    highs: Any = highspy.Highs()
    for option in (_OPTIONS | options).items():
        highs.setOptionValue(*option)
    return highs


def resolved(highs: Any, pivots: int, deadline: float | None) -> tuple[bool, int]:
    """Whether the LP has an optimum in time, and the pivots made. Ctrl-C gets in every `pivots`."""
    status, made = "kIterationLimit", 0
    highs.setOptionValue("simplex_iteration_limit", max(pivots, 100))
    while status == "kIterationLimit":
        left = np.inf if deadline is None else max(deadline - time.time(), 0.0)
        highs.setOptionValue("time_limit", highs.getRunTime() + left)
        highs.run()
        status, made = highs.getModelStatus().name, made + highs.getInfo().simplex_iteration_count
    return status == "kOptimal", made


def entries(block: Any) -> tuple[Any, ...]:
    """A compressed sparse matrix, as HiGHS takes new rows or columns."""
    return block.nnz, block.indptr[:-1].astype(np.int32), block.indices.astype(np.int32), block.data
