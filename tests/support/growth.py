"""Curves at a few constant temperatures, from the formulas of microbiology, seed science and fisheries."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.special import expit

from curveplan.inference.observations import Experiment, Observations, Options
from curveplan.inference.prediction import predict
from curveplan.model.curves import Curve
from curveplan.model.exposure import Histories
from support.organisms import World
from support.specs import FLAT, factor, spec


def held_experiment(held, seen, duration, kind):
    world = World(spec(factor(0, 2, low=min(held), high=max(held)), FLAT, duration=duration), held=tuple(held))
    return Experiment(world.spec, world.histories, seen, Options(response_kind=kind))


def held_prediction(result, settings, times=None):
    runs = [{"Temperature": Curve.constant(own, result.spec.duration)} for own in settings]
    return predict(result, Histories.of(result.spec, runs), times)


def _cardinal(x, low, top, high):
    """Rosso's rate, which is 1 at the `top`."""
    return (x - high) * (x - low) ** 2 / (top - low) / ((top - low) * (x - top) - (top - high) * (top + low - 2 * x))


def _baranyi(x, t):
    """Log counts with a lag, which level off a little lower away from 28 °C."""
    grown = np.log1p(np.expm1(np.minimum(1.5 * _cardinal(x, 3, 36, 45) * t, 200)) * np.exp(-2))
    return 3 + (grown - np.log1p(np.expm1(grown) / 10 ** (6 - 0.0008 * (x - 28) ** 2))) / np.log(10)


def _germinated(x, t):
    age = t * min((x - 1) / 24, (39 - x) / 14) / 3
    return 0.95 * expit((33 - x) / 2.5) * expit((x - 3) / 2) * age**5 / (1 + age**5)


@dataclass(frozen=True)
class Growth:
    """`truth(setting, times)` is read at `times(setting)`, in so many `animals`. Runs differ in `pace` and `gain`."""

    span: tuple
    truth: Callable
    times: Callable
    animals: int
    noise: float = 0.0
    kind: str = "amount"
    pace: float = 0.05
    gain: float = 0.0

    def experiment(self, runs, seed=0):
        rng, held, rows = np.random.default_rng(seed), np.linspace(*self.span, runs), []
        for run, setting in enumerate(held):
            times, (pace, gain) = self.times(setting), np.exp([self.pace, self.gain] * rng.normal(size=2))
            means = gain * self.truth(setting, pace * times)[:, None]
            if self.kind == "proportion":  # the same individuals at every check
                values = (rng.uniform(size=self.animals) < means).sum(axis=1, keepdims=True)
            else:
                values = means + self.noise * rng.normal(size=(len(times), self.animals))
            rows += [(run, time, value) for time, own in zip(times, values, strict=True) for value in own]
        run, times, values = np.array(rows, dtype=float).T
        totals = np.full(len(run), 1.0 * self.animals) if self.kind == "proportion" else None
        return held_experiment(held, Observations(run.astype(int), times, values, totals), times.max(), self.kind)

    def misses(self, result, settings):
        """How far the prediction and the two ends of its interval are above the truth, shape (3, readings)."""
        found = []
        for setting in settings:
            times = self.times(setting)[self.times(setting) <= result.spec.duration]
            own = held_prediction(result, [setting], times)
            found.append(np.vstack([own.mean, own.lower, own.upper]) - self.truth(setting, times))
        return np.hstack(found)


BACTERIA = Growth((8, 41), _baranyi, lambda x: np.linspace(0, 16, 11) / _cardinal(x, 3, 36, 45), 1, 0.15)
PLATE = Growth(
    (15, 42),
    lambda x, t: 0.05 + (1.2 - 0.001 * (x - 27) ** 2) * expit(0.8 * _cardinal(x, 5, 35, 44) * t - 5),
    lambda x: np.arange(0.0, 48, 2),
    3,
    0.015,
)
SPORES = Growth(
    (52, 61),
    lambda x, t: 7 - (t / 3 * 10 ** ((x - 58) / 5)) ** 1.8,
    lambda x: np.linspace(0, 7, 8) * 10 ** ((58 - x) / 5),
    2,
    0.2,
)
SEEDS = Growth((5, 35), _germinated, lambda x: np.arange(1.0, 29), 100, kind="proportion")
FISH = Growth(
    (8, 26), lambda x, t: (1.5 + 0.03 * _cardinal(x, 0, 19, 27.5) * t) ** 3, lambda x: np.arange(0.0, 71, 14), 20, 3
)
