"""Net assets, and actual P&L from money, returns or a NAV."""

import re
from collections.abc import Collection
from typing import get_args

import numpy as np
import pandas as pd

from romflow.config.compliance import AccountKind, DatedFile
from romflow.findings import listed
from romflow.readers.accounts.columns import (
    PORTFOLIO_HEADERS,
    Owner,
    column_named,
    header_key,
    matching_columns,
)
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
_AMBIGUOUS_NAV = ("nav", "netassetvalue")
_FLOWS = r"(net|capital|cash)*(in)?flows?|netsubscriptions"
_PAID_OUT = r"(distribution|dividend)s?(per(share|unit))?"
_SCALES = re.compile(r"\b(k|m|mm|mn|bn|mio|thousands?|millions?|billions?)\b|000", re.IGNORECASE)
# No fund moves this much on a usual day, so such returns are in percent.
_LARGEST_USUAL_RETURN = 0.05


class Figures:
    """One portfolio's rows of an accounts file, to be read as net assets or as actual P&L.

    `setting` is the config key that names the file, for messages. `base` is the base currency.
    """

    def __init__(
        self, document: Document, source: DatedFile, owner: Owner, setting: str, base: str | None
    ) -> None:
        self._base = base
        sheet, layout = choose_sheet(
            document, source, locate_dated, "a column of dates and numbers"
        )
        labels, date_column = layout.labels, layout.date_column
        known = "|".join([*_HEADERS.values(), _FLOWS, _PAID_OUT])
        excluded = {date_column, *matching_columns(labels, PORTFOLIO_HEADERS)}
        self.candidates = [
            c for c, label in enumerate(labels) if c not in excluded and (label or not any(labels))
        ]
        """The columns that could hold the figure."""
        self.chosen = [column_named(labels, source.column, sheet.name)] if source.column else []
        """The column that the setting `column` names, if it is set."""
        numeric = {*matching_columns(labels, known), *self.chosen}
        if len(self.candidates) == 1:
            numeric.add(self.candidates[0])
        self.table: Table = read_table(sheet, layout, set(range(len(labels))) - numeric, source)
        if any(labels):
            self.table.refuse_unnamed(date_column)
        self.labels, self.name, self.source, self.setting = labels, sheet.name, source, setting
        self.own_rows = owner.rows(labels, self.table.rows, self.name, needed=True)
        self.dates = read_dates(self.table.rows[date_column], source, self.name)[self.own_rows]

    def _find_column(self, kinds: Collection[AccountKind]) -> tuple[int, AccountKind | None]:
        """The column for the first of `kinds` that a header names, and that kind.

        If no header names one, the only candidate column is returned, with None for its kind.
        """
        for kind in kinds:
            found = matching_columns(self.labels, _HEADERS[kind])
            if self.chosen:
                found = [c for c in found if c in self.chosen]
            plain = [c for c in found if header_key(self.labels[c]) not in _AMBIGUOUS_NAV] or found
            if len(plain) > 1:
                both = " and ".join(f"'{self.labels[c]}'" for c in plain)
                raise InputError(
                    f"{self.name}: {both} could each be meant. Set {self.setting}.column."
                )
            if plain:
                return plain[0], kind
        if len(left := self.chosen or self.candidates) != 1:
            raise InputError(
                f"{self.name}: none of {listed(repr(self.labels[c]) for c in left)} is known to "
                f"hold {' or '.join(kinds)}. Set {self.setting}.column."
            )
        return left[0], None

    def _values(self, column: int) -> pd.Series:
        """A column's numbers by date, without blanks and repeated rows."""
        label = self.labels[column]
        if _SCALES.search(label.replace("_", " ")):
            raise InputError(
                f"{self.name}: '{label}' is in thousands or millions. Give whole units."
            )
        self._refuse_foreign_currency(label)
        values = pd.Series(self.table.numbers(column).values[self.own_rows], self.dates).dropna()
        values = values[~values.reset_index().duplicated().to_numpy()].sort_index(kind="stable")
        if values.index.has_duplicates:
            day = values.index[values.index.duplicated()][0]
            raise InputError(f"{self.name}: {day:%Y-%m-%d} has two values of '{label}'. Keep one.")
        return values.rename_axis("date")

    def _refuse_foreign_currency(self, label: str) -> None:
        words = re.findall(r"\b[A-Z]{3}\b", label.replace("_", " "))
        for column in matching_columns(self.labels, "currency|ccy"):
            words += self.table.texts(column)[self.own_rows].unique().tolist()
        for code in filter(None, map(currency_code, words)):
            if self._base and code != self._base.upper():
                raise InputError(
                    f"{self.name}: '{label}' is in {code}, and the base currency is {self._base}. "
                    "Convert it, or change currency."
                )

    def _levels(self, column: int) -> pd.Series:
        """A column of NAVs or net assets by date. All must be positive."""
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
        """The fund's net assets by date, in the base currency."""
        column, kind = self._find_column(["net-assets"])
        if (
            not kind
            and not self.chosen
            and matching_columns([self.labels[column]], "|".join(_HEADERS.values()))
        ):
            raise InputError(
                f"{self.name}: '{self.labels[column]}' is not the whole fund's net assets. Add a "
                "column 'net assets'."
            )
        return self._levels(column)

    def actual(self) -> pd.DataFrame:
        """Actual results by date, as `pnl` in money or as `return`, a fraction. The other is NaN.

        A return from a NAV also has `since`, the date of the NAV before it.
        """
        stated: AccountKind | None = getattr(self.source, "kind", None)
        wanted: AccountKind | None = "returns" if stated == "percent-returns" else stated
        column, kind = self._find_column([wanted] if wanted else _HEADERS)
        label = self.labels[column]
        if not (kind := stated or kind):
            raise InputError(
                f"{self.name}: '{label or column + 1}' could be P&L, returns or a NAV. Set "
                f"actual.kind to one of {', '.join(get_args(AccountKind))}."
            )
        if kind in ("nav-per-share", "net-assets"):
            found = self._from_nav(column, kind == "nav-per-share", declared=bool(stated))
        else:
            found = self._from_pnl_or_returns(column, kind, declared=bool(stated))
        if not len(found):
            raise InputError(f"{self.name}: '{label}' gives no day's P&L. Give more rows.")
        empty = {"pnl": np.nan, "return": np.nan, "since": np.datetime64("NaT", "us")}
        return found.assign(**{c: x for c, x in empty.items() if c not in found})[list(empty)]

    def _from_pnl_or_returns(self, column: int, kind: AccountKind, declared: bool) -> pd.DataFrame:
        """A column that already holds each day's result. `declared` says that `kind` was set."""
        values, label = self._values(column), self.labels[column]
        if re.search(r"(?i)\bbps?\b|basis point", label):
            return (values / 10_000).to_frame("return")
        if kind == "percent-returns" or self.table.numbers(column).percent or "%" in label:
            return (values / 100).to_frame("return")
        if kind == "returns" and not declared and values.abs().mean() > _LARGEST_USUAL_RETURN:
            raise InputError(
                f"{self.name}: '{label}' averages {values.abs().mean():.3g} in size, too much for "
                "fractions. Set actual.kind to 'percent-returns', 'pnl' or 'returns'."
            )
        return values.to_frame("pnl" if kind == "pnl" else "return")

    def _from_nav(self, column: int, per_share: bool, declared: bool) -> pd.DataFrame:
        """Returns from a NAV, adjusted so that subscriptions are no gain and payouts no loss."""
        levels, label = self._levels(column), self.labels[column]
        flows, paid = (matching_columns(self.labels, pattern) for pattern in (_FLOWS, _PAID_OUT))
        if len(flows) > 1 or len(paid) > 1:
            names = listed(repr(self.labels[c]) for c in (*flows, *paid))
            raise InputError(
                f"{self.name}: keep one column of flows and one of payouts among {names}."
            )
        ends = levels.copy()
        if paid:
            ends += self._sums_between(paid[0], levels.index)
        if flows and not per_share:
            ends -= self._sums_between(flows[0], levels.index)
        if not (per_share or flows or declared):
            self.table.log.warn(
                "flows",
                f"changes in '{label}' are taken as P&L, so a redemption would count as a loss. "
                "Add a column 'flows', or set actual.kind to 'nav-per-share' or 'net-assets'.",
            )
        returns = {"return": ends / levels.shift() - 1, "since": levels.index.to_series().shift()}
        return pd.DataFrame(returns)[1:]

    def _sums_between(self, column: int, dates: pd.Index) -> pd.Series:
        """For each of `dates`, the sum of a column since the date before. Zero for the first."""
        totals = self._values(column).cumsum().reindex(dates, method="ffill").fillna(0)
        return totals.diff().fillna(0)
