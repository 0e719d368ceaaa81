"""Markets that close at different times: the warning, and the scaling that it offers."""

import numpy as np
import pytest
from pytest import approx
from scipy.linalg import toeplitz
from scipy.signal import lfilter
from scipy.stats import norm

from romkernels.horizons.lagged import lagged_factor
from tests.desk import Desk, noise, walk

DAYS, RULE = 3001, "lagged-correlation"
# The same news reaches both markets, but 60% of it comes after the early one has closed.
MORNING, EVENING = 0.002 * np.sqrt(0.4) * noise(1, DAYS), 0.002 * np.sqrt(0.6) * noise(2, DAYS)
OWN = 0.001 * noise(3, DAYS)
MOVES = {"LATE": MORNING + EVENING + OWN, "EARLY": MORNING + EVENING.shift(fill_value=0)}
PRICES = {name: 100 * (1 + moves - moves.mean()).cumprod() for name, moves in MOVES.items()}


def desk(early, **settings):
    held = {"weights": {"LATE": 1, "EARLY": early}}
    defaults = {"portfolio": held, "window": 3000, "horizon": 10, "models": ["normal"]}
    return Desk(PRICES, **defaults | settings)


def true_var(early):
    """Over ten days both see nine evenings, and each sees one that the other does not."""
    shared = (10 * 0.4 + 9 * 0.6) * (1 + early) ** 2 + 0.6 * (1 + early**2)
    return norm.ppf(0.99) * np.sqrt(0.002**2 * shared + 10 * 0.001**2)


@pytest.mark.parametrize("rho", [-0.5, -0.2, 0, 0.4])
@pytest.mark.parametrize("horizon", [2, 10])
def test_the_factor_sums_the_correlation_matrix(rho, horizon):
    matrix = toeplitz(np.r_[1, rho, np.zeros(horizon - 2)])
    assert lagged_factor(rho, horizon) ** 2 == approx(matrix.sum())


def test_no_estimate_takes_the_horizon_below_one_day():
    assert lagged_factor(-0.9, 20) == 1


@pytest.mark.parametrize(("early", "word"), [(-1, "overstate"), (1, "understate")])
def test_the_warning_names_the_markets_and_its_remedy_gives_the_true_figure(early, word):
    plain = desk(early)
    message = plain.said()[RULE]
    assert "EARLY follows LATE" in message and word in message and f'"{RULE}"' in message
    corrected = desk(early, scaling=RULE)
    assert RULE not in corrected.said()
    assert corrected.var == approx(true_var(early), rel=0.06)
    assert f"{abs(plain.var / corrected.var - 1):.0%}" in message


def test_a_smoothed_price_gets_a_remedy_that_reaches_beyond_one_lag():
    moves = lfilter([1], [1, -0.5], 0.001 * noise(4, DAYS)) + 0 * OWN
    prices, settings = {"FUND": 100 * (1 + moves).cumprod()}, {"window": 3000, "horizon": 10}
    message = Desk(prices, **settings).said()[RULE]
    assert "FUND follows its own" in message and "rom-adaptive" in message
    remedied = Desk(prices, **settings, scaling="filtered-paths", models=["rom-adaptive"])
    reach = (1 - 0.5 ** np.arange(1, 11)) / 0.5
    true = norm.ppf(0.99) * 0.001 * np.linalg.norm(reach) - 0.5 * moves.iloc[-1] * reach[-1]
    assert RULE not in remedied.said()
    assert remedied.var == approx(true, rel=0.08)


@pytest.mark.parametrize(
    ("scaling", "models", "warned"),
    [
        ("bootstrap", ["historical"], "With historical,"),
        ("filtered-paths", ["rom-adaptive", "rom-filtered"], "With rom-filtered,"),
        ("overlapping", ["historical"], None),
        ("ar1", ["historical"], None),
    ],
)
def test_only_a_method_that_ignores_it_is_warned_of(scaling, models, warned):
    message = desk(-1, scaling=scaling, models=models).said().get(RULE)
    assert warned in message if warned else message is None


def test_one_period_gets_a_note():
    one_day = desk(-1, horizon=1)
    assert RULE not in one_day.said() and "over 10 periods" in one_day.said("note")[RULE]


def test_independent_days_raise_no_alarm_however_their_volatility_moves():
    volatility = np.r_[np.full(280, 0.005), np.full(21, 0.04)]
    for seed in range(10):
        assert RULE not in Desk({"A": walk(seed, volatility=volatility)}, horizon=10).said()
