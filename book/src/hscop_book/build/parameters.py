"""Read a notebook's parameters, and set them from values typed on a command line."""

import ast
import json
import re
from collections.abc import Iterator, Mapping
from pathlib import Path

from IPython.core.inputtransformer2 import TransformerManager
from nbformat import NotebookNode
from nbformat.v4 import new_code_cell

_WORDS = {"true": True, "false": False, "null": None, "none": None}
_PATH = re.compile(r"(pathlib\.)?Path(\.\w+)?\([^()]*\)|[\w.()' /]+ / '[^']*'")


def defaults(notebook: NotebookNode) -> dict[str, object]:
    """The names that the `parameters` cell assigns.

    A default that is no literal reads as None, or as an empty `Path` if it is written like one.
    """
    tagged = _tagged(notebook, "parameters")
    found: dict[str, object] = {}
    for line in _statements(notebook.cells[tagged[0]].source) if tagged else []:
        if isinstance(line, ast.Assign | ast.AnnAssign) and line.value:
            for target in line.targets if isinstance(line, ast.Assign) else [line.target]:
                found.update(_assigned(target, line.value))
    return found


def _assigned(target: ast.expr, value: ast.expr) -> Iterator[tuple[str, object]]:
    if isinstance(target, ast.Tuple | ast.List):
        values = getattr(value, "elts", [])
        for i, part in enumerate(target.elts):
            is_known = len(values) == len(target.elts)
            yield from _assigned(part, values[i] if is_known else ast.Constant(None))
    elif isinstance(target, ast.Name):
        try:
            yield target.id, ast.literal_eval(value)
        except ValueError:
            yield target.id, Path() if _PATH.fullmatch(ast.unparse(value)) else None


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
    values = resolve(notebook, parameters)
    notebook.metadata.papermill = {"parameters": {}, **notebook.metadata.get("papermill", {})}
    notebook.metadata.papermill.parameters.update(json.loads(json.dumps(values, default=str)))
    if values:
        position = _tagged(notebook, "parameters")[0]
        # A notebook that was itself written by `hscop run` keeps its earlier settings.
        while position + 1 in _tagged(notebook, "injected-parameters"):
            position += 1
        lines = ["# Parameters"]
        for name, value in values.items():  # the notebook may know the class Path by any name
            code = f"type({name})({str(value)!r})" if isinstance(value, Path) else repr(value)
            lines.append(f"{name} = {code}")
        cell = new_code_cell("\n".join(lines), metadata={"tags": ["injected-parameters"]})
        if notebook.nbformat_minor < 5:  # cells have had ids since 4.5
            del cell["id"]
        notebook.cells.insert(position + 1, cell)


def parse(name: str, text: str, default: object) -> object:
    """Read `text` as a Python literal whose words need no quotes: `[full-mip, auto]`, `{0: 0.8}`.

    The default sets the type: text stays text and a path a path, a number must be one, and a single
    value for a list or a tuple becomes its only item. A dict stays a dict.
    """
    if isinstance(default, str | Path):
        return type(default)(text)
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
    if isinstance(default, list | tuple) and not isinstance(value, dict):
        return type(default)(value if isinstance(value, list | tuple) else [value])
    if isinstance(default, int | float) and not isinstance(value, int | float):
        kind = "true or false" if isinstance(default, bool) else "a number"
        raise ValueError(f"the parameter {name!r} must be {kind}, not {text!r}")
    return list(value) if isinstance(value, tuple) else value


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
            return (list if isinstance(node, ast.List) else tuple)(_literal(i, text) for i in items)
        case ast.Dict(keys=keys, values=values):
            return {_literal(k, text): _literal(v, text) for k, v in zip(keys, values, strict=True)}
    try:
        return ast.literal_eval(node)
    except ValueError:
        word = ast.get_source_segment(text, node) or ""
        return _WORDS.get(word.lower(), word)


def _tagged(notebook: NotebookNode, tag: str) -> list[int]:
    return [i for i, cell in enumerate(notebook.cells) if tag in cell.metadata.get("tags", [])]
