"""What percentages are of."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
import pandas as pd

from romflow.findings import Finding, counted
from romflow.formats import amount
from romkernels.arrays import FloatArray

# A book whose net value is below this share of its gross is measured against the gross.
_HEDGED = 0.1
# Within this factor of that share, an ordinary trade or day could change the basis.
_NEAR = 2

CapitalBasis = Literal["stated", "net", "gross", "weights"]
CAPITAL_NAMES: dict[str, str] = {
    "stated": "the stated value",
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

    def __getitem__(self, part: slice) -> "Capital":
        shares = None if self.net_shares is None else self.net_shares[part]
        return Capital(self.amounts[part], self.basis, shares)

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


def own_capital(values: FloatArray, unfunded: FloatArray) -> Capital:
    """From the positions' `values`, and the exposures of those that have none, on each date."""
    net = np.nansum(values, axis=1)
    gross = np.nansum(np.abs(values), axis=1) + np.abs(unfunded).sum(axis=1)
    shares = net / np.where(gross > 0, gross, np.nan)
    amounts = pd.Series(np.where(shares >= _HEDGED, net, gross)).replace(0, np.nan)
    # A book that is worth nothing today may still hold units; any scale serves then.
    basis: CapitalBasis = "net" if shares[-1] >= _HEDGED else "gross"
    return Capital(amounts.ffill().fillna(1.0).to_numpy(), basis, shares)
