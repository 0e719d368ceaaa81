"""How often each backtest rejects at 5%: a correct model, and three kinds of wrong one."""

import numpy as np
import pandas as pd
from scipy import stats

from benchmarks.measuring import print_table
from romkernels.backtests import run_all
from romkernels.horizons import Process

CASES = ("correct", "too low", "ignores clustering", "thin tail")


def rejection_rates(case, days, confidence, trials):
    """Each forecast is a normal distribution. A test that cannot be computed does not reject."""
    rng, z = np.random.default_rng(1), stats.norm.ppf(confidence)
    es = stats.norm.pdf(z) / (1 - confidence)
    clustered = Process(sd=1, alpha=0.12, beta=0.86)
    matched = z / -np.quantile(clustered.simulate(500_000, rng), 1 - confidence)
    rows = []
    for _ in range(trials):
        if case == "ignores clustering":
            draws = matched * clustered.simulate(days, rng)
        elif case == "thin tail":
            draws = z / stats.t.ppf(confidence, 3) * rng.standard_t(3, days)
        else:
            draws = rng.normal(size=days) * (1.25 if case == "too low" else 1)
        sd = np.exp(0.3 * np.sin(np.arange(days) / 40))
        results = run_all(sd * draws, sd * z, confidence, es=sd * es, pit=stats.norm.cdf(draws))
        rows.append({name: bool(result.reject) for name, result in results.items()})
    return pd.DataFrame(rows).mean()


if __name__ == "__main__":
    columns = {"correct, 250 days": rejection_rates("correct", 250, 0.99, 1000)}
    columns |= {case: rejection_rates(case, 2500, 0.99, 1000) for case in CASES}
    print_table(pd.DataFrame(columns).map("{:.1%}".format).rename_axis("99%, 2,500 days"))
