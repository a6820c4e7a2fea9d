"""`python run.py bench [PART ...]` prints the manual's tables. A part is a module here that has a `run`."""

import os
import platform
import sys
from importlib import import_module
from pathlib import Path

from curveplan.search.threads import one_thread

MODULES = [import_module(f"benchmarks.{path.stem}") for path in sorted(Path(__file__).parent.glob("[a-z]*.py"))]
PARTS = {module.__name__.partition(".")[2]: module for module in MODULES if hasattr(module, "run")}

if __name__ == "__main__":
    if unknown := set(sys.argv[1:]) - set(PARTS):
        sys.exit(f"There is no part called {unknown.pop()}. Choose from: {', '.join(PARTS)}.")
    print(f"{platform.platform()}, {os.cpu_count()} cores, Python {platform.python_version()}")
    with one_thread():
        for name in sys.argv[1:] or PARTS:
            print(f"\n## {name}\n", flush=True)
            PARTS[name].run()
