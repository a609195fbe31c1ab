"""The `hscop` command.

Each module in `COMMANDS` has a `register(subparsers)` that adds its parsers and sets `command` to
a function of the parsed arguments. That function imports what it needs, prints results to standard
output, and raises on failure; `main` turns the exception into a message and an exit status.
"""

import argparse
import os
import sys
from collections.abc import Sequence
from importlib.metadata import version

from hscop.cli import fit, predict
from hscop.errors import InfeasibleError, SolverError
from hscop_book.commands import book, data, study

COMMANDS = (book, data, study, fit, predict)

# extra -> the modules it provides
_EXTRAS = {
    "book": (
        "IPython",
        "bs4",
        "ipykernel",
        "jupyter_book",
        "jupyter_client",
        "jupyterlab",
        "jupyterlab_myst",
        "nbclient",
        "nbformat",
        "papermill",
        "pybtex",
        "sphinx-mathjax-offline",
        "sphinx_proof",
        "yaml",
    ),
    "cluster": ("dask", "distributed"),
    "gurobi": ("gurobipy",),
    "scip": ("pyscipopt",),
}


def main(argv: Sequence[str] | None = None) -> int:
    """Run one command and return its exit status."""
    arguments = _parser().parse_args(argv)
    try:
        arguments.command(arguments)
        sys.stdout.flush()
    except KeyboardInterrupt:
        return _fail("interrupted", 130)
    except BrokenPipeError:  # the reader, such as `head`, has seen enough
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 141
    except InfeasibleError as error:
        return _fail(error, 3)
    except ChildProcessError as error:
        return _fail(error, 1)
    except (ValueError, OSError, SolverError) as error:
        return _fail(error, 2)
    except ModuleNotFoundError as error:
        module = (error.name or "").partition(".")[0]
        for extra, modules in _EXTRAS.items():
            if module in modules:
                advice = f'in a clone of hscop, run: pip install ".[{extra}]"'
                return _fail(f"{module} is missing. It comes with the {extra} extra; {advice}", 2)
        raise
    return 0


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="hscop",
        description="Heaviside composite optimization by progressive integer programming.",
        epilog="Exit status: 0 done, 1 a notebook, build or run failed, 2 bad input, "
        "3 no feasible model, 130 interrupted.",
    )
    parser.add_argument("--version", action="version", version=f"hscop {version('hscop')}")
    subparsers = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    for module in COMMANDS:
        module.register(subparsers)
    return parser


def _fail(message: object, status: int) -> int:
    print(f"hscop: {message}", file=sys.stderr)
    return status
