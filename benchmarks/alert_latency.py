"""Time from the simulated chip's interrupt to a subscriber of a loopback Mosquitto."""

import getpass
import queue
import random
import shutil
import socket
import subprocess
import sys
import tempfile
import time
from contextlib import ExitStack
from pathlib import Path

import numpy as np
from paho.mqtt import client as paho

from fallcore.device.chip import connect
from fallcore.device.simulated import Simulated
from fallcore_golden.config import Config
from fallcore_golden.cycles import Probe
from fallcore_sim import stimulus

FALLS, LIMIT_MS = 100, 100


def start(stack: ExitStack, *command: str) -> None:
    quiet = subprocess.DEVNULL
    process = stack.enter_context(subprocess.Popen(command, stdout=quiet, stderr=quiet))
    stack.callback(process.terminate)


def measure(stack: ExitStack, mosquitto: str) -> list[float]:
    folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
    with socket.create_server(("127.0.0.1", 0)) as server:
        port = server.getsockname()[1]
    (folder / "broker.conf").write_text(
        f"user {getpass.getuser()}\nlistener {port} 127.0.0.1\nallow_anonymous true\n"
        "set_tcp_nodelay true\n"
    )
    start(stack, mosquitto, "-c", str(folder / "broker.conf"))
    config, arrivals = Config(), queue.Queue[float]()
    chip = stack.enter_context(connect("sim", folder, config=config))
    chip.load(stimulus.profile(config))
    sensor, clip = chip.transport, stimulus.fall_clip(config)
    assert isinstance(sensor, Simulated)

    carer = paho.Client(paho.CallbackAPIVersion.VERSION2)
    carer.on_connect = lambda *_: carer.subscribe([("+/+/fall", 1), ("+/+/status", 1)])
    carer.on_message = lambda *_: arrivals.put(time.perf_counter())
    carer.connect_async("127.0.0.1", port)
    carer.loop_start()
    stack.callback(carer.loop_stop)
    monitor = [sys.executable, "-m", "fallcore", "monitor", "--folder", str(folder)]
    start(stack, *monitor, "--mqtt", f"mqtt://127.0.0.1:{port}")
    arrivals.get(timeout=60)  # "online"

    latencies, rng = [], random.Random(0)
    for _ in range(FALLS):
        time.sleep(rng.uniform(0.2, 0.3))
        with sensor.pins() as bench:
            assert not bench.level(Probe.IRQ)
            bench.play(clip)
            assert bench.level(Probe.IRQ)
            raised = time.perf_counter()
        latencies.append(1000 * (arrivals.get(timeout=10) - raised))
    return latencies


def main() -> int:
    mosquitto = shutil.which("mosquitto") or shutil.which("mosquitto", path="/usr/sbin")
    if not mosquitto:
        sys.exit("this benchmark needs Mosquitto")
    with ExitStack() as stack:
        median, high, worst = np.percentile(measure(stack, mosquitto), [50, 95, 100])
    print(f"{FALLS} falls: median {median:.1f} ms, 95% {high:.1f} ms, worst {worst:.1f} ms")
    return int(worst >= LIMIT_MS)


if __name__ == "__main__":
    sys.exit(main())
