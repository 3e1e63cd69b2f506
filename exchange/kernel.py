"""How functions are compiled: no allocation, no reference counts, and a disk cache that notices every edit."""

import contextlib
import hashlib
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core.caching import FunctionCache, IndexDataCacheFile

Function = TypeVar("Function", bound=Callable[..., Any])
Record = Any
"""One element of a structured array. Compiled code reads and writes its fields in place."""
Records = Any
"""A structured array."""


@cache
def _sources_digest(folder: Path) -> str:
    """A kernel may use kernels and constants of its own folder and of this one, so it depends on all their files."""
    digest = hashlib.sha256(str(numba.config.BOUNDSCHECK).encode())
    for path in sorted({*folder.glob("*.py"), *Path(__file__).parent.glob("*.py")}):
        digest.update(path.read_bytes())
    return digest.hexdigest()


class _Cache(FunctionCache):  # type: ignore[misc]
    """numba's own cache looks at the function's file alone, and would miss an edit to a callee."""

    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        digest = _sources_digest(Path(function.__code__.co_filename).parent)
        self._cache_file = IndexDataCacheFile(self._cache_path, self._impl.filename_base, digest)

    def save_overload(self, signature: Any, data: Any) -> None:
        # A full disk costs the next process a compilation, and should not cost this one its run.
        with contextlib.suppress(OSError):
            super().save_overload(signature, data)


def _compile(function: Function, **options: bool) -> Any:
    return numba.njit(_nrt=False, nogil=True, error_model="numpy", no_cfunc_wrapper=True, **options)(function)


def kernel(function: Function) -> Function:
    """Compile a function that Python calls. Callers own every buffer: a kernel cannot allocate."""
    dispatcher = _compile(function)
    # numba raises this where no folder is writable. Every process then compiles for itself.
    with contextlib.suppress(RuntimeError):
        dispatcher._cache = _Cache(function)
    return cast(Function, dispatcher)


def inline_kernel(function: Function) -> Function:
    """Compile a function that only kernels call. It is folded into them, and cached with them."""
    return cast(Function, _compile(function, forceinline=True, no_cpython_wrapper=True))
