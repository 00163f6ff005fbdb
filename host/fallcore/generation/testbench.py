"""A Verilog bench and golden's vectors for it, with which a generated folder checks itself."""

from fallcore_golden import timing
from fallcore_golden.chip import GoldenChip
from fallcore_golden.config import Config
from fallcore_golden.cycles import PINS, Probe
from fallcore_golden.formats import DECISION_RATE_HZ
from fallcore_golden.options import Options
from fallcore_hdl.buses.adapters import find_adapter
from fallcore_sim import shell, stimulus
from fallcore_sim.bench import drain_cycles
from fallcore_sim.vectors import vector_files

from ..rendering import render

VECTORS = "fallcore_vectors"
VERILATOR_OPTIONS = ("--timing", "--timescale", "1ns/1ns", "-Wno-lint", "-CFLAGS", "-std=c++20")
BUS_RESETS = {
    "wishbone": ("rst", "rst"),
    "apb": ("presetn", "!rst"),
    "axi-lite": ("aresetn", "!rst"),
}
"""The buses that the bench can drive, each with its reset pin and what that is tied to."""
_PROBES = [probe.name.lower() for probe in (*PINS, Probe.FEATURES, Probe.SVM)]


def _vectors(config: Config) -> dict[str, str]:
    """A synthetic fall, up to just after it is stored, at the slowest clock: the shortest run."""
    profile, samples = stimulus.profile(config), stimulus.fall_clip(config)
    falls = [e.sample for e in GoldenChip(config, profile).feed(samples).events if e.kind == "fall"]
    end = falls[0] + config.sample_rate_hz // DECISION_RATE_HZ if falls else None
    files = vector_files(profile, samples[:end], timing.minimum_clock_hz(config))
    used = ("profile", "samples", "store", *_PROBES)
    return {f"{VECTORS}/{name}.hex": files[f"{name}.hex"] for name in used}


def files(config: Config, options: Options, verilog: str) -> dict[str, str]:
    """The bench of the core in `verilog`, and its vectors. None for a bus that it cannot drive."""
    if options.bus and options.bus not in BUS_RESETS:
        return {}
    ports = shell.ports(verilog, "fallcore")
    prefix, tied = "spi_", {"flash_miso": "1'b1", "bridge_rx": "1'b1"}  # both idle
    if options.bus:
        adapter, (reset, level) = find_adapter(options.bus), BUS_RESETS[options.bus]
        prefix = f"{adapter.PREFIX}_"
        tied |= {prefix + adapter.CLOCK: "clk", prefix + reset: level}
    host = {
        name: port for name, port in ports.items() if name.startswith(prefix) and name not in tied
    }
    driven = {"clk", "rst", "sample_valid", "sample_payload", *_PROBES, *host}
    pins = {
        name: name if name in driven else tied.get(name, "1'b0" * (port.direction == "input"))
        for name, port in ports.items()
    }
    bench = render(
        "fallcore_tb.v",
        vectors=VECTORS,
        bus=options.bus,
        host_ports=host,
        pins=pins,
        probes=_PROBES,
        core="dut.core" if options.present else "dut",
        drain_cycles=drain_cycles(config),
    )
    return {"fallcore_tb.v": bench, **_vectors(config)}
