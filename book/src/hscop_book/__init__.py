"""What the chapters of the book share: the studies, their rivals, their reports and the builder.

The library, `hscop`, does not depend on any of it. The names in `__all__` are public, with whatever
else the book's reference lists. Each is imported on first use, which keeps a chapter's start quick.
"""

from pkgutil import resolve_name
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from hscop_book.paths import DATA as DATA
    from hscop_book.ranges import require as require
    from hscop_book.recording import record as record
    from hscop_book.recording import recorded as recorded
    from hscop_book.report import benchmark_figures as benchmark_figures
    from hscop_book.report import benchmarks as benchmarks
    from hscop_book.report import figures as figures
    from hscop_book.report import inputs as inputs
    from hscop_book.report import style as style
    from hscop_book.report import tables as tables
    from hscop_book.report import verdicts as verdicts
    from hscop_book.report.comparisons import duel as duel
    from hscop_book.report.curves import draw_progress as draw_progress
    from hscop_book.report.display import Table as Table
    from hscop_book.report.frontiers import dominance as dominance
    from hscop_book.report.live import load_instance as load_instance
    from hscop_book.report.loading import load_ladder as load_ladder
    from hscop_book.report.loading import load_runs as load_runs
    from hscop_book.report.pareto_figures import pareto_curves as pareto_curves
    from hscop_book.studies import judging as judging
    from hscop_book.studies import published as published
    from hscop_book.studies.rung import run_rung as run_rung
    from hscop_book.theory.example import parts as parts
    from hscop_book.theory.sketches import graph as graph
    from hscop_book.theory.slider import slider as slider
    from hscop_book.theory.tally import Tally as Tally
    from hscop_book.theory.toys import Peak as Peak
    from hscop_book.theory.views import approximation as approximation
    from hscop_book.theory.views import outer_iterates as outer_iterates

# Each name, with its full path inside this package. A name may stand for a whole module.
_HOMES = {
    "DATA": "paths.DATA",
    "record": "recording.record",
    "recorded": "recording.recorded",
    "require": "ranges.require",
    "style": "report.style",
    "Table": "report.display.Table",
    "benchmark_figures": "report.benchmark_figures",
    "benchmarks": "report.benchmarks",
    "dominance": "report.frontiers.dominance",
    "draw_progress": "report.curves.draw_progress",
    "duel": "report.comparisons.duel",
    "figures": "report.figures",
    "inputs": "report.inputs",
    "judging": "studies.judging",
    "load_instance": "report.live.load_instance",
    "load_ladder": "report.loading.load_ladder",
    "load_runs": "report.loading.load_runs",
    "pareto_curves": "report.pareto_figures.pareto_curves",
    "published": "studies.published",
    "run_rung": "studies.rung.run_rung",
    "tables": "report.tables",
    "verdicts": "report.verdicts",
    "Peak": "theory.toys.Peak",
    "Tally": "theory.tally.Tally",
    "approximation": "theory.views.approximation",
    "graph": "theory.sketches.graph",
    "outer_iterates": "theory.views.outer_iterates",
    "parts": "theory.example.parts",
    "slider": "theory.slider.slider",
}
__all__ = list(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'hscop_book' has no attribute {name!r}")
    return resolve_name(f"hscop_book.{_HOMES[name]}")


def __dir__() -> list[str]:
    return __all__
