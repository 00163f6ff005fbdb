"""The event record: what the chip stores about one fall.

Version 1 is rows of four words, oldest first, then the eight words of `TRAILER`. Version 2 is just
as long and ends in the same trailer, but gives up its oldest rows for what the confirmer decided
on. Between the rows and the trailer it has the confirmer's features, then the words of `DECISION`.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from .config import ALLOWED, Config, ModelLayout
from .crc import record_crc
from .errors import FallcoreError
from .formats import MAX_KEPT_FEATURES, ONE, SVS_BITS, SVS_ONE, Bools, Floats, Ints

VERSION = 1
DECISION_VERSION = 2
ROW_WORDS = 4
TRAILER = ("format", "sequence", "falls", "time_high", "time_low", "threshold", "profile", "crc")
DECISION = ("feature_count", "fingerprint_high", "fingerprint_low", "score_high", "score_low")
_ROW_RATES = {
    2 * config.record_words: config.row_rate_hz
    for config in (Config(record_slots=slots) for slots in ALLOWED["record_slots"])
}


def record_version(config: Config) -> int:
    """The version of the records that a chip stores. Without a confirmer it is always 1."""
    design = config.design
    return DECISION_VERSION if design.keeps_decision and design.confirmer else VERSION


def format_word(sample_rate_hz: int, version: int = VERSION) -> int:
    """The trailer's first word, less the frame code in its low four bits."""
    return version << 13 | sample_rate_hz << 4


def _words_after_rows(features: int) -> int:
    """For a record that keeps this many features, or none.

    The features are kept as the SVM takes them, with the last one repeated to fill its 4n − 1
    columns. With the five words of `DECISION`, that always makes a whole number of rows.
    """
    decision = ModelLayout(features, 0, 0).columns + len(DECISION) if features else 0
    return decision + len(TRAILER)


def record_rows(config: Config) -> int:
    """Rows in one record."""
    kept = len(config.design.confirmer) if record_version(config) == DECISION_VERSION else 0
    return (config.record_words - _words_after_rows(kept)) // ROW_WORDS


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
        if self.version not in (VERSION, DECISION_VERSION):
            raise FallcoreError(f"event record version {self.version} is unknown to this fallcore")
        if self.version == DECISION_VERSION and not 0 < self._kept <= MAX_KEPT_FEATURES:
            raise FallcoreError(f"the event record claims to hold {self._kept} features")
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
        features: ArrayLike = (),
        score: int = 0,
    ) -> "Record":
        """Lay out a record from the latest `rows`. `falls` counts the falls before this one.

        `features` and `score` are the confirmer's. A record of version 1 leaves them out.
        """
        table = np.zeros((record_rows(config), ROW_WORDS), np.int64)
        rows = rows[-len(table) :]
        table[len(table) - len(rows) :] = rows
        version, decision = record_version(config), []
        if version == DECISION_VERSION:
            layout, given = config.models[1], np.ravel(features)
            if len(given) != layout.features:
                raise FallcoreError(
                    f"the record needs the confirmer's {layout.features} features, not {len(given)}"
                )
            decision = np.pad(given, (0, layout.columns - layout.features), "edge").tolist()
            decision += [layout.features, config.fingerprint >> 16, config.fingerprint]
            decision += [score >> 16, score]
        trailer = [format_word(config.sample_rate_hz, version) | code, sequence, falls]
        trailer += [time >> 16, time, threshold, profile_id]
        body = (np.append(table, decision + trailer) & 0xFFFF).astype(">u2").tobytes()
        return cls(body + record_crc(body).to_bytes(2, "big"))

    def _field(self, name: str) -> int:
        names = DECISION + TRAILER
        return int(np.frombuffer(self.data, ">u2")[names.index(name) - len(names)])

    @property
    def _kept(self) -> int:
        """How many features it holds."""
        return self._field("feature_count") if self.version == DECISION_VERSION else 0

    @property
    def _rows(self) -> Ints:
        """Rows from before the chip's reset are all zero, and are left out."""
        words = np.frombuffer(self.data, ">i2")[: -_words_after_rows(self._kept)]
        rows = words.reshape(-1, ROW_WORDS)
        return rows[int(rows.any(axis=1).argmax()) :].astype(np.int64)

    @property
    def version(self) -> int:
        return self._field("format") >> 13

    @property
    def features(self) -> Ints | None:
        """The features that the confirmer took for this fall, or None in a record of version 1.

        They are the chip's own words, before the profile's scaling, in the order of
        `config.design.confirmer`: one row of `Signals.confirm_features`.
        """
        if not self._kept:
            return None
        words = np.frombuffer(self.data, ">i2")[-_words_after_rows(self._kept) :]
        return words[: self._kept].astype(np.int64)

    @property
    def score(self) -> int | None:
        """The confirmer's score, as in `Trace.confirm_scores`, or None in a record of version 1."""
        if not self._kept:
            return None
        unsigned = self._field("score_high") << 16 | self._field("score_low")
        return unsigned - (unsigned >> 31 << 32)

    @property
    def fingerprint(self) -> int | None:
        """The fingerprint of the chip that stored it, or None in a record of version 1.

        It tells which list of features `features` follows.
        """
        if not self._kept:
            return None
        return self._field("fingerprint_high") << 16 | self._field("fingerprint_low")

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
