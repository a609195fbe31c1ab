"""What a record says of the machine and the code that made it."""

import contextlib
import os
import platform
import re
import subprocess
from functools import cache, partial
from importlib.metadata import PackageNotFoundError, version
from pathlib import Path
from typing import Any

import psutil

from hscop.solvers.dispatch import BACK_ENDS
from hscop_book.paths import ROOT


def cpu_seconds() -> float:
    """The CPU time of this process and of those that it has started, such as a solver's."""
    seconds = sum(os.times()[:4])
    for child in psutil.Process().children(recursive=True):
        with contextlib.suppress(psutil.Error):
            seconds += sum(child.cpu_times()[:4])
    return seconds


@cache
def provenance(solver: str) -> dict[str, Any]:
    """The `commit`, the `processor` and the `versions` of a record."""
    versions = {"python": platform.python_version()}
    solvers = [BACK_ENDS[solver]] if solver in BACK_ENDS else ["pyomo", "pyscipopt"]
    for package in "hscop", "numba", "numpy", "scikit-learn", "scipy", *solvers:
        with contextlib.suppress(PackageNotFoundError):
            versions[package] = version(package)
    made_by = commit(ROOT, "hscop", "book/src")
    return {"commit": made_by, "processor": _processor(), "versions": versions}


def commit(root: Path, *folders: str) -> str | None:
    """That of a clone, with "-dirty" if these folders, or else any files, differ from it."""
    git = partial(subprocess.check_output, cwd=root, text=True, stderr=subprocess.DEVNULL)
    with contextlib.suppress(OSError, subprocess.CalledProcessError):
        if (root / ".git").exists():
            changed = git(["git", "diff", "--name-only", "HEAD", "--", *folders])
            head = git(["git", "rev-parse", "--short=12", "HEAD"]).strip()
            return f"{head}-dirty" if changed else head
    return None


def _processor() -> str:
    with contextlib.suppress(OSError):
        if named := re.search(r"model name\s*: (.+)", Path("/proc/cpuinfo").read_text()):
            return named[1]
    return platform.processor() or platform.machine()
