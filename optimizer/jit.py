"""How kernels are compiled: on first use, cached on disk, and free of the interpreter's lock."""

from collections.abc import Callable
from contextlib import AbstractContextManager
from typing import Any, TypeVar, cast

from numba import njit
from numba.core import event

F = TypeVar("F", bound=Callable[..., Any])

_INNER = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True, "_nrt": False}


def kernel(function: F) -> F:
    """Compile a function that Python calls, or that allocates arrays."""
    return cast(F, njit(cache=True, nogil=True, error_model="numpy")(function))


def inner(function: F) -> F:
    """Compile a function that only kernels call, and that allocates and returns no array.

    It gets no Python wrapper and counts no references, which makes it much quicker both to
    compile and to pass arrays to. Its code is cached as part of its callers.
    """
    return cast(F, njit(error_model="numpy", **_INNER)(function))


def inlined(function: F) -> F:
    """Like `inner`, but copied into its callers: for hot functions that take many arrays."""
    return cast(F, njit(error_model="numpy", forceinline=True, **_INNER)(function))


class _FirstCompile(event.Listener):
    def __init__(self, action: Callable[[], None]) -> None:
        self._actions = [action]

    def on_start(self, _: event.Event) -> None:
        if self._actions:
            self._actions.pop()()

    def on_end(self, _: event.Event) -> None:
        pass


def on_first_compile(action: Callable[[], None]) -> AbstractContextManager[object]:
    """Inside this context, call `action` before anything is compiled. Cached code does not count."""
    return event.install_listener("numba:compile", _FirstCompile(action))
