"""What the previous run held and found, to explain the change since."""

import pandas as pd

from romflow.config.run import RunConfig
from romflow.measures.evaluation import PreviousPortfolio
from romflow.measures.what_if import COLUMNS
from romflow.store.connection import Session
from romflow.store.inputs import load_holdings
from romflow.store.recorded import recorded_up_to
from romflow.store.runs import by_portfolio, config_of, select
from romkernels.errors import InputError


class PreviousRun:
    """The previous run, if there is one, and the figures that all earlier daily runs recorded."""

    def __init__(
        self, db: Session, run_id: str | None, config: RunConfig, day: pd.Timestamp
    ) -> None:
        self.id, self.recorded = run_id, recorded_up_to(db, config.name, day)
        self.books = _previous_books(db, run_id, config) if run_id else {}
        """The previous run's headline figures and holdings, for each portfolio that has both."""


def _previous_books(db: Session, run_id: str, config: RunConfig) -> dict[str, PreviousPortfolio]:
    names, then = list(config.books), config_of(db, run_id)
    latest = select(db, "latest", run_id, model=config.models[0], horizon=config.horizon)
    figures = by_portfolio(latest[COLUMNS], names)
    known = [n for n in names if config.headline_confidence(n) in {*figures[n]["confidence"]}]
    try:
        holdings = load_holdings(db, run_id, known)
    except InputError:
        # It held an instrument of a plug-in that is gone, so its holdings cannot be valued today.
        return {}
    return {n: PreviousPortfolio(figures[n], holdings[n], then.book(n)) for n in known}
