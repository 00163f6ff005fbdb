"""What the I²C and SPI controllers have in common: transfers to and from a part's registers."""

from amaranth.lib import data, stream, wiring
from amaranth.lib.wiring import In, Out

from fallcore_golden.front_ends.sensor import SAMPLE_BYTES

REQUEST = data.StructLayout({"register": 8, "value": 8, "read": 1, "burst": 1})
"""Write `value` to `register`; or `read` a byte from it, or with `burst` a whole sample."""


class Controller(wiring.Component):
    """Makes one transfer after another, on the `pins` that a subclass adds.

    Members
    -------
    request, go
        The transfer to make, if any. Both must hold until `done`.
    received
        Each bit that is read, high bit first.
    byte
        Which byte of a burst is being read.
    byte_done
        A pulse once all of that byte's bits have been received.
    done
        A pulse when the transfer is over.
    tick
        A steady pulse, on an idle bus too, by which the front end times its waits.
    """

    request: In(REQUEST)
    go: In(1)
    received: Out(stream.Signature(1, always_ready=True))
    byte: Out(range(SAMPLE_BYTES))
    byte_done: Out(1)
    done: Out(1)
    tick: Out(1)
