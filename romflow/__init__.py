"""VaR and expected shortfall from DataFrames or files, and all of the pipeline but its flows.

The public names are those in `__all__`.
"""

from importlib import import_module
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
    """`Analysis` loads on first use, so that the commands which do not need it start sooner."""
    if name != "Analysis":
        raise AttributeError(f"module 'romflow' has no attribute '{name}'")
    return import_module("romflow.api.analysis").Analysis
