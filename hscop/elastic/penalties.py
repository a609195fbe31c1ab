"""How the searches weigh a violated constraint against the objective."""

from typing import Any

import numpy as np

from hscop._arrays import Floats
from hscop.modeling.form import TOLERANCE

FIRST_PENALTY = 2.0
"""What falling short by one step costs at first, in steps of the objective."""

CHOICE_PENALTY = 3.0
"""What it costs in a single choice between points, where there is no time to adapt."""


def merit(rows: Floats, penalties: Floats | float) -> Any:
    """The objective less each constraint's penalty times its shortfall, for one point or many."""
    return rows[..., 0] + (penalties * np.minimum(rows, 0))[..., 1:].sum(axis=-1)


def adapted(penalty: Any, slack: Any, rise: Any, fall: Any, least: Any, most: Any) -> Any:
    """The penalty times `rise` where a constraint is violated, and times `fall` where it holds.

    That keeps a search near the boundary of the feasible set, where the best points are. The
    arguments are numbers or arrays, and the tabu search compiles this very function.
    """
    factor = rise * (slack < -TOLERANCE) + fall * (slack >= -TOLERANCE)
    return np.minimum(np.maximum(penalty * factor, least), most)
