"""The `hscop` command.

Each module in `COMMANDS` has a `register(subparsers)` that adds its parsers and sets `command` to
a function of the parsed arguments, and `extra` if it may need one. That function imports what it
needs, prints results, and raises on failure; `main` turns that into a message and an exit status.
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
        if "extra" not in arguments:
            raise
        advice = f'in a clone of hscop, run: pip install ".[{arguments.extra}]"'
        return _fail(f"{error.name} is missing. It comes with an extra; {advice}", 2)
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
