"""Runs one of the suite's tests with other Verilog in place of the design that it simulates."""

import re
import signal
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path
from typing import Any, NoReturn

import pytest
from _pytest.runner import runtestprotocol

from fallcore_golden.config import Config
from fallcore_golden.options import NO_OPTIONS, Options

from ... import build
from ...compiled import Compiled
from ...parts.stepped import Stepped
from .. import icarus

_library, _traced_verilog = cache(build.library), cache(build.traced_verilog)


@dataclass
class Outcome:
    """How a test went."""

    passed: bool = False
    hung: bool = False
    asked: list[str] = field(default_factory=list)
    """The Verilog of each simulation that it started."""
    cores: list[Compiled] = field(default_factory=list)
    """Those that were a `Compiled`, left open."""


@contextmanager
def _time_limit(seconds: float, outcome: Outcome) -> Iterator[None]:
    """In CPU time, so that a busy machine changes no verdict. A cocotb bench has its own."""

    def ring(*_: object) -> NoReturn:
        outcome.hung = True
        pytest.fail("it hung")

    before = signal.signal(signal.SIGPROF, ring)
    signal.setitimer(signal.ITIMER_PROF, seconds, 0.5)  # again, if a finaliser swallows it
    try:
        yield
    finally:
        signal.setitimer(signal.ITIMER_PROF, 0)
        signal.signal(signal.SIGPROF, before)


@dataclass(frozen=True)
class StandIn:
    """`verilog` takes the place of `original`. A test that asks for any other design is skipped."""

    original: str
    verilog: str
    coverage: tuple[str, ...] = ()
    """As for `build.library`."""

    def run(self, item: pytest.Item, mutant: int | None = None, limit_s: float = 0) -> Outcome:
        """`mutant` is the level for that port, if `verilog` has it. A limit of 0 is none."""
        outcome, call = Outcome(), item.runtest

        def runtest() -> None:
            with _time_limit(limit_s, outcome):
                call()

        with pytest.MonkeyPatch.context() as patch:
            self._intercept(patch, outcome, mutant)
            patch.setattr(item, "runtest", runtest)
            reports = runtestprotocol(item, log=False)
        outcome.passed = all(report.passed for report in reports)
        return outcome

    def _intercept(self, patch: pytest.MonkeyPatch, outcome: Outcome, mutant: int | None) -> None:
        """Step in before each of the three simulators."""
        start_core, start_stepped, run_icarus = Compiled.__init__, Stepped.__init__, icarus.run

        def swapped(verilog: str) -> str:
            outcome.asked.append(verilog)
            if verilog != self.original:
                pytest.skip("another design")
            return self.verilog

        def library(
            config: Config,
            verilog: str | None = None,
            *,
            options: Options = NO_OPTIONS,
            waveform: bool = False,
        ) -> Path:
            if waveform:
                pytest.skip("nobody will look at the waveform of a fault")
            verilog = swapped(verilog or _traced_verilog(config, options))
            return _library(config, verilog, coverage=self.coverage)

        def core(engine: Compiled, *arguments: Any, **keywords: Any) -> None:
            start_core(engine, *arguments, **keywords)
            outcome.cores.append(engine)
            if mutant is not None:
                engine.choose_mutant(mutant)

        def stepped(design: Stepped, verilog: str, *arguments: Any, **keywords: Any) -> None:
            start_stepped(design, swapped(verilog), *arguments, **keywords)
            if mutant is not None:
                design["mutant"] = mutant

        def cocotb(verilog: str, *arguments: Any, **keywords: Any) -> int:
            held = rf"\g<0> initial force mutant = {mutant};"
            verilog = re.sub(r"wire \[\d+:0\] mutant;", held, swapped(verilog))
            return run_icarus(verilog, *arguments, **keywords)

        patch.setattr(build, "library", library)
        patch.setattr(Compiled, "__init__", core)
        patch.setattr(Compiled, "close", lambda engine: None)
        patch.setattr(Stepped, "__init__", stepped)
        patch.setattr(icarus, "run", cocotb)


def simulated_by(item: pytest.Item) -> str | None:
    """The Verilog that a test asks for first. The test goes no further."""
    return next(iter(StandIn("", "").run(item).asked), None)
