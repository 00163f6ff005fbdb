"""Atomic, durable file writes, which leave nothing behind if the process is killed.

A file's contents are gathered in a file that has no name, which the system removes however the
process ends. It gets a name only once it is whole.
"""

import os
import secrets
import shutil
import sys
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import IO

from ..errors import FallcoreError

if sys.platform != "win32":
    import fcntl

STAGING_NAME = ".fallcore.tmp"
"""What a whole file is called for the moment before it takes an older one's place. There is one
such name in a folder, so the next write there clears up after a kill in that very moment."""


def _nameless(folder: Path, mode: int) -> IO[bytes]:
    """Linux can give such a file a name later. Elsewhere, and on FAT or NFS, it must be copied."""
    with suppress(AttributeError, OSError):
        return os.fdopen(os.open(folder, os.O_TMPFILE | os.O_RDWR, mode), "w+b")
    return tempfile.TemporaryFile(dir=folder)


def _link(file: IO[bytes], name: str, folder: int | None) -> bool:
    """Give a nameless file a name in an open folder. False if that is taken, or cannot be done."""
    if folder is not None:
        with suppress(OSError):
            os.link(f"/proc/self/fd/{file.fileno()}", name, dst_dir_fd=folder)
            return True
    return False


def _staging_name(folder: int | None) -> str:
    """`STAGING_NAME`, held until the folder is closed; or any free name if another write has it."""
    if folder is not None:
        with suppress(OSError):
            fcntl.flock(folder, fcntl.LOCK_EX | fcntl.LOCK_NB)
            with suppress(FileNotFoundError):
                os.unlink(STAGING_NAME, dir_fd=folder)
            return STAGING_NAME
    return f".{secrets.token_hex(8)}.tmp"


def _put_in_place(file: IO[bytes], path: Path, mode: int, folder: int | None) -> None:
    staged = path.with_name(_staging_name(folder))
    if _link(file, path.name, folder):
        return
    try:
        if not _link(file, staged.name, folder):
            with open(staged, "xb", opener=lambda name, flags: os.open(name, flags, mode)) as copy:
                file.seek(0)
                shutil.copyfileobj(file, copy)
                copy.flush()
                os.fsync(copy.fileno())
        staged.replace(path)
    finally:
        staged.unlink(missing_ok=True)


@contextmanager
def atomic_file(path: str | Path, *, private: bool = False) -> Iterator[IO[bytes]]:
    """A binary file to fill. It replaces `path`, durably, if the block ends without an error.

    Missing folders are made. A `private` file is readable by its owner only.
    """
    path, mode = Path(path), 0o600 if private else 0o666
    if path.is_dir():
        raise FallcoreError(f"cannot write {path}: it is a folder")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with _nameless(path.parent, mode) as file, ExitStack() as closing:
            yield file
            file.flush()
            os.fsync(file.fileno())
            folder = os.open(path.parent, os.O_RDONLY) if os.name == "posix" else None
            if folder is not None:
                closing.callback(os.close, folder)
            _put_in_place(file, path, mode, folder)
            if folder is not None:
                os.fsync(folder)
    except OSError as error:
        raise FallcoreError(f"cannot write {path}: {error.strerror}") from error


def write_atomic(
    path: str | Path, content: str | bytes | Iterator[str], *, private: bool = False
) -> Path:
    """Replace `path` whole, or not at all, and return once it is on disk.

    Long text may come in pieces. Missing folders are made. A `private` file is readable by its
    owner only.
    """
    pieces = [content] if isinstance(content, str | bytes | bytearray | memoryview) else content
    with atomic_file(path, private=private) as file:
        file.writelines(piece.encode() if isinstance(piece, str) else piece for piece in pieces)
    return Path(path)
