"""The capital, by which money is divided to give percentages."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
import pandas as pd

from romflow.findings import Finding, counted
from romflow.formats import amount
from romkernels.errors import InputError
from romkernels.support.arrays import BoolArray, FloatArray

# A book whose net value is below this share of its gross is measured against the gross.
_HEDGED = 0.1
# Within this factor of that share, an ordinary trade or day could change the basis.
_NEAR = 2
# In days. Some funds strike their net assets only once a month.
_OLDEST_NET_ASSETS = 35

CapitalBasis = Literal["stated", "net-assets", "net", "gross", "weights"]
CAPITAL_NAMES: dict[str, str] = {
    "stated": "the stated value",
    "net-assets": "the net assets",
    "net": "the net value",
    "gross": "the gross value",
    "weights": "the portfolio's value",
}


@dataclass(frozen=True)
class Capital:
    amounts: FloatArray
    """On each date, in the base currency. NaN for weights without a value."""
    basis: CapitalBasis
    """That of the last date."""
    net_shares: FloatArray | None = None
    """The net value over the gross on each date, where the capital follows from the positions."""
    ages: FloatArray | None = None
    """For net assets from a file: the days since its last figure, or NaN before its first."""

    def __getitem__(self, part: slice) -> "Capital":
        shares, ages = (None if x is None else x[part] for x in (self.net_shares, self.ages))
        return Capital(self.amounts[part], self.basis, shares, ages)

    @property
    def is_net(self) -> BoolArray:
        """The dates on which it is the portfolio's net assets, as far as anything says."""
        if self.ages is not None:
            return self.ages <= _OLDEST_NET_ASSETS
        shares = self.net_shares
        return np.ones(len(self.amounts), np.bool_) if shares is None else shares >= _HEDGED

    @property
    def scale(self) -> FloatArray:
        """What money is divided by."""
        return np.nan_to_num(self.amounts, nan=1.0)

    @property
    def near_the_switch(self) -> bool:
        shares = self.net_shares
        return shares is not None and bool(_HEDGED / _NEAR < shares[-1] < _HEDGED * _NEAR)

    def findings(self, origin: str) -> list[Finding]:
        if self.net_shares is None:
            return []
        findings = []
        if self.near_the_switch:
            message = (
                f"{origin}: the net value is {self.net_shares[-1]:.1%} of the gross. At 10% the "
                "capital switches between the two, so a small trade can move percent figures "
                f"tenfold. They are now of {CAPITAL_NAMES[self.basis]}, "
                f"{amount(self.amounts[-1])}. Money is not affected. Set value to fix the capital."
            )
            findings.append(Finding("book", "capital-switch", "warning", message))
        if hedged := int((self.net_shares < _HEDGED).sum()):
            message = (
                f"{origin}: on {counted(hedged, 'date')} the net value is under a tenth of the "
                "gross, so percentages are of the gross. Set value to use capital."
            )
            findings.append(Finding("book", "gross-value", "note", message, hedged))
        return findings


def stated_capital(value: float | None, dates: int) -> Capital:
    return Capital(np.full(dates, value or np.nan), "stated" if value else "weights")


def net_assets(figures: pd.Series, dates: pd.DatetimeIndex, portfolio: str) -> Capital:
    """A figure holds until the next one. Dates before the first are measured against that."""
    rows = figures.index.searchsorted(dates, side="right") - 1
    ages = np.where(rows < 0, np.nan, (dates - figures.index[rows]).days)
    if not ages[-1] <= _OLDEST_NET_ASSETS:
        raise InputError(
            f"net_assets: portfolio '{portfolio}' has none in the {_OLDEST_NET_ASSETS} days up to "
            f"{dates[-1]:%Y-%m-%d}. The nearest is of {figures.index[max(rows[-1], 0)]:%Y-%m-%d}. "
            "Update the file, or set value in its place."
        )
    return Capital(figures.to_numpy()[np.maximum(rows, 0)], "net-assets", ages=ages)


def check_net_assets(capital: Capital, net_value: float, day: pd.Timestamp) -> list[Finding]:
    """`net_value` is that of the positions, or NaN for weights."""
    if capital.ages is None:
        return []
    findings, stated = [], capital.amounts[-1]
    if age := int(capital.ages[-1]):
        message = (
            f"The net assets are those of {day - pd.Timedelta(days=age):%Y-%m-%d}, and the prices "
            f"are of {day:%Y-%m-%d}. Update the file of net_assets."
        )
        findings.append(Finding("book", "net-assets-age", "warning", message))
    if net_value > 0 and not 2 / 3 < stated / net_value < 3 / 2:
        message = (
            f"The net assets are {amount(stated)}, and the positions come to {amount(net_value)}. "
            "Check that net_assets is the whole fund's in the base currency, and that no position "
            "is missing."
        )
        findings.append(Finding("book", "net-assets-apart", "warning", message))
    return findings


def own_capital(values: FloatArray, unfunded: FloatArray) -> Capital:
    """From the positions' `values`, and the exposures of those that have none, on each date."""
    net = np.nansum(values, axis=1)
    gross = np.nansum(np.abs(values), axis=1) + np.abs(unfunded).sum(axis=1)
    shares = net / np.where(gross > 0, gross, np.nan)
    amounts = pd.Series(np.where(shares >= _HEDGED, net, gross)).replace(0, np.nan)
    # A book that is worth nothing today may still hold units; any scale serves then.
    basis: CapitalBasis = "net" if shares[-1] >= _HEDGED else "gross"
    return Capital(amounts.ffill().fillna(1.0).to_numpy(), basis, shares)
