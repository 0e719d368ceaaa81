"""The sizes that leverage is measured by: derivatives' notionals, short sales and hedges."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from romflow.book.instruments.base import Contract
from romflow.book.pricing.valuation import Valuation
from romflow.book.shares import Asset
from romkernels.errors import InputError, suggest
from romkernels.regulation.base import Exposures
from romkernels.support.arrays import FloatArray


@dataclass
class _Derivative:
    contract: Contract
    sides: list[str]
    """The currencies that it exchanges."""
    exposure: FloatArray
    by_delta: FloatArray
    notional: FloatArray


class Notionals:
    """Money in the base currency at each close. Nothing is netted, as no counterparty is known.

    `shares` has each asset's values, and the two arrays are closes by instruments. `left_out` has
    the notionals of the derivatives that have no prices, and the values of such short sales.
    """

    def __init__(
        self,
        book: Valuation,
        dates: pd.DatetimeIndex,
        shares: Mapping[Asset, FloatArray],
        market_values: FloatArray,
        exposures: FloatArray,
        left_out: tuple[FloatArray, FloatArray],
    ) -> None:
        self._capital, self._dates = book.capital, dates
        self._hedgeable = {asset.name: values for asset, values in shares.items()}
        self._currencies = {asset.name: asset.currency for asset in shares}
        sold = [values for asset, values in shares.items() if asset.type != "cash"]
        self._derivatives: dict[str, _Derivative] = {}
        # A hedge is declared by the security's identifier, so all its lots go together.
        contracts = book.contracts
        for number, (position, each) in enumerate(
            zip(contracts.positions, contracts.specs, strict=True)
        ):
            name, notional = position.security.id, each.notional
            currency, underlying = book.drivers.columns([each.paid_in, each.drivers[0]])
            rate = book.levels[:, currency] if each.paid_in else 1.0
            units = book.present[:, number] * book.quantities[:, number] * rate
            if notional.par is not None:
                earlier = self._hedgeable.get(name, 0.0)
                self._hedgeable[name] = earlier + np.nan_to_num(notional.par * units)
                self._currencies[name] = each.currency
                sold.append(market_values[:, number])
                continue
            exposure = full = exposures[:, number]
            if notional.underlying_units is not None:
                full = np.nan_to_num(notional.underlying_units * units * book.levels[:, underlying])
            own = _Derivative(each, position.security.terms.currencies, *np.zeros((3, len(dates))))
            own = self._derivatives.setdefault(name, own)
            own.exposure += exposure
            own.by_delta += notional.legs * np.abs(exposure)
            own.notional += notional.legs * np.abs(full)
        self._short = -np.minimum(np.reshape(sold, (-1, len(dates))), 0).sum(axis=0) + left_out[1]
        self._unpriced = left_out[0]

    def exposures(
        self, by_delta: bool, hedges: Mapping[str, Sequence[str]], most: float
    ) -> Exposures:
        sizes = {
            n: own.by_delta if by_delta else own.notional for n, own in self._derivatives.items()
        }
        for name, covered in hedges.items():
            self._check_hedge(name, covered)
        excluded = {kind: np.zeros(len(self._dates)) for kind in ("currency", "rate")}
        oversized = []
        for name in hedges:
            kind = str(self._derivatives[name].contract.notional.hedges)
            # Hedges of the same position share its size, and none may lean on another's position.
            rivals = [
                other
                for other, covered in hedges.items()
                if self._derivatives[other].contract.notional.hedges == kind
                and {*covered} & {*hedges[name]}
            ]
            fits = self._within([name], sizes, hedges, most) & self._within(
                rivals, sizes, hedges, most
            )
            excluded[kind] += sizes[name] * fits
            if not fits[-1]:
                oversized.append(name)
        counted = sum(sizes.values()) - sum(excluded.values()) + self._unpriced
        money = np.maximum(counted, 0), self._short, excluded["currency"], excluded["rate"]
        derivatives, short, currency, rate = (
            pd.Series(x / self._capital, self._dates) for x in money
        )
        return Exposures(derivatives, short, currency, rate, oversized)

    def _within(
        self,
        names: list[str],
        sizes: Mapping[str, FloatArray],
        hedges: Mapping[str, Sequence[str]],
        most: float,
    ) -> np.ndarray:
        """On each date, whether these hedges are at most `most` times the positions they cover."""
        covered = {position for name in names for position in hedges[name]}
        hedged = np.abs(sum(self._hedgeable[position] for position in covered))
        return np.asarray(sum(sizes[name] for name in names) <= most * hedged * (1 + 1e-12))

    def _check_hedge(self, name: str, covered: Sequence[str]) -> None:
        def refuse(cause: str) -> InputError:
            return InputError(f"compliance.hedges: '{name}' {cause}")

        if name not in self._derivatives:
            raise refuse(f"is no derivative of the portfolio. {suggest(name, self._derivatives)}")
        own = self._derivatives[name]
        contract, exposure = own.contract, own.exposure
        if not contract.notional.hedges:
            raise refuse("is on neither a currency nor rates, so it cannot be left out. Remove it.")
        if not covered:
            raise refuse("hedges nothing. List the positions that it hedges.")
        for position in covered:
            if position not in self._hedgeable:
                hint = suggest(position, self._hedgeable)
                raise refuse(f"hedges '{position}', which is no share, bond or cash held. {hint}")
            currency, sides = self._currencies[position], own.sides
            if contract.notional.hedges == "currency" and not sides:
                continue
            if currency not in (contract.currency, *sides):
                raise refuse(f"is not in the currency of '{position}'. Remove that position.")
            side = 1 if currency == contract.currency else -1
            if side * exposure[-1] * self._hedgeable[position][-1] > 0:
                raise refuse(f"adds to the risk of '{position}', and is no hedge of it. Remove it.")
