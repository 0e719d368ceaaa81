"""Write the report, publish the summary, and finish the run."""

from dataclasses import dataclass
from pathlib import Path

from prefect import task
from prefect.artifacts import create_markdown_artifact
from prefect.cache_policies import NO_CACHE

from romflow.progress import say
from romflow.report.blocks import Block
from romflow.report.markdown import to_markdown
from romflow.report.pages import staged_report
from romflow.report.summary import summarise
from romflow.runs.alerts import breaches
from romflow.store.runs import Run


@dataclass(frozen=True)
class RunResult:
    """What a finished run leaves behind."""

    run_id: str
    db: Path
    report: Path
    limit_breached: bool


def publish(key: str, blocks: list[Block]) -> None:
    create_markdown_artifact(to_markdown(blocks), key=key)


@task(name="report", cache_policy=NO_CACHE)
def finish(run: Run, folder: Path) -> RunResult:
    """The new report replaces the old one only once the run counts as finished."""
    say("Writing the report")
    with staged_report(run.store, run.id, folder) as page:
        with run.store.read() as db:
            summary, breached = summarise(db, run.id), bool(breaches(db, run.id))
        publish("romflow-summary", summary)
        run.finish()
    return RunResult(run.id, run.store.path, page, breached)
