"""`python -m pyomo_sosvalid` is the `sosvalid` command."""

import sys

from .cli import main

sys.exit(main())
