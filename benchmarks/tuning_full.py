"""The tuning of the profile `full`: ten candidates for each side, on fold 1 alone.

Run it as `python -m benchmarks.tuning_full OUT.csv`, which takes about 45 CPU minutes and goes on
where OUT.csv ends. On each instance the candidates of a side are ranked by their residual and then
by their objective. The last four were chosen after the first six had run for IDSA-PIP.

In each study the lowest mean rank wins. A tie goes to the higher mean objective, then to the winner
for IDSA-PIP, and then to the first that is listed. `studies/full.py` has the winners, and
`data/benchmarks/tuning_full.csv` the runs.
"""

import sys
from dataclasses import replace
from pathlib import Path

import pandas as pd

from hscop import Settings
from hscop.settings import FULL_IP, SEARCHING, SHORT_ROUNDS
from hscop_book.studies.controls import LocalBranching, RandomBand
from hscop_book.studies.fitting import task_of
from hscop_book.studies.full import METHODS, paper_band
from hscop_book.studies.own_method import own_method
from hscop_book.studies.protocol import Folds, instances
from hscop_book.studies.runs import planned

WORK = 7.0
INSTANCES = {
    "score": [("vehi", None), ("wine", None), ("wave", None)],
    "tree": [("htds", 2), ("blsc", 3), ("ctmc", 2)],
}

ROUNDING = {"mip_heuristic_run_shifting": True, "mip_heuristic_run_zi_round": True}
RINS = {"solver_options": {"highs": SEARCHING}}
ROUNDS = {
    "narrow band": (0.25, {}),
    "narrow band, more nodes": (0.25, {"node_limit": 300}),
    "middling band": (1.0, {}),
    "middling band, M from the held terms": (1.0, {"big_m": "held"}),
    "middling band, RINS and RENS": (1.0, RINS),
    "wide band, root only": (2.5, {"node_limit": 1}),
    "narrow band, RINS and RENS": (0.25, RINS),
    "fairly narrow band, more nodes, RINS and RENS": (0.5, RINS | {"node_limit": 300}),
    "wide band, RINS and RENS": (2.5, RINS),
    "very wide band, RINS and RENS": (8.0, RINS),
}
FULL_IPS = {
    "more heuristics": {},
    "most heuristics": {"solver_options": {"highs": FULL_IP | {"mip_heuristic_effort": 1.0}}},
    "more heuristics, ε 0.1": {"epsilon": 0.1},
    "HiGHS's defaults": {"solver_options": {"highs": FULL_IP | {"mip_heuristic_effort": 0.05}}},
    "options of a short round": {"solver_options": {"highs": SHORT_ROUNDS}},
    "options of a short round, RINS and RENS": RINS,
    "more heuristics, ε 0.01": {"epsilon": 0.01},
    "more heuristics, no presolve": {"solver_options": {"highs": FULL_IP | {"presolve": "off"}}},
    "more heuristics, rounding": {"solver_options": {"highs": FULL_IP | ROUNDING}},
    "more heuristics, RINS and RENS of a short round": {
        "solver_options": {"highs": SEARCHING | FULL_IP}
    },
}
RADII = {
    f"radius {radius}, {name}": (radius, share, options)
    for radius, share in ((5, 0.3), (20, 0.3), (100, 0.5))
    for name, options in (("more heuristics", FULL_IP), ("options of a short round", SHORT_ROUNDS))
} | {
    f"radius {radius}, share {share}, RINS and RENS": (radius, share, SEARCHING | FULL_IP)
    for radius, share in ((2, 0.3), (10, 0.5), (40, 0.5), (10, 1.0))
}


def perform(side, name, instance, fold):
    """The best point of one candidate on one instance."""
    method = {"random-band": "idsa-pip", "local-branching": "full-mip"}.get(side, side)
    run = planned(instance, method, "full", "highs", 0, "main")
    task = task_of(replace(run, time_limit=WORK), fold)
    if side == "local-branching":
        radius, share, options = RADII[name]
        LocalBranching(radius, share, {"highs": options})(task)
        return task.best
    if side == "full-mip":
        settings = Settings.mip_only(method, work=WORK, **FULL_IPS[name])
    else:
        width, changes = ROUNDS[name]
        band = paper_band(width, len(task.y), instance.depth)
        changes = {"solver_options": {"highs": SHORT_ROUNDS}} | changes
        settings = Settings.mip_only(method, work=WORK, **band, **changes)
    if side == "random-band":
        settings = own_method(RandomBand()).settings(settings)
    task.solve(method, **vars(settings))
    return task.best


def tune(path):
    sides = {"idsa-pip": ROUNDS, "pip": ROUNDS, "random-band": ROUNDS, "full-mip": FULL_IPS}
    rows, folds = pd.read_csv(path).to_dict("records") if path.exists() else [], Folds()
    for side, candidates in (sides | {"local-branching": RADII}).items():
        for study, chosen in INSTANCES.items():
            for dataset, depth in chosen if side in METHODS[study] else ():
                instance = next(
                    i for i in instances(study) if (i.dataset, i.depth) == (dataset, depth)
                )
                for name in candidates:
                    row = {"side": side, "study": study, "dataset": dataset, "candidate": name}
                    if not any(row.items() <= done.items() for done in rows):
                        point = perform(side, name, instance, folds[instance])
                        rows.append(
                            row | {"residual": point.residual, "objective": point.objective}
                        )
                        pd.DataFrame(rows).round(6).to_csv(path, index=False)
    return pd.read_csv(path)


def mean_ranks(table):
    merit = table["objective"] - 1000 * table["residual"]
    ranks = merit.groupby([table["side"], table["study"], table["dataset"]]).rank(ascending=False)
    return ranks.groupby([table["side"], table["study"], table["candidate"]], sort=False).mean()


if __name__ == "__main__":
    print(mean_ranks(tune(Path(sys.argv[1]))).round(1).to_string())
