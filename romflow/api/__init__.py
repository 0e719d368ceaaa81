"""Where inputs are assembled into figures, for `Analysis`, the command line and the flows."""

import sys
from importlib import import_module
from pathlib import Path

# A user's own module `expectations` in the working folder would be imported in place of ours.
sys.path.insert(0, _home := str(Path(__file__).parents[2]))
try:
    import_module("expectations.suites")
finally:
    sys.path.remove(_home)
