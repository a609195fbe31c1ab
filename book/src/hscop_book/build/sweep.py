"""Run a notebook for every combination of some parameters' values, and collect what it records."""

import itertools
import re
import shutil
import sys
import tempfile
import time
from collections.abc import Mapping, Sequence
from pathlib import Path

import nbformat
from joblib import Parallel, delayed
from tqdm import tqdm

from hscop._checks import whole
from hscop._files import check_output, write_atomically
from hscop.errors import InfeasibleError
from hscop_book.build.notebooks import execute, read
from hscop_book.build.parameters import resolve
from hscop_book.build.single_file import is_written_by
from hscop_book.build.sweep_report import COMMAND, Sweep, SweepRun, as_csv, as_page
from hscop_book.ranges import ParameterError
from hscop_book.recording import results_in

TABLE, PAGE, RUNS = "results.csv", "index.html", "runs"
_RUN_FILE = re.compile(r"run-\d+\.ipynb")


def sweep(
    source: Path,
    swept: Mapping[str, Sequence[str]],
    fixed: Mapping[str, str],
    out: Path,
    *,
    jobs: int = 1,
) -> Sweep:
    """Run `source` over the grid `swept`, and write the table, the page and each run to `out`.

    Values are read as after `-p`. A run that fails is listed with its error, and the others go on.
    The table is saved after every run, so an interruption loses only the runs under way. An
    earlier sweep is replaced only once a run has succeeded. If none does, or if the notebook
    refuses every value, nothing is written and the first error is raised.
    """
    whole("--jobs", jobs)
    notebook = read(source)
    grid = {name: _distinct(notebook, name, texts) for name, texts in swept.items()}
    result = Sweep(source.stem, grid, resolve(notebook, fixed))
    _check_folder(out, source)
    points = [dict(zip(swept, texts, strict=True)) for texts in itertools.product(*swept.values())]
    planned = [SweepRun(n, resolve(notebook, point)) for n, point in enumerate(points, start=1)]
    saved, replacing = False, (out / TABLE).exists()
    with tempfile.TemporaryDirectory(prefix="hscop-") as scratch:
        runs = Parallel(min(jobs, len(points)), batch_size=1, return_as="generator_unordered")(
            delayed(_run)(run, source, {**fixed, **point}, Path(scratch), Path.cwd())
            for run, point in zip(planned, points, strict=True)
        )
        try:
            for run in tqdm(runs, total=len(points), unit="run", desc=source.stem):
                if run.error:
                    tqdm.write(f"{run.label()}: {run.error}", file=sys.stderr)
                result.runs = sorted([*result.runs, run], key=lambda run: run.number)
                if not saved and (run.status == "ok" or (run.status == "failed" and not replacing)):
                    _begin(out, result)
                    saved = True
                if saved:
                    for ended in result.runs:
                        if ended.notebook and Path(scratch, ended.notebook).exists():
                            shutil.move(Path(scratch, ended.notebook), out / ended.notebook)
                    table = as_csv(result)  # Excel reads accents only after a byte-order mark
                    encoding = "ascii" if table.isascii() else "utf-8-sig"
                    write_atomically(out / TABLE, table.encode(encoding))
        finally:
            if saved:
                write_atomically(out / PAGE, as_page(result).encode())
    if not saved:
        first = result.runs[0]
        raise (ParameterError if first.status == "refused" else ChildProcessError)(first.error)
    return result


def _distinct(notebook: nbformat.NotebookNode, name: str, texts: Sequence[str]) -> list[object]:
    values: list[object] = []
    for text in texts:
        value = resolve(notebook, {name: text})[name]
        if value in values:
            raise ValueError(f"--sweep {name} has the value {text} twice")
        values.append(value)
    return values


def _check_folder(out: Path, source: Path) -> None:
    """Refuse, before any run, a folder that cannot be written or where something would be lost."""
    nearest = next(folder for folder in (out, *out.absolute().parents) if folder.exists())
    if not nearest.is_dir():
        raise ValueError(f"a sweep needs a folder as --out, but {nearest} is a file")
    check_output(nearest / TABLE)
    if source.resolve().parent == (out / RUNS).resolve():
        raise ValueError(f"{source} would be replaced by the sweep; choose another --out")
    if not is_written_by(COMMAND, out / PAGE):
        for path in filter(Path.exists, (out / TABLE, out / PAGE, out / RUNS)):
            raise ValueError(f"{path} was not written by a sweep; choose another --out")


def _begin(out: Path, result: Sweep) -> None:
    """Mark `out` as a sweep's folder, and clear the runs of an earlier sweep from it."""
    out.mkdir(parents=True, exist_ok=True)
    write_atomically(out / PAGE, as_page(result).encode())
    (out / RUNS).mkdir(exist_ok=True)
    for path in (out / RUNS).iterdir():
        if _RUN_FILE.fullmatch(path.name):
            path.unlink()


def _run(run: SweepRun, source: Path, texts: dict[str, str], scratch: Path, cwd: Path) -> SweepRun:
    name, began = f"{RUNS}/run-{run.number:03d}.ipynb", time.monotonic()
    try:
        execute(source, scratch / name, texts, cwd=cwd)
    except (ValueError, OSError, RuntimeError, InfeasibleError) as error:
        run.status = "refused" if isinstance(error, ParameterError) else "failed"
        run.error = str(error)
    run.seconds = round(time.monotonic() - began, 1)
    if (scratch / name).exists():
        run.notebook, run.results = name, results_in(read(scratch / name))
    return run
