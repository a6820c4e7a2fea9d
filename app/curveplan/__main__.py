"""`python -m curveplan`."""

import sys

from curveplan.cli import main

if __name__ == "__main__":
    sys.exit(main())
