"""`${secret:NAME}` in an address or a header: the value of a Prefect Secret block."""

from contextlib import nullcontext

from romflow.config.locations.secrets import read_blocks_with
from romkernels.errors import InputError


def _read(name: str) -> str:
    from prefect.blocks.system import Secret
    from prefect.exceptions import ObjectNotFound
    from prefect.runtime import flow_run

    from flows.serving.server import prefect_server

    with nullcontext() if flow_run.id else prefect_server():
        try:
            block = Secret.load(name)
        except (ValueError, ObjectNotFound):
            raise InputError(
                f"Prefect has no Secret block '{name}'. Create it under Blocks in its UI."
            ) from None
    # Secret.get would read a token such as 1e5 as JSON.
    return str(block.value.get_secret_value())  # type: ignore[union-attr]


def allow_secret_blocks() -> None:
    read_blocks_with(_read)
