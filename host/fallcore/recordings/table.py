"""Finds the table in lines of text, and reads chosen columns of it."""

import csv
import math
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from fallcore_golden.errors import FallcoreError
from fallcore_golden.formats import Floats

DELIMITERS = ("\t", ";", ",", "|", None)
"""None is any run of spaces."""
MISSING = {"", "nan", "na", "n/a", "#n/a", "null", "none", "-"}
_NUMBER = re.compile(r"[-+]?(\d+[.,]?\d*|[.,]\d+)([eE][-+]?\d+)?", re.ASCII)


_REMARK = re.compile(r"""[\s"',;]*(#|%|//|(grand |sub)?total|sum|mean|average)""", re.I)
"""The start of a comment, or of a spreadsheet's summary row."""


def split(line: str, delimiter: str | None) -> list[str]:
    """A line's cells, trimmed. Some loggers end each line with a semicolon."""
    line = line.rstrip("; \x1a") if delimiter != ";" else line
    if '"' in line:
        cells = next(csv.reader([line], delimiter=delimiter or " ", skipinitialspace=True), [])
    else:
        cells = line.split(delimiter)
    return [cell.strip().lstrip("'\ufeff").replace("\u2212", "-") for cell in cells]


def spaced(name: str) -> str:
    """A name as lower-case words: `timeStamp_ms` is `time stamp ms`."""
    return re.sub(r"([a-z])([A-Z])", r"\1 \2", name).lower().replace("_", " ")


def number(cell: str) -> float | None:
    """A cell's value, with a decimal point or comma; None if it is not a finite number."""
    value = float(cell.replace(",", ".")) if _NUMBER.fullmatch(cell) else math.inf
    return value if abs(value) < 1e30 else None


def _count(cells: Sequence[str]) -> int:
    return sum(number(cell) is not None for cell in cells)


def _is_data(cells: Sequence[str]) -> bool:
    return _count(cells) >= 3 and not _REMARK.match(cells[0])


@dataclass(frozen=True)
class Table:
    """The shape of a table, judged from the file's first lines."""

    delimiter: str | None
    first_row: int
    """Index of the first line of data."""
    names: list[str]
    """A name for each column; empty strings if there is no header."""
    preamble: str
    head: list[list[str]]
    """The cells of the first rows of data."""

    @classmethod
    def find(cls, lines: list[str]) -> "Table":
        lines = lines[:4000]
        sample = [line for line in lines if line.strip()]
        sample = sample[:: len(sample) // 40 + 1]

        def merit(delimiter: str | None) -> tuple[int, float]:
            rows = [cells for line in sample if _is_data(cells := split(line, delimiter))]
            numeric = sum(map(_count, rows)) / max(sum(bool(c) for r in rows for c in r), 1)
            # A comma also splits decimal commas, so another delimiter that works comes first.
            return round(4 * len(rows) / max(len(sample), 1)), numeric + (delimiter in ("\t", ";"))

        delimiter = max(DELIMITERS, key=merit)
        rows = [split(line, delimiter) for line in lines]
        data = [index for index, cells in enumerate(rows) if _is_data(cells)]
        if len(data) < 2:
            raise FallcoreError(
                "it has no table of numbers with at least three columns and two rows"
            )
        width = Counter(len(rows[index]) for index in data).most_common(1)[0][0]
        start = next(index for index in data if len(rows[index]) >= width - 1)
        names = _header(lines[:start], delimiter, width)
        head = [[*rows[index], *[""] * width][:width] for index in data if index >= start]
        return cls(delimiter, start, names, "\n".join(lines[:start]), head)

    def label(self, column: int) -> str:
        return repr(self.names[column]) if self.names[column] else f"column {column + 1}"

    def column(self, wanted: str) -> int:
        """The column with this name, or this number from 1."""
        wanted = wanted.strip()
        found = [i for i, name in enumerate(self.names) if name.lower() == wanted.lower()]
        if len(found) == 1:
            return found[0]
        if wanted.isdecimal() and 1 <= int(wanted) <= len(self.names):
            return int(wanted) - 1
        known = ", ".join(map(self.label, range(min(len(self.names), 20))))
        raise FallcoreError(f"no single column is called {wanted!r}: it has {known}")

    def sample(self, columns: Sequence[int]) -> Floats:
        """The first rows in which all of `columns` hold numbers."""
        rows = [[number(cells[column]) for column in columns] for cells in self.head]
        return np.array([row for row in rows if None not in row], float).reshape(-1, len(columns))


def _header(lines: list[str], delimiter: str | None, width: int) -> list[str]:
    """Join the last lines that have a word for most columns: names may stand over units."""
    names = [""] * width
    found = 0
    for line in reversed([line for line in lines if re.search(r"[^\W\d_]", line)][-12:]):
        line = line.lstrip("#%/ ")
        if delimiter is None:
            line = re.sub(r"\s+(?=[(\[])", "", line)
        cells = split(line, delimiter)
        filled = max((i + 1 for i, cell in enumerate(cells) if cell), default=0)
        if sum(map(bool, cells)) >= 3 and width - 1 <= len(cells) and filled <= width + 1:
            if found == 0 or not re.search(r"[xX].*[yY]|[yY].*[xX]", " ".join(names)):
                names = [f"{a} {b}".strip() for a, b in zip([*cells, ""], names, strict=False)]
            found += 1
    return names


@dataclass
class Rows:
    """Reads the numbers in `columns`, and the text in `text_column`, from every row of data."""

    table: Table
    columns: Sequence[int]
    text_column: int | None = None
    only: tuple[int, str] | None = None
    """Keep only the rows with this word in this column."""
    skipped: int = 0
    """Rows left out because a chosen cell was empty."""

    def read(self, blocks: Iterator[list[str]]) -> Iterator[tuple[Floats, list[str]]]:
        seen, self.skipped = 0, 0
        for block in blocks:
            skip = max(self.table.first_row - seen, 0)
            lines, first = block[skip:], seen + skip + 1
            seen += len(block)
            values, texts = self._quickly(lines) or self._carefully(lines, first)
            if len(values):
                yield values, texts

    def _quickly(self, lines: list[str]) -> tuple[Floats, list[str]] | None:
        """NumPy's parser, for a block with nothing odd in it."""
        delimiter, joined = self.table.delimiter, "\n".join(lines)
        if self.only or not joined.strip() or '"' in joined or any(map(_REMARK.match, lines[-9:])):
            return None
        cells = joined.count(delimiter) + len(lines) if delimiter else len(joined.split())
        if cells != len(lines) * len(self.table.names):
            return None
        if delimiter != "," and "," in joined:
            lines = joined.replace(",", ".").split("\n")
        try:
            values = np.loadtxt(
                lines, delimiter=delimiter, usecols=self.columns, comments=None, ndmin=2
            )
        except ValueError:
            return None
        if len(values) != len(lines) or not (np.abs(values) < 1e30).all():
            return None
        at = self.text_column
        return values, [] if at is None else [line.split(delimiter)[at].strip() for line in lines]

    def _carefully(self, lines: list[str], first: int) -> tuple[Floats, list[str]]:
        table, rows, texts = self.table, [], []
        width = len(table.names)
        for line_number, line in enumerate(lines, first):
            cells = split(line, table.delimiter)
            if not _count(cells) or _REMARK.match(line):
                continue  # a blank line, a remark or the header again
            short, cells = len(cells) < width - 1, [*cells, *[""] * (width - len(cells))]
            if self.only and cells[self.only[0]].lower() != self.only[1]:
                continue
            if any(cells[width:]) and _count(cells[width:]):
                raise FallcoreError(f"line {line_number} has more cells than the table's {width}")
            row = [number(cells[column]) for column in self.columns]
            for column, value in zip(self.columns, row, strict=True):
                if value is None and cells[column].lower() not in MISSING and _count(cells) >= 3:
                    raise FallcoreError(
                        f"line {line_number}: {cells[column][:40]!r} in {table.label(column)} "
                        "is not a number"
                    )
            if None in row or short:
                self.skipped += 1
                continue
            rows.append(row)
            if self.text_column is not None:
                texts.append(cells[self.text_column])
        return np.array(rows, float), texts
