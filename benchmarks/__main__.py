"""`python run.py bench [PART ...]` prints the tables of docs/performance.md, and `errors` those of docs/method.md."""

import os
import platform
import sys

from benchmarks import error_rates, fits, pages, reading, scale, search, service
from curveplan.search.threads import one_thread

PARTS = {"search": search, "service": service, "scale": scale, "pages": pages, "reading": reading}
PARTS |= {"fits": fits, "errors": error_rates}

if __name__ == "__main__":
    if unknown := set(sys.argv[1:]) - set(PARTS):
        sys.exit(f"There is no part called {unknown.pop()}. Choose from: {', '.join(PARTS)}.")
    print(f"{platform.platform()}, {os.cpu_count()} cores, Python {platform.python_version()}")
    with one_thread():
        for name in sys.argv[1:] or PARTS:
            print(f"\n## {name}\n", flush=True)
            PARTS[name].run()
