"""Finds the first place where the RTL and the golden model part."""

import numpy as np

from fallcore_golden.cycles import Observations, Series
from fallcore_golden.errors import MismatchError


class DivergenceError(MismatchError):
    """A mismatch at a known cycle."""

    def __init__(self, message: str, cycle: int) -> None:
        super().__init__(message)
        self.cycle = cycle


def difference(block: str, expected: Series, seen: Series) -> DivergenceError | None:
    """The first entry that differs in value or in cycle, if there is one."""
    shared = min(len(expected.cycles), len(seen.cycles))
    wrong = (expected.cycles[:shared] != seen.cycles[:shared]) | (
        expected.values[:shared] != seen.values[:shared]
    )
    if not wrong.any() and len(expected.cycles) == len(seen.cycles):
        return None
    at = int(np.append(wrong, True).argmax())
    golden, rtl = (
        f"{side.values[at]} at cycle {side.cycles[at]}" if at < len(side.cycles) else "nothing"
        for side in (expected, seen)
    )
    cycle = min(int(side.cycles[at]) for side in (expected, seen) if at < len(side.cycles))
    return DivergenceError(f"{block}: output {at} differs: golden {golden}, RTL {rtl}", cycle)


def compare(expected: Observations, seen: Observations) -> None:
    """Raise the earliest difference among the probes in `expected`."""
    found = [difference(probe.name.lower(), expected[probe], seen[probe]) for probe in expected]
    if any(found):
        raise min(filter(None, found), key=lambda error: error.cycle)
