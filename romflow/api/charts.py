"""The report's charts for one portfolio, as Plotly figures.

The report's sections read a store, so the results go through a DuckDB database in memory.
"""

from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

import duckdb

from romflow.measures.evaluation import Evaluation
from romflow.measures.forecasting import batches
from romflow.measures.registry import measure_named, measures_of
from romflow.report.page import Page, StoredRun
from romflow.report.pages import SECTIONS
from romflow.report.rendering.blocks import Beside, Block, Chart, Fold
from romflow.store import entries
from romflow.store.books import save_books
from romflow.store.connection import Session, Store
from romflow.store.inputs import save_inputs
from romflow.store.jobs import Job, Jobs
from romflow.store.results import save_results
from romflow.store.runs import Run, new_id, starting_row
from romflow.store.schema import migrate

_IN_MEMORY = Path(":memory:")


def report_charts(evaluation: Evaluation) -> dict[str, Any]:
    """Each chart of the portfolio's page by its title, in the page's order."""
    with duckdb.connect(config={"temp_directory": ""}) as db:
        migrate(db, _IN_MEMORY)
        run = Run(new_id(), Store(_IN_MEMORY))
        run.save(db, {"runs": starting_row(evaluation.config, "daily")})
        save_inputs(db, run, evaluation.book.firm.inputs)
        save_evaluation(db, run, evaluation)
        name = evaluation.book.name
        page = Page(StoredRun(db, run.id).on(db, [name]), name)
        charts = [chart for section in SECTIONS for chart in _charts(section(page).blocks)]
    return {chart.title: _figure(chart) for chart in charts}


def save_evaluation(db: Session, run: Run, evaluation: Evaluation) -> None:
    """Write the figures that the report reads of one portfolio."""
    config, book, forecasts = evaluation.config, evaluation.book, evaluation.forecasts
    save_books(db, run, [book], {1, config.horizon})
    jobs = Jobs(evaluation.plan)
    _save(db, run, jobs.mardia(), batches.mardia(book.windows.linear()))
    for (model, horizon), risk in forecasts.risks.items():
        one_period = forecasts.risks[model, 1]
        job = jobs.forecasts(model) if horizon == 1 else jobs.scaled(model, one_period)
        _save(db, run, job, batches.risk_rows(job.windows.as_of, config.forecaster(model), risk))
    results = [(book.name, measure_named(name)(evaluation)) for name in measures_of(config)]
    save_results(db, run, results)


def _save(db: Session, run: Run, job: Job, rows: batches.Rows) -> None:
    for table, columns in rows.items():
        ids = entries.put_arrays(db, table, job.keys[table], columns)
        entries.list_in_run(db, run.id, table, [(job.labels, ids)])


def _charts(blocks: Iterable[Block]) -> Iterator[Chart]:
    for block in blocks:
        if isinstance(block, Chart):
            yield block
        elif isinstance(block, Beside | Fold):
            yield from _charts(block.blocks)


def _figure(chart: Chart) -> Any:
    from plotly.graph_objects import Figure

    traces = chart.figure["data"]
    # On a page, a trace without x takes that of the first.
    whole = [trace | {"x": traces[0]["x"]} if trace.get("x") is None else trace for trace in traces]
    figure = Figure(whole, chart.figure["layout"])
    top = (figure.layout.margin.t or 0) + 40
    title = {"text": chart.title, "font": {"size": 14}, "x": 0, "yref": "container", "y": 0.98}
    return figure.update_layout(title=title, margin_t=top, template="plotly_white")
