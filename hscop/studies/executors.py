"""Where runs are carried out: in processes on this machine, or on a Dask cluster.

An executor calls `work(*job)` for each job and yields `(place of the job, result)` as they end.
The result is an exception where the process died. Closing the generator abandons the rest.
This module imports little, so that a new worker ignores Ctrl-C almost from its start.
"""

from __future__ import annotations

import contextlib
import multiprocessing
import os
import pickle
import signal
import threading
import warnings
from collections import deque
from collections.abc import Callable, Generator, Sequence
from multiprocessing.connection import Connection, wait
from typing import Any

Jobs = Sequence[tuple[Any, Any]]
"""Pairs of a task and its data. Many tasks may share one data object."""

Results = Generator[tuple[int, Any], None, None]
Work = Callable[[Any, Any], Any]

_CONNECT_SECONDS = 10


def locally(work: Work, jobs: Jobs, processes: int) -> Results:
    """Use this many processes. One that dies costs only its own job, and is replaced."""
    waiting = deque(enumerate(jobs))
    workers: dict[Any, _Worker] = {}
    busy: dict[Any, int] = {}
    try:
        while waiting or busy:
            while waiting and len(busy) < processes:
                pipe = next((pipe for pipe in workers if pipe not in busy), None)
                if pipe is None:
                    worker = _Worker()
                    pipe, workers[worker.pipe] = worker.pipe, worker
                busy[pipe], job = waiting.popleft()
                with contextlib.suppress(OSError):  # a death shows when the reply is read
                    pipe.send((work, *job))
            for pipe in wait(list(busy)):
                try:
                    result = workers[pipe].pipe.recv()
                except (EOFError, OSError):
                    result = ChildProcessError(
                        f"the worker process died with exit code {workers.pop(pipe).stop()}, "
                        "perhaps for lack of memory"
                    )
                yield busy.pop(pipe), result
    finally:
        for worker in workers.values():
            worker.stop()


class _Worker:
    """The pools of the standard library and joblib fail every job when one process dies."""

    def __init__(self) -> None:
        context = multiprocessing.get_context("spawn")
        self.pipe, far_end = context.Pipe()
        self._process = context.Process(target=_serve, args=[far_end], daemon=True)
        self._process.start()
        far_end.close()

    def stop(self) -> int | None:
        self._process.kill()
        self._process.join()
        self.pipe.close()
        return self._process.exitcode


def _serve(pipe: Connection) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # or a run cut short would pass for a whole one
    os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1", MKL_NUM_THREADS="1")
    threading.Thread(target=_end_with_parent, daemon=True).start()
    with contextlib.suppress(EOFError, OSError):
        while True:
            work, *job = pipe.recv()
            pipe.send(work(*job))


def _end_with_parent() -> None:
    parent = multiprocessing.parent_process()
    assert parent is not None
    parent.join()
    os._exit(1)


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
        for future in as_completed(list(places), loop=client.loop):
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
