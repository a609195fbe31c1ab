"""Where runs are carried out: in processes on this machine, or on a Dask cluster.

An executor calls `work(*job)` for each job and yields `(place of the job, result)` as they end.
The result is an exception where the process died. Closing the generator abandons the rest.
Just before a job starts, `ready(task)` gives its task as it is to be run, or None if it has to
wait for the result of another.
"""

import pickle
import warnings
from collections.abc import Callable, Generator, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
from itertools import islice
from typing import Any

from hscop._worker import Worker

Jobs = Sequence[tuple[Any, Any]]
"""Pairs of a task and its data. Many tasks may share one data object."""

Results = Generator[tuple[int, Any], None, None]
Work = Callable[[Any, Any], Any]
Ready = Callable[[Any], Any]

_CONNECT_SECONDS = 10


def locally(work: Work, jobs: Jobs, processes: int, ready: Ready = lambda task: task) -> Results:
    """Use this many processes. One that dies costs only its own job, and is replaced."""
    waiting = dict(enumerate(jobs))
    workers: list[Worker] = []
    busy: dict[Future[Any], tuple[int, Worker]] = {}
    callers = ThreadPoolExecutor(processes)
    try:
        while waiting or busy:
            for place, job in islice(_startable(waiting, ready), processes - len(busy)):
                taken = [worker for _, worker in busy.values()]
                worker = next((w for w in workers if w not in taken and w.alive), None)
                if worker is None:
                    workers.append(worker := Worker())
                busy[callers.submit(worker.call, work, *job)] = place, worker
            # Short waits, because a long one cannot be interrupted on Windows.
            for call in wait(busy, timeout=0.5, return_when=FIRST_COMPLETED).done:
                yield busy.pop(call)[0], call.result()
    finally:
        for worker in workers:
            worker.stop()
        callers.shutdown()


def on_cluster(work: Work, jobs: Jobs, address: str, ready: Ready = lambda task: task) -> Results:
    """Use the workers of a Dask scheduler. It hands the job of a lost worker to another."""
    from distributed import as_completed

    with _connect(address) as client:
        # Data goes as a task, which the scheduler can repeat. Scattered data dies with its worker.
        shared = {id(data): data for _, data in jobs}
        sent = {
            key: client.submit(pickle.loads, pickle.dumps(data), pure=False)
            for key, data in shared.items()
        }
        waiting, places = dict(enumerate(jobs)), {}
        running = as_completed(loop=client.loop)

        def submit() -> None:
            for place, (task, data) in _startable(waiting, ready):
                future = client.submit(work, task, sent[id(data)], pure=False, priority=-place)
                places[future] = place
                running.add(future)

        submit()
        for future in running:
            try:
                result = future.result()
            except Exception as error:
                if future.status != "error":
                    raise ConnectionError(f"lost the Dask scheduler at {address}.") from error
                result = error
            yield places.pop(future), result
            future.release()  # or a worker's death would have it computed again
            submit()


def _startable(waiting: dict[int, Any], ready: Ready) -> Iterator[tuple[int, tuple[Any, Any]]]:
    """Take from the waiting jobs, in order, those that can start."""
    for place in list(waiting):
        if (task := ready(waiting[place][0])) is not None:
            yield place, (task, waiting.pop(place)[1])


def _connect(address: str) -> Any:
    from distributed import Client

    try:
        client = Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise ConnectionError(f"no Dask scheduler answers at {address!r}: {error}") from error
    threads = client.nthreads().values()
    if not threads:
        warnings.warn(f"the scheduler at {address} has no worker yet; waiting.", stacklevel=2)
    elif max(threads) > 1:
        warnings.warn(
            "runs that share a worker slow each other down. Start workers with --nthreads 1.",
            stacklevel=2,
        )
    return client
