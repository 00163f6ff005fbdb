"""The event record: rows of four words, oldest first, then a trailer of eight."""

from dataclasses import dataclass

import numpy as np

from .config import ALLOWED, Config
from .crc import record_crc
from .errors import FallcoreError
from .formats import ONE, SVS_BITS, SVS_ONE, Bools, Floats, Ints

VERSION = 1
ROW_WORDS = 4
TRAILER = ("format", "sequence", "falls", "time_high", "time_low", "threshold", "profile", "crc")
_ROW_RATES = {
    2 * config.record_words: config.row_rate_hz
    for config in (Config(record_slots=slots) for slots in ALLOWED["record_slots"])
}


def format_word(sample_rate_hz: int) -> int:
    """The trailer's first word, less the frame code in its low four bits."""
    return VERSION << 13 | sample_rate_hz << 4


def record_rows(config: Config) -> int:
    """Rows in one record."""
    return (config.record_words - len(TRAILER)) // ROW_WORDS


@dataclass(frozen=True)
class Record:
    """One stored fall, as read from the chip. Making one checks its length, CRC and version."""

    data: bytes

    def __post_init__(self) -> None:
        if len(self.data) not in _ROW_RATES:
            sizes = " or ".join(map(str, sorted(_ROW_RATES)))
            raise FallcoreError(f"an event record has {sizes} bytes, not {len(self.data)}")
        if record_crc(self.data):
            raise FallcoreError("the event record is damaged: its CRC does not match")
        if (version := self._field("format") >> 13) != VERSION:
            raise FallcoreError(f"event record version {version} is unknown to this fallcore")
        if self.sample_rate_hz not in ALLOWED["sample_rate_hz"]:
            raise FallcoreError(f"the event record claims {self.sample_rate_hz} samples a second")

    @classmethod
    def build(
        cls,
        config: Config,
        rows: Ints,
        *,
        code: int,
        sequence: int,
        falls: int,
        time: int,
        threshold: int,
        profile_id: int,
    ) -> "Record":
        """Lay out a record from the latest `rows`. `falls` counts the falls before this one."""
        table = np.zeros((record_rows(config), ROW_WORDS), np.int64)
        rows = rows[-len(table) :]
        table[len(table) - len(rows) :] = rows
        trailer = [format_word(config.sample_rate_hz) | code, sequence, falls]
        trailer += [time >> 16, time, threshold, profile_id]
        body = (np.append(table, trailer) & 0xFFFF).astype(">u2").tobytes()
        return cls(body + record_crc(body).to_bytes(2, "big"))

    def _field(self, name: str) -> int:
        return int(np.frombuffer(self.data, ">u2")[TRAILER.index(name) - len(TRAILER)])

    @property
    def _rows(self) -> Ints:
        """Rows from before the chip's reset are all zero, and are left out."""
        rows = np.frombuffer(self.data, ">i2")[: -len(TRAILER)].reshape(-1, ROW_WORDS)
        return rows[int(rows.any(axis=1).argmax()) :].astype(np.int64)

    @property
    def sequence(self) -> int:
        """Records stored before this one since reset, modulo 65536. It acknowledges the record."""
        return self._field("sequence")

    @property
    def fall_number(self) -> int:
        """The FALLS counter with this fall in it: 1 for the first since reset."""
        return (self._field("falls") + 1) & 0xFFFF

    @property
    def time(self) -> int:
        """The number of the verdict's sample since reset, modulo 2³²."""
        return self._field("time_high") << 16 | self._field("time_low")

    @property
    def sample_rate_hz(self) -> int:
        return self._field("format") >> 4 & 0x1FF

    @property
    def row_rate_hz(self) -> int:
        return _ROW_RATES[len(self.data)]

    @property
    def code(self) -> int:
        """The last four frames, 1 for loud, with the newest in bit 0."""
        return self._field("format") & 0xF

    @property
    def threshold_g2(self) -> float:
        return self._field("threshold") / SVS_ONE

    @property
    def profile_tag(self) -> int:
        """The low 16 bits of the live profile's id."""
        return self._field("profile")

    @property
    def crc(self) -> int:
        return self._field("crc")

    @property
    def times_s(self) -> Floats:
        """When each row's interval ends, in seconds from the verdict: the last is 0."""
        return np.arange(1 - len(self._rows), 1) / self.row_rate_hz

    @property
    def acceleration_g(self) -> Floats:
        """x, y and z, with gravity, of the sample with the highest SVS in each row's interval."""
        return self._rows[:, :3] / ONE

    @property
    def svs_g2(self) -> Floats:
        """The highest SVS in each row's interval."""
        return self._rows[:, 3] % (1 << SVS_BITS) / SVS_ONE

    @property
    def risk(self) -> Bools:
        """Fall Risk at the end of each row's interval."""
        return self._rows[:, 3] < 0
