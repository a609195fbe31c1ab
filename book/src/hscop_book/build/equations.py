r"""A Sphinx extension that lets an equation of several lines carry the paper's number.

Sphinx puts a formula that has a line break inside `split`, where `\tag` is an error.
"""

from typing import Any

from docutils import nodes
from sphinx.application import Sphinx


def setup(app: Sphinx) -> dict[str, Any]:
    app.connect("doctree-read", _keep_as_written)
    return {"parallel_read_safe": True}


def _keep_as_written(app: Sphinx, doctree: nodes.document) -> None:
    for formula in doctree.findall(nodes.math_block):
        if r"\tag" in formula.astext() and not formula.get("nowrap"):
            formula[:] = [nodes.Text(rf"\[{formula.astext()}\]")]
            formula["nowrap"] = True
