"""Every notebook is in the book, is stored clean, runs, and responds to each of its parameters.

parameter_checks.py describes the metadata. HSCOP_DRAWS sets the number of draws for a notebook.
"""

import os

import nbformat
import pytest
from parameter_checks import draw, never_read, with_parameters, without_effect
from sphinx_external_toc.parsing import parse_toc_yaml

from hscop_book.build.notebooks import discover
from hscop_book.build.parameters import defaults
from hscop_book.paths import ROOT

NOTEBOOKS = discover()
DRAWS = int(os.environ.get("HSCOP_DRAWS", "2"))

each = pytest.mark.parametrize("source", NOTEBOOKS, ids=[path.stem for path in NOTEBOOKS])


def code_cells(path):
    return [cell for cell in nbformat.read(path, 4).cells if cell.cell_type == "code"]


def warnings_in(cells):
    return [out.text for cell in cells for out in cell.outputs if out.get("name") == "stderr"]


@each
def test_is_in_the_book_under_a_name_of_its_own(source):
    pages = {name.removesuffix(".ipynb") for name in parse_toc_yaml(ROOT / "_toc.yml")}
    assert source.relative_to(ROOT).with_suffix("").as_posix() in pages
    assert [path.stem for path in NOTEBOOKS].count(source.stem) == 1


@each
def test_is_stored_without_outputs(source):
    assert not any(cell.outputs or cell.execution_count for cell in code_cells(source))


@each
def test_is_ready_for_papermill(source):
    notebook = nbformat.read(source, 4)
    assert notebook.metadata.kernelspec.name == "python3"
    assert sum("parameters" in cell.metadata.get("tags", []) for cell in notebook.cells) == 1
    assert defaults(notebook)


@each
def test_runs_without_warnings(source, executed):
    cells = code_cells(executed(source))
    assert any(cell.outputs for cell in cells)
    assert warnings_in(cells) == []


@each
def test_reads_every_parameter(source):
    assert never_read(nbformat.read(source, 4)) == []


@pytest.mark.slow
@each
def test_every_parameter_has_an_effect(source, executed, kernel, tmp_path):
    notebook, usual = nbformat.read(source, 4), nbformat.read(executed(source), 4)
    assert without_effect(notebook, usual, kernel, tmp_path) == []


@pytest.mark.slow
@each
def test_runs_with_other_and_drawn_parameters(source, kernel, tmp_path):
    notebook = nbformat.read(source, 4)
    settings = notebook.metadata.hscop
    assert settings.get("draws"), "say in the metadata which values a test may draw"
    drawn = [draw(notebook, f"{source.stem} {seed}") for seed in range(DRAWS)]
    tried = [{}]
    for parameters in [settings.get("other_parameters", {}), *drawn]:
        if parameters not in tried:
            tried.append(parameters)
            print(parameters)  # which pytest shows after a failure
            assert warnings_in(kernel.run(with_parameters(notebook, parameters), tmp_path)) == []
