"""What the project's versioned JSON files share: their layout, their head and their size limit."""

import json
import reprlib
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NoReturn, TypeVar

import numpy as np

from ..errors import FallcoreError
from .binaries import binary_kind

T = TypeVar("T")


def refuse_constant(constant: str) -> NoReturn:
    """For `json.loads`, which otherwise takes NaN and Infinity."""
    raise ValueError(f"{constant} is not a number")


@dataclass(frozen=True)
class Document:
    """One kind of file. Errors call it `noun`, or `full_name` when a file is not one at all."""

    format: str
    version: int
    noun: str
    full_name: str
    most_bytes: int

    def text(self, values: Mapping[str, Any]) -> str:
        """The format and version, then `values`, with a line for each top-level key."""
        lines = (
            f' "{key}": {json.dumps(value, allow_nan=False, default=np.ndarray.tolist)}'
            for key, value in {"format": self.format, "version": self.version, **values}.items()
        )
        return "{\n" + ",\n".join(lines) + "\n}\n"

    def checked(self, parsed: object) -> dict[str, Any]:
        """Refuse parsed JSON of another format or version."""
        if not isinstance(parsed, dict) or parsed.get("format") != self.format:
            raise FallcoreError(f'not a {self.full_name}: it lacks "format": "{self.format}"')
        if parsed.get("version") != self.version:
            raise FallcoreError(
                f"{self.noun} version {reprlib.repr(parsed.get('version'))} is unknown to this "
                f"fallcore, which reads version {self.version}"
            )
        return parsed

    def load(self, path: str | Path, parse: Callable[[bytes], T]) -> T:
        """Give a file's bytes to `parse`. Any error names the file."""
        try:
            with Path(path).open("rb") as file:
                data = file.read(self.most_bytes + 1)
            if kind := binary_kind(data[:4096]):
                raise FallcoreError(
                    f"not a {self.full_name}: it is {kind}, and a {self.noun} is JSON, as "
                    "`fallcore train` writes it"
                )
            if len(data) > self.most_bytes:
                megabytes = self.most_bytes >> 20
                raise FallcoreError(f"not a {self.full_name}: it is over {megabytes} MB")
            return parse(data)
        except OSError as error:
            raise FallcoreError(f"cannot read the {self.noun} {path}: {error.strerror}") from error
        except FallcoreError as error:
            raise FallcoreError(f"{path}: {error}") from error
