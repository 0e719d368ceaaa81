"""VaR and expected shortfall from DataFrames or files, and all of the pipeline but its flows.

The public names are those in `__all__`.
"""

import sys
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING, Any

# The built-in instrument types and measures must be registered before any config is read.
import romflow.book.instruments
import romflow.measures.registry  # noqa: F401
from romflow.config.loading import load_config
from romflow.config.run import RunConfig
from romkernels.errors import InputError, RiskWarning

if TYPE_CHECKING:
    from romflow.api.analysis import Analysis

__all__ = ["Analysis", "InputError", "RiskWarning", "RunConfig", "load_config"]


def __getattr__(name: str) -> Any:
    """`Analysis` loads on first use, with our package `expectations` and not a user's own."""
    if name != "Analysis":
        raise AttributeError(f"module 'romflow' has no attribute '{name}'")
    sys.path.insert(0, home := str(Path(__file__).parents[1]))
    try:
        return import_module("romflow.api.analysis").Analysis
    finally:
        sys.path.remove(home)
