"""Positions, their capital, and what is said about their history."""

from datetime import date

import numpy as np
import pandas as pd
import pytest
from pytest import approx

from romflow import InputError
from romkernels.instruments import black_scholes, bond_price
from tests.desk import Desk, dated, historical_var, noise, walk

STOCK, EURO, YIELD = (
    walk(1),
    walk(2, 1.1, 0.005),
    3 + (0.05 * (noise(4) - noise(4).mean())).cumsum(),
)
QUOTED = {"A": STOCK, "B": walk(3, 50), "EURUSD": EURO, "5Y": YIELD, "V": walk(5, 20, 0.04)}
KINDS = {"5Y": "yields"}
PUT = {
    "underlying": "A",
    "type": "put",
    "quantity": 300,
    "strike": 95,
    "tenor": 0.5,
    "volatility": "V",
}
BOND = {"curve": ["5Y"], "face": 1e4, "coupon": 0.04, "tenor": 3.2}


def desk(portfolio=None, holdings=None, quoted=QUOTED, **settings):
    return Desk(quoted, KINDS, holdings, **{"currency": "USD", "portfolio": portfolio} | settings)


def test_each_position_with_its_value_and_exposure_in_the_base_currency():
    deltas = [{"underlying": "B", "delta": -40, "gamma": 3}, {"underlying": "5Y", "delta": -5e4}]
    held = {"quantities": {"A": 100, "B": -10, "cash EUR": 500, "cash": 70}, "options": [PUT, PUT]}
    book = desk(
        held | {"bonds": [BOND], "sensitivities": deltas}, series={"A": {"currency": "EUR"}}
    )
    put, bond = (
        black_scholes(100, 95, 0.5, 0.2, call=False),
        1e4 * bond_price(3.2, 0.04, [5], [0.03]),
    )
    option = ["option", 300, "EUR", 330 * put.price, 33_000 * put.delta]
    expected = {
        "A": ["share", 100, "EUR", 11_000, 11_000],
        "B": ["share", -10, "USD", -500, -500],
        "CASH EUR": ["cash", 500, "EUR", 550, 550],
        "CASH": ["cash", 70, "USD", 70, 70],
        "A put 95 0.5y": option,
        "A put 95 0.5y (2)": option,
        "bond 4% 3.2y": ["bond", 1e4, "USD", bond, bond],
        "B delta-gamma": ["sensitivity", -40, "USD", 0, -2000],
        "5Y delta-gamma": ["sensitivity", -5e4, "USD", 0, 5000],
    }
    table = book.positions
    assert table.index.tolist() == list(expected) and table["line"].tolist() == list(range(9))
    for name, row in expected.items():
        assert table.loc[name, "type":"exposure"].tolist() == approx(row), name
    assert book.capital == approx(table["value"].sum())
    assert table["weight"].tolist() == approx((table["exposure"] / book.capital).tolist())


def test_amounts_and_weights_come_to_quantities():
    series = {"A": {"currency": "EUR"}, "B": {"change": "difference"}}
    table = desk(
        {"weights": {"A": 0.11, "B": -0.5, "5Y": 0.2, "EURUSD": 0.22}}, value=1e4, series=series
    ).positions
    assert table["quantity"].tolist() == approx([10, -100, np.nan, 2000], nan_ok=True)
    assert table["type"].tolist() == ["share", "share", "zero-coupon bond", "currency pair"]
    bare = desk({"weights": {"A": 0.7}}).positions.iloc[0]
    assert bare["weight"] == 0.7 and bare[["quantity", "value", "exposure"]].isna().all()
    in_pence = dated("amount", [("2024-01-02", "A", 5000, "GBp")])
    assert desk(None, in_pence, QUOTED | {"GBPUSD": walk(6, 1.3)}).capital == approx(65)


def test_a_quantity_of_a_yield_by_differences_earns_for_each_point():
    book = desk({"quantities": {"5Y": -1000}}, series={"5Y": {"change": "difference"}})
    assert book.var == approx(historical_var(-1000 * YIELD.diff()))
    assert book.losses()["Curve shift +100 bp"] == approx(1000)
    with pytest.raises(InputError, match="'5Y' has yields and no price"):
        desk({"quantities": {"5Y": 1}})


@pytest.mark.parametrize(
    ("portfolio", "capital", "basis", "near"),
    [
        ({"amounts": {"A": 900, "B": -590}}, 310, "net", False),
        ({"amounts": {"A": 900, "B": -610}}, 290, "net", True),
        ({"amounts": {"A": 550, "B": -450}}, 100, "net", True),
        ({"amounts": {"A": 900, "B": -810}}, 1710, "gross", True),
        ({"amounts": {"A": 900, "B": -820}}, 1720, "gross", False),
        (
            {"amounts": {"A": 900}, "sensitivities": [{"underlying": "A", "delta": -9}]},
            900,
            "net",
            False,
        ),
        (
            {
                "amounts": {"A": 1},
                "sensitivities": [{"underlying": "B", "delta": d} for d in (70, -50)],
            },
            1001,
            "gross",
            False,
        ),
        ({"amounts": {"A": 1}, "options": [PUT, PUT | {"quantity": -300}]}, 1, "net", False),
        ({"sensitivities": [{"underlying": "A", "gamma": 1}]}, 1, "gross", False),
    ],
)
def test_the_capital(portfolio, capital, basis, near):
    book = desk(portfolio)
    assert (book.capital, book.book.capital.basis) == (approx(capital), basis)
    assert ("capital-switch" in book.said()) == near
    assert ("on 51 dates" in book.said("note").get("gross-value", "")) == (
        basis == "gross" and capital > 1
    )


def test_a_dated_quantity_follows_later_splits():
    unadjusted = {"A": STOCK * np.where(STOCK.index < "2024-05-01", 4, 1)}
    splits = {"series": {"A": {"splits": {date(2024, 5, 1): 4}}}}
    for measure, day, units in (
        ("quantity", "04-30", 40),
        ("quantity", "05-01", 10),
        ("amount", "04-30", 0.1),
    ):
        book = Desk(unadjusted, None, dated(measure, [(f"2024-{day}", "A", 10)]), **splits)
        assert book.positions["quantity"].item() == approx(units)
        assert book.var == approx(historical_var(100 * units * STOCK.pct_change()))
        assert len(book.outcomes()) == 51


def test_holdings_after_the_prices():
    rows = [
        ("2024-01-02", "A", 1),
        ("2024-06-28", "A", 2),
        ("2024-07-01", "A", 3),
        ("2024-07-02", "B", 3),
    ]
    book = desk(None, dated("quantity", rows))
    assert book.capital == approx(200)
    assert "ignored 2 dates after 2024-06-28" in book.said()["later-holdings"]
    assert (
        "ignored 3 dates"
        in desk(None, dated("quantity", rows), as_of="2024-06-27").said("note")["later-holdings"]
    )
    with pytest.raises(InputError, match="every date is after the last price"):
        desk(None, dated("quantity", rows[2:]))


def test_an_asset_has_a_say_in_the_calendar_once_it_is_held():
    quoted = {"A": STOCK.drop(STOCK.index[[20, 280]]), "B": walk(3)}
    rows = [("2023-01-02", "A", 1), ("2024-01-02", "A", 1), ("2024-01-02", "B", 1)]
    assert desk(None, dated("quantity", rows), quoted).book.panel.dates.equals(
        STOCK.index.delete(20)
    )
    delta = {"sensitivities": [{"underlying": "B", "delta": 1}]}
    assert len(desk(delta, dated("quantity", rows), quoted).book.panel.dates) == 301
    with pytest.raises(InputError, match="keeps 299 dates, and a window of 299 needs 300"):
        desk(None, None, quoted, window=299, data={"calendar": "common"})


def test_an_instrument_on_a_young_series_does_not_cut_the_history():
    quoted, held = QUOTED | {"V": QUOTED["V"][40:]}, {"amounts": {"B": 1e4}, "options": [PUT]}
    book = desk(held, quoted=quoted, value=1e4)
    plain = 1e4 * QUOTED["B"].pct_change()[251:]
    assert book.outcomes()[:40].tolist() == approx(plain[:40].tolist())
    assert book.outcomes().iloc[40] != approx(plain.iloc[40])
    assert (
        "dates, a position lacks a full window through a late start: A put 95 0.5y on 40"
        in book.said()["absent"]
    )
    cut = desk(held, quoted=quoted, data={"late_listings": "cut"})
    assert "40 dates later than the prices allow" in cut.said()["late-start"]
    assert "late-start" not in book.said() | book.said("note")
    with pytest.raises(InputError, match="'V' has 249 returns"):
        desk(held, quoted=QUOTED | {"V": QUOTED["V"][51:]})
    later = desk({"options": [PUT | {"start": date(2024, 6, 27)}]})
    assert "start on 2024-06-27, 49 dates later" in later.said("note")["late-start"]


def test_fills_are_counted_up_to_the_limit_and_a_longer_gap_is_a_suspension():
    quoted = {"A": STOCK.copy(), "B": walk(3)}
    quoted["A"].iloc[[*range(110, 117), -1]] = np.nan
    book = desk({"weights": {"A": 0.5, "B": 0.5}}, quoted=quoted, window=100)
    said = book.said()
    assert "Filled 6 missing prices with the last one known: A 6." in said["filled-prices"]
    assert said["latest-filled"] == "A: no price on 2024-06-28, the latest date."
    assert "on this many dates: A on 2." in said["suspended"]
    assert np.flatnonzero(book.book.returns()["A"].isna()).tolist() == [0, 115, 116]
    assert np.flatnonzero(np.isnan(book.book.replay.pnl_by_position()[:, 0])).tolist() == [114, 115]
    assert book.book.replay.pnl_by_position()[116, 0] == approx(
        0.5 * (STOCK.iloc[117] / STOCK.iloc[109] - 1)
    )


@pytest.mark.parametrize(("end", "counts"), [(165, True), (166, False)])
def test_equal_weights_take_a_gap_for_an_end_once_it_outlasts_a_window(end, counts):
    halted = STOCK.copy()
    halted.iloc[110:end] = np.nan
    book = Desk({"A": halted, "B": walk(3)}, window=50)
    across = 0.5 * (STOCK.iloc[end] / STOCK.iloc[109] - 1) * counts
    assert book.outcomes()[STOCK.index[end - 1]] == approx(walk(3).pct_change().iloc[end] + across)
    assert f"a gap or an end: A on {end - 115 + 50}. The others share" in book.said()["absent"]
    assert np.flatnonzero(np.isnan(book.book.replay.pnl_by_position()[:, 0])).tolist() == list(
        range(114, end)
    )


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (
            {"portfolio": {"weights": {"Z": 1}}, "series": {"Z": {"change": "difference"}}},
            "price of zero on 2024-06-27",
        ),
        (
            {"portfolio": {"options": [PUT | {"start": date(2030, 1, 1)}]}},
            "holds nothing on any date",
        ),
        ({"portfolio": {"bonds": [BOND | {"curve": ["5Y", "60M"]}]}}, "have one maturity"),
        (
            {
                "portfolio": {"bonds": [BOND | {"curve": ["5Y", "2Y"]}]},
                "series": {"2Y": {"currency": "EUR"}},
            },
            "in different currencies",
        ),
        (
            {"holdings": dated("amount", [("2024-01-02", "A", 1, "USD"), ("2024-01-02", "A", 1)])},
            "same currency on every row",
        ),
        (
            {
                "holdings": dated("amount", [("2024-01-02", "A", 1, "USD")]),
                "series": {"A": {"currency": "EUR"}},
            },
            "both EUR and USD",
        ),
        (
            {"portfolio": {"weights": {"5Y": 1}}, "factors": {"define": ["A"]}},
            "no prices to explain",
        ),
        ({"factors": {"define": ["R"], "basis": "levels"}}, "a series of returns has no level"),
        (
            {"portfolio": {"weights": {"A": 1}}, "factors": {"define": ["NEW"]}},
            "'NEW' has 99 returns",
        ),
    ],
)
def test_what_cannot_be_valued_is_refused(arguments, message):
    more = {
        "Z": STOCK - STOCK.iloc[-2],
        "60M": YIELD,
        "2Y": YIELD,
        "R": STOCK.pct_change(),
        "NEW": STOCK[-100:],
    }
    kinds = KINDS | {"60M": "yields", "2Y": "yields", "R": "returns"}
    held = {"portfolio": {"weights": {"A": 1}}} if "holdings" not in arguments else {}
    with pytest.raises(InputError, match=message):
        Desk(QUOTED | more, kinds, currency="USD", **held | arguments)


def test_cash_alone_has_no_risk():
    book = desk({"amounts": {"cash": 100}})
    assert book.risk() == (0, 0) and not book.stress_tables
    assert book.outcomes().dropna().eq(0).all() and len(book.book.replay.pnl) == 301


def test_the_expansion_is_the_valuations_taylor_series():
    book = desk({"amounts": {"B": 1e4}, "options": [PUT], "bonds": [BOND]}, value=1.0).book
    assert book.drivers.names == ("5Y (change)", "A", "B", "V")
    found, put = book.today.expansion(1), black_scholes(100, 95, 0.5, 0.2, call=False)
    whole, years = found.whole(), np.arange(7) / 2 + 0.2
    worth = 1e4 * (0.02 + (np.arange(7) == 6)) * np.exp(-0.03 * years)
    assert whole.delta == approx([-worth @ years, 3e4 * put.delta, 1e4, 60 * put.vega], rel=1e-6)
    assert np.diag(whole.gamma)[:3] == approx([worth @ years**2, 3e6 * put.gamma, 0], rel=1e-4)
    up, down = (black_scholes(100, 95, 0.5, 0.2 * k, call=False).delta for k in (1.001, 0.999))
    assert whole.gamma[1, 3] == whole.gamma[3, 1] == approx(3e4 * (up - down) / 0.002, rel=1e-3)
    assert found.constant == approx(
        np.array([0, 300 * put.theta, 0.03 * worth.sum()]) * 3 / 365, rel=0.01
    )
    moves = np.random.default_rng(0).normal(size=(9, 4)) * [1e-4, 1e-3, 1e-3, 1e-3]
    assert found.parts(moves) - found.constant[:, None] == approx(
        book.today.pnl_by_position(moves, 0), rel=1e-4
    )
    assert found.parts(moves).sum(axis=0) == approx(whole(moves))


def test_a_large_book_is_priced_in_pieces_as_it_is_at_once():
    options = [PUT | {"strike": 80 + n / 10, "tenor": 0.002 + n / 1e4} for n in range(300)]
    today = desk({"options": options}, window=299).book.today
    rng = np.random.default_rng(0)
    moves = 0.03 * rng.normal(size=(8000, 2))
    earlier = {stop: 0.03 * rng.normal(size=(8000, 2)) for stop in today.stops(5)}
    assert list(earlier) == [1, 2, 3, 4]
    assert today.pnl(moves, 5, earlier) == approx(
        today.pnl_by_position(moves, 5, earlier).sum(axis=0)
    )


def test_a_slice_of_the_windows_stands_alone():
    book = desk(
        {"amounts": {"B": 1e4}, "options": [PUT | {"tenor": None, "expiry": date(2024, 6, 21)}]}
    ).book
    moves = np.array([[0.05, -0.02, 0.1]])
    for part in (slice(3, 9), slice(43, 47), slice(-2, None)):
        piece, first = book.valuation[part], part.indices(51)[0]
        for i in range(len(piece)):
            assert piece.at(i).pnl(moves, 60) == book.valuation.at(first + i).pnl(moves, 60)
    assert book.as_of == pd.Timestamp("2024-06-28") and book.period == "day"
