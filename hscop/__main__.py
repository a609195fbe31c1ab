"""`python -m hscop` is the `hscop` command."""

import sys

from hscop.cli import main

if __name__ == "__main__":
    sys.exit(main())
