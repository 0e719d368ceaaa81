"""Tell the columns of prices from other fields, such as the open or the volume.

A column's header proposes its role, and its numbers can overrule that. Throughout, `labels` holds
the headers by column number, `header_roles` the `field_role` of each, `sample` their latest values,
and `name` is the file's name for messages.
"""

from dataclasses import dataclass, field

from romflow.readers.market import behaviour
from romflow.readers.market.behaviour import Bars, Columns
from romflow.readers.text import fold, tokens, word
from romflow.readers.vocabulary import meaning, mentions, rank, words
from romkernels.errors import InputError, suggest
from romkernels.support.arrays import FloatArray

PRICES = ("adjusted", "close")
OTHER_LEVELS = ("open", "high", "low", "quote")
_NOT_PRICES = ("volume", "capitalisation", "change", "other")
_KEYS = tuple(f"market.{role}" for role in (*PRICES, *OTHER_LEVELS, "value", *_NOT_PRICES))
_FIELD = "other field"
_DESCRIPTIONS = {
    "adjusted": "an adjusted close",
    "close": "a close",
    "value": "a value",
    "open": "an open",
    "high": "a high",
    "low": "a low",
    "quote": "a quote",
    "volume": "a volume",
    "capitalisation": "a size",
    "change": "a change",
    "other": "no price",
}
# Columns are compared in pairs up to this many, and beyond it only if these show bars.
_MAX_COMPARED = 60


@dataclass
class ColumnRoles:
    """What `classify_columns` decided about a table's numeric columns."""

    prices: list[int] = field(default_factory=list)
    """The columns to read as series."""
    roles: dict[int, tuple[str, str]] = field(default_factory=dict)
    """Every column's role, and the reason."""
    are_fields: bool = False
    """Whether the columns are fields of one asset, so that the price's header does not name it."""
    warnings: list[str] = field(default_factory=list)

    def add_price(self, column: int, reason: str) -> None:
        self.prices.append(column)
        self.roles[column] = ("price", reason)


def field_role(label: str) -> str | None:
    """The field that a header names, such as "close" or "volume". None if it names none."""
    return meaning(label, *_KEYS)


def classify_columns(
    labels: dict[int, str], sample: Columns, wanted: str | None, name: str, one_asset: bool = False
) -> ColumnRoles:
    """Decide which numeric columns are prices, and give a reason for each of the others.

    Args:
        labels: The headers, by column number.
        sample: The latest values of those columns, oldest first.
        wanted: The setting `column`, by which the user names the price.
        name: The file's name, for messages.
        one_asset: Whether all the columns are already known to be fields of one asset.

    Raises:
        InputError: If no column is clearly the price.
    """
    header_roles = {column: field_role(label) for column, label in labels.items()}
    if wanted and (chosen := _column_named(labels, wanted)) is not None:
        reason = "the setting column names it"
        return _fields_of_one_asset(
            chosen, reason, labels, header_roles, sample, [], price_is_certain=True
        )
    if wanted and one_asset:
        raise _no_price_error(name, f"there is no column '{wanted}'", labels, wanted)
    bars = behaviour.find_bars({c: sample[c] for c in list(labels)[:_MAX_COMPARED]})
    if bars and len(labels) > _MAX_COMPARED:
        bars = behaviour.find_bars({c: sample[c] for c in labels})
    best = _best_by_header(labels, header_roles, PRICES)
    if wanted and (len(bars) == 1 or (best is not None and len(labels) > 1)):
        raise _no_price_error(name, f"there is no column '{wanted}'", labels, wanted)
    if len(bars) > 1 and not one_asset:
        return _several_bars(bars, labels, header_roles, sample, name)
    if bars:
        price, reason = _price_of_bars(bars[0], labels, header_roles, sample, name)
        return _fields_of_one_asset(price, reason, labels, header_roles, sample, bars)
    if one_asset and best is None:
        best = _best_by_header(labels, header_roles, ("value",))
    if (
        best is not None
        and len(labels) > 1
        and (one_asset or _are_fields(best, labels, header_roles, sample))
    ):
        reason = f"its header names {_DESCRIPTIONS[str(header_roles[best])]}"
        return _fields_of_one_asset(best, reason, labels, header_roles, sample, [], one_asset)
    return _separate_assets(labels, header_roles, sample, name, one_asset)


def _column_named(labels: dict[int, str], wanted: str) -> int | None:
    """The column that `wanted` names: exactly, or else ignoring case and unit.

    A column without a header goes by its number from 1.
    """
    for spell in (str, fold, word):
        for column, label in labels.items():
            if spell(label or str(column + 1)) == spell(wanted):
                return column
    return None


def _no_price_error(name: str, cause: str, labels: dict[int, str], wanted: str = "") -> InputError:
    choices = [label or str(column + 1) for column, label in labels.items()]
    return InputError(f"{name}: {cause}. Set column. {suggest(wanted, choices)}")


def _best_by_header(
    labels: dict[int, str], header_roles: dict[int, str | None], roles: tuple[str, ...]
) -> int | None:
    """The column whose header has the earliest of `roles`, and the most preferred word for it."""
    ranked = [
        (roles.index(role), rank(labels[column], f"market.{role}"), column)
        for column, role in header_roles.items()
        if role in roles
    ]
    return min(ranked)[2] if ranked else None


def _could_be_ticker(label: str) -> bool:
    return len(label) <= 5 and label.isascii() and label.isalpha()


def _are_fields(
    price: int, labels: dict[int, str], header_roles: dict[int, str | None], sample: Columns
) -> bool:
    """Whether the other columns are fields of the asset in the column `price`.

    Headers do not settle it, because OPEN and LOW are also tickers. Fields move with the price.
    """
    others = [column for column in labels if column != price]
    close = next((c for c in others if header_roles[c] == "close"), price)
    close = close if header_roles[price] == "adjusted" else price
    follow_close = [
        behaviour.follows(sample[c], sample[close])
        for c in others
        if c != close
        and (
            header_roles[c] in (*PRICES, *OTHER_LEVELS)
            or _is_another_price(labels[c], sample[c], sample[close])
        )
        and not behaviour.is_constant(sample[c])
    ]
    if follow_close:
        return 2 * sum(follow_close) > len(follow_close)
    known = [
        column
        for column in others
        if header_roles[column] not in (None, "value")
        and not (
            labels[column].isupper()
            and _could_be_ticker(labels[column])
            and behaviour.moves_like_a_price(sample[column])
        )
    ]
    unknown = [column for column in others if header_roles[column] is None]
    return len(known) == len(others) or (
        len(known) >= 2 and (len(unknown) <= len(known) or not _could_be_ticker(labels[price]))
    )


def _is_another_price(label: str, values: FloatArray, price: FloatArray) -> bool:
    """Whether a column is a second price of the same asset, such as a fund's sale price.

    The header must say so, because a benchmark can follow the price as closely.
    """
    return mentions(label, "market.close") and behaviour.follows(values, price)


def _price_of_bars(
    bars: Bars,
    labels: dict[int, str],
    header_roles: dict[int, str | None],
    sample: Columns,
    name: str,
) -> tuple[int, str]:
    """The column to read from one asset's bars, and why: the adjusted close, or else the close."""
    anchor = sample[bars.inside[0] if bars.close is None else bars.close]
    family = {
        column: role
        for column, role in header_roles.items()
        if column in bars.inside
        or role == "adjusted"
        or (role == "close" and behaviour.follows(sample[column], anchor))
    }
    close = _best_by_header(labels, family, PRICES)
    reason = "its header names the close, and the high and the low enclose the prices"
    if close is not None and header_roles[close] == "adjusted":
        return close, "its header names the adjusted close of the bars"
    if close is None:
        close = bars.close
        reason = "it lies between the high and the low, and the next row starts from it"
    if close is None or header_roles[close] in OTHER_LEVELS:
        cause = "the columns are one asset's bars, and none is clearly the close"
        raise _no_price_error(name, cause, {c: labels[c] for c in bars.inside})
    for column in labels:
        if header_roles[column] is None and behaviour.is_adjusted_close(
            sample[column], sample[close]
        ):
            return column, "it is the close times a factor that steps towards one"
    return close, reason


def _fields_of_one_asset(
    price: int,
    reason: str,
    labels: dict[int, str],
    header_roles: dict[int, str | None],
    sample: Columns,
    bars: list[Bars],
    price_is_certain: bool = False,
) -> ColumnRoles:
    """The roles in a table of one asset, whose price is in the column `price`.

    A column that nothing explains draws a warning, unless `price_is_certain`.
    """
    result = ColumnRoles(are_fields=True)
    result.add_price(price, reason)
    proved = _bar_roles(bars)
    unknown = []
    for column, label in labels.items():
        if column == price:
            continue
        why = proved.get(column) or _reason_from_header(label, header_roles[column])
        why = (
            why
            or _reason_from_numbers(sample[column], [sample[price]])
            or _reason_beside_price(sample, column, price)
        )
        result.roles[column] = (_FIELD, why) if why else ("none", "nothing says what it is")
        if not why and not price_is_certain:
            unknown.append(f"'{label}'" if label else f"column {column + 1}")
    if unknown:
        result.warnings.append(
            f"passed over {', '.join(unknown)}, of no known role beside the price "
            f"'{labels[price] or price + 1}'. Set column to confirm the price, or give an asset a "
            "file of its own."
        )
    return result


def _bar_roles(bars: list[Bars]) -> dict[int, str]:
    """For each column that is part of a bar, the reason that the log gives."""
    roles: dict[int, str] = {}
    for each in bars:
        roles |= dict.fromkeys(each.inside, "it lies between the high and the low")
        roles |= {
            each.high: "the high: no price is above it",
            each.low: "the low: none is below it",
        }
    return roles


def _reason_from_header(label: str, role: str | None) -> str | None:
    """Why a column is a field and no asset, if its header shows it."""
    role = role or next((r for r in _NOT_PRICES if mentions(label, f"market.{r}")), None)
    return f"its header names {_DESCRIPTIONS[role]}" if role else None


def _reason_from_numbers(values: FloatArray, prices: list[FloatArray]) -> str | None:
    """Why a column is no asset, if its numbers show it, alone or beside the `prices`."""
    if behaviour.is_flag(values):
        return "it holds only 0 and 1"
    if behaviour.is_row_number_or_time(values):
        return "it counts the rows or the time"
    if prices and behaviour.is_volume(values):
        return "it leaps and falls back like a volume"
    signed = behaviour.changes_sign(values)
    for price in prices:
        if signed and behaviour.is_change_of(values, price):
            return "it is the change of a price"
        if behaviour.is_market_cap(values, price):
            return "it is a price times a number of shares"
        if behaviour.is_previous_close(values, price) and not behaviour.is_constant(price):
            return "it repeats the price of the row before"
    return None


def _reason_beside_price(sample: Columns, column: int, price: int) -> str | None:
    """Why a column is a field, once the table is known to be of one asset. None if unclear."""
    if behaviour.is_constant(sample[column]):
        return "it never changes"
    if behaviour.follows(sample[column], sample[price]):
        return "it stays with the price"
    return None if behaviour.moves_like_a_price(sample[column]) else "it does not move like a price"


def _several_bars(
    bars: list[Bars],
    labels: dict[int, str],
    header_roles: dict[int, str | None],
    sample: Columns,
    name: str,
) -> ColumnRoles:
    """The roles in a table with the bars of several assets: each close is a series."""
    proved = _bar_roles(bars)
    closes = dict(
        _price_of_bars(each, labels, dict.fromkeys(header_roles), sample, name) for each in bars
    )
    rest = {c: label for c, label in labels.items() if c in closes or c not in proved}
    for column in set(rest) - set(closes):
        if any(behaviour.is_adjusted_close(sample[close], sample[column]) for close in closes):
            del rest[column]
    result = _separate_assets(rest, header_roles, sample, name, one_asset=False)
    result.roles = {c: (_FIELD, why) for c, why in proved.items()} | result.roles
    result.roles |= {c: ("price", why) for c, why in closes.items()}
    return result


def _separate_assets(
    labels: dict[int, str],
    header_roles: dict[int, str | None],
    sample: Columns,
    name: str,
    one_asset: bool,
) -> ColumnRoles:
    """The roles in a table where each column is an asset, unless something shows that it is not."""
    result = ColumnRoles()
    price_like = [
        c for c in list(labels)[:_MAX_COMPARED] if behaviour.moves_like_a_price(sample[c])
    ]
    compared = price_like if len(labels) <= _MAX_COMPARED else []
    guessed = []
    for column, label in labels.items():
        why = _reason_never_an_asset(label, header_roles[column], sample[column], bool(price_like))
        if not why and len(labels) > 1 and (compared or not price_like):
            why = _reason_from_numbers(sample[column], [sample[c] for c in compared if c != column])
            if why:
                guessed.append(f"'{label or column + 1}' ({why})")
        elif not why and len(labels) > 1 and behaviour.is_volume(sample[column]):
            why = "it leaps and falls back like a volume"
            guessed.append(f"'{label}' ({why})")
        if why:
            result.roles[column] = (_FIELD, why)
        else:
            result.add_price(column, "a number for each date, and no field of another column")
    if guessed:
        result.warnings.append(
            f"passed over {', '.join(guessed[:8])}. If one is an asset, give it a file of its own."
        )
    prices = result.prices
    quotes = [column for column in prices if header_roles[column] in OTHER_LEVELS]
    of_one = quotes == prices and all(
        behaviour.follows(sample[c], sample[quotes[0]]) for c in quotes
    )
    if (len(prices) > 1 and (one_asset or of_one)) or (one_asset and quotes) or not prices:
        raise _no_price_error(name, "no column is clearly the price", labels)
    named_like_prices = [labels[column] for column in prices if header_roles[column] in PRICES]
    if (
        len(prices) > 1
        and named_like_prices
        and (len(quotes) > 1 or not named_like_prices[0].isupper())
    ):
        result.warnings.append(
            f"'{named_like_prices[0]}' is called like a field, but the columns beside it go "
            "their own ways, so each was read as an asset. Set column if there is only one."
        )
    result.are_fields = len(prices) == 1 < len(labels) and header_roles[prices[0]] in PRICES
    return result


def _reason_never_an_asset(
    label: str, role: str | None, values: FloatArray, table_has_prices: bool
) -> str | None:
    """Why a column among assets is none, by a header such as Volume. None if it may be one.

    A short word may be a ticker, so for such a header the numbers must agree.
    """
    parts = tokens(label)
    endings = ["".join(parts[start:]) for start in range(max(0, len(parts) - 3), len(parts))]
    for kind in ("volume", "capitalisation"):
        for ending in (each for each in endings if each in words(f"market.{kind}")):
            ambiguous = _could_be_ticker(ending) or ending == "amount"
            if not ambiguous or (table_has_prices and not behaviour.moves_like_a_price(values)):
                return f"its header names {_DESCRIPTIONS[kind]}"
    if not table_has_prices:
        return None
    if role in _NOT_PRICES and not _could_be_ticker(label) and role != "change":
        return f"its header names {_DESCRIPTIONS[role]}"
    if (why := _reason_from_header(label, role if role in _NOT_PRICES else None)) and (
        behaviour.changes_sign(values)
        if mentions(label, "market.change")
        else behaviour.is_volume(values) or (role and not behaviour.moves_like_a_price(values))
    ):
        return why
    if mentions(label, "common.note") and not behaviour.moves_like_a_price(values):
        return "its header names a flag or a note"
    return None
