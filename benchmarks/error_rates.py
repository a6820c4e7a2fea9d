"""How often the fits are wrong in their tests, marks and intervals, on truths that they were not built from."""

import os
from collections import defaultdict

import numpy as np

from benchmarks.common import header, row
from curveplan.inference.prediction import predict
from curveplan.model.exposure import Histories
from support import organisms as truths
from support.organisms import FINAL, LARVAE, PLAIN, PUPATION, WINDOW, always, window
from support.specs import FLAT, factor, humidity, spec, spline, term

REPEATS = int(os.environ.get("REPEATS", 200))
HEAT, DAMP, DIET = "Temperature", "Humidity", {"name": "Diet", "levels": ["Liver", "Muscle", "Agar"]}
BLOCKED = spec(runs=16, chambers=4, block_by=["chamber", "round"])
TWO = spec(runs=16, factors=[factor(), humidity()], terms=[term(spline(2, 3)), term(spline(1, 3), DAMP)])
DIETS = spec(
    runs=18, factors=[factor(), DIET], terms=[term(spline(2, 3)), term(FLAT, "Diet"), term(FLAT, HEAT, "Diet")]
)
CURVED = spec(runs=16, terms=[term(spline(1, 3)), term(FLAT, HEAT, HEAT)])
HEDGED, CONSTANT = spec(hedge=0.2), (14, 17, 20, 23, 26, 29) * 2
PEAKED = spec(factor(high=32), hedge=0.2)
COUNTS = PLAIN.but(kind="count", curve=lambda age: truths.gompertz(age) / 5 - 1.5, animals=4, run_drift=0.3)
SURVIVAL = PLAIN.but(kind="proportion", curve=lambda age: 3 - 4 * age, animals=20, run_drift=0.4)

# Each world, the term whose tests are counted, and which of its questions have "no" as their true answer.
NULLS = {
    "No effect": (PLAIN, 0, "effect timing"),
    "No effect, 6 runs": (PLAIN.but(plain=spec(runs=6)), 0, "effect timing"),
    "No effect, one animal at 4 times": (PLAIN.but(times=(60, 120, 180, 240), animals=1), 0, "effect timing"),
    "No effect, chambers and rounds": (PLAIN.but(plain=BLOCKED, chamber=0.6), 0, "effect timing"),
    "All hours alike, chambers and rounds": (
        PLAIN.but(plain=BLOCKED, chamber=0.6, effects={HEAT: always(0.001)}), 0, "timing"),
    "Humidity, beside a window of heat": (WINDOW.but(plain=TWO), 1, "effect timing"),
    "Humidity, beside a clock": (LARVAE.but(plain=TWO), 1, "effect timing"),
    "Interaction, beside diets and a window": (
        WINDOW.but(plain=DIETS, levels={"Diet": [0, 1, -0.5]}), 2, "effect timing"),
    "Diet, beside a clock": (LARVAE.but(plain=DIETS), 1, "effect"),
    "Curvature, beside a window": (WINDOW.but(plain=CURVED), 1, "effect timing"),
    "Degree-days": (LARVAE, 0, "beyond timing"),
    "Degree-days, chambers and rounds": (LARVAE.but(plain=BLOCKED, chamber=0.4), 0, "beyond timing"),
    "Degree-days, larger in the cold": (LARVAE.but(effects={HEAT: always(-0.001)}), 0, "timing"),
    "Degree-days, larger in the cold by a share": (LARVAE.but(plain=HEDGED, shrinking=0.02), 0, "timing"),
    "All hours alike, with curvature left out": (
        PLAIN.but(plain=HEDGED, effects={HEAT: always(0.001), f"{HEAT} × {HEAT}": always(-0.0002)}), 0, "timing"),
    "A rate that doubles every 8 °C": (LARVAE.but(rate=lambda x: 2 ** ((x - 22.5) / 8) / 230), 0, "beyond timing"),
    "A rate with an optimum": (LARVAE.but(plain=PEAKED, rate=truths.briere), 0, "beyond timing"),
    "Curves of low counts": (COUNTS, 0, "effect timing"),
    "Curves of survival": (SURVIVAL, 0, "effect timing"),
    "Final mass": (FINAL, 0, "effect timing"),
    "Final mass, chambers and rounds": (FINAL.but(plain=BLOCKED, chamber=2), 0, "effect timing"),
    "Final low counts": (FINAL.but(kind="count", baseline=-0.5, run_drift=0.4), 0, "effect timing"),
    "Final survival near 90%": (
        FINAL.but(kind="proportion", baseline=2.2, animals=20, run_drift=0.4), 0, "effect timing"),
    "Time to pupation": (PUPATION, 0, "timing"),
    "Time to pupation, no effect": (PUPATION.but(rate=lambda x: 0 * x + 1 / 250), 0, "effect timing"),
}  # fmt: skip
CLOCKS = {
    "Larvae": LARVAE,
    "Larvae, hedged design": LARVAE.but(plain=HEDGED),
    "Larvae, constant temperatures": LARVAE.but(held=CONSTANT),
    "Pupation": PUPATION,
    "Pupation, constant temperatures": PUPATION.but(held=CONSTANT),
    "An optimum, hedged design": LARVAE.but(plain=PEAKED, rate=truths.briere),
    "An optimum, constant temperatures": LARVAE.but(rate=truths.briere, held=(14, 18, 22, 26, 30, 32) * 2),
    "An optimum, pupation": PUPATION.but(plain=PEAKED | {"duration": 360}, rate=truths.briere),
}
POWERS = {
    "A window": WINDOW,
    "A window that fades": PLAIN.but(effects={HEAT: window(0.008, 96, 144, 60)}),
    "A window beyond a clock": LARVAE.but(effects={HEAT: window(-0.005)}),
    "A window, curves of survival": SURVIVAL.but(effects={HEAT: window(-0.004)}),
    "A window, final mass": FINAL.but(effects={HEAT: window(0.015)}),
}


def _results(world):
    return (world.conclusion(seed).result for seed in range(REPEATS))


def _shares(found, *keys):
    return [f"{np.mean(found[key]):.1%}" if found[key] else "" for key in keys]


def _note_fit(found, world, result, truth, histories):
    prediction = predict(result, histories, np.array(world.times, dtype=float))
    given = np.isfinite(prediction.mean + truth)
    found["covered"] += ((prediction.lower <= truth) & ~(truth > prediction.upper))[given].tolist()
    found["doubts"].append(result.checks.has_doubts or not result.has_settled)
    found["clock"].append(result.model == "development")


def _new_runs(world):
    runs = world.new_runs()
    return np.array([world.expected(run) for run in runs]), Histories.of(world.spec, runs)


def false_alarms(names=NULLS):
    header("Truth", "Effect", "Timing", "Marked", "Clock used", "Doubts", "Predictions covered")
    for name in names:
        (world, k, untrue), found = NULLS[name], defaultdict(list)
        asked = _new_runs(world)
        for result in _results(world):
            for question in untrue.split():
                if (p := result.p_value(k, question)) is not None:
                    found[question.replace("beyond", "effect")].append(p < 0.05)
            if untrue != "timing" or world.kind == "time":
                found["marked"].append(any(own.clear.any() for own in result.surfaces if own.term == k))
            _note_fit(found, world, result, *asked)
        row(name, *_shares(found, "effect", "timing", "marked", "clock", "doubts", "covered"))


def power(names=POWERS):
    header("Truth", "Timing found", "Marked with the wrong sign", "Clock used", "Doubts", "Predictions covered")
    for name in names:
        world, found = POWERS[name], defaultdict(list)
        asked, sign = _new_runs(world), np.sign(world.shift({HEAT: lambda s: 0 * s + 30}, [240])[0])
        for result in _results(world):
            found["timing"].append(result.p_value(0, "timing") < 0.05)
            found["wrong"].append((result.surfaces[0].clear == -sign).any())
            _note_fit(found, world, result, *asked)
        row(name, *_shares(found, "timing", "wrong", "clock", "doubts", "covered"))


def _true_degree_days(world, size):
    if size is None:
        return truths.DEGREE_DAYS
    ages = np.linspace(0, 0.6, 601)
    paces = np.exp(np.hypot(world.run_pace, world.animal_pace) * np.random.default_rng(0).normal(size=(4000, 1)))
    return truths.DEGREE_DAYS * np.interp(size, world.curve(ages * paces).mean(axis=0), ages)


def coverage(names=CLOCKS):
    """Brière's rate has no straight part, and so no true threshold or degree-days."""
    header("Truth", "Rate", "Threshold", "Degree-days", "Optimum", "Gave a threshold", "Gave an optimum")
    for name in names:
        world, found, fine = CLOCKS[name], defaultdict(list), np.linspace(10, 33, 2301)
        for clock in filter(None, (result.development for result in _results(world))):
            rate = world.rate(clock.settings) / world.rate(np.array(clock.reference))
            found["rate"] += ((clock.lower <= rate + 1e-3) & (rate - 1e-3 <= clock.upper)).tolist()
            pairs = {"optimum": (clock.optimum, fine[world.rate(fine).argmax()])}
            if world.rate is truths.degree_days:
                pairs = {"threshold": (clock.threshold, truths.THRESHOLD)}
                if clock.milestone:
                    pairs["days"] = clock.milestone.degree_days, _true_degree_days(world, clock.milestone.size)
            for key, (interval, truth) in pairs.items():
                found[key] += [interval.lower <= truth <= interval.upper] if interval else []
            found["has threshold"].append(clock.threshold is not None)
            found["has optimum"].append(clock.optimum is not None)
        row(name, *_shares(found, "rate", "threshold", "days", "optimum", "has threshold", "has optimum"))


def run():
    print(f"{REPEATS} experiments a row, fitted with the model `auto`.")
    false_alarms()
    power()
    coverage()
