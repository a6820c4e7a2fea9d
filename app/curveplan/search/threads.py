"""One BLAS thread: workers already fill the cores, and results must not depend on a thread count."""

from contextlib import AbstractContextManager
from functools import cache
from typing import cast

import scipy.linalg  # noqa: F401  (loads SciPy's BLAS, so that the controller finds it)
from threadpoolctl import ThreadpoolController


@cache
def _controller() -> ThreadpoolController:
    return ThreadpoolController()


def one_thread() -> AbstractContextManager[object]:
    """Takes effect at once. Used in a `with` block, it ends with the block."""
    return cast(AbstractContextManager[object], _controller().limit(limits=1))
