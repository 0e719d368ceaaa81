"""Compute each registered measure: backtests, contributions, stress tests and the others."""

from collections.abc import Iterable

from prefect import task
from prefect.cache_policies import NO_CACHE

from romflow.api.assembly import evaluate
from romflow.api.run.blocks import Block
from romflow.measures.evaluation import Evaluation
from romflow.measures.forecasting.plan import Forecasts, Plan
from romflow.measures.record.days import Record
from romflow.measures.registry import measure_named
from romflow.measures.results import Result
from romflow.store.record.loading import load_records
from romflow.store.runs import Run


@task(name="recall", cache_policy=NO_CACHE)
def recall_records(run: Run, plans: Block[Plan], repeats: str | None) -> Block[Record]:
    """What the record has of each portfolio. `repeats` is the run that a rerun repeats."""
    books = {name: plan.book for name, plan in plans.items()}
    with run.store.write() as db:
        records = load_records(db, plans.run_inputs.full_config, books, repeats)
    return Block(plans.run_inputs, records)


@task(name="evaluate", cache_policy=NO_CACHE)
def evaluations(
    plans: Block[Plan], forecasts: Block[Forecasts], records: Block[Record] | None = None
) -> Block[Evaluation]:
    return plans.map(
        lambda name, plan: evaluate(plan, forecasts[name], records[name] if records else None)
    )


@task(name="measure", task_run_name="{name}", cache_policy=NO_CACHE)
def run_measure(name: str, portfolios: Block[Evaluation]) -> Block[Result]:
    measure = measure_named(name)
    return portfolios.map(lambda _, evaluation: measure(evaluation))


def run_measures(names: Iterable[str], portfolios: Block[Evaluation]) -> list[Block[Result]]:
    """A task for each measure."""
    return [run_measure(name, portfolios) for name in names]
