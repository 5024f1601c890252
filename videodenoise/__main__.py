"""`python -m videodenoise` is `vdenoise`."""

import sys

from videodenoise.cli import main

if __name__ == "__main__":
    sys.exit(main())
