"""Build the site in a temporary folder, so that nothing stale is reused and no source changes."""

import re
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Mapping
from importlib import import_module
from pathlib import Path

from tqdm import tqdm

from hscop._paths import ROOT
from hscop.book.notebooks import discover, execute

_SOURCES = ("_config.yml", "_toc.yml", "book/**/*", "data/**/*")
_BUILT = (".buildinfo", "_static/hscop.css")  # these mark a folder as an earlier build
_JUPYTER_BOOK = (sys.executable, "-c", "from jupyter_book.cli.main import main; main()")


def build(out: Path, root: Path = ROOT) -> Path:
    """Execute every notebook and render the site to `out`. Returns the path of its first page."""
    _check_replaceable(out)
    for tool in ("jupyter_book", "sphinx_proof", "sphinx-mathjax-offline"):
        import_module(tool)  # a missing tool should fail before the notebooks run
    import_module("matplotlib.font_manager")  # builds the font cache, which a cell would announce
    with tempfile.TemporaryDirectory(prefix="hscop-") as folder:
        executed = {source: Path(folder, source.name) for source in discover(root / "book")}
        with tqdm(executed.items(), unit="notebook") as bar:
            for source, copy in bar:
                bar.set_description(source.stem)
                execute(source, copy, cwd=Path(folder))
        return render(executed, out, root)


def render(executed: Mapping[Path, Path], out: Path, root: Path = ROOT) -> Path:
    """Render the site, with each notebook replaced by its executed copy. Any warning is an error.

    An earlier site in `out` is replaced only if the build succeeds.
    """
    _check_replaceable(out)
    with tempfile.TemporaryDirectory(prefix="hscop-") as folder:
        stage = Path(folder).resolve()
        for pattern in _SOURCES:
            for source in filter(Path.is_file, root.glob(pattern)):
                _copy(executed.get(source, source), stage / source.relative_to(root))
        command = [*_JUPYTER_BOOK, "build", str(stage), "-q", "--warningiserror", "--keep-going"]
        done = subprocess.run(command, capture_output=True, text=True, cwd=stage)
        if done.returncode:
            log = re.sub(r"\x1b\[[\d;]*m", "", done.stderr)  # without colours
            warnings = log.partition("Traceback (most recent")[0].strip() or log
            raise ChildProcessError(f"Sphinx failed:\n{warnings.replace(str(stage), str(root))}")
        if out.exists():
            shutil.rmtree(out.resolve())
        shutil.copytree(stage / "_build" / "html", out.resolve())
    return out / "index.html"


def _check_replaceable(out: Path) -> None:
    if Path.cwd().is_relative_to(out.resolve()):
        raise ValueError(f"--out is replaced by the site, so it cannot be {out}: you are inside it")
    if out.exists() and any(out.iterdir()) and not all((out / f).exists() for f in _BUILT):
        raise ValueError(f"{out} is neither empty nor an earlier build; choose another with --out")


def _copy(source: Path, target: Path) -> None:
    """Copy without the permissions, which are read-only in some installations."""
    target.parent.mkdir(parents=True, exist_ok=True)
    shutil.copyfile(source, target)
