"""Where runs are carried out: in processes on this machine, or on a Dask cluster.

An executor calls `work(*job)` for each job and yields `(place of the job, result)` as they end.
The result is an exception where the process died. Closing the generator abandons the rest.
"""

import pickle
import warnings
from collections.abc import Callable, Generator, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
from typing import Any

from hscop._worker import Worker

Jobs = Sequence[tuple[Any, Any]]
"""Pairs of a task and its data. Many tasks may share one data object."""

Results = Generator[tuple[int, Any], None, None]
Work = Callable[[Any, Any], Any]

_CONNECT_SECONDS = 10


def locally(work: Work, jobs: Jobs, processes: int) -> Results:
    """Use this many processes. One that dies costs only its own job, and is replaced."""
    waiting = list(enumerate(jobs))
    workers: list[Worker] = []
    busy: dict[Future[Any], tuple[int, Worker]] = {}
    callers = ThreadPoolExecutor(processes)
    try:
        while waiting or busy:
            while waiting and len(busy) < processes:
                (place, job), taken = waiting.pop(0), [worker for _, worker in busy.values()]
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


def on_cluster(work: Work, jobs: Jobs, address: str) -> Results:
    """Use the workers of a Dask scheduler. It hands the job of a lost worker to another."""
    from distributed import as_completed

    with _connect(address) as client:
        # Data goes as a task, which the scheduler can repeat. Scattered data dies with its worker.
        shared = {id(data): data for _, data in jobs}
        sent = {
            key: client.submit(pickle.loads, pickle.dumps(data), pure=False)
            for key, data in shared.items()
        }
        places = {
            client.submit(work, task, sent[id(data)], pure=False, priority=-place): place
            for place, (task, data) in enumerate(jobs)
        }
        for future in as_completed(places, loop=client.loop):
            try:
                result = future.result()
            except Exception as error:
                if future.status != "error":
                    raise ConnectionError(f"lost the Dask scheduler at {address}.") from error
                result = error
            yield places.pop(future), result
            future.release()  # or a worker's death would have it computed again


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
