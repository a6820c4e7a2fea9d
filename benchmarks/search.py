"""Time to equal quality, against both peers, on one core."""

from itertools import count

import numpy as np

from benchmarks import peers
from benchmarks.common import PAPER, cpu_timed, header, row
from curveplan import Spec
from curveplan.jobs.worker import warm
from curveplan.search.problem import problem_of
from curveplan.search.restarts import plan_chain, search

STARTS, SEEDS = 50, 501  # enough seeds to outlast a brief change in the machine's speed


def reach(problem, seed, target):
    """Run the default chains in order, until one delivers a design as good as the target."""
    target *= 1 + 1e-9
    return next(k for k in count() if search(problem, (seed, k), plan_chain(problem, k, target)).value <= target)


def our_times(text, seed, target):
    """Seconds for the set-up, with nothing cached, and then for the search."""
    set_up, problem = cpu_timed(problem_of.__wrapped__, text)
    return set_up, cpu_timed(reach, problem, seed, target)[0]


def run():
    warm()
    header("Case", "Peer", "Its best A", "Its time", "Our search", "Our set-up", "Times faster", "With set-up")
    for name, spec in PAPER.items():
        text, to_z = Spec(**spec).model_dump_json(), peers.loadings(spec)
        for peer in (peers.plain, peers.pyoptex):
            peer(spec["runs"], to_z, 1)  # so that its own compilation is left out
            theirs, best = cpu_timed(peer, spec["runs"], to_z, STARTS)
            set_up, ours = np.median([our_times(text, seed, best) for seed in range(SEEDS)], axis=0)
            times = f"{theirs:.1f} s", f"{1000 * ours:.2f} ms", f"{1000 * set_up:.2f} ms"
            row(name, peer.__name__, f"{best:.5g}", *times, f"{theirs / ours:,.0f}", f"{theirs / (ours + set_up):,.0f}")
