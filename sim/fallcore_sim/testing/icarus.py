"""Runs a cocotb bench on the module `fallcore`, in Icarus's four states."""

import shutil
from collections.abc import Mapping
from importlib.util import find_spec
from pathlib import Path

from fallcore_golden.errors import MismatchError


def lacking() -> str | None:
    """What must still be installed, if anything. cocotb has no wheel for a Raspberry Pi."""
    if not shutil.which("iverilog"):
        return "Icarus Verilog"
    return None if find_spec("cocotb") else "cocotb"


def run(
    verilog: str,
    bench: str,
    folder: Path,
    environment: Mapping[str, str],
    *,
    pattern: str | None = None,
    waves: bool = False,
) -> int:
    """Run those tests of the module `bench` that `pattern` finds, in `folder`, and count them.

    The first that fails raises `MismatchError`.
    """
    from cocotb_tools.check_results import get_results  # here, so that `lacking` can be asked
    from cocotb_tools.runner import get_runner

    (folder / "simulated.v").write_text(verilog)
    runner = get_runner("icarus")
    runner.build(
        sources=[folder / "simulated.v"],
        hdl_toplevel="fallcore",
        build_dir=folder,
        build_args=["-g2005"] * (not waves),
        timescale=("1ns", "1ps"),
        waves=waves,
        always=True,
    )
    # Unless it is told not to, cocotb rewrites the assertions of all NumPy and SciPy at each start.
    settings = {"COCOTB_REWRITE_ASSERTION_FILES": f"{bench.rpartition('.')[2]}.py"}
    settings |= {"COCOTB_MAX_FAILURES": "1", **environment}
    try:
        results = runner.test(
            bench,
            "fallcore",
            build_dir=folder,
            test_filter=pattern,
            extra_env=settings,
            waves=waves,
        )
        tests, failures = get_results(results)
    except SystemExit:
        tests = failures = 1
    if failures:
        raise MismatchError(
            f"{bench} failed; {'the waveform is' if waves else 'it ran'} in {folder}"
        )
    return tests
