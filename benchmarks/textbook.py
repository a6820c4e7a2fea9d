"""Constant temperatures, fitted here and with the formula that a textbook gives for such data.

Each experiment draws its own organism, settings and numbers. The error is against the truth, at the settings tried and
half way between them. `REPEATS` sets the experiments a row, and `ROWS` picks rows by a regular expression.
"""

import os
import warnings
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from scipy.optimize import least_squares
from scipy.special import expit, logit, ndtr
from scipy.stats import f as fisher

from benchmarks.common import header, picked, row
from curveplan.inference.conclude import conclude
from curveplan.inference.observations import Observations
from support import growth

REPEATS = int(os.environ.get("REPEATS", 60))


def _peaked(rng, x, low, high):
    """Sharpe and Schoolfield's rate, at most 1, which peaks about three quarters of the way from `low` to `high`."""
    rise, fall, half = rng.uniform(0.07, 0.13), rng.uniform(0.4, 0.9), low + rng.uniform(0.8, 0.95) * (high - low)
    rates = np.exp(rise * x) / (1 + np.exp(fall * (x - half))) * expit((x - low + 2) / 2)
    return rates / rates.max()


def _lactin(rng, x, low, high):
    top, edge = high + rng.uniform(1.5, 5), rng.uniform(1.5, 4)
    rates = np.exp(0.03 * x) - np.exp(0.03 * (low - rng.uniform(2, 6)))
    rates *= 1 - np.exp((x - top) / edge)
    return rates / rates.max()


def _bell(rng, x, low, high):
    top, width = low + rng.uniform(0.4, 0.7) * (high - low), rng.uniform(0.22, 0.4) * (high - low)
    return np.exp(-(((x - top) / np.where(x < top, width, rng.uniform(0.5, 1) * width)) ** 2) / 2)


def _switch(rng, x, low, high, place, width=(0.03, 0.09)):
    return ndtr((x - low - rng.uniform(*place) * (high - low)) / (rng.uniform(*width) * (high - low)))


def _cardinal(rng, x, low, high):
    base, top, ceiling = low - rng.uniform(2, 5), low + rng.uniform(0.65, 0.85) * (high - low), high + rng.uniform(2, 6)
    return np.minimum((x - base) / (top - base), (ceiling - x) / (ceiling - top))


def _polynomial(degree, link=np.asarray, inverse=np.asarray):
    """Least squares on the runs' means."""
    return lambda x, y, size, new: inverse(np.polyval(np.polyfit(x, link(y), degree), new))


def _generalised(degree, inverse):
    """A Poisson or binomial regression, by Newton's method."""

    def fit(x, y, size, new):
        rows, asked = (np.vander((own - x.mean()) / x.std(), degree + 1) for own in (x, new))
        found = np.linalg.lstsq(rows, np.log(y + 0.1) if inverse is np.exp else logit(0.05 + 0.9 * y))[0]
        for _ in range(25):
            mean = inverse(rows @ found)
            weights = size * (mean if inverse is np.exp else mean * (1 - mean))
            found += np.linalg.solve(rows.T * weights @ rows + 1e-3 * np.eye(degree + 1), rows.T @ (size * (y - mean)))
        return inverse(asked @ found)

    return fit


def _briere(x, y, size, new):
    def rates(at, height, low, high):
        return height * at * (at - low) * np.sqrt(np.maximum(high - at, 1e-6))

    starts = [(y.max() / rates(x, 1, x.min() - 4, x.max() + d).max(), x.min() - 4, x.max() + d) for d in (1, 6)]
    fits = [least_squares(lambda p: (rates(x, *p) - y) / y.max(), start, x_scale=np.abs(start)) for start in starts]
    return rates(new, *min(fits, key=lambda fit: fit.cost).x)


def _of_rates(fit):
    return lambda x, y, size, new: 1 / np.maximum(fit(x, 1 / y, size, new), 0.2 / y.max())


@dataclass(frozen=True)
class Trait:
    """`truth(rng, settings, low, high)` draws an organism. Individuals and chambers differ by these spreads."""

    kind: str
    truth: Callable
    textbook: Callable
    individuals: float = 0.1
    chambers: float = 0.04
    low: float = 14
    high: float = 36


TRAITS = {
    "Development: degree-days": Trait(
        "time", lambda rng, x, low, high: 200 / (x - low + rng.uniform(2, 7)), _of_rates(_polynomial(1)), high=28),
    "Development with an optimum: Brière": Trait("time", lambda *a: 10 / _lactin(*a), _of_rates(_briere)),
    "Development that slows in the heat: Brière": Trait("time", lambda *a: 10 / _peaked(*a), _of_rates(_briere)),
    "Germination: Brière": Trait("time", lambda *a: 2 / _cardinal(*a), _of_rates(_briere), 0.3, low=5),
    "Lifespan: a parabola in logs": Trait(
        "time", lambda rng, x, *a: 60 * _bell(rng, x, -10, 40), _polynomial(2, np.log, np.exp), 0.4, 0.08),
    "Death by heat: a line in logs": Trait(
        "time", lambda rng, x, *a: 10 ** ((42 - x) / rng.uniform(2.5, 4.5)), _polynomial(1, np.log, np.exp), 0.3, 0.1,
        36, 42),
    "Adult size: a line": Trait(
        "amount", lambda rng, x, *a: 10 - rng.uniform(0.08, 0.2) * (x - 25), _polynomial(1), 0.12, 0.03),
    "No effect, in chambers that differ by a quarter: the mean": Trait(
        "count", lambda rng, x, *a: 0 * x + 40, _polynomial(0), 0.3, 0.25),
    "A weak effect, in such chambers: a line in logs": Trait(
        "count", lambda rng, x, *a: 20 * np.exp(0.03 * x), _generalised(1, np.exp), 0.3, 0.25),
    "Photosynthesis: Brière": Trait("amount", _peaked, _briere, 0.2, 0.06),
    "Respiration over decades: a parabola in logs": Trait(
        "amount", lambda *a: _peaked(*a) ** 2, _polynomial(2, np.log, np.exp), 0.25, 0.06),
    "Speed: a parabola": Trait("amount", _bell, _polynomial(2), 0.2, 0.06),
    "Eggs: a Poisson parabola": Trait("count", lambda *a: 120 * _bell(*a), _generalised(2, np.exp), 0.5, 0.1),
    "Survival, less at both ends: a logistic parabola": Trait(
        "proportion", lambda *a: 0.88 * _switch(*a, (-0.05, 0.15)) * (1 - _switch(*a, (0.75, 0.95))),
        _generalised(2, expit), chambers=0.25),
    "Survival of heat: a logistic line": Trait(
        "proportion", lambda *a: 0.95 * (1 - _switch(*a, (0.4, 0.75), (0.06, 0.15))), _generalised(1, expit),
        chambers=0.25),
    "Sex with one pivot: a logistic line": Trait(
        "proportion", lambda *a: _switch(*a, (0.35, 0.65), (0.05, 0.15)), _generalised(1, expit), chambers=0.5,
        low=25, high=33),
}  # fmt: skip
CURVES = {
    "Bacteria, in log counts": growth.BACTERIA,
    "A plate's optical density": growth.PLATE,
    "Spores killed by heat": growth.SPORES,
    "Seeds, fewer of which germinate at the ends": growth.SEEDS,
    "Fish": growth.FISH,
    "No effect, on plates that differ by a sixth": replace(
        growth.PLATE, truth=lambda x, t: growth.PLATE.truth(27, t), gain=1 / 6
    ),
}


def _drawn(trait, seed):
    """The runs' settings, their readings with a row for each run, the settings to ask about, and the truth there."""
    rng = np.random.default_rng(seed)
    asked = np.linspace(trait.low, trait.high, 2 * rng.integers(5, 10) - 1)
    truth, copies, animals = trait.truth(rng, asked, trait.low, trait.high), rng.integers(1, 3), rng.integers(15, 40)
    held, means = asked[::2].repeat(copies), truth[::2].repeat(copies)
    chance = trait.chambers * rng.normal(size=len(held))
    if trait.kind == "proportion":
        return held, 1.0 * (expit(logit(means) + chance) > rng.uniform(size=(len(held), animals)).T).T, asked, truth
    own = trait.individuals * rng.normal(size=(len(held), animals)) - (trait.kind != "time") * trait.individuals**2 / 2
    values = means[:, None] * np.exp(chance[:, None] + own)
    return held, rng.poisson(values) * 1.0 if trait.kind == "count" else values, asked, truth


def _experiment(trait, held, values):
    duration = float(values.max()) * 1.01 if trait.kind == "time" else 100.0
    run, totals = np.arange(len(held)).repeat(values.shape[1]), None
    if trait.kind == "proportion":
        run, values, totals = np.arange(len(held)), values.sum(axis=1), np.full(len(held), 1.0 * values.shape[1])
    seen = Observations(run, np.full(len(run), duration), values.ravel(), totals)
    return growth.held_experiment(held, seen, duration, trait.kind)


def _parabola_finds(trait, held, means, animals):
    """The F test of a parabola through the runs' means, on the usual scale."""
    y = logit((means * animals + 0.5) / (animals + 1)) if trait.kind == "proportion" else means
    y = np.log(y + 0.5 / animals * (trait.kind == "count")) if trait.kind in ("time", "count") else y
    left, freedom = np.polyfit(held, y, 2, full=True)[1][0], len(y) - 3
    return fisher.sf((len(y) * y.var() - left) / 2 / (left / freedom), 2, freedom) < 0.05


def _compared(trait, seed):
    """The errors here, by the formula and by joining the means. Then coverage, and whether each found the effect."""
    held, values, asked, truth = _drawn(trait, seed)
    result = conclude(_experiment(trait, held, values))
    ours = growth.held_prediction(result, asked)
    means = np.median(values, axis=1) if trait.kind == "time" else values.mean(axis=1)
    with warnings.catch_warnings(action="ignore"):
        formula = trait.textbook(held, means, values.shape[1], asked)
    scale = np.log if trait.kind == "time" else lambda own: own / truth.max()
    joined = np.interp(asked, asked[::2], scale(means).reshape(len(asked[::2]), -1).mean(axis=1))
    misses = np.array([scale(ours.mean[:, 0]), scale(formula), joined]) - scale(truth)
    slack = 0.005 * truth.max() * (trait.kind != "time")  # for shares that are as good as none or all
    holds = (ours.lower[:, 0] - slack <= truth) & (truth <= ours.upper[:, 0] + slack)
    found = result.p_value(0, "effect") < 0.05, _parabola_finds(trait, held, means, values.shape[1])
    return [*np.sqrt((misses**2).mean(axis=1)), holds.mean(), *found]


def _compared_curves(organism, seed):
    """The errors here at the settings tried, of the runs' own means, and here between the settings. Then as above."""
    result = conclude(organism.experiment(runs := 4 + seed % 5, seed))
    settings, measured = np.linspace(*organism.span, 2 * runs - 1), result.measured
    truths = np.array(
        [organism.truth(settings[2 * run], t) for run, t in zip(measured.run, measured.times, strict=True)]
    )
    at, between = (organism.misses(result, settings[k::2]) / np.ptp(truths) for k in (0, 1))
    errors = [np.sqrt(np.nanmean(own**2)) for own in (at[0], (measured.mean - truths) / np.ptp(truths), between[0])]
    _, lower, upper = np.hstack([at, between])
    return [*errors, np.mean((lower <= 0.005) & (upper >= -0.005)), result.p_value(0, "effect") < 0.05]


def _table(rows, compare, *headings):
    header(*headings)
    for name, case in picked(rows):
        found = np.array([compare(case, seed) for seed in range(REPEATS)])
        errors = np.sqrt((found[:, :3] ** 2).mean(axis=0))
        row(name, *(f"{own:.1%}" for own in errors), *(f"{own:.0%}" for own in found[:, 3:].mean(axis=0)))


def run():
    print(f"{REPEATS} experiments a row. Errors are root mean squares, as shares of the time or of the largest value.")
    _table(
        TRAITS, _compared, "Trait: formula", "Error", "Formula's", "Joined means'", "Covered", "Found", "By a parabola"
    )
    _table(CURVES, _compared_curves, "Curves", "Error", "The runs' own means'", "Error between", "Covered", "Found")
