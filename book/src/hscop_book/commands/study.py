"""`hscop study`."""

from __future__ import annotations

import argparse
import contextlib
import sys
import warnings
from typing import TYPE_CHECKING, Any

from hscop_book.studies.profiles import PROFILES

if TYPE_CHECKING:
    import pandas as pd

    from hscop_book.studies.protocol import Instance
    from hscop_book.studies.runner import Study


def register(subparsers: argparse._SubParsersAction) -> None:
    parser = subparsers.add_parser(
        "study",
        help="run one of the paper's three studies",
        description="Each run is saved as it ends, and the same command carries on where it "
        "stopped. DIR/results.csv has a row for each run.",
    )
    add = parser.add_argument
    add("study", choices=("score", "tree", "pareto"))
    add("--out", required=True, metavar="DIR", help="the folder for the results")
    add(
        "--profile",
        choices=tuple(PROFILES),
        default="laptop",
        help="smoke: a quick sample; laptop (the default): the whole grid, with our heuristics; "
        "full: the whole grid on a free solver alone, limited by work; ladder: the same at "
        "growing sizes, limited by time; paper: the "
        "paper's solver and settings; small: the same on instances that are cut down",
    )
    repeated: dict[str, Any] = {"action": "append", "default": []}
    add("--dataset", metavar="ID", help="run only this table; may be repeated", **repeated)
    add(
        "--method",
        metavar="NAME",
        help="run only this method; may be repeated. module:name is a Band, a Settings or a "
        "function of your own",
        **repeated,
    )
    add("--block", metavar="NAME", help="run only this block of full or the ladder", **repeated)
    row = parser.add_argument_group("single rows, which are printed beside the authors'")
    for name, what in ("fold", "fold"), ("setting", "setting of the floors"), ("depth", "depth"):
        row.add_argument(f"--{name}", type=int, metavar="N", help=f"only this {what}", **repeated)
    own = parser.add_argument_group("your own table, in the place of the paper's").add_argument
    own("--file", metavar="FILE", help="a CSV, TSV or xlsx file")
    own("--target", metavar="COLUMN", default="", help="the column that holds the classes")
    own(
        "--floors",
        nargs="+",
        type=_floor,
        metavar="CLASS=P",
        help="the precision that each of these classes needs; repeat it for several settings",
        **repeated,
    )
    where = parser.add_mutually_exclusive_group().add_argument
    where(
        "--jobs",
        type=int,
        metavar="N",
        help="runs at a time (default: one for each core, or 1 with the paper profile)",
    )
    where("--scheduler", metavar="ADDRESS", help="send the runs to this Dask scheduler")
    add(
        "--solver",
        metavar="NAME",
        help="highs, gurobi or pyomo:NAME (default: highs, or gurobi with small and paper)",
    )
    add(
        "--seed",
        type=int,
        default=0,
        metavar="N",
        help="the methods' seed (default: 0); the small profile runs N and N + 1",
    )
    add(
        "--replace",
        action="store_true",
        help="as each run is saved, delete its earlier records that had other settings",
    )
    add("--dry-run", action="store_true", help="only print the number of runs and their time")
    parser.set_defaults(command=_study, extra="cluster")


def _floor(text: str) -> tuple[str, float]:
    name, _, value = text.rpartition("=")
    with contextlib.suppress(ValueError):
        if name:
            return name, float(value)
    raise argparse.ArgumentTypeError(f"{text!r} is not a class and a precision, such as late=0.8")


def _own(arguments: argparse.Namespace) -> list[Instance] | None:
    from hscop_book.studies.protocol import own_instances

    given = [bool(value) for value in (arguments.file, arguments.target, arguments.floors)]
    if not any(given):
        return None
    if not all(given):
        raise ValueError("Your own table needs all of --file, --target and --floors.")
    if any(len(dict(setting)) < len(setting) for setting in arguments.floors):
        raise ValueError("One --floors names a class twice. Repeat --floors for another setting.")
    floors = [dict(setting) for setting in arguments.floors]
    own = own_instances(arguments.study, arguments.file, arguments.target, floors, arguments.depth)
    data = own[0].data()
    codes = ", ".join(f"{code} = {name!r}" for code, name in enumerate(data.class_names))
    for note in *data.notes, f"the results give the classes as {codes}.":
        _note(note)
    return own


def _study(arguments: argparse.Namespace) -> None:
    from hscop_book.studies.results import FILE
    from hscop_book.studies.runner import Study
    from hscop_book.studies.runs import plan

    given = vars(arguments)
    repeated = "dataset", "method", "block", "fold", "setting", "depth"
    chosen = {f"{name}s": given[name] for name in repeated}
    chosen |= {name: given[name] for name in ("study", "profile", "solver", "seed")}
    runs = plan(**chosen, own=_own(arguments))
    with warnings.catch_warnings():
        warnings.showwarning = lambda message, *_, **__: _note(message)
        options = {name: given[name] for name in ("jobs", "scheduler", "replace")}
        study = Study(runs, arguments.out, **options)
        if outdated := study.outdated():
            fate = (
                "Each is deleted once it has been run again."
                if study.replace
                else "They are run again and kept too, unless you add --replace."
            )
            _note(f"the folder holds {outdated} of these runs with other settings. {fate}")
        if arguments.dry_run:
            print(_forecast(study))
            if study.missing:
                names = ", ".join(study.missing)
                _note(f"first get {names} with `hscop data fetch`, or set HSCOP_DATA.")
            return
        study.check()
        print(_forecast(study), file=sys.stderr)
        results = study.run(progress=True)
    if arguments.profile in ("smoke", "laptop"):
        _note("here the paper's methods have our LP heuristic. --profile full runs them without.")
    blocks = [f"{name}\n{_summary(part)}" for name, part in results.groupby("block")]
    if arguments.fold or arguments.setting or arguments.depth:
        blocks = [_beside_the_authors(results, arguments.study)]
    print(*blocks or [_summary(results)], study.folder / FILE, sep="\n")
    errors = results.loc[results["status"] == "failed", "error"]
    if len(errors):
        raise ChildProcessError(
            f"{len(errors)} of {len(results)} runs failed, and the same command tries them again. "
            f"The first error: {errors.iloc[0]}"
        )


def _note(message: object) -> None:
    print(f"hscop: {message}", file=sys.stderr)


def _forecast(study: Study) -> str:
    seconds, first = [run.expected_seconds for run in study.pending()], study.runs[0]
    count = f"{len(study.runs)} run{'s' * (len(study.runs) > 1)}"
    counts = f"{first.instance.study} study, {first.profile} profile: {count}, {len(seconds)} to do"
    if not seconds:
        return counts
    if study.scheduler is not None:
        return f"{counts}, about {_duration(sum(seconds))} divided among the workers"
    jobs = min(study.jobs, len(seconds))
    return f"{counts}, about {_duration(max(sum(seconds) / jobs, *seconds))}, {jobs} at a time"


def _duration(seconds: float) -> str:
    if seconds < 90:
        return f"{seconds:.0f} s"
    hours, minutes = divmod(round(seconds / 60), 60)
    return f"{hours} h {minutes} min" if hours else f"{minutes} min"


def _beside_the_authors(results: pd.DataFrame, study: str) -> str:
    """Each run, and under them the authors' runs on the same instance, if they have any."""
    import pandas as pd

    from hscop_book.studies import published

    instance = ["dataset", *["depth"] * (study != "score"), "fold", "floors"]
    whole = results.loc[results["max_rows"].isna(), instance].drop_duplicates()
    both = pd.concat([results.assign(source="here"), published.runs(study).merge(whole)])
    columns = ["source", "method", "feasible", "objective", "train_accuracy", "test_accuracy"]
    table = both.sort_values(instance, kind="stable")[[*instance, *columns, "seconds"]]
    formats = {"seconds": "{:.1f}".format}
    return table.to_string(index=False, na_rep="-", formatters=formats, float_format="%.3f")


def _summary(results: pd.DataFrame) -> str:
    """By method: its runs, its means over the feasible ones, and how many left their start."""
    by_method = results.groupby("method")
    counts = by_method["feasible"].agg(runs="size", feasible="sum")
    means = results[results["feasible"]].groupby("method")
    table = counts.join(means[["objective", "test_accuracy", "seconds"]].mean())
    if results["improved"].notna().any():
        table["improved"] = by_method["improved"].sum(min_count=1)
    return table.reset_index().to_string(index=False, na_rep="-", float_format="{:.3f}".format)
