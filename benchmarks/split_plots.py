"""Plain split plots beside R's nlme and lme4: two diets' difference, its interval, the tests and the time."""

import shutil
import subprocess
import tempfile
from dataclasses import replace
from pathlib import Path

import numpy as np

from benchmarks.common import cpu_timed, header, row
from curveplan.inference.conclude import conclude
from curveplan.inference.peaks import Interval
from curveplan.inference.prediction import draws
from curveplan.model.exposure import Histories
from support.organisms import SIX, SPLIT, always

REPEATS = 40
MASS = SPLIT.but(diets={"Liver": {}, "Muscle": {"baseline": 31.2}}, vials=3, effects={"Temperature": always(0.002)})
COUNTED = MASS.but(baseline=1, run_drift=0.3, vial_level=0.2, effects={"Temperature": always(0.0004)})
COUNTED = COUNTED.but(diets={"Liver": {}, "Muscle": {"baseline": 1.3}})
# Each world, the share of vials and of individuals that are lost, and its link.
CASES = {
    "Mass, balanced (nlme)": (MASS, 0, np.asarray),
    "Mass, a fifth of vials and animals lost (nlme)": (MASS, 0.2, np.asarray),
    "Eggs (lme4)": (COUNTED.but(kind="count"), 0, np.log),
    "Survival (lme4)": (COUNTED.but(kind="proportion", animals=40), 0, lambda p: np.log(p / (1 - p))),
}
# Prints a line for each experiment: the difference, half its interval, p for diet and for its interaction, and seconds.
SCRIPT = """
suppressMessages({library(nlme); library(lme4)})
given <- commandArgs(TRUE)
all <- read.csv(given[1], header = FALSE, col.names = c("seed", "run", "vial", "diet", "x", "y", "n"))
for (d in split(all, all$seed)) {
  began <- proc.time()[["user.self"]]
  if (given[2] == "amount") {
    table <- summary(lme(y ~ diet * x, d, ~ 1 | run / vial, control = lmeControl(returnObject = TRUE)))$tTable
    quantile <- qt(0.975, table["diet", "DF"])
  } else {
    d$y <- if (given[2] == "count") d$y else cbind(d$y, d$n - d$y)
    table <- coef(summary(suppressMessages(
      glmer(y ~ diet * x + (1 | run / vial), d, if (given[2] == "count") poisson else binomial))))
    quantile <- 1.96
  }
  cat(table["diet", 1], quantile * table["diet", 2], table[c("diet", "diet:x"), ncol(table)],
      proc.time()[["user.self"]] - began, "\\n")
}
"""
PAIR = Histories({"Temperature": np.full((2, 1), 22.5), "Diet": np.array([[0.0], [1]])})


def _experiment(world, lost, seed):
    experiment, rng = world.experiment(seed), np.random.default_rng(seed)
    seen = experiment.observations
    kept = (rng.uniform(size=(len(SIX), 6)) >= lost)[seen.run, seen.vial.codes] & (
        rng.uniform(size=len(seen.run)) >= lost
    )
    return replace(experiment, observations=seen.picked(kept))


def _ours(experiment, link):
    seconds, result = cpu_timed(conclude, experiment)
    liver, muscle = link(draws(result, PAIR, between_vials=True)[:, 0])
    found = Interval.of(muscle - liver)
    return (
        found.value,
        (found.upper - found.lower) / 2,
        result.p_value(1, "effect"),
        result.p_value(2, "effect"),
        seconds,
    )


def _theirs(experiments, kind):
    tables = []
    for seed, seen in enumerate(own.observations for own in experiments):
        totals, x = 0 * seen.run if seen.totals is None else seen.totals, (np.array(SIX)[seen.run] - 22.5) / 7.5
        tables.append(
            np.column_stack(
                [seed + 0 * x, seen.run, seen.vial.codes, seen.groups["Diet"].codes - 0.5, x, seen.values, totals]
            )
        )
    with tempfile.TemporaryDirectory() as folder:
        np.savetxt(data := Path(folder, "data.csv"), np.vstack(tables), delimiter=",")
        (script := Path(folder, "fit.R")).write_text(SCRIPT, encoding="utf-8")
        done = subprocess.run(["Rscript", script, data, kind], capture_output=True, text=True, check=True)
    return np.array([line.split() for line in done.stdout.splitlines()], dtype=float)


def run():
    if not shutil.which("Rscript"):
        print("This needs R, with nlme and lme4: Debian's r-cran-nlme and r-cran-lme4.")
        return
    header(
        "Response",
        "Differences apart, in half intervals",
        "Interval against R's",
        "Same verdict on diet",
        "On diet × temperature",
        "Time against R's",
    )
    for name, (world, lost, link) in CASES.items():
        experiments = [_experiment(world, lost, seed) for seed in range(REPEATS)]
        ours, theirs = np.array([_ours(own, link) for own in experiments]).T, _theirs(experiments, world.kind).T
        agree = ((ours[2:4] < 0.05) == (theirs[2:4] < 0.05)).sum(axis=1)
        apart, ratios = (
            np.median(abs(ours[0] - theirs[0]) / theirs[1]),
            np.median(ours[[1, 4]] / theirs[[1, 4]], axis=1),
        )
        row(name, f"{apart:.3f}", f"{ratios[0]:.2f}×", *(f"{own} of {REPEATS}" for own in agree), f"{ratios[1]:.1f}×")
