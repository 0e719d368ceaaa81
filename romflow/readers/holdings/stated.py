"""What a holdings file says that its rows are worth, and which of them cannot be priced."""

from collections.abc import Collection

import pandas as pd

_COLUMNS = {
    "date": "datetime64[us]",
    "position": object,
    "id": object,
    "type": object,
    "line": "Int64",
    "value": float,
    "exposure": float,
    "price": float,
    "weight": float,
    "duration": float,
    "cause": object,
    "terms": object,
}


def stated_table(rows: pd.DataFrame | None = None) -> pd.DataFrame:
    """These rows as a table of stated figures, or an empty one. What is not stated is missing.

    | Column | Holds |
    | `date`, `line` | The date of the holdings if they have several, and the row's line |
    | `position`, `id`, `type` | The name that romflow gives it, the file's identifier, its type |
    | `value`, `exposure` | Its value and a derivative's notional, in the base currency |
    | `price` | What one unit of a share's quantity is worth, in the share's currency |
    | `weight`, `duration` | As a fraction, and in years |
    | `cause` | Why the row is not among the positions, or "" if it is |
    | `terms` | For a row with a cause, the terms that it does give, as JSON |
    """
    given = pd.DataFrame() if rows is None else rows
    table = given.reindex(columns=list(_COLUMNS))
    texts = [column for column, kind in _COLUMNS.items() if kind is object and column not in given]
    table = table.astype(_COLUMNS).reset_index(drop=True)
    return table.assign(**{name: pd.Series("", table.index, object) for name in texts})


def in_force(stated: pd.DataFrame, listed_on: pd.Timestamp | None) -> pd.DataFrame:
    """The rows of one date of the holdings, or all the rows of holdings without dates."""
    return stated[stated["date"].isna() | (stated["date"] == listed_on)]


def without_prices(stated: pd.DataFrame, series: Collection[str]) -> pd.Series:
    """Marks the rows that cannot be priced, and the shares that are not among these series."""
    return (stated["cause"] != "") | (
        (stated["type"] == "share") & ~stated["position"].isin(series)
    )
