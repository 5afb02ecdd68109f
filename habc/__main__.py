"""`python -m habc` is the `habc` command."""

import sys

from habc.cli import main

# Worker processes import the main module again, and must not start a command of their own.
if __name__ == "__main__":
    sys.exit(main())
