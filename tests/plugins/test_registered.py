"""Plug-ins that a call registers, against figures worked out by hand."""

import json
from datetime import date

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from romflow_example.certificates import DiscountCertificate

from romflow import Analysis, InputError, RunConfig, plugins
from romflow.config.loading import override
from romflow.registration import unregister
from romflow.store.jobs import Jobs
from romflow.testing import ConformanceError, instrument_cases, model_cases
from romkernels.instruments import black_scholes
from tests.desk import Desk, historical_var, walk
from tests.plugin_package import example_registered

PRICES = pd.DataFrame({"AAA": walk(1), "BBB": walk(2, 50), "1Y": 4 + 0 * walk(3)})
MARKET = {"window": 250, "curves": {"USD": {"series": ["1Y"], "quotes": "zero"}}}
MARKET |= {"series": {"1Y": {"kind": "yields"}}}
TERMS = {"underlying": "AAA", "cap": 105, "expiry": date(2025, 6, 28), "volatility": 0.3}
TERMS |= {"curve": "USD", "units": 1000}
BOOK = {"amounts": {"AAA": 600, "BBB": -200}}
PNL = PRICES[["AAA", "BBB"]].pct_change()[-250:] @ [600, -200]


@pytest.fixture(autouse=True)
def _registered():
    with example_registered():
        yield


def certificate(spot, years=1.0):
    return 1000 * (spot - black_scholes(spot, 105, years, 0.3, 0.04).price)


def test_a_model_takes_its_settings_from_the_config():
    expected = -np.quantile(np.r_[PNL, -PNL], 0.01)
    for settings, scale in (
        ({}, 1),
        ({"options": {"mirrored": {"scale": 2}}}, 2),
        ({"scale": 3}, 3),
    ):
        found = Analysis(PRICES, BOOK, **MARKET, model="mirrored", **settings).var()
        assert found["var_amount"].item() == approx(scale * expected)
    with pytest.raises(InputError, match=r"options\.mirrored\.scale: should be greater than 0"):
        Analysis(PRICES, BOOK, **MARKET, model="mirrored", scale=-1)


def test_an_instrument_is_valued_and_revalued_by_its_formula():
    row = {"asset": "Cert", "type": "Discount Certificate", "quantity": 1000} | TERMS
    for portfolio in (
        {"discount_certificates": [TERMS]},
        pd.DataFrame([row]).drop(columns="units"),
    ):
        analysis = Analysis(PRICES, portfolio, **MARKET, model="historical")
        assert analysis.positions()["value"].item() == approx(certificate(100))
        later = certificate(100 * (1 + PRICES["AAA"].pct_change()[1:].to_numpy()), 362 / 365)
        expected = historical_var(pd.Series(later - certificate(100)))
        assert analysis.var()["var_amount"].item() == approx(expected)


def test_an_instrument_that_expires_is_settled_on_that_day():
    expiring = TERMS | {"expiry": date(2024, 6, 19)}
    held = {"quantities": {"BBB": 1e-9}, "discount_certificates": [expiring]}
    desk = Desk(PRICES, {"1Y": "yields"}, **MARKET, value=1, horizon=5, portfolio=held)
    start, end = PRICES["AAA"][["2024-06-17", "2024-06-19"]]
    assert desk.outcomes(5)["2024-06-17"] == approx(
        1000 * min(end, 105) - certificate(start, 2 / 365)
    )


def test_a_row_is_read_by_its_own_terms_and_its_price_has_the_rows_date():
    class Geared(plugins.FormulaInstrument):
        table, type_name, size_key = "geared", "geared", "units"
        linked_to: str
        units: float
        price: float | None = None

        @property
        def references(self):
            return {self.linked_to: "underlying"}

        def value(self, market):
            return 7 * market.level(self.linked_to)

    def value(row, **settings):
        analysis = Analysis(PRICES, pd.DataFrame([row]), **MARKET | settings)
        return analysis.positions()["value"].item()

    plugins.register_instrument(Geared)
    row = {"asset": "AAA", "type": "geared", "quantity": 10, "linked_to": "AAA"}
    assert value(row) == approx(7000)
    earlier = row | {"date": "2024-06-03", "price": 7.7 * PRICES["AAA"]["2024-06-03"]}
    assert value(earlier) == approx(7700)
    with pytest.raises(InputError, match="dated before the split of 'AAA'"):
        value(earlier, series={"AAA": {"splits": {"2024-06-10": 1.001}}, "1Y": {"kind": "yields"}})


def test_a_measure_sees_the_positions_and_its_settings():
    analysis = Analysis(PRICES, BOOK, **MARKET, measures={"concentration": {"largest": 1}})
    assert analysis.measure("concentration")[["part", "value", "unit"]].to_numpy().tolist() == [
        ["", 800, "money"],
        ["AAA", 0.75, "fraction"],
    ]
    assert analysis.measure("concentration", largest=2)["value"].tolist() == [800, 0.75, 0.25]
    with pytest.raises(InputError, match="Did you mean 'concentration'"):
        analysis.measure("concentrations")


def test_a_measure_can_replay_and_shock_the_portfolio():
    def figures(portfolio, settings):
        yield plugins.Figure("worst", portfolio.historical_pnl.sum(axis=1).min(), "money")
        yield plugins.Figure("crash", portfolio.pnl_under({"equity": -0.5, "BBB": 0.1}).sum())

    plugins.register_measure("own", plugins.CustomMeasure(figures))
    found = Analysis(PRICES, BOOK, **MARKET).measure("own")
    assert found["value"].tolist() == approx([PNL.min(), -320])


def test_the_examples_conform():
    for case in (*instrument_cases("discount_certificates", rounds=1), *model_cases("mirrored")):
        case.run()


def test_the_conformance_checks_find_a_term_that_is_ignored():
    class Careless(DiscountCertificate):
        def value(self, market):
            return np.minimum(market.level(self.underlying), self.cap)

    plugins.register_instrument(Careless)
    (case,) = (c for c in instrument_cases(Careless.table, rounds=1) if "every_term" in c.name)
    with pytest.raises(ConformanceError, match="Another 'volatility' must change a figure"):
        case.run()


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: plugins.register_model("normal", plugins.scenario_model(max)), "already"),
        (lambda: plugins.register_model("bootstrap", plugins.scenario_model(max)), "already"),
        (lambda: plugins.register_model("My Model.2", plugins.scenario_model(max)), "lower case"),
        (lambda: plugins.register_model("plain", max), "scenario_model"),
        (lambda: plugins.register_measure("stress", plugins.CustomMeasure(max)), "already"),
        (lambda: plugins.register_measure("plain", max), "CustomMeasure"),
        (lambda: plugins.register_instrument(dict), "FormulaInstrument"),
        (lambda: plugins.register_instrument(plugins.FormulaInstrument), "has no table"),
    ],
)
def test_what_cannot_be_registered(call, message):
    with pytest.raises(InputError, match=message):
        call()


def test_scenarios_of_the_wrong_shape_are_refused():
    plugins.register_model("flat", plugins.scenario_model(lambda w, *_: w.sum(axis=1)))
    with pytest.raises(InputError, match="a row for each scenario"):
        Analysis(PRICES, BOOK, **MARKET, model="flat").var()


def test_work_of_a_registered_plugin_is_never_reused_and_other_work_is():
    def keys(model, **portfolio):
        desk = Desk(PRICES, {"1Y": "yields"}, **MARKET, models=[model], portfolio=BOOK | portfolio)
        return Jobs(desk.plan).forecasts(model).keys["forecasts"].tolist()

    assert keys("historical") == keys("historical")
    assert keys("mirrored") != keys("mirrored")
    held = {"discount_certificates": [TERMS]}
    assert keys("historical", **held) != keys("historical", **held)


def test_a_stored_config_opens_without_its_plugins_and_cannot_be_run():
    given = {"prices": "p.csv", "models": ["mirrored"], "measures": {"concentration": {}}}
    stored = RunConfig.parse(given | {"portfolio": {"discount_certificates": [TERMS]}})
    stored = json.loads(stored.model_dump_json())
    assert "discount_certificates" not in RunConfig(prices="p.csv").model_dump()["proposed"]
    unregister("instrument", "discount_certificates")
    with pytest.raises(InputError, match="unknown key 'discount_certificates'"):
        override(RunConfig.of_stored_run(stored, "run"), {})
    unregister("model", "mirrored")
    unregister("measure", "concentration")
    config = RunConfig.of_stored_run(stored, "run")
    assert config.model_dump(mode="json") == stored
    with pytest.raises(InputError, match="plug-in for the table 'discount_certificates'"):
        config.books["main"].instruments  # noqa: B018


def test_the_exposure_of_a_basket_is_to_all_its_underlyings():
    class Basket(DiscountCertificate):
        @property
        def references(self):
            return super().references | {"BBB": "underlying"}

        def value(self, market):
            return market.level("AAA") + 2 * market.level("BBB")

    plugins.register_instrument(Basket)
    position = Analysis(PRICES, {Basket.table: [TERMS]}, **MARKET).positions().iloc[0]
    assert position[["exposure", "delta"]].tolist() == approx([200_000, 2000])


def test_ordinary_mistakes_in_a_plugin_are_refused():
    class OneNumber(DiscountCertificate):
        def value(self, market):
            return np.max(market.level("AAA") - 90, 0)

    with pytest.raises(InputError, match=r"For 25% write 0\.25"):
        Analysis(PRICES, {OneNumber.table: [TERMS | {"volatility": 30}]}, **MARKET).var()
    plugins.register_instrument(OneNumber)
    with pytest.raises(InputError, match="one finite value for each state"):
        Analysis(PRICES, {OneNumber.table: [TERMS]}, **MARKET).var()
    plugins.register_model("named", plugins.scenario_model(lambda w, *_: w.assign(AAA=w["AAA"])))
    with pytest.raises(InputError, match="must work on any columns"):
        Analysis(PRICES, BOOK, **MARKET, model="named").contributions()
    plugins.register_measure("bare", plugins.CustomMeasure(lambda *_: 1.0))
    with pytest.raises(InputError, match="must give each Figure"):
        Analysis(PRICES, BOOK, **MARKET).measure("bare")
