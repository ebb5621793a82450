"""`python -m graphtv` is the `graphtv` command."""

import sys

from graphtv.cli import main

sys.exit(main())
