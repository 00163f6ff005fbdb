"""Each missed fall and false alarm, with the `fallcore explain` command that shows it."""

import shlex
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Any

from fallcore_golden.profile import Profile

from ...evaluation.rates import Outcome
from ...recordings import Kind

ProfileFlags = Callable[[Profile], Sequence[str]]
"""Gives the flags by which `explain` finds a profile."""


def saved_in(folder: Path) -> ProfileFlags:
    """Saves each profile that it is asked for. One fitted for a fold has no file until then."""
    paths: dict[int, Path] = {}

    def flags(profile: Profile) -> Sequence[str]:
        if profile.id not in paths:
            paths[profile.id] = profile.save(folder / f"{profile.id:08x}.json")
        return "--profile", str(paths[profile.id])

    return flags


def _wrong(outcome: Outcome) -> Iterator[tuple[str, float]]:
    """What went wrong in one trial, and when. Nothing is wrong in a near-fall."""
    if outcome.kind is Kind.DAILY:
        yield from (("false fall", time_s) for time_s in outcome.detection.times_s)
        yield from (("false Fall Risk", time_s) for time_s in outcome.prediction.times_s)
    elif outcome.kind is Kind.FALL and outcome.playing and outcome.playing.impact_s is not None:
        if outcome.detection.timing_s is None:
            yield "missed fall", outcome.playing.impact_s
        elif outcome.prediction.timing_s is None:
            yield "fall with no warning", outcome.playing.impact_s


def mistakes(
    outcomes: Sequence[Outcome], profile_flags: ProfileFlags | None = None
) -> list[dict[str, Any]]:
    """For each mistake: what it is, the trial, its file, the time in that, and the command.

    There is a command only if the trial has a file and `profile_flags` is given.
    """
    found = []
    for outcome in outcomes:
        for what, time_s in _wrong(outcome):
            playing, command = outcome.playing, None
            words = playing.arguments if playing else ()
            if playing and words and profile_flags:
                at = ["--at", f"{time_s:.4f}"]
                at += ["--impact", at[1]] if outcome.kind is Kind.FALL else []
                profile = profile_flags(playing.profile)
                command = shlex.join(["fallcore", "explain", *words, *at, *profile])
            where = {"trial": outcome.name, "file": words[0] if words else None, "time_s": time_s}
            found.append({"mistake": what, **where, "command": command})
    return found


def lines(found: Sequence[dict[str, Any]]) -> list[str]:
    """The result of `mistakes` for a terminal. Falls that only lacked a warning are counted."""
    text, unwarned = [], 0
    for each in sorted(found, key=lambda each: each["mistake"], reverse=True):
        if each["mistake"] == "fall with no warning":
            unwarned += 1
            continue
        text.append(f"{each['mistake']} at {each['time_s']:.2f} s in {each['trial']}")
        text += [f"  {each['command']}"] * bool(each["command"])
    if unwarned:
        text.append(f"falls detected with no warning: {unwarned}; --json and the report name them")
    return text
