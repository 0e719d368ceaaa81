"""Write results to the store, and publish its snapshot."""

from dataclasses import dataclass

from prefect import task
from prefect.cache_policies import NO_CACHE

from romflow.api.assembly import Assembly
from romflow.api.run.blocks import Block
from romflow.config.run import RunConfig
from romflow.measures.forecasting.plan import Plan
from romflow.measures.results import Result
from romflow.progress import LOG
from romflow.runs.alerts import SNAPSHOT_FAILED
from romflow.store.books import save_books
from romflow.store.connection import StoreError
from romflow.store.results import save_results
from romflow.store.runs import Run, findings_table, store_of
from romflow.store.upkeep.copies import publish_snapshot
from tasks.events import emit


@dataclass(frozen=True)
class Kept:
    """Says only that rows were written. A later task that takes it gets an edge in the graph."""


@task(name="store-findings", cache_policy=NO_CACHE)
def findings(run: Run, assembly: Assembly) -> Kept:
    run.keep(validations=findings_table(assembly.market_findings))
    return Kept()


@task(name="store-results", cache_policy=NO_CACHE)
def results(run: Run, plans: Block[Plan], *blocks: Block[Result]) -> Kept:
    with run.store.write() as db:
        if books := [plan.book for plan in plans.values()]:
            save_books(db, run, books, {1, plans.run_inputs.full_config.horizon})
        save_results(db, run, (each for block in blocks for each in block.items()))
    return Kept()


@task(name="snapshot", cache_policy=NO_CACHE)
def snapshot(config: RunConfig, may_alert: bool = True) -> None:
    """The run is finished and stays so, but someone must know that analysts see an older one."""
    try:
        if config.snapshot:
            publish_snapshot(store_of(config))
    except (OSError, StoreError) as error:
        LOG.warning(message := f"The snapshot was not renewed, and lacks this run: {error}")
        if may_alert:
            emit(config.name, SNAPSHOT_FAILED, message)
