"""Analog Devices' ADXL362, after its data sheet (revision G). At 100 Hz and 2 V it draws 1.8 µA."""

from .spi_sensor import SpiSensor

PARTID, XDATA_L, SOFT_RESET = 0x02, 0x0E, 0x1F
INTMAP1, FILTER_CTL, POWER_CTL = 0x2A, 0x2C, 0x2D
RESET_CODE = 0x52
DATA_READY = 0x01
"""In INTMAP1: the pin INT1 is high from each new sample until it is read."""
RANGE_8G = 0x80
"""With HALF_BW clear, so that the bandwidth is half the rate. A quarter would blunt an impact."""
RATE_CODES = {100: 3, 50: 2, 200: 4, 400: 5}
MEASURE = 0x02
"""With normal noise, which draws least."""

SENSOR = SpiSensor(
    "ADXL362",
    read_command=0x0B,
    write_command=0x0A,
    separate_command=True,
    # DEVID_AD would not do: it names the maker, and is the same in parts with other ranges.
    identity_register=PARTID,
    identities=(0xF2,),
    reset=(SOFT_RESET, RESET_CODE),
    # Settings may change only in standby, so measuring starts last. A part that loses power after
    # the first write fails the check, or never raises its pin.
    setup={
        rate: [(INTMAP1, DATA_READY), (FILTER_CTL, RANGE_8G | code), (POWER_CTL, MEASURE)]
        for rate, code in RATE_CODES.items()
    },
    check=FILTER_CTL,
    data_register=XDATA_L,
    byte_order="little",
    word_bits=12,
    counts_per_g=235,  # not 250, as the other ranges and early revisions would suggest
)
