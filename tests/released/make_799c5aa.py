"""Writes `0.1.0-799c5aa.tar.xz`: what that commit stores beyond `0.1.0.tar.xz`, by its own code.

Commit 799c5aa was released, and still called itself 0.1.0. Run this with that commit installed.
Like the first archive, this one stands for users' files and is never made again.
"""

import json
import tarfile
import tempfile
import time
from contextlib import chdir
from importlib.metadata import version
from pathlib import Path

import numpy as np

from fallcore.cli import main as fallcore
from fallcore.device.chip import connect
from fallcore.device.collector import Collector
from fallcore.device.ledger import Policy
from fallcore_golden.chip import GoldenChip
from fallcore_golden.config import Config
from fallcore_sim import stimulus

ARCHIVE = Path(__file__).resolve().with_name("0.1.0-799c5aa.tar.xz")
CONFIGS = {
    "lean": Config("lean"),
    "own": Config("plus", predictor=("load", "tilt", "sv"), confirmer=("turn_1", "most_load")),
}
GENERATE = "-o chip --board icebreaker --sensor lis3dh --boot flash --bridge --profile lean.json"
GRACE_S = 600


def profiles(expected):
    """For each chip a profile, its image, a fall, and the alarms and record that it gives."""
    for name, config in CONFIGS.items():
        profile, clip = stimulus.profile(config, vectors=8), stimulus.fall_clip(config)
        profile.save(f"{name}.json")
        Path(f"{name}.bin").write_bytes(profile.image())
        np.save(f"{name}.npy", clip)
        golden = GoldenChip(config, profile)
        expected[name] = [[event.kind, event.time_s] for event in golden.feed(clip).events]
        Path(f"{name}-record.bin").write_bytes(golden.store.records[0].data)


def held_folder(expected):
    """Three falls: a long lie that ended, one withdrawn by the button, and one that is held."""
    config = Config("paper")
    clip = stimulus.fall_clip(config)
    with connect("sim", "held", name="bed-2", config=config) as chip:
        chip.load(stimulus.profile(config, vectors=8), "Dee")
        chip.transport.play([clip, np.tile(clip[-1], (3 * config.sample_rate_hz, 1))])
        Collector(chip, policy=Policy(still_down_s=3)).drain()
        assert fallcore(["sim", "stand", "--folder", "held"]) == 0
        collector = Collector(chip, policy=Policy(grace_s=GRACE_S))
        collector.drain()
        for alert in chip.journal.pending("console"):
            chip.journal.mark_delivered(alert["id"], "console")
        chip.transport.play([clip])
        collector.drain()
        chip.transport.press()
        collector.drain()
        chip.transport.play([clip])
        collector.drain()
        assert len(chip.journal.falls()) == 3 and not chip.journal.pending("console")
    expected["held_at"] = time.time()


def main():
    expected = {"generate": GENERATE}
    profiles(expected)
    assert fallcore(["generate", *GENERATE.split()]) == 0
    held_folder(expected)
    Path("expected.json").write_text(json.dumps(expected))

    def anonymous(member):
        if not member.name.endswith(".lock"):
            return member.replace(uid=0, gid=0, uname="", gname="", deep=False)

    with tarfile.open(ARCHIVE, "w:xz") as archive:
        for path in sorted(Path().iterdir()):
            archive.add(path, filter=anonymous)


if __name__ == "__main__":
    assert version("fallcore") == "0.1.0"
    with tempfile.TemporaryDirectory() as folder, chdir(folder):
        main()
