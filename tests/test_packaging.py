"""The wheel works in a clean environment, from a folder that is not the checkout."""

import json
import os
import subprocess
import sys
import venv

import nbformat
import pytest

from hscop._paths import ROOT
from hscop.book.notebooks import discover

pytestmark = pytest.mark.xdist_group("packaging")


class Installation:
    """A new virtual environment, the wheel to put in it, and a folder to work in."""

    def __init__(self, folder):
        self.env, self.work = folder / "env", folder / "work"
        self.work.mkdir()
        # This builds the source archive and then the wheel from it, so it checks both.
        subprocess.run([sys.executable, "-m", "build", "--outdir", folder, ROOT], check=True)
        (self.wheel,) = folder.glob("*.whl")
        venv.create(self.env, symlinks=os.name != "nt")
        self.scripts = self.env / ("Scripts" if os.name == "nt" else "bin")

    def install(self, extras=""):
        pip = [sys.executable, "-m", "pip", "--python", self.env, "install", "-q", "--no-compile"]
        subprocess.run([*pip, f"{self.wheel}{extras}"], check=True)

    def hscop(self, *arguments):
        environment = {name: value for name, value in os.environ.items() if name != "PYTHONPATH"}
        command = [self.scripts / "hscop", *arguments]
        return subprocess.run(
            command, cwd=self.work, env=environment, capture_output=True, text=True
        )

    def bundled(self):
        (root,) = self.env.glob("**/site-packages/hscop/_bundled")
        files = (path for path in root.rglob("*") if path.is_file())
        return {path.relative_to(root).as_posix(): path.read_bytes() for path in files}


@pytest.fixture(scope="module")
def installation(tmp_path_factory):
    installation = Installation(tmp_path_factory.mktemp("installation"))
    installation.install()
    return installation


def test_the_book_and_the_data_are_installed(installation):
    patterns = ["_*.yml", "book/**/*.md", "book/*.bib", "book/_static/*", "data/**/*.csv"]
    sources = [*discover(), *(path for pattern in patterns for path in ROOT.glob(pattern))]
    assert {path.relative_to(ROOT).as_posix() for path in sources} <= set(installation.bundled())


def test_data_list(installation):
    done = installation.hscop("data", "list")
    assert done.returncode == 0, done.stderr
    assert done.stdout.count(" bundled ") == 10


def test_run_names_the_extra_and_then_works_with_it(installation):
    refused = installation.hscop("run", "anything")
    assert refused.returncode == 2
    assert '".[book]"' in refused.stderr
    assert "Traceback" not in refused.stderr

    if not discover():
        pytest.skip("the book has no notebook")
    source = min(discover(), key=lambda path: path.stat().st_size)
    options = []
    for name, value in nbformat.read(source, 4).metadata.hscop.test_parameters.items():
        options += ["-p", name, value if isinstance(value, str) else json.dumps(value)]
    installation.install("[book]")
    before = installation.bundled()
    done = installation.hscop("run", source.stem, *options)
    assert done.returncode == 0, done.stderr
    result = nbformat.read(installation.work / done.stdout.strip(), 4)
    assert any(cell.get("outputs") for cell in result.cells)
    assert installation.bundled() == before
