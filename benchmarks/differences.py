"""How often the intervals for differences between groups all hold the truth, on the rehearsals' organisms."""

import numpy as np

from benchmarks.common import header, row
from curveplan.analysis.words.conclusion import conclusion_of
from support.cultures import grouped
from support.organisms import PUPATION, briere, degree_days
from support.specs import spec

CASES = {
    "Final amount, 2 levels": {"levels": 2, "outcome": "amount", "group_size": -0.12},
    "Final amount, 4 levels alike": {"levels": 4, "outcome": "amount", "group_size": 0},
    "Final amount, 4 levels": {"levels": 4, "outcome": "amount", "group_size": -0.12},
    "Final amount, 12 levels": {"levels": 12, "outcome": "amount", "group_size": -0.12},
    "Count, 3 levels": {"levels": 3, "outcome": "count", "group_size": -0.12},
    "Pace of a growth curve, 3 levels": {"levels": 3, "truth": "degree_days", "group_size": -0.12},
    "Pace of a growth curve, 3 levels alike": {"levels": 3, "truth": "degree_days", "group_size": 0},
    "Pace to an event, 4 levels": {"levels": 4, "truth": "degree_days", "outcome": "time", "group_size": -0.12},
}

# Strains whose whole rate curve lies 2 °C apart, timed to pupation in so many chambers.
SHIFTED = {"threshold": (degree_days, (15, 18, 21, 24, 27, 30)), "optimum": (briere, (15, 18, 21, 24, 26, 28, 30, 32))}


def holds(own, levels, size):
    """Only the last level differs, by `size`."""
    multiples = {f"L{k + 1}": 1 + size * (k == levels - 1) for k in range(levels)}
    other = multiples[own.against] if own.against else (1 + size) ** (1 / levels)
    return own.change.lower <= 100 * (multiples[own.level] / other - 1) <= own.change.upper


def run(repeats=60):
    header("Groups in 6 chambers", "Experiments", "All intervals hold", "Called alike")
    for name, case in CASES.items():
        measure, held, alike = "pace" if "truth" in case else "response", [], []
        for seed in range(repeats // (2 if "truth" in case else 1)):
            found = conclusion_of(grouped(seed, **case))
            differences = [own for own in found.differences if own.measure == measure]
            held.append(
                bool(differences) and all(holds(own, case["levels"], case["group_size"]) for own in differences)
            )
            alike.append(any("are alike" in sentence for sentence in found.answer.sentences))
        row(name, len(held), f"{np.mean(held):.0%}", f"{np.mean(alike):.0%}")
    header("Strains 2 °C apart", "Experiments", "Given", "Intervals that hold")
    for measure, (rate, settings) in SHIFTED.items():
        strains = {"Coast": {}, "Inland": {"rate": lambda x, rate=rate: rate(x - 2)}}
        world = PUPATION.but(plain=spec(duration=900), held=settings, rate=rate, diets=strains, vials=2)
        differences = [own for seed in range(repeats) for own in world.conclusion(seed).differences]
        held = [own.change.lower <= 2 <= own.change.upper for own in differences if own.measure == measure]
        row(measure.capitalize(), repeats, len(held), f"{np.mean(held):.0%}")
