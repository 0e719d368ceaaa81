"""Run the daily flow in a child process for each named mishap. The imports are paid for once."""

import os
import resource
import signal
import sys
from importlib import import_module
from pathlib import Path

from expectations.validation import load
from flows.cli import main
from flows.scheduler import fan_out
from tests.pipeline.support import FLAGS

STAGES = {
    "ingest": "tasks.ingest:save_inputs",
    "validate": "tasks.validate:say",
    "simulate": "flows.scheduler.fan_out:_write",
    "scale": "flows.scheduler.forecasting:to_horizon",
    "backtest": "romflow.measures.backtests:results_table",
    "report": "tasks.report:publish",
}


def after(stage, mishap):
    """Let the stage do its work, inside its transaction if it has one, and then strike."""
    module, name = STAGES[stage].split(":")
    work = getattr(import_module(module), name)
    setattr(
        import_module(module), name, lambda *given, **named: (work(*given, **named), mishap())[0]
    )


def fill_the_disk():
    resource.setrlimit(resource.RLIMIT_FSIZE, (2000, 2000))


def child(case):
    fan_out._SECONDS_BETWEEN_WRITES = 0
    if case == "ctrl-c":
        after("simulate", lambda: os.kill(os.getpid(), signal.SIGINT))
    elif case == "sigterm":
        after("simulate", lambda: os.kill(os.getpid(), signal.SIGTERM))
    elif case == "full-disk":
        after("simulate", fill_the_disk)
    else:
        after(case, lambda: os.kill(os.getpid(), signal.SIGKILL))
    log = os.open(f"{case}.log", os.O_WRONLY | os.O_CREAT)
    os.dup2(log, 2)
    more = ["--horizon", "2", "--db", f"{case}.duckdb", "--set", "windows_per_task=100"]
    more += ["--set", "name=mishaps"]
    sys.argv = ["romflow", "run", "p.csv", *map(str, FLAGS), *more]
    main()


if __name__ == "__main__":
    load()
    for case in sys.argv[1:]:
        if not (pid := os.fork()):
            child(case)
        Path(f"{case}.code").write_text(str(os.waitstatus_to_exitcode(os.waitpid(pid, 0)[1])))
