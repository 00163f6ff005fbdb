"""Numba's `njit`, put off until the first call.

Importing Numba takes longer than all else that `status` or `monitor` needs, and they run no model.
"""

from collections.abc import Callable
from functools import cached_property, update_wrapper
from typing import Any, TypeVar, cast

F = TypeVar("F", bound=Callable[..., Any])


class _Deferred:
    def __init__(self, function: Callable[..., Any]) -> None:
        update_wrapper(self, function)
        self._function = function

    @cached_property
    def _compiled(self) -> Any:
        from numba import njit

        return njit(cache=True)(self._function)

    @property
    def _numba_type_(self) -> Any:
        """Numba asks for this when one compiled function calls another."""
        return self._compiled._numba_type_

    def __call__(self, *arguments: Any) -> Any:
        return self._compiled(*arguments)


def jit(function: F) -> F:
    """Compile a function to machine code when it is first called, and keep that code on disk."""
    return cast(F, _Deferred(function))
