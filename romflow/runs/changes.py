"""What the previous run held and found, to explain the change since."""

from collections.abc import Sequence

from romflow.measures.plan import Plan
from romflow.measures.what_if import COLUMNS, Previous
from romflow.store.connection import Store
from romflow.store.inputs import load_holdings
from romflow.store.runs import by_portfolio, config_of, select


class Earlier:
    """The previous run, if there is one."""

    def __init__(self, store: Store, run_id: str | None) -> None:
        self.store, self.id = store, run_id
        if run_id:
            with store.write() as db:
                self._books = config_of(db, run_id).books

    def recall(self, plans: Sequence[Plan]) -> dict[str, Previous]:
        """Its headline figures and holdings, for the portfolios that it had under this model."""
        if not self.id or not plans:
            return {}
        config, names = plans[0].config, [plan.book.name for plan in plans]
        headline = {"portfolio": names, "model": config.models[0], "horizon": config.horizon}
        with self.store.write() as db:
            figures = by_portfolio(select(db, "latest", self.id, **headline), names)
            known = [
                n for n in names if config.headline_confidence(n) in {*figures[n]["confidence"]}
            ]
            holdings = load_holdings(db, self.id, known)
        return {n: Previous(figures[n][COLUMNS], holdings[n], self._books[n]) for n in known}
