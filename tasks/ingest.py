"""Read the inputs and keep them with the run."""

from prefect import task
from prefect.cache_policies import NO_CACHE

from romflow.config.run import RunConfig
from romflow.readers.inputs import Inputs, read_inputs
from romflow.store.inputs import save_inputs
from romflow.store.runs import Run


@task(name="ingest", cache_policy=NO_CACHE)
def read(config: RunConfig, earlier: tuple[RunConfig, Inputs] | None = None) -> Inputs:
    return read_inputs(config, earlier)


@task(name="store-inputs", cache_policy=NO_CACHE)
def keep(run: Run, inputs: Inputs) -> None:
    with run.store.write() as db:
        save_inputs(db, run, inputs)
