"""All that romflow uses of Prefect beyond its public interface.

Prefect has no public way to run its server inside a program, or to wait until its events have been
sent and recorded. pyproject.toml allows only the releases with which these were tested.
"""

from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import contextmanager

from starlette.types import ASGIApp

TESTED = ">=3.9.8,<3.10"


@contextmanager
def _private() -> Iterator[None]:
    """Turn the failure of a private interface into advice on which Prefect to install."""
    try:
        yield
    except (ImportError, AttributeError, TypeError) as error:
        from prefect import __version__

        from romkernels.errors import InputError

        raise InputError(
            f"Prefect {__version__} lacks something that romflow relies on ({error}). Install "
            f"'prefect{TESTED}'."
        ) from None


def server_app(temporary: bool) -> ASGIApp:
    """Prefect's server as an ASGI app. A temporary one has no UI and schedules nothing."""
    with _private():
        from prefect.server.api.server import create_app

        return create_app(ephemeral=temporary, final=True)


def server_backlog() -> int:
    """The longest queue of messages at any of the server's services. Call it in that process."""
    with _private():
        from prefect.server.utilities.messaging.memory import Topic

        subscriptions = [each for topic in Topic._topics.values() for each in topic._subscriptions]
        return max((s._queue.qsize() + s._retry.qsize() for s in subscriptions), default=0)


def send_pending(keep_waiting: Callable[[], bool]) -> None:
    """Send this process's queued events and logs, until done or `keep_waiting` returns false."""
    with _private():
        from prefect.events.worker import EventsWorker
        from prefect.logging.handlers import APILogWorker

        # Beside a running event loop, as in a notebook, drain_all would only return a coroutine.
        with ThreadPoolExecutor(1) as thread:
            for worker in (APILogWorker, EventsWorker):
                _, pending = thread.submit(worker.drain_all, timeout=5).result()  # type: ignore[misc]
                while pending and keep_waiting():
                    _, pending = wait(pending, timeout=5)
