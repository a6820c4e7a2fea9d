"""Time to equal quality, against both peers, on one core."""

import os
import subprocess
import sys
import tempfile
from itertools import count
from statistics import median

from benchmarks import peers
from benchmarks.common import PAPER, header, row, timed
from curveplan import Spec
from curveplan.jobs.worker import warm
from curveplan.search.problem import problem_of
from curveplan.search.restarts import plan_chain, search

STARTS, SEEDS = 50, 21


def reach(problem, seed, target):
    """Run the default chains in order, until one delivers a design as good as the target."""
    target *= 1 + 1e-9
    return next(k for k in count() if search(problem, (seed, k), plan_chain(problem, k, target)).value <= target)


def start_up_times():
    with tempfile.TemporaryDirectory() as cache:
        command = [sys.executable, "-c", "from curveplan.jobs.worker import warm; warm()"]
        return [
            timed(lambda: subprocess.run(command, env=os.environ | {"NUMBA_CACHE_DIR": cache}, check=True))[0]
            for _ in "12"
        ]


def run():
    print("A worker starts in {:.0f} s when it must compile, and in {:.1f} s from the cache.".format(*start_up_times()))
    warm()
    header("Case", "Peer", "Its best A", "Its time", "Our time", "Times faster", "With our set-up")
    for name, spec in PAPER.items():
        text, to_z = Spec(**spec).model_dump_json(), peers.loadings(spec)
        set_up = median(timed(problem_of.__wrapped__, text)[0] for _ in range(SEEDS))
        for peer in (peers.plain, peers.pyoptex):
            peer(spec["runs"], to_z, 1)  # so that its own compilation is left out
            theirs, best = timed(peer, spec["runs"], to_z, STARTS)
            ours = median(timed(reach, problem_of(text), seed, best)[0] for seed in range(SEEDS))
            ratios = f"{theirs / ours:,.0f}", f"{theirs / (ours + set_up):,.0f}"
            row(name, peer.__name__, f"{best:.5g}", f"{theirs:.1f} s", f"{1000 * ours:.2f} ms", *ratios)
