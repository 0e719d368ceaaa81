"""The application without Prefect: config, readers, portfolios, store and report.

The public names are those in `__all__`.
"""

from romflow.config.loading import load_config
from romflow.config.run import RunConfig
from romkernels.errors import InputError

__all__ = ["InputError", "RunConfig", "load_config"]
