"""A PicoRV32 computer in simulation: its Verilog, its compiler, and what its program reports."""

from collections.abc import Sequence
from importlib.util import find_spec
from pathlib import Path

import numpy as np

from fallcore_golden.support import tools

from ...parts.stepped import NEVER, Part, Stepped

HERE = Path(__file__).parent
COMPILER = "riscv64-unknown-elf-gcc"
FLAGS = (
    *("-march=rv32im", "-mno-div", "-mabi=ilp32", "-std=gnu99", "-O2", "-Wall", "-Wextra"),
    *("-Werror", "-ffreestanding", "-nostdlib", "-Wl,--no-warn-rwx-segments"),
)


def verilog() -> str:
    """PicoRV32 from its package, and the modules `processor` and `computer` around it."""
    package = find_spec("pythondata_cpu_picorv32")
    if not package or not package.origin:
        raise tools.ToolError("PicoRV32 is not installed: pip install pythondata-cpu-picorv32")
    cpu = Path(package.origin).parent / "verilog" / "picorv32.v"
    return cpu.read_text() + (HERE / "computer.v").read_text()


def compile_program(folder: Path, arguments: Sequence[str | Path]) -> bytes:
    """The RAM's image. `arguments` are sources and flags; `folder` is searched for headers."""
    runtime: list[str | Path] = [f"-I{HERE}", "-I.", "-T", HERE / "link.ld", HERE / "start.S"]
    tools.run([COMPILER, *FLAGS, *runtime, *arguments, "-o", "program.elf"], folder, "gcc.log")
    objcopy = COMPILER.replace("gcc", "objcopy")
    tools.run([objcopy, "-O", "binary", "program.elf", "program.bin"], folder, "objcopy.log")
    return (folder / "program.bin").read_bytes()


class Program(Part):
    """Starts `image` on a design that has the computer's ports, and keeps what it reports."""

    watches = ("report_valid",)

    def __init__(self, design: Stepped, image: bytes) -> None:
        self.design = design
        self.words: list[int] = []
        self.cycles: list[int] = []
        design["rst"] = design["load"] = 1
        for address, word in enumerate(np.frombuffer(image + bytes(-len(image) % 4), "<u4")):
            design["load_address"], design["load_word"] = address, int(word)
            design.run(1)
        design["rst"] = design["load"] = 0
        design.parts.append(self)

    def react(self, design: Stepped) -> int:
        if design["report_valid"] and design.cycle not in self.cycles[-1:]:
            self.words.append(design["report"])
            self.cycles.append(design.cycle)
        return NEVER

    def run_until(self, words: int, patience_cycles: int) -> None:
        """Let time pass until there are that many reports in all."""
        end = self.design.cycle + patience_cycles
        while len(self.words) < words:
            if self.design.cycle >= end:
                raise tools.ToolError(f"the program reported {len(self.words)} words of {words}")
            self.design.run(1000)
