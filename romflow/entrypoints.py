"""The flows under a name that is romflow's alone, for deployments.

Prefect puts the working folder first on the import path, where a user's own `flows` would hide
ours. This module only finds the right one, and is the one place where an import points upwards.
"""

import sys
from importlib import import_module
from pathlib import Path
from typing import Any

_FLOWS = ("daily_risk", "rerun_risk", "parameter_sweep", "backfill_risk", "study_scaling")


def __getattr__(name: str) -> Any:
    if name not in _FLOWS:
        raise AttributeError(f"module 'romflow.entrypoints' has no attribute '{name}'")
    sys.path.insert(0, home := str(Path(__file__).parents[1]))
    try:
        flows = import_module("flows")
    finally:
        sys.path.remove(home)
    return getattr(flows, name)
