"""The workers that run the mapped tasks."""

from collections.abc import Callable
from typing import Any

from prefect.task_runners import TaskRunner

from romkernels.windows import Windows

Cut = Callable[[slice], Windows | Callable[[], Windows]]


class Workers:
    """A Prefect task runner with `count` workers. `windows_per_task` fixes the batch size."""

    def __init__(self, runner: TaskRunner[Any], count: int, windows_per_task: int | None) -> None:
        self.runner, self.count, self.windows_per_task = runner, count, windows_per_task

    def cutter(self, windows: Windows) -> Cut:
        """A function from a slice of `windows` to the form in which it is sent to a worker."""
        return windows.__getitem__
