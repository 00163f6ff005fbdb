"""Finds the table in lines of text, and reads chosen columns of it."""

import csv
import math
import re
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from fallcore_golden.errors import FallcoreError
from fallcore_golden.formats import Floats

from .text import Blocks

HEAD_LINES = 4000
"""How many lines a table's shape is judged from."""
DELIMITERS = ("\t", ";", ",", "|", None)
"""None is any run of spaces."""
MISSING = {"", "nan", "na", "n/a", "#n/a", "null", "none", "-"}
_NUMBER = re.compile(r"[-+]?(\d+[.,]?\d*|[.,]\d+)([eE][-+]?\d+)?", re.ASCII)


_REMARK = re.compile(r"""[\s"',;]*(#|%|//|(grand |sub)?total(?!.?acc)|sum|mean|average)""", re.I)
"""The start of a comment, or of a spreadsheet's summary row."""
_HEADER_MARK = re.compile(r"^[;#%/]+ *(headers?|columns|fields) *[,:]", re.I)
"""What some loggers put before the names, where it would move each to the next column."""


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
    return len(list(filter(_NUMBER.fullmatch, cells)))


def is_data(cells: Sequence[str]) -> bool:
    """Whether a line's cells could be a sample."""
    return _count(cells) >= 3 and not _REMARK.match(cells[0])


def spread_sample(lines: list[str]) -> list[str]:
    """Some forty lines from all over a file's head, in runs, since kinds of line may take turns."""
    filled = [line for line in lines[:HEAD_LINES] if line.strip()]
    starts = range(0, len(filled), max(len(filled) // 8, 6))
    return [line for start in starts for line in filled[start : start + 6]]


def find_delimiter(lines: list[str]) -> str | None:
    """The delimiter that makes most of `lines` rows of numbers."""
    sample = spread_sample(lines)

    def merit(delimiter: str | None) -> tuple[float, float]:
        rows = [cells for line in sample if is_data(cells := split(line, delimiter))]
        numeric = sum(map(_count, rows)) / max(sum(bool(c) for r in rows for c in r), 1)
        # A comma also splits decimal commas, so another delimiter that works comes first.
        share = round(4 * len(rows) / max(len(sample), 1)) or 0.5 * bool(rows)
        return share, numeric + (delimiter in ("\t", ";"))

    return max(DELIMITERS, key=merit)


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
    narrowest: int
    """The cells in a whole row. There are more names if a slow sensor adds cells to some rows."""
    headed: bool = True
    """Whether a header gave the names."""
    only: tuple[tuple[int, str], ...] = ()
    """Columns, each with the lower-case word that a row must have there to be read."""
    blocks: Callable[[], Blocks] = lambda: iter([])
    """Gives the whole file's lines."""
    _numbers: dict[int, Floats] = field(default_factory=dict, init=False)

    @classmethod
    def find(cls, lines: list[str]) -> "Table":
        lines = lines[:HEAD_LINES]
        delimiter = find_delimiter(lines)
        rows = [split(line, delimiter) for line in lines]
        data = [index for index, cells in enumerate(rows) if is_data(cells)]
        if len(data) < 2:
            raise FallcoreError(
                "it has no table of numbers with at least three columns and two rows"
            )
        narrowest, width, may_grow = _widths([rows[index] for index in data])
        start = next(index for index in data if len(rows[index]) >= narrowest - 1)
        above = next((cells for cells in reversed(rows[:start]) if any(cells)), [])
        if delimiter and may_grow and all(above) and not _count(above):
            width = max(width, len(above))  # a very slow sensor may not have spoken yet
        names = _listed_sensors(rows[:start], width)
        names = names or _header(lines[:start], delimiter, narrowest, width)
        head = [[*rows[index], *[""] * width][:width] for index in data if index >= start]
        headed = any(names)
        names = names if headed else _labels(head)
        return cls(delimiter, start, names, "\n".join(lines[:start]), head, narrowest, headed)

    def where(self, column: int, word: str) -> "Table":
        """The table of the rows that have `word` in `column`."""
        head = [cells for cells in self.head if cells[column].lower() == word]
        return replace(self, head=head, only=(*self.only, (column, word)))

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

    def numbers(self, columns: Sequence[int]) -> Floats:
        """`columns` of the first rows, with NaN for a cell that is no number."""
        for column in set(columns) - self._numbers.keys():
            self._numbers[column] = np.array([number(cells[column]) for cells in self.head], float)
        return np.column_stack([self._numbers[column] for column in columns])

    def sample(self, columns: Sequence[int]) -> Floats:
        """The first rows in which all of `columns` hold numbers."""
        values = self.numbers(columns)
        return values[~np.isnan(values).any(axis=1)]

    def awake_sample(self, columns: Sequence[int]) -> Floats:
        """`sample` without rows of zeros, from further on if a logger slept through the head."""
        values = self.sample(columns)
        awake = values[values.any(axis=1)]
        if len(awake) < min(len(values), 100):
            for later, _ in Rows(self, columns).read(self.blocks()):
                if later.any(axis=1).sum() > len(awake):
                    return later[later.any(axis=1)][:HEAD_LINES]
        return awake if len(awake) > 1 else values


def _lines_up(rows: list[list[str]], usual: list[int], odd: list[int]) -> bool:
    """Whether the rows at `odd` start as the `usual` rows beside them do, bar a flag in one cell.

    If so, the cells that some rows lack are the last, and no column has moved.
    """
    beside = np.minimum(np.searchsorted(usual, odd[:50]), len(usual) - 1)
    width = min(len(rows[usual[0]]), len(rows[odd[0]]))
    own, near, further = (
        np.array([list(map(number, rows[at][:width])) for at in chosen], float)
        for chosen in (odd[:50], np.take(usual, beside), np.take(usual, beside + 2, mode="clip"))
    )
    apart, step = (np.median(np.abs(near - other), axis=0) for other in (own, further))
    moved = apart > 5 * step + 0.05 * np.abs(near).max(axis=0)
    return bool((moved | (np.isnan(own) != np.isnan(near)).all(axis=0)).sum() <= 1)


def _widths(rows: list[list[str]]) -> tuple[int, int, bool]:
    """The fewest cells in a whole row, the most, and whether all longer rows only add to its end.

    A slow sensor adds cells to some rows. Other rows of an odd length are damaged: a longer one
    that never comes again may be two run together, and a rare shorter one is cut.
    """
    by_width = defaultdict(list)
    for index, cells in enumerate(rows):
        by_width[len(cells)].append(index)
    usual = max(by_width.values(), key=len)
    odd = [n for n, each in by_width.items() if each is not usual]
    alike = [n for n in odd if _lines_up(rows, usual, by_width[n])]
    whole = [len(rows[usual[0]]), *(n for n in alike if len(by_width[n]) > len(rows) / 10)]
    repeated = [n for n in alike if len(by_width[n]) > 1]
    return min(whole), max(whole + repeated), all(n in alike for n in odd if n > min(whole))


def _listed_sensors(above: list[list[str]], width: int) -> list[str]:
    """Names from a list above the table, as a GENEActiv has. Time comes first, and is not listed.

    Each further column has a few lines in that list, among them its `Sensor type` and its `Units`.
    """
    names = ["time"]
    for key, value, *_ in (cells for cells in above if len(cells) > 1):
        if key.lower() == "sensor type":
            names.append(value)
        elif key.lower() == "units" and value and names[1:]:
            names[-1] += f" ({value})"
    return [*names, *[""] * width][:width] if 3 < len(names) <= width else []


def _labels(head: list[list[str]]) -> list[str]:
    """Names from the rows themselves, where each says `X 0.1 Y 0.9 Z 0.2`; or else blanks."""
    row, other = head[len(head) // 2], head[-1]
    names = [""] + [
        label if label == same and number(label) is None and number(value) is not None else ""
        for label, same, value in zip(row, other, row[1:], strict=False)
    ]
    return names if sum(map(bool, names)) >= 3 else [""] * len(row)


def _header(lines: list[str], delimiter: str | None, narrowest: int, width: int) -> list[str]:
    """Join the last lines that have a word for most columns: names may stand over units."""
    names = [""] * width
    found = 0
    for line in reversed([line for line in lines if re.search(r"[^\W\d_]", line)][-12:]):
        line = _HEADER_MARK.sub("", line).lstrip("#%/ ")
        if delimiter is None:
            line = re.sub(r"\s+(?=[(\[])", "", line)
        cells = split(line, delimiter)
        filled = max((i + 1 for i, cell in enumerate(cells) if cell), default=0)
        if sum(map(bool, cells)) >= 3 and narrowest - 1 <= len(cells) and filled <= width + 1:
            if found == 0 or not re.search(r"[xX].*[yY]|[yY].*[xX]", " ".join(names)):
                padded = [*cells, *[""] * width]
                names = [f"{a} {b}".strip() for a, b in zip(padded, names, strict=False)]
            found += 1
    return names


@dataclass
class Rows:
    """Reads the numbers in `columns`, and the text in `text_columns`, from every row of data."""

    table: Table
    columns: Sequence[int]
    text_columns: Sequence[int] = ()
    """A row's cells in these are joined by a space: a date may stand apart from its time."""
    skipped: int = 0
    """Rows left out because a chosen cell was empty."""

    def read(self, blocks: Blocks) -> Iterator[tuple[Floats, list[str]]]:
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
        remarks = any(map(_REMARK.match, lines[-9:]))
        if self.table.only or not joined.strip() or '"' in joined or remarks:
            return None
        narrowest, width = self.table.narrowest, len(self.table.names)
        cells = joined.count(delimiter) + len(lines) if delimiter else len(joined.split())
        if cells != len(lines) * narrowest and not (
            narrowest < width
            and all(narrowest <= len(line.split(delimiter)) <= width for line in lines)
        ):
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
        if max(self.text_columns, default=0) >= narrowest:
            return None
        parts = [[line.split(delimiter)[at].strip() for line in lines] for at in self.text_columns]
        if not all(map(all, parts)):
            return None
        return values, parts[0] if len(parts) == 1 else [*map(" ".join, zip(*parts, strict=True))]

    def _carefully(self, lines: list[str], first: int) -> tuple[Floats, list[str]]:
        table, rows, texts = self.table, [], []
        width, doubtful = len(table.names), 0
        for line_number, line in enumerate(lines, first):
            cells = split(line, table.delimiter)
            if not _count(cells) or _REMARK.match(line):
                continue  # a blank line, a remark or the header again
            short = len(cells) < table.narrowest - 1
            cells += [""] * (width - len(cells))
            if any(cells[column].lower() != word for column, word in table.only):
                continue
            if any(cells[width:]) and _count(cells[width:]):
                raise FallcoreError(
                    f"line {line_number} has more cells than the table's {width}: if they are a "
                    "slow sensor's, put them last and name them in the header"
                )
            row = [number(cells[column]) for column in self.columns]
            for column, value in zip(self.columns, row, strict=True):
                if value is None and cells[column].lower() not in MISSING:
                    # A line with few numbers may be a logger's message, unless many are like it.
                    doubtful += row.count(None) == 1
                    if _count(cells) >= 3 or doubtful > 3 + len(lines) / 10:
                        raise FallcoreError(
                            f"line {line_number}: {cells[column][:40]!r} in "
                            f"{table.label(column)} is not a number"
                        )
            written = [cells[column] for column in self.text_columns]
            if None in row or short or not all(written):
                self.skipped += 1
                continue
            rows.append(row)
            if written:
                texts.append(" ".join(written))
        return np.array(rows, float), texts
