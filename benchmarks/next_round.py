"""What a next round is said to gain, beside the widths of the real fits' intervals before and after it."""

import numpy as np

from benchmarks.common import header, row
from curveplan.analysis.planning.next_round import HUMBLE
from support.organisms import FINAL, LARVAE, PUPATION, WINDOW, briere
from support.rounds import two_rounds
from support.specs import factor, spec

SEEDS = 15
HEDGED = spec(hedge=0.2)
CASES = {
    "Larvae on degree-days": LARVAE,
    "The same, first round hedged": LARVAE.but(plain=HEDGED),
    "The same, first round constant": LARVAE.but(held=(15, 15, 20, 20, 25, 25, 30, 30)),
    "An optimum, hedged": LARVAE.but(plain=HEDGED, rate=briere),
    "Time to pupation": PUPATION,
    "Time to pupation, hedged": PUPATION.but(plain=HEDGED | {"duration": 360}),
    "A window": WINDOW,
    "A window, seven runs": WINDOW.but(plain=spec(runs=7)),
    "A window, four chambers": WINDOW.but(plain=spec(chambers=4, block_by=["chamber"]), chamber=0.3),
    "A window, slow incubators": WINDOW.but(plain=spec(factor(max_rise=0.1, max_fall=0.1))),
    "A window on final mass": FINAL.but(effects=WINDOW.effects),
}


def narrower(shares):
    """The median, and the middle eight in ten."""
    most, middle, least = 100 * (1 - np.nanquantile(shares, [0.1, 0.5, 0.9]))
    return f"{middle:.0f}% ({least:.0f} to {most:.0f})"


def run():
    header("First round", "Runs", "Clock: said", "Real", "Effects: said", "Real")
    for name, world in CASES.items():
        found = [two_rounds(world, seed) for seed in range(SEEDS)]
        said = np.array([[claim.clock, claim.effects] for claim, _, _ in found], dtype=float)
        real, cells = np.array([widths for _, *widths in found]), ["", "", "", ""]
        if np.isfinite(said[:, 0]).mean() > 0.5:
            clock = np.nanmedian(said[:, 0])
            cells[:2] = f"{100 - 100 * clock**HUMBLE:.0f} to {1 - clock:.0%}", narrower(real[:, 0])
        if np.isfinite(said[:, 1]).all():
            cells[2:] = f"{1 - np.median(said[:, 1]):.0%}", narrower(real[:, 1])
        row(name, f"{found[0][0].kept} + {found[0][0].added}", *cells)
