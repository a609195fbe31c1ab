"""Find the parameters that a notebook ignores, and draw values for them.

A notebook's metadata holds these under "hscop":

test_parameters   small values, on which every test builds
other_parameters  a second set, applied on top of the first (optional)
draws             for a name, `[low, high]` or `{"among": [...]}`; all of it must work
same_outputs      names in the last two that rightly change nothing, such as a solver (optional)

A string is read as after `-p`, which is how a dict with integer keys is written.
"""

import ast
import dis
import random
import re
from copy import deepcopy
from types import CodeType

from bs4 import BeautifulSoup
from IPython.core.inputtransformer2 import TransformerManager
from kernel import CellError
from nbformat.v4 import new_code_cell

from hscop_book.build.parameters import defaults, inject

DURATION = re.compile(r"<?\d[\d,.]*(e-\d+)? ?(ms|s|seconds?)\b|seconds=[\d.e-]+")
CLOCK_COLUMN = re.compile(r"second|\btime|\(s\)", re.IGNORECASE)
RANDOM_NAME = re.compile(r"0x[0-9a-f]+|\b[a-z]?[0-9a-f]{10,}\b")
# Nothing can be done with this value but to pass it on.
TRAP = """\
def _spring(*arguments, **options):
    raise RuntimeError("a trap")
_uses = "bool eq hash repr format getattr iter".split()
{name} = type("Trap", (), {{f"__{{use}}__": _spring for use in _uses}})()
"""


def with_parameters(notebook, parameters):
    """A copy at test size, with these parameters on top."""
    notebook = deepcopy(notebook)
    inject(notebook, {**notebook.metadata.hscop.test_parameters, **parameters})
    return notebook


def draw(notebook, seed):
    """A value for each name in `draws`. Every third or so is an end of its range."""
    rng, values = random.Random(seed), {}
    for name, allowed in sorted(notebook.metadata.hscop.draws.items()):
        if isinstance(allowed, dict) or rng.random() < 1 / 3:
            values[name] = rng.choice(_ends(allowed))
        elif all(isinstance(limit, int) for limit in allowed):
            values[name] = rng.randint(*allowed)
        else:
            values[name] = min(max(float(f"{rng.uniform(*allowed):.3g}"), allowed[0]), allowed[1])
    return values


def never_read(notebook):
    """The parameters that no code reads before it overwrites them. `require` does not count."""
    first = {}
    for cell in _without_require(notebook).cells:
        if cell.cell_type == "code" and "parameters" not in cell.metadata.get("tags", []):
            for name, read in _global_uses(compile(cell.source, "<cell>", "exec")):
                first.setdefault(name, read)
    return [name for name in defaults(notebook) if not first.get(name)]


def without_effect(notebook, executed, kernel, folder):
    """The parameters whose change, one at a time, changes nothing that the notebook shows.

    `executed` is the notebook run at test size. A parameter with no second value, or listed in
    `same_outputs`, is given a value that raises an error as soon as anything is done with it.
    """
    settings = notebook.metadata.hscop
    others = dict(settings.get("other_parameters", {}))
    steady = _Steady(notebook, {}, kernel, folder, executed)
    usual = defaults(notebook) | settings.test_parameters

    def changes(name):
        values = [others[name]] if name in others else []
        values += _ends(settings.get("draws", {}).get(name, []))
        values = [value for value in values if value != usual[name]]
        if not values or name in settings.get("same_outputs", []):
            return any(_springs(notebook, name, base, kernel, folder) for base in ({}, others))
        if any(steady.is_changed_by({name: value}) for value in values):
            return True
        # Some matter only beside another, as a depth does once the model is a tree.
        rest = {other: value for other, value in others.items() if other != name}
        return bool(rest) and _Steady(notebook, rest, kernel, folder).is_changed_by(
            {name: values[0]}
        )

    return [name for name in defaults(notebook) if not changes(name)]


class _Steady:
    """What a notebook shows with some parameters, in those cells where it is the same twice."""

    def __init__(self, notebook, parameters, kernel, folder, executed=None):
        self.run = lambda more: _shown_by(
            kernel.cells(with_parameters(notebook, parameters | more), folder)
        )
        cells = executed and [cell for cell in executed.cells if cell.cell_type == "code"]
        self.first = list(_shown_by(cells) if cells else self.run({}))
        self.second = list(self.run({}))

    def is_changed_by(self, parameters):
        """This stops at the first cell that differs."""
        triples = zip(self.run(parameters), self.first, self.second, strict=True)
        return any(first == second != changed for changed, first, second in triples)


def _shown_by(cells):
    """For each cell of the notebook's own, what a reader sees, apart from times."""
    for cell in cells:
        if "injected-parameters" not in cell.metadata.get("tags", []):
            yield [_seen(output) for output in cell.outputs]


def _seen(output):
    data = output.get("data", {"text/plain": output.get("text", "")})
    if "image/png" in data:
        return data["image/png"]
    if "text/html" in data:
        text = _html_text(data["text/html"])
    else:
        text = data.get("text/markdown") or data.get("text/latex") or data["text/plain"]
    return DURATION.sub("", RANDOM_NAME.sub("", text)).split()


def _html_text(html):
    """The text and the drawn paths, without ids, styles or a table's seconds."""
    soup = BeautifulSoup(html, "html.parser")
    for table in soup.select("table"):
        header = table.select_one("thead tr")
        names = [
            cell.get_text()
            for cell in (header.select("th") if header else [])
            for _ in range(int(cell.get("colspan", 1)))
        ]
        for row in table.select("tbody tr"):
            label = " ".join(cell.get_text() for cell in row.select("th"))
            for cell, name in zip(row.select("td")[::-1], names[::-1], strict=False):
                if CLOCK_COLUMN.search(f"{label} {name}"):
                    cell.clear()
    return " ".join([soup.get_text(" "), *(path["d"] for path in soup.select("path[d]"))])


def _ends(allowed):
    return list(allowed["among"] if isinstance(allowed, dict) else allowed)


def _springs(notebook, name, parameters, kernel, folder):
    notebook = _without_require(with_parameters(notebook, parameters))
    tagged = [
        index
        for index, cell in enumerate(notebook.cells)
        if {"parameters", "injected-parameters"} & set(cell.metadata.get("tags", []))
    ]
    notebook.cells.insert(tagged[-1] + 1, new_code_cell(TRAP.format(name=name)))
    try:
        kernel.run(notebook, folder)
    except CellError:
        return True
    return False


class _RemoveRequire(ast.NodeTransformer):
    def visit_Call(self, node):
        if isinstance(node.func, ast.Name) and node.func.id == "require":
            return ast.Constant(None)
        return self.generic_visit(node)


def _without_require(notebook):
    notebook = deepcopy(notebook)
    for cell in notebook.cells:
        if cell.cell_type == "code":
            tree = ast.parse(TransformerManager().transform_cell(cell.source))
            cell.source = ast.unparse(_RemoveRequire().visit(tree))
    return notebook


def _global_uses(code):
    """In order, each use of a global name, and whether it is read and not written."""
    for step in dis.get_instructions(code):
        if step.opname in ("LOAD_NAME", "LOAD_GLOBAL", "STORE_NAME", "STORE_GLOBAL"):
            yield step.argval, step.opname.startswith("LOAD")
        elif isinstance(step.argval, CodeType):
            yield from _global_uses(step.argval)
