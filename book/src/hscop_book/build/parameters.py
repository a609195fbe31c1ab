"""Read a notebook's parameters, and set them from values typed on a command line."""

import ast
import json
import re
from collections.abc import Mapping
from contextlib import suppress

from IPython.core.inputtransformer2 import TransformerManager
from nbformat import NotebookNode
from nbformat.v4 import new_code_cell

_WORDS = {"true": True, "false": False, "null": None, "none": None}


def defaults(notebook: NotebookNode) -> dict[str, object]:
    """The names that the `parameters` cell assigns. A default that is no literal reads as None."""
    position = _position(notebook)
    found: dict[str, object] = {}
    for line in [] if position is None else _statements(notebook.cells[position].source):
        match line:
            case (
                ast.Assign(targets=[ast.Name(id=name)], value=value)
                | ast.AnnAssign(target=ast.Name(id=name), value=ast.expr() as value)
            ):
                found[name] = None
                with suppress(ValueError):
                    found[name] = ast.literal_eval(value)
    return found


def resolve(notebook: NotebookNode, parameters: Mapping[str, object]) -> dict[str, object]:
    """The values that `parameters` stand for. A string is read by `parse`."""
    known = defaults(notebook) if parameters else {}
    values = {}
    for name, value in parameters.items():
        if name not in known:
            choices = ", ".join(known) or "none"
            raise ValueError(f"unknown parameter {name!r}; this notebook has: {choices}")
        values[name] = parse(name, value, known[name]) if isinstance(value, str) else value
    return values


def inject(notebook: NotebookNode, parameters: Mapping[str, object]) -> None:
    """Add a cell that overrides the defaults, and note the values where papermill notes them.

    papermill's own injection accepts unknown names and turns a dict's int keys into strings.
    """
    values, position = resolve(notebook, parameters), _position(notebook)
    noted = notebook.metadata.get("papermill", {})
    as_json = json.loads(json.dumps(values, default=repr))
    notebook.metadata.papermill = {
        **noted,
        "parameters": {**noted.get("parameters", {}), **as_json},
    }
    if values and position is not None:
        # A notebook that was itself written by `hscop run` keeps its earlier settings.
        while _has_tag(notebook.cells[position + 1 : position + 2], "injected-parameters"):
            position += 1
        lines = ["# Parameters", *(f"{name} = {value!r}" for name, value in values.items())]
        cell = new_code_cell("\n".join(lines), metadata={"tags": ["injected-parameters"]})
        if notebook.nbformat_minor < 5:  # cells have had ids since 4.5
            del cell["id"]
        notebook.cells.insert(position + 1, cell)


def parse(name: str, text: str, default: object) -> object:
    """Read `text` as a Python literal whose words need no quotes: `[full-mip, auto]`, `{0: 0.8}`.

    The default sets the type: text stays text, a number must be one, and a single value for a
    list becomes a list of one. A dict stays a dict.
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
        return value if isinstance(value, list | dict) else [value]
    if isinstance(default, int | float) and not isinstance(value, int | float):
        kind = "true or false" if isinstance(default, bool) else "a number"
        raise ValueError(f"the parameter {name!r} must be {kind}, not {text!r}")
    return value


def _statements(source: str) -> list[ast.stmt]:
    """The statements of a cell, which may hold magics and shell lines."""
    source = re.sub(r"\A\s*%%.*", "", source)  # a cell magic, such as %%time, runs the rest
    try:
        return ast.parse(TransformerManager().transform_cell(source)).body
    except SyntaxError as error:
        raise ValueError(f"the parameters cell is not valid Python: {error}") from None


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
