"""Units, shifts and loose or absent bounds change no optimum, and make no verdict false.

`python tests/test_any_units.py FILE [COUNT]` is the long run, of 3,000 problems by default. It adds
a line to FILE for each problem, goes on where that file ends, and prints the totals.
"""

import json
import sys
from pathlib import Path

import pytest
from restated import restated

from hscop.solve import METHODS

PROVING = "auto", "full-mip"
OTHERS = [method for method in METHODS if method not in PROVING]
BRIEF = {"max_rounds": 2, "epsilons": [1e-2, 1e-5]}


def fault(best, unit, result):
    """What is false about a result, or "short" if it is over 1% from the optimum, or nothing."""
    objective, bound, status = result.objective / unit, result.bound / unit, result.status
    if status == "unbounded" or (status == "optimal" and not result.feasible):
        return "false status"
    if result.feasible and (status == "infeasible" or bound < objective):
        return "false verdict"
    if best is None:
        return "false point" if result.feasible else ""
    if status == "infeasible" or (
        status == "optimal" and objective < best - 3e-6 * max(1, 1 / unit)
    ):
        return "false status"
    if bound < best - 1e-6:
        return "false bound"
    if result.feasible and objective > best + 0.01:
        return "false point"
    return "short" if not result.feasible or objective < best - 0.01 * max(abs(best), 0.1) else ""


def faults(seed):
    """The default solves every statement. `full-mip` solves one, and a heuristic another."""
    best, statements = restated(seed)
    turn, found = seed // 3, []
    runs = [("auto", statement) for statement in statements]
    runs += [("full-mip", statements[turn % 3]), (OTHERS[turn % 4], statements[(turn + 1) % 3])]
    for method, (statement, problem) in runs:
        result = problem.solve(method, settings=None if method in PROVING else BRIEF)
        what = fault(best, statement.objective, result)
        if what and (what != "short" or method in PROVING):
            found.append(f"{what}: {method}, {statement}")
    return found


def outcome(seed):
    try:
        return faults(seed)
    except Exception as error:
        return [f"crash: {error!r}"]


def totals(outcomes):
    kinds = [{text.split()[0].rstrip(":") for text in found} for found in outcomes]
    return {kind: sum(kind in some for some in kinds) for kind in ("crash", "false", "short")}


@pytest.mark.parametrize("seed", range(12))
def test_a_restated_problem_has_the_same_optimum(seed):
    assert faults(seed) == []


@pytest.mark.parametrize(
    "seed",
    [
        pytest.param(219, id="a shortfall in the last digits would win an open step"),
        pytest.param(858, id="a shortfall of a constraint with no constant would win one"),
        pytest.param(1245, id="rounding far from the origin would win one"),
        pytest.param(1398, id="the tolerance of a small row would reach across the margin"),
        pytest.param(526, id="rounding in an implied bound would cut off the only feasible point"),
        pytest.param(
            2512, id="large costs cancel, so the solver's tolerance would spoil its bound"
        ),
        pytest.param(733, id="the solver's point is just below a bound of 0, in large units"),
    ],
)
def test_rounding_and_tolerances_make_nothing_false(seed):
    assert faults(seed) == []


@pytest.mark.slow
def test_many_restated_problems():
    counts = totals(map(outcome, range(12, 312)))
    assert counts["crash"] == counts["false"] == 0
    assert counts["short"] <= 3


if __name__ == "__main__":
    path, count = Path(sys.argv[1]), int(sys.argv[2]) if sys.argv[2:] else 3000
    with path.open("a", buffering=1) as file:
        for seed in range(len(path.read_text().splitlines()), count):
            print(json.dumps(outcome(seed)), file=file)
    lines = path.read_text().splitlines()
    print(len(lines), "problems:", totals(map(json.loads, lines)))
