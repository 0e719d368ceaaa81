"""A stored forecast is reused only under the settings that made it."""

import pytest

from romflow.store.jobs import Jobs
from tests.desk import Desk, walk

PRICES = {"A": walk(1), "B": walk(2)}


def forecast_keys(**settings):
    desk = Desk(PRICES, **settings)
    return Jobs(desk.plan).forecasts(desk.config.models[0]).keys["forecasts"]


def share_no_key(first, second):
    return {tuple(key) for key in first}.isdisjoint(tuple(key) for key in second)


@pytest.mark.parametrize(
    ("model", "option", "value"),
    [
        ("ewma", "decay", 0.97),
        ("filtered-historical", "level", "asset"),
        ("rom-filtered", "dof", 8),
        ("rom-adaptive", "shifts", [0]),
        ("rom-historical", "rotation", "haar"),
        ("monte-carlo", "distribution", "t"),
    ],
)
def test_a_models_option_changes_the_key_of_every_forecast(model, option, value):
    default = forecast_keys(models=[model])
    assert (forecast_keys(models=[model]) == default).all()
    assert share_no_key(forecast_keys(models=[model], options={model: {option: value}}), default)


@pytest.mark.parametrize(
    "change",
    [{"models": ["rom-parametric"]}, {"confidence": [0.95]}, {"window": 240}, {"seed": 12345}],
    ids=lambda change: next(iter(change)),
)
def test_a_setting_of_the_run_changes_the_key_of_every_forecast(change):
    usual = {"models": ["rom-historical"]}
    assert share_no_key(forecast_keys(**usual | change), forecast_keys(**usual))


def test_another_models_option_changes_no_key():
    models = ["rom-filtered", "ewma"]
    changed = forecast_keys(models=models, options={"ewma": {"decay": 0.97}})
    assert (changed == forecast_keys(models=models)).all()
