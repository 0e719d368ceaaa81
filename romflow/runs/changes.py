"""What the previous run held and found, to explain the change since."""

from romflow.measures.plan import Plan
from romflow.measures.what_if import COLUMNS, Previous
from romflow.store.connection import Session
from romflow.store.inputs import load_holdings
from romflow.store.runs import config_of, select


def recall_previous(db: Session, run_id: str, plan: Plan) -> Previous | None:
    """The earlier run's headline figures and holdings, if it had this portfolio and model."""
    config, name = plan.config, plan.book.name
    figures = select(
        db, "latest", run_id, portfolio=name, model=config.models[0], horizon=config.horizon
    )
    if config.headline_confidence(name) not in set(figures["confidence"]):
        return None
    return Previous(
        figures[COLUMNS], load_holdings(db, run_id, name), config_of(db, run_id).books[name]
    )
