import numpy as np
import pytest
from scipy import integrate, stats

from romkernels.instruments import black_scholes, bond_price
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
