"""Recall a stored run, to repeat it."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from romflow.config.loading import override
from romflow.config.run import RunConfig
from romflow.readers.inputs import Inputs
from romflow.store.connection import Store
from romflow.store.inputs import load_inputs
from romflow.store.runs import config_of, resolve


def recall(
    db: str, reference: str, overrides: Mapping[str, Any]
) -> tuple[str, RunConfig, tuple[RunConfig, Inputs]]:
    """The run's id, the config to repeat it with, and the config and inputs that it had."""
    with Store(Path(db).expanduser()).read() as session:
        run_id = resolve(session, reference, finished=False)
        stored, inputs = config_of(session, run_id), load_inputs(session, run_id)
    # The store may have moved, and an old run's data is meant to be old.
    config = override(stored, {"schedule.max_age": None, **overrides, "db": db})
    return run_id, config, (stored, inputs)
