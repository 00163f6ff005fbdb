"""Reads a `Board` from an Amaranth platform, such as those of the `amaranth-boards` package.

A platform lists *resources*, which are the things fitted to the board, and *connectors*. Both
become the board's places, under the platform's own names: `led_0`, `uart_0.rx`, `pmod_1:4`.
"""

import re
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

from amaranth.build import DiffPairs, Pins, Platform, Subsignal

from fallcore_golden.errors import FallcoreError

from .board import Board
from .parts import FLOWS, check_logic, size_of
from .pins import USRMCLK, Pin, as_port

FASTEST_HZ = 12_500_000
"""The core has little pipelining, so an oscillator is halved until it is no faster than this."""
_LOCATION = re.compile(r"[A-Z]{0,2}\d{1,3}")
_USEFUL = re.compile(r"(led|rgb_led|button\w*|switch|rst|uart|spi_flash(_1x)?|buzzer)_\d+(\.\w+)?")
_FLASH = {
    "cs_n": "cs",
    "sck": "clk",
    "mosi": "copi",
    "miso": "cipo",
    "wp_n": "wp",
    "hold_n": "hold",
}
CONFIGURATION_FLASH = {
    f"flash_{ours}": (f"spi_flash_1x_0.{its}", "configuration flash")
    for ours, its in _FLASH.items()
}
"""For `rewired`."""
_LEDS = ("led_alarm", "led_armed", "led_sensor_fault", "led_fall_risk", "led_fall")
"""The most useful first, for a board that has fewer than five."""


def _part(platform: Any, flow: str) -> str:
    if flow == "apicula":
        return platform.part
    device, package, speed = platform.device, platform.package, getattr(platform, "speed", "")
    if flow == "vivado":
        dash = "-" * platform.family.startswith("ultrascale")
        return f"{device}{dash}{package}".lower() + f"-{speed}"
    return {
        "icestorm": f"{device}-{package}",
        "trellis": f"{device}-{speed}{package}C",
        "ise": f"{device}-{speed}-{package}".lower(),
        "quartus": f"{device}{package}{speed}{getattr(platform, 'suffix', '')}",
    }[flow]


def _leaves(signal: Subsignal, name: str, attrs: Mapping[str, Any]) -> Iterator[tuple[Any, ...]]:
    """Each group of pins in a resource, with its dotted name and all its attributes."""
    for inner in signal.ios:
        if isinstance(inner, Subsignal):
            yield from _leaves(inner, f"{name}.{inner.name}", {**attrs, **inner.attrs})
        else:
            yield name, inner, attrs


def _fitted(platform: Platform, flow: str) -> Iterator[Pin]:
    """Every pin of every resource. `where` is its name, with its index if it is in a bus."""
    wires = dict(pair for connector in platform.connectors.values() for pair in connector)
    standard_key, pull_up = FLOWS[flow].standard_key, FLOWS[flow].pull_up
    for (kind, number), resource in platform.resources.items():
        for name, group, attrs in _leaves(resource, f"{kind}_{number}", resource.attrs):
            if kind != platform.default_clk and not _USEFUL.fullmatch(name):
                attrs = {}  # they are not needed, and some cannot be worked out
            # A function stands for an attribute that depends on the board's jumpers.
            values = {key: v(platform) if callable(v) else v for key, v in attrs.items()}
            words = {key.upper(): str(v) for key, v in values.items() if v is not None}
            standard = words.pop(standard_key, Pin.standard)
            words.pop("IO_STANDARD", None)  # some Xilinx platforms misspell their key so
            sides = [group.p, group.n] if isinstance(group, DiffPairs) else [group]
            for side, pins in zip(("", "_n"), sides, strict=False):
                for index, location in enumerate(pins.map_names(wires, resource)):
                    yield Pin(
                        *(location, standard, name + f"[{index}]" * (len(pins) > 1) + side),
                        pull_up=pull_up in words.items(),
                        inverted=group.invert,
                        attributes=tuple(item for item in words.items() if item != pull_up),
                        fitted=True,
                    )


def _connector_pins(platform: Platform) -> dict[str, Pin]:
    """A connector says nothing of its voltage, so its pins are taken to be at 3.3 V."""
    wires = dict(pair for connector in platform.connectors.values() for pair in connector)
    found = {}
    for connector in platform.connectors.values():
        for name, _ in connector:
            (location,) = Pins(name).map_names(wires, connector)
            if not _LOCATION.fullmatch(location):
                break  # two pins run together by a lost space, so the rest are misnumbered
            found[name] = Pin(location, where=name)
    return found


def _usual_wiring(places: Mapping[str, Pin], reset: str | None) -> dict[str, str]:
    """The place of each port that the board has something for. The first claim on a pin wins."""

    def named(form: str) -> list[str]:
        return [name for name in places if re.fullmatch(form, name)]

    choices = {
        "serial_rx": ["uart_0.rx"],
        "serial_tx": ["uart_0.tx"],
        "reset_n": [f"{reset}_0"],
        "button": named(r"button(?!_reset|_pwr)\w*"),
        "piezo": ["buzzer_0"],
        **dict.fromkeys(_LEDS, named(r"led_\d+") + named(r"rgb_led_\d+\.[rgb]")),
        **{f"flash_{ours}": named(rf"spi_flash(_1x)?_0\.{its}") for ours, its in _FLASH.items()},
    }
    wiring: dict[str, str] = {}
    for name, candidates in choices.items():
        taken = {places[place].location for place in wiring.values()}
        if free := [c for c in candidates if c in places and places[c].location not in taken]:
            wiring[name] = free[0]
    return wiring


def _oscillator(platform: Platform, fitted: Mapping[str, Pin], flow: str) -> tuple[Pin, int] | None:
    """The default clock's pin and rate, unless there is none or it is inside the part."""
    name = f"{platform.default_clk}_0"
    if name not in fitted:
        return None
    pin = replace(fitted[name], where="oscillator", inverted=False)
    if f"{name}_n" in fitted and flow in ("vivado", "ise"):  # the others infer it from the standard
        pin = replace(pin, complement=fitted[f"{name}_n"].location)
    return pin, round(platform.default_clk_frequency)


def from_platform(
    kind: type[Platform],
    name: str,
    title: str = "",
    *,
    clock: tuple[str, int] | None = None,
    flash: bool = True,
) -> Board:
    """The board that a platform describes. One that no design can use is refused, with the reason.

    `clock` is the place and the rate of an oscillator to use instead of the platform's. Without
    `flash`, the board's flash is left alone.
    """
    title = title or name.replace("_", "-")
    try:
        platform = kind()
    except (ValueError, TypeError) as error:
        raise FallcoreError(f"Amaranth cannot load the {title}'s platform: {error}") from error
    flow = str(getattr(platform, "toolchain", None)).lower()
    if flow not in FLOWS:
        device = getattr(platform, "device", "part")
        raise FallcoreError(f"there is no flow for the {title}'s {device}")
    part = _part(platform, flow)
    check_logic(title, part)
    fitted = {pin.where: pin for pin in _fitted(platform, flow)}
    connectors = _connector_pins(platform)
    places = {**connectors, **{n: pin for n, pin in fitted.items() if _USEFUL.fullmatch(n)}}
    oscillator = _oscillator(platform, fitted, flow)
    if clock:
        place, rate_hz = clock
        if place not in places and not _LOCATION.fullmatch(place):
            raise FallcoreError(f"the {title} has no pin {place!r} for an oscillator")
        oscillator = replace(places.get(place, Pin(place)), where="oscillator"), rate_hz
    if not oscillator:
        raise FallcoreError(
            f"the {title} declares no oscillator on a pin: fit one, and give it as in "
            "--pin clk_12mhz=PLACE"
        )
    clock_pin, oscillator_hz = oscillator
    pins = {
        n: as_port(n, places[at]) for n, at in _usual_wiring(places, platform.default_rst).items()
    }
    pins = {n: pin for n, pin in pins.items() if pin.location != clock_pin.location}
    if flow == "trellis" and "flash_cs_n" in pins:
        pins["flash_sck"] = Pin(USRMCLK, where="the configuration flash's clock")
    # Only for the open flows' parts do we know where the bitstream ends, and that the flash's clock
    # can be driven: a Xilinx platform lists a pin for it that is often the configuration logic's.
    flash_offset = size.flash_offset if (size := size_of(part)) else 0
    if not (flash and flash_offset):
        pins = {n: pin for n, pin in pins.items() if not n.startswith("flash_")}
    # A connector's pin that also goes to something on the board is not handed out unasked.
    # Nor, while others last, is one of a module's edge, which a carrier board may have taken.
    busy = {pin.location for n, pin in fitted.items() if "gpio" not in n}
    spare: dict[str, str] = {}
    for place, pin in sorted(connectors.items(), key=lambda item: "sodimm" in item[0]):
        if pin.location not in busy:
            spare.setdefault(pin.location, place)  # one pin may be on two connectors
    return Board(
        *(name, title, part, oscillator_hz),
        divider_bits=((oscillator_hz - 1) // FASTEST_HZ).bit_length(),
        pins={f"clk_{round(oscillator_hz / 1e6)}mhz": clock_pin, **pins},
        flash_offset=flash_offset,
        places=places,
        spare=tuple(spare.values()),
        platform=kind,
    )


def rewired(board: Board, wiring: Mapping[str, tuple[str, str]], **changes: Any) -> Board:
    """The board with a fixed place and a label for each port, and with fallcore's own constraints.

    This is for the boards whose pins people have already wired to, and which must never move.
    """
    pins = {board.oscillator: board.pins[board.oscillator]}
    for name, (at, label) in wiring.items():
        pins[name] = replace(as_port(name, board.places[at]), where=label)
    return replace(board, pins=pins, spare=(), platform=None, **changes)
