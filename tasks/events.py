"""romflow's Prefect events."""

from typing import Any

from prefect.events import emit_event


def emit(
    name: str,
    event: str,
    message: str,
    *,
    as_of: str | None = None,
    portfolio: str | None = None,
    run_id: str | None = None,
    **more: Any,
) -> None:
    """Every event has the same payload, so that one template fits all."""
    resource = {"prefect.resource.id": f"romflow.{name}", "prefect.resource.name": name}
    payload = {"message": message, "as_of": as_of, "portfolio": portfolio, "run_id": run_id}
    emit_event(event, resource, payload=payload, **more)
