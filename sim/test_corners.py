"""The whole chip where recordings seldom take it: power-on, full scale and odd addresses."""

from dataclasses import replace

import numpy as np
import pytest

from fallcore_golden import protocol, timing
from fallcore_golden.chip import GoldenChip
from fallcore_golden.controller import Controller
from fallcore_golden.core import svm
from fallcore_golden.core.ticks import ticks
from fallcore_golden.crc import PROFILE_POLYNOMIAL, profile_crc
from fallcore_golden.cycles import Probe
from fallcore_golden.formats import (
    SCORE_FRACTION,
    STORE_WORDS,
    SVS_RATE_HZ,
    WORD_MAX,
    WORD_MIN,
    Saturation,
)
from fallcore_golden.profile import Profile, SvmModel
from fallcore_golden.record import Record
from fallcore_golden.registers import (
    ADDRESS_BITS,
    RESET_VALUES,
    Flag,
    Register,
    Space,
    Status,
)
from fallcore_hdl.core.features.microcode import Limit
from fallcore_hdl.core.features.program import assemble
from fallcore_sim import build, spi, stimulus
from fallcore_sim.bench import Bench
from fallcore_sim.compiled import Compiled
from fallcore_sim.engine import Input
from fallcore_sim.replay import replay_on
from fallcore_sim.testing.chips import is_preset
from fallcore_sim.testing.faults import clips, state, wire

pytestmark = pytest.mark.usefixtures("compiler")


def powered(config, noise=1):
    engine = Compiled(build.library(config), noise=noise)
    bench = Bench(config, timing.minimum_clock_hz(config), engine)
    return bench, Controller(bench.transfer)


def read(bench, space, address, count):
    return protocol.words(bench.transfer(protocol.read(space, address, count)))


def divides(config):
    steps = (step for routine in assemble(config).values() for step in routine.steps)
    return any(step.control.get("limit") is Limit.RATIO for step in steps)


def after_reset(config):
    """As the manual gives them. A bare core has no options, and so no axes."""
    own = *divmod(config.fingerprint, 1 << 16), config.sample_rate_hz, config.record_words
    values = RESET_VALUES | dict(enumerate(own, Register.FINGERPRINT_HIGH))
    return tuple(values.get(address) or 0 for address in range(32))


def test_reset_clears_whatever_the_chip_woke_up_with(config):
    profile = clips.constant(stimulus.profile(config), risk=True)
    for noise in range(2, 10):
        bench, _ = powered(config, noise)
        assert read(bench, Space.REGISTERS, 0, 32) == after_reset(config)
        assert [bench.engine.output(pin) for pin in ("armed", "sample_ready")] == [0, 1]
        knocks = clips.knocks(config, np.random.default_rng(noise), [1, 0])
        assert replay_on(bench, profile, [knocks]).records
        assert bench.engine.output("armed")


def test_every_pin_is_low_while_reset_lasts(config):
    bench, host = powered(config)
    host.load(clips.constant(stimulus.profile(config), risk=True))
    bench.play(clips.falls(config, np.random.default_rng(0), 1))
    pins = "armed", "fall_risk", "fall", "alarm", "irq", "spi_miso", "host_sample_valid"
    assert all(map(bench.engine.output, ("armed", "fall_risk", "alarm", "irq")))
    bench.drive([Input.RST])
    for _ in range(3):
        bench.drive([Input.RST])
        assert not any(map(bench.engine.output, pins))


def test_addresses_with_nothing_behind_them(config):
    bench, host = powered(config)
    host.load(stimulus.profile(config))
    bench.play(stimulus.fall_clip(config, duration_s=4))
    host.write(Register.FLAGS, ~Flag.RESET.mask)
    before = read(bench, Space.REGISTERS, 0, 32)
    assert before[Register.STATUS] & Status.ALARM.mask
    assert not any(before[address] for address in set(range(32)) - set(Register))
    beyond = range(32, 1 << ADDRESS_BITS)
    assert not any(read(bench, Space.REGISTERS, beyond.start, len(beyond)))
    host.write(beyond.start, *(0xFFFF * (address % 32 != Register.OLDEST) for address in beyond))
    writable = {register for register in Register if "w" in register.access}
    for address in set(range(32)) - writable:
        for value in (0xFFFF, 0):
            host.write(address, value)
    for space, address in [(Space.PROFILE, 0), (3, 0), (Space.STORE, 2048), (Space.STORE, 4096)]:
        assert not any(read(bench, space, address, 32))
        assert not any(read(bench, space, address + config.record_words - 8, 8))
    assert not any(read(bench, Space.STORE, config.record_words, STORE_WORDS - config.record_words))
    assert read(bench, Space.REGISTERS, 0, 32) == before

    nothing = range(config.image_words, 1 << ADDRESS_BITS)
    stray = [(Space.PROFILE, n) for n in (config.image_words, 4096, 8191) if n in nothing]
    targets = Register.FLAGS, Register.IRQ_MASK, Register.OLDEST, Register.CONTROL
    for space, address in stray + [(s, target) for s in (Space.STORE, 3) for target in targets]:
        bench.transfer(protocol._header(space, address, True) + bytes([0, address % 2]))
        assert Flag.decode(host.read(Register.FLAGS)) == {Flag.RESET, Flag.SPI_ERROR}
        host.write(Register.FLAGS, Flag.SPI_ERROR.mask)
    assert read(bench, Space.REGISTERS, 0, 32) == before


def test_each_flag_has_its_own_mask_and_is_cleared_alone(config):
    bench, host = powered(config)
    profile = clips.constant(stimulus.profile(config), risk=True)
    bench.transfer(protocol.write_profile(config.image_words - 1, b"\0\0"))
    host.await_commit()
    host.load(profile)
    bench.transfer(b"\0")
    bench.sensor_fault = True
    bench.play(clips.knocks(config, np.random.default_rng(0), [0]))
    bench.sensor_fault = False
    bench.play(clips.falls(config, np.random.default_rng(0), 6))
    bench.cancel = True
    bench.play(stimulus.extreme_clip(config))
    bench.clock_hz = 4 * config.sample_rate_hz
    bench.play(np.zeros((100, 3), int))
    bench.run(timing.minimum_clock_hz(config))
    flags = host.read(Register.FLAGS)
    unreached = {Flag.PROFILE_UPSET} | (set() if divides(config) else {Flag.RATIO_SATURATED})
    if not is_preset(config):  # its features may have no way to saturate
        unreached |= {flag for flag in Flag if flag.name.endswith("_SATURATED")}
    assert set(Flag) - Flag.decode(flags) <= unreached
    for sequence in range(config.record_slots):
        host.write(Register.OLDEST, sequence)
    for flag in Flag:
        host.write(Register.IRQ_MASK, flag.mask)
        assert host.read(Register.IRQ_MASK) == flag.mask
        assert bench.level(Probe.IRQ) == bool(flags & flag.mask)
        host.write(Register.FLAGS, flag.mask)
        flags &= ~flag.mask
        assert (host.read(Register.FLAGS), bench.level(Probe.IRQ)) == (flags, False)


def test_sample_registers_reach_the_front_end_once(config):
    bench, _ = powered(config)
    values, seen = [0xFFFF, 0x5A3C, 0xA5C3, 0x0FF0, 0], []
    requests = [protocol.write_registers(Register.CONTROL, *values)]
    for axis in (Register.SAMPLE_X, Register.SAMPLE_Y, Register.SAMPLE_Z):
        requests += [protocol.write_registers(axis ^ 1 << n, 0) for n in range(2, ADDRESS_BITS)]
        requests += [protocol._header(space, axis, True) + bytes(2) for space in (1, 2)]
    for pins in np.concatenate(list(map(spi.waveform, requests))):
        bench.drive([pins])
        if bench.engine.output("host_sample_valid"):
            seen.append(bench.engine.output("host_sample_payload"))
    assert seen == [value << 2 | axis for axis, value in enumerate(values[1:4])]


def test_the_queue_takes_its_depth_and_then_says_no(config):
    bench, host = powered(config)
    host.take_flags()
    bench.clock_hz = config.sample_rate_hz  # a sample in each cycle
    depth, steps, taken = timing.queue_depth(config), timing.routines(config), 0
    bench.queue(np.zeros((offered := depth + 8, 3), int))
    for _ in range(offered):
        bench.drive([Input.SPI_CS_N])
        taken += bench.engine.output("sample_ready")
    bench.run(timing.minimum_clock_hz(config))
    assert host.read(Register.TIME_LOW) == taken
    # Two more wait beyond the queue. No preset is quick enough to finish with any meanwhile.
    assert 0 <= taken - depth - 2 <= max(offered - steps.prime, 0) // steps.read
    assert Flag.OVERRUN in host.take_flags()


def wild_profile(config, rng, threshold):
    """Words of every size, with half of the vectors where clipped features will lie."""

    def words(*shape):
        return rng.integers(WORD_MIN, WORD_MAX, shape, endpoint=True) >> rng.integers(0, 12, shape)

    models, limit = [], 1 << config.vector_bits - 1
    for layout in config.models:
        count, reach = rng.integers(layout.capacity // 2, layout.capacity), rng.integers(1, 5)
        vectors = rng.integers(-limit, limit, (count, layout.features)) >> reach
        vectors[::2] = np.clip(vectors[::2] << 3, -limit, limit - 1) >> reach // 2 * 3
        scaling = words(2, layout.features) >> rng.integers(0, 2) * 4
        weights = rng.integers(WORD_MIN, WORD_MAX, count)
        models.append(SvmModel(*scaling, vectors, weights, int(words(1)[0])))
    return Profile(config, threshold, *models)


@pytest.mark.parametrize("threshold", [0x5555, 0x2AAA, 0x0333, 0x00CC])
def test_profiles_of_any_words(config, threshold):
    rng = np.random.default_rng(threshold)
    bench, host = powered(config)
    chunks = [stimulus.random_clip(config, threshold, 3), stimulus.fall_clip(config)]
    replay_on(bench, wild_profile(config, rng, threshold), chunks)
    assert host.read(Register.THRESHOLD) == threshold


@pytest.mark.parametrize("weight", [WORD_MIN, WORD_MAX])
def test_the_largest_score(config, weight):
    def model(layout):
        zeros = [0] * layout.features
        return SvmModel(zeros, zeros, [zeros] * layout.capacity, [weight] * layout.capacity, weight)

    profile = Profile(config, 256, *map(model, config.models))
    knocks = clips.knocks(config, np.random.default_rng(0), [1, 0])
    events = replay_on(powered(config)[0], profile, [knocks]).events
    assert ("risk" in {event.kind for event in events}) == (weight > 0)


def test_a_count_beyond_the_capacity_stands_for_the_capacity(config):
    """No file holds such a count, but an upset can make one."""
    full, knocks = stimulus.profile(config), clips.knocks(config, np.random.default_rng(0), [1, 0])
    most = max(layout.capacity for layout in config.models)
    for count in (most + 1, *(1 << bit | 1 for bit in range(most.bit_length(), 16))):

        class Overcounted(Profile):
            def image(self, count=count):
                words = np.frombuffer(super().image()[:-4], ">u2").copy()
                words[[layout.base + 2 * layout.columns for layout in config.models]] = count
                body = words.tobytes()
                return body + profile_crc(body, config.fingerprint).to_bytes(4)

        profile = Overcounted(config, full.threshold, *full.models)
        assert replay_on(powered(config)[0], profile, [knocks]).compared


def scoring(config, score):
    """A predictor that gives this score for any features, or None if none can."""
    zeros = [0] * config.models[0].features
    for weight in range(WORD_MAX, WORD_MAX - 64, -1):
        (each,), _ = svm.scores(
            config, SvmModel(zeros, zeros, [zeros], [weight], 0), np.array([zeros])
        )
        count = min(round(score / each), config.max_vectors)
        bias, left = divmod(score - count * int(each), 1 << SCORE_FRACTION)
        if not left and WORD_MIN <= bias <= WORD_MAX:
            return SvmModel(zeros, zeros, [zeros] * count, [weight] * count, bias)
    return None


@pytest.mark.slow
def test_a_score_with_any_one_bit_set_is_a_vote(config):
    base, knocks = stimulus.profile(config), clips.knocks(config, np.random.default_rng(0), [0, 0])
    models = [model for bit in range(32) if (model := scoring(config, 1 << bit))]
    assert len(models) >= 16
    for model in models:
        result = replay_on(powered(config)[0], replace(base, predictor=model), [knocks])
        assert [event.kind for event in result.events] == ["risk"]


def test_a_frame_is_loud_from_one_count_above_the_threshold(config):
    rng, rate = np.random.default_rng(0), config.sample_rate_hz
    pick = np.flatnonzero(ticks(0, rate, SVS_RATE_HZ, rate))[1]
    for height in (700, 9000, 21000, 32000):
        samples = np.zeros((2 * rate, 3), int)
        samples[pick - 1 : pick + 1] = rng.integers(height // 2, height, 3)
        peak = int(GoldenChip(config).feed(samples).signals.svs.max())
        for threshold in (peak - 1, peak):
            profile = replace(
                clips.constant(stimulus.profile(config), risk=False), threshold=threshold
            )
            result = replay_on(powered(config)[0], profile, [samples])
            assert bool(result.records) == (threshold < peak)


def test_each_saturation_is_flagged_for_the_samples_that_have_it(config):
    bench, host = powered(config)
    profile = stimulus.profile(config, vectors=1)
    golden, seen = GoldenChip(config, profile), set()
    host.load(profile)
    samples = np.vstack([stimulus.random_clip(config, duration_s=4), stimulus.extreme_clip(config)])
    for piece in np.array_split(samples, len(samples) // 13):
        mask = np.bitwise_or.reduce(golden.feed(piece).saturation)
        bench.play(piece)
        flags = {flag.name for flag in host.take_flags()}
        for kind in Saturation:
            assert (f"{kind.name}_SATURATED" in flags) == bool(mask & kind), kind
            seen.add((kind, bool(mask & kind)))
    if is_preset(config):  # other features may have no way to saturate
        assert len(seen) == 2 * len(Saturation) - (not divides(config))


def test_only_full_scale_counts_as_a_saturated_sample(config):
    bench, host = powered(config)
    for short in (0, *(1 << bit for bit in range(16))):
        for value in (WORD_MIN + short, WORD_MAX - short):
            bench.reset()
            bench.play([[0, value, 0]])
            assert (Flag.SAMPLE_SATURATED in host.take_flags()) == (short == 0)


@pytest.mark.parametrize("risk", [False, True])
def test_every_code_of_four_frames(config, risk):
    frames = [int(bit) for bit in "0000100110101111000"]
    knocks = clips.knocks(config, np.random.default_rng(0), frames)
    profile = clips.constant(stimulus.profile(config), risk=risk)
    assert set(GoldenChip(config, profile).feed(knocks).codes) == set(range(16))
    events = replay_on(powered(config)[0], profile, [knocks]).events
    falls = sum(event.kind == "fall" for event in events)
    counted = [-99]  # the frames with a candidate's code that come after the rest from the last
    for frame in range(3, len(frames)):
        code = int("".join(map(str, frames[frame - 3 : frame + 1])), 2)
        if code in config.design.candidates and frame > counted[-1] + config.design.rest_frames:
            counted.append(frame)
    assert falls == (2 + risk if config.preset == "paper" else len(counted) - 1) > 1


@pytest.mark.parametrize("count", [0x5555, 0xAAAA, 0x33CC, 0xF0F0, 0x00FF, 0x7FFF])
def test_counters_far_from_zero(config, count):
    bench, host = powered(config)
    counters = Register.RISKS, Register.FALLS, Register.STORED, Register.OLDEST
    time = count << 16 | count ^ 0x0FF0
    state.age(bench, dict.fromkeys(counters, count) | {Register.TIME_LOW: time})
    profile = clips.constant(stimulus.profile(config), risk=True)
    host.load(profile)
    time += len(bench.play(clips.knocks(config, np.random.default_rng(0), [1, 0])))
    bench.cancel = True
    for bit in range(16):  # a number that is one bit off releases nothing
        host.write(Register.OLDEST, count ^ 1 << bit)
    wanted = (*divmod(time, 1 << 16), *[count + 1] * 3, count, count + 1)
    for pause in range(2):  # so that each is read in an odd cycle and in an even one
        bench.run(pause)
        assert read(bench, Space.REGISTERS, Register.TIME_HIGH, len(wanted)) == wanted
    assert not any(read(bench, Space.REGISTERS, Register.CANCELLED + 1, 64))
    record = Record(host.read_record(count, config.record_words))
    assert (record.sequence, record.fall_number, record.time) == (count, count + 1, time - 1)


def test_a_read_with_a_bad_complement_gives_nothing(config):
    bench, host = powered(config)
    host.take_flags()
    request = protocol.read(Space.REGISTERS, Register.ID, 2)
    for bit in range(8 * protocol.HEADER_BYTES):
        assert not any(bench.transfer(wire.flipped(request, bit)))
        assert host.take_flags() == {Flag.SPI_ERROR}


def test_miso_is_low_outside_a_good_read_whatever_the_register_holds(config):
    bench, _ = powered(config)
    state.age(bench, {Register.RISKS: 0xFFFF, Register.FALLS: 0xFFFF})
    request = protocol.read(Space.REGISTERS, Register.RISKS, 2)
    assert bench.transfer(request) == bytes(protocol.HEADER_BYTES) + b"\xff" * 4
    requests = [wire.flipped(request, bit) for bit in range(8 * protocol.HEADER_BYTES)]
    for other in [*requests, protocol.write_registers(Register.RISKS, 0xFFFF, 0)]:
        assert not bench.drive(spi.waveform(other)).any()


def test_each_bit_of_the_crc_is_checked(config):
    bench, host = powered(config)
    profile = stimulus.profile(config)
    host.upload(profile.image()[:-4])
    for bit in range(32):
        error = 1 << bit  # run back through 32 shifts, so that this bit alone is left at the end
        for _ in range(32):
            error = (error ^ (1 << 32 | PROFILE_POLYNOMIAL) * (error & 1)) >> 1
        assert profile_crc(error.to_bytes(4), 0) == 1 << bit
        host.take_flags()
        bench.transfer(
            protocol.write_profile(config.image_words - 2, (profile.id ^ error).to_bytes(4))
        )
        bench.run(16 * config.image_words)
        assert host.take_flags() == {Flag.UPLOAD_REJECTED}


def test_an_idle_chip_changes_no_bit(config):
    bench, host = powered(config)
    host.load(stimulus.profile(config))
    bench.play(stimulus.fall_clip(config, duration_s=4))
    bench.run(timing.minimum_clock_hz(config))
    states = set()
    for _ in range(40):
        bench.run(1)
        states.add(bench.engine.save())
    assert len(states) == 1
