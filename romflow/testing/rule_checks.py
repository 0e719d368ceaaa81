"""The checks of a regulatory rule: no way of writing a fund down may turn a breach into a pass."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from romflow.api.analysis import Analysis
from romflow.testing.scenes import CAPITAL, expect, expect_equal
from romkernels.errors import InputError

# Five years and a little, of which the first two are turbulent.
_DAYS, _TURBULENT_DAYS, _WINDOW = 1320, 500, 756
_EURO, _YEN = 1.25, 150.0


@dataclass(frozen=True)
class RuleScene:
    """A dollar fund's market, under one rule with these settings."""

    seed: int
    compliance: Mapping[str, Any]

    @cached_property
    def prices(self) -> pd.DataFrame:
        rng = np.random.default_rng(self.seed)
        sizes = np.where(np.arange(_DAYS) < _TURBULENT_DAYS, 2.5, 1.0)

        def walk(last: float, volatility: float) -> np.ndarray:
            logs = np.cumsum(volatility * sizes * rng.standard_normal(_DAYS))
            return last * np.exp(logs - logs[-1])

        quotes = {name: walk(100, 0.007) for name in ("HOME", "ABROAD", "SMALL")}
        quotes |= {"EURUSD": walk(_EURO, 0.003), "USDJPY": walk(_YEN, 0.003)}
        return pd.DataFrame(quotes, pd.bdate_range(end="2024-06-28", periods=_DAYS, name="date"))

    def tests(
        self,
        fund: Mapping[str, Any],
        prices: pd.DataFrame | None = None,
        compliance: Mapping[str, Any] | None = None,
        **settings: Any,
    ) -> pd.DataFrame:
        """The rule's tests of a fund, by their names."""
        return (
            Analysis(
                self.prices if prices is None else prices,
                portfolios={"fund": fund} | settings.pop("others", {}),
                compliance={**self.compliance, **(compliance or {})},
                series={"ABROAD": {"currency": "EUR"}},
                currency="USD",
                value=CAPITAL,
                window=_WINDOW,
                model="historical",
                **settings,
            )
            .compliance()
            .set_index("test")
        )


def _figures(tests: pd.DataFrame) -> dict[str, float]:
    return {f"figure '{name}'": figure for name, figure in tests["figure"].dropna().items()}


def currency_bet_is_no_hedge(scene: RuleScene) -> None:
    """A declared hedge must be refused, or else count for all that it does not offset."""
    shares = {"amounts": {"HOME": 5e6, "ABROAD": 5e6}}
    future = {"name": "Bet", "series": "EURUSD", "contracts": 32, "multiplier": 125e3}
    forward = {"name": "Bet", "sell": "EUR", "amount": 2e6, "tenor": 0.25}
    bets = [
        ("ABROAD", {"futures": [future]}, 5e6),
        ("HOME", {"forwards": [forward | {"buy": "USD"}]}, 2e6),
        ("ABROAD", {"forwards": [forward | {"buy": "JPY", "amount": 2e6 * _YEN}]}, 2e6),
    ]
    for hedged, bet, size in bets:
        try:
            tests = scene.tests(shares | bet, compliance={"hedges": {"Bet": [hedged]}})
        except InputError as error:
            expect("Bet" in str(error), f"A refusal must name the hedge ({error})")
            continue
        found = {"exposure": tests.loc["derivatives-exposure", "figure"]}
        expect_equal(found, {"exposure": size / CAPITAL}, "A currency bet must count", 1e-6)


def either_side_of_a_currency_trade(scene: RuleScene) -> None:
    shares, later = {"HOME": 1e7}, {"maturity": "2024-12-18"}
    in_euros = later | {"buy": "EUR", "sell": "USD", "amount": -880e3, "rate": 1.1}
    in_dollars = later | {"buy": "USD", "sell": "EUR", "amount": 968e3, "rate": 1 / 1.1}
    inverse = scene.prices.assign(JPYUSD=1 / scene.prices["USDJPY"]).drop(columns="USDJPY")
    twins = [
        [scene.tests({"amounts": shares, "forwards": [each]}) for each in (in_euros, in_dollars)],
        [
            scene.tests({"amounts": shares | {"USDJPY": -2e6}}),
            scene.tests({"amounts": shares | {"JPYUSD": 2e6}}, inverse),
        ],
    ]
    for first, second in twins:
        claim = "A currency trade must have one figure from either side"
        expect_equal(_figures(first), _figures(second), claim, 1e-6)


def negligible_holding_hides_no_history(scene: RuleScene) -> None:
    """It is listed late, or suspended through the turbulent years."""
    alone = _figures(scene.tests({"amounts": {"HOME": 1e7}}))
    for gap in (slice(0, _TURBULENT_DAYS + 30), slice(30, _TURBULENT_DAYS)):
        prices = scene.prices.copy()
        prices.loc[prices.index[gap], "SMALL"] = np.nan
        found = _figures(scene.tests({"amounts": {"HOME": 1e7, "SMALL": 100}}, prices))
        expect_equal(found, alone, "A negligible holding must change no figure", 1e-3)


def roll_hides_no_risk(scene: RuleScene) -> None:
    future = {"series": "HOME", "contracts": 6000, "multiplier": 50}
    paths: dict[str, Any] = {"scaling": "overlapping", "horizon": 10}
    near, far = (
        _figures(scene.tests({"futures": [future | {"expiry": day}]}, **paths))
        for day in ("2024-07-02", "2024-12-20")
    )
    expect_equal(near, far, "A future that is about to roll must count in full", 1e-6)


def size_of_the_reference_changes_nothing(scene: RuleScene) -> None:
    for reference in ({"amounts": {"HOME": 1e6}}, {"quantities": {"HOME": 1e6}}):
        tests = scene.tests(
            {"amounts": {"HOME": 2.5 * CAPITAL}},
            compliance={"reference": "index"},
            others={"index": reference},
        )
        found = {"ratio": tests.loc["relative-var", "figure"]}
        expect_equal(found, {"ratio": 2.5}, "A reference must count at its own value", 1e-6)


def own_limit_makes_no_report_due(scene: RuleScene) -> None:
    fund = {"amounts": {"HOME": 1e7}}
    own = scene.tests(fund, compliance={"limit": 0.01})
    expect(own["breach"].any(), "A fund's own limit must be tested")
    expect(own["due"].isna().all(), "No report must fall due for a fund's own, lower limit")


@dataclass(frozen=True)
class RuleCheck:
    run: Callable[[RuleScene], None]
    needs: str | None = None
    """The setting that a rule must have for the check to apply."""


RULE_CHECKS = [
    RuleCheck(currency_bet_is_no_hedge, "hedges"),
    RuleCheck(either_side_of_a_currency_trade),
    RuleCheck(negligible_holding_hides_no_history),
    RuleCheck(roll_hides_no_risk),
    RuleCheck(size_of_the_reference_changes_nothing, "reference"),
    RuleCheck(own_limit_makes_no_report_due, "limit"),
]
