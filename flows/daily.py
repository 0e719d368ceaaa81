"""The daily risk run."""

from datetime import date

from prefect.runtime import flow_run

from expectations.data_docs import Evidence
from flows.automations import report_for_duty
from flows.failures import identify
from flows.parameters import LAST, Config, chosen
from flows.risk_flow import risk_flow
from romflow.config.loading import from_parameter
from romflow.config.run import ModelName
from romflow.progress import tracked
from romflow.runs.comparison import previous_run
from romflow.runs.isolation import Intake
from romflow.store.runs import Run, recorded_run
from tasks import analyse, backtest, ingest, keep, notify, report, scale, simulate, validate
from tasks.fan_out import start_workers
from tasks.report import RunResult


@risk_flow("romflow-daily", heard=True)
def daily_risk(
    config: Config = LAST,
    as_of: date | None = None,
    models: list[ModelName] = [],  # noqa: B006
    window: int | None = None,
    horizon: int | None = None,
    out: str = "",
) -> RunResult:
    """Read, validate, forecast, scale, backtest and report. Only new windows are computed.

    Args:
        config: Every other setting. `file` may name a TOML config.
        as_of: Compute this day. A past day raises no alert and leaves today's report alone.
        models: Other VaR models than the config's. The first gives the headline.
        window: Another number of returns behind each forecast.
        horizon: Another number of periods for the forecast to cover.
        out: Write report.html to this folder, even for a past day.
    """
    given = chosen(as_of=as_of, models=models, window=window, horizon=horizon, out=out)
    config = from_parameter(config, given)
    identify(config)
    report_for_duty(config)
    result = run_day(ingest.read_when_ready(config), obey_out=bool(out))
    keep.snapshot(config, wait_for=[result])
    return result


def run_day(intake: Intake, obey_out: bool, may_be_current: bool = True) -> RunResult:
    config, evidence = intake.asked, Evidence()
    with recorded_run(config, "daily", flow_run_id=flow_run.id) as run:
        identify(config, run.id)
        alerts = notify.find(run, intake, measure_risk(intake, run, evidence))
        result = report.finish_day(
            run, config, evidence, obey_out, may_be_current, wait_for=[alerts]
        )
    notify.send(config, alerts, run.id, result.current)
    return result


def measure_risk(
    intake: Intake, run: Run, evidence: Evidence, previous: str | None = None
) -> keep.Kept:
    """Every stage between reading and reporting. A portfolio that fails is set aside."""
    ingest.keep(run, intake)
    market, findings = validate.market(intake, evidence)
    kept = [keep.results(run, findings)]
    with run.store.write() as db:
        previous = previous or previous_run(db, run.id, market.quotes.index[-1])

    with start_workers(market.config) as workers:
        for name in tracked(market.held, len(market.held), "Portfolios done"):
            with intake.isolating(name):
                book, findings = validate.book(market, name, evidence)
                plan = simulate.make_plan(run, book, intake)
                forecasts = simulate.roll_windows(run, workers, plan)
                forecasts = scale.to_horizon(run, workers, plan, forecasts)
                analyse.describe(run, plan)
                kept.append(
                    keep.results(
                        run,
                        findings,
                        validate.results(plan, forecasts, evidence),
                        **backtest.tests(plan, forecasts),
                        **analyse.latest(plan, forecasts),
                        **analyse.sources(plan, forecasts),
                        **analyse.stress(market, plan),
                        **analyse.diagnose(plan),
                        **analyse.steps(run, previous, market, plan, forecasts),
                    )
                )
    return notify.compare_with(run, previous, intake, kept)
