"""Programs and notebooks that were written against a release keep working."""

import inspect
import pickle
import re
import subprocess
import sys
from importlib import import_module
from pkgutil import resolve_name

import nbformat
import pytest
import releases
from parameter_checks import with_parameters

from hscop import _released
from hscop.cli import main
from hscop_book.build.notebooks import find
from hscop_book.build.parameters import defaults

LINES = releases.PROMISES.read_text("utf-8").splitlines()
needs_history = pytest.mark.skipif(
    not all(map(releases.is_available, releases.RELEASES)), reason="needs the releases' commits"
)


def each(kind):
    """For each line of that kind, its name and the words that follow it."""
    rows = [line.split()[1:] for line in LINES if line.startswith(f"{kind} ")]
    cases = [pytest.param(name, set(words), id=name) for name, *words in rows]
    return pytest.mark.parametrize(("name", "promised"), cases)


@pytest.mark.parametrize("promise", [line for line in LINES if line.startswith("hscop")])
def test_a_public_name_takes_the_arguments_that_it_did(promise):
    name, _, arguments = promise.partition("(")
    thing = resolve_name(name)
    if arguments:
        in_order, _, by_name = (re.findall(r"\w+", part) for part in arguments.partition("*"))
        now = [p for p in inspect.signature(thing).parameters.values() if p.name != "self"]
        positional = [p.name for p in now if p.kind == p.POSITIONAL_OR_KEYWORD]
        assert positional[: len(in_order)] == in_order
        assert set(by_name) <= {p.name for p in now}
        added = [p for p in now if p.name not in in_order + by_name and p.name[0] != "_"]
        plain = [p for p in added if p.kind not in (p.VAR_POSITIONAL, p.VAR_KEYWORD)]
        assert [p.name for p in plain if p.default is p.empty] == []


@each("command")
def test_a_command_takes_the_options_that_it_did(name, promised, capsys):
    with pytest.raises(SystemExit):
        main([name, "--help"])
    assert promised <= set(re.findall(r"--?[\w-]+", capsys.readouterr().out))


@each("notebook")
def test_a_chapter_takes_the_parameters_that_it_did(name, promised):
    assert promised <= set(defaults(nbformat.read(find(name), 4)))


@pytest.mark.parametrize("old", [*_released.PACKAGES, *_released.MODULES])
def test_an_old_path_imports(old):
    assert import_module(old).__spec__.name.startswith("hscop")


def test_an_old_path_gives_the_same_objects_and_no_copies():
    from hscop.book.ranges import ParameterError
    from hscop.studies import protocol

    assert ParameterError is resolve_name("hscop_book.ranges.ParameterError")
    assert protocol.Instance is resolve_name("hscop_book.studies.protocol.Instance")


@pytest.mark.parametrize("path", ["hscop.studies.nothing", "hscop.book.ranges.x", "hscop.nothing"])
def test_a_path_that_never_existed_does_not_import(path):
    with pytest.raises(ModuleNotFoundError):
        import_module(path)


def test_a_pickle_finds_a_class_by_its_old_path_in_a_new_process():
    old = b"chscop.book.ranges\nParameterError\n."
    code = f"import pickle; print(pickle.loads({old!r}).__module__)"
    printed = subprocess.check_output([sys.executable, "-c", code], text=True)
    assert printed.strip() == pickle.loads(old).__module__ == "hscop_book.ranges"


@pytest.mark.slow
@needs_history
def test_the_list_is_what_the_releases_give():
    assert releases.promises().splitlines() == LINES


@pytest.mark.slow
@needs_history
@pytest.mark.parametrize("release", releases.RELEASES)
@each("notebook")
def test_a_released_notebook_runs(release, name, promised, kernel, tmp_path):
    releases.unpack(release, tmp_path, "book")
    source = next(tmp_path.glob(f"book/*/{name}.ipynb"), None)
    if source is None:
        pytest.skip(f"{name} came after {release}")
    cells = kernel.run(with_parameters(nbformat.read(source, 4), {}), tmp_path)
    assert any(cell.outputs for cell in cells)
