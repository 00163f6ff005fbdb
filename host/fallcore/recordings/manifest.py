"""A CSV list of a user's own recordings."""

import re
import unicodedata
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass, fields, replace
from pathlib import Path
from typing import Any

from fallcore_golden.errors import FallcoreError

from . import text
from .columns import axis_of
from .model import Kind, ReadOptions
from .table import MISSING, number, split

FOLDER_MANIFEST = "manifest.csv"
"""A folder that has a file of this name stands for it."""
_OPTIONS = [option.name for option in fields(ReadOptions)]
_ALIASES = {"path": "file", "filename": "file", "file_name": "file", "recording": "file"}
_ALIASES |= {"patient": "subject", "subject_id": "subject", "label": "class", "kind": "class"}
_ALIASES |= {"impact": "impact_s", "impact_time": "impact_s", "impact_time_s": "impact_s"}
_ALIASES |= {"rate_hz": "rate"}
_KINDS = {"fall": Kind.FALL, "nearfall": Kind.NEAR_FALL, "adl": Kind.DAILY}
_KINDS |= {"daily": Kind.DAILY, "dailyactivity": Kind.DAILY}
_TOTAL = re.compile(
    r"((grand |sub)?tota(l[se]?|al)|sum(m[ae])?|somme|gesamt|ergebnis|count|mean|average"
    r"|итого|всего|合計|合计)\b(?!\.\w)",
    re.I,
)
_NOT_WESTERN = re.compile(
    r"[^\x00-\x7f]{3}|(?<![a-z])[^\x00-\x7f]{2}(?![a-z])|[ƒ³¹¼½¾]|[^\x00-\x7f\w\s‘’“”«»–—…°±×·´€]",
    re.I,
)
"""What Cyrillic, Greek, Japanese or Polish looks like when it is read as Windows-1252: letters
that are all accented, or odd signs."""


@dataclass(frozen=True)
class Entry:
    path: Path
    subject: str
    kind: Kind
    activity: str
    fall_type: str | None
    impact_s: float | None
    options: ReadOptions


def _key(cell: str) -> str:
    key = re.sub(r"[\W_]+", "_", cell.lower()).strip("_")
    return _ALIASES.get(key, key)


def _find_header(lines: list[str]) -> tuple[int, str, list[str]] | None:
    for index, line in enumerate(lines[:50]):
        for delimiter in "\t;,|":
            keys = [_key(cell) for cell in split(line, delimiter)]
            if "file" in keys and len(keys) > 1:
                return index, delimiter, keys
    return None


def _header(lines: list[str]) -> tuple[int, str, list[str]]:
    """The header's index among the lines, its delimiter and its keys."""
    if not (found := _find_header(lines)):
        raise FallcoreError(
            "it is neither a data set's file nor a manifest, which has the columns file, subject "
            "and class: list your recordings in one"
        )
    keys = found[2]
    if missing := [key for key in ("subject", "class") if key not in keys]:
        raise FallcoreError(f"the manifest has no {' or '.join(missing)} column")
    if twice := [key for key in keys if key and keys.count(key) > 1]:
        raise FallcoreError(f"the manifest has two {twice[0]} columns")
    return found


def is_manifest(path: Path) -> bool:
    """Whether a file has a manifest's header, or most of one. False if it cannot be read."""
    with suppress(FallcoreError), text.reading(path):
        found = _find_header(next(text.blocks(path), []))
        keys = found[2] if found else []
        axes = {axis for _, axis in filter(None, map(axis_of, keys))}  # of a labelled recording
        return len(axes) < 3 and not {"subject", "class"}.isdisjoint(keys)
    return False


def name_of(path: Path) -> str:
    """What to call the set that a manifest lists."""
    return path.resolve().parent.name if path.name == FOLDER_MANIFEST else path.stem


def _kind(cell: str) -> Kind | None:
    return _KINDS.get(re.sub(r"[\W_]", "", cell.lower()))


def _is_total(row: dict[str, str]) -> bool:
    """Whether it is a spreadsheet's summary row, and no recording with a class left out."""
    first = next(filter(None, row.values()), "")
    names_file = re.search(r"\.[a-z]", row.get("file", ""), re.I)
    return bool(_TOTAL.match(first)) and not names_file and not _kind(row.get("class", ""))


def _doubtful(row: dict[str, str], is_unicode: bool) -> list[str]:
    """The cells whose letters rest on a guess of the code page. A garbled one is refused."""
    cells = [row.get(key, "") for key in ("file", "subject", "activity", "fall_type", "site")]
    for cell in cells:
        if "\ufffd" in cell or (not is_unicode and _NOT_WESTERN.search(cell)):
            raise FallcoreError(
                f"{cell[:40]!r} is not UTF-8 or Windows-1252: save the manifest as UTF-8"
            )
    return [cell for cell in cells if not is_unicode and not cell.isascii()]


def _zero(cell: str) -> tuple[float, ...]:
    """One number, which may have a decimal comma, or three."""
    parts = re.split(r"[;\s]+" if re.search(r"\d[;\s]", cell) else r",\s*", cell)
    values = [number(part) for part in (parts if len(parts) == 3 else [cell])]
    if None in values:
        raise FallcoreError(f"zero must be a number, or three for x, y and z, not {cell!r}")
    return tuple(value for value in values if value is not None)


def _entry(folder: Path, row: dict[str, str], options: ReadOptions) -> Entry:
    for key in ("file", "subject", "class"):
        if not row.get(key):
            raise FallcoreError(f"the {key} is empty")
    kind = _kind(row["class"])
    if not kind:
        raise FallcoreError(f"the class must be {', '.join(Kind)}, not {row['class']!r}")
    given: dict[str, Any] = {k: v for k, v in row.items() if v.lower() not in MISSING}
    for key in {"impact_s", "rate", "scale"} & given.keys():
        if (value := number(given[key])) is None or value < 0:
            raise FallcoreError(f"{key} must be a number, zero or above, not {given[key]!r}")
        given[key] = value
    if "zero" in given:
        given["zero"] = _zero(given["zero"])
    if "impact_s" in given and kind is Kind.DAILY:
        raise FallcoreError("a daily activity has no impact time")
    own = {key: given[key] for key in _OPTIONS if key in given}
    if "unit" in own or "scale" in own:
        own = {"unit": None, "scale": None} | own
    name = row["file"].replace("\\", "/")
    spellings = [folder / unicodedata.normalize(form, name) for form in ("NFC", "NFD")]
    path = next(filter(Path.is_file, [folder / name, *spellings]), folder / name)
    if not path.is_file():
        raise FallcoreError(f"there is no file {path}")
    activity, fall_type = given.get("activity", kind.value), given.get("fall_type")
    options = replace(options, **own)
    return Entry(path, row["subject"], kind, activity, fall_type, given.get("impact_s"), options)


def entries(path: Path, options: ReadOptions, warn: Callable[[str], None]) -> Iterator[Entry]:
    """Each row. Paths are relative to the manifest, and a row's own options win over `options`."""
    with text.reading(path):
        start, delimiter, keys = _header(next(text.blocks(path), []))
        seen: dict[tuple[Path, ReadOptions], int] = {}
        is_unicode, doubtful = text.is_unicode(path), []
        for line_number, line in enumerate(text.all_lines(path)[start + 1 :], start + 2):
            cells = split(line, delimiter)
            if not any(cells) or cells[0].startswith("#") or list(map(_key, cells)) == keys:
                continue
            if _is_total(row := dict(zip(keys, cells, strict=False))):
                continue
            try:
                doubtful += _doubtful(row, is_unicode)
                if any(cells[len(keys) :]):
                    raise FallcoreError("it has more cells than the header: quote any with commas")
                entry = _entry(path.parent, row, options)
                first = seen.setdefault((entry.path.resolve(), entry.options), line_number)
                if first != line_number:
                    raise FallcoreError(f"{entry.path.name} is already on line {first}")
            except FallcoreError as error:
                raise FallcoreError(f"line {line_number}: {error}") from error
            yield entry
    if doubtful:
        warn(f"{path} was read as Windows-1252: if {doubtful[0]!r} is misspelt, save it as UTF-8")
