"""What one portfolio's page may show of a run of several. The page goes to a client.

A portfolio's figures are stored under its name. The config, the files, the changes and the findings
on the market are the whole run's, so a section passes them through the page's `Scope`.
"""

import re
from collections.abc import Iterable, Mapping
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import Any

import pandas as pd

from romflow.config.compliance import ACCOUNTS
from romflow.config.portfolio import Portfolio
from romflow.config.run import RunConfig
from romflow.config.stress import Scenario
from romflow.findings import Finding
from romflow.store.connection import Session
from romflow.store.runs import select

_HIDDEN = "…"
_CUT_SHORT = re.compile(r"[\d,]+ more values changed")
# The tables of the config whose keys or values can name any series, file or portfolio.
_FREE_TEXT = ("prices", "data", "stress", "factors", "cppi", "measures", "proposed")
_HELD = """
    SELECT portfolio, list(DISTINCT asset) FROM (
        SELECT portfolio, asset FROM _all_holdings WHERE run_id = $run
        UNION ALL SELECT portfolio, series FROM _all_risk_factors WHERE run_id = $run)
    GROUP BY portfolio
"""


class RunNames:
    """The names of all series, files and portfolios in a run, and who holds which series."""

    def __init__(self, db: Session, run_id: str, settings: Mapping[str, Any]) -> None:
        self.portfolios = set(settings["portfolios"])
        self.origins: dict[str, str] = dict(
            select(db, "series", run_id)[["asset", "file"]].to_numpy()
        )
        """The file that each series was read from."""
        self.files: dict[str | None, set[str]] = {}
        """By portfolio. The market's are under None."""
        for row in select(db, "files", run_id).itertuples():
            owner = None if pd.isna(row.portfolio) else row.portfolio
            self.files.setdefault(owner, set()).add(row.file)
        held = db.execute(_HELD, {"run": run_id}).fetchall()
        self.held = {name: set(series) for name, series in held}
        """The series that each portfolio holds, has held or depends on. A failed one is absent."""
        names = self.portfolios.union(self.origins, self.origins.values(), *self.files.values()) - {
            ""
        }
        longest_first = "|".join(map(re.escape, sorted(names, key=len, reverse=True)))
        self.pattern = re.compile(rf"(?<!\w)(?:{longest_first})(?!\w)")
        self._found: dict[str, set[str]] = {}

    def market_files(self, series: set[str]) -> set[str]:
        """The market's files, without those that are only about other series than these."""
        return {file for file, own in self._series_by_file.items() if not own or own & series}

    @cached_property
    def _series_by_file(self) -> dict[str, set[str]]:
        """A file that only continues the series of another has those that its name says."""
        found = {}
        for file in self.files.get(None, ()):
            # An origin may add a sheet or a member of an archive to its file's name.
            own = {series for series, origin in self.origins.items() if origin.startswith(file)}
            found[file] = own or self.named_in(Path(file).stem) & self.origins.keys()
        return found

    def named_in(self, text: str) -> set[str]:
        if text not in self._found:
            self._found[text] = set(self.pattern.findall(text))
        return self._found[text]


class Scope:
    """Filters a run's shared text for one portfolio's page. Without `names`, it hides nothing."""

    def __init__(self, names: RunNames | None, config: RunConfig, portfolio: str) -> None:
        self._names, self._config, self._portfolio = names, config, portfolio

    def shows_series(self, series: str) -> bool:
        return not self._names or series in self._own or series not in self._names.origins

    def shows_file(self, file: str) -> bool:
        return not self._names or file in self._own

    def names_another(self, text: str) -> bool:
        """Whether the text names a series, file or portfolio that is not this portfolio's."""
        return bool(self._names and self._names.named_in(text) - self._own)

    def masked(self, text: str) -> str:
        """The text, with an ellipsis for each name that is not this portfolio's."""
        if not self._names or not self.names_another(text):
            return text
        return self._names.pattern.sub(lambda m: m[0] if m[0] in self._own else _HIDDEN, text)

    def failure(self, cause: str) -> str:
        """Why it failed. A message on a file from the accounts may list anyone's rows."""
        accounts = self._config.accounts_of(self._portfolio).values()
        if self._names and any(Path(each.file).name in cause for each in accounts):
            return "A file from its accounts could not be used. The run's overview says why."
        return self.masked(cause)

    def findings(self, findings: Iterable[Finding]) -> list[Finding]:
        """Its own findings, and those on the market that may concern it."""
        shown = []
        for finding in findings:
            if finding.portfolio or finding.severity == "passed":
                shown.append(finding)
            elif finding.series:
                if self.shows_series(finding.series):
                    shown.append(finding)
            elif not self.names_another(finding.message):
                shown.append(finding)
            elif self._may_concern_it(finding.message):
                shown.append(replace(finding, message=self.masked(finding.message)))
        return shown

    def _may_concern_it(self, message: str) -> bool:
        """Whether a message lists one of its series, or has a list that is cut short."""
        assert self._names
        own = self._names.named_in(message) & self._own & self._names.origins.keys()
        return bool(own or re.search(r" and [\d,]+ more", message))

    def is_for_another(self, scenario: Scenario) -> bool:
        """Whether a stress scenario shocks nothing but series that are not this portfolio's."""
        return bool(scenario.shocks) and not any(map(self.shows_series, scenario.shocks))

    @cached_property
    def shows_trade(self) -> bool:
        """Whether the run's proposed trade is free of what only another portfolio holds."""
        return not self._names or all(map(self.shows_series, self._traded))

    def shows_setting(self, key: str, *values: str) -> bool:
        """Whether a setting, by its dotted key and with these values as text, is its own."""
        if not self._names:
            return True
        config, (table, _, rest) = self._config, key.partition(".")
        if table == "portfolios":
            return self._is_own_setting(rest)
        if table in ("portfolio", "sweep"):
            return False
        if table == "series":
            return _is_under(rest, self._own)
        if table in ("fx", "curves", "surfaces", "chains"):
            return _is_under(rest, self._structures)
        if table == "trade":
            return self.shows_trade and (rest in config.trade or rest in self._own)
        if table == "proposed" and not self.shows_trade:
            return False
        if table in ("compliance", "limits", "value", *ACCOUNTS):
            return self._inherits(table, values)
        return table not in _FREE_TEXT or not any(map(self.names_another, (rest, *values)))

    def changes(self, changes: pd.DataFrame) -> pd.DataFrame:
        """Its rows of the view `changes`."""
        if not self._names:
            return changes
        shown = []
        for row in changes[["subject", "what", "old", "new"]].itertuples(index=False):
            if _CUT_SHORT.fullmatch(row.what):
                shown.append((row.subject, "The list may be incomplete", "", ""))
            elif self._shows_change(*row):
                shown.append(row)
        return pd.DataFrame(shown, columns=["subject", "what", "old", "new"], dtype=object)

    def _shows_change(self, subject: str, what: str, old: str, new: str) -> bool:
        if subject == "config":
            return self.shows_setting(what, old, new)
        if subject == "prices":
            # A row without values counts the prices that were added or removed, and names none.
            return not old or what.rpartition(" on ")[0] in self._own
        if subject == "holdings":
            return self._is_first_in(what, ": ")
        return subject == "versions"

    def _is_first_in(self, text: str, separator: str) -> bool:
        """Whether the text starts with its name, and not with a longer one that starts alike."""
        start = self._portfolio + separator
        return text.startswith(start) and not any(
            text.startswith(name + separator) for name in self._longer_names
        )

    @cached_property
    def _longer_names(self) -> list[str]:
        assert self._names
        own = self._portfolio
        return [name for name in self._names.portfolios if name.startswith(own) and name != own]

    def _is_own_setting(self, key: str) -> bool:
        """`key` is what follows `portfolios.` in a dotted key."""
        if key == self._portfolio:
            return True
        field = key.removeprefix(f"{self._portfolio}.").partition(".")[0]
        return self._is_first_in(f"{key}.", ".") and field in Portfolio.model_fields

    def _inherits(self, setting: str, values: Iterable[str]) -> bool:
        """Whether the run's setting applies to it, for want of one of its own."""
        config, name = self._config, self._portfolio
        if getattr(config.portfolios.get(name), setting, None):
            return False
        if setting == "compliance":
            return bool(config.regime_of(name)) and not any(map(self.names_another, values))
        return setting not in ACCOUNTS or setting in config.accounts_of(name)

    @cached_property
    def _traded(self) -> set[str]:
        proposed = self._config.proposed.instruments
        return {*self._config.trade, *(name for terms in proposed for name in terms.references)}

    @cached_property
    def _own(self) -> set[str]:
        """The names of the series, files and portfolios that its page may show."""
        assert self._names
        names, config, name = self._names, self._config, self._portfolio
        series, allowed = self._own_series(), {name, *names.files.get(name, ())}
        if name in names.held and (rule := config.regime_of(name)) and rule.compared_with:
            series.add(rule.compared_with)
        origins = {names.origins[each] for each in series & names.origins.keys()}
        return series | allowed | origins | names.market_files(series)

    def _own_series(self) -> set[str]:
        assert self._names
        names, config = self._names, self._config
        if self._portfolio not in names.held:
            # It failed, so the store does not say what it holds.
            if len(names.portfolios - names.held.keys()) > 1:
                return set()
            return set(names.origins).difference(*names.held.values())
        market = config.market
        own = market.with_curve_members(names.held[self._portfolio])
        own |= {proxy for each in own if (proxy := market.of(each).proxy)}
        # A series that is traded or shocked is no secret if it is known that nobody holds it.
        named = self._traded.union(*(each.shocks for each in config.stress.scenarios))
        if named and names.held.keys() >= names.portfolios:
            own |= named.difference(*names.held.values())
        return own

    @cached_property
    def _structures(self) -> set[str]:
        """The exchange rates, curves, surfaces and chains that have one of its series."""
        config = self._config
        members = [
            *((name, [rate.series]) for name, rate in config.fx.items()),
            *((name, curve.series) for name, curve in config.curves.items()),
            *((name, chain.series) for name, chain in config.chains.items()),
            *((name, [p.series for p in points]) for name, points in config.surfaces.items()),
        ]
        return {name for name, series in members if self._own.intersection(series)}


def _is_under(key: str, names: set[str]) -> bool:
    """Whether a dotted key is in the table of one of these names, which may have dots too."""
    # A series' splits and corrections are tables by date.
    table = re.sub(r"\.\d{4}-\d\d-\d\d$", "", key).rpartition(".")[0]
    return table in names or (not table and key in names)
