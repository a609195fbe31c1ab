"""What the pages that are one file have in common: embedded files, and a mark of who wrote them."""

import base64
import mimetypes
from pathlib import Path


def data_url(content: bytes, name: str) -> str:
    """An address that holds the file itself."""
    kind = mimetypes.guess_type(name)[0] or "application/octet-stream"
    return f"data:{kind};base64,{base64.b64encode(content).decode()}"


def opening(command: str) -> str:
    """The first lines of a page that `command` writes."""
    return f'<!doctype html>\n<meta charset="utf-8">\n<meta name="generator" content="{command}">\n'


def is_written_by(command: str, path: Path) -> bool:
    """Whether `command` wrote the file, and so may replace it."""
    return path.is_file() and path.read_bytes().startswith(opening(command).encode())
