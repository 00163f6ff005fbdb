"""The `fallcore` command: finds the sub-command and turns errors into exit statuses."""

import argparse
import importlib
import os
import signal
import sys
import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from importlib.metadata import version
from typing import NoReturn

from fallcore_golden.errors import FallcoreError, MismatchError

from .console import note, print_anywhere

# Each is a module of `fallcore.commands` with `configure(parser)` and `run(args)`. Only the one
# that was asked for is imported, which keeps start-up short.
COMMANDS = {
    "demo": "run the whole flow on a synthetic patient",
    "init": "write fallcore.toml, which chooses the chip for every command in this folder",
    "inspect": "say how a recording was read",
    "features": "list the declared features, or write their values as a table",
    "train": "make a patient's profile from recordings",
    "run": "play recordings through the golden model, the RTL or a chip",
    "explain": "say why a recording or a stored fall raised an alarm, or did not",
    "evaluate": "score a preset or a method on a data set",
    "generate": "write Verilog, C header, constraints and build script",
    "boards": "list the FPGA boards, and say which ones build here",
    "vectors": "write golden test vectors as hex files",
    "synth": "count resources with Yosys",
    "load": "put a patient's profile, or a new threshold, on a chip",
    "status": "show a chip's state, profile, faults and counters",
    "events": "save a chip's fall records",
    "monitor": "watch a chip and send alerts by MQTT or webhook",
    "label": "say whether a stored fall was real or a false alarm",
    "report": "write a patient's falls as a page for a physician, and as CSV",
    "sim": "drive the simulated chip, or serve a simulated board on a pseudo-terminal",
}


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise FallcoreError(f"{message} (see `{self.prog} --help`)")


def _parse(argv: Sequence[str]) -> argparse.Namespace:
    parser = _Parser(prog="fallcore", description="Generate and verify a wearable fall chip.")
    parser.add_argument("--version", action="version", version=version("fallcore"))
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")
    for name, summary in COMMANDS.items():
        command = commands.add_parser(name, help=summary, description=summary)
        if argv and argv[0] == name:
            module = importlib.import_module(f"fallcore.commands.{name}")
            module.configure(command)
            command.add_argument("--json", action="store_true", help="print JSON alone")
            command.set_defaults(run=module.run)
    return parser.parse_args(argv)


def _fail(cause: object, status: int) -> int:
    note("fallcore: " + " ".join(str(cause).splitlines()))
    return status


@contextmanager
def _unwinding_on_sigterm() -> Iterator[None]:
    """Let SIGTERM end a command as Ctrl-C does: its tools stop, and its scratch folders go."""
    if threading.current_thread() is not threading.main_thread():
        yield  # only the main thread may set a handler
        return
    before = signal.signal(signal.SIGTERM, lambda number, _: sys.exit(128 + number))
    try:
        yield
    finally:
        signal.signal(signal.SIGTERM, before)


def main(argv: Sequence[str] | None = None) -> int:
    """Run one command. The status is 0, 1 for a mismatch or 2 for a user's mistake."""
    print_anywhere()
    try:
        args = _parse(sys.argv[1:] if argv is None else argv)
        with _unwinding_on_sigterm():
            status = args.run(args) or 0
        # This comes last, so that a mistake still gives one line and no more.
        preset = getattr(args, "fell_back_on", None)
        if preset and not status and not getattr(args, "method", None):
            note(f"No --preset or fallcore.toml chose a chip, so this took `{preset}`.")
        return status
    except MismatchError as error:
        return _fail(error, 1)
    except FallcoreError as error:
        return _fail(error, 2)
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 141
    except OSError as error:
        return _fail(f"{error.filename}: {error.strerror}" if error.filename else error, 2)
    except KeyboardInterrupt:
        return _fail("interrupted", 130)
    except MemoryError:
        return _fail("out of memory", 2)
    except Exception as error:
        # Amaranth runs a Yosys of its own for a simulator's shell. Its error class is private, and
        # Amaranth is slow to import, so the class is known by name.
        if type(error).__name__ != "YosysError":
            raise
        from fallcore_golden.support.tools import failure

        return _fail(failure("Yosys", str(error)), 2)
