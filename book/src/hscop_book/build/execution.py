"""A Sphinx extension that executes the notebooks during `jupyter-book build`.

It takes that work over from MyST-NB, unless `execute_notebooks` is "off". MyST-NB would run one
notebook at a time, in whichever kernel is registered with Jupyter, and only if the notebook itself
has changed; and it would write the page of a notebook that failed. Here every notebook runs afresh,
several at a time, before any page is written. A failure leaves an earlier build as it was.
"""

import os
import tempfile
import time
from importlib import import_module
from pathlib import Path
from typing import Any

import nbformat
from joblib import Parallel, cpu_count, delayed
from sphinx.application import Sphinx
from sphinx.config import Config
from sphinx.environment import BuildEnvironment
from sphinx.errors import SphinxError
from sphinx.util import logging

from hscop._checks import whole
from hscop.errors import InfeasibleError
from hscop_book.build.notebooks import execute
from hscop_book.build.site import JOBS_VARIABLE, PROGRESS_PREFIX
from hscop_book.recording import drop_records


class NotebookError(SphinxError):
    category = "A notebook failed"


def setup(app: Sphinx) -> dict[str, Any]:
    app.connect("config-inited", _take_over)
    return {"parallel_read_safe": True}


def _take_over(app: Sphinx, config: Config) -> None:
    if config.nb_execution_mode == "off":
        return
    config.nb_execution_mode = "off"
    executed: dict[str, str] = {}

    def execute_all(app: Sphinx, env: BuildEnvironment, pages: list[str]) -> None:
        sources = {page: Path(env.doc2path(page)) for page in pages}
        executed.update(_run_all({p: s for p, s in sources.items() if s.suffix == ".ipynb"}))

    def substitute(app: Sphinx, page: str, source: list[str]) -> None:
        source[0] = executed.pop(page, source[0])

    # Any page may depend on code, data or another page, so none is reused from an earlier build.
    app.connect("env-get-outdated", lambda app, env, *changes: env.found_docs)
    app.connect("env-before-read-docs", execute_all)
    app.connect("source-read", substitute)


def _run_all(sources: dict[str, Path]) -> dict[str, str]:
    """For each page, the text of its executed notebook."""
    jobs = whole(JOBS_VARIABLE, int(os.environ.get(JOBS_VARIABLE) or min(cpu_count(), 4)))
    import_module("matplotlib.font_manager")  # builds the font cache, which a cell would announce
    runs = Parallel(min(jobs, len(sources) or 1), batch_size=1, return_as="generator_unordered")(
        delayed(_run)(page, source) for page, source in sources.items()
    )
    executed: dict[str, str] = {}
    try:
        for page, text, seconds in runs:
            executed[page] = text
            progress = f"{len(executed)} of {len(sources)}: {page} ({seconds:.0f} s)"
            logging.getLogger(__name__).info(PROGRESS_PREFIX + progress)
    except (ValueError, ChildProcessError, InfeasibleError) as error:
        raise NotebookError(str(error)) from None
    return executed


def _run(page: str, source: Path) -> tuple[str, str, float]:
    """Execute a notebook in an empty folder, so that it writes nothing beside its source."""
    began = time.monotonic()
    with tempfile.TemporaryDirectory(prefix="hscop-") as folder:
        copy = Path(folder, source.name)
        execute(source, copy, cwd=copy.parent)
        notebook = nbformat.read(copy, as_version=4)
    drop_records(notebook)
    return page, nbformat.writes(notebook), time.monotonic() - began
