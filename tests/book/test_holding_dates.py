"""Holdings of a weekend or a month-end holiday count for the last close before it."""

from datetime import date

import pandas as pd
import pytest
from pytest import approx

from romflow import Analysis
from tests.desk import noise, walk

pytestmark = pytest.mark.filterwarnings("ignore::romflow.RiskWarning")

# They end on Friday 2024-06-28, and lack Good Friday, 2024-03-29.
PRICES = pd.DataFrame({"AAA": walk(1), "10Y": 4 + 0.03 * noise(3).cumsum()})
PRICES = PRICES.drop(pd.Timestamp("2024-03-29"))
MARKET = {"window": 100, "model": "historical", "value": 1e6, "currency": "USD"}
MARKET |= {"curves": {"GOV": {"series": ["10Y"], "quotes": "zero"}}}
ZERO = {"asset": "Zero", "type": "bond", "curve": "GOV", "maturity": "2034-06-28"}


def analyse(sizes, prices=PRICES, **settings):
    """On each date: that many shares, and a bond of 100 times that face value, at 60 and a bit."""
    rows = []
    for day, size in sizes.items():
        rows += [{"date": day, "asset": "AAA", "quantity": size}]
        rows += [{"date": day, "quantity": 100 * size, "price": 60 + size / 100} | ZERO]
    return Analysis(prices, pd.DataFrame(rows), **MARKET | settings)


def held(analysis):
    positions = analysis.positions().set_index("position")
    size = positions["quantity"]["AAA"]
    assert positions["quantity"]["Zero"] == 100 * size
    return size


def rules(analysis):
    findings = analysis.findings()
    return set(findings["rule"][findings["severity"] == "warning"])


@pytest.mark.parametrize("earlier", [{}, {"2024-05-31": 100}])
@pytest.mark.parametrize("settings", [{}, {"as_of": "2024-06-28"}])
@pytest.mark.parametrize("day", ["2024-06-29", "2024-06-30"])
def test_a_weekends_holdings_are_fridays(earlier, settings, day):
    analysis, friday = (analyse(earlier | {on: 200}, **settings) for on in (day, "2024-06-28"))
    assert held(analysis) == held(friday) == 200
    assert analysis.positions().set_index("position")["value"]["Zero"] == approx(20_000 * 0.62)
    assert rules(analysis) == rules(friday)
    pd.testing.assert_frame_equal(analysis.forecasts(), friday.forecasts())


def test_friday_keeps_its_own_holdings_and_the_weekends_count_from_monday():
    sizes = {"2024-05-31": 100, "2024-06-21": 200, "2024-06-23": 300}
    assert [held(analyse(sizes, as_of=day)) for day in ("2024-06-21", "2024-06-24")] == [200, 300]


@pytest.mark.parametrize("day", ["2024-03-29", "2024-03-31"])
def test_a_month_end_on_or_after_a_holiday_counts_for_thursday(day):
    sizes = {"2024-02-29": 100, day: 200}
    assert [held(analyse(sizes, as_of=on)) for on in ("2024-03-27", "2024-03-28")] == [100, 200]
    so_far = PRICES[:"2024-03-28"]
    assert held(analyse(sizes, so_far, schedule={"exchange": "XNYS"})) == 200
    # Nothing says that Friday's prices are not merely late.
    unknown = analyse(sizes, so_far)
    assert (held(unknown), "later-holdings" in rules(unknown)) == (100, True)


def test_prices_that_are_late_or_missing_bring_no_holdings_forward():
    sizes = {"2024-05-31": 100, "2024-06-30": 200}
    assert held(analyse(sizes, PRICES[:-1], schedule={"exchange": "XNYS"})) == 100
    gap = PRICES.drop(pd.Timestamp("2024-06-12"))
    assert held(analyse({"2024-05-31": 100, "2024-06-12": 200}, gap, as_of="2024-06-11")) == 100


@pytest.mark.parametrize(("asset", "size"), [("COIN", 100), ("AAA", 200)])
def test_a_weekend_stays_for_a_portfolio_that_trades_then(asset, size):
    coin = pd.Series(walk(5).to_numpy(), pd.date_range(end="2024-06-28", periods=301))
    prices = pd.DataFrame({"COIN": coin, "AAA": PRICES["AAA"]}).rename_axis("date")
    rows = pd.DataFrame({"date": ["2024-05-31", "2024-06-23"], "quantity": [100, 200]})
    analysis = Analysis(prices, rows.assign(asset=asset), window=100, as_of="2024-06-21")
    assert analysis.positions()["quantity"].tolist() == [size]


def test_a_config_tables_own_start_stays(tmp_path):
    (file := tmp_path / "h.csv").write_text("date,asset,quantity\n2024-06-30,AAA,1\n")
    bond = {"curve": "GOV", "face": 100, "maturity": date(2034, 6, 28), "start": date(2024, 6, 30)}
    analysis = Analysis(PRICES, {"file": str(file), "bonds": [bond]}, **MARKET)
    assert analysis.positions()["position"].tolist() == ["AAA"]
