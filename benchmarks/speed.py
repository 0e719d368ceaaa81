"""The kernels against plain baselines. Loops are timed on a few windows and scaled up."""

import warnings
from functools import partial

import numpy as np
from scipy.special import ndtr

from benchmarks import literal_rom
from benchmarks.measuring import market, peak_megabytes, print_results, seconds
from romkernels import RiskWarning, rolling_var
from romkernels.instruments.options import option_values
from romkernels.support.threads import map_threads

WINDOWS, WINDOW, ASSETS, SCENARIOS = 4720, 500, 30, 10_000
RETURNS = market(WINDOWS + WINDOW - 1, ASSETS)
WEIGHTS = np.full(ASSETS, 1 / ASSETS)
RNG = np.random.default_rng(0)


def looped(pnl_of, sample=100):
    """Seconds for a plain loop over every window."""
    rows = RETURNS.to_numpy()
    starts = range(0, WINDOWS, WINDOWS // sample)
    taken = seconds(lambda: [np.quantile(pnl_of(rows[i : i + WINDOW]), 0.01) for i in starts], 2)
    return taken * WINDOWS / len(starts)


def rolling(returns=RETURNS, **options):
    return seconds(lambda: rolling_var(returns, **options))


def full_vectors(window):
    factor = np.linalg.cholesky(np.cov(window.T))
    return (window.mean(axis=0) + RNG.standard_normal((SCENARIOS, ASSETS)) @ factor.T) @ WEIGHTS


def bootstrap(window):
    logs = np.log1p(window @ WEIGHTS)
    return np.expm1(logs[RNG.integers(WINDOW, size=(SCENARIOS, 10))].sum(axis=1))


def option_book():
    """1,000 options on 50 stocks, and scenarios of the stocks' prices."""
    rng, count = np.random.default_rng(0), 1000
    strike, years, volatility = rng.uniform([80, 0.05, 0.15], [120, 2, 0.5], (count, 3)).T
    stock, sign = rng.integers(50, size=count), rng.choice([-1.0, 1.0], count)
    book = stock, strike, years, volatility, sign, rng.normal(size=count)
    return book, 100 + 2 * rng.standard_t(5, (SCENARIOS, 50))


def revaluation(book, spots):
    stock, strike, years, volatility, sign, units = book
    places, same = np.column_stack([stock, 0 * stock]), np.ones(len(stock))
    terms = places, volatility, strike, years, 0.03 * same, 0 * same, sign, units
    blocks = np.array_split(spots, 40)
    return np.concatenate(
        map_threads(lambda s: option_values(s.T, np.ones((1, len(s))), *terms).sum(axis=0), blocks)
    )


def scipy_revaluation(book, spots):
    stock, strike, years, volatility, sign, units = book
    spot, spread = spots[:, stock], volatility * np.sqrt(years)
    owed = strike * np.exp(-0.03 * years)
    d1 = np.log(spot / owed) / spread + spread / 2
    return sign * (spot * ndtr(sign * d1) - owed * ndtr(sign * (d1 - spread))) @ units


def memory(call):
    return f"{peak_megabytes(f'from benchmarks.speed import *; {call}'):,.0f} MB"


def in_turn(first, second):
    """Each timer's best of five turns, so that a busy spell on the machine meets both."""
    return np.min([(first(), second()) for _ in range(5)], axis=0)


def faster(baseline, ours):
    slow, fast = in_turn(baseline, ours)
    return f"{slow / fast:.1f} times ({slow:.2f} s to {fast:.3f} s)"


def results():
    for model in ("rom-adaptive", "rom-filtered"):
        yield f"`{model}`", f"{1000 * rolling(model=model):.0f} ms"

    rom = partial(rolling, model="rom-historical")
    literal = partial(looped, lambda w: literal_rom.historical_rom(w, SCENARIOS, RNG) @ WEIGHTS)
    yield "`rom-historical` against the literal code", faster(literal, rom)
    yield "Its memory", memory("rolling_var(RETURNS, model='rom-historical')")
    # The short run is brief enough for one hiccup to decide, so take the median of three pairs.
    long = market(10 * WINDOWS + WINDOW - 1, ASSETS)
    pairs = [rom(long) / rom() for _ in "abc"]
    yield "Its time for ten times the windows", f"{np.median(pairs):.1f} times"
    wide = "rolling_var(market(5719, 500), model='rom-historical', window=1000)"
    yield "Its memory for 500 assets and window 1,000", memory(wide)

    literal = partial(looped, lambda w: literal_rom.deterministic_rom(w, 4000, 15, RNG) @ WEIGHTS)
    ours = partial(rolling, model="rom-deterministic", target_kurtosis=4000)
    yield "`rom-deterministic` against the literal code", faster(literal, ours)

    pandas = seconds(lambda: (RETURNS @ WEIGHTS).rolling(WINDOW).quantile(0.01))
    found = f"{1000 * rolling(model='historical'):.1f} ms against {1000 * pandas:.1f} ms"
    yield "`historical` against pandas' rolling quantile", found

    found = faster(partial(looped, full_vectors), partial(rolling, model="monte-carlo"))
    yield "`monte-carlo` against NumPy's full normal vectors", found

    settings = {"model": "historical", "horizon": 10, "scaling": "bootstrap"}
    found = faster(partial(looped, bootstrap, 500), partial(rolling, **settings))
    yield "10-day `bootstrap` against a NumPy loop", found
    yield "Its memory", memory(f"rolling_var(RETURNS, **{settings})")

    book, moves = option_book()
    np.testing.assert_allclose(revaluation(book, moves), scipy_revaluation(book, moves), atol=1e-6)
    found = faster(
        partial(seconds, lambda: scipy_revaluation(book, moves)),
        partial(seconds, lambda: revaluation(book, moves)),
    )
    yield "1,000 options in 10,000 scenarios against vectorised SciPy", found
    yield "Their memory", memory("revaluation(*option_book())")


if __name__ == "__main__":
    warnings.simplefilter("ignore", RiskWarning)
    print_results(list(results()))
