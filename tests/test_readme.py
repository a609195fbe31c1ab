import doctest

from hscop_book import judging, load_ladder
from hscop_book.paths import ROOT
from hscop_book.report import benchmarks

README = ROOT / "README.md"
NAMES = {"idsa-pip": "IDSA-PIP with our LP heuristic", "auto": "`auto`"}


def headline_table():
    runs = benchmarks.headline_runs()
    seconds = runs.groupby(["study", "method"])[["seconds", "seconds_paper"]].sum()
    columns = benchmarks.summary(runs).join(seconds).to_dict("index")
    rows = {
        "Floors met": lambda c: f"{c['floors met']} of {c['instances']}",
        "The paper's objective reached": lambda c: f"{c['reached']} of {c['instances']}",
        "Mean lead in the objective": lambda c: f"{c['mean lead']:+.3f}",
        "Mean lead in test accuracy": lambda c: f"{c['test lead']:+.3f}",
        "Our time in all": lambda c: f"{c['seconds'] / 60:.0f} min",
        "The paper's time": lambda c: f"{c['seconds_paper'] / 3600:.0f} h",
    }
    lines = [
        ["", *(f"{study.title()}s, {NAMES[method]}" for study, method in columns)],
        ["---"] * (len(columns) + 1),
        *([name, *map(cell, columns.values())] for name, cell in rows.items()),
    ]
    return "\n".join(f"| {' | '.join(line)} |" for line in lines)


def test_the_examples_run():
    failed, attempted = doctest.testfile(str(README), module_relative=False, encoding="utf-8")
    assert attempted
    assert not failed


def test_the_headline_is_that_of_the_recorded_runs():
    table = headline_table()
    assert table in README.read_text(encoding="utf-8"), f"The README should have:\n{table}"


def test_the_headline_runs_have_the_current_defaults():
    assert benchmarks.headline_runs()["current"].all()


def test_the_verdict_is_that_of_the_recorded_ladder():
    runs = load_ladder().query("block in ['sizes', 'depths'] and max_rows >= 400")
    for method in "idsa-pip", "idsa-pip-narrow":
        counts = judging.duels(runs, method).groupby("study")["outcome"].value_counts().unstack()
        cells = ["–".join(map(str, row)) for row in counts[[1, 0, -1]].fillna(0).astype(int).values]
        assert f" | {cells[0]} | {cells[1]} |" in README.read_text(encoding="utf-8")
