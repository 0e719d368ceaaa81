"""The daily risk run."""

from pathlib import Path

from prefect import flow
from prefect.runtime import flow_run

from romflow.config.loading import override
from romflow.config.run import RunConfig
from romflow.measures.plan import Plan
from romflow.progress import tracked
from romflow.readers.inputs import Inputs
from romflow.runs.comparison import previous_run
from romflow.store.runs import Run, findings_table, recorded_run
from tasks import analyse, backtest, ingest, notify, report, scale, simulate, validate
from tasks.fan_out import start_workers
from tasks.report import RunResult


@flow(name="romflow-daily", persist_result=False)
def daily_risk(config: RunConfig) -> RunResult:
    """Read, validate, forecast, scale, backtest and report. Only new windows are computed."""
    config = override(config, {})
    with notify.on_bad_input(config):
        inputs = ingest.read(config)
        with recorded_run(config, "daily", flow_run_id=flow_run.id) as run:
            previous = measure_risk(config, inputs, run)
            notify.alert(config, run, previous)
            return report.finish(run, Path(config.out))


def measure_risk(
    config: RunConfig, inputs: Inputs, run: Run, previous: str | None = None
) -> str | None:
    """Every stage between reading and reporting. Returns the run that this one is compared with."""
    ingest.keep(run, inputs)
    market, findings = validate.market(config, inputs)
    with run.store.write() as db:
        run.save(db, {"validations": findings_table(findings)})
        previous = previous or previous_run(db, run.id, market.quotes.index[-1])

    with start_workers(config) as workers:
        for name in tracked(market.held, len(market.held), "Portfolios done"):
            book, findings = validate.book(market, name)
            plan = Plan(book, config, salt="" if config.reuse else run.id)
            forecasts = simulate.roll_windows(run, workers, plan)
            forecasts = scale.to_horizon(run, workers, plan, forecasts)
            findings += validate.results(config, book, forecasts)
            analyse.describe(run, plan)
            run.keep(
                validations=findings_table(findings),
                **backtest.tests(plan, forecasts),
                **analyse.latest(plan, forecasts),
                **analyse.sources(plan, forecasts),
                **analyse.stress(market, plan),
                **analyse.diagnose(plan),
                **analyse.steps(run, previous, market, plan, forecasts),
            )
    notify.compare_with(run, previous)
    return previous
