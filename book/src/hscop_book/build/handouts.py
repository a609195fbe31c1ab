"""A chapter as a notebook to take away: it stands alone, and says how to install what it needs."""

from pathlib import Path

from nbformat import NotebookNode
from nbformat.v4 import new_code_cell, new_markdown_cell

from hscop_book.build.plain import plain_markdown
from hscop_book.build.standalone import LABEL, standalone

SOLUTION_TAG = "solution"

_FROM_A_CLONE = """\
**To run this notebook** you need Python 3.11 or later and the package `hscop`, which includes
`hscop_book` and a free solver. In a clone of the project, `pip install ".[book]"` installs it, with
JupyterLab. Then open this file with `jupyter lab`."""
_FROM_THE_REPOSITORY = """\
**To run this notebook** you need Python 3.11 or later and the package `hscop`, which includes
`hscop_book` and a free solver. The next cell installs it from {url} if it is missing."""
_INSTALL = """\
from importlib.util import find_spec

if find_spec("hscop_book") is None:
    %pip install --quiet "hscop @ git+{url}\""""


def handout(
    source: Path, book: Path, *, repository: str = "", solutions: bool = True, for_lab: bool = False
) -> NotebookNode:
    """The chapter `source`, for use outside `book`.

    `repository` is the public address from which the notebook installs the package, if there is
    one. The copies `for_lab` share a folder and are shown by jupyterlab-myst, so they keep their
    MyST and their links to each other. Any other copy has plain Markdown.
    """
    notebook = standalone(source, book, linked=for_lab)
    if not for_lab:
        texts = [cell for cell in notebook.cells if cell.cell_type == "markdown"]
        labels = {label for cell in texts for label in LABEL.findall(cell.source)}
        for cell in texts:
            cell.source = plain_markdown(cell.source, labels)
    if not solutions:
        notebook.cells = [cell for cell in notebook.cells if not _is_solution(cell)]
    if repository:
        setup = [
            new_markdown_cell(_FROM_THE_REPOSITORY.format(url=repository), id="install-note"),
            new_code_cell(_INSTALL.format(url=repository), id="install"),
        ]
    else:
        setup = [new_markdown_cell(_FROM_A_CLONE, id="install-note")]
    after_title = int(notebook.cells[0].cell_type == "markdown")
    notebook.cells[after_title:after_title] = setup
    return notebook


def has_solutions(notebook: NotebookNode) -> bool:
    return any(map(_is_solution, notebook.cells))


def _is_solution(cell: NotebookNode) -> bool:
    return SOLUTION_TAG in cell.metadata.get("tags", [])
