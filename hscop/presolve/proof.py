"""Proof of optimality or infeasibility, from the relaxation at ε = 0.

There a step on its edge may count as on and as off at once. So when the solver claims more than
the incumbent has, we rule out what it did, and solve again:

1. A set of switches whose inequalities meet only on an edge that one of them excludes gets a cut:
   not all of them are on. These are combinatorial Benders cuts.
2. A switch that is truly off, although all its variables are fixed, gets a cut of its own.
3. Failing that, we branch on an integer variable of such a switch.
"""

import contextlib
from collections.abc import Iterator
from dataclasses import dataclass, replace
from fractions import Fraction

import numpy as np
from scipy import sparse

from hscop._arrays import Floats, Ints, Mask, boundaries, largest_entries
from hscop.methods.run import OutOfTimeError, Run
from hscop.modeling.form import StandardForm
from hscop.presolve.presolved import Presolved, inequalities, one_hot
from hscop.presolve.programs import around_incumbent, solve_program
from hscop.presolve.reductions import presolve
from hscop.solvers.mip import Mip

_EFFORT = 2e5  # the IPs of one proof, times their nonzeros and switches, come to about this much
_MOST_SOLVES = 150
_FULL_IP_NODES = 100  # times `Settings.node_limit`, when there is no time limit
_CLEARANCE_COST = 100  # a gain below this many ε times the costs only gives up the clearance ε

_MOST_CUTS = 30  # from one point
_LARGEST_SET = 40  # of inequalities, that is checked in rational arithmetic
_ZERO = 1e-9  # in the solution of the LP that looks for such a set


@dataclass(frozen=True, eq=False)
class Node:
    """A box, the cuts that hold in it, and a bound on the objective there."""

    lower: Floats
    upper: Floats
    cuts: tuple[Ints, ...]
    bound: float


def prove(run: Run, problem: Presolved | None = None, stage: str | None = None) -> None:
    """Tighten `run.bound`, to −∞ if no point is feasible. `Settings.big_m` plays no part.

    `problem` is the presolved relaxation, if that is at hand. With a `stage`, points that the
    ε-approximation had missed are offered under that name.
    """
    if run.finished or run.bound == -np.inf:
        return
    with contextlib.suppress(OutOfTimeError):
        _branch_and_cut(run, problem or presolve(run.model.form, 0.0, run.tick), stage)


def node_limit(run: Run) -> int | None:
    nodes = run.settings.node_limit
    return _FULL_IP_NODES * nodes if nodes and run.deadline is None else None


def _branch_and_cut(run: Run, problem: Presolved, stage: str | None) -> None:
    free, region = np.ones(problem.n_switches, bool), problem.region
    costs = abs(run.model.form.linear[[0]]) @ ~region.integer
    least_gain = _CLEARANCE_COST * run.settings.epsilon * float(costs[0])
    nodes, settled = [Node(region.lower, region.upper, (), np.inf)], -np.inf
    for _ in range(1 + min(int(_EFFORT / (1 + problem.entries * len(free))), _MOST_SOLVES)):
        node = nodes.pop()
        mip = _restricted(around_incumbent(run, problem, free), node)
        limits = run.limits(run.settings.subproblem_seconds, node_limit(run))
        solution = solve_program(run, problem, mip, free, limits, stage, least_gain)
        node, children = replace(node, bound=min(node.bound, solution.bound)), []
        is_beaten = not run.best.residual and node.bound <= run.best.objective
        if solution.status == "optimal" and solution.x is not None and not is_beaten:
            children = _children(run, problem, node, solution.x)
        settled = settled if children else max(settled, node.bound)
        nodes = sorted(nodes + children, key=lambda node: node.bound)
        bound = max(settled, nodes[-1].bound if nodes else -np.inf)
        run.tighten(bound)
        if run.finished or bound == settled:
            return


def _children(run: Run, problem: Presolved, node: Node, columns: Floats) -> list[Node]:
    """Nodes that hold all feasible points of `node` but not the solver's, or none."""
    n, integer = len(node.lower), problem.region.integer
    y, on = np.where(integer, columns[:n].round(), columns[:n]), columns[n:] > 0.5
    cuts = list(_contradictions(run, problem, node, on))
    wrong = np.flatnonzero(on & ~_truly_on(run.model.form, y)[problem.term])
    is_free = node.lower < node.upper
    moving = _variables(problem.form)[problem.term[wrong]] @ sparse.diags_array(1.0 * is_free)
    cuts += [np.array([switch]) for switch in wrong[moving.sum(axis=1) == 0]]
    if cuts:
        return [replace(node, cuts=(*node.cuts, *cuts))]
    uses, children = moving.sum(axis=0) * integer, []
    if uses.any():
        j = uses.argmax()
        for low, high in (node.lower[j], y[j] - 1), (y[j] + 1, node.upper[j]), (y[j], y[j]):
            lower, upper = node.lower.copy(), node.upper.copy()
            lower[j], upper[j] = low, high
            children += [replace(node, lower=lower, upper=upper)] if low <= high else []
    return children


def _restricted(mip: Mip, node: Node) -> Mip:
    """The IP within a node's box, and with its cuts as the first rows."""
    n, counts = len(node.lower), np.array([len(cut) for cut in node.cuts], np.int64)
    columns = n + np.concatenate([np.zeros(0, np.int64), *node.cuts])
    entries = np.ones(len(columns)), columns, boundaries(counts)
    cuts = sparse.csr_array(entries, shape=(len(counts), len(mip.cost)))
    low, high = np.full(len(counts), -np.inf), (counts - 1).astype(float)
    first = replace(mip, matrix=cuts, row_lower=low, row_upper=high)
    whole = first.with_rows(mip.matrix, mip.row_lower, mip.row_upper)
    lower, upper = np.r_[node.lower, mip.lower[n:]], np.r_[node.upper, mip.upper[n:]]
    # A solver that is given a start cannot be caught with a bound below it.
    return replace(whole, lower=lower, upper=upper, start=None)


def _variables(form: StandardForm) -> sparse.csr_array:
    """For each term, a row that is positive at its variables."""
    halves = form.convex, form.concave
    uses = sum(one_hot(p.term, form.n_terms).T @ abs(p.matrix(form.basis)) for p in halves)
    return sparse.csr_array(uses)


def _truly_on(original: StandardForm, y: Floats) -> Mask:
    """For each term of the relaxation, whether the user's step is in the state that it rewards."""
    steps = original.evaluate(y).steps
    positive = original.weights.maximum(0).sum(axis=0) > 0
    negative = original.weights.minimum(0).sum(axis=0) < 0
    return np.r_[steps[positive], ~steps[negative]]


def _contradictions(run: Run, problem: Presolved, node: Node, on: Mask) -> Iterator[Ints]:
    """Sets of the switches `on` that no point of P within the node's box has on together.

    It reads the inequalities as they were before presolve, since that may have rounded them.
    """
    form, piece = problem.form, problem.piece
    matrix, offset, pieces, is_open = inequalities(run.model.form, form)
    in_p = 1 + np.flatnonzero(np.diff(form.weights.indptr)[1:] == 0)
    eye = sparse.eye_array(len(node.lower), format="csr")
    matrix = sparse.vstack([matrix, form.linear[in_p], eye, -eye], format="csr")
    offset = np.r_[offset, form.constant[in_p], -node.lower, node.upper]
    is_open = np.r_[is_open, np.zeros(len(offset) - len(is_open), bool)]
    used = np.isfinite(offset)
    used[: len(pieces)] = np.isin(pieces, piece[on])
    for _ in range(_MOST_CUTS):
        run.tick()
        rows = np.flatnonzero(used)
        tied = rows[_tied(matrix[rows], offset[rows], is_open[rows])]
        if not len(tied):
            return
        yield np.flatnonzero(np.isin(piece, pieces[tied[tied < len(pieces)]]))
        used[tied[is_open[tied]][0]] = False


def _tied(matrix: sparse.csr_array, offset: Floats, is_open: Mask) -> Ints:
    """Some rows of `matrix @ x + offset ≥ 0` that cannot hold with > in the open ones, or none.

    An LP lifts the open rows as far as it can. If that is not at all, its duals name the rows.
    """
    from scipy.optimize import linprog

    none = np.zeros(0, np.int64)
    if not is_open.any():
        return none
    sizes = largest_entries(matrix)
    sizes[sizes == 0] = 1
    rows = sparse.hstack([sparse.diags_array(-1 / sizes) @ matrix, 1.0 * is_open[:, None]])
    cost = np.r_[np.zeros(matrix.shape[1]), -1]
    lp = linprog(cost, rows, offset / sizes, bounds=(None, None), method="highs-ds")
    if lp.status != 0 or lp.x[-1] > _ZERO:
        return none
    tied = np.flatnonzero(lp.ineqlin.marginals < -_ZERO)
    if len(tied) > _LARGEST_SET:
        return none
    block = matrix[tied]
    block = block[:, np.unique(block.indices)].toarray()
    return tied if _add_up_to_zero(block, offset[tied], is_open[tied]) else none


def _add_up_to_zero(matrix: Floats, offset: Floats, is_open: Mask) -> bool:
    """Whether nonnegative multiples of the rows, an open one among them, add up to exactly 0 > 0.

    Gaussian elimination in fractions finds the multiples, so no tolerance enters the proof.
    """
    width = matrix.shape[1]
    table = np.column_stack([matrix, offset, np.eye(len(matrix))])
    rows = [np.array([Fraction(entry) for entry in row]) for row in table]
    for column in range(width):
        pivot = next((row for row in rows if row[column]), None)
        if pivot is not None:
            rows = [r - r[column] / pivot[column] * pivot for r in rows if r is not pivot]
    return any(
        row[width] == 0 and min(row[width + 1 :]) >= 0 and any(row[width + 1 :][is_open])
        for row in rows
    )
