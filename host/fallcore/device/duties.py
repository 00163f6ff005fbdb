"""Lets one piece of work fail without stopping the next."""

from collections.abc import Iterator
from contextlib import contextmanager


class Duties:
    """`with duties("saving records"): ...` catches any error, and keeps it in `failing`."""

    def __init__(self) -> None:
        self.failing: dict[str, Exception] = {}
        """The error of each duty whose last try failed, by the duty's name."""

    @contextmanager
    def __call__(self, name: str) -> Iterator[None]:
        try:
            yield
        except Exception as error:  # even a bug in one duty must not keep a fall from the carer
            self.failing[name] = error
        else:
            self.failing.pop(name, None)

    def check(self) -> None:
        """Raise the first of the errors, if there is one."""
        for error in self.failing.values():
            raise error
