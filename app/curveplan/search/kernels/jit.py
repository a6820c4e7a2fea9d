"""Numba's decorators, set up once."""

import hashlib
import os
import zlib
from collections.abc import Callable
from contextlib import ExitStack, suppress
from functools import update_wrapper
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from filelock import FileLock
from numba.core.caching import FunctionCache, UserProvidedCacheLocator
from platformdirs import user_cache_dir

from curveplan.search.kernels.pipeline import EntryCompiler, InnerCompiler
from curveplan.search.kernels.views import packed

Function = TypeVar("Function", bound=Callable[..., Any])

# Kernels allocate nothing, so they need no reference counts (_nrt). NaN and infinity keep their meaning.
_OPTIONS = {"_nrt": False, "no_cfunc_wrapper": True, "error_model": "numpy", "fastmath": {"reassoc", "contract", "nsz"}}
# Seconds to wait for another process's compilation.
_PATIENCE = 60


def cache_folder() -> str:
    """Numba notices changes to a kernel's own file only, so the folder is named after all of them."""
    sources = b"".join(path.read_bytes() for path in sorted(Path(__file__).parent.glob("*.py")))
    base = os.environ.get("NUMBA_CACHE_DIR") or user_cache_dir("curveplan", appauthor=False)
    return str(Path(base) / f"kernels-{numba.__version__}-{hashlib.sha256(sources).hexdigest()[:16]}")


class CacheLocator(UserProvidedCacheLocator):  # type: ignore[misc]
    """The same kernels share one cache, wherever they are installed."""

    @classmethod
    def get_suitable_cache_subpath(cls, _: str) -> str:
        return ""


class ForgivingCache(FunctionCache):  # type: ignore[misc]
    """A cache that cannot be read or written, as after a power cut or on a full disk, costs only a compilation."""

    def load_overload(self, signature: object, context: object) -> object:
        try:
            return super().load_overload(signature, context)
        except Exception:
            with suppress(OSError):
                self.flush()
            return None

    def save_overload(self, signature: object, compiled: object) -> None:
        with suppress(Exception):
            super().save_overload(signature, compiled)


def _in_turn(name: str, compile_for: Callable[[Any], Any]) -> Callable[[Any], Any]:
    """A process that needs what another is compiling waits, and then finds it in the cache."""

    def compile_once(signature: Any) -> Any:
        with ExitStack() as held:
            with suppress(OSError, NotImplementedError):  # it took too long, or the folder allows no lock
                path = Path(cache_folder()) / f"{name}-{zlib.crc32(str(signature).encode()):x}.lock"
                held.enter_context(FileLock(path, timeout=_PATIENCE))
            return compile_for(signature)

    return compile_once


class _Entry:
    """Numba's own `kernel`, but given its arrays as views."""

    def __init__(self, kernel: Any) -> None:
        self.kernel = kernel

    def __call__(self, *arguments: Any, **named: Any) -> Any:
        return self.kernel(*map(packed, arguments), **{name: packed(each) for name, each in named.items()})

    def __getattr__(self, name: str) -> Any:
        return getattr(self.kernel, name)


def entry(function: Function) -> Function:
    """A kernel that Python calls. It is cached on disk and releases the GIL."""
    config = numba.config
    usual = config.CACHE_DIR, config.CACHE_LOCATOR_CLASSES
    config.CACHE_DIR, config.CACHE_LOCATOR_CLASSES = cache_folder(), f"{__name__}.CacheLocator"
    kernel = numba.njit(nogil=True, pipeline_class=EntryCompiler, **_OPTIONS)(function)
    try:
        with suppress(RuntimeError):  # the folder is not writable, so each process compiles for itself
            kernel._cache = ForgivingCache(function)
            kernel.compile = _in_turn(function.__name__, kernel.compile)
    finally:
        config.CACHE_DIR, config.CACHE_LOCATOR_CLASSES = usual
    return cast(Function, update_wrapper(_Entry(kernel), function))


def inner(function: Function) -> Function:
    """A function that only kernels may call."""
    kernel = numba.njit(no_cpython_wrapper=True, pipeline_class=InnerCompiler, **_OPTIONS)(function)
    compile_for = kernel.compile  # Numba would compile it again for each constant that it is called with
    kernel.compile = lambda given: compile_for(tuple(map(numba.types.unliteral, given)))
    return cast(Function, kernel)
