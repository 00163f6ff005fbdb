"""Each standard bus, as `generate` writes it, under a bus model that we did not write."""

from functools import cache

import pytest

from fallcore.generation.folder import generate
from fallcore_golden.options import Options
from fallcore_hdl.buses.adapters import ADAPTERS
from fallcore_sim import stimulus
from fallcore_sim.testing import icarus
from fallcore_sim.testing.chips import BUS_NS, SMALL

QUICK = f"the_map|bus_ns={BUS_NS[1]}"


@cache
def generated(bus, folder):
    generate(SMALL, folder, options=Options(bus=bus, back_pressure=True))
    stimulus.profile(SMALL).save(folder / "profile.json")
    return folder


@pytest.fixture(params=ADAPTERS)
def run(request, missing, tmp_path_factory):
    """Runs those tests of `bus_bench` that a pattern finds, and counts them."""
    if tool := icarus.lacking():
        missing(tool)
    folder = generated(request.param, tmp_path_factory.getbasetemp() / request.param)
    verilog, bus = (folder / "fallcore.v").read_text(), {"FALLCORE_BUS": request.param}
    return lambda only: icarus.run(
        verilog, "fallcore_sim.testing.bus_bench", folder, bus, pattern=only
    )


def test_the_map_stalls_and_resets(run):
    assert run(QUICK) == 4


@pytest.mark.slow
def test_other_clocks_and_a_fall_from_a_source_that_waits(run):
    assert run(f"^(?!.*({QUICK}))") == 7
