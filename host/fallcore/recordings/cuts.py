"""Lines that were cut: the first by a capture that began in it, the last by a logger that died."""

import re
from dataclasses import replace

import numpy as np

from fallcore_golden.errors import FallcoreError

from .table import Table, number, split
from .written import TIME, ClockText

_NEIGHBOURS = 50
_DIGITS = re.compile(r"\d+")


def _first_is_cut(table: Table, line: str) -> bool:
    """Whether the first row lacks a cell, or starts with one that has lost its front."""
    if len(table.head) < 6:
        return False
    if len(split(line, table.delimiter)) < table.narrowest and table.head[1][table.narrowest - 1]:
        return not table.headed
    if not table.headed and TIME.search(table.head[1][0]):
        # A serial monitor puts a whole stamp, and perhaps an arrow, before a cut line too.
        after_stamp = 2 if table.head[1][1] == "->" else 1
        return _lost_its_front(table, 0) or _lost_its_front(table, after_stamp)
    return _lost_its_front(table, 0)


def _lost_its_front(table: Table, column: int) -> bool:
    """Whether a column's first cell is both shorter than those below it and far from them."""
    first, *later = (cells[column] for cells in table.head[: _NEIGHBOURS + 1])
    if len(first) >= min(map(len, later[:5])):
        return False
    if TIME.search(later[0]):
        try:
            values = ClockText().seconds([first, *later])
        except FallcoreError:
            return True
    else:
        values = np.array([number(cell) for cell in (first, *later)], float)
    if np.isnan(values[1:]).any():
        return False
    jump, *steps = np.diff(values)
    rises = min(steps) >= 0 and max(steps) > 0
    if table.headed:  # a line is seldom cut under its header, and a logger may be slow to start
        return bool(rises and not -10 * max(steps) <= jump <= 1000 * max(steps))
    return not abs(jump) <= 10 * np.abs(steps).max() and any(steps)


def without_cut_start(lines: list[str]) -> tuple[Table, int]:
    """The table in a file's first lines, and how many rows at its top were left out.

    Opening a serial port resets many boards, so a header may come after what was left of the run
    before. Those rows go too.
    """
    table = Table.find(lines)
    top = table.first_row
    for index, line in enumerate(lines[top : top + _NEIGHBOURS] if not table.headed else [], top):
        if re.search(r"x.*y.*z", line, re.I) and not re.search(r"\d\.\d|\d\d", line):
            rest = [""] * index + lines[index:]
            if len(table.head) > 2 * (index - top) + 2 and (below := Table.find(rest)).headed:
                return replace(below, preamble="\n".join(lines[: below.first_row])), index - top
    if _first_is_cut(table, lines[top]):
        return replace(table, first_row=top + 1, head=table.head[1:]), 1
    return table, 0


def last_is_cut(lines: list[str], ended: bool) -> bool:
    """Whether the last of `lines` stops short of where all the others do.

    A line that has `ended` with a line break is whole, unless a rising count has lost digits.
    """
    *earlier, last = lines
    earlier = [line for line in earlier if _DIGITS.search(line)]
    runs, others = _DIGITS.findall(last), [_DIGITS.findall(line) for line in earlier]
    letters = "".join(re.findall(r"[^\W\d]", last))
    if len(others) < 5 or not runs or not set(letters) <= set("".join(earlier)):
        return False
    if len(runs) < min(map(len, others)):
        return not ended
    lengths = {len(other[-1]) for other in others}
    if len(runs[-1]) >= min(lengths):
        return False
    if ended:
        counts = [float(other[-1]) for other in others]
        return counts == sorted(set(counts))
    # A fraction that is written to no fixed length may simply have ended in zeros.
    return len(lengths) == 1 or not last.rstrip().endswith(f".{runs[-1]}")
