import json
import sys

import nbformat
import pytest

from hscop.errors import InfeasibleError
from hscop_book.build.notebooks import execute, find


def test_find_by_short_name(write_notebook, tmp_path):
    source = write_notebook("a = 1", "", "part/opening.ipynb")
    write_notebook("a = 1", "", "part/.ipynb_checkpoints/opening-checkpoint.ipynb")
    assert find("opening", tmp_path) == find("opening.ipynb", tmp_path) == source
    with pytest.raises(ValueError, match=r"'closing'; the book has: opening$"):
        find("closing", tmp_path)


def test_the_kernel_is_this_interpreter(write_notebook, tmp_path, monkeypatch):
    other = tmp_path / "kernels" / "python3" / "kernel.json"
    other.parent.mkdir(parents=True)
    other.write_text(json.dumps({"argv": ["false"], "display_name": "Other", "language": "python"}))
    monkeypatch.setenv("JUPYTER_PATH", str(tmp_path))
    execute(write_notebook("a = 1", "import sys; print(sys.prefix)"), tmp_path / "out.ipynb")
    assert nbformat.read(tmp_path / "out.ipynb", 4).cells[-1].outputs[0].text.strip() == sys.prefix


def test_the_source_is_never_overwritten(write_notebook, tmp_path):
    source = write_notebook("a = 1", "a")
    (tmp_path / "link.ipynb").symlink_to(source)
    with pytest.raises(ValueError, match="source notebook"):
        execute(source, tmp_path / "link.ipynb")


@pytest.mark.parametrize(
    ("code", "error"),
    [
        ("raise ValueError('no such fold')", ValueError),
        ("class InfeasibleError(Exception): ...\nraise InfeasibleError", InfeasibleError),
        ("assert a == 2", ChildProcessError),
    ],
)
def test_a_failing_cell_is_reported_and_saved(code, error, write_notebook, tmp_path):
    with pytest.raises(error, match=r"demo failed in cell \[2\]"):
        execute(write_notebook("a = 1", code), tmp_path / "out.ipynb")
    assert nbformat.read(tmp_path / "out.ipynb", 4).cells[-1].outputs[0].output_type == "error"
