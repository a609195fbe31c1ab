"""The code map names only things that exist."""

import re
from pkgutil import resolve_name

from hscop_book.paths import ROOT

PAGE = (ROOT / "book/reference/code-map.md").read_text(encoding="utf-8")


def exists(name):
    try:
        resolve_name(name)
    except (ImportError, AttributeError):
        return False
    return True


def test_every_dotted_name_imports():
    names = re.findall(r"`(hscop(?:\.\w+)+)`", PAGE)
    assert names
    assert [name for name in names if not exists(name)] == []


def test_every_path_exists():
    paths = re.findall(r"`(\w+/[\w/.]*)`", PAGE)
    assert paths
    assert [path for path in paths if not (ROOT / path).exists()] == []
