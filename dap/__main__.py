"""`python -m dap`."""

import sys

from dap._cli import main

if __name__ == "__main__":
    sys.exit(main())
