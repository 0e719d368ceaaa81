"""A portfolio's positions in instruments. Each keeps its name through trades and new prices."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import date, timedelta
from itertools import count

from romflow.book.instruments.base import Instrument, UndrivenRisk
from romflow.config.market import MarketSettings
from romflow.securities.marks import Mark
from romflow.securities.security import Security


@dataclass(frozen=True)
class Lot:
    """A quantity that is held from the close of `start` up to, but not at, the close of `end`."""

    quantity: float
    start: date = date.min
    end: date = date.max
    mark: Mark | None = None
    """The price that was listed with it."""

    def overlaps(self, other: "Lot") -> bool:
        return self.start < other.end and other.start < self.end


def when_known(lot: Lot) -> tuple[date, date]:
    """The key by which lots that have a mark are sorted from the oldest price to the newest."""
    assert lot.mark
    return lot.start, lot.mark.date or date.max


@dataclass(eq=False)
class Position:
    """A security in one portfolio, with its quantity over time."""

    security: Security[Instrument]
    labels: Mapping[str, str]
    lots: list[Lot]
    """No two are held on the same date."""
    marked_lots: list[Lot] = field(default_factory=list)
    """The portfolio's lots of this security that have a mark. A lot without one takes theirs."""
    is_identified: bool = True
    """Whether its entries have a name or a symbol, and not only terms."""
    name: str = ""
    """The security's identifier, with a number if another position has it at the same time."""
    proposed: bool = False
    """Whether it is part of a trade that has not been made."""

    def lot_on(self, day: date) -> Lot | None:
        return next((lot for lot in self.lots if lot.start <= day < lot.end), None)

    def mark_on(self, day: date) -> Mark | None:
        """The price that it takes on a day: that of its own lot, or else the last one known."""
        lot = self.lot_on(day)
        known = [each for each in self.marked_lots if each.start <= day]
        source = lot if lot and lot.mark else max(known, key=when_known, default=None)
        if source is None or source.mark is None:
            return None
        if source.end <= day and not source.mark.date:
            return Mark(source.mark.price, source.end - timedelta(days=1))
        return source.mark

    def held_throughout(self, quantity: float, mark: Mark | None) -> "Position":
        """The same position as one lot that has no first or last date."""
        lot = Lot(quantity, mark=mark)
        return replace(self, lots=[lot], marked_lots=[lot] if mark else [])

    def is_marked_by(self, day: date) -> bool:
        """Whether a price of its security is known on that day."""
        return any(lot.start <= day for lot in self.marked_lots)

    @property
    def is_always_marked(self) -> bool:
        return self.is_marked_by(min(lot.start for lot in self.lots))

    def has_room_for(self, lots: Sequence[Lot]) -> bool:
        """Whether it holds nothing on any date of these lots."""
        if min(lot.start for lot in lots) >= self.lots[-1].end:
            return True
        return not any(own.overlaps(lot) for lot in lots for own in self.lots)


def split_entries(
    entries: Iterable[Instrument], settings: MarketSettings, beside: Iterable[Position] = ()
) -> list[Position]:
    """Take the entries of a config or a holdings file apart into securities, marks and positions.

    Entries of one security and with the same labels are one position, unless they are held at the
    same time. Positions share their marks only if their entries have an identifier, because two
    bonds with the same terms may have different issuers. The positions `beside` them lend their
    marks in the same way.
    """
    positions: list[Position] = []
    alike: dict[object, list[Position]] = {}
    marked = {p.security.price_key: list(p.marked_lots) for p in beside if p.is_identified}
    for written in entries:
        entry = written.model_copy(update={"name": written.label}).after_splits(settings)
        unit, quantity = entry.per_unit()
        security = Security.of(unit)
        lot = Lot(quantity, entry.start or date.min, entry.end or date.max, Mark.of(entry))
        candidates = alike.setdefault((security.key, *sorted(entry.groups.items())), [])
        position = next((each for each in candidates if each.has_room_for([lot])), None)
        if position:
            position.lots.append(lot)
            if lot.start < position.lots[-2].start:
                position.lots.sort(key=lambda each: each.start)
        else:
            marked_lots = marked.setdefault(security.price_key, []) if written.identifier else []
            position = Position(
                security, entry.groups, [lot], marked_lots, bool(written.identifier)
            )
            candidates.append(position)
            positions.append(position)
        if lot.mark:
            position.marked_lots.append(lot)
    name_positions(positions)
    return positions


def name_positions(positions: Sequence[Position]) -> None:
    """Give each position without a name the first that no other has while it is held."""
    holders: dict[str, list[Position]] = {}
    # Positions with one identifier and one holding period go on from the last number tried.
    unused: dict[object, Iterator[str]] = {}
    for position in positions:
        if not position.name:
            period = tuple((lot.start, lot.end) for lot in position.lots)
            names = unused.setdefault((position.security.id, period), _names(position.security.id))
            position.name = next(
                name
                for name in names
                if all(other.has_room_for(position.lots) for other in holders.get(name, []))
            )
        holders.setdefault(position.name, []).append(position)


def _names(identifier: str) -> Iterator[str]:
    yield identifier
    for number in count(2):
        yield f"{identifier} ({number})"


@dataclass(frozen=True)
class ValuedPosition:
    """One line of today's book, be it a share or an instrument. Money is in the base currency."""

    name: str
    type: str
    quantity: float
    currency: str | None
    value: float
    exposure: float
    inputs: frozenset[str]
    """The series that move it."""
    fixed_terms: frozenset[str] = frozenset()
    """The stress categories that move a term of its own for which there is no series."""
    groups: Mapping[str, str] = field(default_factory=dict)
    underlyings: frozenset[str] = frozenset()
    """The series of prices that its delta is measured to."""
    has_optionality: bool = False
    held_still: frozenset[UndrivenRisk] = frozenset()
    """The risks that it has and that no series drives."""
    approximation: str | None = None
    """For a position that is not priced by its own terms: a sentence on how it is held."""
