"""The paper's methods with our LP heuristic, which is what `Settings.heuristic` asks for."""

import time
from functools import partial

import numpy as np

from hscop._arrays import Floats
from hscop.elastic.walk import Elastic
from hscop.methods.by_mip import by_mip
from hscop.methods.run import Run
from hscop.methods.shrinkage import VARIANTS, shrink
from hscop.methods.subproblem import Outcome, Subproblem, without_floors
from hscop.modeling.form import Evaluation
from hscop.problems.classification import ClassifierModel
from hscop.problems.score import ScoreModel
from hscop.theory.partial import IndexSets, check_size, full_size

TINY, SMALL = 20, 80
"""Up to TINY free terms the solver needs no help, and beyond SMALL it adds little to the help."""

SMALL_FULL_IP = 10_000
"""With no time limit, the solver is spared a full IP with more nonzeros."""

FULL_IP_WALKS = 10
"""The walks for a full IP when there is no time limit. A round of Algorithm 3 gets one."""

PASSES = 3
"""How often a method is run in all, if it keeps stalling before any point is feasible."""

LEAST_GAIN = 0.05
"""The share of the data that the heuristic must win for a score model's start to be replaced.

Where it wins less, it has only driven the rare classes so far from the data that no later LP brings
them back, and hard floors often need such a class to take the doubtful points.
"""


def improved_start(run: Run, start: Floats) -> Floats:
    """The start of a classifier with floors, after walks on the problem without them."""
    model = run.model
    if not (isinstance(model, ClassifierModel) and model.floored):
        return start
    walks = partial(ElasticFirst().walks, seconds=np.inf)
    found = without_floors(run, start, walks, run.seconds_left / 8)
    gain = model.evaluate(found).objective - model.evaluate(start).objective
    return found if gain >= LEAST_GAIN or not isinstance(model, ScoreModel) else start


class ElasticFirst(Elastic):
    """A subproblem solver: the elastic heuristic, and then the MIP solver if the IP is small."""

    def __call__(self, run: Run, problem: Subproblem, at: Evaluation, sets: IndexSets) -> Outcome:
        settings, free = run.settings, int(sets.free.sum())
        if free <= TINY:
            return by_mip(run, problem, at, sets)
        if sets.free.all():
            size = full_size(problem.form)
            check_size(size)
            share = 0.1 if size <= SMALL_FULL_IP else 0.8
            found = self.walks(run, problem, at, sets, share * run.seconds_left)
            too_large = size > SMALL_FULL_IP and bool(settings.node_limit) and not run.is_timed
        else:
            seconds = settings.subproblem_seconds or run.seconds_left / min(problem.rounds_left, 6)
            found = self.walks(run, problem, at, sets, seconds)
            too_large = free > SMALL
        if run.proven or too_large:
            return found
        return by_mip(run, problem, found.at, sets)

    def walks(
        self, run: Run, problem: Subproblem, at: Evaluation, sets: IndexSets, seconds: float
    ) -> Outcome:
        """The best point of some elastic walks. With a deadline they go on while they gain."""
        form, model, about = problem.form, run.model, problem.about(sets, "heuristic")
        deadline, walks = run.limits(seconds).deadline, FULL_IP_WALKS if sets.free.all() else 1
        rows, idle, done = len(run.history), 0, 0
        while not run.finished:
            before = at
            for found in self.walk(run, form, at, sets):
                x = model.extract(found.x)
                run.offer(model.evaluate(x), problem.stage, **about)
                if problem.rank(found) > problem.rank(at):
                    at = max(at, form.evaluate(model.lift(x)), key=problem.rank)
            done, idle = done + 1, 0 if problem.gains(at, before, model.units[0]) else idle + 1
            if idle >= 3 * walks or (done >= walks if deadline is None else time.time() > deadline):
                break
        if len(run.history) == rows:
            run.record(model.evaluate(model.extract(at.x)), problem.stage, **about)
        return Outcome(at, "converged")

    def shrink(self, run: Run, method: str, start: Floats) -> str:
        """Run one of the paper's methods with this solver, and say why it stopped.

        The heuristic is random, so its stalls prove little, and a time limit pays for another pass.
        """
        for _ in range(PASSES):
            stopped = self._one_pass(run, method, start)
            gave_up = stopped == "converged" and run.best.residual and self.last is not None
            if not gave_up or run.deadline is None:
                break
        return stopped

    def _one_pass(self, run: Run, method: str, x: Floats) -> str:
        """Each ε sets out from the best point so far, which a walk may have passed on its way."""
        settings, model = run.settings, run.model
        if settings.rho or settings.step_tolerance is not None:  # these judge the moves themselves
            return shrink(run, method, x, self).status
        epsilons = VARIANTS[method].epsilons(settings)
        for nu, epsilon in enumerate(epsilons):
            with run.share(1 / (len(epsilons) - nu)):
                last = shrink(run, method, x, self, [epsilon])
            if run.proven:
                break
            x = model.extract(last.at.x)
            # The incumbent trades a residual against the objective, which would undo progress.
            if self.last is not None and model.evaluate(x).residual >= run.best.residual:
                x = run.best.x
        return last.status
