"""The sizes that leverage is measured by: derivatives' notionals, short sales and hedges."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from romflow.book.instruments.base import Contract
from romflow.book.pricing.valuation import Valuation
from romflow.book.shares import Asset
from romflow.market.drivers import Driver
from romkernels.errors import InputError, suggest
from romkernels.regulation.base import Exposures
from romkernels.support.arrays import FloatArray


@dataclass(frozen=True)
class InstrumentSizes:
    """Closes by instruments, in the base currency."""

    values: FloatArray
    exposures: FloatArray
    own_notionals: FloatArray
    """NaN but for the types that measure their own."""
    rate_deltas: FloatArray
    """The gain for a rise of 1 in all yields, to first order."""


@dataclass(frozen=True, eq=False)
class _Leg:
    """What one derivative counts as in one currency. A currency trade has no leg in the base."""

    name: str
    currency: str | None
    hedges: str | None
    """The risk that it may be declared to hedge: currency, rate or none."""
    exposure: FloatArray
    """With its sign, and for an option by its delta."""
    notional: FloatArray


class Notionals:
    """Money in the base currency at each close. Nothing is netted, as no counterparty is known.

    `shares` has each asset's values. `left_out` has the notionals of the derivatives that have no
    prices, and the values of such short sales.
    """

    def __init__(
        self,
        book: Valuation,
        dates: pd.DatetimeIndex,
        base: str | None,
        shares: Mapping[Asset, FloatArray],
        sizes: InstrumentSizes,
        left_out: tuple[FloatArray, FloatArray],
    ) -> None:
        self._capital, self._dates, self._base = book.capital, dates, base
        self._legs: list[_Leg] = []
        self._hedgeable: dict[str, FloatArray] = {}
        self._currencies: dict[str, str | None] = {}
        self._rate_deltas: dict[str, FloatArray] = {}
        sold = []
        for asset, values in shares.items():
            if asset.pair:
                legs = zip(asset.pair, (values, -values), strict=True)
                self._legs += [
                    _Leg(asset.name, code, "currency", own, own)
                    for code, own in legs
                    if code != base
                ]
                continue
            self._hedgeable[asset.name], self._currencies[asset.name] = values, asset.currency
            self._rate_deltas[asset.name] = -values * (
                np.nan if asset.duration is None else asset.duration
            )
            if asset.type != "cash":
                sold.append(values)
        # A hedge is declared by the security's identifier, so all its lots go together.
        for number, contract in enumerate(book.contracts.specs):
            name = book.contracts.positions[number].security.id
            self._rate_deltas[name] = (
                self._rate_deltas.get(name, 0.0) + sizes.rate_deltas[:, number]
            )
            if contract.notional.par is None:
                self._legs += self._legs_of(name, contract, book, number, sizes)
                continue
            par = contract.notional.par * _units(book, number) * _value_of(book, contract.paid_in)
            self._hedgeable[name] = self._hedgeable.get(name, 0.0) + np.nan_to_num(par)
            self._currencies[name] = contract.currency
            sold.append(sizes.values[:, number])
        self._short = -np.minimum(np.reshape(sold, (-1, len(dates))), 0).sum(axis=0) + left_out[1]
        self._unpriced = left_out[0]

    def _legs_of(
        self, name: str, contract: Contract, book: Valuation, number: int, sizes: InstrumentSizes
    ) -> Iterator[_Leg]:
        terms, units = contract.notional, _units(book, number)
        exposure, own = sizes.exposures[:, number], sizes.own_notionals[:, number]
        exposure = np.where(np.isnan(own), exposure, own)
        notional = exposure
        if terms.underlying_units is not None:
            spot = _value_of(book, contract.drivers[0]) * _value_of(book, contract.paid_in)
            notional = np.nan_to_num(terms.underlying_units * units * spot)
        if not (legs := terms.currency_legs):
            yield _Leg(name, contract.currency, terms.hedges, exposure, notional)
            return
        if legs.bought != self._base:
            yield _Leg(name, legs.bought, terms.hedges, exposure, notional)
        if legs.amount_sold is not None:
            notional = np.nan_to_num(legs.amount_sold * units * _value_of(book, legs.sold_driver))
        if legs.sold != self._base:
            # An option is worth what its delta holds of one currency, less a debt in the other.
            paid = sizes.values[:, number] - exposure if contract.has_optionality else -notional
            yield _Leg(name, legs.sold, terms.hedges, paid, notional)

    def exposures(
        self, by_delta: bool, hedges: Mapping[str, Sequence[str]], most: float
    ) -> Exposures:
        """A leg is left out on the dates on which it offsets what it is declared to hedge."""
        for name, covered in hedges.items():
            self._check_hedge(name, covered)
        sizes = {leg: np.abs(leg.exposure if by_delta else leg.notional) for leg in self._legs}
        declared = {leg: size for leg, size in sizes.items() if leg.name in hedges}
        excluded = {kind: np.zeros(len(self._dates)) for kind in ("currency", "rate")}
        counted_today: dict[str, None] = {}
        for leg, size in declared.items():
            is_a_hedge = self._is_a_hedge(leg, declared, hedges, most)
            excluded[str(leg.hedges)] += size * is_a_hedge
            if size[-1] and not is_a_hedge[-1]:
                counted_today[leg.name] = None
        counted = sum(sizes.values()) - sum(excluded.values()) + self._unpriced
        money = np.maximum(counted, 0), self._short, excluded["currency"], excluded["rate"]
        derivatives, short, currency, rate = (
            pd.Series(x / self._capital, self._dates) for x in money
        )
        return Exposures(derivatives, short, currency, rate, list(counted_today))

    def _held(self, positions: Sequence[str], currency: str | None) -> FloatArray:
        """The sum of those of these positions that are in a currency."""
        own = (self._hedgeable[p] for p in set(positions) if self._currencies[p] == currency)
        return sum(own, np.zeros(len(self._dates)))

    def _is_a_hedge(
        self,
        leg: _Leg,
        declared: Mapping[_Leg, FloatArray],
        hedges: Mapping[str, Sequence[str]],
        most: float,
    ) -> np.ndarray:
        """On each date, whether a leg goes against its positions and is at most `most` times them.

        Hedges of the same position share its size, and none may lean on another's position. A rate
        hedge must also leave less risk of rates than it found, as far as that is known.
        """
        covered = hedges[leg.name]
        fits = leg.exposure * self._held(covered, leg.currency) < 0
        alike = [o for o in declared if (o.currency, o.hedges) == (leg.currency, leg.hedges)]
        own = [other for other in alike if other.name == leg.name]
        rivals = [other for other in alike if {*hedges[other.name]} & {*covered}]
        for group in (own, rivals):
            positions = [position for other in group for position in hedges[other.name]]
            hedged = np.abs(self._held(positions, leg.currency))
            fits &= sum(declared[other] for other in group) <= most * hedged * (1 + 1e-12)
            if leg.hedges == "rate":
                before = sum(self._rate_deltas[position] for position in set(positions))
                added = sum(self._rate_deltas[name] for name in {other.name for other in group})
                fits &= ~(np.abs(before + added) > np.abs(before))
        return fits

    def _check_hedge(self, name: str, covered: Sequence[str]) -> None:
        def refuse(cause: str) -> InputError:
            return InputError(f"compliance.hedges: '{name}' {cause}")

        if not (legs := [leg for leg in self._legs if leg.name == name]):
            known = [leg.name for leg in self._legs]
            raise refuse(f"is no derivative of the portfolio. {suggest(name, known)}")
        if not all(leg.hedges for leg in legs):
            raise refuse("is on neither a currency nor rates, so it cannot be left out. Remove it.")
        if not covered:
            raise refuse("hedges nothing. List the positions that it hedges.")
        for position in covered:
            if position not in self._hedgeable:
                hint = suggest(position, self._hedgeable)
                raise refuse(f"hedges '{position}', which is no share, bond or cash held. {hint}")
            currency = self._currencies[position]
            if legs[0].hedges == "currency" and currency == self._base:
                raise refuse(
                    f"hedges '{position}', which has no currency risk. Remove that position."
                )
            if not (own := [leg for leg in legs if leg.currency == currency]):
                raise refuse(
                    f"is not in the currency of '{position}'. Remove that position, or if it is on "
                    "that currency, give its series a name such as EURUSD or an entry in [fx]."
                )
            if sum(leg.exposure[-1] for leg in own) * self._hedgeable[position][-1] > 0:
                raise refuse(f"adds to the risk of '{position}', and is no hedge of it. Remove it.")


def _units(book: Valuation, number: int) -> FloatArray:
    return book.present[:, number] * book.quantities[:, number]


def _value_of(book: Valuation, driver: Driver | None) -> FloatArray | float:
    """A series' level or a currency's value at each close. None is the base currency."""
    return book.levels[:, book.drivers.columns([driver])[0]] if driver else 1.0
