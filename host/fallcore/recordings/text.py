"""Any supported container as lines of text: plain, compressed, archived or a workbook."""

import bz2
import codecs
import csv
import gzip
import io
import itertools
import lzma
import re
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import IO, Any

from fallcore_golden.errors import FallcoreError
from fallcore_golden.support.binaries import binary_kind, unicode_form

Blocks = Iterator[list[str]]
"""A file's lines, many at a time."""

MAX_BYTES = 8 << 30
"""Of text, after unpacking."""
MAX_WORKBOOK_BYTES = 1 << 30
MAX_LINE = 1 << 16
BLOCK_CHARACTERS = 1 << 22
_CLOSING_LINES = 100
_HOLE = re.compile(r"(?<=[-\d.])\0+(?=[-\d])")
"""NULs between two numbers, where a logger lost power and then wrote on."""

_UNPACKERS: dict[bytes, Any] = {b"\x1f\x8b": gzip.open, b"BZh9": bz2.open, b"\xfd7zXZ": lzma.open}
_DAMAGE = (EOFError, zlib.error, lzma.LZMAError, zipfile.BadZipFile, csv.Error, RuntimeError)


def _check_size(size: int, limit: int = MAX_BYTES) -> None:
    if size > limit:
        raise FallcoreError(f"it holds over {limit >> 30} GB, which is the limit: split it")


def _encoding(head: bytes) -> str:
    if head.startswith(b"\xd0\xcf\x11\xe0"):
        raise FallcoreError("it is an old-style Excel file: save it as .xlsx or CSV")
    if kind := binary_kind(head):
        raise FallcoreError(f"it is {kind}, not text: export it as raw CSV")
    if wide := unicode_form(head):
        return wide
    try:
        codecs.getincrementaldecoder("utf-8")().decode(head)
    except UnicodeDecodeError:
        return "cp1252"
    return "utf-8-sig"


def pick(names: list[str], wanted: str | None, what: str) -> str:
    """The member that was asked for, or the only one that can hold acceleration with gravity."""
    if wanted:
        found = [
            name for name in names if wanted.lower() in (name.lower(), Path(name).name.lower())
        ]
    else:
        leaves = {name: Path(name).name.lower() for name in names}
        useful = [n for n in names if not re.search(r"meta|annot|readme|^\.", leaves[n])]
        total = [n for n in useful if re.search(r"total.?acc|with.?g(ravity)?\b", leaves[n])]
        named = [n for n in useful if re.search(r"acc", leaves[n])]
        raw = [n for n in named if not re.search(r"linear|user|without|uncal", leaves[n])]
        found = total or raw or named or useful
    if len(found) != 1:
        raise FallcoreError(
            f"name the {what} with --member: it has {', '.join(names[:12]) or 'none'}"
        )
    return found[0]


def _workbook(file: IO[bytes], sheet: str | None) -> Blocks:
    import openpyxl  # slow to import, and most files are not workbooks

    try:
        book = openpyxl.load_workbook(file, read_only=True, data_only=True)
        filled = [page.title for page in book.worksheets if (page.max_row or 2) > 1]
        block = []
        for row in book[pick(filled, sheet, "sheet")].values:
            cells = ("" if cell is None else " ".join(str(cell).split()) for cell in row)
            block.append("\t".join(cells))
            if len(block) == 20000:
                yield block
                block = []
        yield block
    except FallcoreError:
        raise
    except Exception as error:  # openpyxl lets many kinds through from a damaged file
        raise FallcoreError(f"the workbook is damaged: {error}") from error


def _pieces(binary: IO[bytes], progress: Callable[[], float]) -> Iterator[str]:
    """The text, less any padding. `progress` is the share of the file on disk that is read."""
    encoding = _encoding(binary.read(MAX_LINE))
    binary.seek(0)
    with io.TextIOWrapper(binary, encoding, errors="replace") as text:
        size = 0
        while piece := text.read(BLOCK_CHARACTERS):
            _check_size(size := size + len(piece))
            _check_size(int(size / progress() / 2))  # a stream that plainly unpacks to too much
            if "\0" in piece:
                piece = _HOLE.sub("\n", piece).replace("\0", "")
            if piece:
                yield piece


def split_lines(
    pieces: Iterator[str], is_whole: Callable[[list[str], bool], bool] = lambda *_: True
) -> Blocks:
    """The lines of each piece of text.

    The last line is left out unless it `is_whole`. That is given the closing lines, and whether a
    line break follows them.
    """
    rest, earlier = "", list[str]()
    for piece, following in itertools.pairwise(itertools.chain(pieces, [""])):
        *lines, rest = (rest + piece).split("\n")
        if len(rest) > MAX_LINE or max(map(len, lines), default=0) > MAX_LINE:
            raise FallcoreError(f"it has a line of over {MAX_LINE} characters: it is not a table")
        if not following:
            lines += [rest] * bool(rest)
            if lines and not is_whole(earlier + lines[-_CLOSING_LINES:], not rest):
                lines.pop()
        earlier = lines[-_CLOSING_LINES:]
        yield lines


def blocks(
    path: Path, member: str | None = None, to_lines: Callable[[Iterator[str]], Blocks] = split_lines
) -> Blocks:
    """The file's lines, some megabytes at a time. The kind of file is told by its first bytes."""
    with ExitStack() as stack:
        _check_size(on_disk := path.stat().st_size)
        raw = stack.enter_context(path.open("rb"))
        file: IO[bytes] = raw
        magic = file.read(8)
        file.seek(0)
        if magic.startswith(b"PK\x03\x04"):
            archive = stack.enter_context(zipfile.ZipFile(file))
            sizes = {item.filename: item.file_size for item in archive.infolist()}
            if "xl/workbook.xml" in sizes:
                _check_size(sum(sizes.values()), MAX_WORKBOOK_BYTES)
                yield from _workbook(file, member)
                return
            if "info.txt" in sizes and sizes.keys() & {"log.bin", "activity.bin"}:
                raise FallcoreError("it is a binary ActiGraph .gt3x file: export it as raw CSV")
            name = pick([name for name in sizes if not name.endswith("/")], member, "file")
            _check_size(sizes[name])
            file = stack.enter_context(archive.open(name))
        for start, unpack in _UNPACKERS.items():
            if magic.startswith(start):
                file = stack.enter_context(unpack(file))
        yield from to_lines(_pieces(file, lambda: (raw.tell() + 1) / (on_disk + 1)))


def is_unicode(path: Path) -> bool:
    """False if the file's code page has to be guessed."""
    with path.open("rb") as file:
        head = file.read(MAX_LINE)
    return bool(binary_kind(head)) or _encoding(head) != "cp1252"  # a workbook is Unicode


def all_lines(path: Path, limit: int = 2_000_000) -> list[str]:
    """The lines of a file that should be short."""
    lines: list[str] = []
    for block in blocks(path):
        lines += block
        if len(lines) > limit:
            raise FallcoreError(f"it has over {limit} lines, too many for a file of its kind")
    return lines


@contextmanager
def reading(path: Path) -> Iterator[None]:
    """Put the file's name before any error from reading it."""
    try:
        yield
    except FallcoreError as error:
        raise FallcoreError(f"{path}: {error}") from error
    except (OSError, *_DAMAGE, UnicodeError) as error:
        cause = getattr(error, "strerror", None) or f"the file is damaged ({error})"
        raise FallcoreError(f"{path}: {cause}") from error
