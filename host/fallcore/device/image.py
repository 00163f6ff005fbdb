"""A profile's image as a file for firmware or a test bench, in the form that its name asks for."""

from pathlib import Path

from fallcore_golden.errors import FallcoreError
from fallcore_golden.profile import Profile
from fallcore_golden.support.files import write_atomic

from ..rendering import render

_OTHER_FORMATS = (".json", ".txt", ".csv", ".ihex", ".ihx", ".mcs", ".srec", ".s19", ".coe", ".mif")


def write_image(profile: Profile, path: str | Path) -> Path:
    """`.hex` and `.mem` are for `$readmemh`, `.c` and `.h` hold an array, and `.bin` is raw."""
    image, suffix = profile.image(), Path(path).suffix.lower()
    content: str | bytes = image
    if suffix in _OTHER_FORMATS:
        raise FallcoreError(
            f"an image cannot be written as {suffix}: name it .bin (raw bytes), .hex (for "
            "$readmemh) or .c (an array)"
        )
    if suffix in (".hex", ".mem"):
        content = image.hex("\n", 2) + "\n"
    elif suffix in (".c", ".h"):
        content = render("image.c", profile=profile, image=image, header=suffix == ".h")
    return write_atomic(path, content, private=True)
