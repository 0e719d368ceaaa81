"""How many times smaller each sampling makes the variance of a 99% VaR, at 10,000 scenarios."""

from typing import get_args

import numpy as np
import pandas as pd

from benchmarks.measuring import print_table
from romkernels.simulation.draws import as_distribution, revalued
from romkernels.simulation.monte_carlo import Sampling, draw_blocks
from romkernels.simulation.skew_t import SkewT

SERIES, TRIALS = 10, 400
COVARIANCE = 0.5 + 0.5 * np.eye(SERIES)
DELTA = np.ones(SERIES)
BOOKS = {
    "linear, normal": (None, 0.0),
    "linear, t": (5, 0.0),
    "written options, normal": (None, 0.3),
    "written options, t": (5, 0.3),
}


def variance(dof, gamma, sampling):
    law, rng = SkewT.with_moments(0 * DELTA, COVARIANCE, dof, None), np.random.default_rng(0)

    def one_var():
        blocks = draw_blocks(law, 10_000, sampling, DELTA, rng)
        pnl = revalued(blocks, lambda x: x @ DELTA - gamma * np.vecdot(x, x))
        return as_distribution(pnl).risk(np.array([0.99]), "hazen").var.item()

    return np.var([one_var() for _ in range(TRIALS)])


if __name__ == "__main__":
    table = pd.DataFrame(
        {name: {s: variance(*book, s) for s in get_args(Sampling)} for name, book in BOOKS.items()}
    )
    print_table((table.loc["plain"] / table[1:]).map("{:,.1f}".format).rename_axis("Sampling"))
