"""A process that calls functions for its parent, and ends with it even after `kill -9`.

The pools of the standard library and joblib do not serve: when one of their processes dies, every
job fails, and their processes outlive a killed parent.
"""

from __future__ import annotations

import contextlib
import os
import pickle
import queue
import signal
import subprocess
import sys
import threading
from collections.abc import Callable
from typing import IO, Any

_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")


class Worker:
    """The parent's end. Ctrl-C does not reach the process, so it never cuts a run short."""

    def __init__(self) -> None:
        self._process: Any = subprocess.Popen(
            [sys.executable, "-P", "-m", __name__],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env=os.environ | _ONE_THREAD | {"PYTHONPATH": os.pathsep.join(sys.path)},
            start_new_session=True,
        )

    @property
    def alive(self) -> bool:
        return self._process.poll() is None

    def call(self, function: Callable[..., Any], *arguments: Any) -> Any:
        """What the function returns, or a `ChildProcessError` if the process dies first."""
        try:
            _send((function, arguments), self._process.stdin)
            return pickle.load(self._process.stdout)
        except (EOFError, OSError, pickle.UnpicklingError):
            code = self._process.wait()
            return ChildProcessError(
                f"the worker process died with exit code {code}, perhaps for lack of memory"
            )

    def kill(self) -> None:
        self._process.kill()

    def close(self) -> None:
        """Release a process that has been killed, once no call is under way."""
        with contextlib.suppress(OSError), self._process:
            pass


def _send(message: Any, stream: IO[bytes]) -> None:
    stream.write(pickle.dumps(message))
    stream.flush()


def _serve() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Windows has no sessions
    calls: queue.SimpleQueue[Any] = queue.SimpleQueue()
    results = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # keeps stray prints out of the results
    threading.Thread(target=_receive, args=[calls], daemon=True).start()
    while True:
        function, arguments = calls.get()
        _send(function(*arguments), results)


def _receive(calls: queue.SimpleQueue[Any]) -> None:
    try:
        with contextlib.suppress(EOFError, pickle.UnpicklingError), os.fdopen(0, "rb") as parent:
            while True:
                calls.put(pickle.load(parent))
    except Exception:
        sys.excepthook(*sys.exc_info())
    os._exit(1)


if __name__ == "__main__":
    _serve()
