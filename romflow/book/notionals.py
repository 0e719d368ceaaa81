"""The sizes that leverage is measured by: derivatives' notionals, short sales and hedges."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from romflow.book.positions import Contract
from romflow.book.shares import Asset
from romflow.book.valuation import Valuation
from romkernels.arrays import FloatArray
from romkernels.errors import InputError, suggest
from romkernels.regulation.base import Exposures


class Notionals:
    """Money in the base currency at each close. Nothing is netted, as no counterparty is known.

    `worth` and `equivalents` are the instruments' values and exposures.
    """

    def __init__(
        self,
        book: Valuation,
        dates: pd.DatetimeIndex,
        shares: Mapping[Asset, FloatArray],
        worth: FloatArray,
        equivalents: FloatArray,
    ) -> None:
        self._capital, self._dates = book.capital, dates
        self._hedgeable = {asset.name: values for asset, values in shares.items()}
        self._currencies = {asset.name: asset.currency for asset in shares}
        sold = [values for asset, values in shares.items() if asset.type != "cash"]
        self._derivatives: dict[str, tuple[Contract, FloatArray, FloatArray]] = {}
        self._sides: dict[str, list[str]] = {}
        contracts = book.contracts
        for number, (label, each) in enumerate(zip(contracts.labels, contracts.each, strict=True)):
            currency, underlying = book.drivers.columns([each.paid_in, each.drivers[0]])
            rate = book.present[:, number] * (book.levels[:, currency] if each.paid_in else 1.0)
            self._currencies[label], self._sides[label] = (
                each.currency,
                contracts.terms[number].currencies,
            )
            if each.par is not None:
                self._hedgeable[label] = np.nan_to_num(each.par * rate)
                sold.append(worth[:, number])
                continue
            exposure = full = equivalents[:, number]
            if each.units is not None:
                full = np.nan_to_num(each.units * book.levels[:, underlying] * rate)
            self._derivatives[label] = each, exposure, full
        self._short = -np.minimum(np.reshape(sold, (-1, len(dates))), 0).sum(axis=0)

    def exposures(
        self, by_delta: bool, hedges: Mapping[str, Sequence[str]], most: float
    ) -> Exposures:
        sizes = {
            name: each.legs * np.abs(exposure if by_delta else full)
            for name, (each, exposure, full) in self._derivatives.items()
        }
        for name, covered in hedges.items():
            self._check_hedge(name, covered)
        excluded = {kind: np.zeros(len(self._dates)) for kind in ("currency", "rate")}
        oversized = []
        for name in hedges:
            kind = str(self._derivatives[name][0].hedges)
            # Hedges of the same position share its size, and none may lean on another's position.
            rivals = [
                other
                for other, covered in hedges.items()
                if self._derivatives[other][0].hedges == kind and {*covered} & {*hedges[name]}
            ]
            fits = self._within([name], sizes, hedges, most) & self._within(
                rivals, sizes, hedges, most
            )
            excluded[kind] += sizes[name] * fits
            oversized += [name] * (not fits[-1])
        counted = sum(sizes.values()) - sum(excluded.values())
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
        covered = {position for name in names for position in hedges[name]}
        hedged = np.abs(sum(self._hedgeable[position] for position in covered))
        return np.asarray(sum(sizes[name] for name in names) <= most * hedged * (1 + 1e-12))

    def _check_hedge(self, name: str, covered: Sequence[str]) -> None:
        def refuse(cause: str) -> InputError:
            return InputError(f"compliance.hedges: '{name}' {cause}")

        if name not in self._derivatives:
            raise refuse(f"is no derivative of the portfolio. {suggest(name, self._derivatives)}")
        contract, exposure, _ = self._derivatives[name]
        if not contract.hedges:
            raise refuse("is on neither a currency nor rates, so it cannot be left out. Remove it.")
        if not covered:
            raise refuse("hedges nothing. List the positions that it hedges.")
        for position in covered:
            if position not in self._hedgeable:
                hint = suggest(position, self._hedgeable)
                raise refuse(f"hedges '{position}', which is no share, bond or cash held. {hint}")
            currency, sides = self._currencies[position], self._sides[name]
            if contract.hedges == "currency" and not sides:
                continue
            if currency not in (contract.currency, *sides):
                raise refuse(f"is not in the currency of '{position}'. Remove that position.")
            side = 1 if currency == contract.currency else -1
            if side * exposure[-1] * self._hedgeable[position][-1] > 0:
                raise refuse(f"adds to the risk of '{position}', and is no hedge of it. Remove it.")
