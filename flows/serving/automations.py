"""The Prefect automations that notify a person of a config's alerts and of a missing run."""

from datetime import UTC, datetime, timedelta
from typing import Any
from zoneinfo import ZoneInfo

from prefect.client.orchestration import get_client
from prefect.events import emit_event
from prefect.events.schemas.automations import AutomationCore
from prefect.exceptions import ObjectNotFound

from romflow.config.run import RunConfig
from romkernels.errors import InputError

# Not under romflow.*, where an automation for every alert would pass them on.
_STARTED = "romflow-watch.started"
_DAYS_TO_NEXT_RUN = {"before-weekday": 1, "before-weekend": 3}
_HEARTBEATS_MISSED = timedelta(minutes=10)


def report_for_duty(config: RunConfig, now: datetime | None = None) -> None:
    """Emit the event that today's run has started, which the automations for a missed run await.

    The event's name says whether the next run is a day or a weekend away. A run for a past date
    emits nothing.
    """
    if config.as_of:
        return
    weekday = (now or datetime.now(UTC)).astimezone(ZoneInfo(config.schedule.timezone)).weekday()
    gap = "before-weekend" if weekday in (4, 5) else "before-weekday"
    emit_event(f"{_STARTED}.{gap}", {"prefect.resource.id": f"romflow-watch.{config.name}"})


def automations(
    name: str, block_id: Any, grace: timedelta, day: timedelta = timedelta(days=1)
) -> list[AutomationCore]:
    """The automations for the config `name`: its alerts, a missed run and a lost heartbeat.

    `block_id` is the block that sends notifications, and `grace` is how late a run may start.
    """

    def automation(title: str, trigger: dict[str, Any], *actions: Any) -> AutomationCore:
        return AutomationCore.model_validate(
            {"name": title, "trigger": {"type": "event"} | trigger, "actions": actions}
        )

    def notify(subject: str, body: str) -> dict[str, Any]:
        action = {"type": "send-notification", "block_document_id": block_id}
        return action | {"subject": subject, "body": body}

    alerts = automation(
        f"romflow {name}: alerts",
        {
            "posture": "Reactive",
            "expect": ["romflow.*"],
            "match": {"prefect.resource.id": f"romflow.{name}"},
        },
        notify(
            "{{ event.event }} in {{ event.resource.name }}, as of {{ event.payload.as_of }}",
            "{% if event.payload.portfolio %}{{ event.payload.portfolio }}: {% endif %}"
            "{{ event.payload.message }}"
            "{% if event.payload.run_id %} (run {{ event.payload.run_id }}){% endif %}",
        ),
    )
    missed = [
        automation(
            f"romflow {name}: no run after a {'weekend' if days > 1 else 'weekday'}",
            {
                "posture": "Proactive",
                "after": [f"{_STARTED}.{gap}"],
                "expect": [f"{_STARTED}.*"],
                "match": {"prefect.resource.id": f"romflow-watch.{name}"},
                "within": days * day + grace,
            },
            notify(f"No run of {name}", f"The daily run of {name} is overdue and has not started."),
        )
        for gap, days in _DAYS_TO_NEXT_RUN.items()
    ]
    silent = automation(
        "romflow: a run went silent",
        {
            "posture": "Proactive",
            "after": ["prefect.flow-run.heartbeat"],
            "expect": ["prefect.flow-run.*"],
            "match": {"prefect.resource.id": "prefect.flow-run.*"},
            "match_related": {
                "prefect.resource.role": "flow",
                "prefect.resource.name": "romflow-*",
            },
            "for_each": ["prefect.resource.id"],
            "within": _HEARTBEATS_MISSED,
        },
        {"type": "change-flow-run-state", "state": "CRASHED", "message": "Its heartbeat stopped."},
        notify(
            "A romflow run went silent", "The machine of {{ flow_run.name }} stopped answering."
        ),
    )
    return [alerts, *missed, silent]


def install(config: RunConfig, block: str, grace: timedelta) -> list[str]:
    """Create the automations, or bring them up to date. `block` is TYPE/NAME."""
    kind, _, name = block.partition("/")
    with get_client(sync_client=True) as client:
        try:
            found = client.read_block_document_by_name(name or "-", kind, include_secrets=False)
        except ObjectNotFound:
            raise InputError(
                f"--notify: Prefect has no block '{block}'. Create it under Blocks in its UI, and "
                "name it like slack-webhook/risk."
            ) from None
        if not found.block_schema or "notify" not in found.block_schema.capabilities:
            raise InputError(f"--notify: the block '{block}' sends no notifications. Name another.")
        wanted = automations(config.name, found.id, grace)
        for automation in wanted:
            if existing := client.read_automations_by_name(automation.name):
                client.update_automation(existing[0].id, automation)
            else:
                client.create_automation(automation)
    report_for_duty(config)
    return [automation.name for automation in wanted]
