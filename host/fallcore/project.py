"""`fallcore.toml`: the one chip that every command in a project's folder works on.

The file holds data alone. It cannot name a Python file, so a command that is run in somebody else's
project runs none of their code.
"""

import json
import os
import textwrap
import tomllib
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from fallcore_golden.config import ALLOWED, MODELS, Config, choices
from fallcore_golden.errors import FallcoreError
from fallcore_golden.support.files import write_atomic

from .rendering import render

FILE = "fallcore.toml"
VARIABLE = "FALLCORE_PROJECT"
"""Names the file to use in place of the nearest one. If it is empty, none is used."""


@dataclass(frozen=True)
class Project:
    """A chip, and what `generate` adds to it."""

    path: Path
    config: Config
    options: Mapping[str, Any] = field(default_factory=dict)
    """`generate`'s options, by their flags without the leading dashes."""

    def __post_init__(self) -> None:
        for name, value in self.options.items():
            if any(
                str(each).endswith(".py")
                for each in (value if isinstance(value, list) else [value])
            ):
                raise FallcoreError(
                    f"{name} cannot be {value}, since {FILE} runs no code: give --{name} {value} "
                    "to `generate` itself"
                )

    @classmethod
    def load(cls, path: str | Path) -> "Project":
        """Read a project's file. Any error names it."""
        try:
            values = tomllib.loads(Path(path).read_text("utf-8-sig"))
            if unknown := sorted(values.keys() - {"preset", "set", "generate"}):
                raise FallcoreError(
                    f"{unknown[0]} is unknown at the top of the file, which has only preset, "
                    "[set] and [generate]"
                )
            if "preset" not in values:
                raise FallcoreError('it must begin with a line such as preset = "home"')
            settings, options = values.get("set", {}), values.get("generate", {})
            if not (isinstance(settings, dict) and isinstance(options, dict)):
                raise FallcoreError("set and generate must be tables, under [set] and [generate]")
            if "preset" in settings:
                raise FallcoreError("preset belongs above [set]")
            config = Config.from_dict(settings | {"preset": values["preset"]})
            return cls(Path(path), config, options)
        except OSError as error:
            raise FallcoreError(f"cannot read {path}: {error.strerror}") from error
        except UnicodeError as error:
            raise FallcoreError(f"{path} must be saved as UTF-8") from error
        except (tomllib.TOMLDecodeError, FallcoreError) as error:
            raise FallcoreError(f"{path}: {error}") from error

    def save(self, meanings: Mapping[str, str] | None = None) -> Path:
        """Write the file, with a comment on each setting, and on each option in `meanings`."""
        config, changed = self.config, self.config.changes()
        values = config.to_dict() | {model: getattr(config.design, model) for model in MODELS}
        allowed = {name: choices(name) for name in ALLOWED if name != "preset"}
        allowed |= dict.fromkeys(MODELS, "a list of the names that `fallcore features` gives")
        text = render(
            FILE,
            project=self,
            settings=[(name, values[name], allowed[name], name in changed) for name in allowed],
            meanings=meanings or {},
            toml=lambda value: json.dumps(value, ensure_ascii=False),
            comment=lambda line: textwrap.fill(
                line, 100, initial_indent="# ", subsequent_indent="# "
            ),
            variable=VARIABLE,
        )
        return write_atomic(self.path, text)


def find() -> Project | None:
    """The project in the current folder or the nearest one above it, if there is one."""
    if (named := os.environ.get(VARIABLE)) is not None:
        return Project.load(named) if named else None
    here = Path.cwd()
    nearest = next((f / FILE for f in (here, *here.parents) if (f / FILE).exists()), None)
    return Project.load(os.path.relpath(nearest)) if nearest else None
