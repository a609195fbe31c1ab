"""The import paths of earlier releases, for their programs, notebooks and pickles.

A reader can ignore this folder. Nothing in either package imports by these paths.
"""

import sys
from importlib import import_module
from importlib.machinery import ModuleSpec
from importlib.util import find_spec
from types import ModuleType
from typing import Any

PACKAGES = {
    "hscop.book": "hscop_book.build",
    "hscop.classify.baselines": "hscop_book.baselines",
    "hscop.studies": "hscop_book.studies",
    "hscop.studies.report": "hscop_book.report",
    "hscop.studies.theory": "hscop_book.theory",
    "hscop.tables": "hscop.io",
}
"""Where each old package went, with its modules."""

MODULES = {
    "hscop._paths": "hscop_book.paths",
    "hscop.book.ranges": "hscop_book.ranges",
    "hscop.io.formats": "hscop.io.numbers",
    "hscop.methods.settings": "hscop.settings",
    "hscop.studies.benchmark_figures": "hscop_book.report.benchmark_figures",
    "hscop.studies.benchmarks": "hscop_book.report.benchmarks",
    "hscop.studies.curves": "hscop_book.report.benchmark_figures",
    "hscop.studies.folds": "hscop_book.studies.protocol",
    "hscop.studies.report.findings": "hscop_book._released.findings",
    "hscop.studies.report.frontiers": "hscop_book.report.comparisons",
    "hscop.studies.report.pareto_figures": "hscop_book.report.figures",
    "hscop.studies.style": "hscop_book.report.style",
    "hscop.studies.theory.tally": "hscop_book.theory.toys",
} | {
    f"hscop.studies.{package}.{module}": f"hscop_book._released.{package}"
    for package, modules in {
        "report": "claims comparisons generalisation live loading setups tables",
        "theory": "example sketches slider toys",
    }.items()
    for module in modules.split()
}
"""The modules that went elsewhere than their package."""


def home(old: str) -> str | None:
    """The module that answers for an old path, or None if the path is not an old one."""
    package, _, module = old.rpartition(".")
    if old not in MODULES and package not in PACKAGES:
        return None
    new = MODULES.get(old) or f"{PACKAGES[package]}.{module}"
    return new if find_spec(new) else None


class OldPaths:
    """A finder and loader for the import system, which asks it only after the usual ones."""

    def find_spec(self, name: str, *_: Any) -> ModuleSpec | None:
        if name in PACKAGES or home(name):
            return ModuleSpec(name, self, is_package=name in PACKAGES)  # type: ignore[arg-type]
        return None

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        old = module.__name__
        if old in PACKAGES:  # it stays a package of its own, so that its modules are found here
            new = import_module(PACKAGES[old])
            vars(module).update({name: getattr(new, name) for name in getattr(new, "__all__", ())})
        else:
            sys.modules[old] = import_module(home(old) or old)


sys.meta_path.append(OldPaths())
