"""Every board that has a name: those of the `amaranth-boards` package, and the XUPV5."""

import pkgutil
import re
from dataclasses import replace
from difflib import get_close_matches
from functools import cache
from importlib import import_module

import amaranth_boards
from amaranth.build import Platform

from fallcore_golden.errors import FallcoreError

from . import arty, icebreaker, xupv5
from .board import Board
from .pins import Pin
from .platforms import from_platform

_WIRED = {
    "arty": arty.BOARD,
    "arty-a7-100": arty.BOARD_100,
    "icebreaker": icebreaker.BOARD,
    "xupv5": xupv5.BOARD,
}
_ALIASES = {"artya7": "arty", "artya735": "arty"}
_BOOTLOADERS = (
    *("butterstick", "fomu", "icebreaker-bitsy", "logicbone", "orangecrab", "supercon19badge"),
    "tinyfpga",
)
"""These keep a bootloader in their flash, and the design somewhere after it. A profile written
just past the first bitstream could destroy either, so their flash is left alone."""
_HEADERS = {"tang-nano-9k": "25 26 27 28 29 30 33 34 40 35 41 42 51 53"}
"""For a platform that declares no connector: pins in a row on its header, labelled on the board
by these numbers. From 33 on they also go to the LCD's socket, which must be empty."""
_NOT_3V3 = {"ecp5-5g-evn": ("J_39", "J_40")}
"""Connectors that are not handed out, since they have pins in a bank at another voltage."""


def _squashed(name: str) -> str:
    return re.sub("[^a-z0-9]", "", name.lower())


@cache
def platforms() -> dict[str, type[Platform]]:
    """The package's platforms, each named after its module and, if that has several, its model."""
    found = {}
    for entry in pkgutil.iter_modules(amaranth_boards.__path__):
        if entry.ispkg:
            continue
        module = import_module(f"amaranth_boards.{entry.name}")
        kinds = [
            kind
            for name, kind in vars(module).items()
            if isinstance(kind, type) and issubclass(kind, Platform) and not name.startswith("_")
            if kind.__module__ == module.__name__
        ]
        for kind in kinds:
            name = entry.name.lower().replace("_", "-")
            model = _squashed(kind.__name__).removesuffix("platform")
            if len(kinds) > 1:
                # The model is what the class's name has beyond the module's words.
                rest = re.fullmatch(name.replace("-", "(.*?)") + "(.*)", model)
                name = f"{name}-{''.join(rest.groups())}".rstrip("-") if rest else model
            found[name] = kind
    return found


def names() -> list[str]:
    """Every name, once for each board, whether or not `named` will refuse it."""
    return sorted({*_WIRED, *(name for name in platforms() if _squashed(name) not in _ALIASES)})


def named(text: str, clock: tuple[str, int] | None = None) -> Board:
    """A board by its name, whatever its case and punctuation. `clock` is `from_platform`'s."""
    known = {_squashed(name): name for name in names()} | _ALIASES
    name = "xupv5" if text.lower().startswith("xupv5") else known.get(_squashed(text))
    if not name:
        models = [name for name in names() if _squashed(name).startswith(_squashed(text) or "?")]
        near = models or get_close_matches(text.lower(), names())
        raise FallcoreError(
            f"no board is called {text!r}: "
            + f"did you mean {' or '.join(near)}? " * bool(near)
            + "`fallcore boards` lists them, and your own is a .py file"
        )
    if name in _WIRED:
        if clock:
            raise FallcoreError(f"--pin cannot move the {_WIRED[name].title}'s oscillator")
        return _WIRED[name]
    flash = not name.startswith(_BOOTLOADERS)
    board = from_platform(platforms()[name], name.replace("-", "_"), clock=clock, flash=flash)
    header = {f"header:{n}": Pin(n, where=f"header:{n}") for n in _HEADERS.get(name, "").split()}
    spare = [
        place for place in board.spare if place.partition(":")[0] not in _NOT_3V3.get(name, ())
    ]
    return replace(board, places={**header, **board.places}, spare=(*spare, *header))
