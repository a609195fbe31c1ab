"""Each public name is documented, and each name in the two packages means one thing."""

import ast
import doctest
import re
from collections import defaultdict
from importlib import import_module
from pathlib import Path

import pytest

import hscop
import hscop_book
from hscop_book.paths import BOOK

SOURCES = {
    ".".join(path.relative_to(folder.parent).with_suffix("").parts): path.read_text("utf-8")
    for folder in (Path(hscop.__file__).parent, Path(hscop_book.__file__).parent)
    for path in sorted(folder.rglob("*.py"))
    if "_released" not in path.parts
}
REFERENCE = "\n".join(page.read_text("utf-8") for page in BOOK.glob("reference/*.md"))


@pytest.mark.parametrize(
    ("package", "name"),
    [(package, name) for package in (hscop, hscop_book) for name in package.__all__],
)
def test_each_exported_name_is_documented(package, name):
    assert getattr(package, name).__doc__
    assert re.search(rf"({package.__name__}\.|`){name}\b", REFERENCE)


def test_no_two_classes_share_a_name():
    homes = defaultdict(list)
    for module, source in SOURCES.items():
        for node in ast.walk(ast.parse(source)):
            if isinstance(node, ast.ClassDef):
                homes[node.name].append(module)
    assert {name: modules for name, modules in homes.items() if len(modules) > 1} == {}


@pytest.mark.parametrize("module", [name for name, source in SOURCES.items() if ">>>" in source])
def test_the_examples_in_docstrings_run(module, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    failed, attempted = doctest.testmod(
        import_module(module.removesuffix(".__init__")), optionflags=doctest.ELLIPSIS
    )
    assert attempted == len(re.findall(r"^ *>>> ", SOURCES[module], re.MULTILINE))
    assert not failed
