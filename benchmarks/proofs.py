"""How tight and how slow the proofs for large models are. CURVEPLAN_BASELINE is a checkout to set beside."""

import json
import os
import tempfile
from pathlib import Path

from benchmarks.common import header, many, row
from benchmarks.startup import python
from curveplan import optimise

CASES = {
    "48 runs, an effect with 15 functions": many(48, 1, 97, 13),
    "48 runs, an effect with 31 functions": many(48, 1, 97, 29),
    "120 runs, four effects with 15": many(120, 4, 97, 13),
    "The same, under ramp limits": many(120, 4, 97, 13, max_rise=1.5, max_fall=1),
}
PROVE = """
import json, sys, time
from curveplan import Design, Spec
from curveplan.jobs.worker import warm
from curveplan.search.proof.bound import lower_bound
warm()
given, result = json.loads(open(sys.argv[1]).read())
design, began = Design.from_result(Spec(**given), result), time.process_time()
print(lower_bound(design.model, design.matrix) / design.value, time.process_time() - began)
"""


def run():
    baseline = os.environ.get("CURVEPLAN_BASELINE")
    header("Design", "Proved", "CPU time", *["In the baseline", "Its time", "Ratio of times"] * bool(baseline))
    for name, given in CASES.items():
        with tempfile.TemporaryDirectory() as folder:
            (file := Path(folder) / "design.json").write_text(
                json.dumps([given, optimise(given | {"effort": "quick"}).result()])
            )
            bound, seconds = map(float, python(PROVE, file).split())
            cells = [f"{bound:.1%}", f"{seconds:.1f} s"]
            if baseline:
                old, old_seconds = map(float, python(PROVE, file, PYTHONPATH=str(Path(baseline) / "app")).split())
                cells += [f"{old:.1%}", f"{old_seconds:.1f} s", f"{seconds / old_seconds:.1f}"]
        row(name, *cells)
