"""Optimisation with step functions, and classifiers with precision floors.

The names in `__all__` are the public interface, with whatever else the book's reference lists.
Everything else is internal. Each name is imported on first use, which keeps `import hscop` quick.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from hscop import _released as _released

if TYPE_CHECKING:
    from hscop.classify.score.estimator import ScoreClassifier as ScoreClassifier
    from hscop.classify.tree.estimator import TreeClassifier as TreeClassifier
    from hscop.classify.wrapper import OffsetClassifier as OffsetClassifier
    from hscop.errors import InfeasibleError as InfeasibleError
    from hscop.errors import SolverError as SolverError
    from hscop.io.columns import read_table as read_table
    from hscop.io.encoder import TableEncoder as TableEncoder
    from hscop.io.saved_model import load_model as load_model
    from hscop.io.saved_model import save_model as save_model
    from hscop.local import check_local_optimum as check_local_optimum
    from hscop.local import check_sign_invariance as check_sign_invariance
    from hscop.methods.band import Band as Band
    from hscop.modeling.expression import Variable as Variable
    from hscop.modeling.functions import cumsum as cumsum
    from hscop.modeling.functions import heaviside as heaviside
    from hscop.modeling.functions import hstack as hstack
    from hscop.modeling.functions import maximum as maximum
    from hscop.modeling.functions import minimum as minimum
    from hscop.modeling.functions import norm as norm
    from hscop.modeling.functions import quad_form as quad_form
    from hscop.modeling.functions import sum_squares as sum_squares
    from hscop.modeling.functions import vstack as vstack
    from hscop.plugins import IntegerProgram as IntegerProgram
    from hscop.plugins import Round as Round
    from hscop.problem import Problem as Problem
    from hscop.result import Result as Result
    from hscop.settings import Settings as Settings

_HOMES = {
    "Band": "methods.band",
    "InfeasibleError": "errors",
    "IntegerProgram": "plugins",
    "OffsetClassifier": "classify.wrapper",
    "Problem": "problem",
    "Result": "result",
    "Round": "plugins",
    "ScoreClassifier": "classify.score.estimator",
    "Settings": "settings",
    "SolverError": "errors",
    "TableEncoder": "io.encoder",
    "TreeClassifier": "classify.tree.estimator",
    "Variable": "modeling.expression",
    "check_local_optimum": "local",
    "check_sign_invariance": "local",
    "cumsum": "modeling.functions",
    "heaviside": "modeling.functions",
    "hstack": "modeling.functions",
    "load_model": "io.saved_model",
    "maximum": "modeling.functions",
    "minimum": "modeling.functions",
    "norm": "modeling.functions",
    "quad_form": "modeling.functions",
    "read_table": "io.columns",
    "save_model": "io.saved_model",
    "sum_squares": "modeling.functions",
    "vstack": "modeling.functions",
}
__all__ = list(_HOMES)


def __getattr__(name: str) -> Any:
    if name == "__version__":
        return import_module("importlib.metadata").version("hscop")
    if name not in _HOMES:
        raise AttributeError(f"module 'hscop' has no attribute {name!r}")
    return getattr(import_module(f"hscop.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
