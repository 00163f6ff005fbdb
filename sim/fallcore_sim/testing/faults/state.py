"""Changes to a compiled chip's insides, made in its saved state while it is idle.

Nothing here knows the state's layout: memories are found by their contents, and counters by
watching them count.
"""

from collections.abc import Mapping
from pathlib import Path

import numpy as np

from fallcore_golden.controller import Controller
from fallcore_golden.errors import FallcoreError, MismatchError
from fallcore_golden.registers import Register

from ... import stimulus
from ...bench import Bench
from ...compiled import Compiled
from . import clips

COUNTERS = {
    Register.TIME_LOW: 4,
    Register.RISKS: 2,
    Register.FALLS: 2,
    Register.STORED: 2,
    Register.OLDEST: 2,
}
"""Each counter's size in bytes. TIME_LOW stands for the whole of the time."""

_places: dict[Path, dict[Register, list[int]]] = {}


def _engine(bench: Bench) -> Compiled:
    if not isinstance(bench.engine, Compiled):
        raise FallcoreError("only the compiled simulator's state can be changed")
    return bench.engine


def upset(bench: Bench, image: bytes, changed: bytes) -> None:
    """Turn `image` into `changed` in the profile's memory."""
    engine, lanes = _engine(bench), bench.config.lanes
    state = engine.save()
    for lane in range(lanes):
        old, new = (
            np.frombuffer(data, ">u2")[lane::lanes].astype("=u2").tobytes()
            for data in (image, changed)
        )
        if old not in state:
            raise MismatchError("profile: no memory holds the image that went live")
        state = state.replace(old, new)
    engine.restore(state)


def _find_counters(bench: Bench) -> dict[Register, list[int]]:
    """Take each counter along a path of its own, and see which bytes follow it."""
    host, rng, engine = Controller(bench.transfer), np.random.default_rng(0), _engine(bench)
    before, slots = bench.save(), bench.config.record_slots
    places: dict[Register, set[int]] = {}
    bench.reset()
    for step in range(slots + 4):
        if step in (0, 2, 4):  # Fall Risk rises, runs out and rises again
            host.load(clips.constant(stimulus.profile(bench.config), risk=step != 2))
        bench.play(clips.falls(bench.config, rng, 1))
        if step > slots:
            host.write(Register.OLDEST, host.read(Register.OLDEST))
        state = np.frombuffer(engine.save(), np.uint8)
        for register, size in COUNTERS.items():
            value = np.array([host.read(register)], f"=u{size}").view(np.uint8)
            found = (np.lib.stride_tricks.sliding_window_view(state, size) == value).all(axis=1)
            here = set(np.flatnonzero(found).tolist())
            places[register] = places.get(register, here) & here
    bench.restore(before)
    if lost := [register.name for register, found in places.items() if len(found) > 8]:
        raise MismatchError(f"registers: {', '.join(lost)} did not count")
    return {register: sorted(found) for register, found in places.items()}


def age(bench: Bench, counts: Mapping[Register, int]) -> None:
    """Set the counters of a chip that has just been reset, as if it had run for a long time."""
    engine = _engine(bench)
    if engine.library not in _places:
        _places[engine.library] = _find_counters(bench)
    state = bytearray(engine.save())
    for register, count in counts.items():
        size = COUNTERS[register]
        for place in _places[engine.library][register]:
            state[place : place + size] = np.array(count, f"=u{size}").tobytes()
    engine.restore(bytes(state))
