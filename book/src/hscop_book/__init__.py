"""What the chapters of the book share: the studies, their rivals, their reports and the builder.

The library, `hscop`, does not depend on any of it. The names in `__all__` are public, with whatever
else the book's reference lists. Each is imported on first use, which keeps a chapter's start quick.
"""

from pkgutil import resolve_name
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from hscop_book.ranges import require as require
    from hscop_book.recording import record as record
    from hscop_book.recording import recorded as recorded
    from hscop_book.report import style as style

# Each name, with its full path inside this package. A name may stand for a whole module.
_HOMES = {
    "record": "recording.record",
    "recorded": "recording.recorded",
    "require": "ranges.require",
    "style": "report.style",
}
__all__ = list(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'hscop_book' has no attribute {name!r}")
    return resolve_name(f"hscop_book.{_HOMES[name]}")


def __dir__() -> list[str]:
    return __all__
