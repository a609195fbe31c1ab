"""A downloaded chapter needs nothing of the book: no other page, and no MyST."""

import re

import nbformat
import pytest

from hscop_book.build.handouts import handout, plain_markdown
from hscop_book.build.notebooks import discover
from hscop_book.paths import BOOK

CODE = "```python\n(x)=\n[a](known)\n```"


@pytest.mark.parametrize(
    ("myst", "plain"),
    [
        (
            "```{prf:lemma} 4\n:nonumber:\n:label: known\n\nIf $a$,\n\n$$\nb\n$$\n```\nSo.",
            '> <a id="known"></a>**Lemma 4**\n> \n> If $a$,\n> \n> $$\n> b\n> $$\nSo.',
        ),
        (":::{note}\nMind.\n:::", "> **Note**\n> \n> Mind."),
        (
            f"````{{admonition}} Solution\n:class: dropdown\n\n{CODE}\n````",
            f"<details><summary>Solution</summary>\n\n{CODE}\n\n</details>",
        ),
        ("(known)=\n## Title", '<a id="known"></a>\n\n## Title'),
        ("[(1)](known), [b](other), f[0](known)", "[(1)](#known), [b](other), f[0](known)"),
        ("{prf:ref}`Lemma\n4 <known>` in {numref}`fig-a`", "[Lemma\n4](#known) in the figure"),
    ],
)
def test_myst_becomes_plain_markdown(myst, plain):
    assert plain_markdown(myst, {"known"}) == plain


@pytest.mark.parametrize("source", discover(), ids=lambda path: path.stem)
def test_a_download_is_valid_and_plain_and_says_what_to_install(source):
    notebook = handout(source, BOOK)
    nbformat.validate(notebook)
    assert "pip install" in notebook.cells[1].source
    text = "\n".join(cell.source for cell in notebook.cells if cell.cell_type == "markdown")
    assert re.findall(r"(?:```|:::)\{.*|\{[\w:]+\}`[^`]*`|^\(\S+\)=$", text, re.MULTILINE) == []
