"""Simulated experiments with a known truth, in physical units. They share no formula with the fits.

Growth is Gompertz's, rates are degree-days or Brière's, windows have sharp edges, and runs differ with heavy tails.
"""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cache, cached_property

import numpy as np
from scipy.special import expit

import curveplan
from curveplan.analysis.words.conclusion import conclusion_of
from curveplan.inference.observations import Experiment, Observations, Options
from curveplan.model.curves import Curve
from curveplan.model.exposure import Histories
from curveplan.model.spec import Spec
from support import specs

STEPS = 600
THRESHOLD, DEGREE_DAYS = 8.0, 130.0


def degree_days(x):
    """Development in an hour."""
    return np.maximum(x - THRESHOLD, 0) / (24 * DEGREE_DAYS)


def briere(x, top=33.0):
    return np.maximum(x * (x - THRESHOLD), 0) * np.sqrt(np.maximum(top - x, 0)) / 230_000


def gompertz(age):
    return 2 + 13 * np.exp(-np.exp(-(age - 0.35) / 0.17))


def rise_and_fall(age):
    return gompertz(age) - 4 * expit((age - 0.8) / 0.07)


def window(height, start=48, end=96, fading=np.inf):
    return lambda s, t: height * ((start <= s) & (s < end)) * np.exp(-(t - s) / fading)


def always(height):
    return lambda s, t: height + 0 * s * t


@cache
def _designed(text):
    return curveplan.optimise(Spec.model_validate_json(text)).runs


@dataclass(frozen=True)
class World:
    """`effects` maps a term's factors to its β(s, t), and `levels` a category to what each level adds by the end.

    Without `times` there is one result at the end, about `baseline`. `held` replaces the design by constant settings.
    `shrinking` is the share of its size that an organism loses if it is 1 °C warmer for the whole run.
    """

    plain: dict = field(default_factory=specs.spec)
    kind: str = "amount"
    times: tuple = tuple(range(24, 241, 24))
    animals: int = 8
    rate: Callable | None = None
    curve: Callable = gompertz
    ends_at: float = np.inf
    baseline: float = 0.0
    effects: dict = field(default_factory=dict)
    levels: dict = field(default_factory=dict)
    held: tuple = ()
    shrinking: float = 0.0
    run_pace: float = 0.03
    run_drift: float = 0.25
    chamber: float = 0.0
    animal_pace: float = 0.04
    noise: float = 0.4

    def but(self, **changes):
        return replace(self, **changes)

    @cached_property
    def spec(self):
        return Spec.model_validate(self.plain | ({"runs": len(self.held)} if self.held else {}))

    @cached_property
    def runs(self):
        if self.held:
            return [{"Temperature": Curve.constant(value, self.spec.duration)} for value in self.held]
        return _designed(self.spec.model_dump_json(exclude_unset=True))

    @cached_property
    def histories(self):
        return Histories.of(self.spec, self.runs)

    @property
    def _edges(self):
        return np.linspace(0, self.spec.duration, STEPS + 1)

    def _settings(self, run, name):
        return run[name]((self._edges[1:] + self._edges[:-1]) / 2)

    def ages(self, run):
        """At the edges of the steps."""
        if self.rate is None:
            return self._edges / self.spec.duration
        return np.cumsum([0, *self.rate(self._settings(run, "Temperature"))]) * self._edges[1]

    def shift(self, run, times):
        s, t = (self._edges[1:] + self._edges[:-1]) / 2, np.asarray(times, dtype=float)[:, None]
        total = sum(adds[int(run[name].coefficients[0])] * t[:, 0] / s[-1] for name, adds in self.levels.items())
        for names, beta in self.effects.items():
            factors = [self.spec.factor(name) for name in names.split(" × ")]
            x = np.prod([self._settings(run, f.name) - (f.low + f.high) / 2 for f in factors], axis=0)
            total = total + (np.where(s < t, beta(s, np.maximum(s, t)), 0) * x).sum(axis=1) * self._edges[1]
        return total + 0 * t[:, 0]

    def _stature(self, run, times):
        excess = np.cumsum([0, *self._settings(run, "Temperature") - 22.5]) / STEPS
        return 1 - self.shrinking * np.interp(times, self._edges, excess)

    def _own_scale(self, linear):
        return {"count": np.exp, "proportion": expit}.get(self.kind, np.asarray)(linear)

    def expected(self, run):
        """The average curve of many runs, or the single result of the median run. NaN once the stage has ended."""
        if self.kind == "time":
            return np.array([np.interp(1, self.ages(run), self._edges, right=np.nan)])
        if not self.times:
            return self._own_scale(self.baseline + self.shift(run, [self.spec.duration]))
        times, (pace, drift) = np.array(self.times), np.random.default_rng(0).normal(size=(2, 500, 1))
        age = np.interp(times, self._edges, self.ages(run))
        paced = age * np.exp(np.hypot(self.run_pace, self.animal_pace) * np.vstack([pace, -pace]))
        drifted = self.run_drift * np.sqrt(times / self.spec.duration) * np.vstack([drift, -drift])
        mean = self._own_scale(self.curve(paced) * self._stature(run, times) + self.shift(run, times) + drifted).mean(
            axis=0
        )
        return np.where(age > self.ends_at, np.nan, mean)

    def measure(self, seed):
        rng, duration, rows = np.random.default_rng(seed), self.spec.duration, []
        chambers = self.chamber * rng.normal(size=self.spec.chambers or 1)
        times = np.array(self.times or [duration], dtype=float)
        for n, run in enumerate(self.runs):
            heavy = rng.standard_t(5, len(times) + 1) * np.sqrt(3 / 5)
            paces = np.exp(self.run_pace * heavy[0] + self.animal_pace * rng.normal(size=(len(times), self.animals)))
            if self.kind == "time":
                progress = np.maximum.accumulate(self.ages(run) + self.shift(run, self._edges))
                rows += [(n, duration, np.interp(1 / pace, progress, self._edges, right=np.inf)) for pace in paces[0]]
                continue
            age = np.interp(times, self._edges, self.ages(run))
            level = self.shift(run, times) + chambers[n % len(chambers)] * np.sqrt(times / duration)
            level += self.run_drift * np.cumsum(heavy[1:] * np.sqrt(np.diff(times, prepend=0) / duration))
            grown = self.curve(age[:, None] * paces) if self.times else self.baseline + 0 * paces
            linear = level[:, None] + grown * self._stature(run, times)[:, None]
            if self.kind == "amount":
                values = linear + self.noise * rng.normal(size=linear.shape)
            elif self.kind == "count":  # individuals differ more than chance
                values = rng.poisson(np.exp(linear) * rng.gamma(10, 0.1, linear.shape))
            else:
                values = (rng.uniform(size=linear.shape) < expit(linear)).sum(axis=1, keepdims=True)
            kept = age * np.exp(self.run_pace * heavy[0]) <= self.ends_at
            rows += [(n, t, value) for t, own in zip(times[kept], values[kept], strict=True) for value in own]
        run, at, values = np.array(rows, dtype=float).T
        return Observations(
            run.astype(int),
            at,
            np.minimum(values, duration) if self.kind == "time" else values,
            np.full(len(run), float(self.animals)) if self.kind == "proportion" else None,
            np.isinf(values) if self.kind == "time" else None,
            *{"amount": ("Length", "mm"), "time": ("Time to pupation", "h")}.get(self.kind, ("Result", "")),
        )

    def experiment(self, seed=0, model="auto", **options):
        chosen = Options(model=model, response_kind=self.kind, **options)
        return Experiment(self.spec, self.histories, self.measure(seed), chosen)

    def conclusion(self, seed=0, model="auto", **options):
        return conclusion_of(self.experiment(seed, model, **options))

    def csv(self, seed=0):
        seen = self.measure(seed)
        heading = {"amount": "Length (mm)", "count": "offspring", "proportion": "alive,total"}
        lines = [f"run,{'time,' * bool(self.times)}{heading.get(self.kind, 'time to pupation (h)')}"]
        for k, (run, time, value) in enumerate(zip(seen.run, seen.times, seen.values, strict=True)):
            cell = f"{'>' * bool(self.kind == 'time' and seen.unfinished[k])}{value:.6g}"
            lines.append(
                f"{run + 1},{f'{time:g},' * bool(self.times)}{cell}" + f",{self.animals}" * (self.kind == "proportion")
            )
        return "\n".join(lines).encode()

    def new_runs(self):
        """Histories that a lab might ask about, with any other factor as in the first run."""
        factor, share = self.spec.factor("Temperature"), np.linspace(0, 1, 161)
        shapes = [0 * share - 0.5, 0 * share + 0.4, 0.5 * np.sin(20 * np.pi * share), 1.4 * share - 0.7]
        shapes += [0.7 * np.cos(2 * np.pi * share), -0.3 + (abs(share - 0.3) < 0.1)]
        middle, half = (factor.low + factor.high) / 2, (factor.high - factor.low) / 2
        return [
            self.runs[0] | {"Temperature": Curve(1, share * self.spec.duration, middle + half * shape)}
            for shape in shapes
        ]


PLAIN = World()
WINDOW = World(effects={"Temperature": window(0.005)})
LARVAE = World(rate=degree_days, curve=rise_and_fall, ends_at=1.05, run_drift=0.1)
PUPATION = World(specs.spec(duration=360), "time", (), 15, degree_days)
FINAL = World(times=(), baseline=30, run_drift=0.8, noise=3)
