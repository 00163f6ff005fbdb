"""The microcode for people: a line for each step, and a map of the engine's memory."""

from fallcore_golden.formats import ONE

from ...printer.layout import columns
from ...printer.modules import Notes
from .microcode import Base, Limit, Repeat, Send, Sign, Step, X, Y, repeats
from .sequencer import Sequencer

KEY = """\
The table below lists the program. `acc` is the accumulator, and constants are in Q12, so 1.0 is
4096. T is a second factor and a search's result; U is a value to centre on. `half` is half a
count, which makes a store round. All parts of a step see the values from before that step.
`name[i]` runs over a window, and `name[now]` is its newest word."""
_BASES = {Base.ACCUMULATOR: "acc", Base.HALVED: "acc / 2", Base.ZERO: "0", Base.ROUNDING: "half"}


def _exact(constant: int) -> str:
    return f"{constant}/{ONE}" if constant % (ONE // 16) else f"{constant / ONE:g}"


def _product(step: Step, word: str) -> str:
    """With its sign, as `+ 0.25 * mean_x`. It is empty if it is zero."""
    control = step.control
    x = {X.ONE: "1", X.MEMORY: word, X.INPUT: "input", X.T: "T"}[control.get("x", X.ONE)]
    x = f"({x} - U)" if control.get("centred") else x
    source, constant = control.get("y", Y.CONSTANT), control.get("constant", 0)
    if source is Y.CONSTANT and not constant:
        return ""
    y = {Y.CONSTANT: _exact(abs(constant)), Y.T: "T", Y.X: x}[source]
    y = f"{step.partner}[i]" if step.partner else y
    sign = control.get("sign", Sign.PLUS)
    factors = [y, f"|{x}|" if sign is Sign.OF_X else x, *["sign(U)"] * (sign is Sign.OF_U)]
    negative = (sign is Sign.MINUS) != (constant < 0)
    return f" {'-' if negative else '+'} {' * '.join(f for f in factors if f != '1') or '1'}"


def describe(step: Step, window: int, windows: tuple[str, ...]) -> str:
    """What a step does, such as `mean_x = acc; acc = half + 0.25 * y`."""
    control, word = step.control, step.place or ""
    if word in windows:
        word += "[i]" if step.sweeps else "[now]"
    parts = [f"{word} = acc"] if step.writes else []
    if (send := control.get("send", Send.NOTHING)) is not Send.NOTHING:
        parts.append(f"send {'acc' if send is Send.SVS else word} as {send.name}")
    parts += [f"{name} = {word}" for name in "TU" if control.get(f"load_{name.lower()}")]
    if control.get("limit", Limit.NONE) is not Limit.NONE:
        parts.append("flag T at its limit")
    total = _BASES[control.get("base", Base.ACCUMULATOR)] + _product(step, word)
    if step.repeat is Repeat.SEARCH:
        parts.append(f"T = the highest for which {total} >= 0")
    elif control.get("accumulate"):
        parts.append(f"acc = {total.removeprefix('0 + ')}")
    cycles = repeats(step.repeat, window)
    return ("; ".join(parts) or "nothing") + (f"  ({cycles} cycles)" if cycles > 1 else "")


def memory_map(sequencer: Sequencer) -> str:
    """Each word's address, and the routines that write it."""
    window, first = sequencer.window, len(sequencer.windows) * sequencer.window
    places = {
        name: f"{ring * window}-{(ring + 1) * window - 1}"
        for ring, name in enumerate(sequencer.windows)
    }
    places |= {name: str(address) for address, name in enumerate(sequencer.names, first)}
    rows = [["address", "word", "written by"]]
    for name, address in places.items():
        jobs = (job.name for job, step in sequencer.rows if step.writes and step.place == name)
        rows.append([address, name, ", ".join(dict.fromkeys(jobs))])
    return "\n".join(f"  {line}" for line in columns(rows, gap="  "))


def notes(component: object) -> Notes:
    """The comments for a block's Verilog module. Only the sequencer has any."""
    if not isinstance(component, Sequencer):
        return Notes()
    rows, before = [], None
    for job, step in component.rows:
        heading = f"{job.name}: {step.feature}" if step.feature else job.name
        line = describe(step, component.window, tuple(component.windows))
        rows.append((heading if heading != before else "", line))
        before = heading
    return Notes(f"{memory_map(component)}\n\n{KEY}", rows)
