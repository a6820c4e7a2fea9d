"""From submit to done through HTTP, at default effort."""

import tempfile
import time
from statistics import median

from benchmarks import peers
from benchmarks.common import HARDEST, LARGE, PAPER, header, row, timed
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


def solve(client, given):
    """Asks at a steady pace: asking less often would round the time up, and more often would take it from a worker."""
    path = client.start(given)
    while (design := client.json(path))["status"] in ("queued", "running"):
        time.sleep(0.025)
    return design


def solve_alone(server, given):
    """Seconds and coefficients. Waits for the follow-up work too, so that the next design has the pool to itself."""
    seconds, design = timed(solve, server.client, given)
    path = f"/api/designs/{server.client.reviewed(design)['id']}"
    until(lambda: "max_rise" not in given["factors"][0] or server.client.json(path)["reference_efficiency"])
    return seconds, design["coefficients"]


def paper_tables(client):
    pages = [client.post(f"/tables/examples/{slug}").headers["location"] for slug in TABLES if TABLES[slug].printed]
    return [client.ended(f"/api/tables/{page[3:]}") for page in pages]


def run():
    """The two servers and the plain method take turns, so that a change in the machine's speed meets all alike."""
    to_z = peers.loadings(HARDEST)
    with tempfile.TemporaryDirectory() as folder, Server(f"{folder}/1", workers=1) as one, Server(f"{folder}/2") as two:
        one.wait_for_workers(1), two.wait_for_workers(2)
        header("Case", "One worker", "Two workers", "Speed-up", "Same design", "In plain sweeps")
        for name, given in CASES.items():
            turns = [
                (
                    *(solve_alone(server, given | {"seed": seed}) for server in (one, two)),
                    timed(peers.plain, 12, to_z, 3)[0] / 3,
                )
                for seed in range(10, 19)
            ]
            slow, fast = (median(turn[k][0] for turn in turns) for k in (0, 1))
            same, sweep = all(turn[0][1] == turn[1][1] for turn in turns), median(turn[2] for turn in turns)
            row(
                name,
                f"{slow:.2f} s",
                f"{fast:.2f} s",
                f"{slow / fast:.2f}",
                "yes" if same else "NO",
                f"{fast / sweep:.1f}",
            )
        print(f"\nThe paper's three tables take {timed(paper_tables, two.client)[0]:.1f} s on two workers.")
