"""Divide numeric columns into prices and their other fields, by their numbers and their headers."""

from dataclasses import dataclass, field

from romflow.readers.market import behaviour
from romflow.readers.market.behaviour import Bars, Columns
from romflow.readers.text import fold, tokens, word
from romflow.readers.vocabulary import meaning, mentions, rank, words
from romkernels.errors import InputError, suggest
from romkernels.support.arrays import FloatArray

PRICES = ("adjusted", "close")
LEVELS = ("open", "high", "low", "quote")
_NO_PRICES = ("volume", "capitalisation", "change", "other")
_KEYS = tuple(f"market.{role}" for role in (*PRICES, *LEVELS, "value", *_NO_PRICES))
_FIELD = "other field"
_NAMES = {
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
_COMPARED = 60


@dataclass
class Division:
    prices: list[int] = field(default_factory=list)
    roles: dict[int, tuple[str, str]] = field(default_factory=dict)
    """Every column's role, and the reason."""
    fields: bool = False
    """Whether the columns are fields, so that the price's header is no asset's name."""
    doubts: list[str] = field(default_factory=list)

    def take(self, column: int, reason: str) -> None:
        self.prices.append(column)
        self.roles[column] = ("price", reason)


def field_role(label: str) -> str | None:
    return meaning(label, *_KEYS)


def divide(
    labels: dict[int, str], sample: Columns, wanted: str | None, name: str, one_asset: bool = False
) -> Division:
    """`one_asset` says that all the columns are known to be fields of one asset."""
    named = {column: field_role(label) for column, label in labels.items()}
    if wanted and (chosen := _by_setting(labels, wanted)) is not None:
        return _one_asset(chosen, "the setting column names it", labels, named, sample, [], True)
    if wanted and one_asset:
        raise _no_price(name, f"there is no column '{wanted}'", labels, wanted)
    bars = behaviour.find_bars({c: sample[c] for c in list(labels)[:_COMPARED]})
    if bars and len(labels) > _COMPARED:
        bars = behaviour.find_bars({c: sample[c] for c in labels})
    best = _best_named(labels, named, PRICES)
    if wanted and (len(bars) == 1 or (best is not None and len(labels) > 1)):
        raise _no_price(name, f"there is no column '{wanted}'", labels, wanted)
    if len(bars) > 1 and not one_asset:
        return _several_bars(bars, labels, named, sample, name)
    if bars:
        price, reason = _close_of(bars[0], labels, named, sample, name)
        return _one_asset(price, reason, labels, named, sample, bars)
    if one_asset and best is None:
        best = _best_named(labels, named, ("value",))
    if (
        best is not None
        and len(labels) > 1
        and (one_asset or _are_fields(best, labels, named, sample))
    ):
        reason = f"its header names {_NAMES[str(named[best])]}"
        return _one_asset(best, reason, labels, named, sample, [], one_asset)
    return _separate(labels, named, sample, name, one_asset)


def _by_setting(labels: dict[int, str], wanted: str) -> int | None:
    """By the header as written, else without its case and unit, else by number if there is none."""
    for spell in (str, fold, word):
        for column, label in labels.items():
            if spell(label or str(column + 1)) == spell(wanted):
                return column
    return None


def _no_price(name: str, cause: str, labels: dict[int, str], wanted: str = "") -> InputError:
    choices = [label or str(column + 1) for column, label in labels.items()]
    return InputError(f"{name}: {cause}. Set column. {suggest(wanted, choices)}")


def _best_named(
    labels: dict[int, str], named: dict[int, str | None], roles: tuple[str, ...]
) -> int | None:
    ranked = [
        (roles.index(role), rank(labels[column], f"market.{role}"), column)
        for column, role in named.items()
        if role in roles
    ]
    return min(ranked)[2] if ranked else None


def _could_be_ticker(label: str) -> bool:
    return len(label) <= 5 and label.isascii() and label.isalpha()


def _are_fields(
    price: int, labels: dict[int, str], named: dict[int, str | None], sample: Columns
) -> bool:
    """Headers can call columns fields, but tickers such as OPEN and LOW go their own ways."""
    others = [column for column in labels if column != price]
    close = next((c for c in others if named[c] == "close"), price)
    close = close if named[price] == "adjusted" else price
    levels = [
        behaviour.follows(sample[c], sample[close])
        for c in others
        if c != close
        and (
            named[c] in (*PRICES, *LEVELS) or _is_another_price(labels[c], sample[c], sample[close])
        )
        and not behaviour.is_constant(sample[c])
    ]
    if levels:
        return 2 * sum(levels) > len(levels)
    known = [
        column
        for column in others
        if named[column] not in (None, "value")
        and not (
            labels[column].isupper()
            and _could_be_ticker(labels[column])
            and behaviour.moves_like_a_price(sample[column])
        )
    ]
    unknown = [column for column in others if named[column] is None]
    return len(known) == len(others) or (
        len(known) >= 2 and (len(unknown) <= len(known) or not _could_be_ticker(labels[price]))
    )


def _is_another_price(label: str, values: FloatArray, price: FloatArray) -> bool:
    """Such as a fund's sale price. A benchmark that follows the price as closely has a name."""
    return mentions(label, "market.close") and behaviour.follows(values, price)


def _close_of(
    bars: Bars, labels: dict[int, str], named: dict[int, str | None], sample: Columns, name: str
) -> tuple[int, str]:
    anchor = sample[bars.inside[0] if bars.close is None else bars.close]
    family = {
        column: role
        for column, role in named.items()
        if column in bars.inside
        or role == "adjusted"
        or (role == "close" and behaviour.follows(sample[column], anchor))
    }
    close = _best_named(labels, family, PRICES)
    reason = "its header names the close, and the high and the low enclose the prices"
    if close is not None and named[close] == "adjusted":
        return close, "its header names the adjusted close of the bars"
    if close is None:
        close = bars.close
        reason = "it lies between the high and the low, and the next row starts from it"
    if close is None or named[close] in LEVELS:
        cause = "the columns are one asset's bars, and none is clearly the close"
        raise _no_price(name, cause, {c: labels[c] for c in bars.inside})
    for column in labels:
        if named[column] is None and behaviour.is_adjusted(sample[column], sample[close]):
            return column, "it is the close times a factor that steps towards one"
    return close, reason


def _one_asset(
    price: int,
    reason: str,
    labels: dict[int, str],
    named: dict[int, str | None],
    sample: Columns,
    bars: list[Bars],
    settled: bool = False,
) -> Division:
    division = Division(fields=True)
    division.take(price, reason)
    proved = _bar_roles(bars)
    unknown = []
    for column, label in labels.items():
        if column == price:
            continue
        why = proved.get(column) or _by_header(label, named[column])
        why = why or _by_numbers(sample[column], [sample[price]]) or _beside(sample, column, price)
        division.roles[column] = (_FIELD, why) if why else ("none", "nothing says what it is")
        if not why and not settled:
            unknown.append(f"'{label}'" if label else f"column {column + 1}")
    if unknown:
        division.doubts.append(
            f"passed over {', '.join(unknown)}, of no known role beside the price "
            f"'{labels[price] or price + 1}'. Set column to confirm the price, or give an asset a "
            "file of its own."
        )
    return division


def _bar_roles(bars: list[Bars]) -> dict[int, str]:
    roles: dict[int, str] = {}
    for each in bars:
        roles |= dict.fromkeys(each.inside, "it lies between the high and the low")
        roles |= {
            each.high: "the high: no price is above it",
            each.low: "the low: none is below it",
        }
    return roles


def _by_header(label: str, role: str | None) -> str | None:
    role = role or next((r for r in _NO_PRICES if mentions(label, f"market.{r}")), None)
    return role and f"its header names {_NAMES[role]}"


def _by_numbers(values: FloatArray, prices: list[FloatArray]) -> str | None:
    """Why a column can be no asset, whatever it is called."""
    if behaviour.is_flag(values):
        return "it holds only 0 and 1"
    if behaviour.is_count(values):
        return "it counts the rows or the time"
    if prices and behaviour.is_activity(values):
        return "it leaps and falls back like a volume"
    signed = behaviour.changes_sign(values)
    for price in prices:
        if signed and behaviour.is_change_of(values, price):
            return "it is the change of a price"
        if behaviour.is_multiple_of(values, price):
            return "it is a price times a number of shares"
        if behaviour.is_previous(values, price) and not behaviour.is_constant(price):
            return "it repeats the price of the row before"
    return None


def _beside(sample: Columns, column: int, price: int) -> str | None:
    """Why a column is a field, once the table is known to be of one asset."""
    if behaviour.is_constant(sample[column]):
        return "it never changes"
    if behaviour.follows(sample[column], sample[price]):
        return "it stays with the price"
    return None if behaviour.moves_like_a_price(sample[column]) else "it does not move like a price"


def _several_bars(
    bars: list[Bars],
    labels: dict[int, str],
    named: dict[int, str | None],
    sample: Columns,
    name: str,
) -> Division:
    proved = _bar_roles(bars)
    closes = dict(_close_of(each, labels, dict.fromkeys(named), sample, name) for each in bars)
    rest = {c: label for c, label in labels.items() if c in closes or c not in proved}
    for column in set(rest) - set(closes):
        if any(behaviour.is_adjusted(sample[close], sample[column]) for close in closes):
            del rest[column]
    division = _separate(rest, named, sample, name, False)
    division.roles = {c: (_FIELD, why) for c, why in proved.items()} | division.roles
    division.roles |= {c: ("price", why) for c, why in closes.items()}
    return division


def _separate(
    labels: dict[int, str],
    named: dict[int, str | None],
    sample: Columns,
    name: str,
    one_asset: bool,
) -> Division:
    """Each column is an asset, unless it cannot be one."""
    division = Division()
    smooth = [c for c in list(labels)[:_COMPARED] if behaviour.moves_like_a_price(sample[c])]
    compared = smooth if len(labels) <= _COMPARED else []
    guessed = []
    for column, label in labels.items():
        why = _never_an_asset(label, named[column], sample[column], bool(smooth))
        if not why and len(labels) > 1 and (compared or not smooth):
            why = _by_numbers(sample[column], [sample[c] for c in compared if c != column])
            guessed += [f"'{label or column + 1}' ({why})"] if why else []
        elif not why and len(labels) > 1 and behaviour.is_activity(sample[column]):
            why = "it leaps and falls back like a volume"
            guessed.append(f"'{label}' ({why})")
        if why:
            division.roles[column] = (_FIELD, why)
        else:
            division.take(column, "a number for each date, and no field of another column")
    if guessed:
        division.doubts.append(
            f"passed over {', '.join(guessed[:8])}. If one is an asset, give it a file of its own."
        )
    prices = division.prices
    quotes = [column for column in prices if named[column] in LEVELS]
    of_one = quotes == prices and all(
        behaviour.follows(sample[c], sample[quotes[0]]) for c in quotes
    )
    if (len(prices) > 1 and (one_asset or of_one)) or (one_asset and quotes) or not prices:
        raise _no_price(name, "no column is clearly the price", labels)
    called = [labels[column] for column in prices if named[column] in PRICES]
    if len(prices) > 1 and called and (len(quotes) > 1 or not called[0].isupper()):
        division.doubts.append(
            f"'{called[0]}' is called like a field, but the columns beside it go their own ways, "
            "so each was read as an asset. Set column if there is only one."
        )
    division.fields = len(prices) == 1 < len(labels) and named[prices[0]] in PRICES
    return division


def _never_an_asset(label: str, role: str | None, values: FloatArray, levels: bool) -> str | None:
    """By the header. A short word may be a ticker, so there the numbers must agree."""
    parts = tokens(label)
    endings = ["".join(parts[start:]) for start in range(max(0, len(parts) - 3), len(parts))]
    for kind in ("volume", "capitalisation"):
        for ending in (each for each in endings if each in words(f"market.{kind}")):
            doubtful = _could_be_ticker(ending) or ending == "amount"
            if not doubtful or (levels and not behaviour.moves_like_a_price(values)):
                return f"its header names {_NAMES[kind]}"
    if not levels:
        return None
    if role in _NO_PRICES and not _could_be_ticker(label) and role != "change":
        return f"its header names {_NAMES[role]}"
    if (why := _by_header(label, role if role in _NO_PRICES else None)) and (
        behaviour.changes_sign(values)
        if mentions(label, "market.change")
        else behaviour.is_activity(values) or (role and not behaviour.moves_like_a_price(values))
    ):
        return why
    if mentions(label, "common.note") and not behaviour.moves_like_a_price(values):
        return "its header names a flag or a note"
    return None
