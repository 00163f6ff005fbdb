"""A pytest plugin that runs the suite's own tests on instrumented Verilog.

    pytest -p fallcore_sim.testing.strength.plugin sim --mutate
    pytest -p fallcore_sim.testing.strength.plugin sim --rtl-coverage

`designs` says which tests take part. A design whose tests were not collected is left out.
"""

import os
import re
from collections import Counter
from collections.abc import Callable, Sequence

import pytest

from ...compiled import Point
from .designs import CORES, DESIGNS, Design
from .mutants import Faulty, Mutant
from .stand_in import StandIn, simulated_by

TARGET = 0.95
"""The least share of all faults not proved harmless that must be caught."""
PROOF_S = 3
"""About what the quick proof costs. It is tried once the tests have spent as much in vain."""
PATIENCE = 10
"""A test has hung after so many times its usual CPU time, and a second more."""

Say = Callable[[str], None]


def pytest_addoption(parser: pytest.Parser) -> None:
    add = parser.getgroup("strength", "the suite's strength").addoption
    add("--mutate", action="store_true", help="inject faults, and count those that a test catches")
    add("--mutants", type=int, help="inject this many into each design, in place of its own number")
    add("--mutant-seed", type=int, default=1220, help="draws the faults")
    add("--only-mutants", type=int, nargs="+", help="try only these")
    add("--rtl-coverage", action="store_true", help="report each core's line and toggle coverage")
    add("--design", nargs="+", choices=[design.name for design in DESIGNS], help="default: each")


def _cpu_s() -> float:
    """With that of child processes."""
    return sum(os.times()[:4])


class Hunt:
    """The tests of one design, tried on a fault in the order that should catch it soonest."""

    def __init__(self, original: str, faulty: Faulty, tests: Sequence[pytest.Item]) -> None:
        self._faulty, self._stand_in = faulty, StandIn(original, faulty.verilog)
        self._tries: Counter[pytest.Item] = Counter()
        self._catches: Counter[pytest.Item] = Counter()
        self.seconds: dict[pytest.Item, float] = {}
        """What each test that simulates the design takes with no fault."""
        for test in tests:
            start, outcome = _cpu_s(), self._stand_in.run(test, 0)
            if set(outcome.asked) != {original}:
                continue
            if not outcome.passed:
                pytest.exit(f"{test.nodeid} does not pass with no fault switched on", 1)
            if not self.seconds:  # that time had the build in it
                start, _ = _cpu_s(), self._stand_in.run(test, 0)
            self.seconds[test] = max(_cpu_s() - start, 0.01)

    def _seconds_a_catch(self, test: pytest.Item) -> float:
        return self.seconds[test] * (self._tries[test] + 2) / (self._catches[test] + 0.5)

    def verdict(self, mutant: Mutant) -> str:
        """`caught`, `hung`, `proved` or `missed`."""
        spent_s, proof_tried = 0.0, False
        for test in sorted(self.seconds, key=self._seconds_a_catch):
            if spent_s > PROOF_S and not proof_tried:
                proof_tried = True
                if self._faulty.harmless_in_any_state(mutant):
                    return "proved"
            outcome = self._stand_in.run(test, mutant.number, PATIENCE * self.seconds[test] + 1)
            self._tries[test] += 1
            if not outcome.passed:
                self._catches[test] += 1
                return "hung" if outcome.hung else "caught"
            spent_s += self.seconds[test]
        if not proof_tried and self._faulty.harmless_in_any_state(mutant):
            return "proved"
        proofs = self._faulty.harmless_after_reset, self._faulty.harmless_as_a_whole
        return "proved" if any(proof(mutant) for proof in proofs) else "missed"


def _summary(name: str, verdicts: Counter[str]) -> tuple[str, bool]:
    """A line, and whether it meets the target."""
    caught, rest = verdicts["caught"] + verdicts["hung"], verdicts.total() - verdicts["proved"]
    return (
        f"{name}: caught {caught} of {verdicts.total()} ({verdicts['hung']} by hanging); "
        f"{verdicts['proved']} proved to change nothing, which leaves {caught} of {rest} "
        f"({caught / max(rest, 1):.1%})"
    ), caught >= TARGET * rest


def _mutate(
    design: Design, verilog: str, tests: Sequence[pytest.Item], config: pytest.Config, say: Say
) -> Counter[str]:
    options, start = config.option, _cpu_s()
    faulty = Faulty(verilog, design.modules, options.mutants or design.faults, options.mutant_seed)
    hunt = Hunt(verilog, faulty, tests)
    say(f"{design.name}: {len(hunt.seconds)} tests, {sum(hunt.seconds.values()):.0f} s together")
    verdicts: Counter[str] = Counter()
    for mutant in faulty.mutants:
        if mutant.number in (options.only_mutants or [mutant.number]):
            verdicts[verdict := hunt.verdict(mutant)] += 1
            if verdict != "caught":
                say(f"  {verdict} {mutant.number}: {mutant.place}")
    say(f"{_summary(design.name, verdicts)[0]}, in {_cpu_s() - start:.0f} s of CPU")
    return verdicts


def _cover(design: Design, verilog: str, tests: Sequence[pytest.Item], say: Say) -> bool:
    stand_in, passed = StandIn(verilog, verilog, ("line", "toggle")), 0
    counts: Counter[Point] = Counter()
    for test in tests:
        outcome = stand_in.run(test)
        if outcome.passed and outcome.cores:
            passed += 1
            for engine in outcome.cores:
                counts.update(engine.coverage())
    say(f"{design.name}: coverage of the Verilog by {passed} tests")
    # The trace ports are there for simulators only.
    lines = verilog.splitlines()
    own = [point for point in counts if not re.search(r"\btrace_", lines[point.line - 1])]
    for label, kinds in {"line": ("line", "branch"), "toggle": ("toggle",)}.items():
        points = [point for point in own if point.kind in kinds]
        missed = Counter(point.instance.rpartition(".")[2] for point in points if not counts[point])
        reached = len(points) - missed.total()
        say(f"  {label}: {reached} of {len(points)} ({reached / max(len(points), 1):.1%})")
        say("    missed: " + ", ".join(f"{n} in {block}" for block, n in missed.most_common()))
    return bool(passed)


@pytest.hookimpl(tryfirst=True)
def pytest_runtestloop(session: pytest.Session) -> bool | None:
    options = session.config.option
    mutating = options.mutate or options.mutants
    if not (mutating or options.rtl_coverage) or session.testsfailed:
        return None
    options.tbstyle = "no"
    terminal = session.config.get_terminal_writer()

    def say(line: str) -> None:
        terminal.line(line)
        terminal.flush()

    verdicts: Counter[str] = Counter()
    covered = False
    for design in DESIGNS if mutating else CORES:
        tests = [item for item in session.items if re.search(design.tests, item.nodeid)]
        examples = [test for test in tests if re.search(design.example, test.nodeid)]
        if not examples or design.name not in (options.design or [design.name]):
            continue
        if not (verilog := simulated_by(examples[0])):
            pytest.exit(f"{examples[0].nodeid} simulates nothing: run it alone to see why", 1)
        if options.rtl_coverage and design in CORES:
            covered = True
            session.testsfailed += not _cover(design, verilog, tests, say)
        if mutating:
            verdicts += _mutate(design, verilog, tests, session.config, say)
    if not (verdicts or covered):
        pytest.exit("nothing was measured: no design's tests were collected, or no fault chosen", 1)
    if mutating:
        line, enough = _summary("all", verdicts)
        say(line)
        session.testsfailed += not enough
    return True
