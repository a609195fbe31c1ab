"""A child process that calls functions for its parent, and can be stopped at any moment.

Solvers and the runs of a study both use it. The pools of the standard library and joblib do not
serve: when one of their processes dies every job fails, and they outlive a killed parent.

The parent writes pickled calls to the child's standard input. For each, the child writes any
number of "progress" messages to its standard output, and then one "result".
"""

import contextlib
import os
import pickle
import queue
import shutil
import signal
import subprocess
import sys
import tempfile
import threading
import time
import traceback
import weakref
from collections.abc import Callable
from functools import partial
from typing import IO, Any, Literal, NamedTuple

_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")
_COMMAND = "from hscop._worker import serve; serve()"
_to_parent: IO[bytes]
_writing = threading.Lock()


class Message(NamedTuple):
    kind: Literal["progress", "result", "died"]
    content: Any = None


class Worker:
    """The parent's end. Ctrl-C does not reach the child, so the parent decides what it ends."""

    def __init__(self) -> None:
        scratch = tempfile.mkdtemp(prefix="hscop-")  # for the files that a killed solver leaves
        folders = [entry for entry in sys.path if isinstance(entry, str)]  # imports skip the rest
        paths = {"PYTHONPATH": os.pathsep.join(folders), "TMPDIR": scratch}
        self._process: Any = subprocess.Popen(
            [sys.executable, "-P", "-c", _COMMAND, scratch],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env=os.environ | _ONE_THREAD | paths,
            start_new_session=True,
        )
        self._owner = os.getpid()
        self._inbox: queue.SimpleQueue[Message] = queue.SimpleQueue()
        replies = self._process.stdout, self._inbox, partial(self._inbox.put, Message("died"))
        self._reader = threading.Thread(target=_read, args=replies, daemon=True)
        self._reader.start()
        self.stop = weakref.finalize(self, _stop, self._process, scratch, self._owner)

    @property
    def alive(self) -> bool:
        return self._owner == os.getpid() and self.stop.alive and self._reader.is_alive()

    @property
    def has_news(self) -> bool:
        return not self._inbox.empty()

    def submit(self, function: Callable[..., Any], *arguments: Any) -> None:
        call = pickle.dumps((function, arguments), protocol=5)
        with contextlib.suppress(OSError, ValueError):  # `receive` tells of a child that has gone
            self._process.stdin.write(call)
            self._process.stdin.flush()

    def receive(self, deadline: float = float("inf")) -> Message | None:
        """The next message, or None if none has come by this `time.time()`."""
        while True:
            # Short waits, because a long one cannot be interrupted on Windows.
            with contextlib.suppress(queue.Empty):
                return self._inbox.get(timeout=min(max(deadline - time.time(), 0), 0.2))
            if time.time() >= deadline:
                return None

    def call(self, function: Callable[..., Any], *arguments: Any) -> Any:
        """What the function returns, or a `ChildProcessError` if the process dies first."""
        self.submit(function, *arguments)
        while (message := self.receive()) and message.kind != "died":
            if message.kind == "result":
                return message.content
        self.stop()
        return ChildProcessError(
            f"the worker process died with exit code {self._process.wait()}, perhaps for lack of "
            "memory"
        )


def _read(stream: IO[bytes], into: queue.SimpleQueue[Any], at_end: Callable[[], None]) -> None:
    try:
        with contextlib.suppress(EOFError, OSError, pickle.UnpicklingError), stream:
            while True:
                into.put(pickle.load(stream))
    except Exception:
        traceback.print_exc()
    finally:
        at_end()


def _stop(process: Any, scratch: str, owner: int) -> None:
    if owner == os.getpid():  # and not a fork of it
        _kill_group(process.pid)
        process.kill()
        process.wait()
        with contextlib.suppress(OSError):
            process.stdin.close()
        shutil.rmtree(scratch, ignore_errors=True)


def _kill_group(leader: int) -> None:
    """End a child and the programs that it started, such as cbc."""
    with contextlib.suppress(OSError):
        if sys.platform == "win32":
            subprocess.run(["taskkill", "/F", "/T", "/PID", str(leader)], capture_output=True)
        else:
            os.killpg(leader, signal.SIGKILL)


def tell(content: Any, kind: Literal["progress", "result"] = "progress") -> None:
    """In the child: send the parent a message."""
    with _writing:
        _to_parent.write(pickle.dumps(Message(kind, content), protocol=5))
        _to_parent.flush()


def serve() -> None:
    """The child's main program. It ends when its parent does, even in the middle of a call."""
    global _to_parent
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Windows has no sessions
    # The pipes move off descriptors 0 and 1. Stray prints must not get among the replies, and on
    # Windows a library like SciPy's BLAS hangs as it loads while a thread is reading from 0.
    from_parent, _to_parent = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)
    calls: queue.SimpleQueue[Any] = queue.SimpleQueue()

    def leave() -> None:
        shutil.rmtree(sys.argv[1], ignore_errors=True)
        _kill_group(os.getpid())
        os._exit(1)

    threading.Thread(target=_read, args=(from_parent, calls, leave), daemon=True).start()
    while True:
        function, arguments = calls.get()
        try:
            tell(function(*arguments), "result")
        except BrokenPipeError:
            leave()
        except BaseException:
            traceback.print_exc()
            os._exit(1)
