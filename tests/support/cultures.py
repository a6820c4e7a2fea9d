"""Experiments on the rehearsals' organisms, whose groups, bends and stages are known."""

import numpy as np

from curveplan.analysis.planning.cultures import Culture
from curveplan.analysis.planning.expectations import Expectation, settled
from curveplan.model.curves import Curve
from curveplan.model.exposure import Histories
from curveplan.model.spec import Spec
from support.specs import FLAT, factor, spec, term

HELD = (15, 18, 21, 24, 27, 30)


def cultured(plain, runs, seed=0, **expected):
    own = Spec.model_validate(plain | {"runs": len(runs)})
    runs = [{k: v if isinstance(v, Curve) else Curve.constant(v, own.duration) for k, v in run.items()} for run in runs]
    truth = settled(own, Expectation(**{"truth": "window"} | expected))
    return Culture(own, Histories.of(own, runs), truth).experiment(np.random.default_rng(seed))


def held(seed=0, settings=HELD, plain=None, **expected):
    """Each run at one temperature."""
    constant = spec(factor(0, 2), terms=[term(FLAT)]) | (plain or {})
    return cultured(constant, [{"Temperature": value} for value in settings], seed, **expected)


def grouped(seed=0, levels=2, group="Diet", **expected):
    """Two vials of each level in each of six chambers. The last level is the one that differs."""
    groups = [{"name": group, "levels": [f"L{k + 1}" for k in range(levels)]}]
    return held(seed, plain={"groups": groups}, **{"vials": 2} | expected)
