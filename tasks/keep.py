"""Write results to the store, and publish its snapshot."""

from dataclasses import dataclass

from prefect import task
from prefect.cache_policies import NO_CACHE

from romflow.config.run import RunConfig
from romflow.findings import Finding
from romflow.progress import LOG
from romflow.runs.alerts import SNAPSHOT_FAILED
from romflow.runs.blocks import Block, Tables, joined
from romflow.store.connection import StoreError
from romflow.store.copies import publish_snapshot
from romflow.store.runs import Run, findings_table, store_of
from tasks.events import emit


@dataclass(frozen=True)
class Kept:
    """Says only that rows were written. A later task that takes it gets an edge in the graph."""


@task(name="store-results", cache_policy=NO_CACHE)
def results(run: Run, findings: list[Finding], *blocks: Block[Tables]) -> Kept:
    with run.store.write() as db:
        run.save(db, {"validations": findings_table(findings)})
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
