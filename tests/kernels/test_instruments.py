from datetime import date

import numpy as np
import pytest
from scipy import integrate, stats

from romkernels.instruments import black_scholes, bond_price
from romkernels.instruments.positions import Instruments
from romkernels.instruments.terms import Bond, Option, Sensitivity
from romkernels.simulation import quadratic_var


def test_lus_two_written_options():
    spot, volatility = np.array([50, 20]), np.array([0.25, 0.2])
    greeks = black_scholes(spot, [40, 20], [0.75, 1], volatility, 0.05, call=[True, False])
    assert greeks.delta == pytest.approx([0.905259, -0.363169], abs=5e-7)
    assert greeks.gamma == pytest.approx([0.015582, 0.093810], abs=5e-7)
    covariance = np.outer(volatility, volatility) * [[1, 0.4], [0.4, 1]] * 10 / 252
    assert quadratic_var(-greeks.delta * spot, None, covariance)[0] == pytest.approx(
        5.0128, abs=5e-5
    )


@pytest.mark.parametrize("sign", [1, -1])
def test_a_price_is_the_discounted_expected_payoff(sign):
    law = stats.lognorm(0.3 * np.sqrt(2), scale=100 * np.exp((0.04 - 0.02 - 0.045) * 2))
    limits = (110, np.inf) if sign > 0 else (0, 110)
    payoff = integrate.quad(lambda s: sign * (s - 110) * law.pdf(s), *limits)[0]
    assert black_scholes(100, 110, 2, 0.3, 0.04, 0.02, sign > 0).price == pytest.approx(
        np.exp(-0.08) * payoff
    )
    assert black_scholes(100, 110, 0, 0.3, call=sign > 0).price == pytest.approx(10 * (sign < 0))


def test_bond_prices():
    assert bond_price(7, 0, [5, 10], [0.02, 0.04]) == pytest.approx(np.exp(-0.028 * 7))
    assert bond_price(10, 0.06, [1], [2 * np.log(1.03)]) == pytest.approx(1)


BOOK = Instruments(
    [
        Option(
            underlying="S",
            type="call",
            quantity=3,
            strike=95,
            expiry=date(2024, 9, 20),
            volatility="V",
            dividend=0.01,
        ),
        Option(
            underlying="S",
            type="put",
            quantity=-2,
            moneyness=1.1,
            tenor=0.5,
            volatility=0.3,
            rate=0.03,
        ),
    ],
    [Bond(curve=["10Y", "2Y"], face=100, coupon=0.05, maturity=date(2029, 8, 31))],
    [
        Sensitivity(underlying="S", delta=2, gamma=-0.1),
        Sensitivity(underlying="2Y", delta=-500, start=date(2024, 2, 1)),
    ],
    relative={"S": 0, "V": 1},
    absolute={"2Y": 2, "10Y": 3},
    tenors={"2Y": 2, "10Y": 10},
)
LEVELS = np.array([100, 22, 0.03, 0.04])


def on(day):
    return BOOK.on(np.datetime64(day), LEVELS)


def test_full_revaluation_equals_pricing_again():
    moves = np.random.default_rng(0).normal(size=(500, 4)) * [0.15, 0.2, 0.002, 0.002]
    pnl = on("2024-03-24").revalue(moves, 0.01, apart=True)
    spot, years = 100 * (1 + moves[:, 0]), 180 / 365
    call = black_scholes(spot, 95, years - 0.01, 0.22 * (1 + moves[:, 1]), 0, 0.01).price
    put = black_scholes(spot, 110, 0.49, 0.3, 0.03, call=False).price
    np.testing.assert_allclose(
        pnl[0], 3 * (call - black_scholes(100, 95, years, 0.22, 0, 0.01).price), atol=1e-7
    )
    np.testing.assert_allclose(
        pnl[1], -2 * (put - black_scholes(100, 110, 0.5, 0.3, 0.03, call=False).price), atol=1e-7
    )
    np.testing.assert_allclose(pnl[3], 2 * (spot - 100) - 0.05 * (spot - 100) ** 2)
    np.testing.assert_allclose(pnl[4], -500 * moves[:, 2])
    np.testing.assert_allclose(on("2024-03-24").revalue(moves, 0.01)[0], pnl.sum(axis=0))


def test_the_expansion_is_the_revaluations_taylor_series():
    day = on("2024-03-24")
    expansion = day.expansion(1e-6, np.ones(5))

    def pnl(move):
        return day.revalue(np.atleast_2d(move), 0.0)[0, 0]

    assert expansion.constant == pytest.approx(day.revalue(np.zeros((1, 4)), 1e-6)[0, 0], rel=1e-2)
    for i, step in enumerate(1e-3 * np.eye(4)):
        assert expansion.delta[i] == pytest.approx((pnl(step) - pnl(-step)) / 2e-3, rel=1e-4)
        if i != 1:
            bend = (pnl(step) + pnl(-step) - 2 * pnl(0 * step)) / 1e-6
            assert expansion.gamma[i, i] == pytest.approx(bend, rel=1e-3)


def test_expiry_maturity_and_coupons_within_the_history():
    assert on("2024-01-31").alive == [0, 1, 2, 3]
    assert on("2024-09-20").alive == [1, 2, 3, 4]
    assert on("2029-08-31").alive == [1, 3, 4]
    eve = on("2024-09-19")
    expiring = eve.revalue(np.array([[0.1, 0, 0, 0]]), 3 / 365, apart=True)[0, 0]
    assert expiring == pytest.approx(3 * 15 - eve.values()[0])
    # The coupon of 29 February leaves the price, and is no loss.
    before, after = on("2024-02-28"), on("2024-02-29")
    assert before.values()[2] - after.values()[2] == pytest.approx(2.5, abs=0.02)
    assert 0 < before.revalue(np.zeros((1, 4)), 1 / 365, apart=True)[2, 0] < 0.02
