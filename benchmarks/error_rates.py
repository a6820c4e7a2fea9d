"""How often the fits are wrong in their tests, marks and intervals, on truths that they were not built from.

`REPEATS` sets the experiments a row, and `ROWS` picks the rows whose names match a regular expression.
"""

import os
from collections import defaultdict

import numpy as np
from scipy.stats import f as fisher

from benchmarks.common import header, picked, row
from curveplan.inference.conclude import conclude
from curveplan.inference.levels import pace_draws
from curveplan.inference.peaks import Interval
from curveplan.inference.prediction import predict
from curveplan.model.exposure import Histories
from support import organisms as truths
from support.organisms import (
    FINAL,
    HUMP,
    KILLED,
    LARVAE,
    PLAIN,
    PUPATION,
    SIX,
    SPLIT,
    STAGED,
    TWO_DIETS,
    WINDOW,
    always,
    window,
)
from support.specs import FLAT, cycles, factor, humidity, shocks, spec, spline, term

REPEATS = int(os.environ.get("REPEATS", 100))
HEAT, DAMP, DIET = "Temperature", "Humidity", {"name": "Diet", "levels": ["Liver", "Muscle", "Agar"]}
BLOCKED = spec(runs=16, chambers=4, block_by=["chamber", "round"])
TWO = spec(runs=16, factors=[factor(), humidity()], terms=[term(spline(2, 3)), term(spline(1, 3), DAMP)])
DIETS = spec(
    runs=18, factors=[factor(), DIET], terms=[term(spline(2, 3)), term(FLAT, "Diet"), term(FLAT, HEAT, "Diet")]
)
HEDGED, CONSTANT = spec(hedge=0.2), (14, 17, 20, 23, 26, 29) * 2
PEAKED, SPREAD = spec(factor(high=32), hedge=0.2), spec(runs=20, hedge=0.3)
COUNTS = PLAIN.but(kind="count", curve=lambda age: truths.gompertz(age) / 5 - 1.5, animals=4, run_drift=0.3)
SURVIVAL = PLAIN.but(kind="proportion", curve=lambda age: 3 - 4 * age, animals=20, run_drift=0.4)
SLOWER = {"Liver": {}, "Muscle": {"pace": 0.9}}
GROUPS = LARVAE.but(held=SIX, diets=TWO_DIETS, vials=2, animals=4, times=tuple(range(30, 241, 30)), vial_level=0.1)
CHECKED = PUPATION.but(plain=spec(duration=720), held=SIX, checked=24)
BOTH, BEYOND = [(0, "effect"), (0, "timing")], [(0, "beyond"), (0, "timing")]
OF_DIET = [(1, "effect"), (2, "effect")]

# Each world, and the terms and questions whose true answer is "no".
NULLS = {
    "Curves, no effect": (PLAIN, BOTH),
    "Curves, 6 runs": (PLAIN.but(plain=spec(runs=6)), BOTH),
    "Curves, 5 constant runs": (PLAIN.but(held=SIX[1:]), BOTH[:1]),
    "Curves, chambers and rounds": (PLAIN.but(plain=BLOCKED, chamber=0.6), BOTH),
    "Curves of low counts": (COUNTS, BOTH),
    "Curves of survival": (SURVIVAL, BOTH),
    "Curves, a hump at all hours: timing": (
        PLAIN.but(plain=HEDGED, dose=truths.hump(24), effects={HEAT: always(0.0002)}), BOTH[1:]),
    "Humidity, beside a window of heat": (WINDOW.but(plain=TWO), [(1, "effect"), (1, "timing")]),
    "Diet and its interaction, beside a clock": (LARVAE.but(plain=DIETS), OF_DIET),
    "Degree-days: beyond, timing": (LARVAE, BEYOND),
    "Degree-days, 6 constant runs: beyond": (LARVAE.but(held=SIX), BEYOND[:1]),
    "Degree-days, larger in the cold: timing": (LARVAE.but(plain=HEDGED, shrinking=0.02), BOTH[1:]),
    "A rate that doubles every 8 °C: beyond, timing": (
        LARVAE.but(rate=lambda x: 2 ** ((x - 22.5) / 8) / 230), BEYOND),
    "A rate with an optimum: beyond, timing": (LARVAE.but(plain=PEAKED, rate=truths.briere), BEYOND),
    "Cycles under a straight rate: effect, beyond": (
        LARVAE.but(plain=cycles(runs=12)), [(1, "effect"), (1, "beyond")]),
    "Cycles about an optimum: beyond": (
        LARVAE.but(plain=cycles(runs=12), rate=lambda x: truths.briere(x, 37)), [(1, "beyond")]),
    "Final mass": (FINAL, BOTH),
    "Final mass, 6 constant runs": (FINAL.but(held=SIX), BOTH[:1]),
    "Final mass, chambers and rounds": (FINAL.but(plain=BLOCKED, chamber=2), BOTH),
    "Final mass, shocks": (FINAL.but(plain=shocks()), BOTH),
    "Final mass, a knee at all hours: timing": (
        FINAL.but(plain=SPREAD, dose=truths.above(25), effects={HEAT: always(-0.01)}), BOTH[1:]),
    "Final low counts": (FINAL.but(kind="count", baseline=-0.5, run_drift=0.4), BOTH),
    "Final survival near 90%": (FINAL.but(kind="proportion", baseline=2.2, animals=20, run_drift=0.4), BOTH),
    "Final survival near 99%, 6 constant runs": (
        FINAL.but(kind="proportion", held=SIX, baseline=4.6, animals=200, run_drift=0), BOTH[:1]),
    "Heat kills at all hours: timing": (KILLED.but(plain=SPREAD), BOTH[1:]),
    "Pupation: timing": (PUPATION, BOTH[1:]),
    "Pupation, no effect": (PUPATION.but(rate=lambda x: 0 * x + 1 / 250), BOTH),
    "Groups, final mass: diet, interaction": (SPLIT, OF_DIET),
    "Groups, a shared hump: diet, interaction": (
        SPLIT.but(dose=truths.hump(24), effects={HEAT: always(0.0005)}), OF_DIET),
    "Groups, survival from few to most: diet, interaction": (
        SPLIT.but(kind="proportion", baseline=0.5, animals=20, run_drift=0.3, vial_level=0.3,
                  effects={HEAT: always(-0.002)}), OF_DIET),
    "Groups, followed larvae: diet, interaction": (GROUPS.but(followed=True), OF_DIET),
    "Groups, one slower: interaction": (GROUPS.but(diets=SLOWER), OF_DIET[1:]),
    "Groups, daily checks: diet, interaction": (CHECKED.but(diets=TWO_DIETS, vials=2), OF_DIET),
}  # fmt: skip
CLOCKS = {
    "Larvae": LARVAE,
    "Larvae, constant temperatures": LARVAE.but(held=CONSTANT),
    "Larvae on two diets": GROUPS.but(diets=SLOWER),
    "Pupation": PUPATION,
    "Pupation at daily checks, two diets": CHECKED.but(diets=SLOWER, vials=2),
    "An optimum, hedged design": LARVAE.but(plain=PEAKED, rate=truths.briere),
    "An optimum, constant temperatures": LARVAE.but(rate=truths.briere, held=(14, 18, 22, 26, 30, 32) * 2),
    "Death by heat": PUPATION.but(held=SIX, rate=lambda x: 10 ** ((x - 15) / 8) / 200, animal_pace=0.3, run_pace=0.1),
}
# Each world, its question, and the true top of its hump, place of its knee or z value.
POWERS = {
    "A line, 6 constant runs": (FINAL.but(held=SIX, effects={HEAT: always(0.002)}), "effect", None),
    "A hump, 6 constant runs": (HUMP, "effect", 24),
    "A knee, 12 constant runs": (
        FINAL.but(held=SIX * 2, dose=truths.above(24), effects={HEAT: always(-0.004)}), "effect", 24),
    "Heat kills, 12 constant runs": (KILLED.but(held=SIX * 2), "effect", 5),
    "A window, final mass": (FINAL.but(effects={HEAT: window(0.015)}), "timing", None),
    "A window, curves": (WINDOW, "timing", None),
    "A window in time, beyond a clock": (STAGED.but(axis="time"), "timing", None),
    "A window in age": (STAGED, "timing", None),
}  # fmt: skip


def _shares(found, *keys):
    return [f"{np.mean(found[key]):.1%}" if found[key] else "" for key in keys]


def _fits(world, found):
    """Each seed's result. On the way it notes whether predictions for new histories held the truth."""
    runs = world.new_runs() if world.spec.factor(HEAT).fixed is None else world.runs[:6]
    diet = next(iter(world.diets), None)
    truth, histories = np.array([world.on(diet).expected(run) for run in runs]), Histories.of(world.spec, runs)
    if diet:
        histories = Histories(histories.settings | {"Diet": np.zeros((len(runs), 1))})
    for seed in range(REPEATS):
        result = conclude(world.experiment(seed))
        prediction = predict(result, histories, np.array(world.times, dtype=float))
        given = np.isfinite(prediction.mean + truth)
        found["covered"] += ((prediction.lower <= truth) & ~(truth > prediction.upper))[given].tolist()
        found["doubts"].append(result.checks.has_doubts or not result.has_settled)
        yield seed, result


def _note(found, key, interval, truth):
    found[key] += [interval.lower <= truth <= interval.upper] if interval else []


def false_alarms():
    header("Truth", "First test", "Second test", "Doubts", "Predictions covered")
    for name, (world, untrue) in picked(NULLS):
        found = defaultdict(list)
        for _, result in _fits(world, found):
            for k, question in enumerate(untrue):
                found[k].append((result.p_value(*question) or 1) < 0.05)
        row(name, *_shares(found, 0, 1, "doubts", "covered"))


def _textbook(world, seed, degree):
    """The p-value of a polynomial through the runs' means, of which proportions are taken as logits."""
    seen = world.measure(seed)
    y = np.bincount(seen.run, seen.values) / np.bincount(seen.run)
    y = np.log((y + 0.5) / (world.animals - y + 0.5)) if world.kind == "proportion" else y
    left, freedom = np.polyfit(world.held, y, degree, full=True)[1][0], len(y) - degree - 1
    return fisher.sf((len(y) * y.var() - left) / degree / (left / freedom), degree, freedom)


def power():
    header("Truth", "Found", "By a line", "By a parabola", "Called age", "Its figure covered", "Predictions covered")
    for name, (world, question, figure) in picked(POWERS):
        found = defaultdict(list)
        for seed, result in _fits(world, found):
            found["found"].append(result.p_value(0, question) < 0.05)
            for degree in (1, 2) if world.held else ():
                found[degree].append(_textbook(world, seed, degree) < 0.05)
            found["age"] += [bool(result.window and result.window.axis == "age")] if world.rate else []
            for shape in result.shapes if figure else ():
                _note(found, "figure", shape.is_hazard and shape.tenfold if world.hazard else shape.at, figure)
        row(name, *_shares(found, "found", 1, 2, "age", "figure", "covered"))


def _true_degree_days(world, size):
    if size is None:
        return truths.DEGREE_DAYS
    ages = np.linspace(0, 0.6, 601)
    paces = np.exp(np.hypot(world.run_pace, world.animal_pace) * np.random.default_rng(0).normal(size=(4000, 1)))
    return truths.DEGREE_DAYS * np.interp(size, world.curve(ages * paces).mean(axis=0), ages)


def coverage():
    """Brière's rate has no straight part, and so no true threshold or degree-days."""
    header("Truth", "Rate", "Threshold", "Degree-days", "Optimum or z", "A diet's pace", "Predictions")
    for name, world in picked(CLOCKS):
        found, fine = defaultdict(list), np.linspace(10, 33, 2301)
        for _, result in _fits(world, found):
            if (clock := result.development) is None:
                continue
            rate = world.rate(clock.settings) / world.rate(np.array(clock.reference))
            found["rate"] += ((clock.lower <= rate + 1e-3) & (rate - 1e-3 <= clock.upper)).tolist()
            if world.diets:
                liver, muscle = pace_draws(result, "Diet")
                _note(found, "pace", Interval.of(muscle / liver), world.on("Muscle").pace)
                clock = result.levels[0].development
            if world.rate is truths.briere:
                _note(found, "top", clock.optimum, fine[world.rate(fine).argmax()])
            elif world.rate is not truths.degree_days:
                _note(found, "top", clock.tenfold, 1 / np.log10(world.rate(1) / world.rate(0)))
            elif clock.milestone:
                _note(found, "threshold", clock.threshold, truths.THRESHOLD)
                _note(found, "days", clock.milestone.degree_days, _true_degree_days(world, clock.milestone.size))
        row(name, *_shares(found, "rate", "threshold", "days", "top", "pace", "covered"))


def run():
    print(f"{REPEATS} experiments a row, fitted with the model `auto`.")
    false_alarms()
    power()
    coverage()
