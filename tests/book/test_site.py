import shutil

import pytest

from hscop_book.build.site import build
from hscop_book.paths import ROOT


@pytest.fixture
def root(tmp_path):
    """The project's configuration around one page, `book/demo`."""
    root = tmp_path / "root"
    shutil.copytree(ROOT / "book/_static", root / "book/_static")
    for name in ("_config.yml", "book/references.bib"):
        shutil.copy(ROOT / name, root / name)
    (root / "_toc.yml").write_text("format: jb-book\nroot: book/demo\n")
    return root


def test_a_rebuild_shows_fresh_outputs_and_leaves_the_sources_alone(root, write_notebook, tmp_path):
    outside, out = tmp_path / "outside.txt", tmp_path / "site"
    write_notebook(f"path = {str(outside)!r}", "print(open(path).read())", "root/book/demo.ipynb")
    before = {path: path.stat().st_mtime_ns for path in root.rglob("*")}
    for word in ("aardvark", "zebra"):
        outside.write_text(word)
        assert build(out, root).is_file()
        assert word in (out / "book/demo.html").read_text(encoding="utf-8")
    assert {path: path.stat().st_mtime_ns for path in root.rglob("*")} == before


def test_a_warning_fails_the_build(root, write_notebook, tmp_path):
    write_notebook("a = 1", "import warnings; warnings.warn('careful')", "root/book/demo.ipynb")
    with pytest.raises(ChildProcessError, match=r"demo\.ipynb.*stderr"):
        build(tmp_path / "site", root)
    assert not (tmp_path / "site").exists()


def test_notebooks_run_side_by_side(root, write_notebook, tmp_path):
    """Each waits for the other to start, and then fails, which saves the rendering."""
    code = f"""
import pathlib, time
folder = pathlib.Path({str(tmp_path)!r})
(folder / name).touch()
for _ in range(1200):
    if len(list(folder.glob("*.started"))) == 2:
        raise ValueError("they met")
    time.sleep(0.1)
raise ValueError('alone')
"""
    for name in "demo", "other":
        write_notebook(f"name = '{name}.started'", code, f"root/book/{name}.ipynb")
    with pytest.raises(ValueError, match=r"(demo|other) failed in cell.*they met"):
        build(tmp_path / "site", root, jobs=2)
    assert not list((tmp_path / "site").glob("*"))


def test_a_folder_of_other_files_is_not_replaced(root):
    with pytest.raises(ValueError, match="neither empty nor an earlier build"):
        build(root / "book", root)
    assert (root / "book/references.bib").exists()
