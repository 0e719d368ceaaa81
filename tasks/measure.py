"""Compute each registered measure: backtests, contributions, stress tests and the others."""

from collections.abc import Iterable
from functools import partial

from prefect import task
from prefect.cache_policies import NO_CACHE

from romflow.api.assembly import Assembly, evaluate
from romflow.api.run.blocks import Block
from romflow.measures.evaluation import Evaluation, StoredHistory
from romflow.measures.forecasting.plan import Forecasts, Plan
from romflow.measures.registry import measure_named
from romflow.measures.results import Result
from romflow.runs.changes import PreviousRun
from romflow.runs.comparison import previous_run
from romflow.store.recent import remembered_risk
from romflow.store.runs import Run


@task(name="recall", cache_policy=NO_CACHE)
def load_previous_run(run: Run, assembly: Assembly, previous: str | None) -> PreviousRun:
    """What the store knows from before this run."""
    today = assembly.firm.market.quotes.index[-1]
    with run.store.write() as db:
        return PreviousRun(db, previous or previous_run(db, run.id, today), assembly.config, today)


@task(name="evaluate", cache_policy=NO_CACHE)
def evaluations(
    run: Run, plans: Block[Plan], forecasts: Block[Forecasts], earlier: PreviousRun | None = None
) -> Block[Evaluation]:
    def of(name: str, plan: Plan) -> Evaluation:
        past = None
        if earlier:
            stored_risk = partial(remembered_risk, run.store, plan)
            past = StoredHistory(
                earlier.books.get(name), earlier.recorded.get(name, {}), stored_risk
            )
        return evaluate(plan, forecasts[name], past)

    return plans.map(of)


@task(name="measure", task_run_name="{name}", cache_policy=NO_CACHE)
def run_measure(name: str, portfolios: Block[Evaluation]) -> Block[Result]:
    measure = measure_named(name)
    return portfolios.map(lambda _, evaluation: measure(evaluation))


def run_measures(names: Iterable[str], portfolios: Block[Evaluation]) -> list[Block[Result]]:
    """A task for each measure."""
    return [run_measure(name, portfolios) for name in names]
