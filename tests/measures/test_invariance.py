"""A negligible position changes every figure negligibly, and one book has one figure."""

from datetime import date
from functools import cache

import numpy as np
import pandas as pd
import pytest
from pytest import approx

from romflow.measures.stress.worst_periods import stressed, tails
from romkernels.horizons.methods import SCALINGS
from romkernels.horizons.scaler import default_model
from romkernels.models import MODELS
from tests.desk import Desk, contributions, dated, noise, walk

DAYS = 256
MARKET = walk(1, volatility=np.r_[np.full(DAYS - 15, 0.008), np.full(15, 0.025)], days=DAYS)
PRICES = {name: MARKET * walk(seed, 1, 0.005, DAYS) for seed, name in enumerate("ABC", 2)}
PRICES |= {"IV": walk(5, 22, 0.05, DAYS), "5Y": 3 + (0.05 * noise(6, DAYS)).cumsum()}
PRICES["ODD"] = 100 * np.exp((0.01 * noise(7, DAYS) ** 3).cumsum())
KINDS = {"5Y": "yields"}
AMOUNTS = {"A": 4e6, "B": -2.5e6, "C": 1e6}
PUT = {"underlying": "ODD", "type": "put", "moneyness": 1, "tenor": 0.1, "volatility": "IV"}
TINY = {
    "amounts": AMOUNTS | {"ODD": 50},
    "options": [PUT | {"quantity": 100 / PRICES["ODD"].iloc[-1], "start": date(2024, 6, 27)}],
    "bonds": [{"curve": ["5Y"], "face": 100, "coupon": 0.03, "tenor": 5}],
}

METHODS = [{"models": [model]} for model in MODELS] + [
    {"models": [model], "options": {model: options}}
    for model, options in (
        ("filtered-historical", {"volatility": "gjr"}),
        ("filtered-historical", {"level": "asset"}),
        ("cornish-fisher", {"moments": "rom"}),
        ("delta-gamma", {"covariance": "ledoit-wolf"}),
        ("monte-carlo", {"distribution": "skew-t", "sampling": "importance"}),
    )
]
METHODS += [
    {"models": [default_model(name)], "scaling": name, "horizon": 25 if name == "two-step" else 10}
    for name in SCALINGS
]
METHODS += [
    {"models": ["historical"], "scaling": "bootstrap", "horizon": 10, "expanding": True},
    {"models": ["delta-gamma"], "scaling": "normal-walk", "horizon": 10},
    *(
        {"models": ["rom-adaptive"], "scaling": name, "horizon": 10}
        for name in ("filtered-paths", "bootstrap", "lagged-correlation")
    ),
]
EVERY_METHOD = pytest.mark.parametrize("method", METHODS, ids=str)


def desk(portfolio, **settings):
    defaults = {"value": 5e6, "confidence": [0.95, 0.99]}
    return Desk(PRICES, KINDS, **defaults | {"portfolio": portfolio} | settings)


@cache
def plain(number):
    return desk({"amounts": AMOUNTS}, **METHODS[number]).risk()


def same_as_plain(method, rel):
    return approx(plain(METHODS.index(method)), rel=rel, nan_ok=True)


@EVERY_METHOD
def test_negligible_positions_on_new_series_change_little(method):
    assert desk(TINY, **method).risk() == same_as_plain(method, 5e-4)


@EVERY_METHOD
def test_money_depends_neither_on_the_description_nor_on_the_capital(method):
    units = {name: amount / 100 for name, amount in AMOUNTS.items()}
    # What is refitted now and then was fitted to the book of its day, and quantities drift.
    fitted = "garch" in str(method) or "gjr" in str(method)
    weights = {"weights": {name: amount / 1e5 / 3 for name, amount in AMOUNTS.items()}}
    books = [desk(weights, value=3e5, checks={"max_leverage": 99}, **method)]
    if not fitted:
        deltas = [{"underlying": name, "delta": size} for name, size in units.items()]
        books += [
            desk(held, value=None, **method)
            for held in ({"quantities": units}, {"sensitivities": deltas})
        ]
    for book in books:
        assert book.risk() == same_as_plain(method, 1e-6 if fitted else 1e-8)


@EVERY_METHOD
def test_options_that_undo_each_other_change_nothing(method):
    pair = [PUT | {"quantity": size} for size in (5e3, -5e3)]
    assert desk({"amounts": AMOUNTS, "options": pair}, **method).risk() == same_as_plain(
        method, 1e-6
    )


@pytest.mark.parametrize("model", ["rom-filtered", "rom-adaptive", "rom-historical", "delta-gamma"])
def test_negligible_positions_change_little_in_the_other_measures(model):
    stress = {"rom": {}, "reverse": [0.05]}
    before, after = (
        desk(held, models=[model], stress=stress) for held in ({"amounts": AMOUNTS}, TINY)
    )
    for measure in (
        lambda each: each.forecasts,
        lambda each: each.outcomes(3).dropna(),
        lambda each: each.losses().fillna(0),
        lambda each: each.capital * stressed(each.book)["figure"],
        lambda each: each.capital * tails(each.plan)["loss"],
        lambda each: (
            each.capital
            * contributions(each.plan)
            .query("part in @AMOUNTS")
            .filter(like="_var")
            .filter(regex="^[cis]")
            .stack()
        ),
        lambda each: 1e4 * pd.Series(each.rolled.transforms[model][:-1]),
    ):
        assert measure(after).tolist() == approx(measure(before).tolist(), rel=2e-3, abs=60)


def test_a_negligible_holding_has_no_say_in_the_calendar():
    home = walk(8, days=400).drop(walk(8, days=400).index[5:390:12])
    prices = {"HOME": home, "AWAY": walk(9, days=400)}

    def book(away):
        return Desk(prices, portfolio={"amounts": {"HOME": 1e6, "AWAY": away}})

    assert book(100).book.panel.dates.equals(home.index)
    assert book(100).var == approx(book(0).var, rel=2e-4)
    assert len(book(1e4).book.panel.dates) == 400


@pytest.mark.parametrize("model", ["rom-deterministic", "rom-filtered"])
@pytest.mark.parametrize("held", ["equal", "dated", "static"])
def test_a_trade_of_nothing_changes_nothing(model, held):
    prices = {name: walk(seed, days=330) for seed, name in enumerate("ABC")}
    prices["C"].iloc[:30] = np.nan
    rows = [("2023-01-02", "A", 10), ("2023-01-02", "B", 9), ("2024-06-03", "A", 5)]
    holdings = {
        "equal": None,
        "dated": dated("quantity", rows),
        "static": dated("amount", rows[:2]),
    }
    book = Desk(prices, None, holdings[held], models=[model], trade={"A": 1e-9, "C": 0})
    assert book.after_trade == approx(book.risk(), rel=1e-7)


def test_a_trade_that_closes_a_position_gives_the_book_without_it():
    prices = {
        "HOME": walk(8, days=400).iloc[::-1].iloc[np.arange(400) % 12 != 5][::-1],
        "AWAY": walk(9, days=400),
    }
    both = {"amounts": {"HOME": 1e6, "AWAY": 1e6}}
    alone = Desk(prices, portfolio={"amounts": {"HOME": 1e6}})
    assert Desk(prices, portfolio=both, trade={"AWAY": -1e6}).after_trade == approx(alone.risk())
    assert Desk(prices, portfolio=both, trade={"AWAY": -1e6, "HOME": -1e6}).after_trade == (0, 0)


def test_an_exchange_rate_gives_one_figure_however_it_is_quoted():
    yen, euro = walk(10, 0.0065, 0.006), walk(11, 1.1, 0.005)
    expected = -np.quantile(1e6 * yen.pct_change()[-250:], 0.01)
    for quoted, held, settings in (
        ({"JPYUSD": yen}, {"JPYUSD": 1e6}, {}),
        ({"USDJPY": 1 / yen}, {"USDJPY": -1e6}, {}),
        ({"USDJPY": 1 / yen}, {"cash JPY": 1e6 / 0.0065}, {}),
        ({"EURJPY": euro / yen, "EURUSD": euro}, {"cash JPY": 1e6 / 0.0065}, {}),
        ({"EURJPY": euro / yen, "EURUSD": euro}, {"EURJPY": -1e6, "EURUSD": 1e6}, {}),
        ({"JPY": 1 / yen}, {"JPY": 1e6}, {"data": {"quote": "units-per-base"}}),
        ({"JPY": yen}, {"JPY": 1e6}, {"series": {"JPY": {"quote": "base-per-unit"}}}),
        (
            {"JPY": 1 / yen},
            {"JPY": 1e6},
            {"fx": {"JPY": {"series": "JPY", "quote": "units-per-base"}}},
        ),
        (
            {"JPY": euro / yen, "USD": euro},
            {"JPY": 1e6},
            {"fx": {"JPY": {"series": "USD", "over": "JPY", "quote": "base-per-unit"}}},
        ),
    ):
        book = Desk(quoted, currency="USD", portfolio={"amounts": held}, **settings)
        assert book.var == approx(expected), held
        assert book.losses()["Currencies -6%"] == approx(60_000), held
        assert not book.said(), held
