"""The Prefect flows, and the command line that starts them.

The public names are those in `__all__`. They load on first use, since Prefect takes seconds.
"""

import os
from importlib import import_module
from typing import Any

# Prefect reads these when it is imported. A user's own setting wins.
for _name, _value in {
    "DO_NOT_TRACK": "1",
    "PREFECT_SERVER_ANALYTICS_ENABLED": "false",
    "PREFECT_CLOUD_ENABLE_ORCHESTRATION_TELEMETRY": "false",
    "PREFECT_SERVER_EPHEMERAL_STARTUP_TIMEOUT_SECONDS": "300",
    "PREFECT_LOGGING_EXTRA_LOGGERS": "romflow",
    "PREFECT_LOGGING_TO_API_WHEN_MISSING_FLOW": "ignore",
}.items():
    os.environ.setdefault(_name, _value)

_HOMES = {
    "Overrides": "flows.rerun",
    "daily_risk": "flows.daily",
    "parameter_sweep": "flows.sweep",
    "prefect_server": "flows.server",
    "rerun_risk": "flows.rerun",
    "Study": "romflow.config.study",
    "study_scaling": "flows.study",
}
__all__ = [
    "Overrides",
    "Study",
    "daily_risk",
    "parameter_sweep",
    "prefect_server",
    "rerun_risk",
    "study_scaling",
]


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'flows' has no attribute '{name}'")
    return getattr(import_module(_HOMES[name]), name)
