"""What stands between a method and its solver: the child process, its clock and its threads."""

import logging
import os
import subprocess
import sys
import time
from dataclasses import replace
from pathlib import Path

import highspy
import numpy as np
import psutil
import pyomo.environ as pyo
import pytest
from back_ends import needs_gurobi
from hard_mips import knapsacks, market_split
from processes import ends

from hscop import Problem, SolverError, Variable, _worker, heaviside
from hscop._worker import Worker
from hscop.solvers import dispatch, highs, pyomo
from hscop.solvers.dispatch import solve_mip, subproblems_until
from hscop.solvers.mip import Limits, Solution, Watch


@pytest.fixture
def gate(monkeypatch, tmp_path):
    """Solvers' processes start afresh, and only once this file exists."""
    gate = tmp_path / "open"
    wait = f"import os, time\nwhile not os.path.exists({str(gate)!r}): time.sleep(0.01)\n"
    monkeypatch.setattr(_worker, "_COMMAND", wait + _worker._COMMAND)
    monkeypatch.setattr(dispatch, "_children", dispatch._Children())
    yield gate
    dispatch.stop_solvers()


def test_a_slow_start_keeps_to_the_time_limit_and_is_not_thrown_away(gate):
    with subproblems_until(time.time() + 0.1):
        assert solve_mip(knapsacks(), "highs", Limits(time.time() + 0.05)).status == "time_limit"
    starting = dispatch._children.workers["highs"]
    gate.touch()
    assert solve_mip(knapsacks(), "highs", Limits()).status == "optimal"
    assert dispatch._children.workers["highs"] is starting


def test_starting_is_charged_to_the_whole_solve_and_not_to_a_subproblem(gate, monkeypatch):
    gate.touch()
    clock, started = time.time, dispatch._started

    def in_an_hour(*arguments):
        worker = started(*arguments)
        monkeypatch.setattr(time, "time", lambda: clock() + 3600)
        monkeypatch.setattr(dispatch, "_started", started)
        return worker

    monkeypatch.setattr(dispatch, "_started", in_an_hour)
    x = Variable(lower=0, upper=1)
    problem = Problem(maximize=2 * heaviside(x - 0.75) - x)
    settings = {"subproblem_seconds": 600, "start_seconds": 0, "heuristic": False}
    result = problem.solve("full-mip", time_limit=7200, settings=settings)
    assert (result.objective, result.status) == (1.25, "optimal")


def test_a_solver_that_is_stopped_by_force_loses_neither_point_nor_bound(monkeypatch):
    mip, clock, receive = replace(market_split(), constant=7.0), time.time, Worker.receive

    def late_once_bounded(worker, deadline):
        message = receive(worker, deadline)
        if message and isinstance(message.content, float) and message.content < 7.1:
            monkeypatch.setattr(time, "time", lambda: clock() + 7200)
        return message

    monkeypatch.setattr(Worker, "receive", late_once_bounded)
    solution = solve_mip(mip, "highs", Limits(clock() + 3600))
    assert not dispatch._children.workers["highs"].alive
    assert solution.status == "time_limit"
    assert mip.value(solution.x) >= mip.value(mip.start)
    assert solution.bound == pytest.approx(7, abs=1e-6)


def test_every_bound_on_the_way_is_a_true_one():
    mip, bounds = replace(knapsacks(5, 24), constant=-5000.0), []
    optimum = mip.value(highs.solve(mip, Limits(), Watch(report_bound=bounds.append)).x)
    assert bounds
    bounds.append(highs.solve(mip, Limits(time.time())).bound)
    assert min(bounds) >= optimum - 1e-6


def test_pyomo_leaves_time_for_its_own_translation(monkeypatch):
    """A clock on which handing over a constraint takes a second, and solving takes none."""
    clock, ends_at = [0.0], []

    def run(name, model, seconds, options, warm):
        clock[0] += len(model.rows)
        ends_at.append(clock[0] + seconds)

    monkeypatch.setattr(pyomo, "_run", run)
    monkeypatch.setattr(time, "time", lambda: clock[0])
    monkeypatch.setattr(time, "perf_counter", lambda: clock[0])
    pyomo.solve("scip", knapsacks(400, 20), Limits(deadline=1000), Watch())
    assert 900 < ends_at[-1] < 1000


def test_cbc_hands_over_a_point_in_time_although_it_overruns(monkeypatch):
    clock, mip, reported = [0.0], knapsacks(), []

    def overrun(name, model, mip, limits, seconds):
        clock[0] += seconds + 30
        return Solution("time_limit", np.eye(len(mip.cost))[0], 999.0)

    monkeypatch.setattr(pyomo, "_solve_once", overrun)
    monkeypatch.setattr(pyomo, "_overhead", lambda *_: 1.0)
    monkeypatch.setattr(time, "time", lambda: clock[0])
    monkeypatch.setattr(time, "perf_counter", lambda: clock[0])
    solution = pyomo.solve(
        "cbc", mip, Limits(deadline=100), Watch(lambda _: reported.append(clock[0]))
    )
    assert (solution.status, solution.x[0], solution.bound) == ("time_limit", 1, 999)
    assert reported[0] < 60 < 90 < clock[0] < 100


def test_the_users_own_highs_may_use_other_threads_before_and_after():
    def users_own():
        own = highspy.Highs()
        own.silent()
        own.setOptionValue("threads", 2)
        own.maximize(own.addVariable(0, 1))
        return own.getModelStatus().name

    x = Variable(3, lower=0, upper=1)
    problem = Problem(maximize=heaviside(x - 0.6).sum(), subject_to=[x.sum() == 1])
    with highs.own_threads():
        for method in "pip", "auto":
            assert users_own() == "kOptimal"
            assert problem.solve(method, start=[0.33] * 3).objective == 1
        assert users_own() == "kOptimal"


@needs_gurobi
def test_a_model_beyond_gurobis_limited_licence():
    x = Variable(2001, lower=-1, upper=1)
    try:
        outcome = Problem(maximize=x.sum()).solve("full-mip", "gurobi").objective
    except SolverError as error:
        outcome = str(error)
    assert outcome == 2001 or ("size-limited" in outcome and '"highs"' in outcome)


def test_the_childs_standard_streams_are_not_its_pipes():
    worker = Worker()
    assert worker.call(os.read, 0, 10) == b""
    assert worker.call(os.write, 1, b"\n") == 1
    assert worker.call(np.negative, 2) == -2
    worker.stop()


def test_a_killed_parent_leaves_no_process_and_no_file():
    script = (
        "import os, subprocess, sys, tempfile; from hscop._worker import Worker; w = Worker();"
        "sleeper = [sys.executable, '-c', 'import time; time.sleep(600)'];"
        "pid = w.call(os.spawnv, os.P_NOWAIT, sys.executable, sleeper);"
        "print(w.call(os.getpid), pid, w.call(tempfile.mkdtemp), flush=True); sys.stdin.read()"
    )
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    with subprocess.Popen([sys.executable, "-c", script], **pipes) as parent:
        *pids, folder = parent.stdout.readline().strip().split(maxsplit=2)
        family = [psutil.Process(int(pid)) for pid in pids]
        assert Path(folder).exists()
        parent.kill()
    assert all(map(ends, family))
    assert not Path(folder).exists()


def test_looking_for_a_solver_is_silent_and_leaves_logging_as_it_was(caplog):
    logging.disable(logging.INFO)
    try:
        with pytest.raises(SolverError, match="cannot find"):
            dispatch.check_solver("pyomo:no-such-solver")
        assert logging.root.manager.disable == logging.INFO
    finally:
        logging.disable(logging.NOTSET)
    assert not caplog.records
    logging.getLogger("pyomo.opt").warning("the user's own")
    assert caplog.messages == ["the user's own"]


@pytest.fixture
def registered():
    """What a solver that only this process knows is called with."""
    calls = []

    @pyo.SolverFactory.register("own_highs")
    class Own:
        def available(self, exception_flag):
            return True

        def solve(self, model, **how):
            calls.append(how)
            return pyo.SolverFactory("highs").solve(model, **how)

    yield calls
    pyo.SolverFactory.unregister("own_highs")


def test_a_solver_that_is_registered_here_is_called_with_its_options(registered):
    x = Variable(2, lower=0, upper=1)
    problem = Problem(maximize=heaviside(x - 0.6).sum() - x[0], subject_to=[x.sum() <= 1])
    settings = {"threads": 2, "solver_options": {"pyomo:own_highs": {"presolve": "off"}}}
    result = problem.solve("full-mip", "pyomo:own_highs", settings=settings)
    assert (result.objective, result.status) == (1, "optimal")
    assert {(c["options"]["threads"], c["options"]["presolve"]) for c in registered} == {(2, "off")}


@pytest.mark.parametrize("name", ["scip", "HiGHS", "pyomo:no-such-solver", "pyomo:", 3])
def test_options_for_a_name_that_is_no_solver_are_refused(name):
    problem = Problem(maximize=Variable(upper=1))
    with pytest.raises(ValueError, match=f"options for {name!r}, which is no solver"):
        problem.solve(settings={"solver_options": {"gurobi": {}, "pyomo:cplex": {}, name: {}}})


def test_a_pyomo_solver_that_ends_a_little_late_keeps_its_point(monkeypatch):
    mip, clock, receive = knapsacks(), time.time, Worker.receive
    solve_mip(mip, "pyomo:highs", Limits())
    monkeypatch.setattr(dispatch, "GRACE", 600)

    def two_graces_late(worker, deadline):
        monkeypatch.setattr(time, "time", lambda: clock() + 3600 + 2 * 600)
        return receive(worker, deadline)

    monkeypatch.setattr(Worker, "receive", two_graces_late)
    assert solve_mip(mip, "pyomo:highs", Limits(clock() + 3600)).x is not None
