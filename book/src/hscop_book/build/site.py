"""Build the site in a temporary folder, so that nothing stale is reused and no source changes."""

import base64
import mimetypes
import re
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Mapping
from importlib import import_module
from pathlib import Path

import nbformat
from joblib import Parallel, cpu_count, delayed
from tqdm import tqdm

from hscop._checks import whole
from hscop_book.build.notebooks import discover, execute
from hscop_book.build.standalone import standalone
from hscop_book.paths import ROOT

_SOURCES = ("_config.yml", "_toc.yml", "book/**/*", "data/**/*")
_BUILT = (".buildinfo", "_static/hscop.css")  # these mark a folder as an earlier build
_JUPYTER_BOOK = """
import sys
sys.modules["rfc3987_syntax"] = None  # optional for jsonschema, and two seconds to load
from jupyter_book.cli.main import main
main()
"""
_SOURCE_LINK = re.compile(r'<a href="[./]*_sources/([^"]+)"\s+target="_blank"')


def build(out: Path, root: Path = ROOT, *, jobs: int | None = None) -> Path:
    """Execute every notebook and render the site to `out`. Returns the path of its first page.

    `jobs` notebooks run at a time; by default one for each core, up to four.
    """
    _check_replaceable(out)
    jobs = min(cpu_count(), 4) if jobs is None else whole("--jobs", jobs)
    for tool in ("jupyter_book", "sphinx_proof", "sphinx-mathjax-offline"):
        import_module(tool)  # a missing tool should fail before the notebooks run
    import_module("matplotlib.font_manager")  # builds the font cache, which a cell would announce
    with tempfile.TemporaryDirectory(prefix="hscop-") as folder:
        executed = {
            source: Path(folder, source.stem, source.name) for source in discover(root / "book")
        }
        runs = Parallel(jobs, batch_size=1, return_as="generator_unordered")(
            delayed(execute)(source, copy, cwd=copy.parent) for source, copy in executed.items()
        )
        list(tqdm(runs, total=len(executed), unit="notebook"))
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
                copy_file(executed.get(source, source), stage / source.relative_to(root))
        built = run_sphinx(stage, root, strict=True)
        _embed_downloads(built, root)
        if out.exists():
            shutil.rmtree(out.resolve())
        shutil.copytree(built, out.resolve())
    return out / "index.html"


def run_sphinx(stage: Path, root: Path, *, strict: bool) -> Path:
    """Render the book in `stage`, a copy of files from `root`. Returns the folder of its pages."""
    command = [sys.executable, "-c", _JUPYTER_BOOK, "build", str(stage), "-q"]
    if strict:
        command += ["--warningiserror", "--keep-going"]
    done = subprocess.run(command, capture_output=True, text=True, cwd=stage)
    if done.returncode:
        log = re.sub(r"\x1b\[[\d;]*m", "", done.stderr)  # without colours
        warnings = log.partition("Traceback (most recent")[0].strip() if strict else ""
        reason = (warnings or log).replace(str(stage), str(root))
        raise ChildProcessError(f"Sphinx failed:\n{reason}")
    return stage / "_build" / "html"


def data_url(content: bytes, name: str) -> str:
    """An address that holds the file itself."""
    kind = mimetypes.guess_type(name)[0] or "application/octet-stream"
    return f"data:{kind};base64,{base64.b64encode(content).decode()}"


def _embed_downloads(built: Path, root: Path) -> None:
    """Put each page's source inside its download button.

    A browser shows a linked file as text if the page was opened from disk, whatever the link asks.
    """

    def embed(link: re.Match[str]) -> str:
        source = root / link[1]
        if source.suffix == ".ipynb":
            content = nbformat.writes(standalone(source, root / "book")).encode()
        else:
            content = source.read_bytes()
        return f'<a href="{data_url(content, source.name)}" download="{source.name}"'

    for page in built.glob("book/**/*.html"):
        page.write_text(_SOURCE_LINK.sub(embed, page.read_text("utf-8")), encoding="utf-8")


def _check_replaceable(out: Path) -> None:
    if Path.cwd().is_relative_to(out.resolve()):
        raise ValueError(f"--out is replaced by the site, so it cannot be {out}: you are inside it")
    if out.exists() and any(out.iterdir()) and not all((out / f).exists() for f in _BUILT):
        raise ValueError(f"{out} is neither empty nor an earlier build; choose another with --out")


def copy_file(source: Path, target: Path) -> None:
    """Copy without the permissions, which are read-only in some installations."""
    target.parent.mkdir(parents=True, exist_ok=True)
    shutil.copyfile(source, target)
