"""Writing files so that a failure or an interruption loses nothing."""

import os
import secrets
import shutil
import tempfile
from pathlib import Path


def write_atomically(path: str | os.PathLike[str], data: bytes) -> None:
    """Make `path` hold `data`, or leave it as it was; nobody ever reads half of it.

    The folder must exist. A file that is replaced keeps its permissions, and a link stays a link.
    """
    if Path(path).exists() and not Path(path).is_file():  # a pipe or a device cannot be replaced
        Path(path).write_bytes(data)
        return
    target = Path(path).resolve()
    temporary = target.with_name(f".{secrets.token_hex(8)}.tmp")
    try:
        with temporary.open("xb") as file:
            if target.exists():
                shutil.copymode(target, temporary)
            file.write(data)
            file.flush()
            os.fsync(file.fileno())
        temporary.replace(target)
    except OSError as error:
        raise OSError(error.errno, error.strerror, os.fspath(path)) from None  # the name users know
    finally:
        temporary.unlink(missing_ok=True)


def check_output(path: Path, *inputs: Path) -> None:
    """Refuse, before any work is done, a `path` that cannot be written or is one of the inputs."""
    if path.is_dir():
        raise ValueError(f"Cannot write {path}: it is a folder. Name a file.")
    if path.is_file() and any(other.exists() and path.samefile(other) for other in inputs):
        raise ValueError(f"{path} is an input, and would be overwritten. Choose another --out.")
    if path.exists() and not os.access(path, os.W_OK):
        raise ValueError(f"Cannot write {path}: it is read-only.")
    if path.is_file() or not path.exists():
        try:
            tempfile.TemporaryFile(dir=path.resolve().parent).close()
        except FileNotFoundError:
            raise ValueError(f"Cannot write {path}: there is no folder {path.parent}.") from None
        except OSError as error:
            raise ValueError(f"Cannot write {path}: {error.strerror}.") from None
