"""Explains a recording of any length, in bounded memory.

It is played twice. The first time finds the alarms and the impact. The second time it is cut so
that the seconds around each of those come as one chunk, whose trace then holds all the facts.
"""

import bisect
import itertools
import math
from collections import Counter
from collections.abc import Iterable, Iterator

import numpy as np

from fallcore_golden.chip import Event, GoldenChip
from fallcore_golden.core.saturation import saturation_flags
from fallcore_golden.errors import FallcoreError
from fallcore_golden.formats import SVS_ONE, Floats, Ints, to_counts
from fallcore_golden.profile import Profile
from fallcore_golden.registers import Flag

from ..console import progress
from ..evaluation.impact import DETECTION_S, PREDICTION_S, impact_time
from ..playback import Playback
from ..recordings import Recording
from ..recordings.gaps import Shortened
from ..recordings.summary import Watched
from ..training.scoring.trial import Wear
from . import words
from .moments import Explanation, Moment, Stretch

BLOCK = 1 << 17
"""Samples played at once."""
BEFORE_S, AFTER_S = 6, 7
"""The whole seconds that are traced around a moment."""
MOST_PICTURES = 12
SAME_TIME_S = 0.011
"""Times are printed to two decimals, so a time that is given back is this near to the true one."""
AS_RECORDED = Wear()


def _cut(blocks: Iterable[Floats], edges: Iterable[int]) -> Iterator[Floats]:
    """The same rows, in pieces that end at each of the rising `edges`, and at the last row."""
    blocks, held, done = iter(blocks), np.empty((0, 3)), 0
    for edge in edges:
        while len(held) < edge - done and (block := next(blocks, None)) is not None:
            held = np.concatenate([held, block])
        if not len(held):
            return
        yield held[: edge - done]
        held, done = held[edge - done :], edge


class _Player:
    """Gives a freshly reset chip a recording, just as `run` or `evaluate` would."""

    def __init__(
        self, recording: Recording, profile: Profile, phase: int, start_s: float, wear: Wear
    ) -> None:
        self._short, self._profile, self._wear = Shortened(recording), profile, wear
        self.rate = profile.config.sample_rate_hz
        self._phase, self._skipped = phase, round(start_s * self.rate)

    def seconds(self, samples: Ints) -> Floats:
        """From numbers of samples since reset to times in the file."""
        return self._short.true_s((samples - self._phase + self._skipped) / self.rate)

    def time_s(self, sample: int) -> float:
        """`seconds` for one sample."""
        return float(self.seconds(np.array(sample)))

    def _blocks(self) -> Iterator[Floats]:
        skip, lead_in = self._skipped, self._phase
        for block in self._short.recording.uniform(self.rate):
            block, skip = block[skip:], max(skip - len(block), 0)
            while lead_in and len(block):
                yield block[[0] * min(lead_in, BLOCK)]
                lead_in = max(lead_in - BLOCK, 0)
            yield block

    def play(self, edges: Iterable[int]) -> Iterator[tuple[Floats, Stretch]]:
        """Each piece up to one of `edges`, in g, and what the chip made of it."""
        chip = GoldenChip(self._profile.config, self._profile)
        for piece in progress(_cut(self._blocks(), edges), "blocks played"):
            trace = chip.feed(self._wear.sensed(to_counts(piece)))
            yield piece, Stretch(trace, self._profile, self.seconds)


def _survey(player: _Player) -> tuple[Playback, int, int]:
    """The alarms, the number of samples, and the sample of the impact in the loudest block."""
    events, saturated, count, impact, loudest = [], Counter[Flag](), 0, 0, -1
    for piece, stretch in player.play(itertools.count(BLOCK, BLOCK)):
        events += stretch.trace.events
        saturated += saturation_flags(stretch.trace.saturation)
        if (peak := int(stretch.trace.signals.svs.max())) > loudest:
            impact, loudest = count + round(impact_time(piece, player.rate) * player.rate), peak
        count += len(piece)
    if not count:
        raise FallcoreError("--start is past the recording's end")
    return Playback(events, [], saturated), count, impact


def _sample_at(player: _Player, time_s: float, count: int) -> int:
    """The first sample at or after a time in the file."""
    first_s, last_s = player.time_s(0), player.time_s(count - 1)
    if not first_s <= time_s <= last_s + SAME_TIME_S:
        span = f"{max(first_s, 0):.2f} to {last_s:.2f} s"
        raise FallcoreError(f"{time_s:g} s is outside the recording, which is played from {span}")
    at = bisect.bisect_left(range(count - 1), time_s, key=player.time_s)
    if player.time_s(at) > time_s + 1:
        raise FallcoreError(f"{time_s:g} s lies in a long gap, where nothing was recorded")
    return at


def _windows(samples: list[int], rate: int) -> dict[int, int]:
    """The first sample and the end of the stretch around each of `samples`, joined if they meet."""
    windows: dict[int, int] = {}
    for second in sorted(sample // rate for sample in samples):
        start, end = max(second - BEFORE_S, 0) * rate, (second + AFTER_S) * rate
        latest = next(reversed(windows), None)
        windows[latest if latest is not None and start < windows[latest] else start] = end
    return windows


def _stretches(player: _Player, windows: dict[int, int]) -> Iterator[Stretch]:
    edges, done = [], 0
    for start, end in windows.items():
        edges += [*range(start, done, -BLOCK)[::-1], end]
        done = end
    return (each for _, each in player.play(edges) if each.trace.signals.first in windows)


def _misses(stretch: Stretch, impact_s: float, slack_s: float) -> Iterator[Moment]:
    """The alarms that an impact should have brought, and did not.

    An alarm within `slack_s` shows that the user gave its time, and not that of an impact.
    """
    after_s: dict[str, list[float]] = {"risk": [], "fall": []}
    for event in stretch.trace.events:
        after_s[event.kind].append(float(stretch.seconds(np.array(event.sample))) - impact_s)
    if any(abs(after) < slack_s for after in after_s["fall"]):
        return
    if not any(-PREDICTION_S <= after < slack_s for after in after_s["risk"]):
        yield stretch.missed_risk(impact_s)
    if not any(0 <= after <= DETECTION_S for after in after_s["fall"]):
        yield stretch.missed_fall(impact_s)


def _summary(events: list[Event], profile: Profile) -> str:
    falls = sum(event.kind == "fall" for event in events)
    risks = len(events) - falls
    return (
        f"With profile {profile.id:08x}, the `{profile.config.preset}` chip raises {falls} "
        f"fall{'s' * (falls != 1)} and {risks} Fall Risk{'s' * (risks != 1)}."
    )


def explain_recording(
    recording: Recording,
    profile: Profile,
    *,
    at_s: float | None = None,
    impact_s: float | None = None,
    phase: int = 0,
    start_s: float = 0.0,
    wear: Wear = AS_RECORDED,
) -> Explanation:
    """Explain each alarm, and each alarm that the impact did not bring.

    `at_s` keeps to the alarms near that time, and takes it for the impact. `impact_s` only does
    the latter. With neither, the impact is derived by rule. The chip is reset at `start_s`, and
    first gets `phase` copies of the sample there, which shifts its frames. Times are the file's.
    """
    if phase < 0 or not 0 <= start_s < math.inf:
        raise FallcoreError("--phase and --start must be zero or above")
    watched = Watched(recording)
    player = _Player(watched.recording, profile, phase, start_s, wear)
    played, count, impact = _survey(player)
    times_s = [player.time_s(event.sample) for event in played.events]
    summary, shown = _summary(played.events, profile), played.events
    if at_s is not None:
        _sample_at(player, at_s, count)
        near = [abs(time_s - at_s) <= DETECTION_S for time_s in times_s]
        shown = list(itertools.compress(played.events, near))
        summary += f" This is what happened within {DETECTION_S:g} s of {at_s:.2f} s."
    slack_s = SAME_TIME_S if at_s is not None and impact_s is None else 0
    if (impact_s := at_s if impact_s is None else impact_s) is None:
        impact_s = player.time_s(impact)
        summary += f" The strongest impact, found by rule, is at {impact_s:.2f} s."
    else:
        impact = _sample_at(player, impact_s, count)

    windows = _windows([impact, *(event.sample for event in shown)], player.rate)
    wanted, moments, pictured = set(shown), [], []
    for stretch in _stretches(player, windows):
        first = stretch.trace.signals.first
        moments += [stretch.alarm(event) for event in stretch.trace.events if event in wanted]
        if has_impact := first <= impact < windows[first]:
            moments += _misses(stretch, impact_s, slack_s)
        pictured.append((not has_impact, not stretch.trace.falls.any(), first, stretch))
        pictured = sorted(pictured)[:MOST_PICTURES]
    for moment in moments:
        moment.sentences = list(words.sentences(moment, profile))
    events = [{"kind": e.kind, "time_s": t} for e, t in zip(played.events, times_s, strict=True)]
    return Explanation(
        recording.name,
        summary,
        profile,
        profile.threshold / SVS_ONE,
        sorted(moments, key=lambda moment: moment.time_s),
        {"events": events, "impact_s": impact_s},
        watched.summary().warnings + played.warnings,
        [stretch for *_, stretch in sorted(pictured, key=lambda each: each[2])],
    )
