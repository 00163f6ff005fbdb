"""Names a binary file by its first bytes, for the error when text was wanted."""

import re

_SIGNATURES = {
    rb"\x80[\x02-\x05]|\(dp0\n|\(lp0\n|ccopy_reg\n|[}\]]q\x00": "a Python pickle",
    rb"x[\x01\x5e\x9c\xda].{0,30}[\x00-\x08\x80-\xff]": "zlib data, such as a joblib pickle",
    rb"\x93NUMPY": "a NumPy array",
    rb"\x89HDF": "an HDF5 file",
    rb"MATLAB \d\.\d MAT-file": "a MATLAB file",
    rb"PAR1\x15": "a Parquet file",
    rb"Obj\x01": "an Avro file",
    rb"SQLite format 3\x00": "an SQLite database",
    rb"PK\x03\x04": "a zip archive",
    rb"\x1f\x8b|BZh\d1AY|\xfd7zXZ|\x28\xb5\x2f\xfd|7z\xbc\xaf|Rar!\x1a": "a compressed file",
    rb"\x89PNG|\xff\xd8\xff": "a picture",
    rb"%PDF-": "a PDF",
    rb"MD\xfc[\x03\xff]": "a binary Axivity .cwa file",
    rb"Device Identity\r?\n.*\nRecorded Data\r?\n": "a binary GENEActiv .bin file",
    rb"[\x0c\x0e].{7}\.FIT": "a binary .fit file",
    rb"0 {7}.{160}(\d\d\.\d\d\.\d\d){2}": "a binary EDF file",
}
_CONTROL = re.compile(r"[\x01-\x08\x0e-\x19\x1c-\x1f]")
"""What text does not hold. NUL is left out, since loggers pad with it."""


def unicode_form(head: bytes) -> str | None:
    """UTF-16 or UTF-32, if a byte-order mark or a zero in every other byte says so."""
    if head.startswith((b"\xff\xfe\0\0", b"\0\0\xfe\xff")):
        return "utf-32"
    if head.startswith((b"\xff\xfe", b"\xfe\xff")):
        return "utf-16"
    head = head.rstrip(b"\0")
    even, odd = head[::2].count(0), head[1::2].count(0)
    if max(even, odd) > max(len(head) / 3, 4 * min(even, odd)):
        return "utf-16-le" if odd > even else "utf-16-be"
    return None


def binary_kind(head: bytes) -> str | None:
    """What a file that starts with `head` is, such as `a Python pickle`; None for text."""
    for signature, kind in _SIGNATURES.items():
        if re.match(signature, head, re.S):
            return kind
    text = head.decode(unicode_form(head) or "latin-1", "replace").replace("\0", "")
    # A serial log may open with a little line noise. Random bytes are 9 % control characters.
    return "a binary file" if len(_CONTROL.findall(text)) > 0.03 * len(text) else None
