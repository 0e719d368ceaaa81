"""The daily run for each day of a range."""

from dataclasses import dataclass
from datetime import date
from pathlib import Path

from flows.daily import run_day
from flows.failures import identify
from flows.parameters import Config, chosen, usual_folder
from flows.risk_flow import risk_flow
from romflow.api.run.backfills import backfill_days, days_with_other_holdings
from romflow.api.run.isolation import describe
from romflow.config.loading import from_parameter
from romflow.config.operations import UNSCHEDULED
from romflow.progress import say
from romflow.report.archive import INDEX
from romflow.report.current import follow_current
from romflow.report.folders import ARCHIVE
from romflow.store.connection import StoreError
from romflow.store.inputs import input_hash
from romflow.store.runs import finished_twin, store_of
from tasks import ingest, keep
from tasks.report import RunResult


@dataclass(frozen=True)
class BackfillResult:
    runs: dict[date, RunResult]
    """The days that were computed now."""
    skipped: list[date]
    """Days that the store had already, from the same inputs and settings, or that it has on
    record with other positions than holdings without dates."""
    failed: dict[date, str]
    index: Path


@risk_flow("romflow-backfill", emit_failure_event=True)
def backfill_risk(
    config: Config,
    start: date,
    end: date | None = None,
    out: str = "",
) -> BackfillResult:
    """Run each day of a range as of that day, oldest first, from one reading of the inputs.

    Args:
        config: Every other setting. `file` may name a TOML config.
        start: The first day.
        end: The last day. Unset: the last with prices.
        out: Write the last day's report to this folder. Only the current run replaces today's.
    """
    given = UNSCHEDULED | chosen(as_of=end)
    written, config = config, from_parameter(config, given | chosen(out=out))
    identify(config)
    run_inputs = ingest.read(config)
    days, digest = backfill_days(run_inputs, start), input_hash(run_inputs.inputs)
    result = BackfillResult({}, [], {}, Path(config.out, ARCHIVE, INDEX))
    errors = []
    with store_of(config).write() as db:
        protected = days_with_other_holdings(db, run_inputs)
    for number, day in enumerate(days, 1):
        say(f"Day {number} of {len(days)}: {day}")
        dated, last = config.model_copy(update={"as_of": day}), day == days[-1]
        with store_of(config).write() as db:
            done = finished_twin(db, dated, "daily", digest)
        try:
            if day in protected:
                say(f"{day} is on record with other positions. Restate it with run --as-of.")
                result.skipped.append(day)
            elif done and not last:
                result.skipped.append(day)
            else:
                result.runs[day] = run_day(run_inputs.with_config(dated), last and bool(out), last)
                if out:
                    follow_current(store_of(config), config.name, usual_folder(written, given))
        except StoreError:
            raise
        except Exception as error:  # One failed day must not lose the rest.
            errors.append(error)
            result.failed[day] = describe(error)
    if len(errors) == len(days):
        raise errors[0]
    keep.snapshot(config, wait_for=list(result.runs.values()))
    return result
