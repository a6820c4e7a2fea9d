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
from curveplan.inference.observations import Experiment, Labels, Observations, Options
from curveplan.inference.prediction import predict
from curveplan.model import daily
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


def hump(top):
    """A dose that falls faster above its top than below it."""
    return lambda x: -np.where(x < top, 1, 2) * (x - top) ** 2


def above(knee):
    return lambda x: np.logaddexp(0, 2 * (x - knee)) / 2


def heat_death(x):
    """Deaths an hour: ten times as many for every 5 °C."""
    return 0.012 * 10 ** ((x - 30) / 5)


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

    Temperature's effect follows its `dose`, if there is one. On the `axis` of age, its s is the age in units of the
    duration. A `hazard` kills at so much an hour. `diets` has the changes to this world for each level of Diet, which
    is a group in every run unless the design has it as a factor. Events may be seen only at checks, `checked` apart.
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
    dose: Callable | None = None
    axis: str = "time"
    hazard: Callable | None = None
    diets: dict = field(default_factory=dict)
    pace: float = 1.0
    size: float = 1.0
    vials: int = 1
    vial_pace: float = 0.02
    vial_level: float = 0.0
    followed: bool = False
    checked: float = 0.0

    def on(self, diet):
        return self.but(**self.diets.get(diet, {}))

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
        fixed = {f.name: Curve.constant(f.fixed, self.spec.duration) for f in self.spec.factors if f.fixed is not None}
        return daily.summed_at(self.spec, fixed | run, name, (self._edges[1:] + self._edges[:-1]) / 2)

    def ages(self, run):
        """At the edges of the steps."""
        if self.rate is None:
            return self.pace * self._edges / self.spec.duration
        return self.pace * np.cumsum([0, *self.rate(self._settings(run, "Temperature"))]) * self._edges[1]

    def shift(self, run, times):
        s, t = (self._edges[1:] + self._edges[:-1]) / 2, np.asarray(times, dtype=float)[:, None]
        total = sum(adds[int(run[name].coefficients[0])] * t[:, 0] / s[-1] for name, adds in self.levels.items())
        for names, beta in self.effects.items():
            factors = [self.spec.factor(name) for name in names.split(" × ")]
            x = np.prod([self._settings(run, f.name) - (f.low + f.high) / 2 for f in factors], axis=0)
            if self.dose and names == "Temperature":
                x = self.dose(self._settings(run, names))
            edges = self.ages(run) * self.spec.duration if self.axis == "age" else self._edges
            weights = beta((edges[1:] + edges[:-1]) / 2, np.maximum(s, t)) * np.diff(edges)
            total = total + (np.where(s < t, weights, 0) * x).sum(axis=1)
        return total + 0 * t[:, 0]

    def _stature(self, run, times):
        excess = np.cumsum([0, *self._settings(run, "Temperature") - 22.5]) / STEPS
        return self.size * (1 - self.shrinking * np.interp(times, self._edges, excess))

    def _spared(self, run):
        return np.exp(-self.hazard(self._settings(run, "Temperature")).sum() * self._edges[1]) if self.hazard else 1

    def _own_scale(self, linear):
        return {"count": np.exp, "proportion": expit}.get(self.kind, np.asarray)(linear)

    def expected(self, run):
        """The average curve of many runs, or the single result of the median run. NaN once the stage has ended."""
        if self.kind == "time":
            return np.array([np.interp(1, self.ages(run), self._edges, right=np.nan)])
        if not self.times:
            return self._own_scale(self.size * self.baseline + self.shift(run, [self.spec.duration])) * self._spared(
                run
            )
        times, (pace, drift) = np.array(self.times), np.random.default_rng(0).normal(size=(2, 500, 1))
        age = np.interp(times, self._edges, self.ages(run))
        paced = age * np.exp(np.hypot(self.run_pace, self.animal_pace) * np.vstack([pace, -pace]))
        drifted = self.run_drift * np.sqrt(times / self.spec.duration) * np.vstack([drift, -drift])
        mean = self._own_scale(self.curve(paced) * self._stature(run, times) + self.shift(run, times) + drifted).mean(
            axis=0
        )
        return np.where(age > self.ends_at, np.nan, mean)

    def _vial(self, run, heavy, chamber, pace, rng):
        """Rows of individual, time and value. `heavy` is the run's own chance, and `pace` the vial's."""
        duration = self.spec.duration
        times = np.array(self.times or [duration], dtype=float)
        own = rng.normal(size=(1 if self.followed else len(times), self.animals))
        paces = np.exp(self.run_pace * heavy[0] + pace + self.animal_pace * own)
        if self.kind == "time":
            progress = np.maximum.accumulate(self.ages(run) + self.shift(run, self._edges))
            return [
                (k, duration, np.interp(1 / p, progress, self._edges, right=np.inf)) for k, p in enumerate(paces[0])
            ]
        age = np.interp(times, self._edges, self.ages(run))
        level = self.shift(run, times) + chamber
        level += self.run_drift * np.cumsum(heavy[1:] * np.sqrt(np.diff(times, prepend=0) / duration))
        grown = self.curve(age[:, None] * paces) if self.times else self.baseline + 0 * paces
        linear = level[:, None] + grown * self._stature(run, times)[:, None]
        if self.kind == "amount":
            values = linear + self.noise * rng.normal(size=linear.shape)
            values += 2 * self.noise * rng.normal(size=self.animals) if self.followed else 0
        elif self.kind == "count":  # individuals differ more than chance
            values = rng.poisson(np.exp(linear) * rng.gamma(10, 0.1, linear.shape))
        else:
            values = (rng.uniform(size=linear.shape) < expit(linear) * self._spared(run)).sum(axis=1, keepdims=True)
        kept = age * np.exp(self.run_pace * heavy[0]) <= self.ends_at
        return [(k, t, value) for t, own in zip(times[kept], values[kept], strict=True) for k, value in enumerate(own)]

    def measure(self, seed):
        rng, duration, rows = np.random.default_rng(seed), self.spec.duration, []
        chambers = self.chamber * rng.normal(size=self.spec.chambers or 1)
        times, fed = np.array(self.times or [duration], dtype=float), [self.on(diet) for diet in self.diets]
        has_groups = bool(self.diets) and "Diet" not in self.runs[0]
        for n, run in enumerate(self.runs):
            heavy = rng.standard_t(5, len(times) + 1) * np.sqrt(3 / 5)
            chamber = chambers[n % len(chambers)] * np.sqrt(times / duration)
            if not has_groups:
                world = fed[int(run["Diet"].coefficients[0])] if fed else self
                rows += [(n, 0, 0, *row) for row in world._vial(run, heavy, chamber, 0, rng)]
            for vial, diet in enumerate(np.arange(len(fed) * has_groups).repeat(self.vials)):
                level, pace = rng.standard_t(5, 2) * np.sqrt(3 / 5) * [self.vial_level, self.vial_pace]
                rows += [(n, vial, diet, *row) for row in fed[diet]._vial(run, heavy, chamber + level, pace, rng)]
        run, vial, diet, individual, at, values = np.array(rows, dtype=float).T

        def labels(codes, names=None):
            return Labels(names or [str(k + 1) for k in range(int(codes.max()) + 1)], codes.astype(int))

        values = np.ceil(values / self.checked) * self.checked if self.checked else values
        return Observations(
            run.astype(int),
            at,
            np.minimum(values, duration) if self.kind == "time" else values,
            np.full(len(run), float(self.animals)) if self.kind == "proportion" else None,
            values > duration if self.kind == "time" else None,
            *{"amount": ("Length", "mm"), "time": ("Time to pupation", "h")}.get(self.kind, ("Result", "")),
            vial=labels(vial) if has_groups else None,
            individual=labels(individual) if self.followed else None,
            groups={"Diet": labels(diet, list(self.diets))} if has_groups else {},
            since=np.where(values > duration, duration, values - self.checked) if self.checked else None,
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
        if self.held and not self.times and self.kind != "time":  # these say nothing of changing histories
            shapes = [0 * share + level for level in np.linspace(-0.8, 0.8, 6)]
        middle, half = (factor.low + factor.high) / 2, (factor.high - factor.low) / 2
        return [
            self.runs[0] | {"Temperature": Curve(1, share * self.spec.duration, middle + half * shape)}
            for shape in shapes
        ]


def holds(interval, truth):
    return interval.lower < truth < interval.upper


def at(world, result, *settings, times=None):
    """The prediction for these constant settings, and the truth."""
    runs = [{"Temperature": Curve.constant(setting, world.spec.duration)} for setting in settings]
    return predict(result, Histories.of(world.spec, runs), times), np.array([world.expected(run) for run in runs])


PLAIN = World()
WINDOW = World(effects={"Temperature": window(0.005)})
LARVAE = World(rate=degree_days, curve=rise_and_fall, ends_at=1.05, run_drift=0.1)
PUPATION = World(specs.spec(duration=360), "time", (), 15, degree_days)
FINAL = World(times=(), baseline=30, run_drift=0.8, noise=3)
SIX = (15, 18, 21, 24, 27, 30)
HUMP = FINAL.but(held=SIX, dose=hump(24), effects={"Temperature": always(0.0005)}, run_drift=0.5, animals=20)
KILLED = FINAL.but(kind="proportion", baseline=2.5, animals=80, run_drift=0.15, hazard=heat_death)
# Sensitive between a fifth and two fifths of the way through.
STAGED = LARVAE.but(plain=specs.spec(specs.factor(1, 13), runs=16), axis="age", effects={"Temperature": window(-0.006)})
TWO_DIETS = {"Liver": {}, "Muscle": {}}
SPLIT = FINAL.but(held=SIX, diets=TWO_DIETS, vials=2, vial_level=0.7, run_drift=1.5)
