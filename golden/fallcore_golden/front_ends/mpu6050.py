"""InvenSense's MPU-6050, after its register map (revision 4.2), and the parts sold as one."""

import enum
from dataclasses import replace

from .sensor import Sensor, Write

DEFAULT_RATE_HZ = 250
RATES_HZ = (DEFAULT_RATE_HZ, 200, 125, 100, 50)
INTERNAL_RATE_HZ = 1000
BANDWIDTHS_HZ = {2: 94, 3: 44, 4: 21}
"""Of the accelerometer, by DLPF_CFG."""
DEVICE_RESET = 0x80
AWAKE = 0x08
"""On the internal oscillator, since the gyroscopes' stops with them, and with no thermometer."""
GYROSCOPES_IN_STANDBY = 0x07
"""The part then draws 0.5 mA in place of 3.8."""
RANGE_8G = 0x10
DATA_READY = 0x01


class Register(enum.IntEnum):
    SMPLRT_DIV = 0x19
    CONFIG = 0x1A
    ACCEL_CONFIG = 0x1C
    ACCEL_CONFIG_2 = 0x1D
    """The MPU-6500 and ICM-20689 set the accelerometer's filter here, with the codes of CONFIG."""
    INT_ENABLE = 0x38
    INT_STATUS = 0x3A
    ACCEL_XOUT_H = 0x3B
    PWR_MGMT_1 = 0x6B
    PWR_MGMT_2 = 0x6C
    WHO_AM_I = 0x75


def _setup(rate_hz: int, *filters: Register) -> list[Write]:
    """Waking comes first, so a part that loses power half-way is left asleep, not half set up."""
    widest = next(code for code, hz in BANDWIDTHS_HZ.items() if 2 * hz <= rate_hz)
    return [
        (Register.PWR_MGMT_1, AWAKE),
        (Register.PWR_MGMT_2, GYROSCOPES_IN_STANDBY),
        (Register.SMPLRT_DIV, INTERNAL_RATE_HZ // rate_hz - 1),
        *((register, widest) for register in filters),
        (Register.ACCEL_CONFIG, RANGE_8G),
        (Register.INT_ENABLE, DATA_READY),
    ]


SENSOR = Sensor(
    "MPU-6050",
    addresses=(0x68, 0x69),
    identity_register=Register.WHO_AM_I,
    identities=(0x68,),
    reset=(Register.PWR_MGMT_1, DEVICE_RESET),
    setup={rate: _setup(rate, Register.CONFIG) for rate in RATES_HZ},
    check=(Register.ACCEL_CONFIG, RANGE_8G),
    status_register=Register.INT_STATUS,
    ready_bit=0,
    data_register=Register.ACCEL_XOUT_H,
    byte_order="big",
    counts_per_g=4096,
)
LOOKALIKES = replace(
    SENSOR,
    identities=(0x68, 0x70, 0x98),
    setup={rate: _setup(rate, Register.CONFIG, Register.ACCEL_CONFIG_2) for rate in RATES_HZ},
)
"""Many a module that is sold as an MPU-6050 carries an MPU-6500 (0x70) or an ICM-20689 (0x98)."""
