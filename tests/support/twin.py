"""The definitions in docs/method.md, written the slow and obvious way. Shares no code with the product."""

import numpy as np
from scipy.interpolate import BSpline
from scipy.linalg import block_diag, helmert


def cuts(basis, duration):
    given = basis.get("breakpoints", 2)
    return np.array(given) / duration if isinstance(given, list) else np.linspace(0, 1, given)


def functions(basis, duration, s, derivative=0):
    """Shape (len(s), size). Only the second derivative of a Fourier basis is supported."""
    family = basis.get("family", "bspline")
    if family == "polynomial":
        return np.array([np.polyval(np.polyder([1.0] + [0] * k, derivative), s) for k in range(basis["degree"] + 1)]).T
    if family == "fourier":
        waves = [np.full(len(s), float(derivative == 0))]
        for k in range(1, basis["size"]):
            speed = 2 * np.pi * np.ceil(k / 2)
            waves.append(2**0.5 * (np.sin if k % 2 else np.cos)(speed * s) * (-(speed**2) if derivative else 1))
        return np.array(waves).T
    degree = basis["degree"]
    knots = [0] * degree + list(cuts(basis, duration)) + [1] * degree
    return np.array([BSpline(knots, one, degree)(s, derivative) for one in np.eye(len(knots) - degree - 1)]).T


def nodes(spec):
    given = [part["basis"] for part in spec["factors"] + spec["terms"] if "basis" in part]
    given += [c for run in spec.get("kept_runs", []) for c in run["settings"].values() if isinstance(c, dict)]
    edges = np.unique(np.concatenate([np.linspace(0, 1, 9), *(cuts(basis, spec["duration"]) for basis in given)]))
    x, w = np.polynomial.legendre.leggauss(9)
    widths = np.diff(edges)
    return np.concatenate([a + h * (x + 1) / 2 for a, h in zip(edges, widths, strict=False)]), np.outer(
        widths, w
    ).ravel() / 2


def physical_curves(spec, coefficients, factor, s):
    """Shape (runs, len(s)). Kept curves are read from the spec."""
    curves = np.array(coefficients[factor["name"]], dtype=float) @ functions(factor["basis"], spec["duration"], s).T
    for run in spec.get("kept_runs", []):
        if isinstance(given := run["settings"][factor["name"]], dict):
            curves[run["run"] - 1] = functions(given, spec["duration"], s) @ given["coefficients"]
    return curves


def model_matrix(spec, coefficients):
    s, w = nodes(spec)
    channels = {}
    for factor in spec["factors"]:
        if levels := factor.get("levels"):
            coding = -helmert(len(levels)) * len(levels) ** 0.5
            chosen = np.array(coefficients[factor["name"]])[:, 0].astype(int)
            channels[factor["name"]] = [np.outer(contrast[chosen], np.ones(len(s))) for contrast in coding]
        else:
            curves = physical_curves(spec, coefficients, factor, s)
            channels[factor["name"]] = [2 * (curves - factor["low"]) / (factor["high"] - factor["low"]) - 1]
    columns, bases = [np.ones((spec["runs"], 1))], []
    for term in spec["terms"]:
        for a in channels[term["factors"][0]]:
            for b in channels[term["factors"][1]] if len(term["factors"]) == 2 else [1]:
                columns.append((a * b * w) @ functions(term["basis"], spec["duration"], s))
                bases.append(term["basis"])
    return np.hstack(columns), bases


def projector(spec):
    n = np.arange(spec["runs"])
    blocks = [np.zeros(len(n))]
    for name in spec.get("block_by", []):
        label = n % spec["chambers"] if name == "chamber" else n // spec["chambers"]
        blocks += [(label == k) - np.mean(label == k) for k in set(label)]
    blocks = np.array(blocks).T
    return np.eye(len(n)) - blocks @ np.linalg.pinv(blocks, 1e-9)


def information(spec, coefficients):
    """M and W."""
    (z, bases), (s, w) = model_matrix(spec, coefficients), nodes(spec)

    def grams(derivative):
        return [(v := functions(basis, spec["duration"], s, derivative)).T * w @ v for basis in bases]

    return z.T @ projector(spec) @ z + spec.get("penalty", 0) * block_diag(0, *grams(2)), block_diag(1, *grams(0))


def value(spec, coefficients):
    m, weight = information(spec, coefficients)
    if np.linalg.cond(m) > 1e13:
        return np.inf
    if spec.get("criterion") == "D":
        return np.prod(np.linalg.eigvalsh(m) ** (-1 / len(m)))
    return np.trace(np.linalg.solve(m, weight if spec.get("criterion") == "IV" else np.eye(len(m))))


def broken_limits(spec, coefficients):
    """The names of the limits that some free run breaks."""
    (s, w), broken = nodes(spec), set()
    free = [n for n in range(spec["runs"]) if n + 1 not in [run["run"] for run in spec.get("kept_runs", [])]]
    for f in (factor for factor in spec["factors"] if not factor.get("levels")):
        x, slack = np.array(coefficients[f["name"]], dtype=float)[free], 1e-8 * (f["high"] - f["low"])
        slopes = x @ functions(f["basis"], spec["duration"], s, 1).T
        means, (low, high) = x @ functions(f["basis"], spec["duration"], s).T @ w, f.get("mean", (-np.inf, np.inf))
        steps = x / f.get("resolution", np.inf)
        checks = {
            "range": x.min() < f["low"] or x.max() > f["high"],
            "max_rise": slopes.max() > f.get("max_rise", np.inf) * spec["duration"] + slack,
            "max_fall": -slopes.min() > f.get("max_fall", np.inf) * spec["duration"] + slack,
            "start": "start" in f and (x[:, 0] != f["start"]).any(),
            "mean": means.min() < low - slack or means.max() > high + slack,
            "resolution": abs(steps - steps.round()).max() > 1e-7,
            "values": "values" in f and not np.isin(x, f["values"]).all(),
            "max_changes": (np.diff(x) != 0).sum(axis=1).max() > f.get("max_changes", np.inf),
        }
        broken |= {name for name, failed in checks.items() if failed}
    return broken
