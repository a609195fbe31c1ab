"""Ending a process on any system, and waiting for one that has been told to end."""

import signal
import time

import psutil

HAS_POSIX_SIGNALS = hasattr(signal, "SIGKILL")
KILL = signal.SIGKILL if HAS_POSIX_SIGNALS else signal.SIGTERM  # either ends a process at once


def ends(process, patience=60):
    """Whether it ends. In a container, nothing may come to bury an orphan."""
    deadline = time.time() + patience
    try:
        while process.status() != psutil.STATUS_ZOMBIE:
            if time.time() > deadline:
                return False
            time.sleep(0.02)
    except psutil.NoSuchProcess:
        pass
    return True
