"""`fallcore sim`."""

import argparse
import signal
import threading
from collections.abc import Iterable

import numpy as np

from fallcore_golden.errors import FallcoreError
from fallcore_golden.formats import Ints, to_counts
from fallcore_golden.options.lock import LONG_PRESS_S
from fallcore_golden.registers import Register
from fallcore_sim import synthetic

from ..console import note, print_json
from ..device.chip import Chip
from ..device.serial_port import SerialPort
from ..device.served import Hands, ServedBoard
from ..device.simulated import Simulated
from ..recordings import open_recording, summarise
from ..starters import starter_for
from ._config import add_config_options, config_from, project_from
from ._device import add_device_options, chip_from
from ._reading import add_reading_options, hurried_samples, reading_options
from ._starter import names_a_chip

ACTIONS = {
    "new": "make a fresh chip",
    "serve": "run a board on a pseudo-terminal, and print its port; the rest then act on it",
    "play": "play the FILEs into it",
    "fall": "play a synthetic fall",
    "stand": "play eight seconds of standing, as after getting up",
    "press": "press the patient's button",
    "hold": "hold that button for long enough to open a locked bridge",
    "reset": "pulse reset",
    "unplug": "raise the sensor fault",
    "plug": "end the sensor fault",
}


def configure(parser: argparse.ArgumentParser) -> None:
    actions = "; ".join(f"{name}: {text}" for name, text in ACTIONS.items())
    parser.add_argument("action", choices=ACTIONS, metavar="ACTION", help=actions)
    parser.add_argument("files", nargs="*", metavar="FILE")
    parser.add_argument(
        "--bridge-lock", action="store_true", help="serve a board with a lock, as `generate` makes"
    )
    add_device_options(parser)
    add_config_options(parser)
    add_reading_options(parser)


def _samples(args: argparse.Namespace, rate_hz: int) -> Iterable[Ints]:
    if activity := {"fall": "fall_forward", "stand": "stand"}.get(args.action):
        motion = synthetic.motion(activity, np.random.default_rng(0), rate_hz, 8.0)
        yield to_counts(motion.acceleration_g)
    recordings = [open_recording(file, reading_options(args)) for file in args.files]
    for recording in recordings:
        for warning in summarise(recording).warnings:
            note(f"{recording.name}: {warning}")
    for recording in recordings:
        yield from hurried_samples(recording, rate_hz)


def _serve(args: argparse.Namespace) -> None:
    if args.device:
        raise FallcoreError("`sim serve` takes no --device: it prints the port that it is given")
    config, stop = config_from(args), threading.Event()
    project = project_from(args)
    locked = args.bridge_lock or bool(project and project.options.get("bridge-lock"))
    with ServedBoard(config, starter_for(config), bridge_lock=locked) as board:
        for number in (signal.SIGINT, signal.SIGTERM):
            signal.signal(number, lambda *_: stop.set())
        if args.json:
            print_json({"port": board.port})
        else:
            print(board.port, flush=True)
        note(
            f"A `{config.preset}` board runs there until Ctrl-C. In another terminal, try "
            f"`fallcore status --device {board.port}`, and then `fallcore sim fall`."
        )
        board.serve(stop)


def _act(args: argparse.Namespace, chip: Chip, simulated: Simulated | Hands) -> None:
    if args.action == "press":
        simulated.press()
    elif args.action == "hold":
        simulated.press(LONG_PRESS_S)
    elif args.action == "reset":
        simulated.reset()
    elif args.action in ("unplug", "plug"):
        simulated.set_sensor_fault(args.action == "unplug")
    else:
        with chip.transport.session():
            rate_hz = chip.driver.read(Register.SAMPLE_RATE)
        simulated.play(_samples(args, rate_hz))


def run(args: argparse.Namespace) -> None:
    if bool(args.files) != (args.action == "play"):
        raise FallcoreError("`sim play` needs a FILE, and the other actions take none")
    if args.action not in ("new", "serve") and names_a_chip(args):
        raise FallcoreError("--preset, --like and --set go with `sim new` and `sim serve`")
    if args.action == "serve":
        return _serve(args)
    config = config_from(args) if args.action == "new" else None
    with chip_from(args, config) as chip:
        transport = chip.transport
        if isinstance(transport, Simulated) and config:
            transport.replace(config)
        elif isinstance(transport, Simulated):
            _act(args, chip, transport)
        elif isinstance(transport, SerialPort):
            if config:
                raise FallcoreError(f"`sim new` cannot replace the board at {transport.address}")
            _act(args, chip, Hands(transport.address))
        else:
            raise FallcoreError(f"the chip of {args.folder} is not a simulated one")
        status = chip.status()
    if args.json:
        return print_json(status)
    print(
        f"{status['device']} is {'armed' if status['armed'] else 'not armed'}, "
        f"alarm {'on' if status['alarm'] else 'off'}; falls since reset: {status['falls']}"
    )
