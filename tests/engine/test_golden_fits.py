"""A tidying of the engine leaves its results as they were."""

import json

import numpy as np
import pytest

from support import golden


@pytest.mark.parametrize("name", golden.WORLDS)
def test_a_whole_fit_is_as_it_was_pinned(name):
    pinned = json.loads(golden.FILE.read_text(encoding="utf-8"))[name]
    for key, values in golden.figures(golden.WORLDS[name]).items():
        slack = 0.1 if key == "log p" else 0.01 * np.nanmax(np.abs([0, *pinned[key]]))
        np.testing.assert_allclose(values, pinned[key], rtol=0.01, atol=slack, err_msg=key)
