"""The three deployments that `romflow serve` offers. prefect.yaml defines the same ones."""

from prefect.deployments.runner import RunnerDeployment
from prefect.schedules import Cron
from prefect.types.entrypoint import EntrypointType

from flows.daily import daily_risk
from flows.parameters import as_parameter
from flows.rerun import rerun_risk
from flows.sweep import parameter_sweep
from romflow.config.loading import override
from romflow.config.run import RunConfig


def deployments(config: RunConfig) -> list[RunnerDeployment]:
    schedule = config.schedule
    hour, minute = map(int, schedule.time.split(":"))
    weekdays = Cron(f"{minute} {hour} * * 1-5", timezone=schedule.timezone)
    fresh = override(config, {"schedule.max_age": schedule.max_age or 0})
    # Two configs served to one server must not replace each other's deployments.
    suffix = "" if config.name == "daily" else "-" + "".join(filter(str.isalnum, config.name))
    served = []
    for flow, name, parameters in (
        (daily_risk, "daily", {"config": as_parameter(fresh)}),
        (rerun_risk, "rerun", {"run": f"current:{config.name}", "db": config.db}),
        (parameter_sweep, "sweep", {"config": as_parameter(config)}),
    ):
        deployment = RunnerDeployment.from_flow(
            flow,
            name + suffix,
            parameters=parameters,
            schedule=weekdays if flow is daily_risk else None,
            entrypoint_type=EntrypointType.MODULE_PATH,
        )
        deployment.entrypoint = f"romflow.entrypoints.{flow.fn.__name__}"
        served.append(deployment)
    return served
