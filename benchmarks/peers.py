"""The two peers. Each takes the linear map from a run's coefficients to its row of Z, and returns its best A."""

import contextlib
import io

import numpy as np
from scipy.optimize import minimize

from support import twin


def loadings(spec):
    """Z is a column of ones, then the coded coefficients times this matrix."""
    sizes = [twin.functions(f["basis"], spec["duration"], np.zeros(1)).shape[1] for f in spec["factors"]]
    coded = np.split(np.eye(sum(sizes)), np.cumsum(sizes)[:-1], axis=1)
    physical = {
        f["name"]: f["low"] + (x + 1) / 2 * (f["high"] - f["low"]) for f, x in zip(spec["factors"], coded, strict=True)
    }
    return twin.model_matrix(spec | {"runs": sum(sizes)}, physical)[0][:, 1:]


def plain(runs, to_z, starts):
    """The paper's method: from each random start, one sweep of L-BFGS-B on each coefficient in turn."""
    rng, best = np.random.default_rng(0), np.inf

    def criterion(setting, x, place):
        x[place] = setting[0]
        z = np.column_stack([np.ones(runs), x @ to_z])
        try:
            value = np.trace(np.linalg.inv(z.T @ z))
        except np.linalg.LinAlgError:
            value = 0
        return value if value > 0 else 1e18

    for _ in range(starts):
        x = rng.uniform(-1, 1, (runs, len(to_z)))
        for place in np.ndindex(x.shape):
            found = minimize(criterion, [x[place]], (x, place), method="L-BFGS-B", bounds=[(-1, 1)])
            x[place] = found.x[0]
        best = min(best, found.fun)
    return best


def pyoptex(runs, to_z, starts):
    """Its coordinate exchange, with its default levels for continuous factors."""
    from pyoptex.doe import fixed_structure as doe  # installed by `run.py bench` alone
    from pyoptex.doe.fixed_structure.metric import Aopt

    np.random.seed(0)
    factors = [doe.Factor(f"x{k}") for k in range(len(to_z))]
    functions = doe.default_fn(factors, Aopt(), lambda x: np.column_stack([np.ones(len(x)), x @ to_z]))
    with contextlib.redirect_stderr(io.StringIO()):
        _, state = doe.create_fixed_structure_design(doe.create_parameters(factors, functions, runs), n_tries=starts)
    return -state.metric
