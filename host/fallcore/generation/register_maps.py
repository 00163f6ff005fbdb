"""The register map for other people's tools: as SystemRDL, and as a Verilog header."""

from fallcore_golden import registers
from fallcore_golden.config import Config
from fallcore_golden.formats import STORE_WORDS, WORD_BITS
from fallcore_golden.options import Options
from fallcore_golden.registers import Register

from ..rendering import render


def files(config: Config, options: Options) -> dict[str, str]:
    """Each file's text, by its name."""
    constants = {
        Register.ID: registers.CHIP_ID,
        Register.VERSION: registers.MAP_VERSION,
        Register.FINGERPRINT_HIGH: config.fingerprint >> WORD_BITS,
        Register.FINGERPRINT_LOW: config.fingerprint % (1 << WORD_BITS),
        Register.SAMPLE_RATE: config.sample_rate_hz,
        Register.RECORD_WORDS: config.record_words,
        Register.OPTIONS: sum(option.mask for option in options.present),
    }
    values = {"config": config, "map": registers, "constants": constants}
    values |= {"store_words": STORE_WORDS, "word_bits": WORD_BITS}
    return {name: render(name, **values) for name in ("fallcore.rdl", "fallcore.vh")}
