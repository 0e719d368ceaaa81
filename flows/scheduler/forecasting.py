"""The two stages that fan out over windows: forecasting, and scaling to the horizon."""

from collections.abc import Sequence
from dataclasses import replace

from flows.scheduler.fan_out import Mapped, fan_out
from flows.scheduler.workers import Workers
from romflow.api.run.blocks import Block
from romflow.measures.forecasting.batches import Rows
from romflow.measures.forecasting.plan import Forecasts, Plan
from romflow.store.jobs import Job, Jobs, as_risk
from romflow.store.runs import Run
from tasks import scale, simulate


def roll_windows(run: Run, workers: Workers, plans: Block[Plan]) -> Block[Forecasts]:
    """Each portfolio's one-period forecasts, by every model and for every window."""
    models = plans.run_inputs.full_config.models

    def jobs(name: str, plan: Plan) -> Sequence[tuple[Mapped, Job]]:
        work = Jobs(plan)
        own = [(simulate.forecast, work.forecasts(model)) for model in models]
        return [*own, (simulate.moments, work.moments()), (simulate.mardia, work.mardia())]

    def build(name: str, results: list[Rows]) -> Forecasts:
        by_model = dict(zip(models, results, strict=False))
        return Forecasts(
            {(model, 1): as_risk(rows) for model, rows in by_model.items()},
            {model: rows["transforms"]["pit"][:, 0] for model, rows in by_model.items()},
        )

    return fan_out(run, workers, plans.map(jobs), build, plans)


def to_horizon(
    run: Run, workers: Workers, plans: Block[Plan], forecasts: Block[Forecasts]
) -> Block[Forecasts]:
    """The one-period forecasts, together with those for the config's horizon."""
    config = plans.run_inputs.full_config
    if config.horizon == 1:
        return forecasts

    def jobs(name: str, plan: Plan) -> Sequence[tuple[Mapped, Job]]:
        work, risks = Jobs(plan), forecasts[name].risks
        return [(scale.scale, work.scaled(model, risks[model, 1])) for model in config.models]

    def build(name: str, results: list[Rows]) -> Forecasts:
        scaled = {
            (model, config.horizon): as_risk(rows)
            for model, rows in zip(config.models, results, strict=True)
        }
        return replace(forecasts[name], risks=forecasts[name].risks | scaled)

    return fan_out(run, workers, plans.map(jobs), build, forecasts)
