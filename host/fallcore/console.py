"""Results go to standard output, progress to standard error."""

import json
import sys
from collections.abc import Iterable
from typing import TypeVar

from tqdm import tqdm

T = TypeVar("T")


def note(message: str) -> None:
    """Tell the user what is going on."""
    tqdm.write(message, file=sys.stderr)


def progress(items: Iterable[T], label: str, total: int | None = None) -> Iterable[T]:
    """Yield `items`, showing a bar once the work has taken two seconds."""
    interval = 0.2 if sys.stderr.isatty() else 10
    return tqdm(items, desc=label, total=total, delay=2, mininterval=interval, leave=False)


def print_json(value: object) -> None:
    """Print one line of strict JSON."""
    print(json.dumps(value, allow_nan=False), flush=True)
