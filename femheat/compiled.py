"""Compile inner loops with numba, and keep them on disk wherever that is possible."""

from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import Any

import numba
from numba.core.caching import FunctionCache

#: The releases of numba whose internals ``_QuickCache`` has been tested with.
_TESTED = {(0, 68)}


class _QuickCache(FunctionCache):
    """Loads machine code without first loading the compiler, which takes half a second."""

    def load_overload(self, signature: Any, context: Any) -> Any:
        from numba.core.runtime import rtsys

        rtsys.initialize(context)
        with self._guard_against_spurious_io_errors():
            return self._load_overload(signature, context)


def compiled(function: Callable[..., Any] | None = None, **options: Any) -> Any:
    """Decorate as ``numba.njit`` does, with a cache unless no folder can be written to."""
    if function is None:
        return partial(compiled, **options)
    loop = numba.njit(**options)(function)
    if not numba.config.DISABLE_JIT:
        with suppress(RuntimeError):  # numba's word for finding no folder
            loop.enable_caching()
            if numba.version_info.short in _TESTED:
                loop._cache = _QuickCache(function)
    return loop
