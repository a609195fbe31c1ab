"""The runs of a sweep as one table, and as one page that plots them."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from html import escape
from io import BytesIO
from numbers import Real

import matplotlib as mpl
import pandas as pd
from matplotlib.figure import Figure

from hscop.io.writing import csv_line
from hscop_book.build.single_file import data_url, opening
from hscop_book.recording import Results
from hscop_book.report import style

COMMAND = "hscop run --sweep"
_LOGARITHMIC_FROM = 100  # the ratio of the largest swept value to the smallest
_LONGEST = 40  # characters in a label
_MARKERS = "osD^v"  # a panel has at most this many curves
_PAGE = """\
<html lang="en">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>{title}</title>
<style>
:root {{ color-scheme: light dark; font: 1rem/1.5 system-ui, sans-serif; }}
body {{ margin: auto; max-width: 72rem; overflow-wrap: anywhere; padding: 1rem; }}
.plots {{ display: grid; gap: 1rem; grid-template-columns: repeat(auto-fill, minmax(min(22rem, 100%), 1fr)); }}
.plots img {{ width: 100%; }}
.table {{ margin-bottom: 1.5rem; overflow-wrap: normal; overflow-x: auto; }}
table {{ border-collapse: collapse; font-size: 0.9rem; font-variant-numeric: tabular-nums; }}
th, td {{ border-bottom: 1px solid #8886; padding: 0.25rem 0.6rem; text-align: right; }}
td {{ white-space: nowrap; }}
:is(th, td):first-child {{ min-width: 8rem; text-align: left; white-space: normal; }}
</style>
<h1>{title}</h1>
{body}
</html>
"""  # noqa: E501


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

    def missed(self) -> list[str]:
        """The keys under which the result `floors_met` is below 1."""
        met = (entry for entry in self.entries() if entry[0] == "floors_met")
        return [key for _, key, value in met if isinstance(value, Real) and value < 1]

    def entries(self) -> Iterator[tuple[str, str, object]]:
        """The name, key and value of each result. One that is a single value has the key ""."""
        for name, result in self.results.items():
            for key, value in result.items() if isinstance(result, dict) else [("", result)]:
                yield name, key, value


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
    frame = _frame(sweep)
    for name in "status", "error", "seconds", "notebook":
        frame[f"run_{name}"] = [getattr(run, name) for run in sweep.runs]
    return "".join(map(csv_line, [list(frame), *frame.map(str).values.tolist()]))


def as_page(sweep: Sweep) -> str:
    """A page in one file, with the table, a plot of each numeric result, and the errors."""
    planned, failures = math.prod(map(len, sweep.grid.values())), sweep.failures()
    summary = f"{len(sweep.runs) - len(failures)} of {planned} runs succeeded."
    if missed := [run.label() for run in sweep.runs if run.missed()]:
        summary += f" A floor was missed with {'; '.join(missed)}."
    if len(sweep.runs) < planned:
        summary += " The sweep had not ended when this page was written."
    if sweep.fixed:
        summary += f" Every run has {_settings(sweep.fixed)}."
    body = [f'<p>{escape(summary)} The table is also in <a href="results.csv">results.csv</a>.</p>']
    plots = [_plot(sweep, *panel) for panel in _panels(sweep)]
    body += [_table(sweep), '<div class="plots">', *plots, "</div>"]
    if not plots:
        body.append(
            "<p>No run recorded a number, so there is nothing to plot. A notebook records one with "
            "<code>from hscop_book import record</code> and <code>record(name=value)</code>.</p>"
        )
    if failures:
        errors = (f"<li>{escape(run.label())}: {escape(run.error)}</li>" for run in failures)
        body += ["<h2>Errors</h2>", "<ul>", *errors, "</ul>"]
    title = escape(f"{sweep.name}: a sweep of {' and '.join(sweep.grid)}")
    return opening(COMMAND) + _PAGE.format(title=title, body="\n".join(body))


def _frame(sweep: Sweep) -> pd.DataFrame:
    """Each run's parameters and results. A value for each method gives columns `name[method]`."""
    rows = []
    for run in sweep.runs:
        row: dict[str, object] = {k: str(v) for k, v in (run.parameters | sweep.fixed).items()}
        for name, key, value in run.entries():
            column = f"{name}[{key}]" if key else name
            row[f"{column} (result)" if column in row else column] = value
        rows.append(row)
    frame = pd.DataFrame(rows, dtype=object)
    return frame.where(frame.notna(), "")


def _table(sweep: Sweep) -> str:
    frame = _frame(sweep).drop(columns=list(sweep.fixed)).rename(columns=escape)
    frame = frame.map(
        lambda value: f"{value:.6g}" if isinstance(value, float) else escape(str(value))
    )
    frame.insert(0, "status", [_status(run) for run in sweep.runs], allow_duplicates=True)
    return f'<div class="table">{frame.to_html(index=False, escape=False, border=0)}</div>'


def _status(run: SweepRun) -> str:
    text = run.status
    if text == "ok" and (keys := run.missed()):
        text = escape(f"missed the floor: {', '.join(keys)}".removesuffix(": "))
    return f'<a href="{run.notebook}">{text}</a>' if run.notebook else text


def _panels(sweep: Sweep) -> Iterator[tuple[str, str, pd.DataFrame]]:
    """The name of the result, the title and the curves of each plot.

    The first swept parameter runs along the axis, with a row for each value. The others give the
    curves of one panel, or, if the result has a curve for each method, a panel each.
    """
    first, values = next(iter(sweep.grid.items()))
    points = []
    for run in sweep.runs:
        others = _settings({k: v for k, v in run.parameters.items() if k != first})
        for name, key, value in run.entries():
            if isinstance(value, Real):
                title, label = (others, key) if key else ("", others)
                points.append((name, title, label, values.index(run.parameters[first]), value))
    frame = pd.DataFrame(points, columns=["name", "title", "label", "place", "value"], dtype=object)
    for (name, title), panel in frame.groupby(["name", "title"], sort=False):
        curves = panel.pivot(index="place", columns="label", values="value")
        curves = curves.reindex(index=range(len(values)), columns=panel["label"].unique())
        for start in range(0, curves.shape[1], len(_MARKERS)):
            yield name, title, curves.iloc[:, start : start + len(_MARKERS)]


def _plot(sweep: Sweep, name: str, title: str, curves: pd.DataFrame) -> str:
    """One panel, as an image inside its tag. A run without the result leaves a gap."""
    first, values = next(iter(sweep.grid.items()))
    with mpl.rc_context({"text.parse_math": False}):  # a name with dollar signs is no formula
        style.use()
        figure = Figure(figsize=(4.8, 3.6))
        ax = figure.subplots()
        joined = all(type(value) in (int, float) for value in values)
        curves = curves.set_axis(values if joined else list(map(str, values)))
        curves = curves.sort_index() if joined else curves
        for (label, curve), marker in zip(curves.items(), _MARKERS, strict=False):
            color = style.METHODS[label].color if set(curves) <= set(style.METHODS) else None
            # Markers are hollow, so that curves that coincide can both be seen.
            line = marker + "-" if joined else marker
            ax.plot(curve.index, curve.astype(float), line, color=color, fillstyle="none")
        if not joined:
            ax.set_xticks(range(len(values)), curves.index.str[:_LONGEST], rotation=20, ha="right")
        elif curves.index[-1] >= _LOGARITHMIC_FROM * curves.index[0] > 0:
            ax.set_xscale("log")
            ax.xaxis.set_major_formatter("{x:g}")
        if all(isinstance(value, bool) or pd.isna(value) for value in curves.values.flat):
            ax.set(yticks=[0, 1], yticklabels=["no", "yes"], ylim=(-0.2, 1.2))
        ax.set(xlabel=first, ylabel=name, title=title[:_LONGEST])
        if any(curves):
            labels = curves.columns.str[:_LONGEST]
            figure.legend(ax.lines, labels, loc="outside lower center", ncols=2, fontsize="small")
        image = BytesIO()
        figure.savefig(image, format="png")
    description = escape(f"{name} against {first}" + (f", for {title}" if title else ""))
    return f'<img alt="{description}" src="{data_url(image.getvalue(), "plot.png")}">'


def _settings(parameters: dict[str, object]) -> str:
    return ", ".join(f"{name} = {value}" for name, value in parameters.items())
