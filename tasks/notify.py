"""Compare with the previous run, and emit Prefect events for what someone should hear about."""

from collections.abc import Iterator
from contextlib import contextmanager

from prefect import task
from prefect.cache_policies import NO_CACHE
from prefect.events import emit_event

from romflow.config.run import RunConfig
from romflow.runs.alerts import VALIDATION_FAILED, find_alerts
from romflow.runs.comparison import compare
from romflow.store.connection import StoreError
from romflow.store.runs import Run
from romkernels.errors import InputError


@task(name="compare", cache_policy=NO_CACHE)
def compare_with(run: Run, previous: str | None) -> None:
    if not previous:
        return
    with run.store.write() as db:
        found = compare(db, previous, run.id)
        run.save(db, {"changes": found.changes, "restatements": found.restatements})
        db.execute("UPDATE _runs SET previous = ? WHERE run_id = ?", [previous, run.id])


@task(name="alert", cache_policy=NO_CACHE)
def alert(config: RunConfig, run: Run, previous: str | None) -> None:
    with run.store.write() as db:
        alerts = find_alerts(db, config, run.id, previous)
        run.save(db, {"alerts": alerts})
    for row in alerts.itertuples():
        emit(config, row.event, message=row.message, portfolio=row.portfolio, run_id=run.id)


@contextmanager
def on_bad_input(config: RunConfig) -> Iterator[None]:
    """Emit the event for a failed validation, which covers a file that cannot be read."""
    try:
        yield
    except InputError as error:
        if not isinstance(error, StoreError):
            emit(config, VALIDATION_FAILED, message=str(error))
        raise


def emit(config: RunConfig, event: str, **payload: str) -> None:
    resource = {
        "prefect.resource.id": f"romflow.{config.name}",
        "prefect.resource.name": config.name,
    }
    emit_event(event, resource, payload=dict(payload))
