"""A chip together with its folder: what `load` and `status` do."""

import math
import re
import time
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from fallcore_golden.config import Config
from fallcore_golden.errors import FallcoreError
from fallcore_golden.formats import SVS_BITS, SVS_ONE
from fallcore_golden.misfit import check_fits
from fallcore_golden.options.bridge import DEFAULT_BAUD
from fallcore_golden.profile import Profile
from fallcore_golden.registers import Flag, Option, Register, Status

from . import patients
from .driver import ATTEMPTS, Driver, Snapshot
from .journal import DATABASE, Journal
from .ledger import Ledger, Seen
from .serial_port import SerialPort
from .transport import DEFAULT_SPI_HZ, DeviceError, Ftdi, Spidev, Transport

DEFAULT_FOLDER = "fallcore-data"
BOOT_S = 10
"""How long a chip that is arming itself is waited for."""
_ARMS_ITSELF = {Option.BUILT_IN_PROFILE, Option.FLASH_BOOT}
ADDRESSES = "sim, sim:FILE, a serial port (/dev/ttyUSB1, COM3), /dev/spidevB.C or ftdi://…"
_SPIDEV = re.compile(r"(?:/dev/spidev|spidev:)(\d{1,5})\.(\d{1,3})")
_SERIAL = re.compile(r"/dev/(?!spidev).+|(?i:COM\d{1,3})|serial:(.+)")


def _sensor(now: Snapshot) -> str:
    causes = {
        Status.SENSOR_WRONG: "wrong",
        Status.SENSOR_ABSENT: "absent",
        Status.SENSOR_FAULT: "fault",
    }
    return next((word for bit, word in causes.items() if bit in now.status), "ok")


def _canonical(address: str) -> str:
    if address.startswith("sim:") and address[4:]:
        return f"sim:{Path(address[4:]).expanduser().resolve()}"
    if match := _SPIDEV.fullmatch(address):
        return f"/dev/spidev{int(match[1])}.{int(match[2])}"
    if address == "sim" or address.startswith("ftdi://"):
        return address
    if match := _SERIAL.fullmatch(address):
        port = match[1] or address
        if re.fullmatch(r"(?i)COM\d+", port):
            return port.upper()
        return port if port.startswith("/dev/") else f"serial:{Path(port).absolute()}"
    raise FallcoreError(f"the device must be {ADDRESSES}, not {address!r}")


def _transport(
    address: str, journal: Journal, spi_hz: int, baud: int, config: Config | None
) -> Transport:
    if match := _SPIDEV.fullmatch(address):
        return Spidev(int(match[1]), int(match[2]), spi_hz)
    if address.startswith("ftdi://"):
        return Ftdi(address, spi_hz)
    if _SERIAL.fullmatch(address):
        return SerialPort(address.removeprefix("serial:"), baud)
    from .simulated import Simulated  # Amaranth is slow to import

    path = address[4:] or journal.folder / "chip.sim"
    return Simulated(path, config, Ledger(journal).salvage)


def library_profile(library: str | Path, patient: str) -> Profile:
    """The profile `PATIENT.json` of a library, which is a plain folder."""
    found = {path.stem: path for path in sorted(Path(library).glob("*.json"))}
    if patient not in found:
        raise FallcoreError(
            f"the library {library} has no profile for {patient!r}; it has: "
            + (", ".join(found) or "none")
        )
    return Profile.load(found[patient])


def with_threshold(profile: Profile, threshold_g2: float) -> Profile:
    """The same models under another SVS threshold."""
    most = (1 << SVS_BITS) - 1
    if not math.isfinite(threshold_g2) or not 1 <= threshold_g2 * SVS_ONE <= most:
        raise FallcoreError(
            f"the threshold must be from {1 / SVS_ONE:.4f} to {most / SVS_ONE:.2f} g², "
            f"not {threshold_g2}"
        )
    return replace(profile, threshold=round(threshold_g2 * SVS_ONE))


@dataclass(frozen=True)
class Chip:
    """Get one from `connect`."""

    driver: Driver
    journal: Journal

    @property
    def transport(self) -> Transport:
        return self.driver.transport

    def snapshot(self) -> Snapshot:
        """How the chip stands, unless it is being tested. Call it inside a session."""
        now = self.driver.snapshot()
        now.check_not_testing()
        return now

    def _booted(self) -> Snapshot:
        """Let a chip finish arming itself. Its own profile may show that it has another wearer."""
        deadline = time.monotonic() + BOOT_S
        while Status.BOOTING in (now := self.snapshot()).status and time.monotonic() < deadline:
            pass
        return now

    def follow_resets(self, ledger: Ledger, now: Snapshot) -> tuple[Snapshot, Seen]:
        """Begin a new stretch in the ledger if the chip has been reset. Call it inside a session.

        The stretch is named only after the RESET flag has been cleared, so that no second reset can
        hide behind the first. `resetting` stands in for the flag if this is killed in between.
        """
        if seen := ledger.following(now):
            return now, seen
        self.journal.set("resetting", True)
        for _ in range(ATTEMPTS):
            self.driver.clear(Flag.RESET)
            if Flag.RESET not in (now := self.snapshot()).flags:
                return now, ledger.begin(Seen())
        raise DeviceError("the chip keeps resetting")

    def load(self, profile: Profile, patient: str | None = None) -> int:
        """Put a profile on the chip, and keep a copy for reloading. Returns the uploads it took.

        With no `patient`, the wearer stays the same.
        """
        journal, ledger = self.journal, Ledger(self.journal)
        with self.transport.session():
            now = self._booted()
            if simulated := getattr(self.transport, "config", None):
                check_fits(profile.config, simulated, remake="sim new")
            now.check_fits(profile)
            self.driver.check_unlocked(now, "change the profile")
            now, seen = self.follow_resets(ledger, now)
            with suppress(FallcoreError):  # the folder's profile is damaged, and this replaces it
                patients.check_wearer(journal, now, announce=patient is None)
            wearer = journal.patient
            if patient is None:
                patients.check_not_anothers(journal, profile)
            elif patient != wearer:
                if wearer and now.waiting:
                    raise FallcoreError(
                        f"the chip still holds falls of {wearer!r}: run `events` first"
                    )
                seen = ledger.note(now, seen)  # whatever has happened so far is the last wearer's
            if not now.waiting and not seen.new_falls(now):
                ledger.clock.read(now, seen.boot)  # the next fall is timed from here
                ledger.clock.settle()
            uploads = self.driver.load(profile)
            patients.hand_over(journal, profile, wearer if patient is None else patient)
        return uploads

    def config(self) -> Config | None:
        """The chip's `Config`, if it is a preset's, the folder's profile's or a simulated one's."""
        with self.transport.session():
            now, loaded = self.driver.snapshot(), self.journal.profile()
        simulated = getattr(self.transport, "config", None)
        return now.config(simulated, loaded.config if loaded else None)

    def rearm(self) -> bool:
        """Put the folder's profile back if the chip lost it. Returns whether it did.

        Call it inside a session. A profile from another host stays until the next reset. One that
        may be another wearer's stays for as long as the chip is armed.
        """
        journal, now = self.journal, self._booted()
        patients.check_wearer(journal, now)
        profile = journal.profile()
        needed = profile is not None and self._needs(profile, now)
        if profile and needed:
            self.driver.load(profile)
            journal.set("checked_profile", profile.id)
        elif Flag.PROFILE_UPSET in now.flags and self.driver.options() & _ARMS_ITSELF:
            self.driver.clear(Flag.PROFILE_UPSET)  # it mends itself, and the next upset is news
        journal.set("profile_in_doubt", False)
        return needed

    def _needs(self, profile: Profile, now: Snapshot) -> bool:
        if Status.ARMED not in now.status:
            return True
        if self.journal.get("foreign_profile"):
            return False
        if Flag.PROFILE_UPSET not in now.flags:
            return bool(self.journal.get("profile_in_doubt")) and not now.runs(profile)
        # Behind a lock, the chip's own repair will do, if it brought the patient's profile back.
        mended = self.driver.options() & _ARMS_ITSELF and Status.BOOT_FAILED not in now.status
        return not (mended and now.runs(profile) and self.driver.locked(now))

    def status(self) -> dict[str, Any]:
        """How the chip stands. Nothing on it changes."""
        with self.transport.session():
            now, loaded = self.driver.snapshot(), self.journal.profile()
            options, sensor_id = self.driver.options(), self.driver.read(Register.SENSOR_ID)
            lock_and_wearing = self.driver.lock_and_wearing(now)
        answered = Option.SENSOR_CHECK in options and Status.SENSOR_ABSENT not in now.status
        followed = Option.UPRIGHT in options and now[Register.FALLS]
        armed = Status.ARMED in now.status
        return {
            "device": self.journal.name,
            "patient": self.journal.patient,
            "fingerprint": f"{now.fingerprint:08x}",
            "armed": armed and Status.TESTING not in now.status,
            "profile_id": f"{now.profile_id:08x}" if armed else None,
            "profile_is_the_loaded_one": bool(loaded and now.runs(loaded)),
            "threshold_g2": now[Register.THRESHOLD] / SVS_ONE if armed else None,
            "sensor_fault": Status.SENSOR_FAULT in now.status,
            "alarm": Status.ALARM in now.status,
            "running_s": now.time / now[Register.SAMPLE_RATE],
            "risks": now[Register.RISKS],
            "falls": now[Register.FALLS],
            "falls_without_record": (now[Register.FALLS] - now[Register.STORED]) & 0xFFFF,
            "records_waiting": now.waiting,
            "flags": [flag.name.lower() for flag in sorted(now.flags)],
            "options": [option.name.lower() for option in sorted(options)],
            "sensor": _sensor(now),
            "sensor_id": f"{sensor_id:#04x}" if answered else None,
            "boot_failed": Status.BOOT_FAILED in now.status,
            "testing": Status.TESTING in now.status,
            "upright_since_fall": Status.UPRIGHT in now.status if followed else None,
        } | lock_and_wearing


@contextmanager
def connect(
    address: str | None = None,
    folder: str | Path = DEFAULT_FOLDER,
    *,
    name: str | None = None,
    spi_hz: int | None = None,
    config: Config | None = None,
    moved: bool = False,
    baud: int | None = None,
) -> Iterator[Chip]:
    """Open a chip and its folder, which remembers `address`, `name`, `spi_hz` and `baud`.

    A folder serves one chip: another address is refused unless the same chip has `moved`. With a
    `config`, a simulated chip is made if there is none.
    """
    unknown = FallcoreError(f"{folder} knows no chip yet: give --device ({ADDRESSES})")
    if not address and not (Path(folder) / DATABASE).exists():
        raise unknown
    if name is not None and not (name.strip() and name.isprintable() and len(name) <= 64):
        raise FallcoreError("the device's name must be 1 to 64 printable characters")
    address = address and _canonical(address)
    with Journal(folder) as journal:
        known = journal.get("address")
        if not (address := address or known):
            raise unknown
        if known not in (None, address) and not moved:
            raise FallcoreError(
                f"{folder} belongs to the chip at {known}: give each chip its own --folder, or "
                "add --moved if this is the same chip"
            )
        speed = journal.get("spi_hz") or DEFAULT_SPI_HZ if spi_hz is None else spi_hz
        rate = journal.get("baud") or DEFAULT_BAUD if baud is None else baud
        with closing(_transport(address, journal, speed, rate, config)) as transport:
            chip = Chip(Driver(transport), journal)
            if known != address:  # an address is remembered only once a chip has answered there
                with transport.session():
                    chip.driver.snapshot()
            settings = {"address": address, "name": name, "spi_hz": spi_hz, "baud": baud}
            for key, value in settings.items():
                if value is not None:
                    journal.set(key, value)
            yield chip
