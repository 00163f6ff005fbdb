"""The power of a whole chip in a process, from its netlist simulated with its sensor."""

import math
from collections import defaultdict
from dataclasses import dataclass

import numpy as np

from fallcore_golden import timing
from fallcore_golden.chip import GoldenChip
from fallcore_golden.controller import Controller
from fallcore_golden.errors import MismatchError
from fallcore_golden.formats import ONE, Floats, Ints
from fallcore_golden.front_ends import adxl362
from fallcore_golden.profile import Profile
from fallcore_golden.registers import Flag, Register
from fallcore_sim.gates import Timed
from fallcore_sim.parts.adxl362 import Adxl362
from fallcore_sim.parts.stepped import NEVER, Part, Stepped

from ..console import progress
from . import stretches
from .circuit import circuit
from .loads import Loads
from .mapping import Mapped
from .stretches import Stretches

UPLOAD_CYCLES = 100
"""More than a word of the profile takes to be sent and checked."""


@dataclass(frozen=True)
class Switching:
    """Means over a whole recording. Leakage is not among them."""

    uw: dict[str, float]
    """By block, and by memory with its accesses."""
    glitch_uw: float
    """The part of their sum that is glitches."""
    error_uw: float
    """Half the 95 % interval of their sum; zero if all was simulated."""
    accesses: dict[str, Floats]
    """The reads and the writes of each memory's macros in a second."""
    played: Stretches


class _Stream(Part):
    """Offers samples on the core's own port, at its rate."""

    def __init__(self, design: Stepped, samples: Ints, due: Ints) -> None:
        self._samples, self._due, self._count = samples, due.tolist(), 0
        design.parts.append(self)

    def react(self, design: Stepped) -> int:
        design["sample_valid"] = offering = design.cycle in self._due[self._count : self._count + 1]
        if offering:
            design["sample_payload"] = int.from_bytes(
                self._samples[self._count].tobytes(), "little"
            )
            self._count += 1
            return design.cycle + 1
        return self._due[self._count] if self._count < len(self._due) else NEVER

    def delivered(self) -> Ints:
        return self._samples[: self._count]

    def stop(self) -> None:
        del self._due[self._count :]


class _Sensor(Adxl362):
    def delivered(self) -> Ints:
        """The front end drops the first reading, which was made while the part settled."""
        return adxl362.SENSOR.samples(np.array(self.made, int).reshape(-1, 3)[self.collected[1:]])

    def stop(self) -> None:
        self.jam_ready = 0


class _Arming(Part):
    """Notes how many samples had come when the profile went live."""

    watches = ("armed",)

    def __init__(self, source: _Stream | _Sensor) -> None:
        self.source, self.samples = source, -1

    def react(self, design: Stepped) -> int:
        if design["armed"] and self.samples < 0:
            self.samples = len(self.source.delivered())
        return NEVER


def _check(host: Controller, profile: Profile, unarmed: Ints, armed: Ints) -> None:
    """The netlist must have counted golden's alarms, and stored golden's records."""
    golden = GoldenChip(profile.config)
    golden.feed(unarmed)
    golden.load(profile)
    risks = sum(event.kind == "risk" for event in golden.feed(armed).events)
    records = [record.data for record in golden.store.records]
    wanted = [False, risks, golden.store.falls, *records]
    found: list[object] = [Flag.OVERRUN in host.take_flags()]
    found += [host.read(Register.RISKS), host.read(Register.FALLS)]
    found += [host.read_record(n, profile.config.record_words) for n in range(len(records))]
    if found != wanted:
        raise MismatchError(
            f"the netlist differs from golden: its overrun, Fall Risks and falls are {found[:3]} "
            f"for {wanted[:3]}, and its records are {'the same' if found[3:] == records else 'not'}"
        )


def _play(
    design: Timed, chip: Mapped, profile: Profile, played: Stretches
) -> tuple[list[Ints], Stretches]:
    """Return `take_counts` for each span, and `played` with the weights that suit them.

    The wearer keeps still while the profile is loaded. The sensor's noise changes the SVM's work a
    little, so golden is asked for that afresh.
    """
    config, rate = profile.config, profile.config.sample_rate_hz
    lead_s = math.ceil(config.image_words * UPLOAD_CYCLES / chip.clock_hz) + 1
    samples = np.vstack([np.tile(played.samples[0], (lead_s * rate, 1)), played.samples])
    design["spi_cs_n"], design.glitches = 1, False
    design.reset()
    source: _Stream | _Sensor
    if chip.front_end:
        source = _Sensor(design, samples / ONE, rate)
    else:
        due = design.cycle + timing.arrivals(config, chip.clock_hz, len(samples))
        source = _Stream(design, samples.astype("<i2"), due)
    design.parts.append(arming := _Arming(source))
    design.wait(0.01)
    host, counts = Controller(design.transfer), []
    host.load(profile)
    # The chip's seconds begin at its first sample, which came once the sensor was set up.
    first_cycle = design.cycle - len(source.delivered()) * chip.clock_hz // rate
    for span in progress(played.spans, "simulating the gates"):
        design.run(first_cycle + (lead_s + span.start) * chip.clock_hz - design.cycle)
        design.take_counts()
        design.glitches = True
        design.wait(len(span))
        design.glitches = False
        counts.append(design.take_counts())
    design.wait(0.05)
    source.stop()
    design.wait(0.2)
    _check(host, profile, *np.split(source.delivered(), [arming.samples]))
    work = stretches.Survey.of(profile, source.delivered()).work
    played = played.as_played(work[[lead_s + span.start for span in played.spans]])
    return [np.array(each) for each in zip(*counts, strict=True)], played


def estimate(chip: Mapped, profile: Profile, samples: Ints, count: int) -> Switching:
    """Play `samples` to the chip, or `count` seconds that stand for them if they are many."""
    kit, played = chip.kit, stretches.choose(profile, samples, count)
    loads, gate = Loads(kit.libraries, chip.cells), kit.process.gate
    roles = {macro.name: macro.ports for macro in kit.process.macros}
    built = circuit(loads, chip.cells, chip.ports, roles, (gate.name, gate.ports[0]))
    (edges, settled, accesses), played = _play(Timed(built, chip.clock_hz), chip, profile, played)

    # Picojoules in each span. Times the weights they are picowatts.
    nets, per_edge = loads.unconnected + 1, loads.pj_per_edge()
    used = {block: edges[:, :nets] @ each for block, each in per_edge.items()}
    glitches = (edges - settled)[:, :nets] @ sum(per_edge.values())
    cycles = np.array([len(span) * chip.clock_hz for span in played.spans])
    by_memory: dict[str, Floats] = defaultdict(lambda: np.zeros(2))
    ports = [(cell, port) for cell in chip.cells for port in roles.get(cell.kind, ())]
    for (cell, port), made in zip(ports, accesses.swapaxes(0, 1), strict=True):
        idle, *each = kit.access_pj(cell.kind, port)
        used[cell.block] = used[cell.block] + made @ each + (cycles - made.sum(axis=1)) * idle
        by_memory[cell.block] += played.weights @ made
    return Switching(
        {block: float(played.weights @ pj) / 1e6 for block, pj in used.items()},
        float(played.weights @ glitches) / 1e6,
        played.error(sum(used.values())) / 1e6,
        dict(by_memory),
        played,
    )
