"""European and American options against QuantLib and a fine tree."""

from datetime import date, timedelta

import numpy as np
import pytest
import QuantLib as ql
from pytest import approx

from romflow import InputError
from romkernels.instruments import american_price, black_scholes
from tests.desk import Desk, historical_var, noise, walk

TODAY = date(2024, 6, 28)
QUOTED = {
    "A": walk(1),
    "V": walk(2, 25, 0.05),
    "1Y": 4 + 0.05 * (noise(3) - noise(3).iloc[-1]).cumsum(),
}
QUOTED["1Y"] += 4 - QUOTED["1Y"].iloc[-1]
KINDS = {"1Y": "yields"}
PUT = {"underlying": "A", "type": "put", "quantity": 1, "strike": 100, "tenor": 1}


def quantlib(spot, strike, days, volatility, rate, dividend, call, american=True, tree=None):
    today = ql.Settings.instance().evaluationDate = ql.Date.from_date(TODAY)
    r, q = (
        ql.YieldTermStructureHandle(ql.FlatForward(today, x, ql.Actual365Fixed()))
        for x in (rate, dividend)
    )
    v = ql.BlackVolTermStructureHandle(
        ql.BlackConstantVol(today, ql.NullCalendar(), volatility, ql.Actual365Fixed())
    )
    process, end = (
        ql.BlackScholesMertonProcess(ql.QuoteHandle(ql.SimpleQuote(spot)), q, r, v),
        today + int(days),
    )
    exercise = ql.AmericanExercise(today, end) if american else ql.EuropeanExercise(end)
    option = ql.VanillaOption(ql.PlainVanillaPayoff(1 if call else -1, strike), exercise)
    engine = ql.QdFpAmericanEngine(process, ql.QdFpAmericanEngine.accurateScheme())
    engine = ql.BinomialVanillaEngine(process, "LR", tree) if tree else engine
    option.setPricingEngine(engine if american else ql.AnalyticEuropeanEngine(process))
    return option.NPV()


def test_the_published_american_put():
    assert american_price(36, 40, 1, 0.2, 0.06, call=False) == approx(4.486674, abs=1e-5)
    assert black_scholes(36, 40, 1, 0.2, 0.06, call=False).price == approx(3.844308, abs=5e-7)


def test_american_prices_are_within_a_thousandth_of_a_fine_tree():
    rng = np.random.default_rng(0)
    for _ in range(25):
        days, call = rng.choice([30, 180, 365, 730]), rng.random() < 0.5
        spot, v, r, q = rng.uniform([90, 0.15, 0, 0], [110, 0.6, 0.08, 0.06])
        tree = quantlib(spot, 100, days, v, r, q, call, tree=2001)
        assert american_price(spot, 100, days / 365, v, r, q, call) == approx(tree, rel=1e-3)
    assert american_price([10, 100], 100, 0, 0.2, 0.05, call=False) == approx([90, 0], abs=1e-6)


@pytest.mark.parametrize("seed", range(8))
def test_options_in_moved_states_of_the_market(seed):
    """On a share in euros, a future and a currency, with volatilities and rates that move."""
    rng = np.random.default_rng(seed)
    quoted = QUOTED | {"F": walk(4, 70), "EURUSD": walk(5, 1.1, 0.005), "E": QUOTED["1Y"] - 2}
    kinds = [
        {"underlying": "A", "rate": "EUR", "dividend": 0.03, "strike": 100},
        {"underlying": "F", "rate": "USD", "on_future": True, "strike": 70},
        {"underlying": "F", "rate": 0.04, "on_future": True, "strike": 70},
        {"underlying": "EURUSD", "rate": "USD", "dividend": "EUR", "strike": 1.1},
    ]
    options = [
        kind
        | {
            "type": str(rng.choice(["call", "put"])),
            "exercise": exercise,
            "quantity": -2,
            "multiplier": 10,
        }
        | {"strike": kind["strike"] * rng.uniform(0.9, 1.1), "volatility": "V"}
        | {"expiry": TODAY + timedelta(int(rng.integers(30, 700)))}
        for kind in kinds
        for exercise in ("european", "american")
    ]
    book = Desk(
        quoted,
        KINDS | {"E": "yields"},
        **{"currency": "USD", "value": 1, "window": 299, "portfolio": {"options": options}},
        series={"A": {"currency": "EUR"}, "E": {"duration": 1}},
        curves={
            "USD": {"series": ["1Y"], "quotes": "zero"},
            "EUR": {"series": ["E"], "quotes": "zero", "currency": "EUR"},
        },
    ).book
    assert book.drivers.inputs == ["1Y", "A", "E", "EURUSD", "F", "V"]
    moves = rng.normal(size=(3, 6)) * [0.003, 0.05, 0.003, 0.02, 0.05, 0.15] * [[0], [1], [1]]
    found = book.today.pnl_by_position(book.drivers.of(moves), 1) + book.today.market_value[:, None]
    for terms, values in zip(options, found, strict=True):
        for (usd, a, eur, fx, f, v), value in zip(moves, values, strict=True):
            level = {
                "A": 100 * (1 + a),
                "F": 70 * (1 + f),
                "EURUSD": 1.1 * (1 + fx),
                "USD": 0.04 + usd,
                "EUR": 0.02 + eur,
            }
            rate = level.get(terms["rate"], terms["rate"])
            dividend = level.get(terms.get("dividend"), terms.get("dividend", rate))
            days, american = (terms["expiry"] - TODAY).days - 3, terms["exercise"] == "american"
            market = 0.25 * (1 + v), rate, dividend, terms["type"] == "call", american
            price = quantlib(level[terms["underlying"]], terms["strike"], days, *market)
            money = -20 * price * (level["EURUSD"] if terms["underlying"] == "A" else 1)
            assert value == approx(money, rel=2e-4 if american else 1e-8)


def test_the_greeks_of_an_option_and_of_a_share():
    options = [
        PUT | {"quantity": 3, "multiplier": 100, "volatility": v, "rate": r}
        for v, r in ((0.25, 0.04), ("V", "1Y"))
    ]
    table = Desk(
        QUOTED, KINDS, window=299, portfolio={"quantities": {"A": 7}, "options": options}
    ).positions
    put, later = (black_scholes(100, 100, 1, 0.25, rate, call=False) for rate in (0.04, 0.0401))
    expected = [300 * put.delta, 300 * put.gamma, 3 * put.vega, 300 * (later.price - put.price), 0]
    assert table.loc[:, "delta":"spread_dv01"].to_numpy() == approx(
        np.array([[7, 0, 0, 0, 0], expected, expected]), rel=1e-4, abs=1e-6
    )


def test_a_surface_is_linear_in_moneyness_and_in_total_variance():
    points = [(0.25, 0.9, 30), (0.25, 1.0, 24), (0.25, 1.2, 20), (1, 1.0, 22)]
    quoted = {"A": walk(1)} | {f"V{n}": walk(5, last, 0.03) for n, (*_, last) in enumerate(points)}
    surface = [
        {"series": f"V{n}", "tenor": t, "moneyness": m} for n, (t, m, _) in enumerate(points)
    ][::-1]
    cases = [(80, 0.1, 0.3), (95, 0.25, 0.27), (110, 0.25, 0.22), (150, 0.25, 0.2), (95, 3, 0.22)]
    cases += [(95, 0.5, np.sqrt((0.27**2 * 0.25 * 2 + 0.22**2) / 3 / 0.5))]
    options = [PUT | {"strike": k, "tenor": t} for k, t, _ in cases]
    desk = Desk(
        quoted,
        window=299,
        surfaces={"S": surface},
        series={"A": {"volatility": "S"}},
        portfolio={"options": options},
    )
    assert desk.positions["value"].tolist() == approx(
        [black_scholes(100, *case, call=False).price for case in cases]
    )
    # The smile moves with the share: after a fall of 10%, a strike of 95 is out on its other side.
    fallen, now = (
        black_scholes(s, 95, 0.25, v, call=False).price
        for s, v in ((90, 0.24 - 0.2 * (95 / 90 - 1)), (100, 0.27))
    )
    assert desk.losses("position")["Equities -10%", "A put 95 0.25y"] == approx(now - fallen)


def test_a_price_implies_the_volatility():
    price = quantlib(100, 100, 365, 0.31, 0.05, 0.01, False)
    usual = {"A": {"rate": 0.05, "dividend": 0.01}}
    options = [
        PUT | {"exercise": "american"} | own for own in ({"price": price}, {"volatility": 0.31})
    ]
    desk = Desk(QUOTED, KINDS, window=299, series=usual, portfolio={"options": options})
    assert desk.positions["value"].tolist() == approx([price, price], rel=1e-5)
    assert desk.positions["vega"].iloc[0] == approx(desk.positions["vega"].iloc[1], rel=1e-4)
    assert "no series drives the implied volatility" in desk.said()["held-still"]


def test_an_occ_symbol_gives_its_own_terms():
    held = {"quantities": {"A     241220P00095500": -2, "SPXW241220C05000000": 1, "A": 10}}
    series = {name: {"volatility": 0.3, "rate": 0.05} for name in ("A", "SPX")}
    desk = Desk(QUOTED | {"SPX": walk(6, 5400)}, KINDS, window=299, series=series, portfolio=held)
    put, call = (
        quantlib(100, 95.5, 175, 0.3, 0.05, 0, False),
        quantlib(5400, 5000, 175, 0.3, 0.05, 0, True, False),
    )
    assert desk.positions["value"].tolist() == approx([1000, -200 * put, 100 * call], rel=1e-5)


def test_a_trade_names_an_instrument_a_symbol_or_new_terms():
    put, symbol = PUT | {"name": "hedge", "quantity": 10, "volatility": 0.3}, "A241220C00100000"
    delta = {"name": "rest", "underlying": "A", "delta": 4, "gamma": 2}
    future = {"series": "A", "contracts": -1, "multiplier": 5}
    common = {"series": {"A": {"volatility": "V"}}, "window": 299}
    held = {"quantities": {"A": 20}, "options": [put], "sensitivities": [delta]}
    before = Desk(
        QUOTED,
        KINDS,
        portfolio=held,
        trade={"hedge": 5, symbol: -1, "rest": -4},
        proposed={"futures": [future]},
        **common,
    )
    after = {
        "quantities": {"A": 20, symbol: -1},
        "options": [put | {"quantity": 15}],
        "futures": [future],
    }
    assert before.after_trade == approx(Desk(QUOTED, KINDS, portfolio=after, **common).risk())
    undone = Desk(QUOTED, KINDS, portfolio=held, trade={"hedge": -10, "rest": -4}, window=250)
    assert undone.after_trade[0] == approx(historical_var(2000 * QUOTED["A"].pct_change()))


@pytest.mark.parametrize(
    ("terms", "message"),
    [
        ({}, "'A put 100 1y' lacks a volatility"),
        ({"price": 101}, "no volatility gives its price on 2024-06-28"),
        ({"volatility": "W"}, "needs 'W' as its volatility"),
        ({"volatility": 0.2, "rate": "USD"}, "needs 'USD' as its curve"),
        ({"volatility": 0.2, "rate": "EUR"}, "its curve is in EUR, and its underlying in USD"),
        ({"volatility": 0.2, "currency": "EUR"}, "is in EUR, and what prices it is in USD"),
        ({"volatility": 0.2, "on_future": True, "dividend": 0.01}, "a future pays no dividend"),
        ({"symbol": "A2412P100"}, "is not an OCC symbol"),
        ({"volatility": 0.2, "start": TODAY, "end": TODAY}, "start must come before end"),
    ],
)
def test_an_option_that_cannot_be_priced_says_what_it_lacks(terms, message):
    curves = {"EUR": {"series": ["1Y"], "quotes": "zero", "currency": "EUR"}}
    with pytest.raises(InputError, match=message):
        Desk(
            QUOTED | {"EURUSD": walk(5)},
            KINDS,
            window=299,
            currency="USD",
            curves=curves,
            portfolio={"options": [PUT | terms]},
        )
