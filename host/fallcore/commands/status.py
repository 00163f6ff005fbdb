"""`fallcore status`."""

import argparse
from collections.abc import Iterator
from typing import Any

from ..console import print_json
from ..device.driver import HOW_TO_UNLOCK
from ..device.wearing import WORN_WRONGLY
from ._device import add_device_options, chip_from

_LABELS = {"threshold_g2": "threshold (g²)", "running_s": "running (s)", "gravity_g": "gravity (g)"}


def configure(parser: argparse.ArgumentParser) -> None:
    add_device_options(parser)


def _words(value: object) -> str:
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, list):
        value = ", ".join(map(_words, value))
    return (
        f"{value:.2f}" if isinstance(value, float) else str(value if value == 0 else value or "-")
    )


def _advice(status: dict[str, Any]) -> Iterator[str]:
    if status["sensor"] == "absent":
        yield "No sensor answers: check its wires and power, and on I²C its address pin."
    elif status["sensor"] == "wrong":
        yield (
            f"The wires are good, but the part answers {status['sensor_id']}: it is not the sensor "
            "that the chip was generated for."
        )
        if status["sensor_id"] in ("0x70", "0x98"):
            yield "Some MPU-6050 modules do this: `generate --sensor mpu6050-like` takes them."
    if status["boot_failed"]:
        yield (
            "The flash is blank or damaged, or holds another chip's profile: `load --image` writes "
            "what belongs there."
        )
    if status["testing"]:
        yield "A test is on: these falls are not real, and the sensor is ignored."
    if status["bridge_locked"]:
        yield (
            "The serial bridge is locked, so it only reads and acknowledges. To load a profile, "
            f"silence or test over it, {HOW_TO_UNLOCK}."
        )
    if status["refused_writes"]:
        yield "The lock has refused writes. If they were not yours, someone else is on the link."
    yield from _wearing_advice(status)


def _wearing_advice(status: dict[str, Any]) -> Iterator[str]:
    if status["worn_wrongly"]:
        yield WORN_WRONGLY
    if status["gravity_g"] is None:
        yield "This chip cannot tell which way it is worn: it was generated without --gravity."
    elif not status["pointing_up"]:
        yield "Gravity is not known yet: it takes a few seconds of samples in one posture."
    elif status["pointing_up"] != "y":
        axes = f"--axes={status['upright_axes']}"
        has_sensor = "sensor_check" in status["options"]
        mend = (
            f"generate the chip with {axes}" if has_sensor else f"turn its samples as {axes} does"
        )
        yield (
            f"The chip's {status['pointing_up']} points up, not its y. That is right for someone "
            f"who sits or lies. If the wearer is standing, turn the sensor, or {mend}."
        )


def run(args: argparse.Namespace) -> None:
    with chip_from(args) as chip:
        status = chip.status()
    if args.json:
        return print_json(status)
    for key, value in status.items():
        label = _LABELS.get(key, key.replace("_", " "))
        print(f"{label:27}{_words(value)}")
    for line in _advice(status):
        print(line)
