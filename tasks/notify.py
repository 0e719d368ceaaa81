"""Compare with the previous run, and emit Prefect events for what someone should hear about."""

from dataclasses import dataclass

from prefect import task
from prefect.cache_policies import NO_CACHE

from romflow.api.run.isolation import RunInputs
from romflow.config.run import RunConfig
from romflow.formats import day
from romflow.progress import LOG
from romflow.runs.alerts import NOT_CURRENT, alerts_of_run, alerts_to_send
from romflow.runs.comparison import compare, previous_run
from romflow.store.runs import Run, select
from tasks.events import emit
from tasks.keep import Kept


@dataclass(frozen=True)
class Alerts:
    as_of: str
    rows: list[dict[str, str]]


@task(name="compare", cache_policy=NO_CACHE)
def compare_with(run: Run, repeats: str | None, run_inputs: RunInputs, after: list[Kept]) -> Kept:
    """Compare a run with the one that it `repeats`, or else with the previous daily run."""
    with run.store.write() as db:
        run_inputs.record_failures(db, run)
        as_of = select(db, "latest", run.id)["as_of"].max()
        if previous := repeats or previous_run(db, run.id, as_of):
            found = compare(db, previous, run.id)
            run.save(db, {"changes": found.changes, "restatements": found.restatements})
            db.execute("UPDATE _runs SET previous = ? WHERE run_id = ?", [previous, run.id])
    return Kept()


@task(name="find-alerts", cache_policy=NO_CACHE)
def find_alerts(run: Run, run_inputs: RunInputs, after: Kept) -> Alerts:
    with run.store.write() as db:
        run.save(db, {"alerts": alerts_of_run(db, run_inputs.config, run.id)})
        return Alerts(day(select(db, "latest", run.id)["as_of"].max()), alerts_to_send(db, run.id))


def send(config: RunConfig, alerts: Alerts, run_id: str, current: bool) -> None:
    if current:
        for alert in alerts.rows:
            emit(config.name, **alert)
    elif config.schedule.max_age is not None and not config.as_of:
        # One run with a mistyped year would otherwise silence every later one.
        message = (
            "This run's data is fresh, yet the store has a run with a later date. So it raised no "
            "alert and left the report alone. If that run is wrong: romflow prune --run RUN."
        )
        LOG.warning(message)
        emit(config.name, NOT_CURRENT, message, as_of=alerts.as_of, run_id=run_id)
