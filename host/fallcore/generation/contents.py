"""A generated folder's record: the options that it was made with, and which files in it are ours.

A file is ours while it has the bytes that we wrote. Once it has been edited it is the user's.
"""

import hashlib
import json
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from fallcore_golden.errors import FallcoreError
from fallcore_golden.support.files import write_atomic

NAME = "fallcore_manifest.json"


def _digest(path: Path) -> str | None:
    try:
        return hashlib.sha256(path.read_bytes()).hexdigest()
    except OSError:
        return None


class Manifest:
    """The record in `folder`. If there is none, or it is damaged, no file there counts as ours."""

    def __init__(self, folder: str | Path) -> None:
        self.folder = Path(folder)
        try:
            self._record: dict[str, Any] = dict(json.loads((self.folder / NAME).read_bytes()))
            self._files: dict[str, str] = {**self._record["files"]}
        except (OSError, ValueError, TypeError, KeyError):
            self._record, self._files = {}, {}

    def is_ours(self, name: str) -> bool:
        path = self.folder / name
        if name not in self._files or "\0" in name:
            return False
        inside = path.resolve() == self.folder.resolve() / name and not Path(name).is_absolute()
        return inside and path.is_file() and _digest(path) == self._files[name]

    def is_free(self, name: str) -> bool:
        """Can a file of this name be written without losing the user's work?"""
        return self.is_ours(name) or not (self.folder / name).exists()

    def replace(self, paths: Iterable[Path], settings: Mapping[str, Any]) -> Path:
        """Record `paths`, which have just been written, and remove our other files."""
        written = self._digests(paths)
        before = json.loads(json.dumps({**settings, "files": self._files}))
        if written.items() <= self._files.items() and self._record == before:
            return self.folder / NAME  # the same design, so what was built from it still holds
        for name in self._files.keys() - written:
            if self.is_ours(name):
                try:
                    (self.folder / name).unlink()
                except OSError as error:
                    stale = self.folder / name
                    raise FallcoreError(f"cannot remove {stale}: {error.strerror}") from error
        self._record, self._files = dict(settings), written
        return self.add([])

    def add(self, paths: Iterable[Path]) -> Path:
        """Record more files, such as a bitstream, which the next `replace` finds stale."""
        self._files |= self._digests(paths)
        text = json.dumps(self._record | {"files": self._files}, indent=1)
        return write_atomic(self.folder / NAME, text + "\n")

    def _digests(self, paths: Iterable[Path]) -> dict[str, str]:
        return {path.relative_to(self.folder).as_posix(): _digest(path) or "" for path in paths}
