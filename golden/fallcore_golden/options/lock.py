"""The lock on the serial bridge, for a chip whose bridge is behind a radio.

A locked bridge can read everything, and can acknowledge what it has read. Every other write needs
someone at the chip: a long press of the button opens the lock for a minute.
"""

from ..registers import HostTest, Register, Space

LONG_PRESS_S = 3
"""The button opens the lock once it has been held for this long."""
OPEN_S = 60
"""The lock then stays open for this long."""
TICKS_PER_S = 8
"""Both times are counted in ticks that run freely, so a press may be up to one tick shorter."""

ACKNOWLEDGING = (Register.STATUS, Register.FLAGS, Register.OLDEST)
"""What a monitor must write. STATUS ignores writes, and drivers write it on their way to FLAGS."""


def allowed_when_locked(space: int, address: int, word: int) -> bool:
    """Whether a locked bridge makes this write.

    It may end a test, since that only gives the chip back to its sensor.
    """
    ends_test = address == Register.TEST and HostTest.decode(word) == {HostTest.END}
    return space == Space.REGISTERS and (address in ACKNOWLEDGING or ends_test)
