"""The feature engine's program: the work on each sample, and the paper's seven features."""

from collections import defaultdict

from fallcore_golden.config import Config
from fallcore_golden.formats import CORRELATION_ONE, ONE
from fallcore_golden.presets import PRESETS

from . import plus
from .microcode import Base, Job, Place, Repeat, Routine, Send, Sign, Window, X, Y

MEDIAN = ("x", "y", "z")
HIGH: tuple[Place, Place, Place] = (Window(0), "high_y", Window(1))
"""Only x and z have window features, so only they keep a window."""


def assemble(config: Config) -> dict[Job, Routine]:
    """The routines that this preset has."""
    program: dict[Job, Routine] = defaultdict(Routine)
    _read(program[Job.READ])
    _prime(program[Job.PRIME])
    _seven(program[Job.DECIDE], config.window)
    preset = PRESETS[config.preset]
    if preset.confirmer:
        plus.extend(program, config, MEDIAN)
        program[Job.FRAME].send(Send.FEATURE, *preset.confirmer)
    program[Job.DECIDE].send(Send.FEATURE, *preset.predictor)
    return dict(program)


def _read(code: Routine) -> None:
    for median, high in zip(MEDIAN, HIGH, strict=True):
        code.mix(median, (X.INPUT, ONE))
        code.mix(high, (X.INPUT, ONE))
    code.squares(*HIGH)
    code.step(send=Send.SVS)
    code.send(Send.AXIS, *MEDIAN)


def _prime(code: Routine) -> None:
    code.clear()
    for axis in range(2):
        code.step(Window(axis), Repeat.WINDOW, store=1)
    code.mix("count", (X.ONE, 1))


def _seven(code: Routine, window: int) -> None:
    x, _, z = HIGH
    share = ONE // window

    def average() -> None:
        code.add(X.ONE, 0, Base.HALVED, Repeat.HALVINGS)

    for axis, name in ((z, "z"), (x, "x")):
        code.clear(Base.ROUNDING)
        code.add(axis, share, repeat=Repeat.WINDOW)
        code.store(f"mean_{name}")
        code.clear()
        code.step(f"mean_{name}", load_u=1)
        code.add(axis, Y.X, repeat=Repeat.WINDOW, centred=1)
        average()
        code.root(f"std_{name}")

    code.clear(Base.ROUNDING)
    code.add(x, share, repeat=Repeat.WINDOW, centred=1, sign=Sign.OF_X)
    code.store("mad_x")

    # There is one subtractor, so Σ dx·dz is Σ dx·z less Σ dx·mean_z. `maximum` changes U.
    code.maximum("std_x", "std_x", "count")
    code.clear()
    code.step("mean_x", load_u=1)
    code.add(x, Y.T, repeat=Repeat.PAIRS, centred=1)
    code.step("mean_z", load_t=1)
    code.add(x, Y.T, repeat=Repeat.WINDOW, centred=1, sign=Sign.MINUS)
    average()
    code.divide("corr_xz", "std_x")
    code.maximum("divisor", "std_z", "count")
    code.add("corr_xz", -CORRELATION_ONE, Base.ZERO, sign=Sign.MINUS)
    code.divide("corr_xz", "divisor")

    code.add("mean_z", ONE, Base.ROUNDING, sign=Sign.OF_X)
    code.store("divisor")
    code.maximum("divisor", "count", "divisor")
    code.step("mean_z", load_u=1)
    code.add("std_z", ONE, Base.ZERO, sign=Sign.OF_U)
    code.divide("cov_z", "divisor")

    code.squares(*HIGH)
    code.root("sv")
