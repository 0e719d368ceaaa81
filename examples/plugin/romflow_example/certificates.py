"""An instrument type: a discount certificate, which pays a share's price up to a cap."""

from datetime import date, timedelta
from typing import Any

import numpy as np
from pydantic import Field
from scipy.special import ndtr

from romflow.plugins import ExampleMarket, FormulaInstrument, MarketView


class DiscountCertificate(FormulaInstrument):
    table = "discount_certificates"
    type_name = "discount certificate"
    size_key = "units"

    underlying: str
    """The series of the share's prices."""
    units: float
    """Certificates held, each on one share. Negative is short."""
    cap: float = Field(gt=0)
    """The most that one pays, in the share's quoted unit."""
    expiry: date
    volatility: float | str
    """The implied volatility as a fraction, or its series."""
    curve: str
    price: float | None = Field(default=None, gt=0)
    """The market price of one certificate."""

    @property
    def references(self) -> dict[str, Any]:
        quoted = {self.volatility: "volatility"} if isinstance(self.volatility, str) else {}
        return {self.underlying: "underlying", self.curve: "curve"} | quoted

    def value(self, market: MarketView) -> np.ndarray:
        """The share less a call at the cap, by Black and Scholes."""
        spot = np.maximum(market.level(self.underlying), 1e-12)
        cap = self.cap * market.discount(self.curve, self.expiry)
        deviation = market.volatility(self.volatility) * np.sqrt(market.years_to(self.expiry))
        deviation = np.maximum(deviation, 1e-12)
        d1 = np.log(spot / cap) / deviation + deviation / 2
        return spot * ndtr(-d1) + cap * ndtr(d1 - deviation)

    @classmethod
    def example(cls, rng: np.random.Generator, market: ExampleMarket) -> dict[str, Any]:
        return {
            "underlying": market.share,
            "units": int(rng.integers(100, 5000)),
            "cap": round(market.spot * rng.uniform(0.95, 1.2), 2),
            "expiry": market.today + timedelta(days=int(rng.integers(60, 700))),
            "volatility": market.volatility if rng.random() < 0.5 else 0.3,
            "curve": market.curve,
        }
