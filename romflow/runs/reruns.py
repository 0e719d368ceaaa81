"""Recall a stored run, to repeat it."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from romflow.config.loading import override
from romflow.config.operations import UNSCHEDULED
from romflow.config.run import RunConfig
from romflow.readers.inputs import Inputs
from romflow.store.connection import Store
from romflow.store.inputs import load_inputs
from romflow.store.runs import config_of, failures_of, resolve
from romkernels.errors import InputError


@dataclass(frozen=True)
class Recalled:
    """All that is needed to repeat a stored run."""

    run_id: str
    config: RunConfig
    """The config for the rerun: the stored one with the overrides."""
    earlier: tuple[RunConfig, Inputs]
    """The stored run's own config and inputs."""
    failures: dict[str, Exception]
    """The portfolios that failed in the stored run. They fail again unless overridden."""


def recall(db: str, reference: str, overrides: Mapping[str, Any]) -> Recalled:
    with Store(Path(db).expanduser()).read() as session:
        run_id = resolve(session, reference, finished=False)
        stored, inputs = config_of(session, run_id), load_inputs(session, run_id)
        failed = failures_of(session, run_id)
    # The store may have moved.
    config = override(stored, {**UNSCHEDULED, **overrides, "db": db})
    failures: dict[str, Exception] = {
        name: InputError(message)
        for name, message in failed.items()
        if config.portfolios and name not in config.portfolios
    }
    return Recalled(run_id, config, (stored, inputs), failures)
