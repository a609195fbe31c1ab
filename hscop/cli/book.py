"""`hscop book` and `hscop run`."""

import argparse
import sys
from pathlib import Path


def register(subparsers: argparse._SubParsersAction) -> None:
    book = subparsers.add_parser(
        "book",
        help="execute the notebooks and render the site",
        description="Execute every notebook afresh, render the site, and print its first page.",
    )
    book.add_argument(
        "--out",
        type=Path,
        default=Path("_build/html"),
        metavar="DIR",
        help="where the site goes, replacing an earlier build (default: %(default)s)",
    )
    book.set_defaults(command=_book)

    run = subparsers.add_parser(
        "run",
        help="rerun one notebook with your own parameters",
        description="Run a notebook in the current folder and print the path of the executed copy.",
    )
    run.add_argument("notebook", metavar="NOTEBOOK", help="a chapter's short name, or a path")
    run.add_argument(
        "-p",
        "--parameter",
        nargs=2,
        action="append",
        default=[],
        metavar=("NAME", "VALUE"),
        help="set a parameter, to a value such as 5, vehi, '[pip, auto]' or '{0: 0.8}'",
    )
    run.add_argument(
        "--out",
        type=Path,
        metavar="FILE",
        help="where the executed copy goes (default: NOTEBOOK.executed.ipynb)",
    )
    run.set_defaults(command=_run)


def _book(arguments: argparse.Namespace) -> None:
    from hscop.book.site import build

    print(build(arguments.out))


def _run(arguments: argparse.Namespace) -> None:
    from hscop.book.notebooks import execute, find

    source = find(arguments.notebook)
    out = arguments.out or Path(f"{source.stem}.executed.ipynb")
    execute(source, out, dict(arguments.parameter), progress=sys.stderr.isatty())
    print(out)
