"""Great Expectations suites for inputs and for results."""

import os

os.environ.setdefault("GX_ANALYTICS_ENABLED", "false")
