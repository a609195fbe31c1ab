import operator
import os
import signal
import time

import psutil
from processes import HAS_POSIX_SIGNALS, KILL

from hscop_book.studies.executors import locally


def test_a_worker_that_dies_costs_only_its_own_job():
    jobs = [(abs, -1), (signal.raise_signal, KILL), (abs, -3), (os._exit, 7), (abs, -5)]
    results = dict(locally(operator.call, jobs, processes=2))
    assert [results[place] for place in (0, 2, 4)] == [1, 3, 5]
    assert f"died with exit code {-KILL if HAS_POSIX_SIGNALS else ''}" in str(results[1])
    assert "died with exit code 7" in str(results[3])


def test_a_worker_leaves_ctrl_c_to_its_parent():
    jobs = [(signal.raise_signal, signal.SIGINT)]
    assert list(locally(operator.call, jobs, processes=1)) == [(0, None)]


def test_closing_stops_the_workers_in_the_middle_of_a_job():
    before = set(psutil.Process().children())
    results = locally(operator.call, [(time.sleep, 600), (abs, -1)], processes=2)
    assert next(results) == (1, 1)
    assert len(set(psutil.Process().children()) - before) == 2
    results.close()
    assert set(psutil.Process().children()) <= before
