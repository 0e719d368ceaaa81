"""A proposed trade, as the shares and the positions that it would add to a portfolio."""

from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass, field, replace
from datetime import date
from typing import cast

from romflow.book.instruments.base import Instrument
from romflow.book.positions import Lot, Position, name_positions, split_entries
from romflow.config.instruments import Terms, from_symbol
from romflow.config.run import RunConfig
from romflow.findings import Finding
from romflow.securities.security import Security
from romkernels.errors import InputError, suggest


@dataclass(frozen=True)
class Trade:
    shares: dict[str, float] = field(default_factory=dict)
    """By series, in the portfolio's own measure."""
    instruments: list[Position] = field(default_factory=list)
    findings: list[Finding] = field(default_factory=list)


def resolve_trade(
    config: RunConfig,
    held: Sequence[Position],
    assets: Collection[str],
    series: Collection[str],
    today: date,
) -> Trade:
    """Find what each name in the config's `trade` stands for, and add its `proposed` tables.

    A name is that of a share among the portfolio's `assets`, or else of a position that is `held`,
    or else of any of the market's `series`, or else an exchange's symbol.
    """
    current = {each.name: each for each in held if each.lot_on(today)}
    by_name = {each.name: each for each in held} | current
    shares, added, findings = {}, [], []
    entries = config.proposed.instruments
    for name, size in config.trade.items():
        if name in series and (name in assets or name not in current):
            shares[name] = size
            if name in current:
                findings.append(_ambiguous(current[name]))
        elif name in by_name:
            added.append(_more_of(by_name[name], size, today))
        elif entry := from_symbol(name, size, f"trade: {name}"):
            if same := _more_of_the_same(entry, current.values(), today):
                added.append(same)
            else:
                entries.append(entry)
        else:
            hint = suggest(name, [*series, *by_name])
            raise InputError(
                f"trade: '{name}' is not in the price data, and is no instrument. {hint}"
            )
    new = split_entries(cast(list[Instrument], entries), config.market, beside=held)
    positions = [replace(each, name="", proposed=True) for each in (*new, *added)]
    name_positions([*held, *positions])
    return Trade(shares, positions, findings)


def _more_of_the_same(entry: Terms, positions: Iterable[Position], today: date) -> Position | None:
    """A trade in the first position that is the contract of an exchange's symbol, if any is."""
    for position in positions:
        if (size := position.security.terms.equivalent_of(entry)) is not None:
            return _more_of(position, size, today)
    return None


def _more_of(position: Position, size: float, today: date) -> Position:
    """A further lot of a position, with its present lot's mark and from that lot's first day."""
    lot = position.lot_on(today) or Lot(0.0, start=today)
    unit, quantity = position.security.terms.with_size(size).per_unit()
    more = Lot(quantity, lot.start, mark=lot.mark)
    return Position(Security(unit), position.labels, [more], position.marked_lots)


def _ambiguous(position: Position) -> Finding:
    message = (
        f"trade: '{position.name}' is a holding of that series, and the name of a "
        f"{position.security.type} too. The holding is traded. To trade the "
        f"{position.security.type}, give it another name."
    )
    return Finding("book", "trade-name", "warning", message)
