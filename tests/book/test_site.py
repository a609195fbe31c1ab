"""Both commands that build the site, on a book of one chapter."""

import base64
import shutil
import subprocess
import sys
from importlib.metadata import version

import nbformat
import pytest
from bs4 import BeautifulSoup
from nbformat.v4 import new_code_cell

from hscop_book.build.site import build
from hscop_book.paths import ROOT

REPOSITORY = "https://github.com/made-up-owner/made-up-book"


@pytest.fixture
def root(tmp_path):
    """The project's configuration around one page, `book/demo`."""
    root = tmp_path / "root"
    shutil.copytree(ROOT / "book/_static", root / "book/_static")
    for name in ("_config.yml", "book/references.bib"):
        shutil.copy(ROOT / name, root / name)
    (root / "_toc.yml").write_text("format: jb-book\nroot: book/demo\n")
    return root


def jupyter_book(root):
    command = [sys.executable, "-c", "from jupyter_book.cli.main import main; main()", "build", "."]
    return subprocess.run(command, cwd=root, capture_output=True, text=True)


def contents(folder):
    files = filter(lambda path: path.is_file(), folder.rglob("*"))
    return {path.relative_to(folder).as_posix(): path.read_bytes() for path in files}


def buttons(site, kind):
    page = BeautifulSoup((site / "book/demo.html").read_bytes(), "html.parser")
    return {a.get_text().strip(): a["href"] for a in page.select(f".dropdown-{kind}-buttons a")}


def downloaded(url):
    return nbformat.reads(base64.b64decode(url.partition(",")[2]).decode(), 4)


@pytest.mark.slow
def test_both_commands_give_the_same_fresh_pages(root, write_notebook, tmp_path):
    outside, out = tmp_path / "outside.txt", root / "_build/html"
    code = "from hscop_book import record\nrecord(a=1)\nprint(open(path).read())"
    write_notebook(f"path = {str(outside)!r}", code, "root/book/demo.ipynb")
    sources = contents(root / "book")
    outside.write_text("aardvark")
    assert jupyter_book(root).returncode == 0
    assert contents(build(tmp_path / "site", root).parent) == contents(out)
    assert contents(root / "book") == sources
    assert buttons(out, "launch") == {}
    assert 'pip install ".[book]"' in downloaded(buttons(out, "download")[".ipynb"]).cells[1].source

    outside.write_text("zebra")
    assert jupyter_book(root).returncode == 0
    page = BeautifulSoup((out / "book/demo.html").read_bytes(), "html.parser")
    assert [output.get_text().strip() for output in page.select(".output")] == ["zebra"]

    good = contents(out)
    outside.unlink()
    failed = jupyter_book(root)
    assert failed.returncode == 1
    assert "demo failed in cell [2]: FileNotFoundError" in failed.stderr
    assert contents(out) == good


def test_a_named_repository_gives_launch_buttons_and_an_install_cell(root, write_notebook, kernel):
    config = (root / "_config.yml").read_text("utf-8")
    (root / "_config.yml").write_text(config.replace('url: ""', f"url: {REPOSITORY}.git"), "utf-8")
    source = write_notebook("a = 6", "print(a * 7)", "root/book/demo.ipynb")
    notebook = nbformat.read(source, 4)
    notebook.cells[-1].metadata.tags = ["remove-input", "data:benchmarks/scale.csv"]
    notebook.cells.append(new_code_cell("answer = a", metadata={"tags": ["solution"]}))
    (root / "data/benchmarks").mkdir(parents=True)
    (root / "data/benchmarks/scale.csv").write_text("rows\n7\n")
    nbformat.write(notebook, source)
    git = "git", "-C", root, "-c", "user.name=test", "-c", "user.email=test@example.org"
    for command in "init --quiet", "add --all", "commit --quiet --no-gpg-sign --message Book":
        subprocess.run([*git, *command.split()], check=True)
    commit = subprocess.check_output([*git, "rev-parse", "--short=12", "HEAD"], text=True).strip()
    site = build(root / "site", root, strict=True).parent

    assert "<span></span>42" in (site / "book/demo.html").read_text("utf-8")
    page = BeautifulSoup((site / "book/demo.html").read_bytes(), "html.parser")
    (credit,) = page.select(".hscop-data")
    assert credit.get_text() == "Data: scale.csv, from make bench PARTS=scale."
    assert (site / "book" / credit.select_one("a[download]")["href"]).read_text() == "rows\n7\n"
    footer = page.select_one(".extra_footer")
    assert f"from hscop {version('hscop')}, commit {commit}, with" in footer.get_text()
    versions, licences = ((site / "book" / a["href"]).read_text("utf-8") for a in footer("a"))
    assert f"highspy=={version('highspy')}" in versions.splitlines()
    assert "Apache License" in licences
    name = "made-up-owner/made-up-book"
    assert buttons(site, "launch") == {
        "Binder": f"https://mybinder.org/v2/gh/{name}/main?urlpath=lab/tree/book/demo.ipynb",
        "Colab": f"https://colab.research.google.com/github/{name}/blob/notebooks/demo.ipynb",
    }
    whole, questions = map(downloaded, buttons(site, "download").values())
    assert whole == nbformat.read(site / "notebooks/demo.ipynb", 4)
    assert (whole.cells[-1].source, questions.cells) == ("answer = a", whole.cells[:-1])

    # The install cell calls pip only if the package is missing. A stand-in for pip notes the call.
    stand_in = "calls = []; get_ipython().register_magic_function(calls.append, 'line', 'pip')"
    install = whole.cells[2].source
    missing = install.replace('"hscop_book"', '"not_installed"')
    whole.cells = [new_code_cell(code) for code in (stand_in, install, missing, "print(*calls)")]
    printed = kernel.run(whole, root)[-1].outputs[0].text
    assert printed == f'install --quiet "hscop @ git+{REPOSITORY}"\n'


@pytest.mark.slow
def test_a_warning_fails_only_a_strict_build(root, write_notebook, tmp_path, capsys):
    code = "import warnings; warnings.warn('care' + 'ful', FutureWarning)"
    write_notebook("a = 1", code, "root/book/demo.ipynb")
    with pytest.raises(ChildProcessError, match=r"demo\.ipynb.*stderr"):
        build(tmp_path / "site", root, strict=True)
    assert not (tmp_path / "site").exists()
    site = build(tmp_path / "site", root).parent
    assert "careful" in (site / "book/demo.html").read_text("utf-8")
    assert "stderr was found" in capsys.readouterr().err


@pytest.mark.slow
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
    with (root / "_toc.yml").open("a") as contents:
        contents.write("chapters: [{file: book/other}]\n")
    with pytest.raises(ChildProcessError, match=r"(demo|other) failed in cell.*they met"):
        build(tmp_path / "site", root, jobs=2)
    assert not (tmp_path / "site").exists()


def test_a_folder_of_other_files_is_not_replaced(root):
    with pytest.raises(ValueError, match="neither empty nor an earlier build"):
        build(root / "book", root)
    assert (root / "book/references.bib").exists()
