"""Read the files from a fund's accounts that a portfolio's settings name."""

from dataclasses import dataclass, field
from hashlib import sha256

import pandas as pd

from romflow.config.run import RunConfig
from romflow.findings import Finding
from romflow.readers.accounts.columns import Owner
from romflow.readers.accounts.explanations import read_explanations
from romflow.readers.accounts.figures import Figures
from romflow.readers.containers.documents import one_document
from romflow.readers.containers.feeds import Feed, Frames


@dataclass(frozen=True)
class Accounts:
    """Each is by date, and None if no file was named."""

    net_assets: pd.Series | None = None
    actual: pd.DataFrame | None = None
    """`pnl` in money or else `return`. From a NAV it is the return `since` the row before."""
    explanations: pd.Series | None = None
    hashes: dict[str, str] = field(default_factory=dict)
    findings: list[Finding] = field(default_factory=list)


def read_accounts(config: RunConfig, portfolio: str, frames: Frames | None = None) -> Accounts:
    found, hashes, findings = {}, {}, list[Finding]()
    for setting, source in config.accounts_of(portfolio).items():
        document = one_document(source.file, Feed(config.data, frames=frames or {}))
        hashes[document.name] = sha256(document.content).hexdigest()
        several = bool(config.portfolios) and not getattr(config.book(portfolio), setting)
        owner = Owner(portfolio, must_be_named=several and config.funds > 1)
        if setting == "explanations":
            found[setting] = read_explanations(document, source, owner)
            continue
        figures = Figures(document, source, owner, setting, config.currency)
        found[setting] = figures.net_assets() if setting == "net_assets" else figures.actual()
        findings += figures.table.log.findings
    return Accounts(**found, hashes=hashes, findings=list(dict.fromkeys(findings)))
