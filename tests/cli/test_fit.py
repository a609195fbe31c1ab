import csv
import io
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from sample_table import HEADER, LABELS, ROWS, text, workbook, write

from hscop import ScoreClassifier, load_model, save_model
from hscop.cli import main


@pytest.fixture
def hscop(capsys, tmp_path, monkeypatch):
    """Run a command in a folder with table.csv, and return its status, output and messages."""
    monkeypatch.chdir(tmp_path)
    write(tmp_path, text())

    def run(*arguments):
        try:
            status = main([*map(str, arguments)])
        except SystemExit as stop:
            status = stop.code
        return status, *capsys.readouterr()

    return run


FIT = "fit", "table.csv", "--target", "kind", "--out", "model.json"
PREDICT = "predict", "model.json", "table.csv"


def rows(output):
    return list(csv.reader(io.StringIO(output)))


def test_floors_are_printed_beside_what_was_reached(hscop):
    options = "--min-precision", "thé=0,95", "--min-precision", "0.6", "--min-recall", "café r=50%"
    status, out, _ = hscop(*FIT, *options)
    lines = [" ".join(line.split()) for line in out.splitlines()]
    assert status == 0
    assert "thé 6 6 1.000 0.950 1.000 - True 1.000 1.000" in lines
    assert "café r 3 3 1.000 0.600 1.000 0.500 True 1.000 1.000" in lines


def test_a_tree_is_printed_and_loads_in_python(hscop):
    status, out, _ = hscop(*FIT, "--depth", 2, "--max-features", 1, "--seed", 3)
    model = load_model("model.json")
    assert status == 0
    assert model[-1].export_text().strip() in out
    assert (model[-1].depth, model[-1].max_features, model[-1].random_state) == (2, 1, 3)
    assert model.predict(pd.read_csv("table.csv").iloc[:, ::-1]).tolist() == LABELS


def test_integer_classes_may_be_negative(hscop, tmp_path):
    write(tmp_path, "x,kind\n1,-1\n2,-1.0\n8,1\n9,1.0\n")
    assert hscop(*FIT, "--min-precision", "-1=0.9")[0] == 0
    assert load_model("model.json")[-1].min_precision == {-1: 0.9}
    assert [row[-1] for row in rows(hscop(*PREDICT)[1])] == ["prediction", "-1", "-1", "1", "1"]


def test_an_unreachable_floor_keeps_the_old_model(hscop, tmp_path):
    write(tmp_path, "x,kind\n1,a\n1,b\n2,a\n2,b\n")
    old = write(tmp_path, "old", "model.json")
    status, _, err = hscop(*FIT, "--min-precision", "a=0.9", "--time-limit", 0.2)
    assert (status, old.read_text()) == (3, "old")
    assert "class 'a'" in err
    assert "on_infeasible" not in err


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--target", "kinds"], "Did you mean 'kind'?"),
        (["--ignore", "age"], "no column 'age'"),
        (["--min-precision", "milk=0.9"], "no class 'milk' among 'café b', 'café r', 'thé'"),
        (["--min-precision", "thé=90"], "'90' is not between 0 and 1"),
        (["--min-precision", "thé=.9", "--min-precision", "Thé=.8"], "two floors"),
        (["--model", "score", "--depth", 2], "are for --model tree"),
        (["--depth", 0], "depth must be"),
        (["--time-limit", "nan"], "--time-limit must be"),
        (["--seed", -1], "--seed must be"),
        (["--encoding", "klingon"], "not a text encoding"),
        (["--out", "./table.csv"], "is an input"),
        (["--out", "nowhere/model.json"], "no folder nowhere"),
        (["--out", "."], "it is a folder"),
    ],
)
def test_mistakes_are_named_and_nothing_is_written(options, message, hscop, tmp_path):
    status, out, err = hscop(*FIT, *options)
    assert (status, out) == (2, "")
    assert message in err
    assert {path.name: path.read_text("utf-8") for path in tmp_path.iterdir()} == {
        "table.csv": text()
    }


def test_predict_keeps_cells_as_typed_and_counts_the_odd_ones(hscop, tmp_path):
    hscop(*FIT)
    table = [
        ["prediction", "Colour", "note", "income", "größe", "note"],
        ["007", " BLUE ", 'a, "b"\nc', "1.10e3", "8.50", ""],
        ["NA", "green", "1/2/24", "", "-9", "x"],
    ]
    with (tmp_path / "table.csv").open("w", encoding="utf-8", newline="") as file:
        csv.writer(file).writerows(table)
    status, out, err = hscop(*PREDICT)
    assert status == 0
    assert [row[:-1] for row in rows(out)] == table
    assert [row[-1] for row in rows(out)] == ["prediction_2", "café b", "thé"]
    assert "'income' has 1 empty cell (row 3)" in err
    assert "not seen in training in 1 row: 'green'" in err


def test_formulas_stay_text(hscop, tmp_path):
    cells = ["=1+1", "+A1", "-2+3", "@SUM(1)", " =1", "-1.5e3", "+7", "-"]
    body = [[i // 4, cell, "=A1" if i < 4 else "-"] for i, cell in enumerate(cells)]
    write(tmp_path, text([["x", "=note", "kind"], *body]))
    hscop(*FIT, "--ignore", "=note")
    _, notes, _, predicted = zip(*rows(hscop(*PREDICT)[1]), strict=True)
    assert notes == ("'=note", *(f"'{cell}" for cell in cells[:5]), *cells[5:])
    assert predicted[1:] == ("'=A1",) * 4 + ("-",) * 4


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        ("income,size\n1,2\n", [], "lacks 2 columns that the model needs: 'colour', 'größe'"),
        (text([HEADER, ["big", *ROWS[0][1:]]]), [], "row 2, column 'größe', 'big'"),
        (text(), ["--out", "table.csv"], "is an input"),
        (text(), ["--out", "model.json"], "is an input"),
        (text(), ["--out", "new.xlsx"], "name the file new.csv"),
    ],
)
def test_predict_refuses(content, options, message, hscop, tmp_path):
    hscop(*FIT)
    write(tmp_path, content)
    status, out, err = hscop(*PREDICT, *options)
    assert (status, out) == (2, "")
    assert message in err


def test_no_rows_give_a_header(hscop, tmp_path):
    hscop(*FIT)
    write(tmp_path, text([HEADER]))
    assert rows(hscop(*PREDICT)[1]) == [[*HEADER, "prediction"]]


@pytest.mark.parametrize(("content", "marked"), [(text(), False), (workbook(a=[HEADER]), True)])
def test_excel_users_get_a_byte_order_mark(content, marked, hscop, tmp_path):
    hscop(*FIT)
    write(tmp_path, content)
    hscop(*PREDICT, "--out", "new.csv")
    assert (tmp_path / "new.csv").read_text("utf-8").startswith("\ufeff") == marked


@pytest.mark.parametrize("named", [True, False])
def test_predict_with_a_model_from_python(named, hscop, tmp_path):
    X = pd.DataFrame({"a": [0.0, 1, 8, 9], "b": [1.0, 0, 1, 0]})
    model = ScoreClassifier().fit(X if named else X.to_numpy(), np.array([0, 0, 1, 1], bool))
    save_model(model, "model.json")
    write(tmp_path, "b,a\n0,9\n1,0\n" if named else "p,q\n9,0\n0,1\n")
    assert [row[-1] for row in rows(hscop(*PREDICT)[1])] == ["prediction", "True", "False"]
    write(tmp_path, "a,b,c\n,1,1\n")
    assert ("no rule for empty cells" if named else "just its 2 columns") in hscop(*PREDICT)[2]


@pytest.mark.skipif(sys.platform == "win32", reason="Windows reports a closed pipe differently")
def test_a_closed_pipe_ends_quietly(hscop, tmp_path):
    hscop(*FIT)
    write(tmp_path, text([HEADER, *ROWS * 1000]))
    command = [sys.executable, "-m", "hscop", *PREDICT]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE) as process:
        assert process.stdout.readline().decode().startswith("größe,")
        process.stdout.close()
        assert (process.stderr.read(), process.wait()) == (b"", 141)


def test_a_row_is_classified_alike_whatever_rows_come_with_it(hscop, tmp_path):
    body = [[f"{i}.250,50", "low" if i < 4 else "high"] for i in range(1, 9)]
    write(tmp_path, text([["income", "kind"], *body], "\t"))
    hscop(*FIT)
    for others in "", "900,50\t1\n":
        write(tmp_path, f"income\tyears\n7.200\t1\n{others}")
        assert rows(hscop(*PREDICT)[1])[1] == ["7.200", "1", "high"]
    assert rows(hscop(*PREDICT, "--decimal", ",")[1])[2][-1] == "low"


def test_the_report_leads_with_a_class_that_is_barely_found(hscop, tmp_path):
    rng = np.random.default_rng(0)
    buys = np.arange(900) % 12 == 0
    table = pd.DataFrame({"x": buys + rng.normal(size=900), "kind": np.where(buys, "yes", "no")})
    table.to_csv("table.csv", index=False)
    first, second, *_ = hscop(*FIT, "--min-precision", "yes=0.2")[1].splitlines()
    assert first == "Needs attention:"
    assert second.startswith("- Class 'yes' is barely predicted")
    assert second.endswith("use --objective recall.")
    assert "barely" not in hscop(*FIT, "--min-precision", "yes=0.2", "--objective", "recall")[1]
    assert load_model("model.json")[-1].report_.loc["yes", "recall"] > 0.35


def test_the_report_shows_an_id_for_what_it_is(hscop, tmp_path):
    body = [[1000 + 3 * i, i * 7 % 5, "left" if i < 20 else "stayed"] for i in range(40)]
    write(tmp_path, text([["customer", "visits", "kind"], *body]))
    attention, _, weights, *_ = hscop(*FIT)[1].split("\n\n")
    assert "'customer' has another whole number in each row, in order" in attention
    assert "Every training row is right" in attention
    assert [line.split()[0] for line in weights.splitlines()[2:]] == ["customer", "visits"]


def test_cross_validation_exposes_a_fit_to_noise(hscop):
    noise = pd.DataFrame(np.random.default_rng(0).normal(size=(60, 40))).add_prefix("x")
    noise.assign(kind=["a", "b"] * 30).to_csv("table.csv", index=False)
    out = hscop(*FIT, "--min-precision", "a=0.9", "--min-recall", "a=0.5")[1]
    assert "In cross-validation, the precision of class 'a'" in out.split("\n\n")[0]
    row = next(line.split() for line in out.splitlines() if line.split()[:2] == ["a", "30"])
    assert float(row[3]) >= 0.9 > 0.75 > float(row[-2])


def test_rules_name_categories_and_whole_numbers(hscop, tmp_path):
    body = [[s, n, s == "night" and n > 2] for s in ("day", "night") for n in [*range(6)] * 5]
    write(tmp_path, text([["shift", "stops", "kind"], *body]))
    out = hscop(*FIT, "--max-features", 1)[1]
    assert "if shift is night:" in out
    assert "if stops >= 3:" in out


def service_table():
    rng = np.random.default_rng(0)
    y = rng.integers(2, size=240)
    columns = {"x": (2 * y + rng.normal(size=240)).round(3), "kind": y, "w": 2.5 - y}
    return pd.DataFrame(columns | {"Client": [f"c{i // 2}" for i in range(240)]})


@pytest.mark.parametrize("model", ["score", "tree"])
def test_groups_weights_and_abstention_from_a_file(hscop, model):
    table = service_table()
    table.to_csv("table.csv", sep=";", decimal=",", index=False)
    options = "--groups", "client", "--sample-weight", "w", "--abstain", "-1", "--model", model
    status, out, _ = hscop(*FIT, *options, "--min-precision", "0.92")
    assert status == 0
    assert all(part in out for part in ("120 groups", "from 1.5 to 2.5", "Coverage is 0."))
    assert load_model("model.json")[-1].feature_names_in_.tolist() == ["x"]
    said = np.array([int(row[-1]) for row in rows(hscop(*PREDICT)[1])[1:]])
    assert set(said) == {-1, 0, 1}
    precision = np.average(table["kind"], weights=table["w"] * (said == 1))
    assert load_model("model.json")[-1].report_.loc[1, "precision"] == pytest.approx(precision)


@pytest.mark.parametrize(
    ("cell", "options", "message"),
    [
        ("", ["--sample-weight", "w"], "(row 5), but every row needs a weight"),
        ("-2", ["--sample-weight", "w"], "In row 5, column 'w', '-2' is negative"),
        ("many", ["--sample-weight", "w"], "In row 5, column 'w', 'many' is not a number"),
        ("", ["--groups", "w"], "(row 5), but every row needs a group"),
        ("1", ["--groups", "kind"], "need a column each"),
        ("1", ["--abstain", "1.0"], "is one of the classes"),
    ],
)
def test_bad_weights_groups_and_labels_are_named(hscop, cell, options, message):
    table = service_table().astype({"w": object})
    table.loc[3, "w"] = cell
    table.to_csv("table.csv", index=False)
    status, _, said = hscop(*FIT, *options)
    assert (status, message in said) == (2, True), said


def test_many_duplicate_rows_are_pointed_out(hscop):
    table = service_table().assign(w=np.arange(240) % 7)[["x", "w", "kind"]]
    pd.concat([table, table[:60]]).to_csv("table.csv", index=False)
    out = hscop(*FIT)[1]
    assert "60 rows of 300 are duplicates" in out
    assert "count weight" not in out


def test_ctrl_c_during_the_report_leaves_the_old_model(hscop, tmp_path, monkeypatch):
    def stop(*_):
        raise KeyboardInterrupt

    monkeypatch.setattr("hscop.io.report.cross_validated", stop)
    (tmp_path / "model.json").write_text("old")
    assert (hscop(*FIT)[0], (tmp_path / "model.json").read_text()) == (130, "old")
