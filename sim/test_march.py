"""The memory test, on a core whose memories can be given faults."""

import re

import pytest

from fallcore_golden.config import Config
from fallcore_golden.controller import Controller
from fallcore_golden.errors import FallcoreError
from fallcore_golden.options import Options, march
from fallcore_golden.registers import Flag, MemoryTest, Register, Status
from fallcore_hdl.options.extras import core_with
from fallcore_hdl.verilog import to_verilog
from fallcore_sim import build, stimulus
from fallcore_sim.bench import Bench
from fallcore_sim.compiled import Compiled
from fallcore_sim.parts.stepped import Stepped

HOME, TESTED = Config("home"), Options(memory_test=True)
FAULTS = {
    "stuck at 0": "cells[V][B] <= 0;",
    "stuck at 1": "cells[V][B] <= 1;",
    "cannot fall": "if (write && W == V && cells[V][B]) cells[V][B] <= 1;",
    "a lower word's rise inverts it": "if (write && W == 1 && write_data[0] > cells[1][0]) "
    "cells[V][B] <= !cells[V][B];",
    "a lower word's fall sets it": "if (write && W == 1 && write_data[B] < cells[1][B]) "
    "cells[V][B] <= 1;",
    "its rise clears a lower word": "if (write && W == V && write_data[B] > cells[V][B]) "
    "cells[1][B] <= 0;",
    "it follows its neighbour": "if (write && W == V) cells[V][B] <= write_data[B-1];",
    "it follows a far bit": "if (write && W == V) cells[V][B] <= write_data[B % 8];",
    "two addresses share it": "if (write && W == 1) cells[V] <= write_data;",
}
"""Each acts at the clock's edge, on the top bit B of the last word V. W is the address written."""


def faulty(verilog):
    """`verilog` with the inputs `fault` and `victim`, a number of each shape of memory."""
    shapes = list(dict.fromkeys(re.findall(r"^  fallcore_(ram_\w+) ", verilog, re.M)))

    def spoil(found):
        ports, words, bits = re.fullmatch(r"ram_(\w+)_(\d+)x(\d+)", found[1]).groups()
        names = {"V": int(words) - 1, "B": int(bits) - 1}
        names["W"] = "address" if ports == "1rw" else "write_address"
        cases = "".join(f"{n}: {fault}\n" for n, fault in enumerate(FAULTS.values(), 1))
        cases = re.sub(r"\b[VBW]\b", lambda name: str(names[name[0]]), cases)
        chosen = f"if (fallcore.victim == {shapes.index(found[1])}) case (fallcore.fault)"
        return f"{found[0]}\n{chosen}\n{cases}endcase"

    verilog = re.sub(
        r"^module fallcore_(ram_\w+)\(.*?<= write_data;", spoil, verilog, flags=re.M | re.S
    )
    inputs = "module fallcore(\ninput wire [7:0] fault,\ninput wire [7:0] victim,"
    return verilog.replace("module fallcore(", inputs), shapes


@pytest.mark.slow
def test_it_finds_each_fault_in_each_memory_and_blames_no_other(compiler):
    verilog, shapes = faulty(to_verilog(core_with(HOME, TESTED), initial=False))
    design = Stepped(verilog, "fallcore", 32768)
    design["spi_cs_n"] = 1
    design.reset()
    design.run(8)
    host = Controller(design.transfer)

    def wait():
        design.run(march.cycles(HOME))

    # In order: the queue, the engine, the scaled features, the history, the store, and both banks.
    blamed = [[0], [1], [2], [3], [4], [5, 6]]
    for design["victim"], numbers in zip(range(len(shapes)), blamed, strict=True):
        for design["fault"], name in enumerate(FAULTS, 1):
            assert march.run(host, wait) == numbers, name
            assert host.read(Register.MEMORY_TEST) == MemoryTest.FAILED.mask
    design["fault"] = 0
    assert march.run(host, wait) == []


@pytest.mark.slow
def test_it_passes_on_time_leaves_a_working_chip_and_never_destroys_a_fall(compiler):
    with Bench(HOME, engine=Compiled(build.library(HOME, options=TESTED))) as bench:
        host, profile = Controller(bench.transfer), stimulus.profile(HOME)
        host.load(profile)
        host.take_flags()
        host.write(Register.MEMORY_TEST, MemoryTest.START.mask)
        bench.run(march.cycles(HOME) - 400)
        assert host.read(Register.MEMORY_TEST) == MemoryTest.RUNNING.mask
        assert not bench.engine.output("armed")
        bench.run(400)
        assert host.read(Register.MEMORY_TEST) == MemoryTest.PASSED.mask
        assert host.take_flags() == {Flag.RESET} and not host.status()

        host.load(profile)
        bench.play(stimulus.fall_clip(HOME))
        record = host.read_record(0, HOME.record_words)
        with pytest.raises(FallcoreError, match="refused"):
            march.run(host, lambda: bench.run(1000))
        assert {Status.ARMED, Status.RECORD_READY} <= host.status()
        assert host.read_record(0, HOME.record_words) == record != bytes(len(record))


def test_a_chip_without_it_says_so(compiler):
    with Bench(HOME) as bench, pytest.raises(FallcoreError, match="--memory-test"):
        march.run(Controller(bench.transfer), lambda: None)


def test_any_two_bits_differ_in_some_background():
    columns = [tuple(each >> n & 1 for each in march.BACKGROUNDS) for n in range(march.WIDEST_BITS)]
    assert len(set(columns)) == march.WIDEST_BITS
