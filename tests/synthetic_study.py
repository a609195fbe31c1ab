"""A folder of invented runs with the current settings, for the states that take hours to record."""

import json
from types import SimpleNamespace

import pandas as pd

from hscop_book.studies.results import COLUMNS, new_record

ACCURACY = {"full-mip": 0.7, "pip": 0.75, "isa-pip": 0.78, "idsa-pip": 0.8, "c-pip": 0.8}
OLD = {"binaries": 40, "trust": 3.0, "old": True}


def write(folder, runs, change=lambda run: {}, settings=None):
    """Add these runs, as the paper would have them. `change` gives a run's other figures."""
    (folder / "records").mkdir(parents=True, exist_ok=True)
    table, rows, lines = folder / "results.csv", [], {}
    for run in runs:
        about = run.describe(SimpleNamespace(digest="invented"))
        if settings is not None:
            about |= {"settings": settings, "id": f"old {about['id']}"}
        row = about | _figures(run) | change(run)
        incumbents = [[0, 0.1, 1, 0.1], [5, row["objective"], int(not row["feasible"]), 0.5]]
        record = new_record(about, {"status": "time_limit", "model": {}, "incumbents": incumbents})
        lines.setdefault(about["study"], []).append(json.dumps(record) + "\n")
        rows.append(row)
    for study, text in lines.items():
        with (folder / "records" / f"{study}.jsonl").open("a") as file:
            file.writelines(text)
    frame = pd.DataFrame(rows).reindex(columns=COLUMNS)
    frame = frame.astype(dict.fromkeys(["depth", "max_features", "max_rows"], "Int64"))
    frame["objective"] = frame["objective"].where(frame["feasible"])
    frame.to_csv(table, mode="a", header=not table.exists(), index=False)
    return folder


def _figures(run):
    instance = run.instance
    accuracy = ACCURACY.get(run.method, 0.9 if "auto" in run.method else 0.6)
    floor = max(instance.floors.values(), default=None)
    precisions = (f"{part}_precision{n}" for part in ("train", "test") for n in ("", "_2", "_3"))
    return {
        "floors": instance.floors_text,
        "floor": floor,
        "feasible": not (run.method == "pip" and instance.fold == 1),
        **dict.fromkeys(["objective", "train_accuracy", "test_accuracy"], accuracy),
        **dict.fromkeys(precisions, floor or 0.5),
        "floors_hold_on_test": True,
        "seconds": 30 if run.method == "full-mip" else 10,
        "best_seconds": 5,
        "status": "time_limit",
        "improved": True,
        "version": 2,
    }
