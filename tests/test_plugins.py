"""A caller's own band, subproblem solver and callback; and the caller's process."""

import threading

import highspy
import numpy as np
import pytest
from threadpoolctl import threadpool_info, threadpool_limits

from hscop import Band, Problem, SolverError, Variable, heaviside

PAPERS = "full-mip", "pip", "isa-pip", "idsa", "idsa-pip"


def stairs(sign=1):
    """Each step up gains 1 and costs 1/2, so the best is 12.5, at the top."""
    x = Variable(lower=0, upper=25)
    gain = heaviside(x - np.arange(1, 26)).sum() - x / 2
    return Problem(maximize=gain) if sign > 0 else Problem(minimize=-gain)


class Next(Band):
    def free_terms(self, form, at, r, rng):
        return np.isin(np.arange(form.n_terms), np.argsort(abs(at.inner))[:3])


def test_a_band_of_ones_own_chooses_the_binaries_and_the_rounds():
    history = stairs().solve("pip", start=[0], settings={"band": Next(max_rounds=2)}).history
    assert history["binaries"].tolist() == [0, 3, 3]
    assert history["solved_by"].tolist() == ["", "mip", "mip"]


def test_a_band_that_is_not_one_is_named():
    class Indices(Band):
        def free_terms(self, form, at, r, rng):
            return [0, 1]

    with pytest.raises(ValueError, match="free_terms must return a Boolean array"):
        stairs().solve("pip", settings={"band": Indices()})
    with pytest.raises(ValueError, match=r"such as Next\(\)"):
        stairs().solve("pip", settings={"band": Next})
    with pytest.raises(ValueError, match="r_0"):
        Band(r_0=40)


@pytest.mark.parametrize("method", PAPERS)
def test_a_function_gets_every_program_and_can_write_it(method, tmp_path):
    def from_file(program):
        program.write(tmp_path / "round.lp")
        highs = highspy.Highs()
        highs.silent()
        highs.readModel(str(tmp_path / "round.lp"))
        highs.run()
        answer = program.solve()
        optima.append((highs.getObjectiveValue(), program.cost @ answer.x + program.constant))
        return answer.x

    optima = []
    result = stairs().solve(method, solver=from_file)
    assert result.objective == pytest.approx(12.5, abs=1e-4)
    assert set(result.history["solved_by"]) == {"", "callable"}
    assert result.status != "optimal"  # a bare point proves nothing
    np.testing.assert_allclose(*np.transpose(optima), atol=1e-3)


def test_a_function_is_not_believed():
    def boast(program):
        return np.concatenate([[0], np.ones(len(program.cost) - 1)])

    for function in boast, lambda program: None:
        assert stairs().solve("full-mip", solver=function, start=[2]).objective == 1
    with pytest.raises(SolverError, match="must return 26 finite numbers"):
        stairs().solve("full-mip", solver=lambda program: "done")


@pytest.mark.parametrize("method", ["auto", *PAPERS])
def test_a_callback_sees_the_history_and_can_stop_the_run(method):
    seen = []
    result = stairs(-1).solve(method, start=[0], callback=seen.append)
    assert [row.objective for row in seen] == result.history["objective"].tolist()
    assert [row.bound for row in seen] == result.history["bound"].tolist()
    assert seen[-1].bound == result.bound <= result.objective + 1e-6
    np.testing.assert_array_equal([row.x for row in seen], result.iterates)
    stopped = stairs(-1).solve(method, start=[0], callback=lambda row: row.objective < 0)
    assert stopped.status == "stopped"
    assert (stopped.history["objective"] < 0).sum() == 1


def test_overlapping_solves_give_blas_its_threads_back():
    first_in, second_in, first_out = (threading.Event() for _ in range(3))

    def solve(arrived, awaited):
        stairs().solve("pip", callback=lambda _: [arrived.set(), awaited.wait(60)])

    def counts():
        return {pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas"}

    stairs().solve("pip", callback=lambda _: True)  # loads the libraries
    with threadpool_limits(2, "blas"):
        first = threading.Thread(target=solve, args=(first_in, second_in))
        second = threading.Thread(target=solve, args=(second_in, first_out))
        first.start()
        first_in.wait(60)
        second.start()
        first.join()
        during = counts()
        first_out.set()
        second.join()
        assert (during, counts()) == ({1}, {2})
