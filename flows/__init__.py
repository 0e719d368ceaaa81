"""The Prefect flows, and the command line that starts them.

The public names are those in `__all__`. They load on first use, since Prefect takes seconds.
"""

import os
import sys
from importlib import import_module
from pathlib import Path
from typing import Any

# Prefect reads these when it is imported. A user's own setting wins.
for _name, _value in {
    "DO_NOT_TRACK": "1",
    "PREFECT_SERVER_ANALYTICS_ENABLED": "false",
    "PREFECT_CLOUD_ENABLE_ORCHESTRATION_TELEMETRY": "false",
    "PREFECT_SERVER_EPHEMERAL_STARTUP_TIMEOUT_SECONDS": "300",
}.items():
    os.environ.setdefault(_name, _value)


def _hides_ours(folder: str) -> bool:
    return Path(folder).resolve() != Path(__file__).resolve().parents[1] and any(
        os.path.isfile(Path(folder, file))  # noqa: PTH113
        for name in ("flows", "tasks", "expectations")
        for file in (f"{name}.py", f"{name}/__init__.py")
    )


# Prefect puts the working folder first, and a user's own tasks.py there would be imported for ours.
sys.path.sort(key=_hides_ours)

_HOMES = {
    "backfill_risk": "flows.backfill",
    "Overrides": "flows.rerun",
    "daily_risk": "flows.daily",
    "parameter_sweep": "flows.sweep",
    "prefect_server": "flows.serving.server",
    "rerun_risk": "flows.rerun",
    "Study": "romflow.config.study",
    "study_scaling": "flows.study",
}
__all__ = [
    "Overrides",
    "Study",
    "backfill_risk",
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
