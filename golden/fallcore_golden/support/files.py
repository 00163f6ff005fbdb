"""Atomic, durable file writes."""

import os
import secrets
from collections.abc import Iterator
from pathlib import Path

from ..errors import FallcoreError


def write_atomic(
    path: str | Path, content: str | bytes | Iterator[str], *, private: bool = False
) -> Path:
    """Replace `path` whole, or not at all, and return once it is on disk.

    Long text may come in pieces. Missing folders are made. A `private` file is readable by its
    owner only.
    """
    path = Path(path)
    pieces = [content] if isinstance(content, str | bytes | bytearray | memoryview) else content
    if path.is_dir():
        raise FallcoreError(f"cannot write {path}: it is a folder")
    scratch = path.with_name(f".{secrets.token_hex(8)}.tmp")
    mode = 0o600 if private else 0o666
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        try:
            with open(scratch, "xb", opener=lambda name, flags: os.open(name, flags, mode)) as file:
                file.writelines(p.encode() if isinstance(p, str) else p for p in pieces)
                file.flush()
                os.fsync(file.fileno())
            scratch.replace(path)
        finally:
            scratch.unlink(missing_ok=True)
        if os.name == "posix":
            folder = os.open(path.parent, os.O_RDONLY)
            try:
                os.fsync(folder)
            finally:
                os.close(folder)
    except OSError as error:
        raise FallcoreError(f"cannot write {path}: {error.strerror}") from error
    return path
