"""The daily risk run."""

from datetime import date

from prefect.runtime import flow_run

from expectations.data_docs import Evidence
from flows.failures import identify
from flows.parameters import LAST, OFFICIAL, Config, RunKind, chosen, usual_folder
from flows.risk_flow import risk_flow
from flows.scheduler import forecasting
from flows.scheduler.startup import start_workers
from flows.serving.automations import report_for_duty
from romflow.api.run.blocks import blocks_of
from romflow.api.run.isolation import RunInputs
from romflow.config.loading import from_parameter
from romflow.config.run import ModelName
from romflow.measures.registry import measures_of
from romflow.progress import step, tracked
from romflow.report.current import follow_current
from romflow.report.pages import prepare_pages
from romflow.store.runs import Run, recorded_run, store_of
from tasks import ingest, keep, measure, notify, report, simulate, validate
from tasks.report import RunResult


@risk_flow("romflow-daily", emit_failure_event=True)
def daily_risk(
    config: Config = LAST,
    as_of: date | None = None,
    models: list[ModelName] = [],  # noqa: B006
    window: int | None = None,
    horizon: int | None = None,
    out: str = "",
    kind: RunKind = OFFICIAL,
) -> RunResult:
    """Read, validate, forecast, scale, backtest and report. Only new windows are computed.

    Args:
        config: Every other setting. `file` may name a TOML config.
        as_of: Compute this day. A past day raises no alert and leaves today's report alone.
        models: Other VaR models than the config's. The first gives the headline.
        window: Another number of returns behind each forecast.
        horizon: Another number of periods for the forecast to cover.
        out: Write the report to this folder. Only the current run replaces today's report.
        kind: An official run enters the record, also with other models, another window or as_of.
            For the newest day it raises alerts and replaces today's report. A trial does none of
            this. It is compared with the official run, and gets a report of its own.
    """
    given = chosen(as_of=as_of, models=models, window=window, horizon=horizon)
    written, config = config, from_parameter(config, given | chosen(out=out))
    identify(config)
    if kind == "trial":
        result = run_trial(ingest.read_when_ready(config), out_was_given=bool(out))
    else:
        report_for_duty(config)
        result = run_day(ingest.read_when_ready(config), force_report=bool(out))
        if out:
            follow_current(store_of(config), config.name, usual_folder(written, given))
    keep.snapshot(config, may_alert=kind != "trial", wait_for=[result])
    return result


def run_trial(run_inputs: RunInputs, out_was_given: bool) -> RunResult:
    config, evidence = run_inputs.full_config, Evidence()
    with recorded_run(config, "trial", flow_run_id=flow_run.id) as run, step(0, 1, "Done"):
        with step(0, 0.8, "Measuring"):
            measured = measure_risk(run_inputs, run, evidence)
        with step(0.8, 1, "Reporting"):
            return report.finish(run, config, evidence, out_was_given, wait_for=[measured])


def run_day(run_inputs: RunInputs, force_report: bool, may_alert: bool = True) -> RunResult:
    config, evidence = run_inputs.full_config, Evidence()
    with recorded_run(config, "daily", flow_run_id=flow_run.id) as run, step(0, 1, "Done"):
        identify(config, run.id)
        with step(0, 0.8, "Measuring"):
            alerts = notify.find_alerts(run, run_inputs, measure_risk(run_inputs, run, evidence))
        with step(0.8, 1, "Reporting"):
            result = report.finish_day(
                run, config, evidence, force_report, may_alert, wait_for=[alerts]
            )
    notify.send(config, alerts, run.id, result.current)
    return result


def measure_risk(
    run_inputs: RunInputs, run: Run, evidence: Evidence, repeats: str | None = None
) -> keep.Kept:
    """Every stage between reading and reporting. A portfolio that fails is set aside."""
    ingest.keep(run, run_inputs)
    assembly = validate.market(run_inputs, evidence)
    kept = [keep.findings(run, assembly)]
    blocks = list(blocks_of(assembly.firm))
    prepare_pages(len(assembly.names))

    with start_workers(assembly.config) as workers:
        for names in tracked(blocks, len(blocks), "Measuring"):
            books, checks = validate.books(run_inputs, assembly, names, evidence)
            plans = simulate.make_plans(run, books)
            with step(0.1, 0.7, "Forecasting"):
                forecasts = forecasting.roll_windows(run, workers, plans)
            with step(0.7, 0.8, "Scaling"):
                forecasts = forecasting.to_horizon(run, workers, plans, forecasts)
            valid = validate.results(plans, forecasts, evidence)
            records = measure.recall_records(run, plans, repeats)
            portfolios = measure.evaluations(plans, forecasts, records)
            results = measure.run_measures(measures_of(assembly.config), portfolios)
            kept.append(keep.results(run, plans, checks, valid, *results))
            del books, plans, portfolios
    return notify.compare_with(run, repeats, run_inputs, kept)
