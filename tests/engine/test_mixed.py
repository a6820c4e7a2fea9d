"""The mixed model's fast algebra, against the dense and obvious."""

import numpy as np
import pytest
from scipy.linalg import block_diag
from scipy.stats import multivariate_normal

from curveplan.inference import mixed
from curveplan.inference.mixed import Component, Kernel, Length, Problem, Solution, Unknown

VALUES = {"curve": 0.3, "length": -0.5, "level": -1.0, "noise": -0.7}
UNKNOWN = {name: Unknown(name, 0, -9, 9) for name in VALUES}


def problem(columns):
    rng = np.random.default_rng(0)
    present = np.arange(4) < np.array([[4], [2], [3], [4], [1]])
    pairs = present[:, :, None] & present[:, None, :]
    x = rng.normal(size=(5, 4, columns + 1)) * present[:, :, None]
    components = [
        Component("line", x[:, :, :1], 4.0),
        Component("curve", x[:, :, 1:], UNKNOWN["curve"], [Length(UNKNOWN["length"], np.arange(columns, dtype=float))]),
    ]
    kernels = [Kernel(pairs * 1.0, UNKNOWN["level"]), Kernel(pairs * np.eye(4), UNKNOWN["noise"])]
    return Problem(rng.normal(size=(5, 4)) * present, present, components, kernels)


def dense(own, values):
    """y, X, the prior variances and the covariance of y, without the padding."""
    kept, x = own.present.ravel(), own.x[own.present]
    prior = np.concatenate([component.variances(values)[0] for component in own.components])
    within = block_diag(*sum(np.exp(values[kernel.variance.name]) * kernel.blocks for kernel in own.kernels))
    return own.y[own.present], x, prior, x * prior @ x.T + within[np.ix_(kept, kept)]


def likelihood(own, values):
    y, *_, covariance = dense(own, values)
    return multivariate_normal(cov=covariance).logpdf(y) + len(y) * np.log(2 * np.pi) / 2


@pytest.mark.parametrize("columns", [3, 30], ids=["tall", "wide"])
def test_the_solution_is_the_dense_one(columns):
    own = problem(columns)
    found, (y, x, prior, covariance) = Solution(own, VALUES), dense(own, VALUES)
    gain = (x * prior).T @ np.linalg.inv(covariance)
    assert found.likelihood == pytest.approx(likelihood(own, VALUES))
    assert found.coefficients == pytest.approx(gain @ y)
    assert found.covariance_root @ found.covariance_root.T == pytest.approx(np.diag(prior) - gain @ x * prior)
    moved = [likelihood(own, VALUES | {name: VALUES[name] + 1e-6}) for name in own.unknowns]
    assert found.derivatives()[0] == pytest.approx((np.array(moved) - found.likelihood) / 1e-6, abs=1e-4)
    first_run = y[:4] - covariance[:4, 4:] @ np.linalg.solve(covariance[4:, 4:], y[4:])
    assert found.left_out()[0][0] == pytest.approx(first_run)
    assert found.loss_without(["curve"]) == pytest.approx(found.likelihood - likelihood(own.without(["curve"]), VALUES))


def test_faint_columns_are_left_out_of_a_large_problem_at_little_cost(monkeypatch):
    exact = Solution(problem(30), VALUES)
    monkeypatch.setattr(mixed, "_LARGE", 0)
    found = Solution(problem(30), VALUES)
    assert 0 < abs(found.likelihood - exact.likelihood) < 0.1
    assert found.coefficients == pytest.approx(exact.coefficients, abs=0.01)
    assert found.derivatives()[0] == pytest.approx(exact.derivatives()[0], abs=0.2)
