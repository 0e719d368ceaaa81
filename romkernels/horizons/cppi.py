"""Constant proportion portfolio insurance, as a management action (Ahlinder and Hanson, ch. 7)."""

from typing import Literal, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from pydantic import Field, model_validator

from romkernels.distributions.scenarios import Scenarios
from romkernels.errors import InputError
from romkernels.support.arrays import BoolArray, FloatArray
from romkernels.support.checks import (
    FEWEST_TO_JUDGE,
    HIGHEST_VOLATILITY,
    TO_RETURNS,
    as_count,
    as_finite,
    check_oldest_first,
    yearly_volatility,
)
from romkernels.support.settings import Settings
from romkernels.support.streams import indices

_DEFAULT_MULTIPLIER = 4.0


class Cppi(Settings):
    """The rule: hold `multiplier` times the value above the floor in the risky asset.

    This is constant proportion portfolio insurance (CPPI), which `cppi_values` applies. A value
    that is missing or out of its range raises a `ValueError`.

    Example:
        >>> Cppi(floor=0.8, multiplier=3).floor_rule
        'fixed'
    """

    floor: float = Field(default=0.9, ge=0, lt=1)
    """The floor, as a share of the starting value."""
    floor_rule: Literal["fixed", "growing", "ratcheting"] = "fixed"
    """Keep the floor, let it earn the riskless rate, or raise it with each new high."""
    multiplier: float | None = Field(default=None, gt=0)
    """The multiplier. Unset: one over the gap risk, or else 4."""
    gap_risk: float | None = Field(default=None, gt=0, le=1)
    """The largest fall between two rebalancings that the floor should survive."""
    ceiling: float = Field(default=1.0, gt=0)
    """The highest share of the value in the risky asset. Above 1 it borrows."""
    rate: float = Field(default=0.0, gt=-0.5, lt=1)
    """The riskless rate a year, as a fraction."""

    @model_validator(mode="after")
    def _one_multiplier(self) -> Self:
        if self.multiplier and self.gap_risk:
            raise ValueError("give multiplier or gap_risk, not both.")
        return self


class _InsuredHolding:
    """Many paths of one holding that starts at 1. It is rebalanced only if it is `managed`."""

    def __init__(self, rule: Cppi, paths: int, years: float, managed: bool = True) -> None:
        self.rule, self.growth = rule, (1 + rule.rate) ** years
        self.multiplier = rule.multiplier or (
            1 / rule.gap_risk if rule.gap_risk else _DEFAULT_MULTIPLIER
        )
        self.managed = managed
        self.risky, self.safe = np.ones(paths), np.zeros(paths)
        self.floor = np.full(paths, rule.floor)
        self.breached: BoolArray = np.zeros(paths, dtype=np.bool_)

    @property
    def value(self) -> FloatArray:
        return self.risky + self.safe

    def step(self, returns: FloatArray, rebalance: bool) -> None:
        if rebalance:
            value = self.value
            if self.rule.floor_rule == "ratcheting":
                self.floor = np.maximum(self.floor, self.rule.floor * value)
            if self.managed:
                wanted = np.minimum(
                    self.multiplier * (value - self.floor), self.rule.ceiling * value
                )
                self.risky = np.maximum(wanted, 0)
                self.safe = value - self.risky
        self.risky, self.safe = self.risky * (1 + returns), self.safe * self.growth
        if self.rule.floor_rule == "growing":
            self.floor = self.floor * self.growth
        self.breached |= self.value < self.floor - 1e-12


def cppi_values(
    returns: ArrayLike,
    rule: Cppi,
    *,
    value: float = 1.0,
    every: int = 1,
    periods_per_year: float = 252,
) -> FloatArray:
    """Follow the value of a holding under constant proportion portfolio insurance.

    Args:
        returns: The risky asset's simple returns as fractions, oldest first, for one path or as
            periods by paths. Missing values, prices and percentages are refused.
        rule: The floor, the multiplier and the riskless rate.
        value: The starting value, in any unit.
        every: The number of periods between rebalancings. The first is at the start.
        periods_per_year: The periods in a year, by which the riskless rate accrues.

    Returns:
        The value after each period, in the shape of `returns` and the unit of `value`.

    Example:
        >>> cppi_values([-0.1, -0.1, 0.05], Cppi(floor=0.9, multiplier=4), value=100).round(2)
        array([96.  , 93.6 , 94.32])
    """
    if not (0 < value < np.inf and 0 < periods_per_year < np.inf):
        raise InputError("value and periods_per_year must be positive numbers.")
    check_oldest_first(returns=returns)
    moves, every = as_finite("returns", returns), as_count("every", every)
    _check_returns(moves, periods_per_year)
    steps = moves.reshape(len(moves), -1)
    account, values = (
        _InsuredHolding(rule, steps.shape[1], 1 / periods_per_year),
        np.empty(steps.shape),
    )
    for period, step in enumerate(steps):
        account.step(step, period % every == 0)
        values[period] = value * account.value
    return values.reshape(moves.shape)


def _check_returns(moves: FloatArray, periods_per_year: float) -> None:
    """Refuse prices and percentages, which would compound to nonsense."""
    if not moves.ndim or not moves.size:
        raise InputError("returns must have a value for each period. Give at least one.")
    if moves.size > 1 and moves.min() > 0.5:
        raise InputError(f"every return is above 50%, so they look like prices. {TO_RETURNS}")
    if moves.min() < -1:
        raise InputError(
            f"a return of {moves.min():g} loses more than everything. Returns are fractions, so "
            "divide percentages by 100."
        )
    volatility = yearly_volatility(moves, periods_per_year)
    if len(moves) >= FEWEST_TO_JUDGE and volatility > HIGHEST_VOLATILITY:
        raise InputError(
            f"the returns have a volatility of {volatility:,.0%} a year. Divide percentages by "
            "100, or set periods_per_year if they are not daily."
        )


def compare_with_cppi(
    covered: FloatArray,
    others: FloatArray,
    sizes: tuple[float, float, float],
    rule: Cppi,
    schedule: tuple[int, int, float],
    paths: int,
    confidences: FloatArray,
    key: np.uint64,
) -> pd.DataFrame:
    """The portfolio's P&L with and without the rule, on the same bootstrapped days.

    `covered` and `others` are two baskets' returns on the same days. `sizes` are the shares of the
    portfolio that are insured, in the covered basket but not insured, and in the other basket.
    `schedule` is the horizon, the periods between rebalancings, and the periods in a year.
    """
    horizon, every, periods_per_year = schedule
    accounts = {
        name: _InsuredHolding(rule, paths, 1 / periods_per_year, managed)
        for name, managed in (("without", False), ("with", True))
    }
    rest = np.ones(paths)
    for period in range(horizon):
        days = indices(key, period, 1, paths, len(covered))[0, :paths]
        rest *= 1 + others[days]
        for account in accounts.values():
            account.step(covered[days], period % every == 0)
    insured, uninsured, other = sizes
    unmanaged = uninsured * (accounts["without"].value - 1) + other * (rest - 1)
    tables = []
    for name, account in accounts.items():
        pnl = unmanaged + insured * (account.value - 1)
        risk = Scenarios(pnl[None]).risk(confidences, "linear")
        columns = {"strategy": name, "confidence": confidences, "mean": pnl.mean(), "sd": pnl.std()}
        figures = {"var": risk.var[0], "es": risk.es[0], "breach": account.breached.mean()}
        tables.append(pd.DataFrame(columns | figures))
    return pd.concat(tables, ignore_index=True)
