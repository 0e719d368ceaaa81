"""Keep a rule's costly forecasts, so that a new day computes one window and not a year's.

No run lists them, so they are in no view, and pruning removes them.
"""

from romflow.measures.forecasting import batches
from romflow.measures.forecasting.plan import Plan
from romflow.measures.forecasting.recent import Recent
from romflow.store import entries
from romflow.store.connection import Store
from romflow.store.jobs import Jobs, as_risk
from romkernels.distributions.base import Risk

_TABLE = "forecasts"


def remembered_risk(store: Store, plan: Plan, recent: Recent) -> Risk:
    """The forecasts that a rule needs for recent days, reusing costly ones from the store.

    `plan` is the fund's own, even when `recent` is about the fund's reference portfolio.
    """
    if not recent.is_costly:
        return recent.risk()
    jobs = Jobs(Plan(recent.book, plan.config, plan.salt))
    keys = jobs.scaled_keys(recent.scaler, recent.prepared, recent.windows)
    with store.write() as db:
        missing = entries.find(db, _TABLE, keys) < 0
    new = recent.risk(missing) if missing.any() else None
    with store.write() as db:
        if new is not None:
            rows = batches.risk_rows(recent.windows.as_of[missing], recent.scaler.forecaster, new)
            entries.put_arrays(db, _TABLE, keys[missing], rows[_TABLE])
        ids = entries.require(entries.find(db, _TABLE, keys))
        return as_risk({_TABLE: entries.fetch(db, _TABLE, ids)})
