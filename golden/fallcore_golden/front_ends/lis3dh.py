"""ST's LIS3DH, after its datasheet (DocID17530, revision 2). It draws 20 µA at 100 Hz."""

from .sensor import Sensor

WHO_AM_I, STATUS_REG, OUT_X_L = 0x0F, 0x27, 0x28
CTRL_REG1, CTRL_REG2, CTRL_REG4, CTRL_REG5 = 0x20, 0x21, 0x23, 0x24
AUTO_INCREMENT = 0x80
RATE_CODES = {100: 5, 50: 4, 200: 6, 400: 7}
ALL_AXES = 0x07
WHOLE_WORDS_AT_8G = 0xA0
"""BDU, so that a word's two bytes are of one sample, and ±8 g, in the normal mode of ten bits.

The mode of twelve bits has a bandwidth of a ninth of the rate, which would blunt an impact.
"""
SELF_TEST_0 = 0x02
"""In CTRL_REG4. It moves each axis by 68 mg or more, which is four steps."""

SENSOR = Sensor(
    "LIS3DH",
    addresses=(0x18, 0x19),
    identity_register=WHO_AM_I,
    identities=(0x33,),
    # It has no reset, so its high-pass filter and FIFO are turned off in case they were left on.
    setup={
        rate: [
            (CTRL_REG4, WHOLE_WORDS_AT_8G),
            (CTRL_REG2, 0),
            (CTRL_REG5, 0),
            (CTRL_REG1, code << 4 | ALL_AXES),
        ]
        for rate, code in RATE_CODES.items()
    },
    check=(CTRL_REG4, WHOLE_WORDS_AT_8G),
    status_register=STATUS_REG,
    ready_bit=3,
    data_register=OUT_X_L | AUTO_INCREMENT,
    byte_order="little",
    counts_per_g=4000,  # 16 mg a step, with the ten bits at the top of the word
    # By the datasheet its noise is 1.6 mg rms, so a still part may repeat a reading for hours. A
    # sister part is reported at 7 mg, which would never repeat for long. The self-test suits both.
    restless=False,
    self_test=WHOLE_WORDS_AT_8G | SELF_TEST_0,
)
