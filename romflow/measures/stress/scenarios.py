"""The stress scenarios that come with romflow."""

from dataclasses import dataclass, field
from datetime import date

import numpy as np
import pandas as pd

from romflow.config.stress import Category, Scenario
from romflow.measures.stress.shocks import RATES, Shocker

# The Derivatives Policy Group's (1995) set. Each is run both ways.
STANDARD: list[tuple[str, Category, float]] = [
    ("Curve shift {:+.0f} bp", "rate", 0.01),
    ("Equities {:+.0%}", "equity", 0.1),
    ("Currencies {:+.0%}", "currency", 0.06),
    ("Volatility {:+.0%}", "volatility", 0.2),
]
TWIST = 0.0025
CREDIT: tuple[str, Category, float] = ("Credit spreads {:+.0f} bp", "credit", 0.01)

# After Lu's account: volatility goes from 20% to 50%. He gives no size for Western rates and
# currencies, so they are left alone.
OCTOBER_1987 = Scenario(
    name="October 1987", shocks={"equity": -0.2, "volatility": 1.5, "commodity": -0.05}
)

CRISES = [
    Scenario(name=name, period=(date.fromisoformat(first), date.fromisoformat(last)))
    for name, first, last in (
        ("Bond rout 1994", "1994-02-03", "1994-05-09"),
        ("Russia and LTCM 1998", "1998-07-17", "1998-10-08"),
        ("September 2001", "2001-09-10", "2001-09-21"),
        ("Lehman 2008", "2008-09-12", "2008-10-27"),
        ("Euro crisis 2011", "2011-07-22", "2011-10-03"),
        ("Taper tantrum 2013", "2013-05-21", "2013-06-24"),
        ("Swiss franc 2015", "2015-01-14", "2015-01-16"),
        ("Brexit vote 2016", "2016-06-23", "2016-06-27"),
        ("Covid 2020", "2020-02-19", "2020-03-23"),
        ("Rate rises 2022", "2022-01-03", "2022-06-16"),
    )
]


@dataclass(frozen=True)
class Shock:
    name: str
    kind: str
    moves: pd.Series
    """By series. NaN where the scenario says nothing, or history has no prices."""
    category: Category | None = None
    fixed: dict[str, float] = field(default_factory=dict)
    """For options whose `volatility` or `rate` is a fixed number."""
    distance: float = np.nan


def standard_shocks(shocker: Shocker, credit: bool) -> list[Shock]:
    """With those to `credit` spreads only for a book that has any."""
    shocks = []
    for title, category, size in [*STANDARD, *[CREDIT] * credit]:
        for signed in (size, -size):
            name = title.format(signed * 1e4 if category in RATES else signed)
            moves = shocker.of_category(category, signed)
            shocks.append(Shock(name, "standard", moves, category, {category: signed}))
    # The curve pivots at six years: the two-year and the ten-year rate each take half the twist.
    tilts = {f.name: (np.clip(f.duration, 2, 10) - 6) / 8 for f in shocker.factors if f.duration}
    for at, signed in enumerate((TWIST, -TWIST), 2):
        moves = shocker.of_rates({name: tilt * signed for name, tilt in tilts.items()})
        shocks.insert(at, Shock(f"Curve twist {signed * 1e4:+.0f} bp", "standard", moves, "rate"))
    return shocks
