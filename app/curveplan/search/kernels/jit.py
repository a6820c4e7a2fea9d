"""Numba's decorators, set up once."""

import hashlib
import os
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core.caching import UserProvidedCacheLocator
from platformdirs import user_cache_dir

Function = TypeVar("Function", bound=Callable[..., Any])

# Without reference counting (_nrt), passing tuples of arrays costs nothing. NaN and infinity keep their meaning.
_OPTIONS = {"_nrt": False, "error_model": "numpy", "fastmath": {"reassoc", "contract", "nsz"}}


def _cache_folder() -> str:
    """Numba notices changes to a kernel's own file only, so the folder is named after all of them."""
    sources = b"".join(path.read_bytes() for path in sorted(Path(__file__).parent.glob("*.py")))
    base = os.environ.get("NUMBA_CACHE_DIR") or user_cache_dir("curveplan", appauthor=False)
    return str(Path(base) / f"kernels-{numba.__version__}-{hashlib.sha256(sources).hexdigest()[:16]}")


class CacheLocator(UserProvidedCacheLocator):  # type: ignore[misc]
    """The same kernels share one cache, wherever they are installed."""

    @classmethod
    def get_suitable_cache_subpath(cls, _: str) -> str:
        return ""


def entry(function: Function) -> Function:
    """A kernel that Python calls. It is cached on disk and releases the GIL."""
    config = numba.config
    usual = config.CACHE_DIR, config.CACHE_LOCATOR_CLASSES
    config.CACHE_DIR, config.CACHE_LOCATOR_CLASSES = _cache_folder(), f"{__name__}.CacheLocator"
    try:
        return cast(Function, numba.njit(cache=True, nogil=True, **_OPTIONS)(function))
    except RuntimeError:  # the folder is not writable, so each process compiles for itself
        return cast(Function, numba.njit(nogil=True, **_OPTIONS)(function))
    finally:
        config.CACHE_DIR, config.CACHE_LOCATOR_CLASSES = usual


def _private(function: Function, **options: object) -> Function:
    return cast(Function, numba.njit(no_cpython_wrapper=True, no_cfunc_wrapper=True, **_OPTIONS, **options)(function))


def inner(function: Function) -> Function:
    """A function that only kernels may call."""
    return _private(function, forceinline=False)


def inlined(function: Function) -> Function:
    """A small inner function on the hot path."""
    return _private(function, forceinline=True)


def merged(function: Function) -> Function:
    """A large inner function with one caller, pasted into it before compilation.

    LLVM optimises all of a function's callees again with it, so every level of calls adds to the first start's wait.
    """
    return _private(function, inline="always")
