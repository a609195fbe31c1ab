"""`hscop fit`."""

import argparse
import re
import sys
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from hscop._files import check_output
from hscop.cli.common import add_reading_options, prepare_stdout, tell
from hscop.errors import InfeasibleError


def register(subparsers: argparse._SubParsersAction) -> None:
    fit = subparsers.add_parser(
        "fit",
        help="fit a classifier with precision floors to a table",
        description="Fit a classifier, save it, and print its precision and recall by class.",
    )
    # Without this, argparse takes the floor -1=0.9 for an option.
    fit._negative_number_matcher = re.compile(r"-[\d.=]")
    add = fit.add_argument
    add("file", type=Path, metavar="FILE", help="a CSV, TSV or xlsx file with a header")
    add("--target", required=True, metavar="COLUMN", help="the column that holds the classes")
    add("--out", required=True, type=Path, metavar="MODEL.json", help="where the model goes")
    add("--model", choices=("score", "tree"), help="default: score, or tree with a tree's option")
    add("--depth", type=int, metavar="D", help="a tree's greatest depth (default: 3)")
    add("--max-features", type=int, metavar="N", help="the most features in a split of a tree")
    for measure in ("precision", "recall"):
        add(
            f"--min-{measure}",
            action="append",
            default=[],
            type=_floor,
            metavar="[CLASS=]VALUE",
            help=f"a floor on the {measure} of a class, or of all; may be repeated",
        )
    add(
        "--objective",
        choices=("accuracy", "recall"),
        default="accuracy",
        help="maximise accuracy (the default), or the recall of the classes that have a floor",
    )
    add(
        "--confidence",
        type=_share,
        metavar="LEVEL",
        help="set rows aside, and return a model only if they show the floors at this confidence",
    )
    add("--abstain", metavar="LABEL", help="predict this for rows on which the floors cannot hold")
    add(
        "--groups",
        metavar="COLUMN",
        help="what rows belong to, such as a customer; no fold splits one",
    )
    add("--sample-weight", metavar="COLUMN", help="how many rows of the population each stands for")
    add("--time-limit", type=float, metavar="S", help="seconds (default: a fixed amount of work)")
    add("--seed", type=int, default=0, metavar="N", help="default: %(default)s")
    for name, use in ("ignore", "leave a column out"), ("categorical", "read it as categories"):
        add(f"--{name}", action="append", default=[], metavar="COLUMN", help=f"{use}; repeatable")
    fit.set_defaults(command=_fit)
    add_reading_options(fit)


def _share(text: str) -> float:
    """A number between 0 and 1, typed as 0.9, 0,9 or 90%."""
    digits = text.strip().replace(",", ".")
    try:
        value = float(f"{digits[:-1].strip()}e-2" if digits.endswith("%") else digits)
    except ValueError:
        value = -1
    if not 0 <= value <= 1:
        raise argparse.ArgumentTypeError(f"{text!r} is not between 0 and 1, like 0.9 or 90%")
    return value


def _floor(text: str) -> tuple[str | None, float]:
    label, equals, value = text.rpartition("=")
    return label if equals else None, _share(value)


def _fit(arguments: argparse.Namespace) -> None:
    check_output(arguments.out, arguments.file)

    from sklearn.pipeline import make_pipeline

    from hscop import TableEncoder, read_table, save_model
    from hscop.classify.certify import VOIDED
    from hscop.io.report import fit_examples, fit_report

    classifier = _classifier(arguments)
    options = "ignore", "categorical", "groups", "sample_weight", "encoding", "decimal", "sheet"
    examples = read_table(
        arguments.file, arguments.target, **{name: getattr(arguments, name) for name in options}
    )
    labels = sorted(set(examples.y.tolist()))
    prepare_stdout(errors="backslashreplace")
    model = make_pipeline(TableEncoder(), classifier)
    try:
        classifier.set_params(
            min_precision=_floors(arguments.min_precision, labels),
            min_recall=_floors(arguments.min_recall, labels),
            abstain=_abstain(arguments.abstain, labels),
        )
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Column ")  # the notes say it already
            fit_examples(model, examples)
    except (InfeasibleError, ValueError) as error:
        tell(examples.notes)  # they may hold the cause
        message = re.sub(r',? or pass on_infeasible="warn"', "", str(error))
        message = message.replace(f" {VOIDED}", "")  # which cannot happen on the command line
        crowded = len(classifier.min_precision or ()) == len(labels) and arguments.abstain is None
        if isinstance(error, InfeasibleError) and crowded:
            message += " With --abstain LABEL, doubtful rows get no class."
        raise type(error)(f"{message} No model was saved.") from None
    # Without the timings, the same fit gives the same file.
    classifier.history_ = classifier.history_.drop(columns="seconds")
    report = fit_report(model, examples)  # first, so that Ctrl-C during it leaves the old file
    save_model(model, arguments.out)
    print(report)
    print(f"\nSaved {arguments.out}")


def _classifier(arguments: argparse.Namespace) -> Any:
    from hscop import ScoreClassifier, TreeClassifier
    from hscop._checks import number, whole

    def given(*names: str) -> dict[str, Any]:
        return {name: value for name in names if (value := getattr(arguments, name)) is not None}

    if arguments.time_limit is not None:
        number("--time-limit", arguments.time_limit, above=True)
    options = given("objective", "confidence", "time_limit")
    options |= {"random_state": whole("--seed", arguments.seed, 0), "progress": sys.stderr.isatty()}
    shape = given("depth", "max_features")
    if arguments.model == "score" and shape:
        raise ValueError("--depth and --max-features are for --model tree.")
    kind = TreeClassifier if arguments.model == "tree" or shape else ScoreClassifier
    return kind(**shape, **options)


def _abstain(text: str | None, labels: list[Any]) -> Any:
    """The label for rows that are handed over: a whole number among whole numbers, or else text."""
    from hscop.io.text import Names, tidy

    if text is None:
        return None
    label = tidy(text.encode(errors="surrogateescape").decode(errors="replace"))
    if Names(labels).matches(label):
        raise ValueError(f"--abstain {label} is one of the classes. Choose another label.")
    return int(label) if isinstance(labels[0], int) and re.fullmatch(r"-?\d{1,9}", label) else label


def _floors(
    given: Sequence[tuple[str | None, float]], labels: list[Any]
) -> dict[Any, float] | None:
    """Floors by label. A class's own floor replaces the one for all."""
    from hscop.io.text import Names

    names, floors = Names(labels, "class"), dict[Any, float]()
    for name, value in given:
        label = None if name is None else labels[names.position(name)]
        if floors.setdefault(label, value) != value:
            subject = "all classes" if name is None else f"the class {name!r}"
            raise ValueError(f"There are two floors for {subject}: {floors[label]} and {value}.")
    default = floors.pop(None, None)
    chosen = {label: floors.get(label, default) for label in labels}
    return {label: value for label, value in chosen.items() if value is not None} or None
