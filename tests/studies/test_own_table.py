"""`hscop study` on a reader's own table."""

import numpy as np
import pytest

from hscop.cli import main
from hscop_book.studies.protocol import own_instances
from hscop_book.studies.results import load_records, load_results, verify
from hscop_book.studies.runs import plan


@pytest.fixture
def file(tmp_path):
    rng = np.random.default_rng(0)
    lines = ["amount;region;outcome"]
    for k in range(160):
        amount = f"{rng.normal(5 * (k % 2)):.2f}".replace(".", ",")
        lines.append(f"{amount};{'ns'[k % 3 == 0]};{('on time', 'late')[k % 2]}")
    path = tmp_path / "=mine.csv"
    path.write_text("\n".join(lines))
    return path


def test_a_study_on_it_is_recorded_resumed_and_kept_when_the_file_changes(file, tmp_path, capsys):
    out = tmp_path / "out"
    command = ["study", "score", "--file", str(file), "--target", "outcome", "--out", str(out)]
    command += ["--floors", "late=0.8", "--profile", "smoke", "--method", "pip", "--jobs", "1"]
    assert main(command) == 0
    notes = capsys.readouterr().err
    assert "0 = 'late', 1 = 'on time'" in notes
    assert "the paper's methods have our LP heuristic" in notes
    (row,) = load_results(out).itertuples()
    assert (row.dataset, row.file, row.floors, row.feasible) == ("own", str(file), "0:0.8", True)
    assert row.test_accuracy > 0.9
    assert load_records(out)[row.id]["run"]["classes"] == ["late", "on time"]
    assert main(command) == 0
    assert "1 run, 0 to do" in capsys.readouterr().err
    assert verify(out) == 1
    file.write_text(file.read_text().replace("amount", "sum").replace(",", ",1"))
    assert verify(out) == 0
    assert load_results(out)["test_accuracy"].item() == row.test_accuracy


def test_its_ladder_ends_at_all_of_its_rows(file):
    own = own_instances("tree", file, "outcome", {"late": 0.8})
    runs = plan("tree", "ladder", own=own)
    assert {run.instance.max_rows for run in runs} == {50, 100, None}
    assert len(runs) == 3 * 3 * 4


@pytest.mark.parametrize(
    ("target", "floors", "message"),
    [
        ("outcome", {"lost": 0.8}, "lost"),
        ("outcome", {"late": 80}, "The floor of 'late'"),
        ("outcome", {}, "floors must give a class"),
        ("result", {"late": 0.8}, "result"),
        ("", {"late": 0.8}, "target must name"),
    ],
)
def test_bad_input_is_named(file, target, floors, message):
    with pytest.raises(ValueError, match=message):
        own_instances("score", file, target, floors)


def test_a_class_too_rare_for_four_folds_is_named(file):
    file.write_text(file.read_text() + "\n1,5;n;lost")
    with pytest.raises(ValueError, match="'lost' has only 1 of the 4 rows"):
        own_instances("score", file, "outcome", {"late": 0.8})
