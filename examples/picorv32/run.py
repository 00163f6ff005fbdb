"""PicoRV32 runs the C driver: it loads a profile, takes the interrupt and reads a fall.

Usage: python examples/picorv32/run.py [wishbone | axi-lite]
"""

import enum
import sys
from pathlib import Path

import numpy as np

from fallcore.device.image import write_image
from fallcore.generation.folder import generate
from fallcore_golden import timing
from fallcore_golden.chip import GoldenChip
from fallcore_golden.config import Config
from fallcore_golden.options import Options
from fallcore_golden.record import Record
from fallcore_golden.registers import Flag
from fallcore_golden.support import tools
from fallcore_sim import stimulus
from fallcore_sim.parts.stepped import Stepped
from fallcore_sim.testing import picorv32

HERE = Path(__file__).absolute().parent
CONFIG = Config("paper", sample_rate_hz=50, window=16, max_vectors=4)
"""A small chip, to be quick. Any other will do."""
DIVIDER = 16
"""The processor's cycles in one of the core's, as in soc.v."""
PATIENCE_CYCLES = 5_000_000
DEFINES = {"wishbone": "", "axi-lite": "`define AXI\n"}
"""What tells soc.v of each bus."""


class Kind(enum.IntEnum):
    """Of a report, as in firmware.c."""

    FLAGS = 0
    RECORD_WORD = 1
    FAILURE = 2


def wait_for(soc: Stepped, pin: str, level: int) -> None:
    for _ in range(PATIENCE_CYCLES // 1000):
        if soc["bus_fault"]:
            raise SystemExit("the processor met a bus error")
        if soc[pin] == level:
            return
        soc.run(1000)
    raise SystemExit(f"{pin} never became {level}")


def main(bus: str = "wishbone", firmware: Path = HERE / "firmware.c") -> None:
    if bus not in DEFINES:
        raise SystemExit(f"the bus must be {' or '.join(DEFINES)}, not {bus!r}")
    profile, clip = stimulus.profile(CONFIG), stimulus.fall_clip(CONFIG)
    with tools.scratch("soc") as folder:
        generate(CONFIG, folder, options=Options(bus=bus))
        write_image(profile, folder / "profile.h")
        image = picorv32.compile_program(folder, [firmware, "fallcore_driver.c"])
        sources = [path.read_text() for path in (HERE / "soc.v", folder / "fallcore.v")]
    clock_hz = timing.default_clock_hz(CONFIG)
    soc = Stepped(picorv32.verilog() + DEFINES[bus] + "".join(sources), "soc", DIVIDER * clock_hz)
    program = picorv32.Program(soc, image)

    wait_for(soc, "armed", 1)
    print(f"The processor has loaded profile {profile.id:08x}.")
    for sample in clip:
        soc["sample_payload"] = int.from_bytes(sample.astype("<i2").tobytes(), "little")
        soc["sample_valid"] = 1
        soc.run(DIVIDER)
        soc["sample_valid"] = 0
        soc.run(DIVIDER * (clock_hz // CONFIG.sample_rate_hz - 1))
    wait_for(soc, "alarm", 0)  # the firmware stops it once the record is safe

    kinds, values = np.divmod(program.words, 1 << 16)
    if Kind.FAILURE in kinds:
        raise SystemExit(f"the driver failed, with {-values[kinds == Kind.FAILURE]}")
    for flags in values[kinds == Kind.FLAGS]:
        print("Interrupt:", *(flag.name for flag in sorted(Flag.decode(flags))))
    record = Record(values[kinds == Kind.RECORD_WORD].astype(">u2").tobytes())
    if [record] != GoldenChip(CONFIG, profile).feed(clip).records:
        raise SystemExit("the record that the processor read is not golden's")
    print(f"It read fall {record.fall_number}, and all {len(record.data)} bytes equal golden's.")


if __name__ == "__main__":
    main(*sys.argv[1:2])
