"""Named arrays as one blob, in NumPy's own format and without pickles."""

import io
from collections.abc import Mapping
from typing import Any

import numpy as np


def pack(arrays: Mapping[str, Any]) -> bytes:
    output = io.BytesIO()
    np.savez_compressed(output, allow_pickle=False, **arrays)
    return output.getvalue()


def unpack(blob: bytes) -> dict[str, Any]:
    with np.load(io.BytesIO(blob), allow_pickle=False) as archive:
        return dict(archive)
