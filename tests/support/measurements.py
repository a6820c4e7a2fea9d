"""Responses with a known effect, computed in physical units straight from the definition."""

import numpy as np

from support import twin


def true_effect(s, t):
    """Quadratic in s and cubic in t, so the default bases hold it exactly."""
    return 1e-3 * (1 + s / 80 - (s / 150) ** 2) * (t / 240) ** 2 * (2 - t / 240)


def true_baseline(t):
    return 5 + t / 20


def responses(spec, coefficients, times, effects=(true_effect,)):
    """Shape (runs, len(times)). There is one effect for each of the first terms."""
    s, w = twin.nodes(spec)
    centred = {
        f["name"]: twin.physical_curves(spec, coefficients, f, s) - (f["low"] + f["high"]) / 2 for f in spec["factors"]
    }
    y = np.tile(true_baseline(times), (spec["runs"], 1))
    for term, effect in zip(spec["terms"], effects, strict=False):
        product = np.prod([centred[name] for name in term["factors"]], axis=0)
        y += (product * w * spec["duration"]) @ effect(s[:, None] * spec["duration"], times)
    return y


def long_csv(times, y, runs=None):
    rows = (f"{n + 1},{t:.12g},{v:.12g}" for n in runs or range(len(y)) for t, v in zip(times, y[n], strict=True))
    return "\n".join(["run,time,response", *rows]).encode()
