"""The host's side of the chip, through the SPI pins: uploads, records, flags and faults."""

import random
from dataclasses import replace

import numpy as np
import pytest

from fallcore_golden import protocol, timing
from fallcore_golden.controller import Controller
from fallcore_golden.cycles import Probe
from fallcore_golden.record import Record
from fallcore_golden.registers import (
    CHIP_ID,
    DEFAULT_IRQ_MASK,
    SPI_CLOCK_RATIO,
    Control,
    Flag,
    Register,
    Space,
    Status,
)
from fallcore_sim import spi, stimulus
from fallcore_sim.bench import Bench
from fallcore_sim.engine import Input
from fallcore_sim.testing.faults import clips, wire


class Rig:
    def __init__(self, config):
        self.config, self.bench = config, Bench(config)
        self.host = Controller(self.bench.transfer)
        self.profile = stimulus.profile(config, falls=6)
        self.other = stimulus.profile(config, 1, vectors=9)
        self.clip = stimulus.fall_clip(config)

    def arm(self):
        self.host.load(self.profile)
        self.host.take_flags()
        return self.bench, self.host

    def live(self):
        return self.host.read(Register.PROFILE_ID_HIGH) << 16 | self.host.read(
            Register.PROFILE_ID_LOW
        )

    def cut(self, data, bits):
        """Send only the first `bits` bits."""
        self.bench.drive(wire.cut(data, bits))


@pytest.fixture
def rig(compiler, config):
    return Rig(config)


@pytest.mark.parametrize("period", [4, 5, 16])
def test_identity_after_reset(rig, period):
    reply = rig.bench.transfer(protocol.read(Space.REGISTERS, 0, 8), period)
    fingerprint = divmod(rig.config.fingerprint, 1 << 16)
    sizes = rig.config.sample_rate_hz, rig.config.record_words
    assert protocol.words(reply) == (CHIP_ID, 1, *fingerprint, *sizes, 0, Flag.RESET.mask)
    assert rig.bench.level(Probe.IRQ)
    rig.host.take_flags()
    assert not rig.bench.level(Probe.IRQ)


def test_a_command_is_not_taken_for_the_check_of_the_word_that_was_fetched_ahead(rig):
    command = int.from_bytes(protocol.write_registers(Register.IRQ_MASK, 5)[:2])
    rig.host.load(replace(rig.profile, threshold=~command & 0xFFFF))
    rig.host.read(Register.PROFILE_ID_LOW)  # THRESHOLD comes next, and stays in the shift register
    rig.host.write(Register.IRQ_MASK, 5)
    assert rig.host.read(Register.IRQ_MASK) == 5


def test_a_cut_upload_changes_nothing_and_shows(rig):
    _, host = rig.arm()
    whole = protocol.write_profile(0, rig.other.image())
    for bits in (49, 8 * len(whole) // 2, 8 * len(whole) - 1):
        rig.cut(whole, bits)
        assert host.await_commit() == {Status.ARMED, Status.UPLOADING}
        assert host.take_flags() == ({Flag.SPI_ERROR} if bits % 16 else set())
        assert rig.live() == rig.profile.id
    host.load(rig.other)
    assert host.read(Register.THRESHOLD) == rig.other.threshold


def test_corrupt_foreign_and_stale_uploads_are_rejected(rig):
    _, host = rig.arm()
    host.load(rig.other)
    host.take_flags()
    third, rng = replace(rig.profile, threshold=7).image(), random.Random(0)
    # Only the last word arrives, over a spare bank that still holds a whole older profile.
    uploads = [(len(third) // 2 - 1, third[-2:])]
    foreign = replace(rig.config, window=16 if rig.config.window == 32 else 32)
    uploads.append((0, replace(rig.profile, config=foreign).image()))
    for bit in [0, 8 * len(third) - 1, *rng.sample(range(8 * len(third)), 6)]:
        uploads.append((0, (int.from_bytes(third) ^ 1 << bit).to_bytes(len(third))))
    for address, data in uploads:
        rig.bench.transfer(protocol.write_profile(address, data))
        assert Status.UPLOADING in host.await_commit()
        assert (host.take_flags(), rig.live()) == ({Flag.UPLOAD_REJECTED}, rig.other.id)


def scrubbed_flags(rig):
    """The profile's flags, once the live one has been checked from end to end."""
    seconds = rig.config.image_words * 5 // 4 // rig.config.sample_rate_hz + 1
    rig.bench.play(clips.knocks(rig.config, np.random.default_rng(0), [0] * seconds))
    return rig.host.take_flags() & {Flag.PROFILE_LIVE, Flag.UPLOAD_REJECTED, Flag.PROFILE_UPSET}


def test_no_failed_upload_is_taken_for_an_upset_of_the_live_profile(rig):
    bench, host = rig.arm()
    image = rig.other.image()
    host.upload(wire.flipped(image, 5))
    host.await_commit()
    assert scrubbed_flags(rig) == {Flag.UPLOAD_REJECTED}
    host.upload(image)
    bench.transfer(protocol.write_profile(0, image[:2]))  # during the check
    assert (scrubbed_flags(rig), rig.live()) == (set(), rig.profile.id)


def test_a_commit_that_waits_for_a_decision_shows_and_can_be_withdrawn(rig):
    bench, host = rig.arm()
    config, image = rig.config, rig.other.image()
    bench.clock_hz = timing.minimum_clock_hz(config)
    host.upload(image[:-2])
    bench.queue(clips.knocks(config, np.random.default_rng(0), [0] * 3))
    bench.run(3 * bench.clock_hz // 2)
    start, waits = bench.save(), {}
    for phase in range(0, bench.clock_hz // 10, bench.clock_hz // 80):
        bench.restore(start)
        bench.run(phase)
        bench.transfer(protocol.write_profile(config.image_words - 1, image[-2:]))
        asked, state = bench.cycle, bench.save()
        bench.drain()
        (live,) = bench.observations()[Probe.PROFILE].cycles
        waits[live - asked] = state, live
    assert max(waits) - min(waits) > 20
    state, live = waits[max(waits)]

    def before_it_goes_live(cycles):
        bench.restore(state)
        bench.run(live - cycles - bench.cycle)

    header, word = 32 * SPI_CLOCK_RATIO, 16 * SPI_CLOCK_RATIO
    pending = {Status.UPLOADING, Status.COMMITTING}
    for early in (10, 11, 100, 8 * config.image_words):
        before_it_goes_live(header + early)
        assert host.status() & pending == pending
        assert (host.await_commit() & pending, rig.live()) == (set(), rig.other.id)
    for early in (10, 11):
        before_it_goes_live(header + word + early)
        bench.transfer(protocol.write_profile(0, image[:2]))
        assert host.status() & pending == {Status.UPLOADING}
        assert (scrubbed_flags(rig), rig.live()) == (set(), rig.profile.id)


def test_clocks_for_another_chip_on_the_same_wires_do_nothing(rig):
    bench, host = rig.arm()
    request = spi.waveform(protocol.write_registers(Register.IRQ_MASK, 0))
    for other in (request, spi.waveform(protocol.read(Space.REGISTERS, 0, 2))):
        assert not bench.drive(other | np.uint8(Input.SPI_CS_N)).any()
    assert not host.take_flags()
    last = wire.rising_edges(request)[-1]
    request[last:] |= np.uint8(Input.SPI_CS_N)  # the last edge comes just too late
    bench.drive(request)
    assert (host.read(Register.IRQ_MASK), host.take_flags()) == (DEFAULT_IRQ_MASK, {Flag.SPI_ERROR})


def test_a_record_stays_until_acknowledged(rig):
    bench, host = rig.arm()
    words = rig.config.record_words
    assert not any(host.read_record(0, words))
    bench.play(np.concatenate([rig.clip] * 6))
    assert {Status.RECORD_READY, Status.STORE_FULL, Status.ALARM} <= host.status()
    assert Flag.STORE_OVERFLOW in host.take_flags()
    first = Record(host.read_record(0, words))
    assert (first.sequence, first.fall_number, first.profile_tag) == (0, 1, rig.profile.id & 0xFFFF)
    assert first.times_s[first.svs_g2.argmax()] - first.times_s[0] >= 1.5

    # No single flipped bit, and no cut, releases a record.
    request = protocol.write_registers(Register.OLDEST, 0)
    for bit in range(64):
        bench.transfer((int.from_bytes(request) ^ 1 << bit).to_bytes(8))
        assert host.take_flags() == {Flag.SPI_ERROR}
        rig.cut(request, bit)
        assert host.take_flags() == (set() if bit in (0, 32) else {Flag.SPI_ERROR})
    host.write(Register.OLDEST, 1)
    assert host.read_record(0, words) == first.data
    for sequence in range(rig.config.record_slots):
        assert bench.level(Probe.IRQ)
        host.write(Register.OLDEST, sequence)
    assert Status.RECORD_READY not in host.status()
    assert not bench.level(Probe.IRQ)


def test_the_button_cancels_on_its_edge_and_the_host_can_silence(rig):
    bench, host = rig.arm()
    bench.cancel = True  # held down through the fall
    bench.play(rig.clip)
    assert Flag.CANCELLED not in host.take_flags()
    for bench.cancel in (False, True):
        assert bench.level(Probe.ALARM)
        bench.run(3)
    assert not bench.level(Probe.ALARM)
    assert host.take_flags() == {Flag.CANCELLED}
    assert host.read(Register.CANCELLED) == host.read(Register.FALLS) > 0
    bench.play(np.concatenate([rig.clip] * 2))
    assert Status.ALARM in host.status()
    host.write(Register.CONTROL, Control.SILENCE.mask)
    assert Status.ALARM not in host.status()


def test_missed_deadlines_and_sensor_faults_interrupt(rig):
    bench, host = rig.arm()
    bench.sensor_fault = True
    assert Status.SENSOR_FAULT in host.status()
    assert bench.level(Probe.IRQ)
    bench.sensor_fault = False
    assert host.take_flags() == {Flag.SENSOR_FAULT}
    bench.clock_hz = 4 * rig.config.sample_rate_hz
    bench.play(rig.clip[:300])
    assert bench.level(Probe.IRQ)
    host.write(Register.IRQ_MASK, 0)
    assert Flag.OVERRUN in Flag.decode(host.read(Register.FLAGS))
    assert not bench.level(Probe.IRQ)
