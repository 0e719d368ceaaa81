"""Futures through their rolls, curves with missing tenors, and payments on the way."""

from datetime import date
from math import erf

import numpy as np
import pandas as pd
import pytest
from pytest import approx

from romflow import InputError
from romflow.measures.forecasting.latest import forecast_latest
from romflow.measures.risk_classes import REST, risk_classes
from romkernels.instruments import black_scholes, par_discount_factors
from romkernels.models import MODELS
from tests.desk import Desk, contributions, historical_var, noise, walk
from tests.markets import literal_risk

DATES = noise(0).index
EXPIRIES = pd.bdate_range("2023-05-19", periods=18, freq="20B")
# Each contract by its expiry, in steep contango, so that a roll taken for a return would show.
CONTRACTS = pd.DataFrame(
    {
        day: 20 + 5 * n + noise(1).cumsum() / 4 + noise(n + 2).cumsum() / 9
        for n, day in enumerate(EXPIRIES)
    }
)
FRONT = EXPIRIES.searchsorted(DATES)
NEARBY = {
    f"CL{k + 1}": pd.Series(CONTRACTS.to_numpy()[range(301), FRONT + k], DATES) for k in range(3)
}
CHAIN = {"chains": {"CL": {"series": list(NEARBY), "expiries": list(EXPIRIES.date)}}}


def future(series, contracts=1, **terms):
    return {"series": series, "contracts": contracts, "multiplier": 1000, **terms}


def own_moves(position, relative=False):
    moves = CONTRACTS.pct_change() if relative else CONTRACTS.diff()
    return pd.Series(moves.to_numpy()[range(301), FRONT + position], DATES)


def test_a_future_is_worth_nothing_and_exposed_to_its_notional():
    quoted = {"DAX": walk(1, 18_000), "EURUSD": walk(2, 1.1)}
    held = {"futures": [{"name": "FDAX", "series": "DAX", "contracts": -2, "multiplier": 25}]}
    desk = Desk(quoted, currency="USD", series={"DAX": {"currency": "EUR"}}, portfolio=held)
    row = desk.positions.loc["FDAX", "type":"exposure"].tolist()
    assert row == approx(["future", -2, "EUR", 0, -990_000]) and desk.capital == approx(990_000)
    gains = -990_000 * quoted["DAX"].pct_change() * quoted["EURUSD"] / quoted["EURUSD"].shift()
    assert desk.var == approx(historical_var(gains)) and desk.book.windows.revaluation is None
    assert desk.losses()[["Equities +10%", "Currencies +6%"]].tolist() == approx(
        [99_000, 0], abs=1e-4
    )


@pytest.mark.parametrize("change", [None, "relative"])
def test_a_roll_is_never_a_return(change):
    series = {name: {"change": change} for name in NEARBY}
    desk = Desk(
        NEARBY, **CHAIN, series=series, portfolio={"futures": [future("CL1"), future("CL2", -2)]}
    )
    gains = [
        own_moves(k, bool(change)) * (NEARBY[f"CL{k + 1}"].iloc[-1] if change else 1)
        for k in (0, 1)
    ]
    assert desk.var == approx(historical_var(1000 * (gains[0] - 2 * gains[1])))
    # The last position's contract was out of sight before a roll, and moves as its neighbour.
    last = own_moves(2, bool(change)).where(
        np.diff(FRONT, prepend=0) == 0, own_moves(1, bool(change))
    )
    assert desk.book.panel.moves["CL3"][1:].tolist() == approx(last[1:].tolist())


@pytest.mark.parametrize("change", [None, "relative"])
@pytest.mark.parametrize("horizon", [1, 7, 30])
def test_a_contract_is_followed_through_the_chain_up_to_its_expiry(change, horizon):
    expiry, series = EXPIRIES[13], {name: {"change": change} for name in NEARBY}
    held = {"futures": [future("CL", 3, expiry=expiry.date())]}
    desk = Desk(NEARBY, **CHAIN, series=series, window=150, portfolio=held)
    price = CONTRACTS[expiry].where(expiry >= DATES).ffill()
    made = 3000 * (price.shift(-horizon) - price)[(EXPIRIES[10] < DATES) & (expiry > DATES)]
    assert desk.outcomes(horizon).dropna().to_dict() == approx(made.to_dict())


def test_a_contracts_forecast_takes_the_moves_of_the_position_that_it_will_have():
    held = {"futures": [future("CL", expiry=EXPIRIES[15].date())]}
    for day, position, tomorrow in (
        (EXPIRIES[14] - pd.Timedelta(days=1), "CL2", 1),
        (EXPIRIES[14], "CL2", 0),
    ):
        desk = Desk(NEARBY, **CHAIN, portfolio=held, as_of=day.date())
        assert desk.positions[["exposure", "delta"]].iloc[0].tolist() == approx(
            np.array([1000, 10]) * NEARBY[position][day]
        )
        assert desk.var == approx(historical_var(1000 * own_moves(tomorrow)[:day]))


def test_a_negative_price_is_survived():
    crashed = {name: prices.copy() for name, prices in NEARBY.items()}
    eve = EXPIRIES[13] - pd.Timedelta(days=1)
    crashed["CL1"][eve] = -37.63
    call = {
        "underlying": "CL1",
        "type": "call",
        "quantity": 1,
        "strike": 1e4,
        "tenor": 0.1,
        "volatility": 0.1,
    }
    desk = Desk(crashed, **CHAIN, portfolio={"futures": [future("CL1")], "options": [call]})
    around = crashed["CL1"][eve - pd.Timedelta(days=1) : EXPIRIES[13]]
    assert desk.outcomes()[around.index[:2]].tolist() == approx((1000 * around.diff()[1:]).tolist())


def test_an_option_on_a_chains_future_costs_nothing_to_carry():
    call = {
        "underlying": "CL2",
        "type": "call",
        "quantity": 1,
        "moneyness": 1,
        "tenor": 1,
        "volatility": 0.4,
        "rate": 0.05,
    }
    price = NEARBY["CL2"].iloc[-1]
    desk = Desk(NEARBY, **CHAIN, window=299, portfolio={"options": [call]})
    assert desk.positions["value"].item() == approx(
        black_scholes(price, price, 1, 0.4, 0.05, 0.05).price
    )


def test_a_price_that_is_carried_over_an_expiry_rolls_when_it_trades_again():
    holiday = EXPIRIES[12] + pd.offsets.BDay()
    quoted = {name: prices.drop(holiday) for name, prices in NEARBY.items()} | {"A": walk(1)}
    moves = Desk(quoted, **CHAIN).book.panel.moves["CL1"][holiday:][:2]
    assert moves.tolist() == approx([0, own_moves(0)[holiday:][:2].sum()])


@pytest.mark.parametrize(
    ("terms", "expiries", "message"),
    [
        (future("CL"), EXPIRIES, "must be a last trading day of CL"),
        (
            future("CL", expiry=EXPIRIES[17].date()),
            EXPIRIES[1:].insert(16, pd.Timestamp("2024-08-01")),
            "lies beyond the 3 nearby",
        ),
        (future("CL1"), EXPIRIES[:15], "the expiries only from 2023-05-19 to 2024-06-14"),
        (future("CL1"), EXPIRIES[1:], "the prices run from 2023-05-05"),
        (future("CL1"), EXPIRIES[:0], "it is empty"),
    ],
)
def test_a_chain_that_does_not_fit_is_refused(terms, expiries, message):
    chains = {"CL": {"series": list(NEARBY), "expiries": list(expiries.date)}}
    with pytest.raises(InputError, match=message):
        Desk(NEARBY, chains=chains, portfolio={"futures": [terms]})


def test_an_expiry_table_of_several_chains(romflow):
    pd.DataFrame(NEARBY).to_csv("p.csv")
    rows = [(day, "CL", f"{day:%Y-%m}") for day in EXPIRIES] + [
        (day, "NG", f"{day:%Y-%m}") for day in DATES[3::20]
    ]
    pd.DataFrame(rows, columns=["date", "root", "delivery_month"]).to_csv("e.csv", index=False)
    flags = ["var", "p.csv", "--json", "--model", "historical", "--window", 250]
    flags += ["--set", 'portfolio.futures=[{series="CL1", contracts=1, multiplier=1000}]']
    chain = '{series=["CL1", "CL2", "CL3"], expiries="e.csv"}'
    found = romflow(*flags, "--set", f"chains.CL={chain}").json[0]
    assert found["var_amount"] == approx(historical_var(1000 * own_moves(0)))
    romflow(*flags, "--set", f"chains.oil={chain}").refused("no row is of 'oil', but of CL, NG")


YIELDS = {
    name: level + 0.05 * noise(20).cumsum() + 0.02 * noise(21 + n).cumsum()
    for n, (name, level) in enumerate({"1Y": 2, "5Y": 3.5, "9Y": 3, "20Y": 4}.items())
}
KINDS = dict.fromkeys(YIELDS, "yields")
CURVE = {"curves": {"C": {"series": list(YIELDS), "quotes": "par"}}}
ZERO = {"curve": "C", "face": 100, "tenor": 7}


def discounted(years, row):
    row = row.dropna()
    return (
        100
        * par_discount_factors(years, [float(name[:-1]) for name in row.index], row / 100).item()
    )


def test_a_tenor_that_starts_late_or_pauses_moves_as_its_neighbours_do():
    frame = pd.DataFrame(YIELDS)
    frame.loc[:"2024-03-01", "5Y"] = frame.loc[:"2023-08-01", "20Y"] = np.nan
    frame.loc["2024-06-03":, "9Y"] = np.nan
    desk = Desk(frame, KINDS, **CURVE, portfolio={"bonds": [ZERO]})
    moves, own = 100 * desk.book.panel.moves, frame.diff()
    assert moves["5Y"][1:].tolist() == approx(
        own["5Y"].fillna((own["1Y"] + own["9Y"]) / 2)[1:].tolist()
    )
    assert moves["20Y"].iloc[5] == approx(own["9Y"].iloc[5])
    assert moves["9Y"].iloc[-1] == approx((11 * own["5Y"] + 4 * own["20Y"]).iloc[-1] / 15)
    today = frame.iloc[-1]
    assert desk.capital == approx(discounted(7, today))
    later = [
        discounted(7 - 3 / 360, today + row) for _, row in moves[today.index][-250:].iterrows()
    ]
    assert desk.risk() == approx(literal_risk(np.array(later) - desk.capital, 0.99))
    assert len(desk.outcomes()) == 51 and "absent" not in desk.said()


def test_a_curve_makes_yields_of_its_series_once_their_unit_is_known():
    desk = Desk(YIELDS, **CURVE, portfolio={"bonds": [ZERO]})
    assert desk.capital == approx(discounted(7, pd.DataFrame(YIELDS).iloc[-1]))
    assert "The yield '1Y' is taken to be in percent" in desk.said()["rate-unit"]
    for scale, unit in ((0.01, "fraction"), (100, "basis-points")):
        quoted = {name: scale * each for name, each in YIELDS.items()}
        with pytest.raises(InputError, match="in an unknown unit"):
            Desk(quoted, **CURVE, portfolio={"bonds": [ZERO]})
        series = {name: {"unit": unit} for name in YIELDS}
        assert Desk(quoted, **CURVE, series=series, portfolio={"bonds": [ZERO]}).var == approx(
            desk.var
        )


def test_credit_spreads_have_a_category_of_their_own():
    bonds = [
        ZERO | {"name": n} | own
        for n, own in (("series", {"spread": "S"}), ("fixed", {"spread": 0.02}), ("none", {}))
    ]
    delta = {"name": "delta", "underlying": "HY_OAS", "delta": -100}
    quoted = YIELDS | {"S": walk(3, 2), "HY_OAS": walk(4, 4)}
    desk = Desk(
        quoted,
        KINDS | {"HY_OAS": "yields"},
        **CURVE,
        portfolio={"bonds": bonds, "sensitivities": [delta]},
    )
    worth, losses = desk.positions["value"], desk.losses("position")
    assert worth["series"] == approx(worth["fixed"]) == approx(worth["none"] * np.exp(-0.14))
    widened = -worth["fixed"] * np.expm1(-0.07)
    assert losses["Credit spreads +100 bp"].dropna().to_dict() == approx(
        {"series": widened, "fixed": widened, "delta": 1}
    )
    assert np.isnan(losses["Curve shift +100 bp", "delta"])
    assert (
        desk.factors.loc[["S", "HY_OAS"], ["kind", "category"]].to_numpy().tolist()
        == [["spread", "credit"]] * 2
    )
    assert (
        "Credit spreads +100 bp"
        not in Desk(YIELDS, KINDS, **CURVE, portfolio={"bonds": [ZERO]}).losses()
    )


@pytest.mark.parametrize("horizon", [1, 10])
def test_in_a_flat_market_notes_and_swaps_earn_their_carry_through_a_payment(horizon):
    """Everything grows at one rate, so what has not been paid out earns just that."""
    rate = 0.036
    quoted = {"1Y": 100 * rate * 365 / 360 + 0 * noise(0), "ON": 100 * rate + 0 * noise(0)}
    dates = {"curve": "C", "maturity": date(2026, 6, 14), "frequency": 4}
    swap = dates | {"notional": 1e6, "side": "pay", "fixed": 360 / 92 * np.expm1(rate * 92 / 360)}
    curves = {"C": {"series": ["1Y"], "quotes": "zero", "overnight": "ON"}}
    settings = {"curves": curves, "series": {"ON": {"kind": "yields"}}, "value": 1e6, "window": 270}
    notes, swaps = (
        Desk(quoted, {"1Y": "yields"}, portfolio=held, **settings)
        for held in ({"bonds": [dates | {"face": 1e6, "floating": True}]}, {"swaps": [swap]})
    )
    days = (pd.Series(DATES, DATES).shift(-horizon) - DATES).dt.days[270:-horizon]
    assert notes.outcomes(horizon).dropna().tolist() == approx(
        (1e6 * rate * days / 360).tolist(), rel=0.012
    )
    assert notes.positions["value"].item() == approx(1e6 * np.exp(rate * 14 / 360), abs=1)
    assert abs(notes.positions["dv01"].item()) < 1e-6 and swaps.outcomes(horizon).abs().max() < 10
    assert notes.forecasts[:-1].tolist() == approx((-notes.outcomes()[:-1]).tolist())


def test_a_note_that_is_fixed_in_advance_and_one_that_is_rolled():
    flat = {"1Y": 4 + 0 * noise(0)}
    note = {"curve": ["1Y"], "face": 100, "floating": True, "frequency": 4, "coupon": 0.01}
    fixed = note | {"maturity": date(2024, 12, 14), "fixing": 0.05}
    bonds = [
        fixed,
        fixed | {"price": 99},
        note | {"tenor": 2, "coupon": 0},
        note | {"tenor": 2, "price": 97},
    ]
    bonds += [
        note | {"maturity": date(2026, 6, 14), "price": 98},
        {"curve": ["1Y"], "face": 100, "coupon": 0.06, "tenor": 1.4, "price": 101},
    ]
    values = Desk(flat, {"1Y": "yields"}, window=299, portfolio={"bonds": bonds}).positions["value"]
    near, far = np.exp(-0.04 * np.array([78, 169]) / 365)
    earned = 100 * ((1 + 0.04 / 360) ** 8 * (1 + 0.12 / 360) ** 2 - 1)
    expected = [
        (100 + 6 * 92 / 360) * near + 91 / 360 * far,
        99 + 6 * 14 / 360,
        100,
        97,
        98 + 14 / 360 + earned,
        101.6,
    ]
    assert values.tolist() == approx(expected)


def test_a_rolled_forward_hedges_a_foreign_share_and_says_when_it_has_no_curves():
    quoted = {"A": walk(1), "EURUSD": walk(2, 1.1)}
    hedge = {"buy": "EUR", "sell": "USD", "amount": -1e4, "tenor": 0.25}
    settings = {"currency": "USD", "series": {"A": {"currency": "EUR"}}}
    desk = Desk(quoted, portfolio={"quantities": {"A": 100}, "forwards": [hedge]}, **settings)
    assert desk.var == approx(
        historical_var(
            11_000 * quoted["A"].pct_change() * quoted["EURUSD"] / quoted["EURUSD"].shift()
        )
    )
    assert (
        desk.capital == approx(11_000)
        and "not discounted in EUR or USD" in desk.said()["instrument-terms"]
    )
    curves = {"C": {"series": ["1Y"], "quotes": "zero"}, "D": {"series": ["5Y"], "quotes": "zero"}}
    for terms, message in (
        ({}, "USD has several curves. Set sell_curve"),
        ({"sell_curve": "C", "buy_curve": "D"}, "D is in USD, not in EUR"),
    ):
        with pytest.raises(InputError, match=message):
            Desk(
                quoted | YIELDS,
                KINDS,
                curves=curves,
                portfolio={"forwards": [hedge | terms]},
                **settings,
            )


MARKET = (
    YIELDS
    | NEARBY
    | {"A": walk(1), "EURUSD": walk(2, 1.1), "V": walk(5, 20, 0.05), "S": walk(3, 2)}
)
FUND = {
    "quantities": {"A": 1000},
    "options": [
        {
            "underlying": "A",
            "type": "put",
            "quantity": 800,
            "strike": 98,
            "tenor": 0.3,
            "volatility": "V",
            "exercise": "american",
            "rate": 0.03,
        }
    ],
    "bonds": [ZERO | {"face": 2e5, "coupon": 0.03, "spread": "S"}],
    "futures": [future("CL", 2, expiry=EXPIRIES[15].date())],
    "forwards": [{"buy": "EUR", "sell": "USD", "amount": -5e4, "tenor": 0.5}],
    "swaps": [{"curve": "C", "notional": 1e5, "side": "pay", "fixed": 0.03, "tenor": 5}],
}


def fund(**settings):
    series = {"A": {"currency": "EUR"}} | {name: {"category": "commodity"} for name in NEARBY}
    return Desk(
        MARKET,
        KINDS,
        **CURVE,
        **CHAIN,
        currency="USD",
        series=series,
        portfolio=FUND,
        window=299,
        **settings,
    )


@pytest.mark.parametrize("model", MODELS)
def test_every_model_measures_and_splits_a_fund_of_everything(model):
    desk = fund(models=[model], confidence=0.95)
    assert (
        0.75 < desk.var / fund(confidence=0.95).var < (2.2 if model == "chebyshev-markov" else 1.35)
    )
    assert desk.capital * contributions(desk.plan)["component_var"].sum() == approx(desk.var)
    table = risk_classes(desk.plan, forecast_latest(desk.plan)[model, 1])
    assert table["risk_class"].tolist() == [
        "equity",
        "currency",
        "rate",
        "credit",
        "volatility",
        "commodity",
        REST,
    ]
    assert desk.capital * table["component_var"].sum() == approx(desk.var)


def test_the_classes_of_a_linear_book_under_the_normal_model():
    quoted = {"A": walk(1), "GOLD": walk(3)}
    desk = Desk(
        quoted,
        models=["normal"],
        portfolio={"amounts": {"A": 700, "GOLD": 300}},
        confidence=[0.9, 0.99],
    )
    table = risk_classes(desk.plan, forecast_latest(desk.plan)["normal", 1])
    columns = ["confidence", "component_var", "component_es", "standalone_var", "standalone_es"]
    assert table["risk_class"].unique().tolist() == ["equity", "commodity"]
    assert table[columns].to_numpy() == approx(contributions(desk.plan)[columns].to_numpy())


def test_a_bond_that_was_sold_has_its_price_at_the_last_close_that_held_it():
    sold = {"curve": ["1Y"], "face": 100, "maturity": date(2026, 1, 2), "price": 91}
    book = {"quantities": {"A": 1}, "bonds": [sold | {"end": date(2024, 6, 20)}]}
    desk = Desk({"A": walk(1), "1Y": walk(2, 4)}, {"1Y": "yields"}, portfolio=book)
    marks = pd.Series(desk.book.instrument_values, desk.book.windows.as_of)
    assert marks[["2024-06-19", "2024-06-20"]].tolist() == approx([91, 0])


def test_a_volatility_shock_moves_an_option_on_a_surface_once():
    def loss(volatility, **settings):
        terms = {"underlying": "A", "type": "put", "moneyness": 1, "tenor": 0.25, "quantity": -9}
        book = {"quantities": {"A": 1}, "options": [terms | {"volatility": volatility}]}
        desk = Desk({"A": walk(1), "IV": walk(2, 20)}, portfolio=book, **settings)
        return desk.losses()["Volatility +20%"]

    surface = {"S": [{"series": "IV", "tenor": 0.25, "moneyness": 1}]}
    at_the_money = 9 * 100 * (erf(0.24 / 4 / 2**0.5) - erf(0.2 / 4 / 2**0.5))
    assert [loss("S", surfaces=surface), loss("IV"), loss(0.2)] == approx([at_the_money] * 3)
