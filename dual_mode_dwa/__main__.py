"""`python -m dual_mode_dwa` is the `dual-mode-dwa` command."""

import sys

from .cli import main

if __name__ == "__main__":
    sys.exit(main())
