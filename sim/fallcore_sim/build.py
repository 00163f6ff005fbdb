"""Compiles the exported Verilog and the harness into a shared library, once."""

import hashlib
import shutil
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import cache
from importlib.metadata import version
from pathlib import Path

from amaranth.lib import wiring
from filelock import FileLock

import fallcore_golden
import fallcore_hdl
from fallcore_golden.config import Config
from fallcore_golden.cycles import PINS
from fallcore_golden.options import NO_OPTIONS, Options
from fallcore_golden.support import tools
from fallcore_hdl.core.features.program import assemble
from fallcore_hdl.core.top import TRACED
from fallcore_hdl.options.extras import core_with
from fallcore_hdl.verilog import to_verilog

from . import shell
from .engine import Input

HARNESS = Path(__file__).with_name("harness.cpp")
FLAGS = (
    "-std=c++17",
    "-fPIC",
    "-fvisibility-inlines-hidden",
    "-fno-semantic-interposition",
    "-w",
    "-DVL_TIME_CONTEXT",
)


def can_compile() -> bool:
    """Are Verilator and a C++ compiler both here?"""
    return bool(tools.compiler() and tools.verilator_root())


@cache
def _sources_digest() -> str:
    """Changes whenever the design could have."""
    digest = hashlib.sha256(f"{version('amaranth')} {tools.verilator_version()}".encode())
    paths = [Path(__file__)]
    for package in (fallcore_golden, fallcore_hdl):
        paths += sorted(Path(package.__path__[0]).rglob("*.py"))
    for path in paths:
        digest.update(path.read_bytes())
    return digest.hexdigest()


def _cached(key: str, product: str, make: Callable[[Path], object]) -> Path:
    """Have `make` write `product` in a scratch folder, unless that has been done for `key`."""
    target = tools.cache_dir() / f"{hashlib.sha256(key.encode()).hexdigest()[:20]}-{product}"
    with FileLock(f"{target}.lock"):
        if not target.exists():
            scratch = Path(f"{target}.build")
            shutil.rmtree(scratch, ignore_errors=True)
            scratch.mkdir()
            make(scratch)
            (scratch / product).replace(target)
            shutil.rmtree(scratch)
    return target


def remembered(key: str, product: str, work: Callable[[], str]) -> str:
    """The text that `work` returns, kept on disk. `key` must hold all that it depends on."""
    return _cached(key, product, lambda folder: (folder / product).write_text(work())).read_text()


def exported(
    kind: Callable[..., wiring.Component],
    *arguments: object,
    name: str = "fallcore",
    initial: bool = False,
    **keywords: object,
) -> str:
    """The Verilog of `kind(*arguments, **keywords)`, kept on disk. `kind` is one of our own."""
    # A user's own feature changes the program, and no file of ours.
    configs = (config for config in arguments if isinstance(config, Config))
    programs = [routine.steps for config in configs for routine in assemble(config).values()]
    key = [_sources_digest(), kind.__qualname__, arguments, keywords, name, initial, programs]
    return remembered(
        repr(key),
        f"{name}.v",
        lambda: to_verilog(kind(*arguments, **keywords), name, initial=initial),
    )


def traced_verilog(config: Config, options: Options = NO_OPTIONS) -> str:
    """The Verilog of the core with its trace ports."""
    return exported(core_with, config, options, trace=True)


def _compile(folder: Path, includes: list[str], *arguments: str | Path) -> None:
    """Compile `includes` as one unit, against Verilator's headers."""
    once = [name for name in includes if "__Slow" in name]  # Verilator's start-up code
    lines = [f'#include "{name}"' for name in includes if name not in once]
    lines += ['#pragma GCC optimize("O0")', *(f'#include "{name}"' for name in once)]
    (folder / "unit.cpp").write_text("\n".join(lines) + "\n")
    headers = Path(str(tools.verilator_root())) / "include"
    paths = [f"-I{path}" for path in (".", headers, headers / "vltstd")]
    tools.run([str(tools.compiler()), *FLAGS, *paths, "unit.cpp", *arguments], folder, "c++.log")


def _runtime() -> Path:
    """Verilator's own code, compiled once for all designs."""
    parts = [f"verilated{part}.cpp" for part in ("", "_threads", "_save", "_vcd_c", "_cov")]
    return _cached(
        f"{tools.verilator_version()} {tools.compiler()} {FLAGS} {parts}",
        "runtime.o",
        lambda folder: _compile(folder, parts, "-O1", "-c", "-o", "runtime.o"),
    )


def x_macros(lists: Mapping[str, Iterable[tuple[str, int]]]) -> str:
    """C macros that apply `X(name, number)` to each item of their list."""
    return "".join(
        f"#define {macro} {' '.join(f'X({name}, {number})' for name, number in items)}\n"
        for macro, items in lists.items()
    )


def verilated(files: Mapping[str, str], options: Sequence[str], flags: Sequence[str]) -> Path:
    """A shared library of `files`, which are Verilog, a harness and its header, by name.

    `options` are Verilator's, and `flags` the compiler's.
    """

    def make(folder: Path) -> None:
        for name, text in files.items():
            (folder / name).write_text(text)
        usual = ["--cc", "-O3", "-Wno-fatal", "-Wno-lint", "--Mdir", "."]
        tools.verilator([*usual, *options, *(n for n in files if n.endswith(".v"))], folder)
        sources = sorted(path.name for path in folder.glob("*.cpp"))
        _compile(folder, sources, *flags, "-shared", "-pthread", _runtime(), "-o", "core.so")

    key = [*files.values(), *options, *flags, str(_runtime()), Path(__file__).read_text()]
    return _cached("".join(key), "core.so", make)


def _wiring_header(ports: Mapping[str, shell.Port]) -> str:
    traced = [probe for probe in TRACED if f"trace_{probe.name.lower()}_valid" in ports]
    lists = {
        "INPUTS": [(item.name.lower(), item.bit_length() - 1) for item in Input],
        "OUTPUTS": [(name, 0) for name, port in ports.items() if port.direction == "output"],
        "TRACED": [(probe.name.lower(), probe.value) for probe in traced],
        "PINS": [(probe.name.lower(), probe.value) for probe in PINS],
    }
    return "#define MUTANTS\n" * ("mutant" in ports) + x_macros(lists)


def _shell(ports: dict[str, shell.Port]) -> str:
    """Kept on disk, since making it runs Yosys and most calls of `library` compile nothing."""
    key = f"{_sources_digest()} {ports} {Path(shell.__file__).read_text()}"
    return remembered(key, "shell.v", lambda: shell.verilog(ports))


def library(
    config: Config,
    verilog: str | None = None,
    *,
    options: Options = NO_OPTIONS,
    waveform: bool = False,
    coverage: Sequence[str] = (),
) -> Path:
    """The compiled core for `config`, or that of other `verilog` with the same ports.

    The trace ports may be left out. `coverage` names Verilator's kinds: `line`, `toggle`. Such a
    build cannot save its state. The harness has no pins for a flash or a bridge among `options`:
    `stepped` serves those.
    """
    if not can_compile():
        raise tools.ToolError("simulating the Verilog needs a C++ compiler and Verilator")
    if options.flash_offset is not None or options.bridge_baud is not None:
        raise tools.ToolError("this simulator has no pins for a flash or a serial bridge")
    source = verilog or traced_verilog(config, options)
    ports = shell.ports(source, "fallcore")
    files = {"shell.v": _shell(ports), "fallcore.v": source}
    files |= {"wiring.h": _wiring_header(ports), HARNESS.name: HARNESS.read_text()}
    switches = ["--trace"] * waveform + [f"--coverage-{kind}" for kind in coverage]
    switches += ["--savable"] * (not coverage)
    switches += ["--inline-mult", "0", "--prefix", "Vfallcore", "--top-module", "shell"]
    flags = [f"-DVM_TRACE={waveform:d}", f"-DVM_COVERAGE={bool(coverage):d}"]
    return verilated(files, switches, [*flags, "-O0" if waveform else "-Og" if coverage else "-O2"])
