"""One decision of the predictor's SVM: PicoRV32 running svm.c, against the core.

Both are simulated on the same features, must give golden's scores, and are mapped to Virtex-5 by
the same Yosys script. Block RAM is left out on both sides.

Usage: python benchmarks/cpu.py [PRESET...]
"""

import sys
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path

import numpy as np

from fallcore.synthesis import xc5v
from fallcore_golden import formats, timing
from fallcore_golden.config import Config
from fallcore_golden.controller import Controller
from fallcore_golden.core import svm
from fallcore_golden.cycles import Probe
from fallcore_golden.errors import MismatchError
from fallcore_golden.formats import KERNEL_FRACTION, Ints
from fallcore_golden.presets import PRESETS
from fallcore_golden.profile import Profile, SvmModel
from fallcore_golden.support import tools
from fallcore_sim import stimulus
from fallcore_sim.bench import Bench
from fallcore_sim.parts.stepped import Stepped
from fallcore_sim.testing import picorv32

SOURCE = Path(__file__).absolute().with_name("svm.c")
PATIENCE_CYCLES = 500_000
"""For one decision."""


def braces(values: object) -> str:
    """Nested lists as a C initialiser."""
    return str(values).replace("[", "{").replace("]", "}")


def model_header(config: Config, model: SvmModel, features: Ints, compiled_in: bool) -> str:
    """The model as svm.c wants it. All that does not depend on the features is worked out here."""
    count = len(model.gains)
    points = np.array(model.vectors) + (0 if compiled_in else 1 << config.vector_bits - 1)
    first, second, odd = points[:, 0:-1:2], points[:, 1::2], points[:, -1] * (count % 2)
    pairs = (second << 16 | first & 0xFFFF) & 0xFFFF_FFFF
    own = ((first + second) ** 2).sum(axis=1) + odd**2
    rows = zip(pairs.tolist(), own.tolist(), odd.tolist(), model.weights, strict=True)
    kernel = svm.kernel_table(config) >> np.arange(KERNEL_FRACTION + 1)[:, None]
    numbers = {
        "COMPILED_IN": int(compiled_in),
        "FEATURES": count,
        "VECTORS": len(points),
        "VECTOR_BITS": config.vector_bits,
        "STEP_SHIFT": 2 * config.vector_fraction - config.kernel_bits,
        **{n: getattr(formats, n) for n in ("GAIN_FRACTION", "KERNEL_FRACTION", "SCORE_FRACTION")},
    }
    storage = "static const" if compiled_in else ""
    return "".join(f"#define {name} {number}\n" for name, number in numbers.items()) + (
        "struct vector { uint32_t pairs[FEATURES / 2], own; int16_t odd, weight; };\n"
        f"{storage} struct vector vectors[] = {braces(list(map(list, rows)))};\n"
        f"{storage} int16_t gains[] = {braces(list(model.gains))}, "
        f"offsets[] = {braces(list(model.offsets))}, bias = {model.bias};\n"
        f"static const uint16_t kernel[] = {braces(kernel.ravel().tolist())};\n"
        f"int16_t decisions[][FEATURES] = {braces(features.tolist())};\n"
    )


def check(who: str, profile: Profile, features: Ints, scores: Ints) -> None:
    if not np.array_equal(scores, svm.scores(profile.config, profile.predictor, features)[0]):
        raise MismatchError(f"{who} does not give golden's scores")


def cpu_cycles(profile: Profile, features: Ints, compiled_in: bool) -> int:
    """The mean of the decisions' cycles: the program skips a vector that is too far to count."""
    with tools.scratch("cpu") as folder:
        header = model_header(profile.config, profile.predictor, features, compiled_in)
        (folder / "model.h").write_text(header)
        image = picorv32.compile_program(folder, ["-O3", "-fno-schedule-insns", SOURCE])
    program = picorv32.Program(Stepped(picorv32.verilog(), "computer", 1), image)
    program.run_until(2 * len(features), PATIENCE_CYCLES * len(features))
    check("svm.c", profile, features, np.array(program.words[1::2], np.uint32).view(np.int32))
    return round(np.diff(program.cycles)[::2].mean())


def core_decisions(profile: Profile) -> tuple[Ints, int]:
    """The features of each prediction during a fall, and the most cycles that the SVM took."""
    config, layout = profile.config, profile.config.models[0]
    with Bench(config) as bench:
        Controller(bench.transfer).load(profile)
        bench.play(np.concatenate([stimulus.fall_clip(config)] * 2))
        seen = bench.observations()
    taken, scored = seen[Probe.FEATURES], seen[Probe.SVM]
    last = np.searchsorted(taken.cycles, scored.cycles) - 1
    # The confirmer's scores pass the same probe, after a different wait.
    wait = timing.score_latency(config, 0, layout.capacity)
    predicted = scored.cycles - taken.cycles[last] == wait
    first = last[predicted] + 1 - layout.columns
    features = taken.values[first[:, None] + np.arange(layout.features)]
    check("the core", profile, features, scored.values[predicted])
    cycles = scored.cycles[predicted] - taken.cycles[first] + timing.FEATURE_CYCLES
    return features, int(cycles.max())


def main(presets: list[str]) -> None:
    cpu = xc5v.map_verilog(picorv32.verilog(), "processor")
    print("| Preset | Design | LUTs | DSPs | Cycles | LUTs × cycles | Times less |")
    for preset in presets:
        config = Config(preset)
        profile = stimulus.profile(config)
        features, cycles = core_decisions(profile)
        core = xc5v.synthesise(config)
        blocks = {k: core.blocks["svm"][k] + core.blocks["profile"][k] for k in core.total}
        wide = replace(profile, config=replace(config, lanes=4))
        rows: dict[str, tuple[Mapping[str, float], int]] = {
            "PicoRV32, model as data": (cpu, cpu_cycles(profile, features, False)),
            "PicoRV32, model compiled in": (cpu, cpu_cycles(profile, features, True)),
            "The whole core": (core.total, cycles),
            "The whole core, `lanes=4`": (
                xc5v.synthesise(wide.config, blocks=False).total,
                core_decisions(wide)[1],
            ),
            "Its SVM and profile blocks": (blocks, cycles),
        }
        products = [size["luts"] * cycles for size, cycles in rows.values()]
        for (name, (size, cycles)), product in zip(rows.items(), products, strict=True):
            figures = (size["luts"], size["multipliers"], cycles, product)
            cells = " | ".join(f"{figure:,}" for figure in figures)
            print(f"| `{preset}` | {name} | {cells} | {products[0] / product:.1f} |", flush=True)


if __name__ == "__main__":
    main(sys.argv[1:] or list(PRESETS))
