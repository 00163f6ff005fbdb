"""Floating-point references of four companion papers: fall type, direction and the wrist."""

from pathlib import Path

FORMAT = "fallcore-method"


def is_model(path: str | Path) -> bool:
    """Whether a file starts like a method's model, rather than a chip's profile."""
    if not Path(path).is_file():
        return False
    with Path(path).open("rb") as file:
        return f'"{FORMAT}"'.encode() in file.read(256).replace(b"\0", b"")
