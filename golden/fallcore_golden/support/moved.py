"""Keeps the import paths of released modules that have since moved.

Each package has a table of old path to new in its `_old_paths.py`, and hands it to `keep`:

- A module that moved whole has one new path, and both paths give the same module. The
  modules inside a package that moved whole follow it.
- A module that was split has several, and the old path offers the names of them all.
- A module that stays, or became a package, but lost names to others, lists those others and ends
  with `__getattr__ = moved.forward(__name__)`.

Nothing is imported until an old path is used.
"""

import sys
from collections.abc import Callable, Mapping, Sequence
from importlib import import_module
from importlib.machinery import ModuleSpec, PathFinder
from types import CodeType, ModuleType
from typing import Any

HOMES: dict[str, tuple[str, ...]] = {}
"""For each old path, the modules that now hold what it offered."""


def keep(table: Mapping[str, str | tuple[str, ...]]) -> None:
    """Make the old paths in `table` importable."""
    HOMES.update({old: (new,) if isinstance(new, str) else new for old, new in table.items()})


def forward(old: str) -> Callable[[str], Any]:
    """A module's `__getattr__`, which looks a name up in the new homes of the path `old`."""

    def find(name: str) -> Any:
        # The import system asks for `__path__`, and for a package's module before it loads that.
        path = vars(sys.modules[old]).get("__path__") if old in sys.modules else None
        if not name.startswith("__") and not (path and PathFinder.find_spec(name, path)):
            for home in map(import_module, HOMES[old]):
                if hasattr(home, name):
                    return getattr(home, name)
        raise AttributeError(f"module {old!r} has no attribute {name!r}")

    return find


class _Importer:
    """Serves the old paths that have no file.

    It is the first of Python's importers. Otherwise a module of a moved package would be found in
    the package's new folder, and loaded a second time under its old name.
    """

    def find_spec(
        self, name: str, path: Sequence[str] | None, target: object = None
    ) -> ModuleSpec | None:
        package, _, module = name.rpartition(".")
        if package in HOMES and (home := sys.modules[package].__name__) != package:
            if not path or not PathFinder.find_spec(name, path):
                return None
            HOMES[name] = (f"{home}.{module}",)
        elif name not in HOMES or PathFinder.find_spec(name, path):
            return None
        return ModuleSpec(name, self)  # type: ignore[arg-type]

    def create_module(self, spec: ModuleSpec) -> None:
        """Python's own empty module will do."""

    def exec_module(self, module: ModuleType) -> None:
        homes = [import_module(new) for new in HOMES[module.__name__]]
        if len(homes) == 1:
            sys.modules[module.__name__] = homes[0]  # `import` returns what it then finds here
            return
        for home in reversed(homes):
            vars(module).update({k: v for k, v in vars(home).items() if not k.startswith("__")})

    def get_code(self, name: str) -> CodeType:
        """What `python -m OLD` runs: the first new home."""
        program = f"import runpy; runpy.run_module({HOMES[name][0]!r}, None, '__main__', True)"
        return compile(program, name, "exec")


sys.meta_path.insert(0, _Importer())
