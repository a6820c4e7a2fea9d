"""What searching, hedging and proving cost for each kind of design, and what the search's constants are worth."""

import numpy as np

from benchmarks.common import HARDEST, cpu_timed, header, row
from curveplan import Spec, optimise
from curveplan.jobs.worker import warm
from curveplan.search.problem import problem_of
from curveplan.search.proof.bound import lower_bound
from curveplan.search.restarts import CHAINS, plan_chain, search
from support.specs import FLAT, factor, humidity, polynomial, spec, spline, term

CURVED = [term(spline(1, 3)), term(polynomial(1), "Temperature", "Temperature")]
LIMITED = factor(1, 13, max_rise=2, max_fall=1, start=20, mean=[18, 27], resolution=0.5)
KINDS = {
    "Ramps 9, effect degree 2 with 3": spec(),
    "Ramps 29, effect degree 2 with 7": HARDEST,
    "Ramps 97, 48 runs": spec(factor(1, 97), spline(3, 5), runs=48),
    "Five limits": spec(LIMITED, duration=72),
    "Chambers and rounds, 16 runs": spec(runs=16, chambers=4, block_by=["chamber", "round"]),
    "Curvature": spec(terms=CURVED, criterion="D"),
    "Curvature, and a mean's band": spec(factor(mean=[20, 24]), terms=CURVED, criterion="D"),
    "An interaction": spec(
        factors=[factor(0, 5), humidity()],
        terms=[term(polynomial(1)), term(polynomial(1), "Humidity"), term(FLAT, "Temperature", "Humidity")],
    ),
    "Trays: four incubators, two moves": spec(factor(0, 11, values=[15, 20, 25, 30], max_changes=2)),
}
RUGGED = [spec(factor(1, breakpoints), spline(2, effect)) for breakpoints in (9, 15, 19, 29) for effect in (5, 7)]
CHANGES = {
    "As built": {},
    "A quarter of the budget": {"budget": 1 / 4},
    "Three times the budget": {"budget": 3},
    "No annealing": {"warm_sweeps": 0},
    "Three times the annealing": {"warm_sweeps": 3},
    "A third of the heat": {"heat": 1 / 3},
    "Three times the heat": {"heat": 3},
}


def kinds():
    header("Design", "Search", "Proof", "Proved", "Hedged, against the search", "Clock variance left")
    for name, given in KINDS.items():
        searching, design = cpu_timed(optimise, given)
        proving, floor = cpu_timed(lower_bound, design.model, design.matrix)
        hedging, hedged = cpu_timed(optimise, given | {"hedge": 0.2})
        left = hedged.hedge["clock_variance"] / hedged.hedge["unhedged_clock_variance"]
        times = f"{searching:.2f} s", f"{proving:.2f} s"
        row(name, *times, f"{floor / design.value:.1%}", f"{hedging / searching:.1f}", f"{left:.1%}")


def chain_values(change):
    """Shape (cases, chains)."""
    values = []
    for given in RUGGED:
        problem = problem_of(Spec(**given).model_dump_json())
        chain = plan_chain(problem, 0)
        scaled = {key: type(getattr(chain, key))(getattr(chain, key) * scale) for key, scale in change.items()}
        values.append([search(problem, (1, k), chain._replace(**scaled)).value for k in range(CHAINS["standard"])])
    return np.array(values)


def constants():
    found = {name: cpu_timed(chain_values, change) for name, change in CHANGES.items()}
    best = np.min([values.min(axis=1) for _, values in found.values()], axis=0)
    header("Chains", "Time, against the first", "One chain's excess", "The best of eight's excess")
    for name, (seconds, values) in found.items():
        excess = values / best[:, None] - 1
        row(name, f"{seconds / found['As built'][0]:.2f}", f"{excess.mean():.2%}", f"{excess.min(axis=1).mean():.2%}")


def run():
    warm()
    kinds()
    constants()
