"""What every way of sending an alert has in common."""

import os
import sys
from collections.abc import Callable
from pathlib import Path
from urllib.parse import SplitResult, urlsplit

from fallcore_golden.errors import FallcoreError

from ..console import print_json
from ..device.journal import Alert


class Undelivered(Exception):
    """The receiver cannot be reached. The message is fit for a log: it holds no secret."""

    def __init__(self, message: object = "", wait_s: float = 0) -> None:
        super().__init__(message)
        self.wait_s = wait_s
        """How long the receiver asked to be left alone."""


class Refused(Undelivered):
    """The receiver turned down this alert, and may yet take others."""


class Unacknowledged(Exception):
    """The alert has been sent, and a person has yet to say that they have it."""

    def __init__(self, repeat_in_s: float) -> None:
        self.repeat_in_s = repeat_in_s


def cause_of(error: Exception) -> str:
    """Words for a log or an alert. The text of an error that is not ours might hold a secret."""
    if isinstance(error, FallcoreError | Undelivered):
        return str(error)
    return getattr(error, "strerror", None) or f"an unexpected {type(error).__name__}"


class Channel:
    """The outbox keeps count of deliveries under `name`."""

    name: str
    wake: Callable[[], None] = staticmethod(lambda: None)
    """Call it to have the waiting alerts offered again at once. The courier sets it."""

    def open(self, device: str) -> None:
        """Start connecting, without waiting."""

    def send(self, alert: Alert) -> None:
        """Return once the receiver has confirmed the alert, or raise `Undelivered`."""
        raise NotImplementedError

    def close(self) -> None:
        """Say goodbye."""


class Console(Channel):
    """Prints each alert as a line of text or of JSON."""

    name = "console"

    def __init__(self, as_json: bool = False) -> None:
        self._as_json = as_json

    def send(self, alert: Alert) -> None:
        if sys.stdout is None:  # `print` would do nothing, and say nothing
            raise Undelivered("standard output is closed")
        try:
            if self._as_json:
                print_json(alert)
            else:
                print("{time} {device} {kind}: {message} [{id}]".format(**alert), flush=True)
        except OSError as error:
            raise Undelivered(error.strerror) from error


def secret(variable: str) -> str | None:
    """The environment's `variable`, or the text of the file that `variable`_FILE names."""
    if not (path := os.environ.get(f"{variable}_FILE")):
        return os.environ.get(variable) or None
    try:
        return Path(path).read_text("utf-8-sig").rstrip("\r\n")
    except (OSError, UnicodeDecodeError) as error:
        cause = getattr(error, "strerror", "it is not UTF-8")
        raise FallcoreError(f"cannot read {variable}_FILE: {cause}") from None


def split_url(url: str, what: str, schemes: tuple[str, str], variable: str) -> SplitResult:
    """Check a URL. No error repeats it, for it may hold a secret."""
    try:
        parts = urlsplit(url)
        good = parts.scheme in schemes and parts.port != 0 and (parts.hostname or "").encode("idna")
    except ValueError:
        good = False
    if not good or not url.isascii() or not url.isprintable() or " " in url:
        raise FallcoreError(f"the {what} must be {schemes[0]}://HOST[:PORT] or {schemes[1]}://…")
    if parts.password is not None:
        raise FallcoreError(f"keep the password out of the {what}'s URL: set {variable}")
    return parts
