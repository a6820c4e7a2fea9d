"""From submit to done through HTTP, at default effort."""

import multiprocessing
import tempfile

import numpy as np

from benchmarks import peers
from benchmarks.common import HARDEST, LARGE, PAPER, header, row, timed
from curveplan import Spec
from curveplan.jobs.worker import warm
from curveplan.search.restarts import chain_count, search_task
from curveplan.web.examples import TABLES
from support.servers import Server, until
from support.specs import factor, spec, spline

CASES = {name: given for name, given in PAPER.items() if "Hard" in name} | {
    "48 runs, 3 factors, 29 parameters": LARGE,
    "The hardest, with ramp limits": spec(factor(1, 29, max_rise=0.5, max_fall=0.3), spline(2, 7)),
    "All five limits": spec(
        factor(1, 13, max_rise=2, max_fall=1, start=20, mean=[18, 27], resolution=0.5), duration=72
    ),
}
# Seconds. Asking less often would round the time up, and more often would take it from a worker.
PAUSE = 0.025


def solve_alone(server, given):
    """Seconds and coefficients. Waits for the follow-up work too, so that the next design has the pool to itself."""
    seconds, design = timed(server.client.solve, given, PAUSE)
    path = f"/api/designs/{server.client.reviewed(design)['id']}"
    until(lambda: "max_rise" not in given["factors"][0] or server.client.json(path)["reference_efficiency"])
    return seconds, design["coefficients"]


def paper_tables(client):
    pages = [client.post(f"/tables/examples/{slug}").headers["location"] for slug in TABLES if TABLES[slug].printed]
    return [client.ended(f"/api/tables/{page[3:]}") for page in pages]


def bare_pool(workers):
    return multiprocessing.get_context("spawn").Pool(workers, warm)


def solve_bare(pool, given):
    """Seconds for the same chains with no server, database or client: what the machine itself allows."""
    given = Spec(**given)
    return timed(pool.starmap, search_task, [(given.model_dump_json(), k) for k in range(chain_count(given))], 1)[0]


def run():
    """All take turns, so that a change in the machine's speed meets all alike."""
    to_z = peers.loadings(HARDEST)
    with (
        tempfile.TemporaryDirectory() as folder,
        Server(f"{folder}/1", workers=1) as one,
        Server(f"{folder}/2") as two,
        bare_pool(1) as bare_one,
        bare_pool(2) as bare_two,
    ):
        one.wait_for_workers(1), two.wait_for_workers(2)

        def turn(given):
            (slow, first), (fast, second) = solve_alone(one, given), solve_alone(two, given)
            assert first == second, "the number of workers changed the design"
            bare = solve_bare(bare_one, given) / solve_bare(bare_two, given)
            return slow, fast, slow / fast, bare, fast / (timed(peers.plain, 12, to_z, 3)[0] / 3)

        header("Case", "One worker", "Two workers", "Speed-up", "In a bare pool", "In plain sweeps")
        for name, given in CASES.items():
            slow, fast, gain, bare, sweeps = np.median([turn(given | {"seed": seed}) for seed in range(10, 19)], axis=0)
            row(name, f"{slow:.2f} s", f"{fast:.2f} s", f"{gain:.2f}", f"{bare:.2f}", f"{sweeps:.1f}")
        print(f"\nThe paper's three tables take {timed(paper_tables, two.client)[0]:.1f} s on two workers.")
