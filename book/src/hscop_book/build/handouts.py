"""A chapter as a notebook to take away: it stands alone, and says how to install what it needs."""

import re
from pathlib import Path
from textwrap import indent

from nbformat import NotebookNode
from nbformat.v4 import new_code_cell, new_markdown_cell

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

_FENCE = re.compile(
    r"^(?P<fence>`{3,}|:{3,})(?:\{(?P<kind>[\w:-]+)\})?(?P<title>.*)\n"
    r"(?P<options>(?::[\w-]+:.*\n)*)(?P<body>(?s:.*?))^(?P=fence) *$",
    re.MULTILINE,
)
_BOXES = ("admonition", "dropdown", "hint", "important", "note", "seealso", "tip", "warning")
_LABEL = re.compile(r"^\(([\w:.-]+)\)= *$", re.MULTILINE)
_LINK_TO_LABEL = re.compile(r"(?<![\w!\])])(\[[^\[\]]+\])\(([a-z][\w-]*)\)")
_ROLE = re.compile(r"\{(ref|numref|prf:ref)\}`(?:([^`<]*?)\s*<([^`>]+)>|([^`]+))`")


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
    note = _FROM_THE_REPOSITORY.format(url=repository) if repository else _FROM_A_CLONE
    setup = [new_markdown_cell(note, id="install-note")]
    if repository:
        setup.append(new_code_cell(_INSTALL.format(url=repository), id="install"))
    after_title = int(notebook.cells[0].cell_type == "markdown")
    notebook.cells[after_title:after_title] = setup
    return notebook


def has_solutions(notebook: NotebookNode) -> bool:
    return any(map(_is_solution, notebook.cells))


def _is_solution(cell: NotebookNode) -> bool:
    return SOLUTION_TAG in cell.metadata.get("tags", [])


def plain_markdown(text: str, labels: set[str]) -> str:
    """Theorems and notes become quotations, and dropdowns HTML. `labels` are the notebook's own."""
    parts, position = [], 0
    for block in _FENCE.finditer(text):
        parts += [_prose(text[position : block.start()], labels), _block(block, labels)]
        position = block.end()
    return "".join([*parts, _prose(text[position:], labels)])


def _block(block: re.Match[str], labels: set[str]) -> str:
    kind, title = block["kind"] or "", block["title"].strip()
    if kind not in _BOXES and not kind.startswith("prf:"):
        return block[0]  # code, or a directive that has no plain form
    if kind not in ("admonition", "dropdown"):
        title = f"{kind.removeprefix('prf:').capitalize()} {title}".strip()
    anchors = "".join(map(_anchor, LABEL.findall(block["options"])))
    body = plain_markdown(block["body"], labels).strip()
    if "dropdown" in kind + block["options"]:
        return f"<details><summary>{anchors}{title}</summary>\n\n{body}\n\n</details>"
    return indent(f"{anchors}**{title}**\n\n{body}", "> ", lambda line: True)


def _prose(text: str, labels: set[str]) -> str:
    def link(found: re.Match[str]) -> str:
        return f"{found[1]}(#{found[2]})" if found[2] in labels else found[0]

    def role(found: re.Match[str]) -> str:
        kind, words, label = found[1], found[2], found[3] or found[4]
        return "the figure" if kind == "numref" else f"[{words or label}](#{label})"

    text = _LABEL.sub(lambda found: _anchor(found[1]) + "\n", text)
    return _ROLE.sub(role, _LINK_TO_LABEL.sub(link, text))


def _anchor(label: str) -> str:
    return f'<a id="{label}"></a>'
