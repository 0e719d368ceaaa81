"""A shock has one meaning, however its series is quoted or modelled."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx

from romflow import InputError
from tests.desk import Desk, noise, walk
from tests.markets import literal_risk

STOCK, EURO, YEN, YIELD = (
    walk(1),
    walk(2, 1.1, 0.005),
    walk(3, 0.0065),
    3 + (0.05 * noise(4)).cumsum(),
)


def own(*shocks, **more):
    scenarios = [{"name": str(n), "shocks": each} | more for n, each in enumerate(shocks)]
    return {"stress": {"scenarios": scenarios, "standard": False}}


@pytest.mark.parametrize("change", ["relative", "difference"])
def test_a_price_is_shocked_relatively_however_it_moves(change):
    series = {"A": {"change": change, "category": "commodity"}}
    shocks = own({"A": -0.2}, {"commodity": -0.2}, {"commodity": 0.5, "A": -0.2}, {"equity": -0.2})
    desk = Desk({"A": STOCK}, series=series, portfolio={"quantities": {"A": 10}}, **shocks)
    assert desk.losses().tolist() == approx([200, 200, 200, np.nan], nan_ok=True)


def test_a_fall_takes_a_price_below_zero_further_down():
    held = {"portfolio": {"quantities": {"A": 10}}, "data": {"change": "difference"}}
    assert Desk({"A": STOCK - 140}, **held, **own({"A": -3})).losses()["0"] == approx(1200)


def test_rates_rise_for_yields_in_any_unit_and_for_a_fund_through_its_duration():
    quoted = {"2Y": YIELD, "30Y": YIELD / 100, "6Y": YIELD, "FUND": STOCK, "IDLE": walk(5)}
    kinds = {"2Y": "yields", "30Y": "fractional-yields", "6Y": "yields"}
    series = {
        "FUND": {"category": "rate", "duration": 8},
        "IDLE": {"category": "rate"},
        "6Y": {"change": "difference"},
    }
    desk = Desk(quoted, kinds, series=series, portfolio={"amounts": dict.fromkeys(quoted, 100)})
    losses, years = desk.losses("position"), pd.Series({"2Y": 2, "30Y": 30, "6Y": 6, "FUND": 8})
    for scenario, shifts in (
        ("Curve shift +100 bp", 0.01),
        ("Curve shift -100 bp", -0.01),
        ("Curve twist +25 bp", 0.0025 * np.array([-0.5, 0.5, 0, 0.25])),
        ("Curve twist -25 bp", -0.0025 * np.array([-0.5, 0.5, 0, 0.25])),
        ("Envelope of the worst shocks", 0.01),
    ):
        assert losses[scenario].dropna().to_dict() == approx(
            (-100 * np.expm1(-years * shifts)).to_dict()
        )
    assert "leave IDLE alone" in desk.said()["duration"]


def test_the_standard_scenarios_in_their_order():
    desk = Desk(
        {"A": STOCK, "VIX": walk(5), "WTI": walk(6), "DXY": walk(7)},
        series={"DXY": {"category": "currency"}},
    )
    losses = 4 * desk.losses()
    assert losses.index[:4].tolist() == [
        "Curve shift +100 bp",
        "Curve shift -100 bp",
        "Curve twist +25 bp",
        "Curve twist -25 bp",
    ]
    assert list(losses[4:].items()) == [
        (name, approx(loss))
        for name, loss in {
            **{
                "Equities +10%": -0.1,
                "Equities -10%": 0.1,
                "Currencies +6%": -0.06,
                "Currencies -6%": 0.06,
            },
            **{
                "Volatility +20%": -0.2,
                "Volatility -20%": 0.2,
                "Envelope of the worst shocks": 0.36,
            },
            "October 1987": 0.2 - 1.5 + 0.05,
        }.items()
    ]


def test_the_envelope_leaves_a_category_that_only_gains_alone():
    scenarios = [
        {"name": n, "shocks": {"A": s}, "category": "other"}
        for n, s in (("up", 0.1), ("more", 0.2))
    ]
    scenarios += [{"name": "October 1987", "shocks": {"B": -0.3}, "category": "equity"}]
    desk = Desk(
        {"A": STOCK, "B": walk(5)},
        stress={"scenarios": scenarios},
        series={"A": {"category": "other"}},
    )
    assert desk.moves("Envelope of the worst shocks") == approx({"A": 0, "B": -0.3})
    assert desk.losses()["October 1987"] == approx(0.15)


def test_every_quote_of_a_currency_follows_a_shock_to_one_of_them():
    quoted = {"EURUSD": EURO, "USDEUR": 1 / EURO, "USDJPY": 1 / YEN, "EURJPY": EURO / YEN}
    shocks = own(
        {"EURUSD": 0.25},
        {"USDEUR": -0.2},
        {"EUR": 0.25},
        {"currency": -0.2, "EUR": 0.25},
        {"EURJPY": 0.1},
        {"USDJPY": 0.25},
    )
    desk = Desk(quoted, currency="USD", **shocks)
    euro = {"EURUSD": 0.25, "USDEUR": -0.2, "EURJPY": 0.25}
    assert [desk.moves(name) for name in "012"] == [approx(euro)] * 3
    assert desk.moves("3") == approx(euro | {"USDJPY": 0.25, "EURJPY": 0.5625})
    assert desk.moves("4") == approx({"EURJPY": 0.1})
    assert desk.moves("5") == approx({"USDJPY": 0.25, "EURJPY": 0.25})


def test_a_shock_to_one_side_of_a_cross_rate_moves_its_currency():
    fx = {"JPY": {"series": "yen", "over": "dollars", "quote": "units-per-base"}}
    quoted = {"yen": EURO / YEN, "dollars": EURO, "JPYUSD": YEN}
    held = {"portfolio": {"amounts": {"cash JPY": 1000 / 0.0065, "JPYUSD": 1000}}}
    desk = Desk(quoted, currency="USD", fx=fx, **held, **own({"yen": 0.25}, {"dollars": -0.2}))
    assert desk.losses().tolist() == approx([400, 400])


@pytest.mark.parametrize(
    ("name", "possible", "impossible"),
    [
        ("A", -1, -1.01),
        ("equity", -1, -1.01),
        ("2Y", -0.5, 0.51),
        ("rate", 0.5, -0.51),
        ("D", -5, 5.1),
        ("EURUSD", -0.99, -1),
        ("EUR", 7, -1),
        ("currency", -0.99, -1),
    ],
)
def test_a_shock_in_percent_or_points_is_refused(name, possible, impossible):
    def losses(size):
        quoted = {"A": STOCK, "D": STOCK, "2Y": YIELD, "EURUSD": EURO}
        settings = {"currency": "USD", "series": {"D": {"change": "difference"}}}
        return Desk(quoted, {"2Y": "yields"}, **settings, **own({name: size})).losses()

    assert np.isfinite(losses(possible)["0"])
    with pytest.raises(InputError, match="Shocks are fractions"):
        losses(impossible)


def test_a_replay_needs_prices_at_both_ends_and_a_week_of_slack():
    halted = walk(5)
    halted["2023-06-01":"2023-06-20"] = np.nan
    periods = {
        "inside": ("2023-05-10", "2023-07-03"),
        "ends in the gap": ("2023-05-10", "2023-06-08"),
        "starts in the gap": ("2023-06-20", "2023-07-03"),
        "a week late": ("2024-06-03", "2024-07-05"),
        "too late": ("2024-06-03", "2024-07-06"),
        "a weekend": ("2024-06-01", "2024-06-02"),
    }
    stress = {
        "scenarios": [{"name": n, "period": p} for n, p in periods.items()],
        "standard": False,
    }
    desk = Desk({"A": STOCK, "H": halted}, portfolio={"amounts": {"A": 1, "H": 1}}, stress=stress)
    losses = desk.losses("position")
    moved = {name: "".join(losses[name].dropna().index) for name in periods}
    assert list(moved.values()) == ["AH", "A", "A", "AH", "", ""]
    assert losses["inside", "H"] == approx(1 - halted["2023-07-03"] / halted["2023-05-10"])
    assert "shocks" not in desk.stress_tables


def test_the_crises_that_the_data_covers_are_replayed():
    prices = walk(6, days=1200)
    losses = Desk({"A": prices}, stress={"standard": False}).losses()
    assert losses.to_dict() == approx(
        {
            "Covid 2020": 1 - prices["2020-03-23"] / prices["2020-02-19"],
            "Rate rises 2022": 1 - prices["2022-06-16"] / prices["2022-01-03"],
        }
    )
    assert not Desk({"A": prices}, stress={"standard": False, "crises": False}).stress_tables


def test_a_shock_to_a_factor_reaches_the_series_through_their_betas():
    index = STOCK * walk(7, 1, 0.005)
    held = {"portfolio": {"amounts": {"A": 100}}, "factors": {"define": {"market": "I"}}}
    desk = Desk({"A": STOCK, "I": index}, **held, **own({"market": -0.1}))
    a, i = (each.pct_change()[-250:] for each in (STOCK, index))
    assert desk.losses()["0"] == approx(10 * a.cov(i) / i.var())
    young = Desk(
        {"A": STOCK, "N": index[-9:]},
        portfolio=held["portfolio"],
        **own({"N": -0.1}, propagate=True),
    )
    with pytest.raises(InputError, match="without a full window"):
        young.losses()


def test_rom_stress_keeps_a_negligible_position_and_gives_var_and_es():
    stress = {"rom": {"volatility": 3, "correlation": 0, "kurtosis": 1}, "standard": False}
    desk = Desk(
        {"A": STOCK, "B": 2 * STOCK},
        portfolio={"amounts": {"A": 1000, "B": 5}},
        stress=stress,
        confidence=0.95,
    )
    pnl = 1005 * STOCK.pct_change()[-250:]
    rows = desk.stress_tables["stress"].query("grouping == 'total'").set_index("scenario")
    tripled = approx(literal_risk(pnl.mean() + 3 * (pnl - pnl.mean()), 0.95))
    assert (1005 * rows.loc["ROM: volatility 3", ["var", "loss"]]).tolist() == tripled
    assert (1005 * rows.loc["ROM: all three", ["var", "loss"]]).tolist() == tripled


def test_categories_are_only_doubted_where_a_scenario_uses_them():
    assert "category" in Desk({"A": STOCK}, **own({"equity": -0.1})).said()
    assert "category" not in Desk({"A": STOCK}, **own({"A": -0.1})).said()
