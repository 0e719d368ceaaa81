"""Repeat a stored run from its stored inputs."""

from datetime import date
from typing import Any

from prefect.runtime import flow_run
from pydantic import Field

from expectations.data_docs import Evidence
from flows.daily import measure_risk
from flows.risk_flow import risk_flow
from romflow.config.run import ModelName, ScalingName
from romflow.runs.reruns import recall
from romflow.store.runs import recorded_run
from romkernels.support.settings import Confidence, Settings
from tasks import ingest, keep, report
from tasks.report import RunResult


class Overrides(Settings):
    """Changes to the stored config. What is left empty stays as it was."""

    models: list[ModelName] = Field(default_factory=list)
    """The VaR models. The first gives the headline figures."""
    confidence: list[Confidence] = Field(default_factory=list)
    """The confidences, as fractions such as 0.99."""
    window: int | None = None
    """The number of returns behind each forecast."""
    horizon: int | None = None
    """The number of periods that the forecast covers."""
    scaling: ScalingName | None = None
    """How to get from one period to the horizon."""
    as_of: date | None = None
    """Ignore everything after this date."""
    seed: int | None = None
    """The seed of the random draws."""
    settings: dict[str, Any] = Field(default_factory=dict)
    """Any other config values by dotted key, such as {"options.rom-deterministic.r": 20}."""

    def by_key(self) -> dict[str, Any]:
        return self.settings | self.model_dump(
            mode="json", exclude_defaults=True, exclude={"settings"}
        )


@risk_flow("romflow-rerun")
def rerun_risk(
    run: str = "latest",
    db: str = "romflow.duckdb",
    overrides: Overrides = Overrides(),  # noqa: B008
) -> RunResult:
    """Repeat a stored run from its stored inputs, as it was or with overrides.

    Args:
        run: The run's id or a unique start or end of it, `current` or `current:NAME` (the
            official run), `latest` or `previous`.
        db: The DuckDB store that holds the run.
        overrides: Changes to the stored config.
    """
    old = recall(db, run, overrides.by_key())
    config, evidence = old.config, Evidence()
    run_inputs = ingest.read(config, old.earlier)
    run_inputs.failures |= old.failures
    with recorded_run(config, "rerun", old.run_id, flow_run.id) as new:
        measured = measure_risk(run_inputs, new, evidence, repeats=old.run_id)
        out_was_given = "out" in overrides.settings
        result = report.finish(new, config, evidence, out_was_given, wait_for=[measured])
    keep.snapshot(config, wait_for=[result])
    return result
