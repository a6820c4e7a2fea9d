from functools import cache

import numpy as np
import pytest

from curveplan import InputError, Spec, optimise
from curveplan.analysis.paper.fitting import fit_responses
from curveplan.analysis.paper.rehearsal import Trial, power_task, simulate
from curveplan.analysis.paper.result import GRID
from curveplan.analysis.paper.scenario import Scenario
from curveplan.analysis.quality.loggers import compare_logs
from curveplan.analysis.readings import Readings
from curveplan.model.curves import Curve
from curveplan.model.faces import faces_of
from curveplan.model.spec import Basis
from support import twin
from support.measurements import responses, true_baseline, true_effect
from support.specs import FLAT, factor, humidity, polynomial, spec, spline, term

TIMES = np.linspace(0, 240, 25)
CUBIC = Basis(degree=3, breakpoints=3)


@cache
def larvae():
    return optimise(spec())


def exact(times=TIMES):
    return responses(spec(), larvae().coefficients, times)


def fitted(design, runs, basis="bspline", face=0):
    runs = runs if isinstance(runs, dict) else {n: Readings(TIMES, y) for n, y in enumerate(runs)}
    fit, _, warnings = fit_responses(design.model, design.matrix, runs, basis)
    return fit, fit.surface(design.model, faces_of(design.model)[face]), " ".join(warnings)


def assert_recovers(fit, surface, effect=true_effect):
    truth = effect(240 * GRID[:, None], fit.t)
    np.testing.assert_allclose(surface.value, truth, atol=1e-8 * abs(truth).max())


def test_noise_free_data_returns_the_effect_in_physical_units():
    fit, surface, warnings = fitted(larvae(), exact())
    assert_recovers(fit, surface)
    np.testing.assert_allclose(fit.intercept(larvae().model).value[0], true_baseline(fit.t))
    assert warnings == ""
    hot = fit.predict(larvae().model, {"Temperature": Curve.constant(30, 240)}).value[0]
    np.testing.assert_allclose(hot, responses(spec(runs=1), {"Temperature": [[30] * 9]}, fit.t)[0])


def test_interactions_curvature_and_chamber_effects():
    terms = [term(spline(2, 2)), term(polynomial(1), "Temperature", "Humidity"), term(FLAT, "Humidity", "Humidity")]
    given = spec(
        factors=[factor(), humidity(1, 4)], terms=terms, runs=16, chambers=4, block_by=["chamber"], effort="quick"
    )
    effects = [true_effect, lambda s, t: 1e-8 * (s - 50) * t, lambda s, t: 1e-6 * t + 0 * s]
    design = optimise(given)
    y = responses(given, design.coefficients, TIMES, effects) + np.outer(np.tile([3, -1, 0, 7], 4), TIMES / 99)
    for face, effect in enumerate(effects):
        fit, surface, _ = fitted(design, y, face=face)
        assert_recovers(fit, surface, effect)
    np.testing.assert_allclose(fit.fitted, fit.smoothed, atol=1e-9)


def test_a_level_is_shown_as_its_difference_from_the_average():
    design = optimise(spec({"name": "Diet", "levels": ["a", "b", "c"]}, terms=[term(FLAT, "Diet")], runs=6))
    y = np.outer(np.array([1.0, 2, 6])[design.coefficients["Diet"][:, 0].astype(int)], np.ones(25))
    assert [240 * fitted(design, y, face=k)[1].value.mean() for k in range(3)] == pytest.approx([-2, -1, 3])


def test_uneven_times_several_animals_and_a_missing_run():
    rng, runs = np.random.default_rng(0), {}
    for n in range(1, 12):
        times = np.sort(np.r_[0, rng.uniform(0, 240, 30), 240])
        runs[n] = Readings(np.repeat(times, 2), np.repeat(exact(times)[n], 2) + np.tile([-1, 1], 32))
    fit, surface, warnings = fitted(larvae(), runs)
    assert_recovers(fit, surface)
    assert "no measurements for run 1" in warnings


def test_a_run_that_ends_early_or_is_thin_is_not_extrapolated():
    runs = {n: Readings(TIMES, y) for n, y in enumerate(exact())}
    runs[3], runs[5] = Readings(TIMES[:12], exact()[3, :12]), Readings(TIMES[::12], exact()[5, ::12])
    fit, surface, warnings = fitted(larvae(), runs, CUBIC)
    assert_recovers(fit, surface)
    assert np.isnan(fit.smoothed[3, fit.t > 121]).all()
    assert "Ending early: run 4." in warnings
    assert "too thinly to follow a curve: run 6." in warnings


def test_measurements_that_all_stop_early_are_fitted_that_far():
    fit, surface, warnings = fitted(larvae(), {n: Readings(TIMES[:13], y[:13]) for n, y in enumerate(exact())})
    assert_recovers(fit, surface)
    assert fit.t[-1] == 120
    assert "cover 0 to 120 h" in warnings


def test_too_few_runs_say_what_is_lost():
    with pytest.raises(InputError, match=r"runs 4–12.*only 3 of the model's 5.*Temperature"):
        fitted(larvae(), exact()[:3])


def test_no_residual_freedom_means_no_standard_errors():
    design = optimise(spec(runs=5))
    fit, surface, warnings = fitted(design, responses(spec(runs=5), design.coefficients, TIMES))
    assert_recovers(fit, surface)
    assert not fit.has_errors
    assert "no standard errors" in warnings


def noise(rng, *shape):
    return 0.2 * rng.standard_normal((*shape, 25)).cumsum(axis=-1) + 0.3 * rng.standard_normal((*shape, 25))


def test_the_variance_is_that_of_proposition_1():
    """The coefficients' covariance over simulated experiments, against Σ ⊗ (ZᵀZ)⁻¹."""
    rng, fourier = np.random.default_rng(1), {"family": "fourier", "size": 3}
    theta = twin.functions(fourier, 1, GRID)
    estimates = [fitted(larvae(), noise(rng, 12), Basis(**fourier))[0].parameters for _ in range(600)]
    stacked = np.array([np.linalg.lstsq(theta, b.T)[0].ravel() for b in estimates])
    sigma = np.cov(np.linalg.lstsq(twin.functions(fourier, 1, TIMES / 240), noise(rng, 100_000).T)[0])
    expected = np.kron(sigma, np.linalg.inv(twin.information(spec(), larvae().coefficients)[0]))
    scale = np.sqrt(np.outer(np.diag(expected), np.diag(expected)))
    assert abs((np.cov(stacked.T) - expected) / scale).max() < 0.17


@pytest.mark.parametrize(("basis", "repeats"), [(CUBIC, 300), ("bspline", 80)])
def test_bands_cover_about_95_percent(basis, repeats):
    rng, y = np.random.default_rng(2), exact()
    truth = true_effect(240 * GRID[:, None], 240 * GRID)
    surfaces = [fitted(larvae(), y + noise(rng, 12), basis)[1] for _ in range(repeats)]
    assert np.mean([abs(each.value - truth) <= each.margin for each in surfaces]) == pytest.approx(0.95, abs=0.02)


def test_under_a_penalty_standard_errors_are_the_estimators_own_spread():
    design, rng = (
        optimise(spec(factor(1, 17), spline(3, 9), runs=10, penalty=1e-4, effort="quick")),
        np.random.default_rng(3),
    )
    surfaces = [fitted(design, noise(rng, 10), CUBIC)[1] for _ in range(400)]
    reported = np.mean([each.error**2 for each in surfaces], axis=0)
    np.testing.assert_allclose(np.var([each.value for each in surfaces], axis=0), reported, rtol=0.25)


def test_logs_give_the_tracking_error_and_the_efficiency_achieved():
    design, times = larvae(), np.linspace(0, 240, 481)
    damped = {
        (n, "Temperature"): Readings(times, 22.5 + 0.8 * (run["Temperature"](times) - 22.5))
        for n, run in enumerate(design.runs)
    }
    achieved = compare_logs(design, damped)
    expected = twin.value(spec(), {"Temperature": 22.5 + 0.8 * (design.coefficients["Temperature"] - 22.5)})
    assert achieved.efficiency == pytest.approx(design.value / expected)
    assert achieved.tracking[0].worst == pytest.approx(1.5)


def test_where_a_log_stops_the_plan_is_taken():
    times = np.linspace(0, 60, 121)
    achieved = compare_logs(larvae(), {(0, "Temperature"): Readings(times, larvae().runs[0]["Temperature"](times))})
    assert achieved.efficiency == pytest.approx(1)
    assert achieved.tracking[0].coverage == pytest.approx(0.25)


def test_a_rehearsals_error_is_the_fits_own():
    scenario = Scenario(shape="shifting", noise=1e-9, response_size=5)
    times, measured = simulate(larvae(), scenario)
    surface = fitted(larvae(), {n: Readings(times, y) for n, y in enumerate(measured)}, CUBIC)[1]
    trial = Trial(larvae().model, scenario)
    truth = trial.world.truth(GRID, GRID) / (240 * 7.5)
    reported = trial.repeat(larvae().matrix, measured, 1, np.random.default_rng(0))[0, 0]
    error, size = (np.trapezoid(np.trapezoid(values**2)) for values in (surface.value - truth, truth))
    assert reported == pytest.approx(error / size, rel=0.02)
    assert abs(trial.world.signal_of_runs([{"Temperature": Curve.constant(30, 240)}])).max() == pytest.approx(
        1, rel=1e-3
    )


def test_power_grows_with_runs_beats_random_curves_and_holds_its_level():
    given = Spec(**spec()).model_dump_json(), larvae().result(), Scenario(repeats=2000).model_dump_json()
    few, own, many = (power_task(*given, runs) for runs in (7, 12, 30))
    assert few["design"]["power"] < own["design"]["power"] < many["design"]["power"]
    assert own["design"]["power"] > own["random"]["power"] + 0.2
    assert own["design"]["error"] < own["random"]["error"] / 4
    assert [each["design"]["false_alarms"] for each in (own, many)] == pytest.approx([0.05, 0.05], abs=0.02)
    assert few["design"]["false_alarms"] < 0.07
