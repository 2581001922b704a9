"""`python -m experiments.checks`."""

import sys

from experiments.checks import main

if __name__ == "__main__":
    sys.exit(main())
