"""Every notebook is in the book, is stored clean, runs, and responds to its parameters.

A notebook's metadata holds `{"hscop": {"test_parameters": {...}, "other_parameters": {...}}}`.
The second set is optional and is applied on top of the first. A string is read as after `-p`,
which is how a dict with integer keys is written.
"""

import nbformat
import pytest
from sphinx_external_toc.parsing import parse_toc_yaml

from hscop._paths import ROOT
from hscop.book.notebooks import discover, execute
from hscop.book.parameters import defaults

NOTEBOOKS = discover()
VARIED = [
    path
    for path in NOTEBOOKS
    if "other_parameters" in nbformat.read(path, 4).metadata.get("hscop", {})
]


def each(paths):
    return pytest.mark.parametrize("source", paths, ids=[path.stem for path in paths])


def code_cells(path):
    return [cell for cell in nbformat.read(path, 4).cells if cell.cell_type == "code"]


def outputs(path):
    return [
        output.get("text") or output.get("data")
        for cell in code_cells(path)
        for output in cell.outputs
    ]


@each(NOTEBOOKS)
def test_is_in_the_book_under_a_name_of_its_own(source):
    pages = {name.removesuffix(".ipynb") for name in parse_toc_yaml(ROOT / "_toc.yml")}
    assert source.relative_to(ROOT).with_suffix("").as_posix() in pages
    assert [path.stem for path in NOTEBOOKS].count(source.stem) == 1


@each(NOTEBOOKS)
def test_is_stored_without_outputs(source):
    assert not any(cell.outputs or cell.execution_count for cell in code_cells(source))


@each(NOTEBOOKS)
def test_is_ready_for_papermill(source):
    notebook = nbformat.read(source, 4)
    assert notebook.metadata.kernelspec.name == "python3"
    assert sum("parameters" in cell.metadata.get("tags", []) for cell in notebook.cells) == 1
    assert defaults(notebook)


@each(NOTEBOOKS)
def test_runs_without_warnings(source, executed):
    shown = [output for cell in code_cells(executed(source)) for output in cell.outputs]
    assert shown
    assert [output.text for output in shown if output.get("name") == "stderr"] == []


@each(VARIED)
def test_other_parameters_change_the_outputs(source, executed, tmp_path):
    settings = nbformat.read(source, 4).metadata.hscop
    parameters = {**settings.test_parameters, **settings.other_parameters}
    execute(source, tmp_path / source.name, parameters, cwd=tmp_path)
    assert outputs(tmp_path / source.name) != outputs(executed(source))
