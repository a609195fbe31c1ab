"""Give the reader copies of the notebooks, and open them in JupyterLab."""

import os
from importlib import import_module
from pathlib import Path

import nbformat
from jupyterlab.labapp import LabApp

from hscop._files import write_atomically
from hscop_book.build.handouts import handout
from hscop_book.build.notebooks import discover
from hscop_book.build.standalone import NO_NUMBERING
from hscop_book.paths import BOOK


def copy_notebooks(folder: Path, book: Path = BOOK, *, solutions: bool = True) -> list[Path]:
    """Copy the notebooks that `folder` lacks. Returns those that it had, which are not touched."""
    if folder.resolve().is_relative_to(book.resolve()):
        raise ValueError(f"{folder} is inside the book itself; choose another folder with --dir")
    if folder.exists() and not folder.is_dir():
        raise ValueError(f"{folder} is not a folder; choose another with --dir")
    kept = []
    for source in discover(book):
        copy = folder / source.relative_to(book)
        if os.path.lexists(copy):
            kept.append(copy)
        else:
            notebook = handout(source, book, solutions=solutions, for_lab=True)
            notebook.cells[0].source = NO_NUMBERING + notebook.cells[0].source  # the title's cell
            copy.parent.mkdir(parents=True, exist_ok=True)
            write_atomically(copy, nbformat.writes(notebook).encode())
    return kept


def serve(folder: Path, first: Path | None, *, port: int | None, browser: bool) -> None:
    """Serve `folder` to this computer alone, until Ctrl-C. `first` is a notebook inside it."""
    import_module("jupyterlab_myst")  # without it, JupyterLab would show theorems as code
    options = [
        f"--ServerApp.root_dir={folder.resolve()}",
        "--ServerApp.ip=127.0.0.1",
        # Without these, JupyterLab asks the network for news, updates and extensions.
        "--LabApp.news_url=None",
        "--LabApp.check_for_updates_class=jupyterlab.NeverCheckForUpdate",
        "--LabApp.extension_manager=readonly",
    ]
    if first:
        options.append(f"--LabApp.default_url=/lab/tree/{first.as_posix()}")
    if port is not None:
        options.append(f"--ServerApp.port={port}")
    if not browser:
        options.append("--no-browser")
    if hasattr(os, "geteuid") and os.geteuid() == 0:  # as is usual in a container
        options.append("--allow-root")
    os.environ.setdefault("JUPYTER_PREFER_ENV_PATH", "1")  # the kernel is the Python that has hscop
    LabApp.launch_instance(options)
