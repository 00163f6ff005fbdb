"""The compiled inner loop of `gates.Timed`, which builds the tables that it works on.

Pending changes wait on a wheel of time slots. A net has at most one, so each slot is a ring of
nets, linked through their own rows, and a change is called off by unlinking its net. The slots'
heads are extra rows at the end of the table of nets.
"""

from typing import Any

from numba import njit

SLOT_PS = 10
WHEEL = 4096
"""The wheel's slots. A longer delay is cut to one turn."""

# A net's row. WAVE and ODD say when it last changed, and whether by an odd number of edges.
LEVEL, BEFORE, AFTER, EDGES, SETTLED, WAVE, ODD, PULSES, FIRST_LOAD, NET_COLUMNS = range(10)
# A gate's row. Its inputs choose the bit ROW of TRUTH, and DEPTH counts the gates before it.
OUTPUT, TRUTH, ROW, DEPTH, GATE_COLUMNS = range(5)
# A memory port's row. Its pins lie from FIRST_PIN on, in the order of `gates.MemoryPort`.
CLOCK, DELAY, FIRST_PIN, ADDRESS_BITS, BITS, BASE, READS, WRITES = range(8)

# Nothing is allocated here, and not counting references makes it faster.
_compiled: Any = njit(cache=True, _nrt=False)  # type: ignore[call-overload]


@_compiled
def _schedule(nets: Any, net: int, level: int, slot: int) -> int:
    """Have `net` at `level` by the time `slot`. Return how many more changes are now pending."""
    before, after = nets[net, BEFORE], nets[net, AFTER]
    if (level != nets[net, LEVEL]) == (after != net):
        return 0
    if after != net:
        nets[before, AFTER], nets[after, BEFORE] = after, before
        nets[net, BEFORE] = nets[net, AFTER] = net
        return -1
    head = len(nets) - WHEEL + slot % WHEEL
    last = nets[head, BEFORE]
    nets[net, BEFORE], nets[net, AFTER] = last, head
    nets[last, AFTER] = nets[head, BEFORE] = net
    return 1


@_compiled
def _spread(pending: int, glitches: bool, nets: Any, gates: Any, loads: Any) -> None:
    """Turn the wheel until nothing is pending. Of a net's edges in one such wave at most one counts
    as settled, and the rest are glitches, which come in pairs."""
    nets[0, WAVE] += 1
    now, wave = 0, nets[0, WAVE]
    while pending:
        head = len(nets) - WHEEL + now % WHEEL
        net = nets[head, AFTER]
        if net == head:
            now += 1
            continue
        pending += _schedule(nets, net, nets[net, LEVEL], now)  # which unlinks it
        odd = 1 - nets[net, ODD] if nets[net, WAVE] == wave else 1
        nets[net, WAVE], nets[net, ODD] = wave, odd
        nets[net, LEVEL] ^= 1
        nets[net, EDGES] += 1
        nets[net, SETTLED] += 2 * odd - 1
        for load in range(nets[net, FIRST_LOAD], nets[net + 1, FIRST_LOAD]):
            gate = loads[load, 0]
            gates[gate, ROW] ^= 1 << loads[load, 1]
            if gates[gate, OUTPUT]:
                level = gates[gate, TRUTH] >> gates[gate, ROW] & 1
                slot = now + loads[load, 2 + level] if glitches else gates[gate, DEPTH]
                pending += _schedule(nets, gates[gate, OUTPUT], level, slot)


@_compiled
def _active(nets: Any, pins: Any, pin: int) -> Any:
    return nets[pins[pin, 0], LEVEL] ^ pins[pin, 1]


@_compiled
def _access(port: Any, glitches: bool, nets: Any, pins: Any, stored: Any) -> int:
    """One edge of a memory port's clock. Return how many of its outputs will change."""
    enable, bits, pending = port[FIRST_PIN], port[BITS], 0
    writes = _active(nets, pins, enable + 1)
    if not _active(nets, pins, enable) or not (writes or _active(nets, pins, enable + 2)):
        return 0
    port[WRITES if writes else READS] += 1
    word, data = port[BASE], enable + 3 + port[ADDRESS_BITS]
    for bit in range(port[ADDRESS_BITS]):
        word += bits * _active(nets, pins, enable + 3 + bit) << bit
    for bit in range(bits):
        if not writes:
            output = pins[data + 2 * bits + bit, 0]
            pending += _schedule(nets, output, stored[word + bit], port[DELAY] * glitches)
        elif _active(nets, pins, data + bits + bit):
            stored[word + bit] = _active(nets, pins, data + bit)
    return pending


@_compiled
def run(count: int, watched: int, glitches: bool, levels: Any, tables: Any) -> int:
    """Run up to `count` cycles, and return how many. It stops after a watched output changes."""
    bits, nets, flip_flops, ports, pins, stored, clocks, gates, loads = tables
    pending = 0
    for n in range(len(bits)):
        port, place, net, is_output = bits[n]
        if not is_output:
            pending += _schedule(nets, net, levels[port] >> place & 1, 0)
    _spread(pending, glitches, nets, gates, loads)
    for cycle in range(count):
        for n in range(len(clocks)):  # each comes after its parent
            net, parent, gate, pin = clocks[n]
            pulses = nets[parent, PULSES]
            if pulses and gate >= 0:  # it pulses if its parent's level makes a difference to it
                truth, row = gates[gate, TRUTH], gates[gate, ROW]
                pulses = (truth >> row ^ truth >> (row ^ 1 << pin)) & 1
            nets[net, PULSES] = pulses
            nets[net, EDGES] += 2 * pulses
            nets[net, SETTLED] += 2 * pulses
        pending = 0
        for n in range(len(flip_flops)):
            if nets[flip_flops[n, 0], PULSES]:
                _, d, q, inverting, delay = flip_flops[n]
                pending += _schedule(nets, q, nets[d, LEVEL] ^ inverting, delay * glitches)
        for n in range(len(ports)):
            if nets[ports[n, CLOCK], PULSES]:
                pending += _access(ports[n], glitches, nets, pins, stored)
        _spread(pending, glitches, nets, gates, loads)
        changed = 0
        for n in range(len(bits)):
            port, place, net, is_output = bits[n]
            if is_output and levels[port] >> place & 1 != nets[net, LEVEL]:
                levels[port] ^= 1 << place
                changed |= 1 << port
        if changed & watched:
            return cycle + 1
    return count
