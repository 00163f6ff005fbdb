"""Proofs about the real blocks with SymbiYosys, and the ranges of their accumulators."""

from collections.abc import Callable

from fallcore_golden.config import TRAILER_WORDS, Config
from fallcore_hdl.core.features.engine import Features
from fallcore_hdl.core.features.microcode import Job
from fallcore_hdl.core.features.program import assemble
from fallcore_hdl.core.filters import Filters
from fallcore_hdl.core.frames import Frames
from fallcore_hdl.core.profile import ProfileBanks
from fallcore_hdl.core.queue import Queue
from fallcore_hdl.core.scheduler import Scheduler
from fallcore_hdl.core.settling import Settling
from fallcore_hdl.core.store import Store
from fallcore_hdl.core.svm import Svm
from fallcore_hdl.core.ticks import Ticks
from fallcore_hdl.core.top import Core
from fallcore_hdl.core.vote import Vote

from . import alarms, core, profile, store, streams
from .claims import Claims, Inside
from .sby import RefutedError, prove, reach

__all__ = ["PROOFS", "Claims", "Inside", "RefutedError", "Stunted", "miniature", "prove", "reach"]

PROOFS: dict[str, Callable[[Config], Claims]] = {
    "profile": lambda config: profile.profile(ProfileBanks(config)),
    "store": lambda config: store.store(Store(config)),
    "vote": lambda config: alarms.vote(Vote(config.design.votes)),
    "settling": lambda config: alarms.settling(Settling(config.design.settling or 1)),
    "ticks": lambda config: alarms.ticks(Ticks(config)),
    "frames": lambda config: alarms.frames(Frames(config)),
    "queue": lambda config: streams.queue(Queue(config)),
    "filters": lambda config: streams.filters(Filters(config)),
    "features": lambda config: streams.features(Features(config)),
    "svm": lambda config: streams.svm(Svm(config)),
    "scheduler": lambda config: streams.scheduler(Scheduler(assemble(config))),
    "core": lambda config: core.core(Core(config)),
}
"""The claims about each block of a chip."""


class Stunted(Config):
    """No chip: its profile is only a trailer, and its records have two rows."""

    @property
    def image_words(self) -> int:
        return TRAILER_WORDS

    @property
    def record_words(self) -> int:
        return 16


def miniature(name: str, preset: str) -> Claims:
    """`PROOFS[name]` at a size at which a solver can reach its covers from reset.

    At full size a commit or a full store is thousands of cycles away, and a feature hundreds.
    """
    config = (Stunted if name in ("profile", "store") else Config)(preset, 50, 16)
    if name != "features":
        return PROOFS[name](config)
    engine = Features(config)
    for job, routine in engine.program.items():
        if job is not Job.READ:
            del routine.steps[:-2]
    return streams.features(engine)
