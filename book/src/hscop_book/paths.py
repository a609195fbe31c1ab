"""Where the book and the data are: inside the package in a wheel, around it in a checkout."""

from pathlib import Path

_PACKAGE = Path(__file__).resolve().parent

ROOT = _PACKAGE / "_bundled" if (_PACKAGE / "_bundled").is_dir() else _PACKAGE.parents[2]
BOOK = ROOT / "book"
DATA = ROOT / "data"
