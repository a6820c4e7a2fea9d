"""Time to equal quality, against both peers, on one core."""

from itertools import count
from statistics import median

from benchmarks import peers
from benchmarks.common import PAPER, cpu_timed, header, row
from curveplan import Spec
from curveplan.jobs.worker import warm
from curveplan.search.problem import problem_of
from curveplan.search.restarts import plan_chain, search

STARTS, SEEDS = 50, 21


def reach(problem, seed, target):
    """Run the default chains in order, until one delivers a design as good as the target."""
    target *= 1 + 1e-9
    return next(k for k in count() if search(problem, (seed, k), plan_chain(problem, k, target)).value <= target)


def run():
    warm()
    header("Case", "Peer", "Its best A", "Its time", "Our search", "Our set-up", "Times faster", "With set-up")
    for name, spec in PAPER.items():
        text, to_z = Spec(**spec).model_dump_json(), peers.loadings(spec)
        for peer in (peers.plain, peers.pyoptex):
            peer(spec["runs"], to_z, 1)  # so that its own compilation is left out
            theirs, best = cpu_timed(peer, spec["runs"], to_z, STARTS)
            set_up = median(cpu_timed(problem_of.__wrapped__, text)[0] for _ in range(SEEDS))
            ours = median(cpu_timed(reach, problem_of(text), seed, best)[0] for seed in range(SEEDS))
            times = f"{theirs:.1f} s", f"{1000 * ours:.2f} ms", f"{1000 * set_up:.2f} ms"
            row(name, peer.__name__, f"{best:.5g}", *times, f"{theirs / ours:,.0f}", f"{theirs / (ours + set_up):,.0f}")
