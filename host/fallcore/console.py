"""Results go to standard output, progress to standard error."""

import codecs
import io
import json
import sys
from collections.abc import Iterable
from contextlib import suppress
from typing import TypeVar

from tqdm import tqdm

T = TypeVar("T")

_IN_ASCII = {"²": "^2", "³": "^3", "±": "+/-", "×": "x", "µ": "u", "°": " deg", "·": "*"}
_IN_ASCII |= {"−": "-", "–": "-", "—": "-", "≤": "<=", "≥": ">=", "→": "->", "…": "...", "’": "'"}


def _respell(error: UnicodeError) -> tuple[str | bytes, int]:
    """Stand in for one character that the stream's encoding lacks."""
    if not isinstance(error, UnicodeEncodeError):
        raise error
    character = error.object[error.start]
    if "\udc80" <= character <= "\udcff":  # a byte of a file's name that was never decoded
        return character.encode("ascii", "surrogateescape"), error.start + 1
    return _IN_ASCII.get(character) or ascii(character)[1:-1], error.start + 1


def print_anywhere() -> None:
    """Make printing safe in any encoding: where there is no `²`, `g²` comes out as `g^2`."""
    codecs.register_error("fallcore", _respell)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper) and not stream.closed:
            stream.reconfigure(errors="fallcore")


def note(message: str) -> None:
    """Tell the user what is going on. A standard error that is closed or full stops no work."""
    if sys.stderr is not None:
        with suppress(OSError, ValueError):
            tqdm.write(message, file=sys.stderr)


def progress(items: Iterable[T], label: str, total: int | None = None) -> Iterable[T]:
    """Yield `items`, showing a bar once the work has taken two seconds."""
    if sys.stderr is None:
        return items
    interval = 0.2 if sys.stderr.isatty() else 10
    return tqdm(items, desc=label, total=total, delay=2, mininterval=interval, leave=False)


def print_json(value: object) -> None:
    """Print one line of strict JSON."""
    print(json.dumps(value, allow_nan=False), flush=True)
