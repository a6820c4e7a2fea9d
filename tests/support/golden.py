"""Whole fits, in a few numbers each. `python -m support.golden` pins them anew, after a change of method."""

import json
from pathlib import Path

import numpy as np

from curveplan.inference.conclude import conclude
from curveplan.inference.prediction import predict
from curveplan.model.curves import Curve
from curveplan.model.exposure import Histories
from support import specs
from support.organisms import FINAL, LARVAE, PUPATION, WINDOW, window

FILE = Path(__file__).parents[1] / "fixtures" / "golden-fits.json"
_BLOCKED = specs.spec(chambers=3, block_by=["chamber"])
WORLDS = {
    "a window": WINDOW,
    "a window, in chambers": WINDOW.but(plain=_BLOCKED, chamber=0.4, animals=1),
    "a window beyond a clock": LARVAE.but(effects={"Temperature": window(-0.006)}),
    "curves of counts": WINDOW.but(kind="count", curve=lambda age: 2 * age, times=(80, 160, 240)),
    "final mass": FINAL.but(effects={"Temperature": window(0.02)}),
    "final survival": FINAL.but(kind="proportion", baseline=1, animals=40, run_drift=0.2),
    "pupation": PUPATION,
}


def figures(world):
    """On seeded random ramps, since a search may find another design on another machine."""
    world, rng = world.but(), np.random.default_rng(1)
    times = np.linspace(0, world.spec.duration, 7)
    vars(world)["runs"] = [{"Temperature": Curve(1, times, rng.choice([15.0, 22, 30], 7))} for _ in range(12)]
    result = conclude(world.experiment())
    found = predict(result, Histories.of(world.spec, world.new_runs()[2:5]), np.array([96.0, 192]))
    return {
        "log p": [np.log(test.p_value) for test in result.tests],
        "surface": result.surfaces[0].estimate[::12, -1],
        "mean": found.mean.ravel(),
        "width": (found.upper - found.lower).ravel(),
        "rate": result.development.rate[::40] if result.development else [],
    }


if __name__ == "__main__":
    pinned = {
        name: {key: [float(f"{value:.5g}") for value in values] for key, values in figures(world).items()}
        for name, world in WORLDS.items()
    }
    lines = (f"  {json.dumps(name)}: {json.dumps(own)}" for name, own in pinned.items())
    FILE.write_text("{\n" + ",\n".join(lines) + "\n}\n", encoding="utf-8")
