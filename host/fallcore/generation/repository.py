"""The generated files that the repository keeps: constraints, and two pages of the manual."""

from fallcore_golden import timing
from fallcore_golden.config import Config
from fallcore_hdl.boards.board import DEFAULT_FRONT_END
from fallcore_hdl.boards.ports import PORTS

from ..rendering import render
from . import board_sources
from .chip_sources import sdc
from .declarations import BOARDS
from .feature_page import feature_page


def checked_in() -> dict[str, str]:
    """Each file's text, by its path in the repository."""
    return {
        **{
            f"constraints/{board_sources.constraints_name(board)}": board_sources.constraints(
                board, DEFAULT_FRONT_END
            )
            for board in BOARDS.values()
        },
        "constraints/fallcore.sdc": sdc(timing.default_clock_hz(Config())),
        "docs/boards.md": render("boards.md", boards=BOARDS, ports=PORTS),
        "docs/features.md": feature_page(),
    }
