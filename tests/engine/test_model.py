import numpy as np
import pytest

from curveplan import Spec
from curveplan.model import bases, units
from curveplan.model.blocks import random_order
from curveplan.model.design import Design
from curveplan.model.estimability import check
from curveplan.model.feasible import random_runs
from curveplan.model.matrix import Model, inverse_root, rank
from curveplan.model.spec import Basis
from support import twin
from support.specs import everything, factor, polynomial, spec, spline, term


def gram(basis, derivative=0):
    basis = Basis(**basis)
    s, w = bases.quadrature([basis], 10)
    values = bases.evaluate(basis, 10, s, derivative)
    return values.T * w @ values


@pytest.mark.parametrize(
    ("basis", "derivative", "by_hand"),
    [
        (spline(0, [0, 2, 10]), 0, [[1 / 5, 0], [0, 4 / 5]]),
        (spline(1, 3), 0, np.array([[2, 1, 0], [1, 4, 1], [0, 1, 2]]) / 12),
        (spline(2, 2), 0, np.array([[6, 3, 1], [3, 4, 3], [1, 3, 6]]) / 30),
        (spline(2, 2), 2, np.outer([2, -4, 2], [2, -4, 2])),
        (polynomial(2), 0, [[1, 1 / 2, 1 / 3], [1 / 2, 1 / 3, 1 / 4], [1 / 3, 1 / 4, 1 / 5]]),
        (polynomial(3), 2, [[0, 0, 0, 0], [0, 0, 0, 0], [0, 0, 4, 6], [0, 0, 6, 12]]),
        ({"family": "fourier", "size": 30}, 0, np.eye(30)),
        ({"family": "fourier", "size": 3}, 2, np.diag([0, 1, 1]) * (2 * np.pi) ** 4),
    ],
)
def test_gram_matrices_match_values_worked_by_hand(basis, derivative, by_hand):
    np.testing.assert_allclose(gram(basis, derivative), by_hand, atol=1e-10)


def test_a_row_of_z_matches_integrals_worked_by_hand():
    """x(s) = 2s - 1: ∫x = 0, ∫xs = 1/6, ∫x² = 1/3 and ∫x²s = 1/6."""
    terms = [term(polynomial(1)), term(polynomial(1), "Temperature", "Temperature")]
    model = Model(Spec(**spec(factor(1, 2), terms=terms)))
    row = model.rows(np.array([[-1.0, 1.0]])) @ np.linalg.inv(model.transform)
    np.testing.assert_allclose(row[0], [1, 0, 1 / 6, 1 / 3, 1 / 6], atol=1e-14)


def test_a_step_takes_its_new_value_at_its_breakpoint_and_keeps_it_at_the_end():
    values = bases.evaluate(Basis(**spline(0, 11)), 1, np.array([0, 0.1 + 0.2, 0.7, 1, 1 + 1e-12]))
    assert values.argmax(axis=1).tolist() == [0, 3, 7, 9, 9]


@pytest.mark.parametrize("criterion", ["A", "D", "IV"])
def test_values_match_the_twin(criterion):
    given = everything(criterion=criterion)
    workable = check(given)
    design = Design.from_variables(workable.model, random_runs(workable.rooms, 28, np.random.default_rng(1)))
    assert design.value == pytest.approx(twin.value(given, design.coefficients), rel=1e-9)
    np.testing.assert_allclose(design.model.matrix_of(design.runs), design.matrix, atol=1e-12)


def test_levels_are_coded_without_favour():
    np.testing.assert_allclose(units.contrasts(2), [[-1], [1]])
    coding = units.contrasts(5)
    np.testing.assert_allclose(coding @ coding.T, 5 * np.eye(5) - 1, atol=1e-12)


@pytest.mark.parametrize("block_by", [[], ["chamber"], ["round"], ["chamber", "round"]])
def test_random_order_keeps_the_blocking_and_the_kept_runs(block_by):
    given = spec(runs=14, chambers=4, block_by=block_by, kept_runs=[{"run": 3, "settings": {"Temperature": 20}}])
    orders = [random_order(Spec(**given), np.random.default_rng(seed)) for seed in range(30)]
    q = twin.projector(given)
    for order in orders:
        assert sorted(order) == list(range(14))
        assert order[2] == 2
        np.testing.assert_allclose(q[np.ix_(order, order)], q, atol=1e-12)
    assert len({tuple(order) for order in orders}) > 3


@pytest.mark.parametrize("least", [0, 1e-9, 9e-7, 1.1e-6, 1e-3])
@pytest.mark.parametrize("scale", [0.5, 1e6])
def test_the_quick_inverse_agrees_with_rank_at_its_threshold(least, scale):
    rng = np.random.default_rng(0)
    left, right = (np.linalg.qr(rng.standard_normal((rows, 4)))[0] for rows in (7, 4))
    for root in (left * [1, 0.7, 0.5, least] @ right * [scale, 1, 1, 1], left[:3], 0 * left):
        inverse = inverse_root(root)
        assert (inverse is None) == (rank(root) < 4)
        if inverse is not None:
            np.testing.assert_allclose((root @ inverse).T @ (root @ inverse), np.eye(4), atol=1e-6)
