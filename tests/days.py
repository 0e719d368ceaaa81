"""Daily runs in this process, with a real store and without a server."""

from pathlib import Path

import pandas as pd

from romflow.api.assembly import Assembly, evaluate
from romflow.api.charts import save_evaluation
from romflow.api.frames import read_frames
from romflow.measures.forecasting.plan import Plan
from romflow.report.pages import staged_report
from romflow.report.standalone.board import write_pack
from romflow.runs.alerts import alerts_of_run
from romflow.store.connection import Store
from romflow.store.inputs import save_inputs
from romflow.store.record.loading import load_records
from romflow.store.runs import findings_table, recorded_run, would_be_current


def held(measure="quantity", **sizes):
    return pd.DataFrame({"asset": list(sizes), measure: list(sizes.values())})


class Days:
    """Runs on one store. `settings` hold for each run that does not override them."""

    def __init__(self, folder, prices, **settings):
        self.folder, self.prices = Path(folder), prices
        self.store = Store(self.folder / "romflow.duckdb")
        self.settings = {"window": 250, "models": ["historical"], "replay": 0} | settings

    def run(self, day, portfolio, prices=None, kind="daily", alerted=True, **settings):
        """The prices end on that day, unless it is run again with an `as_of`."""
        prices = self.prices if prices is None else prices
        prices = prices if "as_of" in settings else prices[:day]
        settings = self.settings | settings | {"db": str(self.store.path)}
        config, inputs = read_frames(prices, portfolio, settings)
        assembly = Assembly(config, inputs)
        books = {name: assembly.checked_book(name)[0] for name in assembly.names}
        with recorded_run(config, kind) as run:
            with self.store.write() as db:
                save_inputs(db, run, inputs)
                records = load_records(db, config, books)
                for name, book in books.items():
                    save_evaluation(db, run, evaluate(Plan(book, config), record=records[name]))
                    run.save(db, {"validations": findings_table(book.findings)})
                run.save(db, {"alerts": alerts_of_run(db, config, run.id)})
                alerted = alerted and kind == "daily" and would_be_current(db, run.id)
            run.finish(alerted)
        self.last = run.id
        return run.id

    def query(self, sql):
        with self.store.read() as db:
            return db.execute(sql).df()

    def view(self, name):
        """The last run's rows."""
        return self.query(f"SELECT * EXCLUDE (run_id) FROM {name} WHERE run_id = '{self.last}'")

    def record(self, where="horizon = 1"):
        """The view `track_record` by `as_of`, with its figures in money."""
        rows = self.query(f"FROM track_record WHERE {where} ORDER BY as_of").set_index("as_of")
        return rows.assign(**{n: rows[n] * rows["value"].fillna(1) for n in ("var", "es", "pnl")})

    def warnings(self):
        return self.view("validations").query("severity == 'warning'").set_index("rule")["message"]

    def page(self):
        with staged_report(self.store, self.last, self.folder / "out") as page:
            pass
        return page.read_text()

    def pack(self, month):
        return write_pack(self.store, pd.Timestamp(month), "", None, self.folder).read_text()
