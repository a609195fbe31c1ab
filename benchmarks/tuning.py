"""The tuning behind `settings="mip-only"`: eight candidates for each side, on fold 1 alone.

Run it as `python -m benchmarks.tuning OUT.csv`. It takes a quarter of an hour on one quiet core.
On each instance the candidates of a side are ranked by their objective, with infeasible runs last,
and the lowest mean rank wins. The ladder is judged on the other three folds.
"""

import sys
from dataclasses import replace
from itertools import product

import pandas as pd

from hscop import Settings
from hscop.solve import solve
from hscop_book.studies.fitting import problem_of
from hscop_book.studies.protocol import Folds, instances
from hscop_book.studies.task import start_solver

SECONDS = 5.0
SIZES = 200, 400
TABLES = {"score": ("vehi", "wine", "segm", "wave"), "tree": ("blsc", "ctmc")}

HIGHS_DEFAULTS = {"mip_feasibility_tolerance": 1e-6, "mip_heuristic_run_feasibility_jump": True}
SEARCHING = HIGHS_DEFAULTS | {"mip_heuristic_effort": 0.5}
QUICK_NODES = {"mip_pscost_minreliable": 0, "mip_allow_cut_separation_at_nodes": False}
QUICK_ROOT = {"presolve": "off", "mip_find_analytic_centre": False, "mip_detect_symmetry": False}
ROUNDING = {"mip_heuristic_run_zi_round": True, "mip_heuristic_run_shifting": True}


def candidate(options=None, **settings):
    options = {"highs": options} if options else {}
    return Settings(heuristic=False, node_limit=None, solver_options=options, **settings)


def rounds(share, options=None, **band):
    """A round gets this share of the time. A looser tolerance needs a larger last ε."""
    epsilons = (1e-2, 1e-3) if options else Settings().epsilons
    return candidate(options, subproblem_seconds=share * SECONDS, epsilons=epsilons, **band)


CANDIDATES = {
    "full-mip": {
        "ε 1e-5, tight tolerance": candidate(),
        "ε 0.01, HiGHS's defaults": candidate(HIGHS_DEFAULTS, epsilon=0.01),
        "ε 0.01, more heuristics": candidate(SEARCHING, epsilon=0.01),
        "ε 0.001, more heuristics": candidate(SEARCHING, epsilon=0.001),
        "ε 0.1, most heuristics": candidate(SEARCHING | {"mip_heuristic_effort": 1.0}, epsilon=0.1),
        "ε 0.01, more heuristics, quick nodes": candidate(SEARCHING | QUICK_NODES, epsilon=0.01),
        "ε 0.01, more heuristics, quick root": candidate(SEARCHING | QUICK_ROOT, epsilon=0.01),
        "ε 0.01, more heuristics, quick nodes, rounding": candidate(
            SEARCHING | QUICK_NODES | ROUNDING, epsilon=0.01
        ),
    },
    "idsa-pip": {
        "paper's band, long rounds": rounds(0.25),
        "paper's band, long rounds, more heuristics": rounds(0.25, SEARCHING),
        "band 0.1, long rounds": rounds(0.25, band=0.1, band_step=0.05, band_min=0.05),
        "20 binaries, short rounds": rounds(0.1, binaries=20),
        "40 binaries, short rounds": rounds(0.1, binaries=40),
        "40 binaries, long rounds": rounds(0.25, binaries=40),
        "40 binaries, long rounds, more heuristics": rounds(0.25, SEARCHING, binaries=40),
        "80 binaries, long rounds, more heuristics": rounds(0.25, SEARCHING, binaries=80),
    },
}


def runs():
    folds = Folds()
    for study, tables in TABLES.items():
        for table, size in product(tables, SIZES):
            first = next(one for one in instances(study) if one.dataset == table)
            instance = replace(first, max_rows=size)
            model = problem_of(instance, folds[instance])
            for method, candidates in CANDIDATES.items():
                for name, settings in candidates.items():
                    how = {"method": method, "solver": "highs", "random_state": 0}
                    start_solver("highs")
                    point = solve(model, time_limit=SECONDS, settings=settings, **how).point
                    objective = None if point.residual else round(point.objective, 6)
                    row = {"study": study, "dataset": table, "max_rows": size, "method": method}
                    print(row, name, objective, file=sys.stderr)
                    yield row | {"candidate": name, "objective": objective}


def mean_ranks(table):
    sides = table.fillna({"objective": -1}).groupby(["study", "dataset", "max_rows", "method"])
    ranks = sides["objective"].rank(ascending=False)
    return (
        ranks.groupby([table["method"], table["candidate"]])
        .mean()
        .sort_values()
        .sort_index(level="method", sort_remaining=False, kind="stable")
    )


if __name__ == "__main__":
    table = pd.DataFrame(runs())
    table.to_csv(sys.argv[1], index=False)
    print(mean_ranks(table).to_string())
