"""Net assets, and actual P&L from money, returns or a NAV."""

import re
from collections.abc import Collection
from typing import get_args

import numpy as np
import pandas as pd

from romflow.config.compliance import AccountKind, DatedFile
from romflow.findings import listed
from romflow.readers.accounts.columns import OWNERS, Owner, bare, column_named, matching
from romflow.readers.containers.documents import Document
from romflow.readers.dates import read_dates
from romflow.readers.headers import locate_dated
from romflow.readers.tables import Table, choose_sheet, read_table
from romflow.readers.vocabulary import currency_code
from romkernels.errors import InputError

# Best first. A bare "NAV" may be the fund's or a share's.
_HEADERS: dict[AccountKind, str] = {
    "pnl": r"(daily|actual|net|total|day)*(pnl|pl|pandl|profit(and)?loss|profit|gain(or)?loss)",
    "returns": r"(daily|actual|net|total|fund|nav)*(returns?|performance)",
    "nav-per-share": r"(nav|netassetvalue|value|price)(per)?(share|unit)|navps|(unit|share)price",
    "net-assets": r"(total|fund)*(netassets|netassetvalue|nav)|tna|aum|fundsize|netliquidation",
}
_EITHER = ("nav", "netassetvalue")
_FLOWS = r"(net|capital|cash)*(in)?flows?|netsubscriptions"
_PAID_OUT = r"(distribution|dividend)s?(per(share|unit))?"
_SCALES = re.compile(r"\b(k|m|mm|mn|bn|mio|thousands?|millions?|billions?)\b|000", re.IGNORECASE)
# No fund moves this much on a usual day, so such returns are in percent.
_LARGEST_USUAL_RETURN = 0.05


class Figures:
    """One portfolio's rows of a dated table of numbers."""

    def __init__(
        self, document: Document, source: DatedFile, owner: Owner, setting: str, base: str | None
    ) -> None:
        self._base = base
        sheet, layout = choose_sheet(
            document, source, locate_dated, "a column of dates and numbers"
        )
        labels, key = layout.labels, layout.date_column
        known = "|".join([*_HEADERS.values(), _FLOWS, _PAID_OUT])
        self.others = [
            c for c in range(len(labels)) if c != key and c not in matching(labels, OWNERS)
        ]
        self.others = [c for c in self.others if labels[c] or not any(labels)]
        self.chosen = [column_named(labels, source.column, sheet.name)] if source.column else []
        numeric = {*matching(labels, known), *self.chosen, *self.others[: len(self.others) == 1]}
        self.table: Table = read_table(sheet, layout, set(range(len(labels))) - numeric, source)
        if any(labels):
            self.table.refuse_unnamed(key)
        self.labels, self.name, self.source, self.setting = labels, sheet.name, source, setting
        self.own = owner.rows(labels, self.table.rows, self.name, needed=True)
        self.dates = read_dates(self.table.rows[key], source, self.name)[self.own]

    def _column(self, kinds: Collection[AccountKind]) -> tuple[int, AccountKind | None]:
        """And what its header says that it is."""
        for kind in kinds:
            found = [c for c in matching(self.labels, _HEADERS[kind]) if c in (self.chosen or [c])]
            plain = [c for c in found if bare(self.labels[c]) not in _EITHER] or found
            if len(plain) > 1:
                both = " and ".join(f"'{self.labels[c]}'" for c in plain)
                raise InputError(
                    f"{self.name}: {both} could each be meant. Set {self.setting}.column."
                )
            if plain:
                return plain[0], kind
        if len(left := self.chosen or self.others) != 1:
            raise InputError(
                f"{self.name}: none of {listed(repr(self.labels[c]) for c in left)} is known to "
                f"hold {' or '.join(kinds)}. Set {self.setting}.column."
            )
        return left[0], None

    def _values(self, column: int) -> pd.Series:
        """By date, without blanks and repeats."""
        label = self.labels[column]
        if _SCALES.search(label.replace("_", " ")):
            raise InputError(
                f"{self.name}: '{label}' is in thousands or millions. Give whole units."
            )
        self._refuse_foreign(label)
        values = pd.Series(self.table.numbers(column).values[self.own], self.dates).dropna()
        values = values[~values.reset_index().duplicated().to_numpy()].sort_index(kind="stable")
        if values.index.has_duplicates:
            day = values.index[values.index.duplicated()][0]
            raise InputError(f"{self.name}: {day:%Y-%m-%d} has two values of '{label}'. Keep one.")
        return values.rename_axis("date")

    def _refuse_foreign(self, label: str) -> None:
        words = re.findall(r"\b[A-Z]{3}\b", label.replace("_", " "))
        for column in matching(self.labels, "currency|ccy"):
            words += self.table.texts(column)[self.own].unique().tolist()
        for code in filter(None, map(currency_code, words)):
            if self._base and code != self._base.upper():
                raise InputError(
                    f"{self.name}: '{label}' is in {code}, and the base currency is {self._base}. "
                    "Convert it, or change currency."
                )

    def _levels(self, column: int) -> pd.Series:
        if not len(values := self._values(column)):
            raise InputError(f"{self.name}: '{self.labels[column]}' is empty. Fill it in.")
        if (values <= 0).any():
            day = values.index[values <= 0][0]
            raise InputError(
                f"{self.name}: '{self.labels[column]}' is {values[day]:,g} on {day:%Y-%m-%d}, and "
                "must be positive. Correct it, or leave it blank."
            )
        return values

    def net_assets(self) -> pd.Series:
        column, kind = self._column(["net-assets"])
        if (
            not kind
            and not self.chosen
            and matching([self.labels[column]], "|".join(_HEADERS.values()))
        ):
            raise InputError(
                f"{self.name}: '{self.labels[column]}' is not the whole fund's net assets. Add a "
                "column 'net assets'."
            )
        return self._levels(column)

    def actual(self) -> pd.DataFrame:
        stated: AccountKind | None = getattr(self.source, "kind", None)
        wanted: AccountKind | None = "returns" if stated == "percent-returns" else stated
        column, kind = self._column([wanted] if wanted else _HEADERS)
        label = self.labels[column]
        if not (kind := stated or kind):
            raise InputError(
                f"{self.name}: '{label or column + 1}' could be P&L, returns or a NAV. Set "
                f"actual.kind to one of {', '.join(get_args(AccountKind))}."
            )
        if kind in ("nav-per-share", "net-assets"):
            found = self._from_levels(column, kind == "nav-per-share", sure=bool(stated))
        else:
            found = self._from_flows(column, kind, sure=bool(stated))
        if not len(found):
            raise InputError(f"{self.name}: '{label}' gives no day's P&L. Give more rows.")
        empty = {"pnl": np.nan, "return": np.nan, "since": np.datetime64("NaT", "us")}
        return found.assign(**{c: x for c, x in empty.items() if c not in found})[list(empty)]

    def _from_flows(self, column: int, kind: AccountKind, sure: bool) -> pd.DataFrame:
        values, label = self._values(column), self.labels[column]
        if re.search(r"(?i)\bbps?\b|basis point", label):
            return (values / 10_000).to_frame("return")
        if kind == "percent-returns" or self.table.numbers(column).percent or "%" in label:
            return (values / 100).to_frame("return")
        if kind == "returns" and not sure and values.abs().mean() > _LARGEST_USUAL_RETURN:
            raise InputError(
                f"{self.name}: '{label}' averages {values.abs().mean():.3g} in size, too much for "
                "fractions. Set actual.kind to 'percent-returns', 'pnl' or 'returns'."
            )
        return values.to_frame("pnl" if kind == "pnl" else "return")

    def _from_levels(self, column: int, per_share: bool, sure: bool) -> pd.DataFrame:
        """What investors paid in is no gain, and what was paid out to them is no loss."""
        levels, label = self._levels(column), self.labels[column]
        flows, paid = (matching(self.labels, pattern) for pattern in (_FLOWS, _PAID_OUT))
        if len(flows) > 1 or len(paid) > 1:
            names = listed(repr(self.labels[c]) for c in (*flows, *paid))
            raise InputError(
                f"{self.name}: keep one column of flows and one of payouts among {names}."
            )
        ends = levels.copy()
        for sign, other in [*((1, c) for c in paid), *((-1, c) for c in flows if not per_share)]:
            totals = self._values(other).cumsum().reindex(levels.index, method="ffill").fillna(0)
            ends += sign * totals.diff().fillna(0)
        if not (per_share or flows or sure):
            self.table.log.warn(
                "flows",
                f"changes in '{label}' are taken as P&L, so a redemption would count as a loss. "
                "Add a column 'flows', or set actual.kind to 'nav-per-share' or 'net-assets'.",
            )
        returns = {"return": ends / levels.shift() - 1, "since": levels.index.to_series().shift()}
        return pd.DataFrame(returns)[1:]
