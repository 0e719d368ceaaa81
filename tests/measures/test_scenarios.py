"""Scenarios by position, and books that are not linear after a spike and over a horizon."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx

from romflow import Analysis, InputError
from romflow.measures.compliance.stressed import stressed_var
from tests.desk import walk

pytestmark = pytest.mark.filterwarnings("ignore::romflow.RiskWarning")

SPIKE = np.r_[np.full(291, 0.008), np.full(10, 0.03)]
PRICES = pd.DataFrame(
    {"AAA": walk(4, volatility=SPIKE), "BBB": walk(2, volatility=0.004), "IV": walk(3, 25, 0.05)}
)
PRICES.loc[PRICES.index[:-1], "IV"] /= 2.5
PUTS = {"underlying": "AAA", "type": "put", "quantity": -1e6, "strike": 94, "volatility": 0.2}
PUTS |= {"expiry": "2024-07-05", "name": "puts"}
BOOK = {"amounts": {"AAA": 2e6, "BBB": -5e7}, "options": [PUTS]}


def straddle(quantity, **terms):
    terms = {"underlying": "AAA", "quantity": quantity, "moneyness": 1.0} | terms
    return {"options": [terms | {"type": kind} for kind in ("call", "put")]}


def analysis(portfolio, model="rom-joint", prices=PRICES, **settings):
    given = {"window": 250, "value": 1e8, "data": {"kind": "prices"}} | settings
    return Analysis(prices, portfolio, model=model, **given)


def var(*arguments, **settings):
    return analysis(*arguments, **settings).var()["var_amount"].item()


PARTS = {"puts": {"options": [PUTS]}} | {a: {"amounts": {a: n}} for a, n in BOOK["amounts"].items()}


@pytest.mark.parametrize("part", PARTS.values())
def test_a_position_has_the_same_pnl_whatever_else_is_held(part):
    whole, alone = analysis(BOOK).scenario_pnl(), analysis(part).scenario_pnl()
    assert alone.to_numpy() == approx(whole[alone.columns].to_numpy(), abs=1e-6)


def test_portfolios_with_other_holidays_add_up_to_their_sum():
    prices = PRICES.copy()
    prices.loc[prices.index[[100, 200]], "AAA"] = np.nan
    firm = analysis(None, prices=prices, portfolios=PARTS)
    total = sum(firm.scenario_pnl(name).sum(axis=1) for name in PARTS)
    assert -total.quantile(0.01) == approx(var(BOOK, prices=prices))
    alone = analysis(PARTS["AAA"], prices=prices).scenario_pnl()
    assert alone.to_numpy() == approx(firm.scenario_pnl("AAA").to_numpy())


def test_a_portfolio_whose_prices_end_earlier_is_warned_that_it_does_not_add_up():
    prices = PRICES.copy()
    prices.loc[prices.index[-1], "BBB"] = np.nan
    firm = analysis(None, prices=prices, portfolios=PARTS)
    firm.var()
    assert firm.findings().query("rule == 'own-scenarios'")["portfolio"].tolist() == ["BBB"]


def test_stressed_var_does_not_depend_on_the_weekday():
    def stressed(prices):
        book = analysis(straddle(-1e5, tenor=0.1, volatility=0.2), "historical", prices)
        book = book._evaluation("main", latest=True).book
        period = tuple(day.date() for day in prices.index[[10, 270]])
        return stressed_var(book, 0.99, 10, period, np.array([0]))[0].item()

    assert stressed(PRICES) == approx(stressed(PRICES.set_axis(PRICES.index - pd.offsets.BDay())))


@pytest.mark.parametrize("model", ["rom-joint", "rom-filtered", "rom-adaptive", "historical"])
def test_figures_and_component_es_are_those_of_the_scenarios_tail(model):
    found = analysis(BOOK, model, confidence=0.98)
    pnl, row = found.scenario_pnl(), found.var().iloc[0]
    total = pnl.sum(axis=1)
    tail = pnl.loc[total.nsmallest(round(0.02 * len(pnl))).index]
    assert -total.quantile(0.02) == approx(row["var_amount"])
    parts = found.contributions().set_index("part")["component_es"]
    assert (1e8 * parts).to_dict() == approx((-tail.mean()).to_dict(), rel=1e-5)


@pytest.mark.parametrize("model", ["rom-filtered", "rom-adaptive", "normal", "monte-carlo"])
@pytest.mark.parametrize("options", [[], [PUTS | {"quantity": -1}]])
def test_scenarios_agree_with_a_figure_that_is_in_closed_form(model, options):
    found = analysis({"amounts": {"AAA": 2e7, "BBB": 5e7}, "options": options}, model)
    simulated = -found.scenario_pnl().sum(axis=1).quantile(0.01)
    assert simulated == approx(found.var()["var_amount"].item(), rel=0.08)


def test_a_model_without_scenarios_says_so():
    with pytest.raises(InputError, match="no scenarios"):
        analysis(BOOK, "cornish-fisher").scenario_pnl()


def test_cash_alone_has_no_pnl():
    pnl = analysis({"amounts": {"cash": 1e6}}, currency="USD").scenario_pnl()
    assert pnl.shape == (10_000, 1)
    assert not pnl.to_numpy().any()


def test_a_volatility_that_has_just_spiked_stays_above_zero():
    pnl = analysis({"amounts": {"IV": 1.0}}).scenario_pnl()["IV"]
    assert -1 < pnl.min() < -0.7


@pytest.mark.parametrize(
    "model", ["rom-joint", "rom-filtered", "rom-adaptive", "filtered-historical"]
)
def test_a_calm_holding_does_not_hide_written_puts(model):
    puts, bonds = {"options": [PUTS]}, {"amounts": {"BBB": 1e8}}
    assert var(puts | bonds, model) > 0.9 * var(puts, model)


@pytest.mark.parametrize("model", ["rom-joint", "rom-filtered", "rom-adaptive"])
def test_a_small_share_does_not_move_a_ten_day_var(model):
    book, paths = straddle(-1e4, tenor=0.25, volatility="IV"), {"scaling": "filtered-paths"}
    alone = var(book, model, horizon=10, **paths)
    assert var(book | {"amounts": {"BBB": 60}}, model, horizon=10, **paths) == approx(alone, abs=5)


@pytest.mark.parametrize("quantity", [-1e5, 1e5])
def test_sqrt_time_scales_one_days_decay_on_a_friday(quantity):
    """The same returns a day earlier end on a Thursday, whose own period is one day."""
    book = straddle(quantity, tenor=0.1, volatility=0.2)
    thursday = PRICES.set_axis(PRICES.index - pd.offsets.BDay())
    day = var(book, "historical", thursday)
    assert var(book, "historical") != approx(day, rel=0.02)
    assert var(book, "historical", horizon=20) == approx(np.sqrt(20) * day)


def test_two_days_from_a_friday_are_no_safer_than_the_weekend():
    book = straddle(1e5, tenor=0.1, volatility=0.2)
    assert var(book, "historical", horizon=2) >= var(book, "historical")
