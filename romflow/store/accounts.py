"""Keep the files from a fund's accounts with the run."""

from collections.abc import Mapping

import pandas as pd

from romflow.config.compliance import DatedFile
from romflow.readers.accounts.reading import Accounts
from romflow.store.connection import Session
from romflow.store.runs import Run, select


def account_tables(accounts: Accounts) -> dict[str, pd.DataFrame]:
    net_assets, texts = accounts.net_assets, accounts.explanations
    tables = {
        "net_assets": None if net_assets is None else net_assets.to_frame("amount"),
        "actual_pnl": accounts.actual,
        "explanations": None if texts is None else texts.to_frame("explanation"),
    }
    return {name: rows.reset_index() for name, rows in tables.items() if rows is not None}


def save_accounts(db: Session, run: Run, accounts: Mapping[str, Accounts]) -> None:
    for name, own in accounts.items():
        run.save(db, {t: rows.assign(portfolio=name) for t, rows in account_tables(own).items()})


def load_accounts(
    db: Session, run_id: str, portfolio: str, files: Mapping[str, DatedFile]
) -> Accounts:
    def rows(table: str) -> pd.DataFrame:
        found = select(db, table, run_id, "date", portfolio=portfolio)
        return found.drop(columns="portfolio").set_index("date")

    return Accounts(
        rows("net_assets")["amount"] if "net_assets" in files else None,
        rows("actual_pnl") if "actual" in files else None,
        rows("explanations")["explanation"] if "explanations" in files else None,
    )
