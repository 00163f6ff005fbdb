"""The assembler: from a `Config`'s lists of features to the feature engine's program."""

from collections.abc import Iterable, Mapping, Sequence

from fallcore_golden import timing
from fallcore_golden.config import Config
from fallcore_golden.errors import FallcoreError
from fallcore_golden.features import Feature, Rate
from fallcore_golden.features.paper import HIGH, MEDIAN
from fallcore_golden.features.plan import Plan
from fallcore_golden.formats import ONE

from .families import microcode
from .microcode import Base, Job, Repeat, Routine, Send, X

JOBS = {
    Rate.SAMPLE: Job.SAMPLE,
    Rate.STEP: Job.STEP,
    Rate.DECISION: Job.DECIDE,
    Rate.FRAME: Job.FRAME,
}


def assemble(config: Config) -> dict[Job, Routine]:
    """The routines that this chip's features need, in the order in which they run."""
    plan, design = config.plan, config.design
    program = {job: Routine(config.window, config.sample_rate_hz) for job in Job}
    _read(program[Job.READ])
    _prime(program[Job.PRIME], plan)
    for rate, job in JOBS.items():
        waiting = plan.waits(rate)
        for feature in plan.at(rate):
            if feature.name in waiting:
                program[job].wait()
            program[job].extend(_update(feature, config))
    _clear(program[Job.FRAME], plan.cleared)

    # Each model's routine ends by sending it its features.
    lists = zip((design.predictor, design.confirmer), config.models, strict=False)
    for index, (names, layout) in enumerate(lists):
        code = program[(Job.DECIDE, Job.FRAME)[index]]
        if timing.waits_to_send(config, index):
            code.wait()
        if design.gate and index == 0:
            code.send(Send.GATE, design.gate)
        spare = [names[-1]] * (layout.columns - layout.features)  # any word does: they have no gain
        code.send(Send.FEATURE, *names, *spare)
    program = {job: routine for job, routine in program.items() if routine.steps}
    check_written(program)
    return program


def _read(code: Routine) -> None:
    """Keep the filters' six words, then send the sample's SVS and its medians to be recorded."""
    for median, high in zip(MEDIAN, HIGH, strict=True):
        code.mix(median, (X.INPUT, ONE))
        code.mix(high, (X.INPUT, ONE))
    code.squares(*HIGH)
    code.step(send=Send.SVS)
    code.send(Send.AXIS, *MEDIAN)


def _prime(code: Routine, plan: Plan) -> None:
    """Store each starting value, a constant or another word, in each word that begins with it."""
    for start, names in plan.primed.items():
        group = Routine(code.window, code.sample_rate_hz)
        if isinstance(start, str):
            group.add(start, ONE, Base.ZERO)
        else:
            group.add(X.ONE, start, Base.ZERO)
        for name in names:
            group.step(name, Repeat.WINDOW if name in plan.windows else Repeat.ONCE, store=1)
        code.extend(group)


def _clear(code: Routine, names: Sequence[str]) -> None:
    """The accumulator is zeroed during the last feature's store, so each word takes one cycle."""
    if names:
        code.clear()
    for name in names:
        code.store(name)


def _update(feature: Feature, config: Config) -> Routine:
    """One feature's microcode, held to its declaration."""
    code = Routine(config.window, config.sample_rate_hz)
    try:
        microcode(feature, code)
        _check(feature, code, config.plan.features)
    except FallcoreError as error:
        raise FallcoreError(f"the microcode of {feature.name}: {error}") from error
    for step in code.steps:
        step.feature = feature.name
    return code


def _check(feature: Feature, code: Routine, declared: Iterable[str]) -> None:
    """Refuse microcode that takes other cycles, or touches other words, than its feature states.

    The golden model's timing rests on those statements, and a user may write a family of their own.
    """
    last, stated = code.steps[-1] if code.steps else None, feature.cycles(code.window)
    if not last or last.place != feature.name or last.control != {"store": 1}:
        raise FallcoreError("it must end by storing the feature")
    if code.cycles() != stated:
        raise FallcoreError(f"it takes {code.cycles()} cycles, and the feature states {stated}")
    known = {*feature.inputs, feature.name} if feature.remembers else {*feature.inputs}
    windows = feature.inputs[: feature.windowed]
    for step in code.steps:
        for name in step.words_read:
            if name not in known:
                raise FallcoreError(f"it reads {name}, which is not an input and is never written")
            if step.sweeps and name not in windows:
                raise FallcoreError(f"it sweeps {name}, which is not among its `windowed` inputs")
        if step.place and step.writes:
            if step.place != feature.name and step.place in declared:
                raise FallcoreError(f"it writes {step.place}, which is another feature")
            known.add(step.place)
    summing = [step.control for step in code.steps if step.control.get("accumulate")]
    if not summing or summing[0]["base"] not in (Base.ZERO, Base.ROUNDING):
        raise FallcoreError("it adds to a sum that it has not started")
    first = code.steps[0]
    if unstated := {*first.words_read} - {*feature.reads_first(), feature.name}:
        raise FallcoreError(
            f"it begins by reading {min(unstated)}, and `reads_first` leaves it out"
        )


def check_written(program: Mapping[Job, Routine]) -> None:
    """Refuse a word that is read before anything has written it. Memory starts unknown."""
    written: set[str | None] = set()
    for job, routine in program.items():
        for step in routine.steps:
            for name in step.words_read:
                if name not in written:
                    raise FallcoreError(f"the {job.name} routine reads {name}, which nothing wrote")
            if step.writes:
                written.add(step.place)
