"""Write the report, publish the summary, and finish the run."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path

from prefect import task
from prefect.artifacts import create_markdown_artifact
from prefect.cache_policies import NO_CACHE

from expectations.data_docs import Evidence
from romflow.config.run import RunConfig
from romflow.progress import say
from romflow.report.archive import published
from romflow.report.folders import ARCHIVE, DATA_DOCS, REPORT, folder_for
from romflow.report.pages import Copy, stage_report
from romflow.report.rendering.blocks import Block
from romflow.report.rendering.html import staged_files
from romflow.report.rendering.markdown import to_markdown
from romflow.report.rendering.paths import RelativePaths
from romflow.report.summary import summarise
from romflow.runs.alerts import is_breached
from romflow.store.runs import Run, failures_of
from tasks.links import address_of

_OPEN = "Open the report"


@dataclass(frozen=True)
class RunResult:
    """What a finished run leaves behind."""

    run_id: str
    db: Path
    report: Path
    limit_breached: bool
    failed: dict[str, str] = field(default_factory=dict)
    """Why each portfolio that has no figures failed."""
    current: bool = False
    """Whether it became the current run, and so raised its alerts."""


def publish(key: str, blocks: list[Block], links: Mapping[str, str]) -> None:
    """The artifact on the run's page in Prefect. Its card there shows the links too."""
    line = " · ".join(f"[{text}]({address})" for text, address in links.items())
    create_markdown_artifact(f"{line}\n\n{to_markdown(blocks)}", key=key, description=line)


def publish_page(key: str, blocks: list[Block], page: Path, config: RunConfig | None) -> None:
    publish(key, blocks, {_OPEN: address_of(page, page.parent, config)})


def _summarise(run: Run, config: RunConfig, page: Path, root: Path) -> tuple[bool, dict[str, str]]:
    with run.store.read() as db:
        summary, breached = summarise(db, run.id), (is_breached(db, run.id))
        failed = failures_of(db, run.id)
    address = address_of(page, root, config)
    docs = f"{address.rpartition('/')[0]}/{DATA_DOCS}"
    publish("romflow-summary", summary, {_OPEN: address, "Data Docs": docs})
    return breached, failed


@task(name="report", cache_policy=NO_CACHE)
def finish_day(
    run: Run, config: RunConfig, evidence: Evidence, force_report: bool, may_alert: bool
) -> RunResult:
    """The new report replaces the old one only once the run counts as finished."""
    say("Writing the report")
    out, docs = Path(config.out), evidence.page(config.name, run.id)
    with published(run, out, docs, force_report) as (archived, todays, current):
        breached, failed = _summarise(run, config, archived, out / ARCHIVE)
        run.finish(alerted=current and may_alert)
    # The next day of a backfill replaces today's report.
    page = todays if todays and may_alert else archived
    return RunResult(run.id, run.store.path, page, breached, failed, current and may_alert)


@task(name="report", cache_policy=NO_CACHE)
def finish(run: Run, config: RunConfig, evidence: Evidence, out_was_given: bool) -> RunResult:
    """For a rerun or a trial, which is no day's record, and so has no place in the archive."""
    say("Writing the report")
    folder = Path(config.out, run.id)
    if out_was_given:
        with run.store.read() as db:
            folder = folder_for(db, run.id, Path(config.out))
    relative = RelativePaths(config.model_dump(mode="json"))
    with staged_files() as stage:
        stage_report(stage, run.store, run.id, [Copy(folder)])
        stage.write(folder / DATA_DOCS, relative(evidence.page(config.name, run.id)))
        breached, failed = _summarise(run, config, folder / REPORT, folder)
        run.finish()
    return RunResult(run.id, run.store.path, folder / REPORT, breached, failed)
