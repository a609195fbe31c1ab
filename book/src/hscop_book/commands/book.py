"""`hscop book`, `hscop run` and `hscop lab`."""

import argparse
import re
import sys
from contextlib import suppress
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
    book.add_argument(
        "--jobs",
        type=int,
        metavar="N",
        help="how many notebooks run at a time (default: one for each core, up to 4)",
    )
    book.add_argument("--strict", action="store_true", help="fail on any warning")
    book.set_defaults(command=_book, extra="book")

    run = subparsers.add_parser(
        "run",
        help="rerun one notebook with your own parameters",
        description="Run a notebook in the current folder and print the path of the executed copy. "
        "Beside it goes a page for your browser, with the same name and .html. "
        "With --sweep, run it for several values, and write one table and one page of plots.",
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
        "--sweep",
        nargs="+",
        action="append",
        default=[],
        metavar=("NAME", "VALUE"),
        help="run once for each value of a parameter; several sweeps make a grid",
    )
    run.add_argument(
        "--out",
        type=Path,
        metavar="PATH",
        help="where the executed copy goes (default: NOTEBOOK.executed.ipynb), "
        "or the folder of a sweep (default: NOTEBOOK.sweep)",
    )
    run.add_argument(
        "--jobs", type=int, metavar="N", help="how many runs of a sweep go at a time (default: 1)"
    )
    # argparse knows -1 and -0.5 as values, but takes -1e-3 for an unknown option.
    run._negative_number_matcher = re.compile(r"-[^-]")
    run.set_defaults(command=_run, extra="book")

    lab = subparsers.add_parser(
        "lab",
        help="edit copies of the notebooks in JupyterLab",
        description="Copy the notebooks to a folder and open it in JupyterLab, until Ctrl-C. "
        "A copy that is already there is never replaced.",
    )
    lab.add_argument("notebook", nargs="?", metavar="NOTEBOOK", help="a chapter to open at once")
    lab.add_argument(
        "--dir",
        type=Path,
        default=Path("hscop-notebooks"),
        help="where your copies are kept (default: %(default)s)",
    )
    lab.add_argument("--port", type=int, metavar="N", help="the port to try first (default: 8888)")
    lab.add_argument("--no-browser", action="store_true", help="only print the address")
    lab.add_argument(
        "--no-solutions",
        action="store_true",
        help="leave the exercises' solutions out of new copies",
    )
    lab.set_defaults(command=_lab, extra="book")


def _book(arguments: argparse.Namespace) -> None:
    from hscop_book.build.site import build

    print(build(arguments.out, jobs=arguments.jobs, strict=arguments.strict))


def _run(arguments: argparse.Namespace) -> None:
    # jsonschema spends two seconds on loading this optional checker, which no notebook needs.
    sys.modules.setdefault("rfc3987_syntax", None)  # type: ignore[arg-type]
    from hscop_book.build.notebooks import find

    names = [name for name, *_ in arguments.parameter + arguments.sweep]
    for name in names:
        if names.count(name) > 1:
            raise ValueError(
                f"the parameter {name!r} is given twice; "
                f"for several values, write --sweep {name} VALUE VALUE ..."
            )
    (_run_sweep if arguments.sweep else _run_once)(find(arguments.notebook), arguments)


def _run_sweep(source: Path, arguments: argparse.Namespace) -> None:
    from hscop_book.build.sweep import PAGE, TABLE, sweep

    swept = {name: values for name, *values in arguments.sweep}
    for name, values in swept.items():
        if not values:
            raise ValueError(f"--sweep {name} needs values: --sweep NAME VALUE VALUE ...")
    out = arguments.out or Path(f"{source.stem}.sweep")
    jobs = 1 if arguments.jobs is None else arguments.jobs
    done = sweep(source, swept, dict(arguments.parameter), out, jobs=jobs)
    print(out / TABLE, flush=True)
    print(f"To see the plots, open {out / PAGE} in a browser.", file=sys.stderr)
    if failures := done.failures():
        raise ChildProcessError(f"{len(failures)} of {len(done.runs)} runs failed")


def _run_once(source: Path, arguments: argparse.Namespace) -> None:
    from hscop_book.build.notebooks import execute

    if arguments.jobs is not None:
        raise ValueError("--jobs is for the runs of a --sweep")
    out = arguments.out or Path(f"{source.stem}.executed.ipynb")
    before = _written(out)
    try:
        execute(source, out, dict(arguments.parameter), progress=sys.stderr.isatty())
    except Exception:
        if _written(out) != before:  # so that the page shows this run's error, not an earlier run
            with suppress(OSError):
                _show(out, source)
        elif before:
            print(f"{out} still holds the earlier run.", file=sys.stderr)
        raise
    print(out, flush=True)
    _show(out, source)


def _written(path: Path) -> tuple[int, int] | None:
    return (path.stat().st_ino, path.stat().st_mtime_ns) if path.exists() else None


def _show(executed: Path, source: Path) -> None:
    from hscop_book.build.page import write_page

    page = executed.with_suffix(".html")
    try:
        write_page(executed, page, source.parent)
    except FileExistsError as error:
        print(f"hscop: no page was written: {error}", file=sys.stderr)
    except OSError as error:
        raise ChildProcessError(f"{executed} is saved, but its page is not. {error}") from error
    else:
        print(f"To read it, open {page} in a browser.", file=sys.stderr)


def _lab(arguments: argparse.Namespace) -> None:
    from hscop_book.build.lab import copy_notebooks, serve
    from hscop_book.build.notebooks import find
    from hscop_book.paths import BOOK

    if arguments.port is not None and not 0 <= arguments.port <= 65535:
        raise ValueError(f"--port must be from 0 to 65535, not {arguments.port}")
    first = find(Path(arguments.notebook).stem).relative_to(BOOK) if arguments.notebook else None
    if kept := copy_notebooks(arguments.dir, solutions=not arguments.no_solutions):
        note = f"Notebooks kept as you left them: {len(kept)}. Delete one to get the book's again."
        print(note, file=sys.stderr)
    print(arguments.dir, flush=True)
    serve(arguments.dir, first, port=arguments.port, browser=not arguments.no_browser)
