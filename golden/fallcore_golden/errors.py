"""The errors that every package raises."""


class FallcoreError(ValueError):
    """A mistake that the user can mend. The message is one line that names the cause."""


class MismatchError(AssertionError):
    """The RTL and the golden model disagree."""
