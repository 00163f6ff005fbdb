"""What the wearer hears from a passive piezo."""

import enum

from amaranth import Module, Mux, Signal
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from ..primitives.counter import every

HIGH_HZ = 3000
"""A small piezo is loudest near here. The low note is an octave under it."""


class Sound(enum.Enum):
    SILENCE = 0
    CHIRP = 1
    """Something needs seeing to: 43 ms of the low note, after 0.7 s and then every 5.5 s."""
    BEEPS = 2
    """Fall Risk: the high note, six times a second."""
    SIREN = 3
    """The alarm: the two notes in turn, a third of a second each, without a break."""


class Sounds(wiring.Component):
    """Plays the most urgent sound that is called for, from its beginning.

    Members
    -------
    alarm, fall_risk, armed, sensor_fault
        The chip's pins of the same names. `armed` is low during a test, so a test chirps too.
    piezo
        A square wave, or low. Without `chirp`, an unarmed chip and a faulty sensor are silent.
    """

    alarm: In(1)
    fall_risk: In(1)
    armed: In(1)
    sensor_fault: In(1)
    piezo: Out(1)

    def __init__(self, clock_hz: int, *, chirp: bool) -> None:
        self.half_wave_cycles, self.chirp = round(clock_hz / (2 * HIGH_HZ)), chirp
        super().__init__()

    def elaborate(self, platform: object) -> Module:
        m = Module()
        wanted = Signal(Sound)
        playing = Signal(Sound)
        with m.If(self.alarm):
            m.d.comb += wanted.eq(Sound.SIREN)
        # Fall Risk is timed in samples, so with none arriving it would sound for ever.
        with m.Elif(self.fall_risk & ~self.sensor_fault):
            m.d.comb += wanted.eq(Sound.BEEPS)
        with m.Elif(self.chirp & (~self.armed | self.sensor_fault)):
            m.d.comb += wanted.eq(Sound.CHIRP)

        # One count of the high note's half waves gives the notes and their rhythm: bit n of it
        # changes every 2ⁿ / 6000 s.
        time = Signal(15)
        high, low = time[0], time[1]  # the two notes' square waves
        twelfth, third = time[9], time[11]  # these change about every 1/12 s and every 1/3 s
        with m.If(every(m, "half_wave", self.half_wave_cycles, playing != Sound.SILENCE)):
            m.d.sync += time.eq(time + 1)
        with m.If(wanted != playing):
            m.d.sync += [playing.eq(wanted), time.eq(0)]

        m.d.sync += self.piezo.eq(0)
        with m.Switch(playing):
            with m.Case(Sound.CHIRP):
                # The 17th of 128 spans of 43 ms, so a chip that arms itself in time never chirps.
                m.d.sync += self.piezo.eq(low & (time[8:] == 16))
            with m.Case(Sound.BEEPS):
                m.d.sync += self.piezo.eq(high & ~twelfth)
            with m.Case(Sound.SIREN):
                m.d.sync += self.piezo.eq(Mux(third, low, high))
        return m
