"""The scaling study (Kaufmann's procedure)."""

import json
from dataclasses import asdict, dataclass
from pathlib import Path

import pandas as pd
from prefect import unmapped

from expectations.data_docs import Evidence
from flows.risk_flow import risk_flow
from romflow.api.run.blocks import blocks_of
from romflow.config.run import RunConfig
from romflow.config.study import Study
from romflow.progress import say
from romflow.report.standalone.study import study_summary, write_study_report
from romflow.store.connection import Store, insert
from romflow.store.runs import new_id
from romflow.store.upkeep.copies import refresh_snapshot
from romkernels.compounding import latest_steps
from romkernels.horizons.study import PROCESSES, Process, summarise_study
from tasks import ingest, report, validate
from tasks import study as stage

_TRIALS_PER_TASK = 250


@dataclass(frozen=True)
class StudyResult:
    table: pd.DataFrame
    """The rows that the view `studies` has for this study."""
    report: Path


@risk_flow("romflow-study")
def study_scaling(study: Study, config: RunConfig | None = None) -> StudyResult:
    """Compare the scalings on known processes, or on one fitted to each portfolio of `config`."""
    processes = {
        name: PROCESSES[name] for name in study.processes or ([] if config else ["normal", "t6"])
    }
    if config:
        run_inputs, evidence = ingest.read(config), Evidence()
        assembly = validate.market(run_inputs, evidence)
        for names in blocks_of(assembly.firm):
            for name, book in validate.books(run_inputs, assembly, names, evidence)[0].items():
                processes[f"fitted to {name}"] = Process.fitted(latest_steps(book.windows))
        run_inputs.refuse_failures()
    tables, estimates = [], {}
    firsts = range(0, study.trials, _TRIALS_PER_TASK)
    for name, process in processes.items():
        say(f"Simulating {study.trials:,} samples of {name}")
        design = study.design(process)
        truth = stage.true_var(design)
        parts = stage.trials.map(unmapped(design), firsts, [*firsts[1:], study.trials])
        estimates[name] = pd.concat(parts.result())
        summary = summarise_study(estimates[name], truth)
        tables.append(summary.assign(process=name, parameters=json.dumps(asdict(process))))
    table = pd.concat(tables).assign(study_id=new_id(), settings=study.model_dump_json())
    with (store := Store(Path(study.db).expanduser())).write() as db:
        insert(db, "studies", table)
    refresh_snapshot(store)
    page = write_study_report(table, estimates, Path(study.out).expanduser())
    report.publish_page("romflow-study", study_summary(table), page, None)
    return StudyResult(table, page)
