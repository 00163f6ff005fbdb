"""The profile banks alone, cycle by cycle."""

from dataclasses import replace

import numpy as np
import pytest

from fallcore_golden.config import Config
from fallcore_golden.crc import profile_crc
from fallcore_golden.formats import WORD_BITS
from fallcore_hdl.core.profile import ProfileBanks
from fallcore_sim.testing.blocks import BlockBench
from fallcore_sim.testing.formal import Inside

OVERHEAD = 3
"""Cycles of a check beyond one for each bit."""


def image(config, seed):
    """Random words under a good CRC, so that a word from a wrong address shows."""
    body = np.random.default_rng(seed).bytes(2 * config.image_words - 4)
    return np.frombuffer(body + profile_crc(body, config.fingerprint).to_bytes(4), ">u2").tolist()


class Host:
    def __init__(self, ctx, bench, inside):
        self.ctx, self.bench, self.inside = ctx, bench, inside
        self.dut = dut = inside.block
        self.check_cycles = WORD_BITS * dut.config.image_words + OVERHEAD

    def cells(self, bank):
        return self.inside.child(f"bank_{bank}_0").child("cells").block.data

    async def write(self, words, first=0):
        items = [{"address": first + n, "word": word} for n, word in enumerate(words)]
        await self.bench.put(self.ctx, self.dut.i, items)

    async def watch(self, cycles):
        """Each pulse in the next `cycles`, with its cycle."""
        names, pulses = ("went_live", "rejected", "upset"), []
        edge = self.ctx.tick().sample(*(getattr(self.dut, name) for name in names))
        for cycle in range(cycles):
            _, _, *levels = await edge
            pulses += [(name, cycle) for name, level in zip(names, levels, strict=True) if level]
        return pulses

    async def load(self, words):
        self.ctx.set(self.dut.boundary, 1)
        await self.write(words)
        assert await self.watch(self.check_cycles + 5) == [("went_live", self.check_cycles)]

    def status(self):
        return {
            n for n in ("armed", "uploading", "committing") if self.ctx.get(getattr(self.dut, n))
        }

    async def expect_live(self, words):
        ctx, dut, lanes = self.ctx, self.dut, self.dut.config.lanes
        assert ctx.get(dut.threshold) == words[-3] & 0x7FFF
        assert divmod(ctx.get(dut.id), 1 << 16) == (words[-2], words[-1])
        ctx.set(dut.svm.read, 1)
        for address, word in enumerate(words):
            ctx.set(dut.svm.address, address)
            await ctx.tick()
            row = [value & 0xFFFF for value in ctx.get(dut.svm.row)]
            assert ctx.get(dut.svm.word) & 0xFFFF == word
            assert row == words[address - address % lanes :][:lanes]
        ctx.set(dut.svm.read, 0)


def run(folder, config, script):
    inside = Inside.of(dut := ProfileBanks(config))
    bench = BlockBench(folder, inside.fragment)

    async def drive(ctx):
        await script(ctx, dut, Host(ctx, bench, inside))

    bench.run(drive)


SMALL = Config("paper", max_vectors=1)


@pytest.mark.parametrize("lanes", [1, 2, 4])
def test_uploads_go_live_in_turn_and_only_at_a_boundary(tmp_path, config, lanes):
    config = replace(config, max_vectors=1, max_confirm_vectors=1, lanes=lanes)

    async def script(ctx, dut, host):
        assert host.status() == set()
        live = image(config, 0)
        await host.load(live)
        for seed in (1, 2):
            words = image(config, seed)
            ctx.set(dut.boundary, 0)
            await host.write(words[:-1])
            assert host.status() == {"armed", "uploading"}
            await host.write(words[-1:], len(words) - 1)
            assert host.status() == {"armed", "uploading", "committing"}
            await host.expect_live(live)  # during the check
            assert not await host.watch(host.check_cycles)
            await host.expect_live(live)  # and after it
            ctx.set(dut.boundary, 1)
            assert await host.watch(5) == [("went_live", 0)]
            assert host.status() == {"armed"}
            await host.expect_live(live := words)

    run(tmp_path, config, script)


def test_a_wrong_bit_in_any_word_is_rejected(tmp_path):
    async def script(ctx, dut, host):
        live, words = image(SMALL, 0), image(SMALL, 1)
        await host.load(live)
        for address, word in enumerate(words):
            await host.write([*words[:address], word ^ 1 << address % 16, *words[address + 1 :]])
            assert await host.watch(host.check_cycles + 5) == [("rejected", host.check_cycles - 1)]
            assert host.status() == {"armed", "uploading"}
        await host.expect_live(live)

    run(tmp_path, SMALL, script)


def test_a_write_at_any_stage_withdraws_the_commit(tmp_path):
    async def script(ctx, dut, host):
        words, end = image(SMALL, 0), host.check_cycles
        ctx.set(dut.boundary, 1)
        for delay in (0, 1, 2, end // 2, *range(end - 3, end + 1)):
            await host.write(words)
            assert not await host.watch(delay)
            await host.write(words[:1])
            assert not await host.watch(end + 5)
            assert host.status() == {"uploading"}, delay
        await host.write(words[-1:], len(words) - 1)
        assert await host.watch(end + 5) == [("went_live", end)]
        await host.expect_live(words)

    run(tmp_path, SMALL, script)


def test_the_scrub_reads_a_word_a_pulse_gives_way_and_reports_each_bad_pass(tmp_path):
    words = image(SMALL, 0)

    async def one_pass(ctx, dut, host):
        """The numbers of the `scrub` pulses that led to `upset`."""
        found = []
        for pulse in range(len(words)):
            ctx.set(dut.scrub, 1)
            await ctx.tick()
            ctx.set(dut.scrub, 0)
            if pulse % 3 == 1:  # the SVM takes the bank in the middle of a word
                ctx.set(dut.svm.busy, 1)
                ctx.set(dut.svm.read, 1)
                await ctx.tick()
                ctx.set(dut.svm.read, 0)
                await ctx.tick().repeat(2)
                assert ctx.get(dut.svm.word) & 0xFFFF == words[0]
                ctx.set(dut.svm.busy, 0)
            found += [(name, pulse) for name, _ in await host.watch(WORD_BITS + OVERHEAD)]
        return found

    async def script(ctx, dut, host):
        ctx.set(dut.scrub, 1)
        assert not await host.watch(host.check_cycles + 5), "there is no profile to check yet"
        ctx.set(dut.scrub, 0)
        await host.load(words)
        await host.write([0] * (len(words) - 1))  # the spare bank is none of its business
        assert not await one_pass(ctx, dut, host)
        cell = host.cells(bank=1)[5]
        ctx.set(cell, words[5] ^ 1)
        for _ in range(2):
            assert await one_pass(ctx, dut, host) == [("upset", len(words) - 1)]
        ctx.set(cell, words[5])
        assert not await one_pass(ctx, dut, host)

    run(tmp_path, SMALL, script)
