"""The last seconds of signal, kept as rows ready to become a record."""

import numpy as np

from ..config import Config
from ..formats import SVS_BITS, Bools, Ints
from ..record import ROW_WORDS, record_rows
from .ticks import ticks


class History:
    """Each row keeps the loudest sample of its interval (the latest, in a tie)."""

    def __init__(self, config: Config) -> None:
        self._config = config
        self._count = 0
        self._samples: Ints = np.empty((0, ROW_WORDS), np.int16)

    def feed(self, median: Ints, svs: Ints, risk: Bools) -> None:
        """Take the next chunk. Until the one after it, `rows` can look back from any sample."""
        config = self._config
        keep = (record_rows(config) // config.row_rate_hz + 1) * config.sample_rate_hz
        fourth = svs | risk.astype(np.int16) << SVS_BITS
        self._samples = np.concatenate([self._samples[-keep:], np.column_stack([median, fourth])])
        self._count += len(median)

    def rows(self, last: int) -> Ints:
        """The rows up to sample number `last`, which ends one; a record's worth at most."""
        first = self._count - len(self._samples)
        rate, per_second = self._config.sample_rate_hz, self._config.row_rate_hz
        ended = (last + 1) * per_second // rate
        start = -(-max(ended - record_rows(self._config), 0) * rate // per_second)
        ends = np.flatnonzero(ticks(start, last + 1 - start, per_second, rate)) + 1
        rows = []
        for span in np.split(self._samples[start - first : last + 1 - first], ends[:-1]):
            svs = span[:, 3].astype(np.int64) % (1 << SVS_BITS)
            loudest = np.flatnonzero(svs == svs.max())[-1]
            rows.append([*span[loudest, :3], svs[loudest] | int(span[-1, 3] < 0) << SVS_BITS])
        return np.array(rows, np.int64)
