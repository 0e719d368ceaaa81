"""The made-up markets of the conformance checks, and a portfolio's figures on one of them."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from datetime import date
from functools import cached_property, lru_cache
from typing import Any, Literal

import numpy as np
import pandas as pd

from romflow.api.assembly import Assembly
from romflow.api.frames import read_frames
from romflow.book.instruments.base import ExampleMarket
from romflow.measures.evaluation import Evaluation

SHARE, OTHER_SHARE, VOLATILITY, SPREAD = "ACME", "BOLT", "ACMEVOL", "SPREAD"
GRADES = {"investment_grade": "IG", "high_yield": "HY"}
CAPITAL = 10_000_000.0
WINDOW = 120
_DAYS = WINDOW + 16
_MONDAY = pd.Timestamp("2024-06-24")
_TENORS = (1, 5, 15)
_CURVES = {"USD": 4.0, "GBP": 3.0, "USD_TERM": 4.3, "GBP_TERM": 3.2}


class ConformanceError(AssertionError):
    """A check failed. The message says what should have held, and gives the figures."""


@dataclass(frozen=True)
class Scene:
    """One market, with the settings of a run on it. The base currency is the dollar."""

    seed: int
    currency: Literal["USD", "GBP", "GBX"] = "USD"
    """The share's quote currency. The curve and the spread are in its major unit."""
    weekday: int = 4
    """The weekday of the last close. Monday is 0."""
    gap: bool = False
    """Whether the share lacks two prices in the window."""
    model: str = "historical"
    scaling: str = "sqrt-time"
    horizon: int = 1
    ends_soon: bool = False
    """Whether an instrument expires three days after the last close, inside any longer horizon."""
    inverse_rate: bool = False
    """Whether the exchange rate is quoted in pounds for a dollar."""
    split: tuple[date, float] | None = None
    """A split's first day and its ratio, by which the share's earlier quotes are multiplied."""
    spike: bool = False
    """Whether the share fell by a tenth on the last day, and its implied volatility trebled."""
    last_day: date | None = None
    """Where the quotes are cut off, if before their usual end."""

    def __str__(self) -> str:
        parts = [self.currency, f"{self.dates[-1]:%a}", self.model]
        if self.horizon > 1:
            parts.append(f"{self.scaling}-{self.horizon}")
        features = {"gap": self.gap, "expiring": self.ends_soon}
        return "-".join([*parts, *(name for name, has in features.items() if has)])

    def but(self, **changes: Any) -> "Scene":
        return replace(self, **changes)

    @property
    def dates(self) -> pd.DatetimeIndex:
        return _quotes(self.seed, self.weekday).index

    @property
    def prices(self) -> pd.DataFrame:
        prices = _quotes(self.seed, self.weekday).copy()
        if self.gap:
            prices.loc[self.dates[-40:-38], SHARE] = np.nan
        if self.spike:
            prices.loc[self.dates[:-1], [SHARE, VOLATILITY]] /= np.array([0.9, 3])
        if self.split:
            prices.loc[self.dates < pd.Timestamp(self.split[0]), SHARE] *= self.split[1]
        if self.inverse_rate:
            prices["USDGBP"] = 1 / prices.pop("GBPUSD")
        return prices.loc[: pd.Timestamp(self.last_day)] if self.last_day else prices

    @property
    def major_currency(self) -> str:
        return "USD" if self.currency == "USD" else "GBP"

    @property
    def example_market(self) -> ExampleMarket:
        last, own = self.but(inverse_rate=False).prices.iloc[-1], self.major_currency
        return ExampleMarket(
            today=self.last_day or self.dates[-1].date(),
            share=SHARE,
            spot=float(last[SHARE]),
            volatility=VOLATILITY,
            curve=own,
            projection_curve=f"{own}_TERM",
            spread=SPREAD,
            currency=own,
            other_currency="GBP" if own == "USD" else "USD",
            exchange_rate=float(1 / last["GBPUSD"] if own == "USD" else last["GBPUSD"]),
        )

    @property
    def settings(self) -> dict[str, Any]:
        yields = {f"{c}_{n}Y": {"kind": "yields", "duration": n} for c in _CURVES for n in _TENORS}
        spreads = {name: {"kind": "yields"} for name in (SPREAD, *GRADES.values())}
        share: dict[str, Any] = {"currency": self.currency, "category": "equity"}
        if self.split:
            share["splits"] = dict([self.split])
        return {
            "currency": "USD",
            "value": CAPITAL,
            "window": WINDOW,
            "confidence": 0.95,
            "models": [self.model],
            "scaling": self.scaling if self.horizon > 1 else "sqrt-time",
            "horizon": self.horizon,
            "options": {"two-step": {"step": 2}},
            "data": {"kind": "prices"},
            "series": yields | spreads | {SHARE: share},
            "credit": {"USD": GRADES, "GBP": GRADES},
            "curves": {
                code: {
                    "series": [f"{code}_{n}Y" for n in _TENORS],
                    "quotes": "zero",
                    "currency": code[:3],
                    "kind": "projection" if code.endswith("TERM") else "nominal",
                }
                for code in _CURVES
            },
        }

    def figures(self, portfolio: Any, **settings: Any) -> "SceneResult":
        """A portfolio on this market. It is read, checked and valued as in any run."""
        return SceneResult(Assembly(*read_frames(self.prices, portfolio, self.settings | settings)))


@lru_cache(maxsize=16)
def _quotes(seed: int, weekday: int) -> pd.DataFrame:
    rng = np.random.default_rng(seed)
    dates = pd.bdate_range(end=_MONDAY + pd.Timedelta(days=weekday), periods=_DAYS, name="date")

    def walk(last: float, volatility: float) -> np.ndarray:
        logs = np.cumsum(volatility * rng.standard_t(6, _DAYS))
        return last * np.exp(logs - logs[-1])

    quotes = {
        SHARE: walk(250, 0.012),
        OTHER_SHARE: walk(80, 0.01),
        VOLATILITY: walk(25, 0.03),
        SPREAD: walk(1.5, 0.015),
        "GBPUSD": walk(1.25, 0.004),
    }
    for code, level in _CURVES.items():
        common = walk(level, 0.01)
        quotes |= {f"{code}_{n}Y": common * walk(1 + n / 100, 0.003) for n in _TENORS}
    quotes |= {"IG": walk(1.0, 0.015), "HY": walk(4.0, 0.02)}
    return pd.DataFrame(quotes, dates)


class SceneResult:
    """What the checks compare. Money is in the base currency."""

    def __init__(self, assembly: Assembly) -> None:
        self.assembly = assembly
        self.latest: Evaluation = assembly.evaluation(assembly.names[0], latest=True)

    @cached_property
    def risk(self) -> dict[str, float]:
        """The latest VaR and ES at the horizon. A model that gives no ES has only the VaR."""
        config = self.latest.config
        risk = self.latest.latest_risks[config.models[0], config.horizon]
        both = {"VaR": risk.var.item(), "ES": risk.es.item()}
        return {name: CAPITAL * share for name, share in both.items() if not np.isnan(share)}

    @property
    def summary(self) -> dict[str, float]:
        """The risk, with the positions' summed value and exposure."""
        positions = self.latest.book.positions
        value, exposure = sum(p.value for p in positions), sum(p.exposure for p in positions)
        return self.risk | {"value": value, "exposure": exposure}

    @property
    def warnings(self) -> list[str]:
        return [each.message for each in self.assembly.findings if each.severity == "warning"]

    def history(self) -> pd.Series:
        """Every window's VaR at the horizon, by its date."""
        whole = self.assembly.evaluation(self.assembly.names[0], latest=False)
        var = whole.forecasts.risks[whole.config.models[0], whole.config.horizon].var[:, 0]
        return pd.Series(CAPITAL * var, whole.book.windows.as_of)


def expect_equal(
    found: Mapping[str, float], expected: Mapping[str, float], claim: str, tolerance: float = 1e-7
) -> None:
    """Each figure must agree within a `tolerance` of itself, or within rounding of the largest."""
    rounding = 1e-9 * max([1.0, *map(abs, expected.values())])
    for name, figure in expected.items():
        if not abs(found.get(name, np.nan) - figure) <= tolerance * abs(figure) + rounding:
            raise ConformanceError(
                f"{claim}, but the {name} is {found.get(name, np.nan):,.8g} for {figure:,.8g}."
            )


def expect(holds: bool, claim: str) -> None:
    if not holds:
        raise ConformanceError(f"{claim}, but that is not so.")


def scaled(figures: Mapping[str, float], factor: float) -> dict[str, float]:
    return {name: factor * figure for name, figure in figures.items()}
