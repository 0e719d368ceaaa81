"""Write results to the store, and publish its snapshot."""

from dataclasses import dataclass

from prefect import task
from prefect.cache_policies import NO_CACHE

from romflow.config.run import RunConfig
from romflow.findings import Finding
from romflow.measures.plan import Plan
from romflow.progress import LOG
from romflow.runs.alerts import SNAPSHOT_FAILED
from romflow.runs.blocks import Block, Tables, joined
from romflow.store.books import save_books
from romflow.store.connection import StoreError
from romflow.store.copies import publish_snapshot
from romflow.store.runs import Run, findings_table, store_of
from tasks.events import emit


@dataclass(frozen=True)
class Kept:
    """Says only that rows were written. A later task that takes it gets an edge in the graph."""


@task(name="store-findings", cache_policy=NO_CACHE)
def findings(run: Run, found: list[Finding]) -> Kept:
    run.keep(validations=findings_table(found))
    return Kept()


@task(name="store-results", cache_policy=NO_CACHE)
def results(run: Run, plans: Block[Plan], *blocks: Block[Tables]) -> Kept:
    with run.store.write() as db:
        if books := [plan.book for plan in plans.values()]:
            save_books(db, run, books, {1, plans.intake.asked.horizon})
        run.save(db, joined(*blocks))
    return Kept()


@task(name="snapshot", cache_policy=NO_CACHE)
def snapshot(config: RunConfig) -> None:
    """The run is finished and stays so, but someone must know that analysts see an older one."""
    try:
        if config.snapshot:
            publish_snapshot(store_of(config))
    except (OSError, StoreError) as error:
        LOG.warning(message := f"The snapshot was not renewed, and lacks this run: {error}")
        emit(config.name, SNAPSHOT_FAILED, message)
