"""What Prefect and the store keep of a config."""

import json
import os
from pathlib import Path

import pytest
from prefect.blocks.system import Secret

from flows import daily_risk, parameter_sweep
from flows.serving.deployments import deployments
from romflow import load_config
from romflow.config.loading import from_parameter, override
from tests.feeds import feed
from tests.markets import literal_risk
from tests.pipeline.support import PRICES, api, events, eventually, flow_run, holding, query

pytestmark = pytest.mark.usefixtures("server")

SMALL = {"model": "historical", "window": 50}
SECRETS = ("Literal7Token", "Header7Token", "Block7Token", "Variable7Token")


def test_secrets_reach_the_feed_and_nothing_else(romflow, server, monkeypatch):
    Secret(value=SECRETS[2]).save("feed-key", overwrite=True)
    monkeypatch.setenv("FEED_KEY", SECRETS[3])
    with feed(lambda _: PRICES[:60].to_csv()) as site:
        address = f"{site.url}/p.csv?zz={SECRETS[0]}&b=${{secret:feed-key}}&v=${{FEED_KEY}}"
        settings = SMALL | {"name": "secrets", "data.headers.X-Key": SECRETS[1]}
        config = load_config(address, settings)
        result = daily_risk.with_options(description="changed")(config)
        parameter_sweep(override(config, {"sweep.grid.prices": [address]}))
        assert len(romflow("var", address, "--window", 50, "--json").json) == 1
        romflow("var", site.url + "?k=${secret:none}").refused("no Secret block 'none'")
    wanted = "/p.csv?zz={}&b={}&v={}".format(SECRETS[0], *SECRETS[2:])
    assert [(r.path, r.headers["X-Key"]) for r in site.requests[:2]] == [(wanted, SECRETS[1])] * 2

    for name in [name for name in os.environ if name.startswith("ROMFLOW_SECRET_")]:
        monkeypatch.delenv(name)
    assert romflow("rerun", result.run_id).code == 0
    events(server, "secrets")
    assert holding(".", SECRETS) == []
    assert holding(os.environ["PREFECT_HOME"], [*SECRETS[:2], SECRETS[3]]) == []
    assert SECRETS[2] not in json.dumps(flow_run(server, result.run_id))
    stored = query("FROM all_runs").to_csv() + query("FROM sweep_points").to_csv()
    assert "${FEED_KEY}" in stored and not any(secret in stored for secret in SECRETS)


def test_a_config_beyond_prefects_limit_runs_and_is_served(server):
    # An unused grid is as large as fifty portfolios of 300 weights, and much quicker to run.
    PRICES[:60].to_csv("p.csv")
    config = load_config("p.csv", SMALL | {"sweep.grid.portfolio": ["x" * 200] * 3000})
    assert len(config.model_dump_json()) > 512 * 1024
    result = daily_risk(config)
    expected = literal_risk(PRICES[:60].pct_change().mean(axis=1)[-50:], 0.99)[0]
    assert query("FROM latest")["var"].item() == pytest.approx(expected)
    assert flow_run(server, result.run_id)["parameters"]["config"]["window"] == 50

    *_, sweep = deployments(config)
    given = sweep.parameters["config"]
    assert len(json.dumps(given)) < 1000 and Path(given["file"]).exists()
    assert from_parameter(given | {"seed": 3}, {}) == override(config, {"seed": 3})
    logs = {"flow_run_id": {"any_": [flow_run(server, result.run_id)["id"]]}}
    eventually(lambda: "Writing the report" in str(api(server, "logs/filter", logs=logs)))
