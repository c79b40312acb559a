"""`python -m multicopter_attitude VERB`."""

import sys

from multicopter_attitude.cli import main

if __name__ == "__main__":
    sys.exit(main())
