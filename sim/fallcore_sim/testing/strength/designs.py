"""The designs into which faults are put, and the tests that should notice."""

import re
from dataclasses import dataclass

from fallcore_golden.presets import PRESETS
from fallcore_hdl.buses.adapters import ADAPTERS


@dataclass(frozen=True)
class Design:
    """Tests are named by regular expressions, which are searched for in pytest's ids."""

    name: str
    faults: int
    """How many to draw, unless `--mutants` says."""
    tests: str
    """Those among them that simulate any other Verilog are left out."""
    example: str
    """The design is the Verilog that the first such test simulates."""
    modules: tuple[str, ...] = ()
    """Where the faults go, as Yosys's patterns. With none, anywhere."""


def _core(name: str) -> Design:
    tests = rf"test_(chip|spi|faults|corners)\.py::.*\[.*\b{re.escape(name)}\b"
    return Design(name, 60, tests, tests)


def _block(name: str, faults: int, test: str) -> Design:
    """A block that is exported alone, and held to its model by one test in `sim/by_cycle`."""
    tests = rf"by_cycle/\w+\.py::{test}"
    return Design(name, faults, tests, tests)


CORES = [_core(name) for name in (*PRESETS, "chosen")]
"""The last is the chip that `--like` or `--set` chooses."""
DESIGNS = [
    *CORES,
    Design("mpu6050", 30, r"test_mpu6050\.py|test_sensor\.py", "test_a_stretched_clock"),
    Design("lis3dh", 10, r"test_lis3dh\.py|test_sensor\.py", "test_each_reading_comes", ("front",)),
    Design(
        "adxl362",
        20,
        r"test_adxl362\.py|test_spi_sensor\.py",
        "test_each_reading_comes_once_from",
        ("front*",),
    ),
    Design("uart", 25, r"test_uart\.py", "test_a_lost_or_added_byte"),
    Design("watchdog", 10, r"test_watchdog\.py", "test_silence_is_a_fault"),
    _block("boot", 15, "test_boot_among_hosts"),
    _block("flash", 15, "test_the_flash_reader"),
    _block("rom", 6, "test_the_rom"),
    _block("bridge", 24, "test_the_bridge"),
    _block("arbiter", 6, "test_the_arbiter"),
    *(_block(name, 10, rf"test_any_levels.*\[{name}\]") for name in ADAPTERS),
    _block("testing", 8, "test_tests_started"),
    _block("lock", 10, "test_the_lock_among"),
    _block("gravity", 10, "test_gravity_and_its_verdicts"),
    _block("upright", 8, "test_the_block_follows_golden"),
    Design(
        "extras",
        12,
        r"sim/test_(boot|bridge|extras)\.py",
        "test_a_repeated_write",
        ("fallcore_extras",),
    ),
    Design(
        "board",
        12,
        r"test_board\.py",
        "test_leds_buzzer_and_buttons",
        ("fallcore_icebreaker", "*_debouncer*", "*_reset_sync", "*_chip_samples"),
    ),
    Design("sounds", 12, r"test_sounds\.py", "test_fall_risk_beeps"),
]
