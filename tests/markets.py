"""Seeded market data for the tests."""

import numpy as np
import pandas as pd


def make_returns(days=160, assets=4, seed=0, start="2020-01-01"):
    """Fat-tailed, correlated returns whose volatility drifts."""
    rng = np.random.default_rng(seed)
    volatility = 0.007 * np.exp(0.4 * np.sin(np.arange(days) / 25))[:, None]
    shocks = rng.standard_t(5, (days, assets)) + 0.8 * rng.standard_t(5, (days, 1))
    return pd.DataFrame(
        volatility * shocks + 0.0003,
        index=pd.bdate_range(start, periods=days, name="date"),
        columns=[f"A{i:03}" for i in range(assets)],
    )


def make_prices(days=160, assets=4, seed=0, start="2020-01-01"):
    return (100 * (1 + make_returns(days, assets, seed, start)).cumprod()).round(4)


def literal_risk(pnl, confidence, method="linear"):
    """VaR and ES from their definitions, by sorting."""
    ordered = np.sort(pnl)
    share = len(ordered) * (1 - confidence)
    weights = np.clip(share - np.arange(len(ordered)), 0, 1)
    return -np.quantile(ordered, 1 - confidence, method=method), -(weights @ ordered) / share
