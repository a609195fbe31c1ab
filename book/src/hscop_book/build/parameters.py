"""Read a notebook's parameters, and set them from values typed on a command line."""

import ast
from collections.abc import Mapping
from contextlib import suppress

from nbformat import NotebookNode
from nbformat.v4 import new_code_cell

_WORDS = {"true": True, "false": False, "null": None, "none": None}


def defaults(notebook: NotebookNode) -> dict[str, object]:
    """The names that the `parameters` cell assigns. A default that is no literal reads as None."""
    position = _position(notebook)
    found: dict[str, object] = {}
    for line in [] if position is None else ast.parse(notebook.cells[position].source).body:
        match line:
            case (
                ast.Assign(targets=[ast.Name(id=name)], value=value)
                | ast.AnnAssign(target=ast.Name(id=name), value=ast.expr() as value)
            ):
                found[name] = None
                with suppress(ValueError):
                    found[name] = ast.literal_eval(value)
    return found


def inject(notebook: NotebookNode, parameters: Mapping[str, object]) -> None:
    """Add a cell that overrides the defaults. A string is read by `parse`.

    papermill's own injection accepts unknown names and turns a dict's int keys into strings.
    """
    known, position = defaults(notebook), _position(notebook)
    lines = ["# Parameters of this run"]
    for name, value in parameters.items():
        if name not in known:
            choices = ", ".join(known) or "none"
            raise ValueError(f"unknown parameter {name!r}; this notebook has: {choices}")
        lines.append(
            f"{name} = {parse(name, value, known[name]) if isinstance(value, str) else value!r}"
        )
    if parameters and position is not None:
        # A notebook that was itself written by `hscop run` keeps its earlier settings.
        while _has_tag(notebook.cells[position + 1 : position + 2], "injected-parameters"):
            position += 1
        cell = new_code_cell("\n".join(lines), metadata={"tags": ["injected-parameters"]})
        notebook.cells.insert(position + 1, cell)


def parse(name: str, text: str, default: object) -> object:
    """Read `text` as a Python literal whose words need no quotes: `[full-mip, auto]`, `{0: 0.8}`.

    The default sets the type: text stays text, a number must be one, and a single value for a
    list becomes a list of one.
    """
    if isinstance(default, str):
        return text
    text = text.strip()
    try:
        value = _literal(ast.parse(text, mode="eval").body, text)
    except (SyntaxError, TypeError):
        if text.startswith(("[", "{")):
            raise ValueError(
                f"cannot read {text!r} for the parameter {name!r}; "
                "write a list as [a, b] and a dict as {a: 0.8}, with quotes around odd names"
            ) from None
        value = text
    if value is None:
        return None
    if isinstance(default, list | tuple):
        return value if isinstance(value, list) else [value]
    if isinstance(default, int | float) and not isinstance(value, int | float):
        kind = "true or false" if isinstance(default, bool) else "a number"
        raise ValueError(f"the parameter {name!r} must be {kind}, not {text!r}")
    return value


def _literal(node: ast.expr | None, text: str) -> object:
    match node:
        case None | ast.Set():
            raise SyntaxError("a dict needs key: value pairs")
        case ast.List(elts=items) | ast.Tuple(elts=items):
            return [_literal(item, text) for item in items]
        case ast.Dict(keys=keys, values=values):
            return {_literal(k, text): _literal(v, text) for k, v in zip(keys, values, strict=True)}
    try:
        return ast.literal_eval(node)
    except ValueError:
        word = ast.get_source_segment(text, node) or ""
        return _WORDS.get(word.lower(), word)


def _has_tag(cells: list[NotebookNode], tag: str) -> bool:
    return any(tag in cell.metadata.get("tags", []) for cell in cells)


def _position(notebook: NotebookNode) -> int | None:
    tagged = (i for i, cell in enumerate(notebook.cells) if _has_tag([cell], "parameters"))
    return next(tagged, None)
