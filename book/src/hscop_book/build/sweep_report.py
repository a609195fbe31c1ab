"""The runs of a sweep as one table, and as one page that plots them."""

import math
from dataclasses import dataclass, field
from html import escape
from io import BytesIO
from numbers import Real
from typing import Any

import matplotlib as mpl
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from hscop.io.writing import csv_line
from hscop_book.build.single_file import data_url, opening
from hscop_book.recording import Results, Value
from hscop_book.report import style

COMMAND = "hscop run --sweep"
_CURVES_IN_A_PANEL = 5
_LOGARITHMIC_FROM = 100  # the ratio of the largest swept value to the smallest
_LONGEST_LABEL = 40
_MARKERS = "osD^v"
_PAGE = """\
<html lang="en">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>{title}</title>
<style>
:root {{ color-scheme: light dark; font: 1rem/1.5 system-ui, sans-serif; }}
body {{ margin: auto; max-width: 72rem; overflow-wrap: anywhere; padding: 1rem; }}
.plots {{ display: grid; gap: 1rem; grid-template-columns: repeat(auto-fill, minmax(min(22rem, 100%), 1fr)); }}
.plots img {{ width: 100%; }}
.table {{ overflow-wrap: normal; overflow-x: auto; }}
table {{ border-collapse: collapse; font-size: 0.9rem; font-variant-numeric: tabular-nums; }}
th, td {{ border-bottom: 1px solid #8886; padding: 0.25rem 0.6rem; text-align: right; }}
td {{ white-space: nowrap; }}
</style>
<h1>{title}</h1>
{body}
</html>
"""  # noqa: E501

Curves = dict[str, dict[int, float]]
"""For each label, the result at each position among the values of the first swept parameter."""


@dataclass
class SweepRun:
    """One execution. Its status is "ok", "failed", or "refused" for a value out of range."""

    number: int
    parameters: dict[str, object]
    status: str = "ok"
    error: str = ""
    seconds: float = 0.0
    notebook: str = ""
    results: Results = field(default_factory=dict)

    def label(self) -> str:
        return _settings(self.parameters)


@dataclass
class Sweep:
    """The values of the swept parameters and of the others that were set, and the runs so far."""

    name: str
    grid: dict[str, list[object]]
    fixed: dict[str, object]
    runs: list[SweepRun] = field(default_factory=list)

    def failures(self) -> list[SweepRun]:
        return [run for run in self.runs if run.status != "ok"]


def as_csv(sweep: Sweep) -> str:
    """One row for each run: its parameters, its results, and how it went."""
    columns = _parameter_columns(sweep, sweep.fixed) | _result_columns(sweep)
    for name in "status", "error", "seconds", "notebook":
        columns[f"run_{name}"] = [getattr(run, name) for run in sweep.runs]
    rows = [columns, *zip(*columns.values(), strict=True)]
    return "".join(csv_line(["" if cell is None else str(cell) for cell in row]) for row in rows)


def as_page(sweep: Sweep) -> str:
    """A page in one file, with a plot of each numeric result, the table, and the errors."""
    planned, failures = math.prod(map(len, sweep.grid.values())), sweep.failures()
    summary = f"{len(sweep.runs) - len(failures)} of {planned} runs succeeded."
    if len(sweep.runs) < planned:
        summary += " The sweep had not ended when this page was written."
    if sweep.fixed:
        summary += f" Every run has {_settings(sweep.fixed)}."
    body = [f'<p>{escape(summary)} The table is also in <a href="results.csv">results.csv</a>.</p>']
    if plots := [_plot(sweep, *panel) for panel in _panels(sweep)]:
        body += ['<div class="plots">', *plots, "</div>"]
    else:
        body.append(
            "<p>No run recorded a number, so there is nothing to plot. A notebook records one with "
            "<code>from hscop_book import record</code> and <code>record(name=value)</code>.</p>"
        )
    body += ["<h2>Runs</h2>", _table(sweep)]
    if failures:
        errors = (f"<li>{escape(run.label())}: {escape(run.error)}</li>" for run in failures)
        body += ["<h2>Errors</h2>", "<ul>", *errors, "</ul>"]
    title = escape(f"{sweep.name}: a sweep of {' and '.join(sweep.grid)}")
    return opening(COMMAND) + _PAGE.format(title=title, body="\n".join(body))


def _parameter_columns(sweep: Sweep, fixed: dict[str, object]) -> dict[str, list[object]]:
    settings = [run.parameters | fixed for run in sweep.runs]
    return {name: [str(one[name]) for one in settings] for name in [*sweep.grid, *fixed]}


def _result_columns(sweep: Sweep) -> dict[str, list[object]]:
    """A result with a value for each method gives the columns `name[method]`."""
    columns: dict[str, list[object]] = {}
    for name in _result_names(sweep):
        for row, run in enumerate(sweep.runs):
            for key, value in _by_key(run, name).items():
                column = f"{name}[{key}]" if key else name
                if column in sweep.grid or column in sweep.fixed:
                    column += " (result)"
                columns.setdefault(column, [None] * len(sweep.runs))[row] = value
    return columns


def _result_names(sweep: Sweep) -> list[str]:
    return list(dict.fromkeys(name for run in sweep.runs for name in run.results))


def _by_key(run: SweepRun, name: str) -> dict[str, Value]:
    """A run's values of one result. A result that is a single value has the key ""."""
    result = run.results.get(name, {})
    return result if isinstance(result, dict) else {"": result}


def _table(sweep: Sweep) -> str:
    columns = _parameter_columns(sweep, {}) | _result_columns(sweep)
    lines = ["".join(f"<th>{escape(name)}</th>" for name in [*columns, "run"])]
    for run, *row in zip(sweep.runs, *columns.values(), strict=True):
        texts = (f"{v:.6g}" if isinstance(v, float) else "" if v is None else str(v) for v in row)
        link = f'<a href="{run.notebook}">{run.status}</a>' if run.notebook else run.status
        lines.append("".join(f"<td>{cell}</td>" for cell in [*map(escape, texts), link]))
    rows = "\n".join(f"<tr>{line}</tr>" for line in lines)
    return f'<div class="table"><table>\n{rows}\n</table></div>'


def _panels(sweep: Sweep) -> list[tuple[str, str, Curves]]:
    """The name of the result, the title and the curves of each plot.

    The first swept parameter runs along the axis. The others give the curves of one panel, or, if
    the result has a curve for each method, a panel each.
    """
    first = next(iter(sweep.grid))
    found: dict[tuple[str, str], Curves] = {}
    for name in _result_names(sweep):
        for run in sweep.runs:
            others = _settings({k: v for k, v in run.parameters.items() if k != first})
            for key, value in _by_key(run, name).items():
                if isinstance(value, Real):
                    title, label = (others, key) if key else ("", others)
                    curve = found.setdefault((name, title), {}).setdefault(label, {})
                    curve[sweep.grid[first].index(run.parameters[first])] = value
    return [
        (name, title, dict(list(curves.items())[start : start + _CURVES_IN_A_PANEL]))
        for (name, title), curves in found.items()
        for start in range(0, len(curves), _CURVES_IN_A_PANEL)
    ]


def _plot(sweep: Sweep, name: str, title: str, curves: Curves) -> str:
    """One panel, as an image inside its tag. A run without the result leaves a gap."""
    first, values = next(iter(sweep.grid.items()))
    with mpl.rc_context({"text.parse_math": False}):  # a name with dollar signs is no formula
        style.use()
        figure = Figure(figsize=(4.8, 3.6))
        ax = figure.subplots()
        places, joined = _lay_out_axis(ax, values)
        order = sorted(range(len(values)), key=places.__getitem__)
        for (label, curve), marker in zip(curves.items(), _MARKERS, strict=False):
            look: dict[str, Any] = {"label": _shortened(label), "marker": marker}
            look["fillstyle"] = "none"  # so that curves that coincide can both be seen
            if curves.keys() <= style.METHODS.keys():
                look["color"] = style.METHODS[label].color
            heights = [curve.get(index, math.nan) for index in order]
            ax.plot([places[index] for index in order], heights, "-" if joined else " ", **look)
        shown = [value for curve in curves.values() for value in curve.values()]
        if all(isinstance(value, bool) for value in shown):
            ax.set(yticks=[0, 1], yticklabels=["no", "yes"], ylim=(-0.2, 1.2))
        elif all(isinstance(value, int) for value in shown):
            ax.yaxis.set_major_locator(MaxNLocator("auto", integer=True, min_n_ticks=1))
        ax.set(xlabel=first, ylabel=name, title=_shortened(title))
        if any(curves):
            labels = [_shortened(label) for label in curves]
            figure.legend(ax.lines, labels, loc="outside lower center", ncols=2, fontsize="small")
        image = BytesIO()
        figure.savefig(image, format="png")
    description = escape(f"{name} against {first}" + (f", for {title}" if title else ""))
    return f'<img alt="{description}" src="{data_url(image.getvalue(), "plot.png")}">'


def _lay_out_axis(ax: Axes, values: list[object]) -> tuple[list[float], bool]:
    """Where each swept value goes, and whether they are numbers, which a line may join."""
    places = [float(v) for v in values if isinstance(v, Real) and not isinstance(v, bool)]
    are_numbers = len(places) == len(values)
    if not are_numbers:
        places = [float(index) for index in range(len(values))]
        ax.set_xticks(places, [_shortened(str(v)) for v in values], rotation=20, ha="right")
    elif min(places) > 0 and max(places) >= _LOGARITHMIC_FROM * min(places):
        ax.set_xscale("log")
        ax.xaxis.set_major_formatter("{x:g}")
    elif all(isinstance(value, int) for value in values):
        ax.xaxis.set_major_locator(MaxNLocator("auto", integer=True, min_n_ticks=1))
    ax.update_datalim([(place, 0) for place in places], updatey=False)  # failed runs included
    return places, are_numbers


def _settings(parameters: dict[str, object]) -> str:
    return ", ".join(f"{name} = {value}" for name, value in parameters.items())


def _shortened(text: str) -> str:
    return text if len(text) <= _LONGEST_LABEL else text[: _LONGEST_LABEL - 1] + "…"
