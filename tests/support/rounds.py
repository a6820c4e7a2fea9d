"""A first round, its next round, and the widths of the real fits' intervals before and after."""

from dataclasses import replace

import numpy as np

import curveplan
from curveplan.analysis.planning.learnt import sampling_of
from curveplan.analysis.planning.next_round import Round, narrowing_of
from curveplan.inference.conclude import conclude
from curveplan.inference.prediction import change, predict
from curveplan.model.curves import Curve
from curveplan.model.design import Design
from curveplan.model.exposure import Histories
from curveplan.model.spec import Spec
from support.organisms import LARVAE


def under(world, design):
    """The same organism, in this design's runs."""
    moved = replace(world)
    vars(moved).update(spec=design.spec, runs=design.runs)
    return moved


def measurements(design, without=()):
    """The same seed gives the first runs the same measurements, however many follow."""
    world = under(LARVAE, Design.from_result(Spec.model_validate(design["spec"]), design))
    lines = world.csv().splitlines()
    return b"\n".join(line for line in lines if line.partition(b",")[0].decode() not in map(str, without))


def analyse(client, design, content, **fields):
    return client.upload(f"/api/designs/{design['id']}/analyses", content, **fields).raise_for_status().json()


def widths(world, result):
    """Root mean square widths: of predictions for new histories, and of the effect of heat in each quarter."""
    spec, factor = world.spec, world.spec.factor("Temperature")
    found = predict(result, Histories.of(spec, world.new_runs()))
    middle, edges = (factor.low + factor.high) / 2, np.linspace(0, spec.duration, 5)
    usual = world.runs[0] | {"Temperature": Curve.constant(middle, spec.duration)}
    heated = [usual | {"Temperature": Curve(0, edges, middle + 3 * quarter)} for quarter in np.eye(4)]
    changes = [change(result, Histories.of(spec, [usual, run])) for run in heated]
    return found.upper - found.lower, np.array([each.upper - each.lower for each in changes])


def ratio(before, after):
    both = np.isfinite(before) & np.isfinite(after)
    return np.sqrt((after[both] ** 2).sum() / (before[both] ** 2).sum()) if both.any() else np.nan


def two_rounds(world, seed, added=None):
    """What was claimed, then the real ratios of widths for predictions and for the effects of stretches of time.

    A World draws its runs in order, so the second experiment's first runs have the first one's measurements.
    """
    first = world.experiment(seed)
    before = conclude(first)
    plan = Round.after(world.spec, world.runs, before, sampling_of(world.spec, first.observations))
    design = curveplan.optimise(plan.with_runs(added).replace(effort="quick"))
    after = conclude(under(world, design).experiment(seed))
    return narrowing_of(design), *map(ratio, widths(world, before), widths(world, after))
